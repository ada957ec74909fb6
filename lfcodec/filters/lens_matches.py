"""Lens matches: each 8x8 tile averaged with the places where other lenses show the same thing.

This is the wide filter's form of the non-local mean. It finds its matches to a quarter sample, and averages
chroma along with luma. It also makes a second mean of luma, from
matches whose brightness is made equal to the tile's: that keeps their detail where the shading differs.

Specification 31.4.
"""

from lfcodec.core.blocks import PIXEL_BITS, Motion, Rect
from lfcodec.core.geometry import new_plane
from lfcodec.core.rows import clip_sample, store_within
from lfcodec.core.state import LUMA, PlaneBuffers, Sequence, Workspace
from lfcodec.filters.nonlocal_mean import (
    CTU_SIDE,
    FULL_WEIGHT,
    TILE,
    WEIGHT_BITS,
    Nonlocal,
    best_nearby,
    best_on_line,
    floor_divide,
    gain_at,
    mismatch,
    new_nonlocal,
)
from lfcodec.filters.taps import Input
from lfcodec.jit import Cursor, Ints, Samples, Struct, Vec, inline, kernel
from lfcodec.jit.simd import lane_numbers, load, pick, splat, store, total
from lfcodec.predict.interpolate import displaced, fetch
from lfcodec.predict.shading import MIN_GAIN_BITS

DETAIL = 3  # after the three planes' means
_SHARPNESS_SHIFT = 16
_WINDOW = 9  # samples, 3x3
_FARTHEST = 3  # a match that differs by this many times the noise has no weight
_SAMPLES_BITS = 6  # of a tile
_SUM_ROWS = 2 * TILE  # for each mean: the weighted differences, then the weights


class Matches(Struct):
    search: Nonlocal
    planes: Cursor[PlaneBuffers]
    plane_count: int  # 1 if no chroma is wanted
    means: Cursor[Input]
    noise: int


def new_matches(sequence: Sequence) -> Matches:
    search = new_nonlocal(sequence)
    geometries = [sequence.geometries[plane] for plane in range(sequence.plane_count)]
    means = [Input(samples=new_plane(geometry)) for geometry in (geometries * 3)[:3] + geometries[:1]]
    return Matches(search=search, means=means)


@inline
def _fraction(before: int, at: int, after: int) -> int:
    """Where the tip of a V through three mismatches lies, in quarter samples."""
    rise = max(before, after) - at
    return min(max((4 * (before - after) + rise) // (2 * rise), -2), 2) if rise > 0 else 0


@kernel
def _refined(tile: Samples, x: int, y: int) -> Motion:
    x, y = best_nearby(tile, x, y)
    at = mismatch(tile, x, y)
    part_x = _fraction(mismatch(tile, x - 1, y), at, mismatch(tile, x + 1, y))
    part_y = _fraction(mismatch(tile, x, y - 1), at, mismatch(tile, x, y + 1))
    return Motion((x << PIXEL_BITS) + part_x, (y << PIXEL_BITS) + part_y, 0, 0)


@inline
def _weight(distance: Vec, farthest: int) -> Vec:
    closeness = FULL_WEIGHT - (
        (min(distance, farthest) * ((FULL_WEIGHT << _SHARPNESS_SHIFT) // farthest)) >> _SHARPNESS_SHIFT
    )
    return (closeness * closeness) >> WEIGHT_BITS


@inline
def _across_three(differences: Ints, row: int, level: int) -> Vec:
    sizes, lanes = abs(load(differences, row, 0) - level), lane_numbers()
    return sizes + pick(sizes, max(lanes - 1, 0)) + pick(sizes, min(lanes + 1, TILE - 1))


@kernel
def _add_match(differences: Ints, level: int, farthest: int, sums: Ints) -> int:
    """Weigh each difference by the match's distance nearby and over the tile. Returns the mean weight."""
    sizes, weights = splat(0), splat(0)
    for row in range(TILE):
        sizes += abs(load(differences, row, 0) - level)
    overall = (_WINDOW * total(sizes)) >> _SAMPLES_BITS
    above = middle = _across_three(differences, 0, level)
    for row in range(TILE):
        below = _across_three(differences, min(row + 1, TILE - 1), level)
        weight = _weight(above + middle + below + overall, farthest)
        store(sums, row, 0, load(sums, row, 0) + weight * (load(differences, row, 0) - level))
        store(sums, TILE + row, 0, load(sums, TILE + row, 0) + weight)
        above, middle, weights = middle, below, weights + weight
    return total(weights) >> _SAMPLES_BITS


@inline
def _plane_tile(ws: Workspace, plane: int, top: int, left: int) -> Rect:
    geometry = ws.coding.sequence.geometries[plane]
    return Rect(
        left >> geometry.shift_x, top >> geometry.shift_y, TILE >> geometry.shift_x, TILE >> geometry.shift_y
    )


@inline
def _sums_of(ws: Workspace, mean: int) -> Ints:
    return ws.weight_sums.at(0, mean * TILE)


@kernel
def _add_chroma(m: Matches, ws: Workspace, top: int, left: int, motion: Motion, weight: int) -> None:
    """Chroma is smooth, so the nearest whole sample will do."""
    for plane in range(1, m.plane_count):
        geometry, area, sums = (
            ws.coding.sequence.geometries[plane],
            _plane_tile(ws, plane, top, left),
            _sums_of(ws, plane),
        )
        nearest = Motion(motion.x + (2 << geometry.shift_x), motion.y + (2 << geometry.shift_y), 0, 0)
        place, samples = displaced(geometry, area, nearest), m.planes[plane].samples
        for row in range(area.h):
            difference = load(samples, place.y + row, place.x) - load(samples, area.y + row, area.x)
            store(sums, row, 0, load(sums, row, 0) + weight * difference)
            store(sums, TILE + row, 0, load(sums, TILE + row, 0) + weight)


@kernel
def _weigh_match(m: Matches, ws: Workspace, top: int, left: int, motion: Motion) -> None:
    search, differences, level = m.search, ws.hypothesis, splat(0)
    fetch(ws, search.geometry, search.plane.flat, Rect(left, top, TILE, TILE), motion, differences)
    for row in range(TILE):
        difference = load(differences, row, 0) - load(search.plane.flat, top + row, left)
        difference = (difference * gain_at(search, top + row, left)) >> MIN_GAIN_BITS
        store(differences, row, 0, difference)
        level += difference
    farthest = _FARTHEST * 2 * _WINDOW * m.noise  # a distance adds up the window twice
    weight = _add_match(differences, 0, farthest, _sums_of(ws, LUMA))
    _add_match(differences, total(level) >> _SAMPLES_BITS, farthest, _sums_of(ws, DETAIL))
    _add_chroma(m, ws, top, left, motion, weight)


@kernel
def _finish_mean(m: Matches, ws: Workspace, mean: int, top: int, left: int) -> None:
    plane = LUMA if mean == DETAIL else mean
    area, sums = _plane_tile(ws, plane, top, left), _sums_of(ws, mean)
    own, target = m.planes[plane].samples.at(area.y, area.x), m.means[mean].samples.at(area.y, area.x)
    for row in range(area.h):
        change = floor_divide(load(sums, row, 0), load(sums, TILE + row, 0) + FULL_WEIGHT // 2)
        store_within(target, row, 0, area.w, clip_sample(load(own, row, 0) + change))


@kernel
def _match_tile(m: Matches, ws: Workspace, top: int, left: int) -> None:
    search, tile = m.search, m.search.plane.flat.at(top, left)
    for mean in range(DETAIL + 1):
        for row in range(_SUM_ROWS):
            store(_sums_of(ws, mean), row, 0, splat(0))
    for direction in range(search.direction_count):
        x, y = best_on_line(search, tile, direction)
        _weigh_match(m, ws, top, left, _refined(tile, x, y))
    for mean in range(m.plane_count):
        _finish_mean(m, ws, mean, top, left)
    _finish_mean(m, ws, DETAIL, top, left)


@kernel
def match_row(m: Matches, ws: Workspace, row: int) -> None:
    """Fill the means for a row of CTUs."""
    geometry = m.search.geometry
    for top in range(row * CTU_SIDE, min((row + 1) * CTU_SIDE, geometry.height), TILE):
        for left in range(0, geometry.width, TILE):
            _match_tile(m, ws, top, left)
