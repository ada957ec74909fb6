"""Training the Wiener filter: least squares per class, merging classes while that saves more than it loses.

The sums are integers and the solver is a kernel with a fixed order of operations, so every machine
finds the same weights.
"""

import numpy as np

from lfcodec.core.rows import copy_rect
from lfcodec.core.state import Workspace
from lfcodec.encoder.blocks.distortion import squared_error, weighted, weighted_squared_error
from lfcodec.filters.taps import gather_taps
from lfcodec.filters.wide_filter import wide_class
from lfcodec.filters.wiener import (
    MAX_WEIGHT,
    SWITCH_SIZE,
    TILE,
    WEIGHT_BITS,
    Filters,
    Wiener,
    nonlocal_taps,
    pair_tap,
    tile_class,
)
from lfcodec.jit import Floats, Ints, Longs, Packed, Samples, Struct, inline, kernel
from lfcodec.jit.simd import LANES, bit_length, load, store, total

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
    for y in range(TILE):
        store(
            taps,
            wiener.tap_count,
            y * LANES,
            load(original, top + y, left) - load(wiener.source, top + y, left),
        )
    for x in range(0, (wiener.tap_count + 1) * TILE * TILE, LANES):
        store(taps, 0, x, (load(taps, 0, x) + 8) >> _SCALE_SHIFT)


@kernel
def _weigh_tile(weights: Samples, size: int, taps: Ints) -> None:
    for tap in range(size):
        for y in range(TILE):
            store(taps, tap, y * LANES, weighted(load(taps, tap, y * LANES), weights, y, 0))


@kernel
def _add_products(taps: Ints, size: int, weight: int, square: Longs) -> None:
    for i in range(size):
        a, b, c, d = load(taps, i, 0), load(taps, i, 8), load(taps, i, 16), load(taps, i, 24)
        e, f, g, h = load(taps, i, 32), load(taps, i, 40), load(taps, i, 48), load(taps, i, 56)
        for j in range(i + 1):
            upper = (
                a * load(taps, j, 0) + b * load(taps, j, 8) + c * load(taps, j, 16) + d * load(taps, j, 24)
            )
            lower = (
                e * load(taps, j, 32) + f * load(taps, j, 40) + g * load(taps, j, 48) + h * load(taps, j, 56)
            )
            square[i, j] += total(upper + lower) * weight


@kernel
def accumulate_rows(wiener: Wiener, ws: Workspace, goal: Goal, rows: Rows, sums: Longs) -> None:
    """Add whole tiles to `sums`, which has a square of products for each class."""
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


@kernel
def solve_least_squares(sums: Longs, taps: int, work: Floats) -> float:
    """By elimination. Leaves the weights in the last row of `work`, and returns the error removed."""
    for i in range(taps + 1):
        for j in range(i + 1):
            work[i, j] = sums[i, j] * (1.00001 if i == j else 1.0) + (64.0 if i == j else 0.0)
    gain = 0.0
    for k in range(taps):
        for i in range(taps, k, -1):
            factor = work[i, k] / work[k, k]
            gain += factor * work[i, k] if i == taps else 0.0
            for j in range(k + 1, i + 1):
                work[i, j] -= factor * work[j, k]
            work[i, k] = factor
    for k in range(taps - 1, -1, -1):
        for i in range(k + 1, taps):
            work[taps, k] -= work[i, k] * work[taps, i]
    return gain


@kernel
def gain_of(sums: Longs, taps: int, weights: Ints) -> float:
    """The squared error that whole-number weights remove."""
    gain, unit = 0.0, 1.0 / (1 << WEIGHT_BITS)
    for i in range(taps):
        cross = 0.5 * weights[i] * sums[i, i]
        for j in range(i):
            cross += 1.0 * weights[j] * sums[i, j]
        gain += 2 * weights[i] * unit * (sums[taps, i] - cross * unit)
    return gain


@kernel
def _fit_weights(sums: Longs, taps: int, largest: int, lam: float, work: Floats, weights: Ints) -> float:
    """Round the solution, then nudge weights while that pays, bits included. Returns the net gain."""
    solve_least_squares(sums, taps, work)
    unit, bits = 1 << WEIGHT_BITS, 0
    for i in range(taps):
        weights[i] = int(min(max(work[taps, i] * unit, -largest), largest) + largest + 0.5) - largest
    for _ in range(8):
        for i in range(taps):
            slope = 1.0 * sums[taps, i] * unit
            for j in range(taps):
                slope -= 1.0 * weights[j] * sums[max(i, j), min(i, j)]
            for step in (-1, 1):
                extra_bits = 1.5 * (bit_length(abs(weights[i] + step)) - bit_length(abs(weights[i])))
                if (2 * step * slope - sums[i, i]) / (unit * unit) > lam * extra_bits and abs(
                    weights[i] + step
                ) <= largest:
                    weights[i] += step
                    break
    for i in range(taps):
        bits += 3 * bit_length(abs(weights[i])) + 3
    return gain_of(sums, taps, weights) - lam * bits / 2


def train_filters(sums: np.ndarray, lam: float, largest: int = MAX_WEIGHT) -> Filters:
    """`sums` is [class, tap + 1, tap + 1]."""
    taps = sums.shape[1] - 1
    work, fits = np.zeros((taps + 1, taps + 1)), {}

    def fit(group: tuple[int, ...]) -> float:
        if group not in fits:
            weights = np.zeros(taps, np.int32)
            fits[group] = (
                _fit_weights(sums[list(group)].sum(axis=0), taps, largest, lam, work, weights),
                weights,
            )
        return fits[group][0]

    def worth(groups: list[tuple[int, ...]]) -> float:
        return sum(map(fit, groups)) - lam * len(sums) * (len(groups) - 1).bit_length()

    groups: list[tuple[int, ...]] = [(index,) for index in range(len(sums)) if sums[index].any()] or [(0,)]
    best = groups
    while len(groups) > 1:
        pairs = [(a, b) for index, a in enumerate(groups) for b in groups[:index]]
        a, b = max(pairs, key=lambda pair: fit(pair[0] + pair[1]) - fit(pair[0]) - fit(pair[1]))
        groups = [group for group in groups if group not in (a, b)] + [a + b]
        best = max(best, groups, key=worth)
    fit(best[0])
    filter_of = {member: index for index, group in enumerate(best) for member in group}
    return Filters(
        tuple(filter_of.get(index, 0) for index in range(len(sums))),
        np.array([fits[group][1] for group in best]),
    )


@inline
def _error_in(goal: Goal, plane: Samples, top: int, left: int, width: int, height: int) -> int:
    wanted, found = goal.original.at(top, left), plane.at(top, left)
    if goal.is_weighted:
        return weighted_squared_error(wanted, found, goal.weights.at(top, left), width, height)
    return squared_error(wanted, found, width, height)


@kernel
def switch_squares(wiener: Wiener, goal: Goal, row: int, margin: float) -> float:
    """Keep the filter on in a row's squares where it harms by less than `margin`; return the gain."""
    geometry, gain = wiener.geometry, 0.0
    high, wide = SWITCH_SIZE >> geometry.shift_y, SWITCH_SIZE >> geometry.shift_x
    top = row * high
    for left in range(0, geometry.width, wide):
        width, height = min(wide, geometry.width - left), min(high, geometry.height - top)
        change = _error_in(goal, wiener.source, top, left, width, height)
        change -= _error_in(goal, wiener.target, top, left, width, height)
        if change > -margin:
            gain += change
        else:
            wiener.is_on[row, left // wide] = 0
            copy_rect(wiener.source.at(top, left), wiener.target.at(top, left), width, height)
    return gain
