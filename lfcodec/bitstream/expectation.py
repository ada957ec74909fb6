"""How large a coefficient is expected to be, from those coded before it: the coefficients' contexts.

Coefficients are coded from low frequencies to high: band by band, and within a band in groups of 4x4.
Most are zero, so no coefficient looks at its neighbours. Each one that is not zero *spreads* its
magnitude onto its neighbours along all four frequency axes, and a context is one table look-up.
Groups and bands spread their counts of such coefficients in the same way.

Specification 9.
"""

import numpy as np

from lfcodec.bitstream.entropy.contexts import (
    ABOVE_ONE,
    ABOVE_TWO,
    BAND_CODED,
    EXPECTATIONS,
    GROUP_CODED,
    MORE_BANDS,
    MORE_GROUPS,
    NONZERO,
    REMAINDER,
)
from lfcodec.core.blocks import Rect
from lfcodec.core.rows import fill
from lfcodec.core.state import Shape
from lfcodec.jit import Ints, Packed, Struct, inline, kernel
from lfcodec.jit.simd import LANES, ROOM, lane_numbers, load, store

GROUP = 4
MAX_SPREAD = 12
PADDING = 8

# What a magnitude of one adds around itself in its band, at offsets -2..2.
NEARBY = np.array([[0, 1, 2, 1, 0], [1, 2, 4, 2, 1], [2, 4, 0, 4, 2], [1, 2, 4, 2, 1], [0, 1, 2, 1, 0]])
# What it adds around the same spatial frequency in the next band along u and along v.
NEXT_BAND = np.array([[0, 0, 1, 0, 0], [0, 1, 4, 1, 0], [0, 0, 1, 0, 0]])
# (u, v, weight): further bands, where it adds to the same spatial frequency only.
FURTHER_BANDS = np.array([[1, 1, 2], [1, -1, 1], [-1, 1, 1], [2, 0, 2], [0, 2, 2]])


def _classes(*first_values: int) -> np.ndarray:
    return np.searchsorted(first_values, np.arange(256), side="right").astype(np.uint8)


EXPECTATION_STEPS = (1, 3, 6, 10, 17, 29, 54)
_EXPECTATION_CLASS = _classes(*EXPECTATION_STEPS)
_COUNT_CLASS = _classes(1, 3, 6, 11, 20)
_FOUND_CLASS = _classes(2, 3, 6)
_DISTANCE_CLASS = _classes(1, 2, 4)
_FREQUENCY_CLASS = np.array([_classes(1, 3, 6, 12), 5 + _classes(1, 4)])  # in the first band, in the others
_COARSE_FREQUENCY = np.array([0, 1, 2, 2, 2, 1, 2, 2])


def _scan(width: int, height: int) -> list[int]:
    places = sorted((x + y, y, x) for y in range(height) for x in range(width))
    return [y * GROUP + x for _, y, x in places] + [0] * (GROUP * GROUP - width * height)


# [height - 1, width - 1, step] is y * GROUP + x within a group.
GROUP_SCAN = np.array([[_scan(w + 1, h + 1) for w in range(GROUP)] for h in range(GROUP)], np.uint8)


class Place(Packed):
    x: int
    y: int


class Expectation(Struct):
    weights: Ints  # NEARBY, then NEXT_BAND, each row padded to a vector
    coefficients: Ints  # laid out as the block's coefficients
    groups: Ints  # the same, by group
    bands: Ints
    shape: Shape
    groups_x: int  # in one band
    groups_y: int
    is_chroma: int
    band: Place  # the band being coded


def new_expectation(side: int) -> Expectation:
    """For blocks of up to `side` by `side` samples."""
    maps = np.zeros((3, side + 2 * PADDING, side + 2 * PADDING + ROOM), np.int32)[:, PADDING:, PADDING:]
    weights = np.pad(np.vstack([NEARBY, NEXT_BAND]), ((0, 0), (0, LANES - 5))).astype(np.int32)
    return Expectation(weights=weights, coefficients=maps[0], groups=maps[1], bands=maps[2])


@inline
def next_in_scan(place: Place, width: int, height: int) -> Place:
    """The diagonal scan: down and left along each diagonal, starting from the corner."""
    if place.x > 0 and place.y + 1 < height:
        return Place(place.x - 1, place.y + 1)
    diagonal = place.x + place.y + 1
    x = min(diagonal, width - 1)
    return Place(x, diagonal - x)


@kernel
def begin_block(e: Expectation, shape: Shape, is_chroma: bool) -> None:
    e.shape, e.is_chroma, e.band = shape, is_chroma, Place(0, 0)
    e.groups_x, e.groups_y = (shape.cells_x + GROUP - 1) // GROUP, (shape.cells_y + GROUP - 1) // GROUP
    fill(e.coefficients, shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h, 0)
    fill(e.groups, e.groups_x * shape.cell_w, e.groups_y * shape.cell_h, 0)
    fill(e.bands, shape.cell_w, shape.cell_h, 0)


@inline
def band_rect(e: Expectation) -> Rect:
    return Rect(e.band.x * e.shape.cells_x, e.band.y * e.shape.cells_y, e.shape.cells_x, e.shape.cells_y)


@inline
def group_rect(e: Expectation, group: Place) -> Rect:
    """Within the band."""
    x, y = group.x * GROUP, group.y * GROUP
    return Rect(x, y, min(GROUP, e.shape.cells_x - x), min(GROUP, e.shape.cells_y - y))


@inline
def _add_pattern(e: Expectation, band: Ints, weights: Ints, radius: int, place: Place, amount: int) -> None:
    columns = lane_numbers() + (place.x - 2)
    scale = amount & (columns >= 0) & (columns < e.shape.cells_x)
    for y in range(max(place.y - radius, 0), min(place.y + radius + 1, e.shape.cells_y)):
        added = load(weights, y - place.y + radius, 0) * scale
        store(band, y, place.x - 2, load(band, y, place.x - 2) + added)


@kernel
def spread_magnitude(e: Expectation, place: Place, magnitude: int) -> None:
    """`place` is within the band."""
    shape, rect, amount = e.shape, band_rect(e), min(magnitude, MAX_SPREAD)
    band = e.coefficients.at(rect.y, rect.x)
    _add_pattern(e, band, e.weights, 2, place, amount)
    if shape.cell_w * shape.cell_h == 1:
        return
    if e.band.x + 1 < shape.cell_w:
        _add_pattern(e, band.at(0, rect.w), e.weights.at(5, 0), 1, place, amount)
    if e.band.y + 1 < shape.cell_h:
        _add_pattern(e, band.at(rect.h, 0), e.weights.at(5, 0), 1, place, amount)
    for index in range(len(FURTHER_BANDS)):
        u, v = FURTHER_BANDS[index, 0], FURTHER_BANDS[index, 1]
        if 0 <= e.band.x + u < shape.cell_w and 0 <= e.band.y + v < shape.cell_h:
            band[v * rect.h + place.y, u * rect.w + place.x] += amount * FURTHER_BANDS[index, 2]


@inline
def _spread_count(counts: Ints, place: Place, width: int, height: int, amount: int) -> None:
    for dy in range(-1, 3):
        for dx in range(-1, 3):
            if 0 <= place.x + dx < width and 0 <= place.y + dy < height:
                counts[place.y + dy, place.x + dx] += amount * (NEARBY[dy + 2, dx + 2] >> 1)


@kernel
def finish_group(e: Expectation, group: Place, found: int) -> None:
    groups, amount = e.groups.at(e.band.y * e.groups_y, e.band.x * e.groups_x), min(found, 4)
    _spread_count(groups, group, e.groups_x, e.groups_y, amount)
    if e.band.x + 1 < e.shape.cell_w:
        groups[group.y, group.x + e.groups_x] += 2 * amount
    if e.band.y + 1 < e.shape.cell_h:
        groups[group.y + e.groups_y, group.x] += 2 * amount


@kernel
def finish_band(e: Expectation, found: int) -> None:
    _spread_count(e.bands, e.band, e.shape.cell_w, e.shape.cell_h, min(found, 6))


@inline
def _band_class(e: Expectation) -> int:
    return 4 * e.is_chroma + _DISTANCE_CLASS[e.band.x + e.band.y]


@inline
def band_context(e: Expectation) -> int:
    return BAND_CODED + 6 * _band_class(e) + _COUNT_CLASS[min(e.bands[e.band.y, e.band.x], 255)]


@inline
def more_bands_context(e: Expectation, found: int) -> int:
    """`found` counts the band's coefficients; what waits on the next diagonal counts too."""
    around = e.bands[e.band.y, e.band.x] >> 2
    return MORE_BANDS + 4 * _band_class(e) + _FOUND_CLASS[min(found + around, 255)]


@inline
def _group_class(e: Expectation, group: Place) -> int:
    kind = 2 if e.is_chroma else 1 if e.band.x + e.band.y else 0
    return 4 * kind + _DISTANCE_CLASS[group.x + group.y]


@inline
def _group_count(e: Expectation, group: Place) -> int:
    return e.groups[e.band.y * e.groups_y + group.y, e.band.x * e.groups_x + group.x]


@inline
def group_context(e: Expectation, group: Place) -> int:
    return GROUP_CODED + 6 * _group_class(e, group) + _COUNT_CLASS[min(_group_count(e, group), 255)]


@inline
def more_groups_context(e: Expectation, group: Place, found: int) -> int:
    around = _group_count(e, group) >> 2
    return MORE_GROUPS + 4 * _group_class(e, group) + _FOUND_CLASS[min(found + around, 255)]


@inline
def frequency_class(e: Expectation, place: Place) -> int:
    return _FREQUENCY_CLASS[1 if e.band.x + e.band.y else 0, place.x + place.y]


@inline
def expectation_class(expected: int) -> int:
    return _EXPECTATION_CLASS[min(expected, 255)]


@inline
def nonzero_context(e: Expectation, frequency: int, expected: int, state: int) -> int:
    return NONZERO + 2 * ((8 * e.is_chroma + frequency) * EXPECTATIONS + expected) + (state & 1)


@inline
def above_one_context(e: Expectation, frequency: int, expected: int, state: int) -> int:
    kind = 3 * e.is_chroma + _COARSE_FREQUENCY[frequency]
    return ABOVE_ONE + 2 * (kind * EXPECTATIONS + expected) + (state & 1)


@inline
def above_two_context(frequency: int, expected: int) -> int:
    return ABOVE_TWO + _COARSE_FREQUENCY[frequency] * EXPECTATIONS + expected


@inline
def remainder_context(frequency: int, expected: int) -> int:
    return REMAINDER + 6 * (4 * (frequency == 0) + max(expected - 4, 0))
