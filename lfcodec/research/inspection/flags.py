"""Where a picture's bits go: each arithmetic-coded flag with its syntax element, its block and its cost.

The coder's log knows only contexts. A context names the element, and a bit without one continues the
element before it. The exception is a level's sign, which has a context only if the stream uses mixing.
"""

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import BYPASS, CERTAIN, Coder
from lfcodec.bitstream.entropy.contexts import ELEMENTS
from lfcodec.errors import LfcodecError

ELEMENT_NAMES = tuple(ELEMENTS)
SIGN = ELEMENT_NAMES.index("sign")
OF_TREE = [name.startswith("split") for name in ELEMENT_NAMES]
NO_BLOCK = -1
FLAG = np.dtype(
    [("element", np.int16), ("block", np.int32), ("context", np.int32), ("value", np.uint8), ("bits", float)]
)

_ELEMENT_OF_CONTEXT = np.repeat(np.arange(len(ELEMENTS)), [len(contexts) for contexts in ELEMENTS.values()])
_BEFORE_SIGN = [name in ("above_one", "above_two", "remainder") for name in ELEMENT_NAMES]


def attach_log(coder: Coder, room: int) -> Coder:
    """Have the coder record up to `room` flags. Memory that stays untouched costs nothing."""
    coder.log, coder.log_size = np.zeros((room, 3), np.int32), room
    return coder


def flag_table(reader: Coder, of_blocks: slice, block_count: int) -> np.ndarray:
    """The flags that a reader took from one picture. Those outside `of_blocks` are the whole picture's."""
    if reader.log_count == reader.log_size:
        raise LfcodecError("a picture has more flags than can be inspected")
    contexts, values, probabilities = reader.log[: reader.log_count].T
    flags = np.zeros(len(contexts), FLAG)
    flags["context"], flags["value"], flags["element"] = contexts, values, _elements(contexts)
    flags["bits"] = -np.log2(np.where(values, probabilities, CERTAIN - probabilities) / CERTAIN)
    flags["block"] = NO_BLOCK
    flags["block"][of_blocks] = _blocks(flags["element"][of_blocks], contexts[of_blocks], block_count)
    if not reader.is_mixing:
        ends_bypass = (contexts == BYPASS) & np.append(contexts[1:] != BYPASS, True)
        flags["element"][ends_bypass & np.take(_BEFORE_SIGN, flags["element"])] = SIGN
    return flags


def _elements(contexts: np.ndarray) -> np.ndarray:
    latest_with_context = np.maximum.accumulate(np.arange(len(contexts)) * (contexts != BYPASS))
    return _ELEMENT_OF_CONTEXT[contexts[latest_with_context]]


def _blocks(elements: np.ndarray, contexts: np.ndarray, count: int) -> np.ndarray:
    """Every block opens with the same flag. A flag of the coding tree counts to the block that follows."""
    is_of_tree = np.take(OF_TREE, elements)
    first = np.argmin(is_of_tree)
    for is_opening in (elements == elements[first], contexts == contexts[first]):
        if is_opening.sum() == count:
            return np.cumsum(is_opening) - 1 + is_of_tree
    raise LfcodecError(f"the blocks cannot be told apart: not all open with {ELEMENT_NAMES[elements[first]]}")
