"""The margin around a plane, filled by bands of rows that threads can share. Specification 5.6."""

from collections.abc import Callable, Collection

import numpy as np

from lfcodec.core.blocks import Rect
from lfcodec.core.rows import copy_rect
from lfcodec.core.state import Geometry, Sequence
from lfcodec.core.team import Team
from lfcodec.jit import Samples, kernel

_BAND_ROWS = 128  # of luma, at least


@kernel
def _copy_samples(source: Samples, target: Samples, width: int, height: int) -> None:
    copy_rect(source, target, width, height)


@kernel
def repeat_edges(samples: Samples, known: Rect, wanted: Rect, period_x: int, period_y: int) -> None:
    """Fill `wanted` around `known` by repeating the outermost `period` samples."""
    period_x, period_y = min(period_x, known.w), min(period_y, known.h)
    for y in range(known.y, known.y + known.h):
        row = samples.at(y, 0)
        for x in range(known.x - 1, wanted.x - 1, -1):
            row[x] = row[x + period_x if period_x > 1 else known.x]
        for x in range(known.x + known.w, wanted.x + wanted.w):
            row[x] = row[x - period_x if period_x > 1 else known.x + known.w - 1]
    for y in range(known.y - 1, wanted.y - 1, -1):
        _copy_samples(samples.at(y + period_y, wanted.x), samples.at(y, wanted.x), wanted.w, 1)
    for y in range(known.y + known.h, wanted.y + wanted.h):
        _copy_samples(samples.at(y - period_y, wanted.x), samples.at(y, wanted.x), wanted.w, 1)


def band_count(sequence: Sequence, team: Team) -> int:
    """One for each thread, if they are high enough: the margin repeats a period of the outer bands' rows."""
    geometries = sequence.geometries
    fitting = min(geometry.height // geometry.edge_period_y for geometry in geometries)
    return max(min(team.size, geometries[0].height // _BAND_ROWS, fitting), 1)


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


def with_margin(geometry: Geometry, band: Rect) -> Rect:
    """A band and the margin beside it; for the outer bands, also that above or below."""
    margin = geometry.margin
    above, below = margin * (band.y == 0), margin * (band.y + band.h == geometry.height)
    return Rect(-margin, band.y - above, band.w + 2 * margin, above + band.h + below)


def fill_margin(geometry: Geometry, samples: np.ndarray, band: Rect) -> None:
    repeat_edges(samples, band, with_margin(geometry, band), geometry.edge_period_x, geometry.edge_period_y)
