"""Checks a lens grid against a picture, and says how well it fits."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from lfcodec.errors import warn
from lfcodec.frame import Frame, luma_of
from lfcodec.grid import LensGrid, Position
from lfcodec.lightfield.detect.detection import MIN_SIDE, detect_grid, measure_near
from lfcodec.lightfield.detect.patches import Patches
from lfcodec.lightfield.detect.spectrum import Lattice
from lfcodec.lightfield.detect.window import STEADY
from lfcodec.lightfield.mosaics import shows_mosaic
from lfcodec.lightfield.tiling import nearest_centre

GOOD_ERROR, GOOD_ERROR_IN_PITCHES = 0.75, 0.09  # the larger of the two counts
MIN_STEADINESS = 0.1  # of lenses that show only near a given grid
SAME_PITCH = 0.05  # a share of the pitch


@dataclass(frozen=True)
class GridFit:
    """How far the lenses of a picture lie from those of `grid`."""

    grid: LensGrid
    measured: LensGrid | None = None  # the picture's own grid, if it shows one
    errors: tuple[float, ...] = ()  # in pixels, for each part of the picture that shows lenses
    parts: int = 0  # of the picture, leaving out blank ones
    drift: float = 0.0  # in pixels: the most that the two grids differ by, anywhere in the picture

    @property
    def verdict(self) -> str:
        """One of "good", "poor", "doubtful" (most of the picture shows no lenses) and "unknown"."""
        if self.measured is None or not self.errors:
            return "unknown"
        if 2 * len(self.errors) < self.parts:
            return "doubtful"
        allowed = max(GOOD_ERROR, GOOD_ERROR_IN_PITCHES * self.grid.pitch_x)
        is_close = max(self.drift, float(np.median(self.errors))) <= allowed  # its scene can mislead a part
        return "good" if is_close and _is_alike(self.grid, self.measured) else "poor"

    def __str__(self) -> str:
        if self.verdict == "unknown":
            return "unknown; the picture shows no lenses clearly enough to check"
        seen = f"lenses show in {len(self.errors)} of {self.parts} parts of the picture"
        text = f"{self.verdict}; {seen}, typically {np.median(self.errors):.2f} pixels from the grid"
        return text if self.measured == self.grid else f"{text}, which is off by up to {self.drift:.2f}"

    def warn_unless_sound(self) -> None:
        if self.verdict == "doubtful":
            message = (
                "the grid may be a pattern in the scene; look at it with lftool calibrate -o overlay.png"
            )
        elif self.verdict == "poor" and self.measured != self.grid:
            message = f"the grid ({self.grid}) does not fit the picture, which has {self.measured}"
        elif self.verdict == "poor":
            message = f"the lenses lie unevenly, typically {np.median(self.errors):.1f} pixels from the grid"
        else:
            return
        warn(message)


def check_grid(frame: Frame, grid: LensGrid, detected: LensGrid | None = None) -> GridFit:
    """Find the lenses in each part of the picture, and measure how far they are from the grid's.

    If `detect_grid` has been run on this frame, passing its result as `detected` saves running it again.
    """
    if min(frame.format.width, frame.format.height) < MIN_SIDE:
        return GridFit(grid)
    measured = detected or _own_grid(frame, grid)
    if measured is None:
        return GridFit(grid)
    sightings, parts = _patches(frame, measured).sightings(Lattice.of(measured))
    lenses = [np.add(nearest_centre(measured, tuple(each.place)), each.shift) for each in sightings]
    points = product(*(np.linspace(0, side - 1, 5) for side in (frame.format.width, frame.format.height)))
    drift = max(_distance(grid, nearest_centre(measured, point)) for point in points)
    return GridFit(grid, measured, tuple(_distance(grid, tuple(lens)) for lens in lenses), parts, drift)


def _distance(grid: LensGrid, point: Position) -> float:
    """From the point to the centre of the nearest lens."""
    return math.dist(point, nearest_centre(grid, point))


def _own_grid(frame: Frame, hint: LensGrid) -> LensGrid | None:
    """The picture's grid. Lenses that are too faint to be detected may still show near the hint."""
    detected = detect_grid(frame)
    own = _steadiness(frame, detected)
    if detected and _is_alike(detected, hint) and own > STEADY:
        return detected
    near = measure_near(frame, hint)
    margin = 1 if near and detected and _is_alike(near, detected) else 2  # a harmonic is steady too
    return near if _steadiness(frame, near) > max(MIN_STEADINESS, margin * own) else detected


def _steadiness(frame: Frame, grid: LensGrid | None) -> float:
    return _patches(frame, grid).steadiness(Lattice.of(grid)) if grid else 0.0


def _patches(frame: Frame, grid: LensGrid) -> Patches:
    return Patches.clearest(luma_of(frame), Lattice.of(grid), shows_mosaic(frame))


def _is_alike(one: LensGrid, other: LensGrid) -> bool:
    """A grid of half the pitch passes through every lens too, so distances alone are not enough."""
    ratios = one.pitch_x / other.pitch_x, one.pitch_y / other.pitch_y
    return one.kind == other.kind and all(abs(ratio - 1) < SAME_PITCH for ratio in ratios)
