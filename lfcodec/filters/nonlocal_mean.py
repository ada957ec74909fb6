"""The non-local mean: each 8x8 tile of luma averaged with its matches in the neighbouring lenses.

A focused camera shows a scene point in several lenses, each coded with its own error. A match lies near
the line to a neighbouring lens, at a distance that the depth sets. The decoder searches for it, so
nothing is sent. A match counts only where it agrees with the tile to within the coding noise. The
result is an input of the Wiener filter, which decides how far to trust it.

Specification 16.5.
"""

import numpy as np

from lfcodec.core.blocks import CTU_UNITS, PIXEL_UNIT, PIXEL_UNIT_BITS
from lfcodec.core.geometry import new_plane
from lfcodec.core.rows import clip_sample, copy_rect
from lfcodec.core.state import LUMA, Layout, Plane, Sequence, Workspace
from lfcodec.jit import Ints, Samples, Struct, Vec, inline, kernel
from lfcodec.jit.simd import load, splat, store, total
from lfcodec.predict.shading import MAX_GAIN, MIN_GAIN, MIN_GAIN_BITS

TILE = 8
CTU_SIDE = CTU_UNITS * PIXEL_UNIT
MAX_DISTANCES = 16


class Nonlocal(Struct):
    layout: Layout
    plane: Plane
    mean: Samples
    is_shaded: bool
    noise: int
    direction_count: int
    distance_count: int
    offsets: Ints  # [direction, 2 * distance]: x and y


def new_nonlocal(sequence: Sequence) -> Nonlocal:
    layout = sequence.layouts[LUMA]
    across, down = (np.array([step.x, step.y]) for step in (layout.across, layout.down))
    axes = [across, down] + ([across - down] if across[1] or down[0] else [])
    count = min(max(across[0], down[1]) >> 9, MAX_DISTANCES - 1) | 1
    # From half to one and a half times the step, in 1/256 of it.
    scales = 128 + (2 * np.arange(count) + 1) * 128 // count
    offsets = [
        ((np.outer(scales, sign * axis) + (1 << 15)) >> 16).ravel() for axis in axes for sign in (1, -1)
    ]
    state = Nonlocal(layout=layout, mean=new_plane(layout), is_shaded=bool(sequence.tools.shading))
    state.direction_count, state.distance_count, state.offsets = (
        len(offsets),
        count,
        np.array(offsets, np.int32),
    )
    return state


@inline
def _mismatch(tile: Samples, x: int, y: int) -> int:
    """On every other row."""
    match = tile.at(y, x)
    upper = abs(load(tile, 1, 0) - load(match, 1, 0)) + abs(load(tile, 3, 0) - load(match, 3, 0))
    return total(
        upper + abs(load(tile, 5, 0) - load(match, 5, 0)) + abs(load(tile, 7, 0) - load(match, 7, 0))
    )


@inline
def _best_on_line(state: Nonlocal, tile: Samples, direction: int) -> tuple[int, int]:
    offsets, best, lowest = state.offsets.at(direction, 0), 0, 1 << 40
    for index in range(state.distance_count):
        error = _mismatch(tile, offsets[2 * index], offsets[2 * index + 1])
        if error < lowest:
            best, lowest = index, error
    return offsets[2 * best], offsets[2 * best + 1]


@inline
def _best_nearby(tile: Samples, x: int, y: int) -> tuple[int, int]:
    """A step along x if that matches better, and then a step along y."""
    lowest = _mismatch(tile, x, y)
    before, after = _mismatch(tile, x - 1, y), _mismatch(tile, x + 1, y)
    if min(before, after) < lowest:
        x, lowest = x - 1 if before <= after else x + 1, min(before, after)
    before, after = _mismatch(tile, x, y - 1), _mismatch(tile, x, y + 1)
    return x, y if min(before, after) >= lowest else y - 1 if before <= after else y + 1


@inline
def _row_distance(tile: Samples, match: Samples, y: int) -> Vec:
    sides = abs(load(tile, y, -1) - load(match, y, -1)) + abs(load(tile, y, 1) - load(match, y, 1))
    return sides + abs(load(tile, y, 0) - load(match, y, 0))


@inline
def _gain(state: Nonlocal, y: int, x: int) -> Vec:
    return load(state.layout.gain, y, x) if state.is_shaded else splat(MIN_GAIN)


@kernel
def _average_tile(state: Nonlocal, top: int, left: int, sums: Ints) -> None:
    tile, weights = state.plane.flat.at(top, left), sums.at(TILE, 0)
    sharpness = (1 << 20) // (9 * state.noise)
    for y in range(TILE):
        store(sums, y, 0, splat(0))
        store(weights, y, 0, splat(128))
    for direction in range(state.direction_count):
        offset_x, offset_y = _best_on_line(state, tile, direction)
        offset_x, offset_y = _best_nearby(tile, offset_x, offset_y)
        match = tile.at(offset_y, offset_x)
        above, middle = _row_distance(tile, match, -1), _row_distance(tile, match, 0)
        for y in range(TILE):
            below, own_gain = _row_distance(tile, match, y + 1), _gain(state, top + y, left)
            distance = min(((above + middle + below) * own_gain) >> MIN_GAIN_BITS, 36 * state.noise)
            closeness = max(256 - ((distance * sharpness) >> 14), 0)
            weight = (closeness * closeness) >> 8
            if state.is_shaded:
                weight = (
                    weight
                    * min(_gain(state, top + y + offset_y, left + offset_x) + MAX_GAIN - own_gain, MAX_GAIN)
                ) >> 8
            store(sums, y, 0, load(sums, y, 0) + weight * (load(match, y, 0) - load(tile, y, 0)))
            store(weights, y, 0, load(weights, y, 0) + weight)
            above, middle = middle, below
    for y in range(TILE):
        weight = load(weights, y, 0)
        change = (load(sums, y, 0) + (weight << 16)) // weight - (1 << 16)
        change = (change * _gain(state, top + y, left)) >> MIN_GAIN_BITS
        store(state.mean, top + y, left, clip_sample(load(state.plane.samples, top + y, left) + change))


@kernel
def average_row(state: Nonlocal, ws: Workspace, row: int) -> None:
    """Fill the mean for a row of CTUs. A skipped tile was filtered in its reference, and is left as it is."""
    for top in range(row * CTU_SIDE, min((row + 1) * CTU_SIDE, state.layout.height), TILE):
        for left in range(0, state.layout.width, TILE):
            owner = ws.coding.owners[top >> PIXEL_UNIT_BITS, left >> PIXEL_UNIT_BITS]
            if ws.coding.reference_count and ws.coding.blocks[owner].is_skipped:
                copy_rect(state.plane.samples.at(top, left), state.mean.at(top, left), TILE, TILE)
            else:
                _average_tile(state, top, left, ws.spare)
