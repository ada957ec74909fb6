"""The non-local mean: each 8x8 tile of luma averaged with its matches in the neighbouring lenses.

A focused camera shows a scene point in several lenses, each coded with its own error. The decoder searches
for the matches, so nothing is sent. A match counts only where it agrees with the tile to within the coding
noise. The result is an input of the Wiener filter, which decides how far to trust it.

Specification 16.5.
"""

from lfcodec.core.blocks import CTU_UNITS, PIXEL_UNIT, PIXEL_UNIT_BITS
from lfcodec.core.rows import clip_sample, copy_rect
from lfcodec.core.state import LUMA, Geometry, PlaneBuffers, Sequence, Workspace
from lfcodec.filters.match_search import Lines, find_matches, new_lines
from lfcodec.jit import Ints, Samples, Struct, Vec, inline, kernel
from lfcodec.jit.simd import divide, load, splat, store
from lfcodec.predict.shading import MAX_GAIN, MAX_GAIN_BITS, MIN_GAIN, MIN_GAIN_BITS

TILE = 8
CTU_SIDE = CTU_UNITS * PIXEL_UNIT
WEIGHT_BITS = 8
FULL_WEIGHT = 1 << WEIGHT_BITS
OWN_WEIGHT = FULL_WEIGHT // 2  # of the tile itself
_WINDOW = 9  # a sample is compared with its match over 3x3 samples
_FARTHEST = 4  # a match that differs by this many times the noise has no weight
_SHARPNESS_SHIFT = 14


class Nonlocal(Struct):
    geometry: Geometry
    plane: PlaneBuffers
    mean: Samples
    is_shaded: bool
    noise: int
    lines: Lines


def new_nonlocal(sequence: Sequence) -> Nonlocal:
    geometry, is_shaded = sequence.geometries[LUMA], bool(sequence.tools.shading)
    return Nonlocal(geometry=geometry, is_shaded=is_shaded, lines=new_lines(geometry))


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


@kernel
def _average_tile(state: Nonlocal, top: int, left: int, sums: Ints) -> None:
    tile, weights, found = state.plane.flat.at(top, left), sums.at(TILE, 0), sums.at(2 * TILE, 0)
    sharpness = ((FULL_WEIGHT // _FARTHEST) << _SHARPNESS_SHIFT) // (_WINDOW * state.noise)
    for y in range(TILE):
        store(sums, y, 0, splat(0))
        store(weights, y, 0, splat(OWN_WEIGHT))
    xs, ys, _ = find_matches(state.lines, tile, found)
    store(found, 0, 0, xs)
    store(found, 1, 0, ys)
    for direction in range(state.lines.direction_count):
        offset_x, offset_y = found[0, direction], found[1, direction]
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
        change = divide(load(sums, y, 0), load(weights, y, 0))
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
