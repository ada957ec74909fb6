"""The margin around a plane, filled by bands of rows that threads can share. Specification 5.6."""

from collections.abc import Callable, Collection

from lfcodec.core.blocks import Rect
from lfcodec.core.rows import copy_samples, store_wide_within
from lfcodec.core.state import Geometry, Sequence
from lfcodec.core.team import Team
from lfcodec.jit import Samples, inline, kernel
from lfcodec.jit.simd import WIDE, splat_wide

_BAND_ROWS = 128  # of luma, at least


@inline
def _repeat_in_row(row: Samples, known: Rect, wanted: Rect, period: int) -> None:
    end, left, right = known.x + known.w, known.x - wanted.x, wanted.x + wanted.w - known.x - known.w
    if period == 1:
        for x in range(0, left, WIDE):
            store_wide_within(row.at(0, wanted.x), 0, x, left, splat_wide(row[known.x]))
        for x in range(0, right, WIDE):
            store_wide_within(row.at(0, end), 0, x, right, splat_wide(row[end - 1]))
        return
    for x in range(known.x - 1, wanted.x - 1, -1):
        row[x] = row[x + period]
    for x in range(end, end + right):
        row[x] = row[x - period]


@kernel
def repeat_edges(samples: Samples, known: Rect, wanted: Rect, period_x: int, period_y: int) -> None:
    """Fill `wanted` around `known` by repeating the outermost `period` samples."""
    period_x, period_y = min(period_x, known.w), min(period_y, known.h)
    for y in range(known.y, known.y + known.h):
        _repeat_in_row(samples.at(y, 0), known, wanted, period_x)
    for y in range(known.y - 1, wanted.y - 1, -1):
        copy_samples(samples.at(y + period_y, wanted.x), samples.at(y, wanted.x), wanted.w, 1)
    for y in range(known.y + known.h, wanted.y + wanted.h):
        copy_samples(samples.at(y - period_y, wanted.x), samples.at(y, wanted.x), wanted.w, 1)


def band_count(sequence: Sequence, team: Team) -> int:
    """One for each thread, if they are high enough: the margin repeats a period of the outer bands' rows."""
    geometries = sequence.geometries
    if (count := min(team.size, geometries[0].height // _BAND_ROWS)) <= 1:
        return 1
    return max(min(count, *(geometry.height // geometry.edge_period_y for geometry in geometries)), 1)


def band_rows(height: int, band: int, count: int) -> slice:
    return slice(height * band // count, height * (band + 1) // count)


def for_each_band(
    team: Team, sequence: Sequence, planes: Collection[int], task: Callable[[int, Rect], object]
) -> None:
    """Call `task(plane, area)` for bands that cover these planes."""
    count = band_count(sequence, team)

    def run_band(_: int, band: int) -> None:
        for plane in planes:
            geometry = sequence.geometries[plane]
            rows = band_rows(geometry.height, band, count)
            task(plane, Rect(0, rows.start, geometry.width, rows.stop - rows.start))

    team.run(count if planes else 0, run_band)


@kernel
def with_margin(geometry: Geometry, band: Rect, depth: int) -> Rect:
    """A band and so much of the margin beside it; for the outer bands, also of that above or below."""
    above, below = depth * (band.y == 0), depth * (band.y + band.h == geometry.height)
    return Rect(-depth, band.y - above, band.w + 2 * depth, above + band.h + below)


@kernel
def fill_margin(geometry: Geometry, samples: Samples, band: Rect, depth: int) -> None:
    """Up to `depth` samples from the picture."""
    repeat_edges(
        samples, band, with_margin(geometry, band, depth), geometry.edge_period_x, geometry.edge_period_y
    )
