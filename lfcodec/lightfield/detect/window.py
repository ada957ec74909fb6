"""The part of a picture whose spectrum is examined, and the choice among the lattices that it proposes."""

import math
from dataclasses import replace

import numpy as np

from lfcodec.frame import Frame, luma_of
from lfcodec.grid import MAX_PITCH, MIN_PITCH, LensGrid
from lfcodec.lightfield.detect import seams
from lfcodec.lightfield.detect.centres import find_centre
from lfcodec.lightfield.detect.maps import lattice_maps, shrunk
from lfcodec.lightfield.detect.patches import Patches
from lfcodec.lightfield.detect.spectrum import Lattice, Spectrum
from lfcodec.lightfield.mosaics import colour_blind, shows_mosaic, without_colour
from lfcodec.lightfield.tiling import periods, rotated

WINDOW = 1024
MIN_SCORE = 6.0  # above what chance gives; codec blocks can pass it, and fail the other checks
MIN_SCORE_WITH_SEAMS = 2.0
MIN_SHADING = 0.015  # root mean square, as a share of the brightness
STEEP_MARGIN = 1.25  # the diagonals of an upright grid are a finer, steep lattice that scores almost as well
MAX_PULL = 0.03  # a pitch that differs by more than this share is another lattice
FAINT_RIMS, CLEAR_RIMS = 0.15, 0.45  # as the steadiness of the shadows
STEADY = 0.2  # ordinary patches that are steadier than this show lenses
MIN_LIKENESS = 0.06  # of distant patches, on average
SEARCHED_LENSES = 24  # each way; the search for a steadier lattice grows with their cube
MAX_ASPECT = {"rect": 2.05, "hex-rows": 1.03, "hex-cols": 1.03}


def widest_shrink(frame: Frame) -> int:
    """Large lenses need a wider window to show enough of them, and can spare the resolution."""
    return min(3, math.ceil(min(frame.format.width, frame.format.height) / (1.4 * WINDOW)))


class Window:
    """A part of a frame's luma, shrunk by a whole factor."""

    def __init__(self, frame: Frame, shrink: int) -> None:
        plane = luma_of(frame)
        rows, columns = (min(side // shrink, WINDOW) for side in plane.shape)
        self.shrink = shrink
        self.top, self.left = _busy_corner(plane, rows * shrink, columns * shrink)
        self._samples = plane[self.top :, self.left :][: rows * shrink, : columns * shrink]
        self.is_mosaic = shows_mosaic(frame)
        sharp = smooth = self._samples.astype(np.float32)
        if self.is_mosaic:  # a filter leaves the cleaner spectrum, but seams need the full sharpness
            sharp, smooth = without_colour(sharp), colour_blind(sharp)
        self.picture = shrunk(sharp, shrink)
        self.spectrum = Spectrum(lattice_maps(shrunk(smooth, shrink)))

    def find_lattice(self) -> Lattice | None:
        """The most convincing lattice of lenses, in the window's own pixels."""
        score = self.spectrum.score
        ranked = sorted(self.spectrum.find_lattices(), key=score, reverse=True)
        steep = [each for each in ranked if each.is_too_tilted]
        ranked = [each for each in ranked if not each.is_too_tilted]
        if steep and self._outranks(steep[0], ranked) and self._is_surely_lenses(steep[0]):
            return steep[0]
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

    def _outranks(self, steep: Lattice, others: list[Lattice]) -> bool:
        """Whether a lattice that no grid can follow explains the picture best."""
        score = self.spectrum.score
        margins = (1 if steep.pitch_x > other.pitch_x else STEEP_MARGIN for other in others)
        return all(
            score(steep) > margin * score(other) for margin, other in zip(margins, others, strict=True)
        )

    def _is_surely_lenses(self, lattice: Lattice) -> bool:
        if not self._is_lenses(lattice, self.spectrum.score(lattice)):
            return False
        lattice = lattice.scaled(self.shrink)
        return Patches(self._samples, lattice, self.is_mosaic).steadiness(lattice) > STEADY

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
            and _resembles_shifted(self.picture, lattice)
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
        is_across, is_down = (abs(lattice.orders(lines)) > 0.5).T
        return bool(min(powers[is_across].sum(), powers[is_down].sum()) > MIN_SHADING**2 / 2)

    def _has_seams(self, lattice: Lattice) -> bool:
        if lattice.kind != "rect" or self.shrink > 1:
            return False
        return seams.has_seams(self.picture, lattice.pitch_x, lattice.pitch_y)

    def lenses_behind(self, lattice: Lattice) -> Lattice | None:
        """The lattice itself, or if it is only the period of the scene, that of the lenses, if they show."""
        ordinary, shadows = (Patches(self._samples, lattice, self.is_mosaic, dark) for dark in (False, True))
        own, own_rims = ordinary.steadiness(lattice), shadows.steadiness(lattice)
        if own_rims > CLEAR_RIMS:
            return lattice
        if rival := self._rival(lattice, shadows, max(FAINT_RIMS, 1.5 * own_rims, min(2 * own, CLEAR_RIMS))):
            return rival
        # Lenses without dark rims still have edges.
        if own < STEADY and (rival := self._rival(lattice, ordinary, max(0.75 * STEADY, 1.5 * own))):
            return rival
        # Lenses that are lit in only some places have no steadiness either, but those places agree.
        return lattice if ordinary.likenesses(lattice).mean() > MIN_LIKENESS else None

    def _rival(self, lattice: Lattice, patches: Patches, least: float) -> Lattice | None:
        """The steadiest lattice of another pitch, if its steadiness in these patches is at least `least`."""
        side = int(SEARCHED_LENSES * max(lattice.pitch_x, lattice.pitch_y))
        top, left = (max(0, length - side) // 2 for length in self._samples.shape)
        middle = Patches(self._samples[top:, left:][:side, :side], lattice, self.is_mosaic, patches.shadows)
        rival = patches.refined(middle.refined(middle.steadiest_like(lattice)))
        is_other = abs(rival.pitch_x / lattice.pitch_x - 1) > MAX_PULL
        return rival if is_other and patches.steadiness(rival) >= least else None

    def whole_grid(self, lattice: Lattice) -> LensGrid | None:
        """The upright grid of whole rectangles from which the lattice differs only negligibly, if any."""
        pitches = np.array([lattice.pitch_x, lattice.pitch_y])
        pitch_x, pitch_y = whole = np.rint(pitches).astype(int).tolist()
        if lattice.kind != "rect" or not MIN_PITCH <= min(whole) <= max(whole) <= MAX_PITCH:
            return None
        size = self.spectrum.size
        drift = (abs(pitches / whole - 1) * size).max()  # in pixels, across the window
        turn = abs(math.radians(lattice.tilt)) * size.max()
        is_exact = drift <= 0.3 and turn <= 0.7
        is_whole = is_exact or (max(drift, turn) < 3 and seams.keeps_step(self.picture, pitch_x, pitch_y))
        return LensGrid(pitch_x, pitch_y) if is_whole else None

    def align_to_seams(self, grid: LensGrid) -> LensGrid | None:
        if not grid.is_integer_rect:
            return None
        pitch_x, pitch_y = int(grid.pitch_x), int(grid.pitch_y)
        corner = seams.find_corner(self.picture, pitch_x, pitch_y)
        if corner is None:
            return None
        return replace(grid, origin=((self.left + corner[0]) % pitch_x, (self.top + corner[1]) % pitch_y))

    def lens_centre(self, lattice: Lattice) -> np.ndarray:
        """(x, y) of a lens near the window's middle. This and the lattice are in the frame's pixels."""
        middle = (self.left, self.top) + (self.spectrum.size * self.shrink - 1) / 2
        return middle + self.shrink * find_centre(self.spectrum, lattice.scaled(1 / self.shrink)).shift


def _is_related(one: Lattice, other: Lattice) -> bool:
    """Whether the lattices share lines on both axes, as a grid and its harmonics do."""
    ones, others = (
        np.array(periods(LensGrid(2, kind=each.kind))) * (each.pitch_x, each.pitch_y) for each in (one, other)
    )
    halves = 2 * np.maximum(ones / others, others / ones)
    return bool((abs(halves / np.rint(halves) - 1) < 0.03).all())


def _resembles_shifted(picture: np.ndarray, lattice: Lattice) -> bool:
    """Neighbouring lenses see much the same, unlike the squares of a chessboard."""
    x, y = (round(value) for value in rotated(lattice.pitch_x, 0.0, lattice.tilt))
    centred = (picture if y >= 0 else picture[::-1]) - picture.mean()
    here, there = centred[: len(centred) - abs(y) : 3, :-x], centred[abs(y) :: 3, x:]
    return bool((here * there).sum() > -0.3 * (there**2).sum())


def _busy_corner(plane: np.ndarray, rows: int, columns: int) -> tuple[int, int]:
    """(top, left) of the middle window, or of a much busier one if the middle is blank."""
    spare_rows, spare_columns = plane.shape[0] - rows, plane.shape[1] - columns

    def activity(corner: tuple[int, int]) -> float:
        sample = plane[corner[0] : corner[0] + rows : 17, corner[1] : corner[1] + columns]
        return float(abs(np.diff(sample.astype(np.float32))).mean())

    corners = [(spare_rows * y // 4, spare_columns * x // 4) for y in (2, 0, 4) for x in (2, 0, 4)]
    busiest = max(corners, key=activity)
    return busiest if activity(busiest) > 4 * activity(corners[0]) else corners[0]
