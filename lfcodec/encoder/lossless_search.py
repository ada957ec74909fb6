"""Finds each lossless tile's motion since the previous picture, and its disparity between lenses.

Both need only be right to the nearest sample or lens: the predictor's weights do the interpolation.
"""

import numpy as np

from lfcodec.core.geometry import lattice_steps
from lfcodec.jit import Ints, Samples, Struct, kernel
from lfcodec.jit.simd import LANES, load, splat, total
from lfcodec.lossless.plane import DISPARITY, MAX_DISPARITY, MAX_MOTION, X, stretched
from lfcodec.lossless.samples import TILE
from lfcodec.lossless.stripe import Stripe

_MIN_FOCUSED_PITCH = 10  # smaller micro-images hold too little to match
_LENS_RANGE = 3
_STEPS = np.array(
    [(x * d, y * d) for d in (1, 3) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y], np.int32
)
_STEP_COUNT = len(_STEPS)


class Match(Struct):
    """Two padded planes, at their first samples."""

    current: Samples
    other: Samples
    rows: int  # of tiles
    columns: int
    loyalty: int


@kernel
def _mismatch(match: Match, row: int, column: int, x: int, y: int) -> int:
    """How much a tile's slopes differ from those at a displacement, on every third row."""
    here = match.current.at(row * TILE, column * TILE)
    there, sums = match.other.at(row * TILE + y, column * TILE + x), splat(0)
    for j in range(0, TILE - 2, 3):
        for i in range(0, TILE, LANES):
            change = load(here, j, i) - load(there, j, i)
            sums += abs(change - load(here, j + 2, i + 2) + load(there, j + 2, i + 2))
    return total(sums)


@kernel
def _search_motion(
    match: Match, row: int, column: int, starts: Ints, count: int, steps: Ints, best: Ints
) -> None:
    """`best` holds the neighbour's vector, which stays unless another is clearly better."""
    lowest = _mismatch(match, row, column, best[0], best[1]) * match.loyalty >> 6
    moves, has_moved, from_x, from_y = starts, True, 0, 0
    while has_moved:
        has_moved = count != _STEP_COUNT
        for move in range(count):
            x, y = from_x + moves[move, 0], from_y + moves[move, 1]
            if max(abs(x), abs(y)) <= MAX_MOTION:
                cost = _mismatch(match, row, column, x, y)
                if cost < lowest:
                    lowest, best[0], best[1], has_moved = cost, x, y, True
        moves, count, from_x, from_y = steps, _STEP_COUNT, best[0], best[1]


@kernel
def _find_motion(match: Match, starts: Ints, count: int, steps: Ints, vectors: Ints) -> None:
    for tile in range(match.rows * match.columns):
        row, column = tile // match.columns, tile % match.columns
        for part in range(2 if tile else 0):
            vectors[tile, part] = vectors[tile - (1 if column else match.columns), part]
            starts[0, part] = vectors[max(tile - match.columns, 0), part]
        _search_motion(match, row, column, starts, count, steps, vectors.at(tile, 0))


@kernel
def _add_mismatches(match: Match, x: int, y: int, costs: Ints) -> None:
    for row in range(match.rows):
        for column in range(match.columns):
            costs[row, column] += _mismatch(match, row, column, x, y)


def choose_tiles(stripe: Stripe, plane: np.ndarray, is_inter: bool) -> np.ndarray:
    """[row, column, (motion x, motion y, disparity)], from the stripe's first plane."""
    tiles, grid = np.zeros((*stripe.tile_counts, 3), np.int32), stripe.grid
    lenses = np.array(stripe.models[0].lenses[:3] or [(0, 0)])
    margin = max(MAX_MOTION, int(abs(stretched(lenses, np.array(MAX_DISPARITY))).max())) + TILE + LANES
    current = _padded(plane, margin)
    match = Match(current=current, other=current, rows=len(tiles), columns=tiles.shape[1], loyalty=X[15])
    if grid and min(grid.pitch_x, grid.pitch_y) >= _MIN_FOCUSED_PITCH:
        tiles[..., DISPARITY] = _disparities(match, lenses, int(max(grid.pitch_x, grid.pitch_y)))
    if is_inter:
        match.other = _padded(stripe.previous[0], margin)
        starts, vectors = _motion_starts(stripe), np.zeros((match.rows * match.columns, 2), np.int32)
        _find_motion(match, starts, len(starts), _STEPS, vectors)
        tiles[..., :DISPARITY] = vectors.reshape(match.rows, match.columns, 2)
    return tiles


def _padded(plane: np.ndarray, margin: int) -> np.ndarray:
    return np.pad(plane, margin, "edge")[margin:, margin:]


def _motion_starts(stripe: Stripe) -> np.ndarray:
    """A free row for the vector of the tile above, then whole steps between lenses, nearest first."""
    span = range(-_LENS_RANGE, _LENS_RANGE + 1)
    counts = sorted(((i, j) for i in span for j in span), key=lambda pair: abs(pair[0]) + abs(pair[1]))
    basis = np.array(lattice_steps(stripe.grid) if stripe.grid else ((2048, 0), (0, 2048)))
    return stretched(np.array([(0, 0), *counts]) @ basis, np.array(0)).astype(np.int32)


def _disparities(match: Match, lenses: np.ndarray, pitch: int) -> np.ndarray:
    step = max(2 * MAX_DISPARITY // pitch, 1)  # about one sample
    candidates = np.array(sorted(range(-(MAX_DISPARITY // step), MAX_DISPARITY // step + 1), key=abs)) * step
    costs = np.zeros((len(candidates), match.rows, match.columns), np.int32)
    for disparity, cost in zip(candidates, costs, strict=True):
        for x, y in stretched(lenses, disparity):
            _add_mismatches(match, x, y, cost)
    costs[0] -= costs[0] >> 3
    return candidates[costs.argmin(axis=0)]
