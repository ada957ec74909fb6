"""Finds lattices among the sharp lines of a picture's spectrum.

Whatever is fixed to the lenses puts a line at each point of the reciprocal lattice. The scene seen
through a focused camera repeats too, and far more strongly, but at the pitch plus or minus the
disparity, which is what autocorrelation finds. Depth varies, so those peaks are broad. Each bin is
therefore judged against its surroundings, and a lattice by all its lines together.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from lfcodec.grid import GRID_KINDS, MAX_PITCH, MAX_TILT, LensGrid
from lfcodec.lightfield.tiling import rotated

MIN_LENSES = 4.5  # across the picture; with fewer, the lines run into each other
MIN_PITCH = 2.8  # a period of 2 is a colour filter array or interlacing
# Degrees each way, beyond which a lattice repeats itself or becomes the other hexagonal kind. A grid cannot
# be tilted this far, but such lenses must be recognised, or some of their lines would pass for a grid.
TILT_RANGES = {"rect": 45, "hex-rows": 15, "hex-cols": 15}
TILT_ERROR = 0.1  # degrees by which a measurement may exceed the greatest tilt of a grid
REACH = 4.1  # lines count up to this many cycles per pitch
NOISE_FLOOR = 1e-6  # of a magnitude; below it lies only rounding
ROOT_3 = math.sqrt(3)


@dataclass(frozen=True)
class Lattice:
    """A grid without an origin, turned by `tilt` degrees."""

    kind: str
    pitch_x: float
    pitch_y: float
    tilt: float = 0.0

    @classmethod
    def of(cls, grid: LensGrid) -> "Lattice":
        return cls(grid.kind, grid.pitch_x, grid.pitch_y, grid.tilt)

    @property
    def aspect(self) -> float:
        return max(self.pitch_x / self.pitch_y, self.pitch_y / self.pitch_x)

    @property
    def is_too_tilted(self) -> bool:
        return abs(self.tilt) > MAX_TILT + TILT_ERROR

    def lines(self, reach: float = REACH) -> np.ndarray:
        """Rows of (x, y) cycles per pixel, lowest first, one of each opposite pair."""
        return turned_lines(_unit_lines(self.kind, reach) / (self.pitch_x, self.pitch_y), self.tilt)

    def orders(self, lines: np.ndarray) -> np.ndarray:
        """Lines in cycles per pitch, along the lattice's own axes."""
        return turned_lines(lines, -self.tilt) * (self.pitch_x, self.pitch_y)

    def scaled(self, factor: float) -> "Lattice":
        return replace(self, pitch_x=self.pitch_x * factor, pitch_y=self.pitch_y * factor)


def turned_lines(lines: np.ndarray, degrees: float) -> np.ndarray:
    return np.column_stack(rotated(lines[:, 0], lines[:, 1], degrees))


@cache
def _unit_lines(kind: str, reach: float) -> np.ndarray:
    """The lines of a lattice of pitch 1."""
    orders = range(-2 * math.ceil(reach), 2 * math.ceil(reach) + 1)
    pairs = [(m, n) for m in orders for n in orders if (m, n) > (0, 0)]
    lines = pairs if kind == "rect" else [(m, n / ROOT_3) for m, n in pairs if (m + n) % 2 == 0]
    kept = np.array(sorted((line for line in lines if math.hypot(*line) <= reach), key=np.linalg.norm), float)
    return kept[:, ::-1] if kind == "hex-cols" else kept


def sine_window(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length)


class Spectrum:
    """How much each frequency of some maps of one picture stands out as a line."""

    def __init__(self, maps: list[np.ndarray]) -> None:
        from scipy import fft, ndimage

        height, width = maps[0].shape
        self.size = np.array([width, height])
        window = np.outer(sine_window(height), sine_window(width))
        self._maps = [(each - each.mean()) * window / window.sum() for each in maps]
        self._variances = [float(each.var()) + 1e-12 for each in maps]
        self._surroundings, self._contrasts = [], []
        for each in self._maps:
            magnitude = abs(fft.fft2(each)) + NOISE_FLOOR
            self._surroundings.append(np.exp(ndimage.uniform_filter(np.log(magnitude), 7, mode="wrap")))
            self._contrasts.append(magnitude / self._surroundings[-1])
        evidence = np.sum([np.log1p(contrast**2 / 8) for contrast in self._contrasts], axis=0)
        self._evidence = evidence - evidence.mean()
        self._centred_evidence = np.pad(fft.fftshift(self._evidence), (0, 1), "wrap").ravel()

    def evidence(self, lines: np.ndarray) -> np.ndarray:
        """About 0 where there is only noise, and NaN beyond the frequencies that the picture holds."""
        is_held = np.maximum(abs(lines[..., 0]), abs(lines[..., 1])) <= 0.5 + 0.5 / self.size.max()
        return np.where(is_held, self._evidence[self._bins(lines)], np.nan)

    def score(self, lattice: Lattice) -> float:
        return float(_comb_score(self.evidence(lattice.lines())))

    def phasors(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each map and line: the complex amplitude about the picture's middle, and the level around."""
        across, down = (
            np.exp(-2j * np.pi * lines[:, [axis]] * (np.arange(side) - (side - 1) / 2)).astype(np.complex64)
            for axis, side in enumerate(self.size)
        )
        real, imaginary = down.real.copy(), down.imag.copy()  # real products are much the faster
        amplitudes = [((real @ each + 1j * (imaginary @ each)) * across).sum(axis=1) for each in self._maps]
        return np.array(amplitudes), np.array([each[self._bins(lines)] for each in self._surroundings])

    def find_lattices(self) -> list[Lattice]:
        """A few likely lattices. Ordinary pictures have some too, with low scores."""
        pitches = self._pitches()
        if not len(pitches):
            return []
        rough = [lattice for kind in GRID_KINDS for lattice in self._scan(Lattice(kind, 1, 1), pitches)]
        return [self._fundamental(self._refined(lattice)) for lattice in rough + self._scan_oblong(pitches)]

    def find_near(self, lattice: Lattice) -> Lattice:
        """The best lattice within 2% of this one, at any tilt that a grid can have."""
        step = 0.7 * min(lattice.pitch_x, lattice.pitch_y) / (REACH * self.size.max())
        factors = 1 + np.array(sorted(step * np.arange(-int(0.02 / step), int(0.02 / step) + 1), key=abs))
        return self._refined(self._scan(lattice, factors)[0])

    def _bins(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bins = np.rint(lines * self.size).astype(np.intp) % self.size
        return bins[..., 1], bins[..., 0]

    def _pitches(self) -> np.ndarray:
        """Pitches so close that the highest line moves by under a bin from one to the next."""
        longest = min(MAX_PITCH, self.size.min() / MIN_LENSES)
        return 1 / np.arange(1 / longest, 1 / MIN_PITCH, 0.7 / (REACH * self.size.max()))

    def _scan(self, shape: Lattice, factors: np.ndarray) -> list[Lattice]:
        """The best lattices of one shape, at these scales: three that a grid can be, then a steeper one."""
        tilts = self._tilts(TILT_RANGES[shape.kind])
        scores = self._comb_scores(replace(shape, tilt=0).lines(), factors, tilts)
        is_allowed = abs(tilts) <= MAX_TILT + TILT_ERROR
        return [
            replace(shape.scaled(factors[index]), tilt=tilts[chosen][scores[index, chosen].argmax()])
            for chosen, count in ((is_allowed, 3), (~is_allowed, 1))
            for index in _peaks(scores[:, chosen].max(axis=1), count)
        ]

    def _tilts(self, most: float) -> np.ndarray:
        """Tilts so close that the highest lines move by about a bin. The smallest come first."""
        steps = math.ceil(math.radians(most) * self.size.max() / 3)
        return np.array(sorted(np.arange(-steps, steps + 1) * (most / steps), key=abs))

    def _comb_scores(self, lines: np.ndarray, factors: np.ndarray, tilts: np.ndarray) -> np.ndarray:
        """[factor, tilt]: the score of a comb at every scale and tilt, without its lines above 0.5."""
        (width, height), turns = self.size.tolist(), np.exp(1j * np.radians(tilts))
        total, count = np.zeros((len(factors), len(tilts)), np.float32), np.zeros(len(factors))
        for line in lines @ (1, 1j):
            is_held = abs(line) / factors <= 0.5
            scales, turned = (
                (1 / factors[is_held, None]).astype(np.float32),
                (line * turns).astype(np.complex64),
            )
            column = (scales * (turned.real * width) + (width // 2 + 0.5)).astype(np.int32)
            row = (scales * (turned.imag * height) + (height // 2 + 0.5)).astype(np.int32)
            total[is_held] += self._centred_evidence.take(row * (width + 1) + column)
            count += is_held
        return total / np.sqrt(np.maximum(count, 1, dtype=np.float32))[:, None]

    def _scan_oblong(self, pitches: np.ndarray) -> list[Lattice]:
        """Rectangular lattices with the pitch found on each axis by itself: upright, and at the best tilt."""
        tilts = self._tilts(MAX_TILT)
        across, down = (
            self._comb_scores(np.arange(1, REACH)[:, None] * axis, pitches, tilts) for axis in np.eye(2)
        )
        best = int((across.max(axis=0) + down.max(axis=0)).argmax())
        return [
            Lattice("rect", x, y, tilts[index])
            for index, count in {best: 1, 0: 2}.items()
            for x in pitches[_peaks(across[:, index], count)]
            for y in pitches[_peaks(down[:, index], count)]
        ]

    def _refined(self, lattice: Lattice) -> Lattice:
        """Move the lattice onto its lines, to a fraction of a bin, by least squares."""
        for reach in (0.7 * REACH, REACH, 2 * REACH):
            lines = lattice.lines(reach)
            lines = lines[abs(lines).max(axis=1) < 0.49]
            found = [self._line_errors(contrast, lines) for contrast in self._contrasts]
            # The scene pulls some maps' lines aside. Trust each map as far as its lines agree.
            found = [
                (errors, weights / _scatter(lines * self.size, errors, weights)) for errors, weights in found
            ]
            errors, weights = (np.concatenate(part) for part in zip(*found, strict=True))
            places = np.tile(lines, (len(found), 1))
            lattice = _fitted(lattice, places + errors / self.size, places, weights[:, None] * self.size)
        return lattice

    def _line_errors(self, contrast: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step in bins from each expected line to the peak beside it, and how far to trust it."""

        def at(bins: np.ndarray) -> np.ndarray:
            return contrast[bins[..., 1] % self.size[1], bins[..., 0] % self.size[0]]

        expected = lines * self.size
        around = np.floor(expected).astype(np.intp)[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        bins = around[np.arange(len(lines)), at(around).argmax(axis=1)]
        peak = at(bins)
        # Under a sine window, this gives a sinusoid's place exactly from the bins on either side.
        shifts = [
            peak / (peak + at(bins - step)) - peak / (peak + at(bins + step)) for step in np.eye(2, dtype=int)
        ]
        return bins + np.column_stack(shifts) - expected, np.clip(peak - 3, 0, 30)

    def _fundamental(self, lattice: Lattice) -> Lattice:
        """Every second line of a lattice is a lattice too, and so is every second lens. Find the lenses."""
        for _ in range(4):
            finer = (each for each in relatives(lattice, -1) if self._fits(each))
            coarser = (each for each in relatives(lattice, 1) if self._fits(each))
            better = next((each for each in coarser if self._adds_lines(each, lattice)), None) or next(
                (each for each in finer if not self._adds_lines(lattice, each)), None
            )
            if better is None:
                break
            lattice = self._refined(better)
        return lattice

    def _fits(self, lattice: Lattice) -> bool:
        longest = min(MAX_PITCH, self.size.min() / MIN_LENSES)
        return all(MIN_PITCH <= pitch <= longest for pitch in (lattice.pitch_x, lattice.pitch_y))

    def _adds_lines(self, coarse: Lattice, fine: Lattice) -> bool:
        """Whether the lines that only the coarse lattice has are really there."""
        lines = coarse.lines(1.5 * REACH)
        if coarse.kind == "rect":  # one axis differs, and its lines may be much the weaker
            axis = int(coarse.pitch_x == fine.pitch_x)
            lines = lines[_unit_lines("rect", 1.5 * REACH)[:, 1 - axis] == 0]
        lines = lines[abs(lines).max(axis=1) < 0.501]
        theirs = fine.lines(2 * REACH)
        distances = abs(lines[:, None] - np.vstack([theirs, -theirs])) * self.size
        is_new = distances.max(axis=2).min(axis=1) > 2
        evidence = self.evidence(lines)
        powers = sum(
            (level[self._bins(lines)] ** 2 * np.maximum(contrast[self._bins(lines)] ** 2 - 6, 0)) / variance
            for level, contrast, variance in zip(
                self._surroundings, self._contrasts, self._variances, strict=True
            )
        ) * np.ones(len(lines))
        old, new = powers[~is_new].sum(), powers[is_new].sum()
        if new > old and _mean(evidence[is_new]) > 0.2 * _mean(evidence[~is_new]):
            return True
        if coarse.kind != fine.kind:  # three alternating types of lens add just these three lowest lines
            new -= powers[:3].sum()
        return new > 0.2 * old and _mean(evidence[is_new]) > 0.4 * _mean(evidence[~is_new])


def _scatter(lines: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> float:
    """The mean square distance in bins to the lattice that fits them best. Few lines prove little."""
    rows, targets = lines * weights[:, None], errors * weights[:, None]
    residuals = targets - rows @ np.linalg.lstsq(rows, targets)[0]
    return float(((residuals**2).sum() + 3) / ((weights**2).sum() + 10))


def _fitted(lattice: Lattice, found: np.ndarray, expected: np.ndarray, weights: np.ndarray) -> Lattice:
    """Stretch and turn a lattice to bring its lines to where they were found."""
    turn = np.column_stack([-expected[:, 1], expected[:, 0]])
    upright = turned_lines(expected, -lattice.tilt)
    across, down = (turned_lines(upright * axis, lattice.tilt) for axis in np.eye(2))

    def solve(base: np.ndarray, *directions: np.ndarray) -> tuple[np.ndarray, float]:
        rows = np.column_stack([(direction * weights).ravel() for direction in directions])
        targets = ((found - base) * weights).ravel()
        amounts = np.linalg.solve(rows.T @ rows + 10 * np.eye(len(directions)), rows.T @ targets)
        return amounts, float(((targets - rows @ amounts) ** 2).sum())

    (stretch_x, stretch_y, tilt), free_error = solve(expected, across, down, turn)
    free = Lattice(
        lattice.kind,
        lattice.pitch_x / (1 + stretch_x),
        lattice.pitch_y / (1 + stretch_y),
        lattice.tilt + math.degrees(tilt),
    )
    regular = across + down * (lattice.pitch_y / lattice.pitch_x)
    (stretch, tilt), regular_error = solve(regular, regular, turn)
    pitch = lattice.pitch_x / (1 + stretch)
    # The scene pulls lines aside, so two pitches must fit clearly better than one.
    is_regular = regular_error < 1.5 * free_error and abs(free.pitch_x / free.pitch_y - 1) < 0.03
    return Lattice(lattice.kind, pitch, pitch, lattice.tilt + math.degrees(tilt)) if is_regular else free


def relatives(lattice: Lattice, power: int) -> list[Lattice]:
    """The lattices of which this one is a harmonic (power 1), or its own harmonics (power -1)."""
    if lattice.kind == "rect":
        factors = [float(prime) ** power for prime in (2, 3, 5)]
        wider = [replace(lattice, pitch_x=lattice.pitch_x * factor) for factor in factors]
        return wider + [replace(lattice, pitch_y=lattice.pitch_y * factor) for factor in factors]
    turned = replace(lattice, kind="hex-cols" if lattice.kind == "hex-rows" else "hex-rows")
    return [turned.scaled(ROOT_3**power), lattice.scaled(2.0**power)]


def _mean(evidence: np.ndarray) -> float:
    return float(np.nansum(evidence) / max(1, np.isfinite(evidence).sum()))


def _comb_score(evidence: np.ndarray) -> np.ndarray:
    """The sum over a comb's teeth, scaled so that noise scores alike whatever their number."""
    return np.nansum(evidence, axis=-1) / np.sqrt(np.maximum(np.isfinite(evidence).sum(axis=-1), 1))


def _peaks(scores: np.ndarray, count: int) -> list[int]:
    """The places of the highest local maxima."""
    peaks: list[int] = []
    for index in np.argsort(-scores, kind="stable"):
        if len(peaks) == count:
            break
        if all(abs(index - peak) > 6 for peak in peaks):
            peaks.append(int(index))
    return peaks
