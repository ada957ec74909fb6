"""The adaptive Wiener filter: a linear filter that the encoder trains to undo its own coding error.

Its taps are nearby samples, the same sample in nearby lenses, and the non-local mean. The coding error
of a neighbouring lens is unrelated while its content is not, so those taps remove much more noise than
local ones. Each 8x8 tile is classed by its texture, and each class has its own weights.

Specification 16.2 to 16.4.
"""

from dataclasses import dataclass

import numpy as np

from lfcodec.core.blocks import Rect
from lfcodec.core.rows import clip_sample, copy_samples
from lfcodec.core.state import LUMA, SAMPLE_MAX, Coding, Geometry, Sequence, plane_qp
from lfcodec.filters.tap_tables import wide_taps
from lfcodec.filters.taps import MATCHED, MATCHED_DETAIL, TapSet
from lfcodec.jit import Bytes, Ints, Samples, Struct, Vec, inline, kernel
from lfcodec.jit.simd import bit_length, load, splat, store, total
from lfcodec.residual.quantise import quantiser_step

TILE = 8
SWITCH_SIZE = 64  # the filter is on or off for squares of this many luma samples
WEIGHT_BITS = 7
MAX_WEIGHT, MAX_WIDE_WEIGHT = 255, 1023
ACTIVITIES, DIRECTIONS = 5, 3
CLASSES = ACTIVITIES * DIRECTIONS
NONLOCAL_TAPS = 2

# A tile has a direction if one measure of its texture exceeds the other by this ratio, in eighths.
_EIGHTHS, _PIXEL_DOMINANCE, _LENS_DOMINANCE = 8, 12, 9
# Its activity is how many times the sum of both doubles beyond 2 to this power.
_PIXEL_ACTIVITY_SHIFT, _LENS_ACTIVITY_SHIFT = 16, 17
_ERROR_PER_STEP = 11  # in eighths

_NEAR = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2)]
_FAR = [(2, 1), (1, 2), (2, -1), (1, -2), (3, 0), (0, 3)]


@dataclass(frozen=True)
class Filters:
    """One plane's filters: which one each class uses, and their weights as [filter, tap]."""

    classes: tuple[int, ...]
    weights: np.ndarray


class Wiener(Struct):
    """The filter for one plane."""

    geometry: Geometry
    source: Samples
    target: Samples
    nonlocal_mean: Samples
    pair_count: int
    tap_count: int  # the pairs, then the non-local taps if any
    offsets: Ints  # per pair (x, y): one tap there and one opposite
    class_count: int
    max_weight: int
    limit: int  # no neighbour counts as further from the centre than this, which keeps edges sharp
    weights: Ints  # [class, tap]
    is_on: Bytes  # per square
    reads_matches: bool  # whether a tap that reads a mean of lens matches may have a weight
    tap_set: TapSet  # the wide filter has these in place of the pairs


def tap_offsets(sequence: Sequence, plane: int) -> list[tuple[int, int]]:
    geometry = sequence.geometries[plane]
    (ax, ay), (dx, dy) = (
        ((step.x + 128) >> 8, (step.y + 128) >> 8) for step in (geometry.across, geometry.down)
    )
    if not sequence.tools.ray_motion and not sequence.tools.lens_tree:
        return _NEAR + _FAR if plane == LUMA else _NEAR
    lenses = [(ax, ay), (dx, dy), (ax + dx, ay + dy), (ax - dx, ay - dy)]
    if plane != LUMA:
        return _NEAR[:4] + lenses
    sheared = [(ax + 1, ay), (ax - 1, ay), (dx, dy + 1), (dx, dy - 1)]  # where disparity moves the match
    return _NEAR + lenses + [(2 * ax, 2 * ay), (2 * dx, 2 * dy)] + sheared


def new_wiener(sequence: Sequence, plane: int) -> Wiener:
    offsets, luma = tap_offsets(sequence, plane), sequence.geometries[LUMA]
    wiener = Wiener(
        geometry=sequence.geometries[plane], pair_count=len(offsets), offsets=np.array(offsets, np.int32)
    )
    wiener.tap_count = len(offsets) + (
        NONLOCAL_TAPS if sequence.tools.nonlocal_filter and plane == LUMA else 0
    )
    if sequence.tools.wide_filter:
        taps = wide_taps(sequence, plane)
        wiener.tap_set, wiener.tap_count = TapSet(taps=taps, count=len(taps)), len(taps)
    wiener.max_weight = MAX_WIDE_WEIGHT if sequence.tools.wide_filter else MAX_WEIGHT
    wiener.class_count, wiener.reads_matches = CLASSES if plane == LUMA else 1, True
    wiener.is_on = np.ones((-(-luma.height // SWITCH_SIZE), -(-luma.width // SWITCH_SIZE)), np.uint8)
    return wiener


def match_taps(wiener: Wiener) -> list[bool]:
    """For each tap, whether it reads a mean of lens matches."""
    if wiener.max_weight != MAX_WIDE_WEIGHT:
        return [tap >= wiener.pair_count for tap in range(wiener.tap_count)]
    return [tap.input in (MATCHED, MATCHED_DETAIL) for tap in wiener.tap_set.taps]


def reads_matches(wiener: Wiener, filters: Filters) -> bool:
    return bool(filters.weights[:, match_taps(wiener)].any())


def coding_error(qp: int) -> int:
    """About how far quantisation moves a 16-bit sample."""
    return int(quantiser_step(qp, 0)) * _ERROR_PER_STEP // _EIGHTHS


def difference_limit(coding: Coding, plane: int) -> int:
    """A 4D transform keeps the error lower for the same step."""
    qp = plane_qp(coding, coding.sequence.geometries[plane])
    return min(coding_error(qp) >> coding.sequence.tools.lens_tree, SAMPLE_MAX >> 2)


@kernel
def tile_class(wiener: Wiener, top: int, left: int) -> int:
    """By activity, and by the direction of the texture or, in the lens tree, of the disparity."""
    if wiener.class_count == 1:
        return 0
    at, cell_w, cell_h = wiener.source.at(top, left), wiener.geometry.cell_w, wiener.geometry.cell_h
    first, second = splat(0), splat(0)
    for y in range(0, TILE):
        twice = 2 * load(at, y, 0)
        if cell_w == 1:
            first += abs(twice - load(at, y, -1) - load(at, y, 1))
            second += abs(twice - load(at, y - 1, 0) - load(at, y + 1, 0))
        else:
            view_x, lens_x = load(at, y, 1) - load(at, y, -1), load(at, y, cell_w) - load(at, y, -cell_w)
            view_y, lens_y = (
                load(at, y + 1, 0) - load(at, y - 1, 0),
                load(at, y + cell_h, 0) - load(at, y - cell_h, 0),
            )
            first += abs(lens_x + view_x) + abs(lens_y + view_y)
            second += abs(lens_x - view_x) + abs(lens_y - view_y)
    a, b = total(first), total(second)
    ratio = _PIXEL_DOMINANCE if cell_w == 1 else _LENS_DOMINANCE
    activity = bit_length((a + b) >> (_PIXEL_ACTIVITY_SHIFT if cell_w == 1 else _LENS_ACTIVITY_SHIFT))
    direction = 1 if _EIGHTHS * a > ratio * b else 2 if _EIGHTHS * b > ratio * a else 0
    return DIRECTIONS * min(activity, ACTIVITIES - 1) + direction


@inline
def _pull(wiener: Wiener, neighbour: Vec, centre: Vec) -> Vec:
    return min(max(neighbour - centre, -wiener.limit), wiener.limit)


@inline
def pair_tap(wiener: Wiener, at: Samples, pair: int, centre: Vec) -> Vec:
    x, y = wiener.offsets[pair, 0], wiener.offsets[pair, 1]
    return _pull(wiener, load(at, y, x), centre) + _pull(wiener, load(at, -y, -x), centre)


@inline
def nonlocal_taps(wiener: Wiener, y: int, x: int, centre: Vec) -> tuple[Vec, Vec]:
    mean = wiener.nonlocal_mean.at(y, x)
    middle = load(mean, 0, 0)
    around = load(mean, 0, -1) + load(mean, 0, 1) + load(mean, -1, 0) + load(mean, 1, 0)
    return 2 * _pull(wiener, middle, centre), _pull(wiener, around >> 2, middle)


@inline
def _finish_row(wiener: Wiener, weights: Ints, y: int, x: int, centre: Vec, change: Vec) -> None:
    if wiener.tap_count > wiener.pair_count:
        middle, around = nonlocal_taps(wiener, y, x, centre)
        change += middle * weights[wiener.pair_count] + around * weights[wiener.pair_count + 1]
    store(wiener.target, y, x, clip_sample(centre + (change >> WEIGHT_BITS)))


@kernel
def _filter_tile(wiener: Wiener, top: int, left: int) -> None:
    """Four rows at a time share each tap's set-up. Rows below the picture fall in the margin."""
    weights = wiener.weights.at(tile_class(wiener, top, left), 0)
    for y in range(top, top + TILE, 4):
        at = wiener.source.at(y, left)
        a, b, c, d = load(at, 0, 0), load(at, 1, 0), load(at, 2, 0), load(at, 3, 0)
        change_a = change_b = change_c = change_d = splat(1 << (WEIGHT_BITS - 1))
        for pair in range(wiener.pair_count):
            weight = weights[pair]
            if weight:
                change_a += pair_tap(wiener, at, pair, a) * weight
                change_b += pair_tap(wiener, at.at(1, 0), pair, b) * weight
                change_c += pair_tap(wiener, at.at(2, 0), pair, c) * weight
                change_d += pair_tap(wiener, at.at(3, 0), pair, d) * weight
        _finish_row(wiener, weights, y, left, a, change_a)
        _finish_row(wiener, weights, y + 1, left, b, change_b)
        _finish_row(wiener, weights, y + 2, left, c, change_c)
        _finish_row(wiener, weights, y + 3, left, d, change_d)


@inline
def squares_across(wiener: Wiener) -> int:
    return wiener.is_on.stride


@inline
def square_at(wiener: Wiener, row: int, column: int) -> Rect:
    """The samples that one switch covers."""
    geometry = wiener.geometry
    high, wide = SWITCH_SIZE >> geometry.shift_y, SWITCH_SIZE >> geometry.shift_x
    top, left = row * high, column * wide
    return Rect(left, top, min(wide, geometry.width - left), min(high, geometry.height - top))


@inline
def _filter_square(wiener: Wiener, square: Rect) -> None:
    for top in range(square.y, square.y + square.h, TILE):
        for left in range(square.x, square.x + square.w, TILE):
            _filter_tile(wiener, top, left)


@kernel
def filter_squares(wiener: Wiener, first_row: int, end_row: int) -> None:
    """Filter into the target those squares of some rows where the filter is on."""
    for row in range(first_row, end_row):
        for column in range(squares_across(wiener)):
            if wiener.is_on[row, column]:
                _filter_square(wiener, square_at(wiener, row, column))


@kernel
def accept_squares(wiener: Wiener, rows: int) -> None:
    """Copy the filtered squares back to the source."""
    for row in range(rows):
        for column in range(squares_across(wiener)):
            if wiener.is_on[row, column]:
                area = square_at(wiener, row, column)
                copy_samples(
                    wiener.target.at(area.y, area.x), wiener.source.at(area.y, area.x), area.w, area.h
                )
