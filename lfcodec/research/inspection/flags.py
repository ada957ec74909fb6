"""Where a picture's bits go: each arithmetic-coded flag with its syntax element, its block and its cost.

The coder's log knows only contexts. A context names the element, and a bit without one continues the
element before it.
"""

import numpy as np

from lfcodec.bitstream.arithmetic import BYPASS, CERTAIN, Coder
from lfcodec.bitstream.contexts import ELEMENTS
from lfcodec.errors import LfcodecError

ELEMENT_NAMES = (*ELEMENTS, "sign")
NO_BLOCK = -1
FLAG = np.dtype(
    [("element", np.int16), ("block", np.int32), ("context", np.int32), ("value", np.uint8), ("bits", float)]
)

_ELEMENT_OF_CONTEXT = np.repeat(np.arange(len(ELEMENTS)), [len(contexts) for contexts in ELEMENTS.values()])
_BEFORE_SIGN = [name in ("above_one", "above_two", "remainder") for name in ELEMENT_NAMES]
_OF_TREE = [name.startswith("split") for name in ELEMENT_NAMES]
_OF_PICTURE = [name.startswith("filter") for name in ELEMENT_NAMES]


def attach_log(coder: Coder, room: int) -> Coder:
    """Have the coder record up to `room` flags. Memory that stays untouched costs nothing."""
    coder.log, coder.log_size = np.zeros((room, 3), np.int32), room
    return coder


def flag_table(readers: list[Coder], block_count: int) -> np.ndarray:
    """The flags that these readers took from one picture."""
    if any(reader.log_count == reader.log_size for reader in readers):
        raise LfcodecError("a picture has more flags than can be inspected")
    contexts, values, probabilities = np.concatenate([r.log[: r.log_count] for r in readers]).T
    flags = np.zeros(len(contexts), FLAG)
    flags["context"], flags["value"], flags["element"] = contexts, values, _elements(contexts)
    flags["bits"] = -np.log2(np.where(values, probabilities, CERTAIN - probabilities) / CERTAIN)
    flags["block"] = _blocks(flags["element"], contexts, block_count)
    ends_bypass = (contexts == BYPASS) & np.append(contexts[1:] != BYPASS, True)
    flags["element"][ends_bypass & np.take(_BEFORE_SIGN, flags["element"])] = ELEMENT_NAMES.index("sign")
    return flags


def _elements(contexts: np.ndarray) -> np.ndarray:
    latest_with_context = np.maximum.accumulate(np.arange(len(contexts)) * (contexts != BYPASS))
    return _ELEMENT_OF_CONTEXT[contexts[latest_with_context]]


def _blocks(elements: np.ndarray, contexts: np.ndarray, count: int) -> np.ndarray:
    """Every block opens with the same flag. A flag of the coding tree counts to the block that follows."""
    is_of_picture, is_of_tree = np.take(_OF_PICTURE, elements), np.take(_OF_TREE, elements)
    first = np.argmin(is_of_picture | is_of_tree)
    for is_opening in (elements == elements[first], contexts == contexts[first]):
        if is_opening.sum() == count:
            return np.where(is_of_picture, NO_BLOCK, np.cumsum(is_opening) - 1 + is_of_tree)
    raise LfcodecError(f"the blocks cannot be told apart: not all open with {ELEMENT_NAMES[elements[first]]}")
