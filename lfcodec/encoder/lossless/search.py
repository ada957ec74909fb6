"""Finds each lossless tile's motion since the previous picture, and its disparity between lenses.

Both need only be right to the nearest sample or lens: the predictor's weights do the interpolation.
"""

import numpy as np

from lfcodec.core.geometry import lattice_steps
from lfcodec.grid import SUBPIXELS, LensGrid
from lfcodec.jit import Ints, Samples, Struct, kernel
from lfcodec.jit.simd import LANES, load, splat, total
from lfcodec.lossless.lattice import MAX_DISPARITY, earlier_lenses, stretched
from lfcodec.lossless.plane import TILE
from lfcodec.lossless.stripe import Stripe
from lfcodec.lossless.syntax import DISPARITY, MAX_MOTION, TILE_FIELDS

_MIN_FOCUSED_PITCH = 10  # smaller micro-images hold too little to match
_LENS_RANGE = 3
_MATCHED_LENSES = 3
_NO_LATTICE = ((8 * SUBPIXELS, 0), (0, 8 * SUBPIXELS))
_STEPS = np.array([(x, y) for d in (1, 3) for x in (-d, 0, d) for y in (-d, 0, d) if x or y], np.int32)


class Match(Struct):
    """Two padded planes, at their first samples."""

    current: Samples
    other: Samples
    tile_count: int
    columns: int  # of tiles


@kernel
def mismatch(match: Match, tile: int, x: int, y: int) -> int:
    """How much a tile's slopes differ from those at a displacement, on every third row."""
    row, column = tile // match.columns, tile % match.columns
    here = match.current.at(row * TILE, column * TILE)
    there, sums = match.other.at(row * TILE + y, column * TILE + x), splat(0)
    for j in range(0, TILE - 2, 3):
        for i in range(0, TILE, LANES):
            change = load(here, j, i) - load(there, j, i)
            sums += abs(change - load(here, j + 2, i + 2) + load(there, j + 2, i + 2))
    return total(sums)


@kernel
def _try_moves(match: Match, tile: int, moves: Ints, count: int, x: int, y: int, best: Ints) -> bool:
    """Try vectors around (x, y). `best` is (x, y, mismatch); the result says whether it changed."""
    before = best[2]
    for move in range(count):
        to_x, to_y = x + moves[move, 0], y + moves[move, 1]
        if max(abs(to_x), abs(to_y)) <= MAX_MOTION:
            cost = mismatch(match, tile, to_x, to_y)
            if cost < best[2]:
                best[0], best[1], best[2] = to_x, to_y, cost
    return best[2] < before


@kernel
def _find_motion(match: Match, starts: Ints, count: int, steps: Ints, step_count: int, found: Ints) -> None:
    """A tile keeps its neighbour's vector unless another is clearly better, since they share weights."""
    for tile in range(match.tile_count):
        best, above = found.at(tile, 0), found.at(max(tile - match.columns, 0), 0)
        neighbour = found.at(tile - 1, 0) if tile % match.columns else above
        best[0], best[1] = neighbour[0], neighbour[1]
        best[2] = (mismatch(match, tile, best[0], best[1]) * 3) >> 2
        _try_moves(match, tile, above, 1, 0, 0, best)
        _try_moves(match, tile, starts, count, 0, 0, best)
        while _try_moves(match, tile, steps, step_count, best[0], best[1], best):
            pass


@kernel
def _add_mismatches(match: Match, x: int, y: int, costs: Ints) -> None:
    for tile in range(match.tile_count):
        costs[tile] += mismatch(match, tile, x, y)


def choose_tiles(stripe: Stripe, plane: np.ndarray, is_inter: bool) -> np.ndarray:
    """[row, column, (motion x, motion y, disparity)], from the stripe's first plane."""
    (rows, columns), grid = stripe.tile_counts, stripe.grid
    tiles, lenses = (
        np.zeros((rows * columns, TILE_FIELDS), np.int32),
        np.array(earlier_lenses(grid, (0, 0))[:_MATCHED_LENSES] or [(0, 0)]),
    )
    margin = max(MAX_MOTION, int(abs(stretched(lenses, MAX_DISPARITY)).max())) + TILE + LANES
    current = _padded(stripe, plane, margin)
    match = Match(current=current, other=current, tile_count=len(tiles), columns=columns)
    if grid and min(grid.pitch_x, grid.pitch_y) >= _MIN_FOCUSED_PITCH:
        tiles[:, DISPARITY] = _disparities(match, lenses, int(max(grid.pitch_x, grid.pitch_y)))
    if is_inter:
        match.other, starts, found = (
            _padded(stripe, stripe.previous[0], margin),
            _motion_starts(grid),
            tiles * 0,
        )
        _find_motion(match, starts, len(starts), _STEPS, len(_STEPS), found)
        tiles[:, :DISPARITY] = found[:, :DISPARITY]
    return tiles.reshape(rows, columns, TILE_FIELDS)


def _padded(stripe: Stripe, plane: np.ndarray, margin: int) -> np.ndarray:
    if stripe.format.mosaic:  # tiles and vectors count in the mosaic's samples, not in those of one colour
        plane = plane.repeat(2, axis=0).repeat(2, axis=1)
    return np.pad(plane, margin, "edge")[margin:, margin:]


def _motion_starts(grid: LensGrid | None) -> np.ndarray:
    """Whole steps between lenses, nearest first."""
    span = range(-_LENS_RANGE, _LENS_RANGE + 1)
    counts = sorted(((i, j) for i in span for j in span), key=lambda pair: abs(pair[0]) + abs(pair[1]))
    basis = np.array(lattice_steps(grid) if grid else _NO_LATTICE)
    return stretched(np.array(counts) @ basis, 0).astype(np.int32)


def _disparities(match: Match, lenses: np.ndarray, pitch: int) -> np.ndarray:
    step = max(2 * MAX_DISPARITY // pitch, 1)  # about one sample
    candidates = np.array(sorted(range(-(MAX_DISPARITY // step), MAX_DISPARITY // step + 1), key=abs)) * step
    costs = np.zeros((len(candidates), match.tile_count), np.int32)
    for disparity, cost in zip(candidates, costs, strict=True):
        for x, y in stretched(lenses, disparity):
            _add_mismatches(match, x, y, cost)
    costs[0] -= costs[0] >> 3  # none is cheapest to send, and right for unfocused cameras
    return candidates[costs.argmin(axis=0)]
