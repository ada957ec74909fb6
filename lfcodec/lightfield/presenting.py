"""Ways to look at a set of views: refocused into one picture, or swept through as a video."""

import math
from collections.abc import Iterable, Iterator
from itertools import cycle

import numpy as np

from lfcodec.errors import ConfigError
from lfcodec.frame import Frame
from lfcodec.grid import Position
from lfcodec.layouts.views import Views, common_format, plane_shifts
from lfcodec.lightfield.render.shading import brightness

__all__ = ["find_slope", "refocus", "sweep"]

MAX_SLOPE = 16
STILL_HOLD = 4  # frames for each view when the length of the video cannot decide


def refocus(views: Views, slope: float) -> Frame:
    """Shift and average the views. What moves by `slope` samples from one view to the next is sharp."""
    from scipy.ndimage import shift

    format = common_format(views)
    if not math.isfinite(slope):
        raise ConfigError(f"the slope must be a finite number, not {slope}")
    planes = []
    for index, shape in enumerate(format.plane_shapes):
        (shift_x, shift_y), total = plane_shifts(format, index), np.zeros(shape)
        for view, x, y in _placed(views):
            move = -slope * y / (1 << shift_y), -slope * x / (1 << shift_x)
            total += shift(view.planes[index], move, np.float32, order=1, mode="nearest")
        planes.append(np.rint(total / (len(views) * len(views[0]))).astype(format.dtype))
    return Frame(tuple(planes), format)


def find_slope(views: Views, point: Position = (0.5, 0.5)) -> float:
    """The slope at which the views agree best around a point, given in fractions of width and height."""
    from scipy.ndimage import map_coordinates

    format = common_format(views)
    if not all(0 <= value <= 1 for value in point):
        raise ConfigError(
            f"the point to focus on must lie between 0,0 and 1,1, not {point[0]:g},{point[1]:g}"
        )
    window = np.linspace(-1, 1, 33) * max(8, min(format.width, format.height) / 16)
    down, across = np.meshgrid(point[1] * format.height + window, point[0] * format.width + window)
    placed = [(brightness(view), x, y) for view, x, y in _placed(views)]

    def disagreement(slope: float) -> float:
        patches = [
            map_coordinates(light, [down + slope * y, across + slope * x], order=1, mode="nearest")
            for light, x, y in placed
        ]
        return float(np.std([patch - patch.mean() for patch in patches], axis=0).mean())

    best = min(sorted(np.arange(-MAX_SLOPE, MAX_SLOPE, 0.25), key=abs), key=disagreement)
    return float(min(best + np.array(sorted(range(-10, 11), key=abs)) / 50, key=disagreement))


def sweep(video: Iterable[Views], hold: int | None = None, count: int | None = None) -> Iterator[Frame]:
    """One video that snakes through the views row by row, showing each for `hold` frames.

    The default spreads one sweep over `count` frames. A longer video sweeps back and forth; the last
    frame stands still until the sweep is complete, so that every view gets equally many frames.
    """
    if hold is not None and hold < 1:
        raise ConfigError(f"each view must be held for at least 1 frame, not {hold}")
    path: list[tuple[int, int]] = []
    shown = 0
    for views in video:
        if not path:
            path = _serpentine(len(views), len(views[0]))
            hold = hold or (math.ceil(count / len(path)) if count and count > 1 else STILL_HOLD)
            path = [place for place in path for _ in range(hold)]
            places = cycle(path + path[::-1])
        row, column = next(places)
        shown += 1
        yield views[row][column]
    for _ in range(-shown % len(path) if path else 0):
        row, column = next(places)
        yield views[row][column]


def _serpentine(rows: int, columns: int) -> list[tuple[int, int]]:
    return [(row, column) for row in range(rows) for column in range(columns)[:: -1 if row % 2 else 1]]


def _placed(views: Views) -> Iterator[tuple[Frame, float, float]]:
    """Each view with its x and y, in views from the middle."""
    for row, line in enumerate(views):
        for column, view in enumerate(line):
            yield view, column - (len(line) - 1) / 2, row - (len(views) - 1) / 2
