"""What a stripe sends besides residuals: its tiles' vectors, the levels in use, curves and trained weights.

Specification 21.
"""

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import (
    AGE,
    CERTAIN,
    CONTEXT_COLUMNS,
    FAST,
    SLOW,
    Coder,
    code_flag,
    code_golomb,
    code_signed,
)
from lfcodec.errors import StreamError
from lfcodec.jit import Ints, kernel
from lfcodec.lossless.curve import MAX_KNEE, SHADES, Curve
from lfcodec.lossless.lattice import MAX_DISPARITY
from lfcodec.lossless.residuals import SAMPLE_CONTEXTS
from lfcodec.lossless.samples import ZONES

MAX_MOTION = 64
MAX_WEIGHT = 1023
SENT_BITS = 7  # the fraction bits of a trained weight
TILE_FIELDS = 3
MOTION_X, MOTION_Y, DISPARITY = range(TILE_FIELDS)

# The first context of each set. They follow those of the samples.
_PREFIXES = 12  # contexts in a set
_TILE = SAMPLE_CONTEXTS
_WEIGHT = _TILE + TILE_FIELDS * _PREFIXES
_GAP = _WEIGHT + len(ZONES) * _PREFIXES
_HAS_LEVELS = _GAP + _PREFIXES
_LEVEL_COUNT = _HAS_LEVELS + 1
_CURVE = _LEVEL_COUNT + 1
_CONTEXTS = _CURVE + _PREFIXES
_FIRST_AGE = 2
_MOST_PLANES = 4  # the colours of a mosaic


def initial_contexts() -> np.ndarray:
    """One table for each plane."""
    contexts = np.empty((_MOST_PLANES, _CONTEXTS, CONTEXT_COLUMNS), np.int32)
    contexts[..., (FAST, SLOW)], contexts[..., AGE] = CERTAIN // 2, _FIRST_AGE
    return contexts


@kernel
def _code_changes(coder: Coder, context: int, before: Ints, count: int, largest: int, values: Ints) -> None:
    for i in range(count):
        change = code_signed(coder, context, _PREFIXES, values[i] - before[i])
        values[i] = min(max(before[i] + change, -largest), largest)


@kernel
def _code_field(coder: Coder, context: int, rows: int, columns: int, largest: int, field: Ints) -> None:
    """Each value is coded against the one to its left, or in the first column the one above."""
    for y in range(rows):
        for x in range(columns):
            before = field[y, x - 1] if x else field[y - 1, 0] if y else 0
            change = code_signed(coder, context, _PREFIXES, field[y, x] - before)
            field[y, x] = min(max(before + change, -largest), largest)


@kernel
def _code_levels(coder: Coder, count: int, largest: int, levels: Ints) -> int:
    """Returns the number of levels; 0 means all, and -1 that they run past the largest."""
    if not code_flag(coder, _HAS_LEVELS, count):
        return 0
    count, level = 1 + code_golomb(coder, _LEVEL_COUNT, 1, max(count - 1, 0)), -1
    for i in range(min(count, largest + 1)):
        level += 1 + code_golomb(coder, _GAP, _PREFIXES, max(levels[i] - level - 1, 0))
        levels[i] = min(level, largest)
    return count if max(level, count - 1) <= largest else -1


def code_tiles(coder: Coder, tiles: np.ndarray, is_inter: bool, has_grid: bool) -> None:
    """`tiles` is [row, column, (motion x, motion y, disparity)], written from or read into."""
    parts = ((is_inter, MAX_MOTION), (is_inter, MAX_MOTION), (has_grid, MAX_DISPARITY))
    for part, (is_sent, largest) in enumerate(parts):
        if is_sent:
            field = np.ascontiguousarray(tiles[..., part])
            _code_field(coder, _TILE + _PREFIXES * part, field.shape[0], field.shape[1], largest, field)
            tiles[..., part] = field


def code_levels(coder: Coder, levels: np.ndarray | None, largest: int) -> np.ndarray | None:
    """The rising sample values that a plane uses, if it is coded as places in that list."""
    table = np.zeros(largest + 1, np.int32)
    if levels is not None:
        table[: len(levels)] = levels
    count = _code_levels(coder, 0 if levels is None else len(levels), largest, table)
    if count < 0:
        raise StreamError("the stream is invalid: a plane's sample values exceed its bit depth")
    return table[:count] if count else None


def code_curve(coder: Coder, curve: Curve, largest: int) -> Curve:
    knee = min(1 + code_golomb(coder, _CURVE, _PREFIXES, max(curve.knee - 1, 0)), MAX_KNEE)
    black = min(code_golomb(coder, _CURVE, _PREFIXES, curve.black), largest)
    return Curve(knee, black, min(code_golomb(coder, _CURVE, _PREFIXES, curve.bright), SHADES))


def code_weights(coder: Coder, before: np.ndarray, weights: np.ndarray) -> None:
    """[zone, tap], each against the weight that the last picture had."""
    for zone, row in enumerate(weights):
        _code_changes(coder, _WEIGHT + _PREFIXES * zone, before[zone], len(row), MAX_WEIGHT, row)
