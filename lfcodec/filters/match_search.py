"""Where the neighbouring lenses show the same thing as an 8x8 tile of luma.

A match lies near the line to a neighbouring lens, at a distance that the depth sets. There are four or six
such directions. They are searched side by side, one in each lane of a Vec.

Specification 16.5 and 31.4.
"""

import numpy as np

from lfcodec.core.geometry import is_hexagonal
from lfcodec.core.state import Geometry
from lfcodec.grid import SUBPIXELS
from lfcodec.jit import Ints, Samples, Struct, Vec, inline
from lfcodec.jit.simd import LANES, distances, load, pair_sums, select, splat, store

MAX_DISTANCES = 16
_DISTANCE_SPACING = 2  # samples between the places that are tried along a line


class Lines(Struct):
    """The places that are tried. The lanes beyond the last direction hold (0, 0)."""

    direction_count: int
    distance_count: int
    xs: Ints  # [distance, direction]
    ys: Ints


def new_lines(geometry: Geometry) -> Lines:
    across, down = (np.array([step.x, step.y]) for step in (geometry.across, geometry.down))
    axes = [across, down] + ([across - down] if is_hexagonal(geometry) else [])
    steps = np.array([sign * axis for axis in axes for sign in (1, -1)])
    count = min(max(across[0], down[1]) // (_DISTANCE_SPACING * SUBPIXELS), MAX_DISTANCES - 1) | 1
    # From half to one and a half times the step, in 1/256 of it.
    half, sample = SUBPIXELS // 2, SUBPIXELS * SUBPIXELS
    scales = half + (2 * np.arange(count) + 1) * half // count
    places = np.zeros((2, count, LANES), np.int32)
    places[..., : len(steps)] = (scales[:, None] * steps.T[:, None] + sample // 2) // sample
    return Lines(direction_count=len(steps), distance_count=count, xs=places[0], ys=places[1])


@inline
def _two_mismatches(rows: Samples, offsets: Ints) -> Vec:
    return pair_sums(distances(rows, rows.at(0, offsets[0])), distances(rows, rows.at(0, offsets[1])))


@inline
def mismatches(tile: Samples, xs: Vec, ys: Vec, scratch: Ints) -> Vec:
    """For each of six lanes, how much the tile's odd rows differ from what lies at (x, y) from them."""
    store(scratch, 0, 0, ys * tile.stride + xs)
    rows = tile.at(1, 0).with_stride(2 * tile.stride)
    first_four = pair_sums(_two_mismatches(rows, scratch), _two_mismatches(rows, scratch.at(0, 2)))
    last_two = _two_mismatches(rows, scratch.at(0, 4))
    return pair_sums(first_four, pair_sums(last_two, last_two))


@inline
def _best_on_lines(lines: Lines, tile: Samples, scratch: Ints) -> tuple[Vec, Vec, Vec]:
    best_xs, best_ys, lowest = splat(0), splat(0), splat(1 << 30)
    for distance in range(lines.distance_count):
        xs, ys = load(lines.xs, distance, 0), load(lines.ys, distance, 0)
        errors = mismatches(tile, xs, ys, scratch)
        best_xs, best_ys = select(errors < lowest, xs, best_xs), select(errors < lowest, ys, best_ys)
        lowest = min(lowest, errors)
    return best_xs, best_ys, lowest


@inline
def _step_downhill(before: Vec, at: Vec, after: Vec) -> tuple[Vec, Vec]:
    """-1, 0 or 1, and the mismatch there."""
    lowest = min(before, after)
    return select(lowest < at, select(before <= after, -1, 1), 0), min(lowest, at)


@inline
def find_matches(lines: Lines, tile: Samples, scratch: Ints) -> tuple[Vec, Vec, Vec]:
    """The best place on each line, then a step along x if that matches better, then one along y.

    Returns x, y and the mismatch.
    """
    xs, ys, lowest = _best_on_lines(lines, tile, scratch)
    steps, lowest = _step_downhill(
        mismatches(tile, xs - 1, ys, scratch), lowest, mismatches(tile, xs + 1, ys, scratch)
    )
    xs += steps
    steps, lowest = _step_downhill(
        mismatches(tile, xs, ys - 1, scratch), lowest, mismatches(tile, xs, ys + 1, scratch)
    )
    return xs, ys + steps, lowest
