"""Finds the lens grid in a lenslet picture or a white image.

The spectrum proposes lattices (`spectrum`), and so do the jumps between micro-images (`seams`).
The best one that looks like lenses, and not like a codec's blocks or a pattern in the scene, wins.
Only a window of a large picture is examined, so the cost does not grow with its size.
"""

import math
import warnings
from dataclasses import replace

import numpy as np

from lfcodec.errors import LfcodecWarning
from lfcodec.frame import Frame, luma_of
from lfcodec.grid import MAX_PITCH, MIN_PITCH, LensGrid
from lfcodec.lightfield.detect import seams
from lfcodec.lightfield.detect.centres import find_centre
from lfcodec.lightfield.detect.spectrum import MAX_TILT, Lattice, Spectrum
from lfcodec.lightfield.tiling import centred_on, periods

__all__ = ["detect_grid", "locate_origin"]

WINDOW = 1024
LARGE_PITCH = 48  # above it, a wider window is worth its time
MIN_SIDE = 12
MIN_SCORE = 6.0  # above what chance gives; codec blocks can pass it, and fail the other checks
MIN_SCORE_WITH_SEAMS = 2.0
MIN_SHADING = 0.015  # root mean square, as a share of the brightness
MAX_ASPECT = {"rect": 2.05, "hex-rows": 1.03, "hex-cols": 1.03}


def detect_grid(frame: Frame) -> LensGrid | None:
    """The frame's lens grid, or None if it shows no lattice of lenses."""
    if min(frame.format.width, frame.format.height) < MIN_SIDE:
        return None
    close = _Window(frame, 1)
    near = close.find_lattice()
    found = [(close, near)] if near else []
    if _widest_shrink(frame) > 1 and (near is None or near.pitch_x > LARGE_PITCH):
        wide = _Window(frame, _widest_shrink(frame))
        if lattice := wide.find_lattice():
            found.append((wide, lattice))
    if not found:
        return None
    window, lattice = max(found, key=lambda pair: pair[0].spectrum.score(pair[1]))
    grid = LensGrid(
        float(lattice.pitch_x) * window.shrink, float(lattice.pitch_y) * window.shrink, lattice.kind
    )
    whole = LensGrid(round(grid.pitch_x), round(grid.pitch_y), grid.kind)
    if grid.kind == "rect" and close.is_whole_pitch(grid, whole):
        grid = whole
    return close.align_to_seams(grid) or window.align_to_lenses(grid, lattice)


def locate_origin(frame: Frame, grid: LensGrid) -> LensGrid:
    """The grid moved onto the frame's lenses. If none show, a warning says so and the grid stays."""
    if min(frame.format.width, frame.format.height) >= MIN_SIDE:
        window = _Window(frame, 1)
        if aligned := window.align_to_seams(grid):
            return aligned
        if min(grid.pitch_x, grid.pitch_y) > 2 * LARGE_PITCH:
            window = _Window(frame, _widest_shrink(frame))
        given = Lattice(grid.kind, grid.pitch_x, grid.pitch_y).scaled(1 / window.shrink)
        lattice = window.spectrum.find_near(given)
        if window.spectrum.score(lattice) > MIN_SCORE / 2:
            return window.align_to_lenses(grid, lattice)
    warnings.warn(f"found no lenses to align with; keeping the grid {grid}", LfcodecWarning, stacklevel=2)
    return grid


def _widest_shrink(frame: Frame) -> int:
    """Large lenses need a wider window to show enough of them, and can spare the resolution."""
    return min(3, math.ceil(min(frame.format.width, frame.format.height) / (1.4 * WINDOW)))


class _Window:
    """A part of a frame's luma, shrunk by a whole factor."""

    def __init__(self, frame: Frame, shrink: int) -> None:
        plane = luma_of(frame)
        rows, columns = (min(side // shrink, WINDOW) for side in plane.shape)
        self.shrink = shrink
        self.top, self.left = _busy_corner(plane, rows * shrink, columns * shrink)
        part = plane[self.top :, self.left :][: rows * shrink, : columns * shrink]
        phases = [part[y::shrink, x::shrink] for y in range(shrink) for x in range(shrink)]
        self.picture = np.asarray(np.mean(phases, axis=0, dtype=np.float32))
        self.spectrum = Spectrum(_lattice_maps(self.picture))

    def find_lattice(self) -> Lattice | None:
        """The most convincing lattice of lenses, in the window's own pixels."""
        score = self.spectrum.score
        ranked = sorted(self.spectrum.find_lattices(), key=score, reverse=True)
        likely: list[Lattice] = []
        for lattice in ranked:
            is_contender = not likely or score(lattice) > 0.5 * score(likely[0])
            is_new = not any(_is_related(lattice, other) for other in likely)
            if is_contender and is_new and self._is_lenses(lattice, score(lattice)):
                likely.append(lattice)
        # A scene at one depth repeats at the pitch plus its disparity, but without symmetry.
        best = max(
            likely, key=lambda each: score(each) * find_centre(self.spectrum, each).symmetry, default=None
        )
        whole = self._whole_lattice()
        if whole is None or best is None:
            return whole or best
        if not seams.keeps_step(self.picture, int(whole.pitch_x), int(whole.pitch_y)):
            return best
        # Seams that keep their place all across the picture beat stronger lines, unless those explain them.
        margin = 1.2 if _is_related(best, whole) else 3
        return best if score(best) > margin * score(whole) + 1 else whole

    def _whole_lattice(self) -> Lattice | None:
        pitch_x, pitch_y = seams.whole_pitch(self.picture), seams.whole_pitch(self.picture.T)
        if not (pitch_x and pitch_y):
            return None
        whole = Lattice("rect", pitch_x, pitch_y)
        is_likely = self.spectrum.score(whole) > MIN_SCORE_WITH_SEAMS and self._is_possible(whole)
        return whole if is_likely and self._has_seams(whole) else None

    def _is_lenses(self, lattice: Lattice, score: float) -> bool:
        if score < MIN_SCORE_WITH_SEAMS or not self._is_possible(lattice):
            return False
        # With two free pitches, a scene's rows of things fit by chance more easily.
        least = MIN_SCORE * (1 if math.isclose(lattice.pitch_x, lattice.pitch_y, rel_tol=0.03) else 2)
        return (score >= least and self._is_shaded(lattice)) or self._has_seams(lattice)

    def _is_possible(self, lattice: Lattice) -> bool:
        short, long = sorted((lattice.pitch_x, lattice.pitch_y))
        return (
            MIN_PITCH <= short
            and long <= min(MAX_ASPECT[lattice.kind] * short, MAX_PITCH / self.shrink)
            and abs(long / short / math.sqrt(3) - 1) > 0.015  # the rows and columns of a hexagonal grid
            and abs(lattice.tilt) <= 1.5 * MAX_TILT
            and _resembles_shifted(self.picture, lattice.pitch_x)
        )

    def _is_shaded(self, lattice: Lattice) -> bool:
        """Whether brightness follows the lattice in more than one direction, unlike stripes or blocks."""
        lines = lattice.lines()
        lines = lines[abs(lines).max(axis=1) < 0.45]
        amplitudes, surroundings = self.spectrum.phasors(lines)
        is_line = abs(amplitudes) > 3 * surroundings
        if lattice.kind != "rect":  # no codec has hexagonal blocks, so lines of edges will do
            return bool(is_line.any(axis=0)[:9].sum() >= 6)
        powers = 2 * abs(amplitudes[0]) ** 2 * is_line[0]
        is_across = abs(lines[:, 0]) * lattice.pitch_x > 0.5
        is_down = abs(lines[:, 1]) * lattice.pitch_y > 0.5
        return bool(min(powers[is_across].sum(), powers[is_down].sum()) > MIN_SHADING**2 / 2)

    def _has_seams(self, lattice: Lattice) -> bool:
        if lattice.kind != "rect" or self.shrink > 1:
            return False
        return seams.has_seams(self.picture, lattice.pitch_x, lattice.pitch_y)

    def is_whole_pitch(self, grid: LensGrid, whole: LensGrid) -> bool:
        """Whether the measured grid differs from its rounded form only by the error of measuring."""
        ratios = np.array([grid.pitch_x / whole.pitch_x, grid.pitch_y / whole.pitch_y])
        drift = (abs(ratios - 1) * self.spectrum.size).max()  # in pixels, across the window
        if not 0.3 < drift < 3:
            return bool(drift <= 0.3)
        return seams.keeps_step(self.picture, int(whole.pitch_x), int(whole.pitch_y))

    def align_to_seams(self, grid: LensGrid) -> LensGrid | None:
        if not grid.is_integer_rect:
            return None
        pitch_x, pitch_y = int(grid.pitch_x), int(grid.pitch_y)
        corner = seams.find_corner(self.picture, pitch_x, pitch_y)
        if corner is None:
            return None
        return replace(grid, origin=((self.left + corner[0]) % pitch_x, (self.top + corner[1]) % pitch_y))

    def align_to_lenses(self, grid: LensGrid, lattice: Lattice) -> LensGrid:
        """A grid has no tilt, so it is made to fit in the middle, which halves the worst error."""
        middle = (self.left, self.top) + (self.spectrum.size * self.shrink - 1) / 2
        x, y = (middle + self.shrink * find_centre(self.spectrum, lattice).shift).tolist()
        grid = centred_on(grid, (x, y))
        if grid.is_integer_rect:
            return replace(
                grid, origin=(round(grid.origin[0]) % grid.pitch_x, round(grid.origin[1]) % grid.pitch_y)
            )
        return grid


def _is_related(one: Lattice, other: Lattice) -> bool:
    """Whether the lattices share lines on both axes, as a grid and its harmonics do."""
    ones, others = (
        np.array(periods(LensGrid(2, kind=each.kind))) * (each.pitch_x, each.pitch_y) for each in (one, other)
    )
    halves = 2 * np.maximum(ones / others, others / ones)
    return bool((abs(halves / np.rint(halves) - 1) < 0.03).all())


def _resembles_shifted(picture: np.ndarray, pitch: float) -> bool:
    """Neighbouring lenses see much the same, unlike the squares of a chessboard."""
    rows, step = picture[::3] - picture.mean(), round(pitch)
    return bool((rows[:, step:] * rows[:, :-step]).sum() > -0.3 * (rows[:, step:] ** 2).sum())


def _busy_corner(plane: np.ndarray, rows: int, columns: int) -> tuple[int, int]:
    """(top, left) of the middle window, or of a much busier one if the middle is blank."""
    spare_rows, spare_columns = plane.shape[0] - rows, plane.shape[1] - columns

    def activity(corner: tuple[int, int]) -> float:
        sample = plane[corner[0] : corner[0] + rows : 17, corner[1] : corner[1] + columns]
        return float(abs(np.diff(sample.astype(np.float32))).mean())

    corners = [(spare_rows * y // 4, spare_columns * x // 4) for y in (2, 0, 4) for x in (2, 0, 4)]
    busiest = max(corners, key=activity)
    return busiest if activity(busiest) > 4 * activity(corners[0]) else corners[0]


def _lattice_maps(picture: np.ndarray) -> list[np.ndarray]:
    """Three maps that carry the lattice. Logarithms make a lens count alike in dark and bright parts."""
    brightness = np.log(picture - picture.min() + 0.1 * np.ptp(picture) + 1e-3)
    edges = np.zeros_like(brightness)
    for source, target in ((brightness, edges), (brightness.T, edges.T)):
        steps = abs(np.diff(source))
        strength = np.log(steps + 0.3 * steps.mean() + 1e-6)
        strength -= strength.mean()
        target[:, 1:] += strength  # a step lies between two samples; giving it to both keeps it centred
        target[:, :-1] += strength
    # Correcting a picture by its white image flattens the rims, but leaves them noisier.
    noise = abs(np.diff(np.diff(np.pad(picture, 1, "reflect"), 2, axis=0), 2, axis=1))
    return [brightness, edges, np.log(noise + noise.mean() + 1e-3)]
