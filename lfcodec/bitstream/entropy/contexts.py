"""The contexts of every syntax element, and how they pass from picture to picture.

Each constant is the index of an element's first context.

Specification 6.4 to 6.6.
"""

import math
from functools import cache

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import AGE, CERTAIN, CONTEXT_COLUMNS, FAST, SLOW
from lfcodec.bitstream.entropy.mixing import new_table
from lfcodec.bitstream.entropy.priors import PRIORS

ELEMENTS: dict[str, range] = {}


def _element(name: str, *counts: int) -> int:
    first = sum(map(len, ELEMENTS.values()))
    ELEMENTS[name] = range(first, first + math.prod(counts))
    return first


SIZE_CLASSES = 5
EXPECTATIONS = 8
VECTOR_PREFIXES = 8
REMAINDER_PREFIXES = 6


SPLIT = _element("split", 2, SIZE_CLASSES, 3)
SPLIT_IS_QUAD = _element("split_is_quad", SIZE_CLASSES, 3)
SPLIT_IS_DOWN = _element("split_is_down", 3)
SPLIT_PLACE = _element("split_place", 2)
SKIP = _element("skip", 2, 3)
INTRA = _element("intra", 3)
LIKELY_MODE = _element("likely_mode", 3)
CHROMA_MODE = _element("chroma_mode", 3)
MERGE = _element("merge", 1)
MERGE_INDEX = _element("merge_index", 2, 4)
SENT_COUNT = _element("sent_count", 3, 3)
SHADED = _element("shaded", 1)
REFERENCE_IS_SELF = _element("reference_is_self", 2)
REFERENCE = _element("reference", 4, 3)
RAY = _element("ray", 1)
PREDICTOR = _element("predictor", 2)

VECTOR_DIFFERENCE = _element("vector_difference", 4, 2, VECTOR_PREFIXES)
HAS_RESIDUAL = _element("has_residual", 2)
DISPARITY = _element("disparity", 4)
CHROMA_CODED = _element("chroma_coded", 2, 3)
TRANSFORM_SPLIT = _element("transform_split", SIZE_CLASSES)
LUMA_CODED = _element("luma_coded", 4)
BAND_CODED = _element("band_coded", 2, 4, 6)
MORE_BANDS = _element("more_bands", 2, 4, 4)
GROUP_CODED = _element("group_coded", 3, 4, 6)
MORE_GROUPS = _element("more_groups", 3, 4, 4)
NONZERO = _element("nonzero", 2, 8, EXPECTATIONS, 2)
ABOVE_ONE = _element("above_one", 2, 3, EXPECTATIONS, 2)
ABOVE_TWO = _element("above_two", 3, EXPECTATIONS)
REMAINDER = _element("remainder", 2, 4, REMAINDER_PREFIXES)
FILTER_CHOICE = _element("filter_choice", 2, 4)
FILTER_WEIGHT = _element("filter_weight", 3, 6)
FILTER_ON = _element("filter_on", 2, 3)
NOISE_LEVEL = _element("noise_level", 2)
SHADING_CHANGE = _element("shading_change", 2, 2)
MERGE_OFFSET = _element("merge_offset", 8)
FROM_LUMA = _element("from_luma", 2)
SIGN = _element("sign", 1)
CONTEXT_COUNT = sum(map(len, ELEMENTS.values()))

_UNTRAINED_AGE, _TRAINED_AGE = 2, 24
_ONE_FAMILY = (
    "split",
    "split_is_quad",
    "skip",
    "intra",
    "transform_split",
    "band_coded",
    "more_bands",
    "group_coded",
    "more_groups",
    "nonzero",
    "above_one",
    "above_two",
)


@cache
def context_families() -> np.ndarray:
    """For the mixer. Where an element's contexts all ask the same question, they are one family."""
    families = np.arange(CONTEXT_COUNT, dtype=np.int32)
    for name in _ONE_FAMILY:
        families[ELEMENTS[name]] = ELEMENTS[name].start
    families[ELEMENTS["remainder"]] = REMAINDER + np.arange(len(ELEMENTS["remainder"])) % REMAINDER_PREFIXES
    return families


def initial_contexts(lens_tree: int, is_intra: bool) -> np.ndarray:
    return _from_priors(lens_tree, is_intra).copy()


@cache
def _from_priors(lens_tree: int, is_intra: bool) -> np.ndarray:
    contexts = np.empty((CONTEXT_COUNT, CONTEXT_COLUMNS), np.int32)
    contexts[:, (FAST, SLOW)], contexts[:, AGE] = CERTAIN // 2, _UNTRAINED_AGE
    for name, text in PRIORS[2 * lens_tree + (not is_intra)].items():
        priors, rows = np.frombuffer(bytes.fromhex(text), np.uint8), contexts[ELEMENTS[name].start :]
        trained = np.flatnonzero(priors)
        rows[trained, FAST] = rows[trained, SLOW] = priors[trained].astype(np.int32) << 7
        rows[trained, AGE] = _TRAINED_AGE
    return contexts


class ContextMemory:
    """A picture starts where the last one of its slot ended, so that small pictures need not learn anew.

    It lasts from one intra picture to the next.
    """

    def __init__(self, lens_tree: int) -> None:
        self._lens_tree = lens_tree
        self._slots: dict[int, np.ndarray] = {}
        self._latest = initial_contexts(lens_tree, False)
        self.corrections = new_table()  # the mixer's, which all slots share

    def start(self, is_intra: bool, slot: int) -> np.ndarray:
        return (
            initial_contexts(self._lens_tree, True)
            if is_intra
            else self._slots.get(slot, self._latest).copy()
        )

    def finish(self, slot: int, contexts: np.ndarray) -> None:
        """An intra picture leaves no contexts."""
        self._slots[slot] = self._latest = contexts
