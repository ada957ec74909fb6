"""The non-local mean: each 8x8 tile of luma averaged with its matches in the neighbouring lenses.

A focused camera shows a scene point in several lenses, each coded with its own error. A match lies near
the line to a neighbouring lens, at a distance that the depth sets. The decoder searches for it, so
nothing is sent. A match counts only where it agrees with the tile to within the coding noise. The
result is an input of the Wiener filter, which decides how far to trust it.

Specification 16.5.
"""

import numpy as np

from lfcodec.core.blocks import CTU_UNITS, PIXEL_UNIT, PIXEL_UNIT_BITS
from lfcodec.core.geometry import is_hexagonal, new_plane
from lfcodec.core.rows import clip_sample, copy_rect
from lfcodec.core.state import LUMA, Geometry, PlaneBuffers, Sequence, Workspace
from lfcodec.grid import SUBPIXELS
from lfcodec.jit import Ints, Samples, Struct, Vec, inline, kernel
from lfcodec.jit.simd import load, splat, store, total
from lfcodec.predict.shading import MAX_GAIN, MAX_GAIN_BITS, MIN_GAIN, MIN_GAIN_BITS

TILE = 8
CTU_SIDE = CTU_UNITS * PIXEL_UNIT
MAX_DISTANCES = 16
WEIGHT_BITS = 8
FULL_WEIGHT = 1 << WEIGHT_BITS
_OWN_WEIGHT = FULL_WEIGHT // 2  # of the tile itself
_WINDOW = 9  # a sample is compared with its match over 3x3 samples
_FARTHEST = 4  # a match that differs by this many times the noise has no weight
_SHARPNESS_SHIFT = 14
_SAMPLE_RANGE = 1 << 16
_DISTANCE_SPACING = 2  # samples between the places that are tried along a line


class Nonlocal(Struct):
    geometry: Geometry
    plane: PlaneBuffers
    mean: Samples
    is_shaded: bool
    noise: int
    direction_count: int
    distance_count: int
    offsets: Ints  # [direction, 2 * distance]: x and y


def new_nonlocal(sequence: Sequence) -> Nonlocal:
    geometry = sequence.geometries[LUMA]
    across, down = (np.array([step.x, step.y]) for step in (geometry.across, geometry.down))
    axes = [across, down] + ([across - down] if is_hexagonal(geometry) else [])
    count = min(max(across[0], down[1]) // (_DISTANCE_SPACING * SUBPIXELS), MAX_DISTANCES - 1) | 1
    # From half to one and a half times the step, in 1/256 of it.
    half, sample = SUBPIXELS // 2, SUBPIXELS * SUBPIXELS
    scales = half + (2 * np.arange(count) + 1) * half // count
    places = [np.outer(scales, sign * axis) for axis in axes for sign in (1, -1)]
    offsets = [((place + sample // 2) // sample).ravel() for place in places]
    state = Nonlocal(geometry=geometry, mean=new_plane(geometry), is_shaded=bool(sequence.tools.shading))
    state.direction_count, state.distance_count, state.offsets = (
        len(offsets),
        count,
        np.array(offsets, np.int32),
    )
    return state


@inline
def mismatch(tile: Samples, x: int, y: int) -> int:
    """On every other row."""
    match = tile.at(y, x)
    upper = abs(load(tile, 1, 0) - load(match, 1, 0)) + abs(load(tile, 3, 0) - load(match, 3, 0))
    return total(
        upper + abs(load(tile, 5, 0) - load(match, 5, 0)) + abs(load(tile, 7, 0) - load(match, 7, 0))
    )


@inline
def best_on_line(state: Nonlocal, tile: Samples, direction: int) -> tuple[int, int]:
    offsets, best, lowest = state.offsets.at(direction, 0), 0, 1 << 40
    for index in range(state.distance_count):
        error = mismatch(tile, offsets[2 * index], offsets[2 * index + 1])
        if error < lowest:
            best, lowest = index, error
    return offsets[2 * best], offsets[2 * best + 1]


@inline
def best_nearby(tile: Samples, x: int, y: int) -> tuple[int, int]:
    """A step along x if that matches better, and then a step along y."""
    lowest = mismatch(tile, x, y)
    before, after = mismatch(tile, x - 1, y), mismatch(tile, x + 1, y)
    if min(before, after) < lowest:
        x, lowest = x - 1 if before <= after else x + 1, min(before, after)
    before, after = mismatch(tile, x, y - 1), mismatch(tile, x, y + 1)
    return x, y if min(before, after) >= lowest else y - 1 if before <= after else y + 1


@inline
def _row_distance(tile: Samples, match: Samples, y: int) -> Vec:
    sides = abs(load(tile, y, -1) - load(match, y, -1)) + abs(load(tile, y, 1) - load(match, y, 1))
    return sides + abs(load(tile, y, 0) - load(match, y, 0))


@inline
def gain_at(state: Nonlocal, y: int, x: int) -> Vec:
    return load(state.geometry.gain, y, x) if state.is_shaded else splat(MIN_GAIN)


@inline
def _weight_by_distance(state: Nonlocal, distance: Vec, sharpness: int) -> Vec:
    """FULL_WEIGHT for a perfect match, falling along a parabola to 0 at the farthest."""
    distance = min(distance, _FARTHEST * _WINDOW * state.noise)
    closeness = max(FULL_WEIGHT - ((distance * sharpness) >> _SHARPNESS_SHIFT), 0)
    return (closeness * closeness) >> WEIGHT_BITS


@inline
def floor_divide(values: Vec, divisors: Vec) -> Vec:
    """A Vec divides only what is not negative, so a whole multiple is added first."""
    return (values + divisors * _SAMPLE_RANGE) // divisors - _SAMPLE_RANGE


@kernel
def _average_tile(state: Nonlocal, top: int, left: int, sums: Ints) -> None:
    tile, weights = state.plane.flat.at(top, left), sums.at(TILE, 0)
    sharpness = ((FULL_WEIGHT // _FARTHEST) << _SHARPNESS_SHIFT) // (_WINDOW * state.noise)
    for y in range(TILE):
        store(sums, y, 0, splat(0))
        store(weights, y, 0, splat(_OWN_WEIGHT))
    for direction in range(state.direction_count):
        offset_x, offset_y = best_on_line(state, tile, direction)
        offset_x, offset_y = best_nearby(tile, offset_x, offset_y)
        match = tile.at(offset_y, offset_x)
        above, middle = _row_distance(tile, match, -1), _row_distance(tile, match, 0)
        for y in range(TILE):
            below, own_gain = _row_distance(tile, match, y + 1), gain_at(state, top + y, left)
            distance = ((above + middle + below) * own_gain) >> MIN_GAIN_BITS
            weight = _weight_by_distance(state, distance, sharpness)
            if state.is_shaded:  # a match on a darker spot is noisier
                darker_by = max(own_gain - gain_at(state, top + y + offset_y, left + offset_x), 0)
                weight = (weight * (MAX_GAIN - darker_by)) >> MAX_GAIN_BITS
            store(sums, y, 0, load(sums, y, 0) + weight * (load(match, y, 0) - load(tile, y, 0)))
            store(weights, y, 0, load(weights, y, 0) + weight)
            above, middle = middle, below
    for y in range(TILE):
        change = floor_divide(load(sums, y, 0), load(weights, y, 0))
        change = (change * gain_at(state, top + y, left)) >> MIN_GAIN_BITS
        store(state.mean, top + y, left, clip_sample(load(state.plane.samples, top + y, left) + change))


@kernel
def average_row(state: Nonlocal, ws: Workspace, row: int) -> None:
    """Fill the mean for a row of CTUs. A skipped tile was filtered in its reference, and is left as it is."""
    for top in range(row * CTU_SIDE, min((row + 1) * CTU_SIDE, state.geometry.height), TILE):
        for left in range(0, state.geometry.width, TILE):
            owner = ws.coding.owners[top >> PIXEL_UNIT_BITS, left >> PIXEL_UNIT_BITS]
            if ws.coding.reference_count and ws.coding.blocks[owner].is_skipped:
                copy_rect(state.plane.samples.at(top, left), state.mean.at(top, left), TILE, TILE)
            else:
                _average_tile(state, top, left, ws.weight_sums)
