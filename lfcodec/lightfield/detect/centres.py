"""Finds the centre of a lens from the phases of a lattice's spectral lines."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lfcodec.lightfield.detect.spectrum import Lattice, Spectrum, turned_lines

STEPS = 48  # of each search, across and down


class Centre(NamedTuple):
    shift: np.ndarray  # (x, y) from the middle of the picture
    symmetry: float  # up to 1; a pattern that repeats in the scene has no centre, and gets less


def find_centre(spectrum: Spectrum, lattice: Lattice) -> Centre:
    """The centre of a lens near the middle of the picture.

    The spectrum's first maps are brightness and edge strength. A rough place comes from the shape
    of the grid, and the exact one from the symmetry of a lens about its centre.
    """
    lines = lattice.lines()
    is_held = abs(lines).max(axis=1) < 0.5
    if not is_held.any():
        return Centre(np.zeros(2), 0.0)
    amplitudes, surroundings = spectrum.phasors(lines[is_held])
    return centre_of(lattice, lines[is_held], amplitudes, abs(amplitudes) / surroundings)


def centre_of(lattice: Lattice, lines: np.ndarray, amplitudes: np.ndarray, contrast: np.ndarray) -> Centre:
    """The same from the lines' amplitudes, as [map, line], and how far each stands above the noise."""
    pitch = np.array([lattice.pitch_x, lattice.pitch_y])
    lines = turned_lines(lines, -lattice.tilt)  # from here on, x and y are the lattice's own axes
    trust = np.clip(contrast - 2.5, 0, 20)
    phases = amplitudes / (abs(amplitudes) + 1e-12)
    if lattice.kind == "rect":
        rough = _within_rims(lines, phases * trust, pitch)
    else:
        rough = _sixfold_point(lines, phases * trust, pitch)
    symmetry = (phases**2 * trust**2).sum(axis=0)
    shift = highest(lambda x, y: waves(2 * lines, symmetry, x, y), rough, 0.08 * pitch)
    height = waves(2 * lines, symmetry, shift[:1], shift[1:]).item()
    return Centre(turned_lines(shift[None], lattice.tilt)[0], height / float((trust**2).sum() + 1e-12))


def _within_rims(lines: np.ndarray, amplitudes: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """A rectangular grid's corners are as symmetric as its centres, but they are dark or have edges."""
    darkness, edges = -amplitudes[0], amplitudes[1:2].sum(axis=0)  # no edges if there is one map
    rims = darkness if abs(darkness).sum() > 0.5 * abs(edges).sum() else edges
    orders = np.rint(lines * pitch)
    # The lines of a soft border half a pitch from the centre.
    border = (
        (orders == 0).any(axis=1) * np.cos(np.pi * orders.sum(axis=1)) * np.exp(-(orders**2).sum(axis=1) / 4)
    )
    return highest(lambda x, y: waves(lines, rims * border, x, y), np.zeros(2), 0.5 * pitch)


def _sixfold_point(lines: np.ndarray, amplitudes: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """Only at the centre of a hexagon do lines of one length all agree, whether rims are dark or bright."""
    lengths = np.rint(3 * ((lines * pitch) ** 2).sum(axis=1))
    rings = [lengths == length for length in np.unique(lengths)]

    def agreement(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.sum(
            [waves(lines[ring], each[ring], x, y) ** 2 for ring in rings for each in amplitudes], axis=0
        )

    return highest(agreement, np.zeros(2), 0.5 * pitch)


def waves(lines: np.ndarray, amplitudes: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The sum of these waves, with a column for each x and a row for each y."""
    across, down = np.exp(2j * np.pi * lines[:, :1] * x), np.exp(2j * np.pi * lines[:, 1:] * y)
    return ((down * amplitudes[:, None]).T @ across).real


def highest(
    landscape: Callable[[np.ndarray, np.ndarray], np.ndarray], around: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    x, y = np.linspace(around - reach, around + reach, STEPS + 1).T
    heights = landscape(x, y)
    row, column = np.unravel_index(heights.argmax(), heights.shape)
    return np.array([x[column], y[row]])
