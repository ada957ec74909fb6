"""Checks a lens grid against a picture, and says how well it fits."""

import warnings
from dataclasses import dataclass

import numpy as np

from lfcodec.errors import LfcodecWarning
from lfcodec.frame import Frame, luma_of
from lfcodec.grid import LensGrid
from lfcodec.lightfield.detect.detection import MIN_SIDE, detect_grid, measure_near
from lfcodec.lightfield.detect.patches import Patches
from lfcodec.lightfield.detect.spectrum import Lattice
from lfcodec.lightfield.mosaics import shows_mosaic
from lfcodec.lightfield.tiling import nearest_centre

GOOD_ERROR, GOOD_ERROR_IN_PITCHES = 0.75, 0.06  # the larger of the two counts
MIN_STEADINESS = 0.1  # of lenses that show only near a given grid
SAME_PITCH = 0.05  # a share of the pitch


@dataclass(frozen=True)
class GridFit:
    """How far the lenses of a picture lie from those of `grid`."""

    grid: LensGrid
    measured: LensGrid | None = None  # the picture's own grid, if it shows one
    errors: tuple[float, ...] = ()  # in pixels, for each part of the picture that shows lenses
    parts: int = 0  # of the picture, leaving out blank ones

    @property
    def verdict(self) -> str:
        """One of "good", "poor", "doubtful" (most of the picture shows no lenses) and "unknown"."""
        if self.measured is None or not self.errors:
            return "unknown"
        if 2 * len(self.errors) < self.parts:
            return "doubtful"
        allowed = max(GOOD_ERROR, GOOD_ERROR_IN_PITCHES * self.grid.pitch_x)
        # One part may be misled by its scene, but a wrong pitch or tilt shows in several.
        is_close = np.quantile(self.errors, 0.85) <= allowed
        return "good" if is_close and _is_alike(self.grid, self.measured) else "poor"

    def __str__(self) -> str:
        if self.verdict == "unknown":
            return "unknown; the picture shows no lenses clearly enough to check"
        return (
            f"{self.verdict}; lenses show in {len(self.errors)} of {self.parts} parts of the picture, "
            f"{np.mean(self.errors):.2f} pixels from the grid on average and {max(self.errors):.2f} at most"
        )

    def warn_unless_sound(self) -> None:
        if self.verdict == "doubtful":
            message = (
                "the grid may be a pattern in the scene; look at it with lftool calibrate -o overlay.png"
            )
        elif self.verdict == "poor" and self.measured != self.grid:
            message = f"the grid ({self.grid}) does not fit the picture, which has {self.measured}"
        elif self.verdict == "poor":
            message = f"the picture's lenses stray up to {max(self.errors):.1f} pixels from any even grid"
        else:
            return
        warnings.warn(message, LfcodecWarning, stacklevel=2)


def check_grid(frame: Frame, grid: LensGrid, is_detected: bool = False) -> GridFit:
    """Find the lenses in each part of the picture, and measure how far they are from the grid's.

    `is_detected` says that `detect_grid` gave this grid for this frame, and saves detecting it again.
    """
    if min(frame.format.width, frame.format.height) < MIN_SIDE:
        return GridFit(grid)
    measured = grid if is_detected else _own_grid(frame, grid)
    if measured is None:
        return GridFit(grid)
    sightings, parts = _patches(frame, measured).sightings(Lattice.of(measured))
    lenses = [np.add(nearest_centre(measured, tuple(each.place)), each.shift) for each in sightings]
    errors = tuple(float(np.linalg.norm(lens - nearest_centre(grid, tuple(lens)))) for lens in lenses)
    return GridFit(grid, measured, errors, parts)


def _own_grid(frame: Frame, hint: LensGrid) -> LensGrid | None:
    """The picture's grid. Lenses that are too faint to be detected may still show near the hint."""
    detected = detect_grid(frame)
    if detected and _is_alike(detected, hint):
        return detected
    near = measure_near(frame, hint)
    steadiness = [
        _patches(frame, each).steadiness(Lattice.of(each)) if each else 0 for each in (near, detected)
    ]
    return near if steadiness[0] > max(MIN_STEADINESS, 2 * steadiness[1]) else detected


def _patches(frame: Frame, grid: LensGrid) -> Patches:
    return Patches.clearest(luma_of(frame), Lattice.of(grid), shows_mosaic(frame))


def _is_alike(one: LensGrid, other: LensGrid) -> bool:
    """A grid of half the pitch passes through every lens too, so distances alone are not enough."""
    ratios = one.pitch_x / other.pitch_x, one.pitch_y / other.pitch_y
    return one.kind == other.kind and all(abs(ratio - 1) < SAME_PITCH for ratio in ratios)
