"""Compares small patches from all over a picture, to see whether they keep step with a lattice.

Lenses look alike everywhere, so distant patches show the same pattern at the same place of the lattice.
A scene at one depth repeats too, at the pitch plus or minus the disparity, but only for as long as one
object stays in view. A spectrum can mistake one for the other; patches that are far apart do not.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lfcodec.lightfield.detect.centres import centre_of, highest, waves
from lfcodec.lightfield.detect.maps import lattice_maps, shadow_map, shrunk
from lfcodec.lightfield.detect.spectrum import REACH, Lattice, relatives, sine_window, turned_lines
from lfcodec.lightfield.mosaics import colour_blind

PATCHES = 12  # each way
PARTS = 4  # each way; a part of the picture is a block of patches
LEAST_LENSES = 2  # across a patch
ROOMY_SIDE = 64  # small lenses get patches of up to this many samples
FINEST_PITCH = 40  # larger lenses are shrunk before their maps are made
MAP_PITCH = 12  # and the maps down to no less than this, which still holds every line
LEAST_SCALE, GREATEST_SCALE = 0.62, 1.62  # how far a disparity can take the scene's period from the pitch
SURE_STEADINESS = 0.4
SEEN_LIKENESS = 0.1  # from which a part of the picture counts as showing lenses


class Sighting(NamedTuple):
    """Where the lenses are in one part of the picture. Both are (x, y) in samples."""

    place: np.ndarray
    shift: np.ndarray  # from where the lattice, laid over the picture as a whole, has them


class Patches:
    """Patches for lattices near one pitch. Each is summed up by the amplitudes of a lattice's lines.

    With `shadows`, only the darker samples count.
    """

    def __init__(self, plane: np.ndarray, lattice: Lattice, is_mosaic: bool, shadows: bool = False) -> None:
        self.shadows, pitch = shadows, max(lattice.pitch_x, lattice.pitch_y)
        first = math.ceil(pitch / FINEST_PITCH)
        second = max(1, int(pitch / first / MAP_PITCH))
        self._shrink = shrink = first * second
        side = max(LEAST_LENSES * pitch, min(min(plane.shape) / PATCHES, ROOMY_SIDE), 8)
        self._side = max(2, int(min(side, min(plane.shape) / 2) / shrink))
        rows, columns = (_spread(length, self._side * shrink) for length in plane.shape)
        montage = plane[np.ix_(rows.ravel(), columns.ravel())].astype(np.float32)
        picture = shrunk(colour_blind(montage) if is_mosaic else montage, first)
        maps = [shadow_map(picture, self._side * second)] if shadows else lattice_maps(picture)
        self._shape = len(rows), len(columns)
        self._y, self._x = (each.reshape(len(each), -1, shrink).mean(axis=2) for each in (rows, columns))
        self._maps = np.array([self._windowed(shrunk(each, second)) for each in maps])
        self._size = np.array(plane.shape[::-1])
        row, column = np.indices(self._shape).reshape(2, -1)
        self._places = np.column_stack([self._x.mean(axis=1)[column], self._y.mean(axis=1)[row]])
        self._parts = row * PARTS // len(rows) * PARTS + column * PARTS // len(columns)
        blocks = montage.reshape(len(rows), -1, len(columns), columns.shape[1])
        self._is_used = np.ptp(blocks, axis=(1, 3)).ravel() > 0  # a blank patch is no evidence either way

    @classmethod
    def clearest(cls, plane: np.ndarray, lattice: Lattice, is_mosaic: bool) -> "Patches":
        """The ordinary patches, unless the scene drowns the lenses there and the shadows show them better."""
        ordinary = cls(plane, lattice, is_mosaic)
        if (steadiness := ordinary.steadiness(lattice)) > SURE_STEADINESS:
            return ordinary
        shadows = cls(plane, lattice, is_mosaic, shadows=True)
        return shadows if shadows.steadiness(lattice) > 2 * steadiness else ordinary

    def _windowed(self, picture: np.ndarray) -> np.ndarray:
        """[row, y, column and x]."""
        patches = picture.reshape(self._shape[0], self._side, self._shape[1], self._side)
        window = sine_window(self._side)
        patches = (patches - patches.mean(axis=(1, 3), keepdims=True)) * window[:, None, None] * window
        return patches.reshape(self._shape[0], self._side, -1)

    def _patterns(self, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
        """The lines of every map, and their amplitudes as [patch, line]. Every patch has the same weight."""
        lines = lattice.lines()
        lines = lines[abs(lines).max(axis=1) * self._shrink < 0.5]
        down = np.exp(-2j * np.pi * lines[:, 1, None] * self._y[:, None]).astype(np.complex64)
        across = np.exp(-2j * np.pi * lines[:, 0, None, None] * self._x).astype(np.complex64)
        rows = down.real.copy() @ self._maps + 1j * (down.imag.copy() @ self._maps)
        amplitudes = np.einsum("mrlcx,lcx->rcml", rows.reshape(*rows.shape[:3], *self._x.shape), across)
        patterns = amplitudes.reshape(len(self._places), len(self._maps) * len(lines))[self._is_used]
        if patterns.size:
            patterns /= np.median(abs(patterns), axis=0) + 1e-9
            patterns /= np.linalg.norm(patterns, axis=1, keepdims=True) + 1e-9
        return np.tile(lines, (len(self._maps), 1)), patterns

    def likenesses(self, lattice: Lattice) -> np.ndarray:
        """Each patch's correlation with the distant ones. It is about 0 unless the lattice is the lenses'."""
        _, patterns = self._patterns(lattice)
        if not patterns.size:
            return np.zeros(max(len(patterns), 1))
        places = self._places[self._is_used]
        is_far = (abs(places[:, None] - places) >= np.ptp(places, axis=0).max() / 2).any(axis=2)
        np.fill_diagonal(is_far, False)
        distant = is_far.astype(np.float32) @ patterns
        return (patterns * distant.conj()).sum(axis=1).real / (np.linalg.norm(distant, axis=1) + 1e-9)

    def steadiness(self, lattice: Lattice) -> float:
        """The likeness that most patches reach: 0.2 to 0.8 for real lenses, and under 0.1 for a scene."""
        return float(np.quantile(self.likenesses(lattice), [0.25, 0.5]).mean())

    def steadiest_like(self, lattice: Lattice) -> Lattice:
        """The steadiest lattice of this shape and tilt, at any scale that a disparity could explain."""
        step = 0.7 * lattice.pitch_x / (REACH * self._size.max())
        factors = np.exp(np.arange(math.log(LEAST_SCALE), math.log(GREATEST_SCALE), step))
        best = max((lattice.scaled(factor) for factor in factors), key=self.steadiness)
        # Half the pitch is nearly as steady as the pitch itself, but twice the pitch is not.
        coarser = [best.scaled(2), *(each for each in relatives(best, 1) if each.aspect < 1.01 * best.aspect)]
        challenger = max(coarser, key=self.steadiness)
        return challenger if self.steadiness(challenger) > 0.9 * self.steadiness(best) else best

    def refined(self, lattice: Lattice) -> Lattice:
        """The lattice stretched and turned until the patches agree best. Equal pitches stay equal."""
        places = self._places[self._is_used]
        if len(places) < PARTS:
            return lattice
        places = turned_lines(places - places.mean(axis=0), -lattice.tilt)
        for reach in (0.4 * REACH, 0.7 * REACH, REACH, REACH):  # high lines help only once it is close
            lines, patterns = self._patterns(lattice)
            is_low = np.linalg.norm(lattice.orders(lines), axis=1) <= reach
            lines, patterns = turned_lines(lines[is_low], -lattice.tilt), patterns[:, is_low]
            lattice = _corrected(lattice, lines, places, patterns)
        return lattice

    def centre(self, lattice: Lattice) -> np.ndarray:
        """(x, y) of a lens near the middle of the picture."""
        lines, patterns = self._patterns(lattice)
        middle = (self._size - 1) / 2
        common = patterns.mean(axis=0) * np.exp(2j * np.pi * (lines @ middle))
        contrast = abs(common) * math.sqrt(len(patterns)) / (patterns.std(axis=0) + 1e-9)
        by_map = (each.reshape(len(self._maps), -1) for each in (common, contrast))
        return middle + centre_of(lattice, lines[: len(lines) // len(self._maps)], *by_map).shift

    def sightings(self, lattice: Lattice) -> tuple[list[Sighting], int]:
        """The lenses in each part of the picture that shows them, and how many parts are not blank."""
        lines, patterns = self._patterns(lattice)
        parts, places, seen = self._parts[self._is_used], self._places[self._is_used], []
        reach = np.full(2, 0.3 * min(lattice.pitch_x, lattice.pitch_y))
        likenesses, common = self.likenesses(lattice)[: len(parts)], patterns.sum(axis=0)
        for is_own in (parts == part for part in np.unique(parts)):
            if likenesses[is_own].mean() > SEEN_LIKENESS:
                own = patterns[is_own].sum(axis=0)
                match = partial(waves, lines, own * (common - own).conj())
                shift = highest(match, highest(match, np.zeros(2), reach), reach / 8)
                seen.append(Sighting(places[is_own].mean(axis=0), shift))
        return seen, len(np.unique(parts))


def _spread(length: int, side: int) -> np.ndarray:
    """[patch, sample]: the places along one axis of patches that are evenly spread and do not overlap."""
    starts = np.linspace(0, length - side, min(PATCHES, length // side)).astype(np.intp)
    return starts[:, None] + np.arange(side)


def _corrected(lattice: Lattice, lines: np.ndarray, places: np.ndarray, patterns: np.ndarray) -> Lattice:
    """One step of least squares on how the lines' phases drift. All vectors are on the lattice's axes."""
    common = patterns.mean(axis=0)
    drifts = (patterns * common.conj()).imag / (2 * np.pi)  # in cycles, times the weight of the line
    weights = abs(common) ** 2
    across, down = np.outer(places[:, 0], lines[:, 0]), np.outer(places[:, 1], lines[:, 1])
    turn = np.outer(places[:, 1], lines[:, 0]) - np.outer(places[:, 0], lines[:, 1])
    is_regular = lattice.pitch_x == lattice.pitch_y
    effects = np.array([turn, across + down] if is_regular else [turn, across, down])
    normal = np.einsum("apl,bpl,l->ab", effects, effects, weights)
    angle, *stretches = np.linalg.solve(
        normal + np.eye(len(effects)), np.einsum("apl,pl->a", effects, drifts)
    )
    return replace(
        lattice,
        pitch_x=lattice.pitch_x / (1 + stretches[0]),
        pitch_y=lattice.pitch_y / (1 + stretches[-1]),
        tilt=lattice.tilt + math.degrees(angle),
    )
