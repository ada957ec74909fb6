"""Finds the lens grid in a lenslet picture or a white image.

The spectrum proposes lattices (`spectrum`), and so do the jumps between micro-images (`seams`).
The best one that looks like lenses, and not like a codec's blocks or a pattern in the scene, wins (`window`).
Patches from all over the picture then confirm it, and make its pitch and tilt exact (`patches`).
Only a window and those patches are examined, so the cost does not grow with the size of the picture.
"""

from dataclasses import replace

import numpy as np

from lfcodec.errors import warn
from lfcodec.frame import Frame, luma_of
from lfcodec.grid import MAX_PITCH, MAX_TILT, MIN_PITCH, LensGrid
from lfcodec.lightfield.detect.patches import Patches
from lfcodec.lightfield.detect.spectrum import Lattice
from lfcodec.lightfield.detect.window import CLEAR_RIMS, MAX_PULL, MIN_SCORE, Window, widest_shrink
from lfcodec.lightfield.tiling import centred_on, is_tilt_negligible

__all__ = ["detect_grid", "locate_origin"]

LARGE_PITCH = 48  # above it, a wider window is worth its time
MIN_SIDE = 12


def detect_grid(frame: Frame) -> LensGrid | None:
    """The frame's lens grid, or None if it shows no lattice of lenses."""
    if min(frame.format.width, frame.format.height) < MIN_SIDE:
        return None
    close = Window(frame, 1)
    window, lattice = _best_lattice(frame, close)
    if lattice is None:
        return None
    if lattice.is_too_tilted:
        message = f"the picture's pattern is tilted by {lattice.tilt:.1f} degrees; a grid allows {MAX_TILT}"
        warn(message)
        return None
    lattice = lattice.scaled(window.shrink)
    if (whole := close.whole_grid(lattice)) and (aligned := close.align_to_seams(whole)):
        return aligned
    if (lenses := window.lenses_behind(lattice)) is None:
        return None
    return _settled(frame, close, window, lenses)


def locate_origin(frame: Frame, grid: LensGrid) -> LensGrid:
    """The grid moved onto the frame's lenses. If none show, a warning says so and the grid stays."""
    if min(frame.format.width, frame.format.height) >= MIN_SIDE:
        close = Window(frame, 1)
        if aligned := close.align_to_seams(grid):
            return aligned
        window, lattice = _lattice_near(frame, close, grid)
        if lattice:
            patches = Patches.clearest(luma_of(frame), lattice, close.is_mosaic)
            return _placed(grid, _lens_centre(window, patches, lattice))
    warn(f"found no lenses to align with; keeping the grid {grid}")
    return grid


def on_lenses(frame: Frame, grid: LensGrid) -> LensGrid:
    """A grid left at the default origin is moved onto the lenses, unless it is of whole rectangles."""
    return locate_origin(frame, grid) if grid.origin == (0, 0) and not grid.is_integer_rect else grid


def measure_near(frame: Frame, grid: LensGrid) -> LensGrid | None:
    """The frame's grid, if its pitch is within 2% of this one's. The lenses may be too faint to detect."""
    close = Window(frame, 1)
    window, lattice = _lattice_near(frame, close, grid)
    return _settled(frame, close, window, lattice) if lattice else None


def _best_lattice(frame: Frame, close: Window) -> tuple[Window, Lattice | None]:
    """The most convincing lattice, and the window in whose pixels it is given."""
    near = close.find_lattice()
    if widest_shrink(frame) > 1 and (near is None or near.pitch_x > LARGE_PITCH):
        wide = Window(frame, widest_shrink(frame))
        far = wide.find_lattice()
        if far and (near is None or wide.spectrum.score(far) > close.spectrum.score(near)):
            return wide, far
    return close, near


def _lattice_near(frame: Frame, close: Window, grid: LensGrid) -> tuple[Window, Lattice | None]:
    """The lattice that shows near a known one, in the frame's pixels, and the window that shows it."""
    is_large = min(grid.pitch_x, grid.pitch_y) > 2 * LARGE_PITCH
    window = Window(frame, widest_shrink(frame)) if is_large else close
    given = Lattice.of(grid).scaled(1 / window.shrink)
    lattice = window.spectrum.find_near(given)
    if abs(lattice.pitch_x / given.pitch_x - 1) > MAX_PULL:  # towards the stronger lines of the scene
        lattice = given
    return window, lattice.scaled(window.shrink) if window.spectrum.score(lattice) > MIN_SCORE / 2 else None


def _settled(frame: Frame, close: Window, window: Window, lattice: Lattice) -> LensGrid | None:
    """The grid of a lattice, fitted to the whole frame and placed on its lenses."""
    patches = Patches.clearest(luma_of(frame), lattice, window.is_mosaic)
    lattice = patches.refined(lattice)
    pitches = float(lattice.pitch_x), float(lattice.pitch_y)
    if lattice.is_too_tilted or not MIN_PITCH <= min(pitches) <= max(pitches) <= MAX_PITCH:
        return None
    tilt = float(np.clip(lattice.tilt, -MAX_TILT, MAX_TILT))
    grid = close.whole_grid(lattice) or LensGrid(*pitches, lattice.kind, tilt=tilt)
    if is_tilt_negligible(grid, frame.format.width, frame.format.height):
        grid = replace(grid, tilt=0)
    return close.align_to_seams(grid) or _placed(grid, _lens_centre(window, patches, lattice))


def _lens_centre(window: Window, patches: Patches, lattice: Lattice) -> np.ndarray:
    """A lens near the middle. A grid that fits there has half the worst error of a wrong pitch or tilt."""
    if patches.shadows and patches.steadiness(lattice) > CLEAR_RIMS:  # the scene would mislead the spectrum
        return patches.centre(lattice)
    return window.lens_centre(lattice)


def _placed(grid: LensGrid, centre: np.ndarray) -> LensGrid:
    """The grid with a lens at `centre`, or as near as whole micro-images allow."""
    grid = centred_on(grid, (float(centre[0]), float(centre[1])))
    if not grid.is_integer_rect:
        return grid
    return replace(grid, origin=(round(grid.origin[0]) % grid.pitch_x, round(grid.origin[1]) % grid.pitch_y))
