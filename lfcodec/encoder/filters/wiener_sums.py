"""What the encoder measures in a picture for its Wiener filter: sums to train on, and each square's gain."""

from lfcodec.core.blocks import Rect
from lfcodec.core.state import Workspace
from lfcodec.encoder.blocks.distortion import squared_error, weighted, weighted_squared_error
from lfcodec.filters.taps import gather_taps, tile_sum
from lfcodec.filters.wide_filter import wide_class
from lfcodec.filters.wiener import (
    TILE,
    Wiener,
    nonlocal_taps,
    pair_tap,
    square_at,
    squares_across,
    tile_class,
)
from lfcodec.jit import Ints, Longs, Packed, Samples, Struct, inline, kernel
from lfcodec.jit.simd import LANES, load, load_tile, store

_SCALE_SHIFT = 4  # to the 12-bit scale of all costs


class Goal(Struct):
    """What a filtered plane should be, and how much each sample's error matters."""

    original: Samples
    is_weighted: bool
    weights: Samples  # set only if so


class Rows(Packed):
    """Rows of tiles, of which every `step`-th tile is used."""

    first: int
    end: int
    step: int


@inline
def _tile_of(taps: Ints, tap: int) -> Ints:
    return taps.at(tap, 0).with_stride(TILE)


@kernel
def _gather_tile(wiener: Wiener, original: Samples, top: int, left: int, taps: Ints) -> None:
    """One row of `taps` for each tap's 64 inputs, and a last for the error that they should explain."""
    for y in range(TILE):
        at = wiener.source.at(top + y, left)
        centre = load(at, 0, 0)
        for pair in range(wiener.pair_count):
            store(taps, pair, y * LANES, (pair_tap(wiener, at, pair, centre) + 8) >> _SCALE_SHIFT)
        if wiener.tap_count > wiener.pair_count:
            middle, around = nonlocal_taps(wiener, top + y, left, centre)
            store(taps, wiener.pair_count, y * LANES, (middle + 8) >> _SCALE_SHIFT)
            store(taps, wiener.pair_count + 1, y * LANES, (around + 8) >> _SCALE_SHIFT)
        store(taps, wiener.tap_count, y * LANES, (load(original, top + y, left) - centre + 8) >> _SCALE_SHIFT)


@kernel
def _gather_wide_tile(wiener: Wiener, original: Samples, top: int, left: int, taps: Ints) -> None:
    gather_taps(wiener.tap_set, top, left, taps)
    store(
        _tile_of(taps, wiener.tap_count),
        0,
        0,
        load_tile(original, top, left) - load_tile(wiener.source, top, left),
    )
    for tap in range(wiener.tap_count + 1):
        store(_tile_of(taps, tap), 0, 0, (load_tile(_tile_of(taps, tap), 0, 0) + 8) >> _SCALE_SHIFT)


@kernel
def _weigh_tile(weights: Samples, size: int, taps: Ints) -> None:
    for tap in range(size):
        store(
            _tile_of(taps, tap),
            0,
            0,
            weighted(load_tile(_tile_of(taps, tap), 0, 0), load_tile(weights, 0, 0)),
        )


@kernel
def _add_products(taps: Ints, size: int, weight: int, square: Longs) -> None:
    for i in range(size):
        values = load_tile(_tile_of(taps, i), 0, 0)
        for j in range(i + 1):
            square[i, j] += tile_sum(values * load_tile(_tile_of(taps, j), 0, 0)) * weight


@kernel
def accumulate_rows(
    wiener: Wiener, ws: Workspace, goal: Goal, rows: Rows, sums: Longs, counts: Longs
) -> None:
    """Add whole tiles to `sums`, which has a square of products for each class, and count them by class."""
    size, step, taps = wiener.tap_count + 1, rows.step, ws.filtered_rows.with_stride(TILE * TILE)
    for row in range(rows.first, rows.end):
        top = row * TILE
        for left in range(row * 5 % step * TILE, wiener.geometry.width - TILE + 1, step * TILE):
            if ws.coding.sequence.tools.wide_filter:
                _gather_wide_tile(wiener, goal.original, top, left, taps)
                kind = wide_class(wiener, ws, top, left)
            else:
                _gather_tile(wiener, goal.original, top, left, taps)
                kind = tile_class(wiener, top, left)
            if goal.is_weighted:
                _weigh_tile(goal.weights.at(top, left), size, taps)
            _add_products(taps, size, step, sums.at(kind * size, 0))
            counts[kind] += step


@inline
def _error_in(goal: Goal, plane: Samples, area: Rect) -> int:
    wanted, found = goal.original.at(area.y, area.x), plane.at(area.y, area.x)
    if goal.is_weighted:
        return weighted_squared_error(wanted, found, goal.weights.at(area.y, area.x), area.w, area.h)
    return squared_error(wanted, found, area.w, area.h)


@kernel
def switch_squares(wiener: Wiener, goal: Goal, row: int, margin: float) -> float:
    """Keep the filter on in a row's squares where it harms by less than `margin`; return the gain."""
    gain = 0.0
    for column in range(squares_across(wiener)):
        square = square_at(wiener, row, column)
        change = _error_in(goal, wiener.source, square) - _error_in(goal, wiener.target, square)
        if change > -margin:
            gain += change
        else:
            wiener.is_on[row, column] = 0
    return gain
