"""Settling which lens grid a job uses: the one given, a calibration file's, or the one in the picture."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import Frame
from lfcodec.grid import GRID_KINDS, MIN_PITCH, LensGrid, Position
from lfcodec.io.inputs import open_input
from lfcodec.io.source import PathLike
from lfcodec.lightfield.tiling import is_tilt_negligible, with_tilt


@dataclass(frozen=True)
class GridChoice:
    """What the user said about the grid. Calibration and detection are imported only when they are needed."""

    given: LensGrid | None = None
    calibration: PathLike | None = None
    white: PathLike | None = None
    kind: str | None = None
    origin: Position | Literal["auto"] | None = None
    detect: bool = True
    tilt: float | None = None  # degrees; replaces the tilt of the grid, wherever that came from

    def __post_init__(self) -> None:
        if self.given and self.calibration is not None:
            raise ConfigError("give either a pitch or a calibration file, not both")
        if self.kind not in (None, *GRID_KINDS):
            raise ConfigError(f"the grid must be one of {', '.join(GRID_KINDS)}, not {self.kind!r}")
        if self.tilt is not None:
            LensGrid(MIN_PITCH, tilt=self.tilt)  # refuses an impossible tilt before any file is read

    def settle(self, first: Frame, note: Callable[[str], object]) -> LensGrid | None:
        """The grid for a sequence that starts with `first`. Whatever was not given is told to `note`."""
        picture = first if self.white is None else _read_white(self.white, first)
        grid, how = self._lattice(picture)
        if grid is None:
            if self.detect:
                self._check_may_do_without(how)
                note(f"no lens lattice found {how}; encoding without one (if there is one, give --pitch)")
            return None
        if self.kind not in (None, grid.kind):
            raise InputError(f"the grid {how} is {grid}, not {self.kind}; drop --grid, or give --pitch too")
        found, grid = grid, self._placed(self._tilted(grid, picture), picture)
        grid = _upright_if_negligible(grid, first, note)
        if not self.given or self._locates_origin:
            note(f"lens grid {how}: {grid}")
            self._check(grid, found, picture, note)
        _warn_if_too_coarse(grid, first)
        return grid

    @property
    def _locates_origin(self) -> bool:
        """A white image beside a known lattice can only be meant to show where the lattice lies."""
        is_known = self.given is not None or self.calibration is not None
        return is_known and (self.origin == "auto" or self.origin is None and self.white is not None)

    def _lattice(self, picture: Frame) -> tuple[LensGrid | None, str]:
        """The grid, and words for where it came from."""
        if self.given or not (self.detect or self.calibration is not None):
            return self.given, "in use"
        if self.calibration is not None:
            from lfcodec.lightfield.calibration.reader import read_calibration

            grid = read_calibration(self.calibration, picture.format.width, picture.format.height)
            return grid, f"from {os.fspath(self.calibration)}"
        from lfcodec.lightfield.detect.detection import detect_grid

        return detect_grid(
            picture
        ), f"in {'the first frame' if self.white is None else os.fspath(self.white)}"

    def _check(self, grid: LensGrid, found: LensGrid, picture: Frame, note: Callable[[str], object]) -> None:
        """Say how well the grid fits. `found` is what it was before the user's origin and tilt."""
        from lfcodec.lightfield.detect.fit import check_grid

        is_detected = not self.given and self.calibration is None
        fit = check_grid(picture, grid, detected=found if is_detected else None)
        note(f"fit of the grid: {fit}")
        fit.warn_unless_sound()

    def _check_may_do_without(self, how: str) -> None:
        if self.kind or self.origin or self.tilt or self.white is not None:
            raise InputError(f"no lens lattice found {how}; give --pitch, or --pitch none for ordinary video")

    def _tilted(self, grid: LensGrid, picture: Frame) -> LensGrid:
        """A given grid turns about its origin. A found one turns about the middle, where it is surest."""
        if self.tilt is None:
            return grid
        if self.given:
            return replace(grid, tilt=self.tilt)
        return with_tilt(grid, self.tilt, picture.format.width, picture.format.height)

    def _placed(self, grid: LensGrid, picture: Frame) -> LensGrid:
        if self._locates_origin:
            from lfcodec.lightfield.detect.detection import locate_origin

            return locate_origin(picture, grid)
        return grid if self.origin is None or self.origin == "auto" else replace(grid, origin=self.origin)


def _upright_if_negligible(grid: LensGrid, first: Frame, note: Callable[[str], object]) -> LensGrid:
    """Any tilt would cost a grid of whole rectangles its lens tree and its exact views."""
    upright = replace(grid, tilt=0)
    if (
        grid.tilt
        and upright.is_integer_rect
        and is_tilt_negligible(grid, first.format.width, first.format.height)
    ):
        note(f"a tilt of {grid.tilt:.2g} degrees hardly moves any lens, so the grid is taken as upright")
        return upright
    return grid


def _read_white(path: PathLike, first: Frame) -> Frame:
    with open_input(path) as source:
        sizes = [f"{format.width}x{format.height}" for format in (source.format, first.format)]
        if sizes[0] != sizes[1]:
            raise InputError(f"the white image {source.name} is {sizes[0]}, but the input is {sizes[1]}")
        return next(source.frames())


def _warn_if_too_coarse(grid: LensGrid, first: Frame) -> None:
    width, height = first.format.width, first.format.height
    if grid.pitch_x > width or grid.pitch_y > height:
        warn(f"not one whole lens of this grid ({grid}) fits in a picture of {width}x{height}")
