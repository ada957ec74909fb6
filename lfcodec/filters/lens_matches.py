"""Lens matches: each 8x8 tile averaged with the places where other lenses show the same thing.

This is the wide filter's form of the non-local mean. It finds its matches to a quarter sample, and averages
chroma along with luma. It also makes a second mean of luma, from
matches whose brightness is made equal to the tile's: that keeps their detail where the shading differs.

Specification 31.4.
"""

import numpy as np

from lfcodec.core.blocks import PIXEL_BITS, Motion, Rect
from lfcodec.core.rows import clip_sample, store_within
from lfcodec.core.state import LUMA, PlaneBuffers, Sequence, Workspace
from lfcodec.filters.match_needs import ALL_PLANES, NOTHING
from lfcodec.filters.match_search import Lines, find_matches, mismatches, new_lines
from lfcodec.filters.nonlocal_mean import FULL_WEIGHT, OWN_WEIGHT, WEIGHT_BITS
from lfcodec.filters.taps import TILE, Input, tile_sum
from lfcodec.jit import Bytes, Cursor, Ints, Samples, Struct, Tile, Vec, inline, kernel
from lfcodec.jit.simd import divide, load, load_tile, nudge, select, splat, splat_tile, store
from lfcodec.predict.interpolate import displaced, fetch_tile
from lfcodec.predict.shading import MIN_GAIN, MIN_GAIN_BITS

DETAIL = 3  # after the three planes' means

_SHARPNESS_SHIFT = 16
_WINDOW = 9  # samples, 3x3
_FARTHEST = 3  # a match that differs by this many times the noise has no weight
_SAMPLES_BITS = 6  # of a tile
_X, _Y, _WEIGHT, _OFFSET = range(4)  # the rows of `found`, which has a column for each match


class Matches(Struct):
    lines: Lines
    planes: Cursor[PlaneBuffers]
    means: Cursor[Input]
    needs: Bytes  # per tile; see `match_needs`
    noise: int


def new_matches(sequence: Sequence) -> Matches:
    luma = sequence.geometries[LUMA]
    needs = np.zeros((-(-luma.height // TILE), -(-luma.width // TILE)), np.uint8)
    return Matches(lines=new_lines(luma), needs=needs)


@inline
def _fractions(before: Vec, at: Vec, after: Vec) -> Vec:
    """Where the tip of a V through three mismatches lies, in quarter samples, from -2 to 2."""
    rise, lean = max(before, after) - at, 4 * (before - after)
    # Each comparison that holds gives -1; together they round lean / (2 * rise).
    passed = (lean >= -3 * rise) + (lean >= -rise) + (lean >= rise) + (lean >= 3 * rise)
    return select(rise > 0, -2 - passed, 0)


@kernel
def _find_vectors(lines: Lines, tile: Samples, found: Ints) -> None:
    xs, ys, at = find_matches(lines, tile, found)
    across = _fractions(mismatches(tile, xs - 1, ys, found), at, mismatches(tile, xs + 1, ys, found))
    down = _fractions(mismatches(tile, xs, ys - 1, found), at, mismatches(tile, xs, ys + 1, found))
    store(found, _X, 0, (xs << PIXEL_BITS) + across)
    store(found, _Y, 0, (ys << PIXEL_BITS) + down)


@kernel
def _subtract_matches(m: Matches, ws: Workspace, top: int, left: int, found: Ints, out: Ints) -> None:
    """Write each match less the tile, at the tile's brightness, one below the other."""
    geometry, flat = ws.coding.sequence.geometries[LUMA], m.planes[LUMA].flat
    gains = load_tile(geometry.gain, top, left) if ws.coding.sequence.tools.shading else splat_tile(MIN_GAIN)
    own = load_tile(flat, top, left)
    for index in range(m.lines.direction_count):
        motion = Motion(found[_X, index], found[_Y, index], 0, 0)
        match = fetch_tile(ws, geometry, flat, Rect(left, top, TILE, TILE), motion)
        store(out, index * TILE, 0, ((match - own) * gains) >> MIN_GAIN_BITS)


@inline
def _weights(differences: Tile, farthest: int, sharpness: int) -> Tile:
    """By the match's distance nearby and over the whole tile."""
    sizes = abs(differences)
    across = nudge(sizes, 0, -1) + sizes + nudge(sizes, 0, 1)
    distances = (
        nudge(across, -1, 0) + across + nudge(across, 1, 0) + ((_WINDOW * tile_sum(sizes)) >> _SAMPLES_BITS)
    )
    closeness = FULL_WEIGHT - ((min(distances, farthest) * sharpness) >> _SHARPNESS_SHIFT)
    return (closeness * closeness) >> WEIGHT_BITS


@inline
def _average_luma(m: Matches, mean: int, top: int, left: int, found: Ints, subtracted: Ints) -> None:
    """The plain mean also leaves each match's mean weight in `found`."""
    farthest = _FARTHEST * 2 * _WINDOW * m.noise  # a distance adds up the window twice
    sharpness = (FULL_WEIGHT << _SHARPNESS_SHIFT) // farthest
    changes, all_weights = splat_tile(0), splat_tile(OWN_WEIGHT)
    for index in range(m.lines.direction_count):
        differences = load_tile(subtracted, index * TILE, 0)
        if mean == DETAIL:
            differences -= tile_sum(differences) >> _SAMPLES_BITS
        weights = _weights(differences, farthest, sharpness)
        changes, all_weights = changes + weights * differences, all_weights + weights
        if mean == LUMA:
            found[_WEIGHT, index] = tile_sum(weights) >> _SAMPLES_BITS
    own = load_tile(m.planes[LUMA].samples, top, left)
    store(m.means[mean].samples, top, left, clip_sample(own + divide(changes, all_weights)))


@kernel
def _average_chroma(m: Matches, ws: Workspace, top: int, left: int, found: Ints) -> None:
    """Chroma is smooth, so the nearest whole sample will do."""
    geometry, count, all_weights = ws.coding.sequence.geometries[1], m.lines.direction_count, OWN_WEIGHT
    shift_x, shift_y = geometry.shift_x, geometry.shift_y
    area = Rect(left >> shift_x, top >> shift_y, TILE >> shift_x, TILE >> shift_y)
    for index in range(count):
        nearest = Motion(found[_X, index] + (2 << shift_x), found[_Y, index] + (2 << shift_y), 0, 0)
        place = displaced(geometry, area, nearest)
        found[_OFFSET, index] = (place.y - area.y) * m.planes[1].samples.stride + place.x - area.x
        all_weights += found[_WEIGHT, index]
    for plane in (1, 2):
        samples, target = (
            m.planes[plane].samples.at(area.y, area.x),
            m.means[plane].samples.at(area.y, area.x),
        )
        for row in range(area.h):
            own, changes = load(samples, row, 0), splat(0)
            for index in range(count):
                changes += (load(samples, row, found[_OFFSET, index]) - own) * found[_WEIGHT, index]
            store_within(target, row, 0, area.w, clip_sample(own + divide(changes, all_weights)))


@kernel
def _match_tile(m: Matches, ws: Workspace, top: int, left: int, with_chroma: bool) -> None:
    found, subtracted = ws.weight_sums, ws.hypothesis.with_stride(TILE)
    _find_vectors(m.lines, m.planes[LUMA].flat.at(top, left), found)
    _subtract_matches(m, ws, top, left, found, subtracted)
    _average_luma(m, LUMA, top, left, found, subtracted)
    _average_luma(m, DETAIL, top, left, found, subtracted)
    if with_chroma:
        _average_chroma(m, ws, top, left, found)


@kernel
def match_rows(m: Matches, ws: Workspace, first_row: int, end_row: int) -> None:
    """Fill the means that these rows of tiles need."""
    for row in range(first_row, end_row):
        for column in range(m.needs.stride):
            if m.needs[row, column] != NOTHING:
                _match_tile(m, ws, row * TILE, column * TILE, m.needs[row, column] == ALL_PLANES)
