"""The hexagonal grid through the four corner lenses that a calibration file lists.

The file does not say how many lenses lie between them, and its diameter is rounded. So every count is
tried, and the one that makes the most regular hexagons wins.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from lfcodec.errors import InputError
from lfcodec.grid import MAX_TILT, LensGrid
from lfcodec.lightfield.tiling import centred_on, rotated

ROW_HEIGHT = math.sqrt(3) / 2  # of a hexagonal grid, in pitches
DIAMETER_ERROR = 0.6  # pixels; files round it to a whole number
MAX_CORNER_ERROR = 0.25  # in pitches
DOUBT_OF_THREE = 0.1  # in pitches: added to the error of a fit that leaves a corner out


class _Numbering(NamedTuple):
    """Some corners, and where each is on a grid of pitch 1. Both are complex: x + iy."""

    corners: np.ndarray
    places: np.ndarray

    def regular_fit(self) -> tuple[complex, float]:
        """The pitch and tilt, as one factor, that take the places to the corners; and the worst error."""
        places, corners = self.places - self.places.mean(), self.corners - self.corners.mean()
        factor = np.vdot(places, corners) / np.vdot(places, places)
        return factor, abs(corners - factor * places).max()


def through_corners(nominal: LensGrid, corners: np.ndarray) -> LensGrid:
    """The grid that passes closest to the corners, with about the nominal pitch.

    `corners` are (x, y): top left, top right, bottom left, bottom right.
    """
    pitch = nominal.pitch_x

    def doubt(numbering: _Numbering) -> float:
        factor, error = numbering.regular_fit()
        if error > MAX_CORNER_ERROR * pitch or abs(math.degrees(np.angle(factor))) > MAX_TILT:
            return math.inf
        beyond_rounding = max(abs(abs(factor) - pitch) - DIAMETER_ERROR, 0)
        return round(error / pitch, 3) + beyond_rounding + DOUBT_OF_THREE * (4 - len(numbering.corners))

    best = min(_numberings(nominal, corners @ (1, 1j)), key=doubt, default=None)
    if best is None or doubt(best) == math.inf:
        raise InputError(f"its corner lenses are not on a {nominal.kind} grid of pitch {pitch:g}")
    return _fitted(nominal.kind, best)


def _numberings(nominal: LensGrid, corners: np.ndarray) -> Iterator[_Numbering]:
    """Every way to count the lenses between the corners, the pitches nearest to the nominal one first."""
    # Lines of lenses run along x, or on hex-cols along y. Two corners on one line show the tilt.
    along, pairs = (1j, ((0, 2), (1, 3))) if nominal.kind == "hex-cols" else (1, ((0, 1), (2, 3)))
    angles = [math.radians(nominal.tilt), *(np.angle((corners[b] - corners[a]) / along) for a, b in pairs)]
    errors = sorted(np.linspace(-DIAMETER_ERROR, DIAMETER_ERROR, 61), key=abs)
    seen = set()
    for error, angle in product(errors, angles):
        steps = (corners - corners[0]) / ((nominal.pitch_x + error) * along * np.exp(1j * angle))
        halves, lines = np.rint(2 * steps.real), np.rint(steps.imag / ROW_HEIGHT)
        if (key := (*halves, *lines)) in seen:
            continue
        seen.add(key)
        # Odd lines are shifted by half a lens. Files exist in which one corner overlooks that.
        is_shifted = (halves + lines) % 2
        is_kept = is_shifted == round(is_shifted.mean())
        if is_kept.sum() >= 3 and np.ptp(lines[is_kept]) >= 1 and np.ptp(halves[is_kept]) >= 2:
            places = along * (halves / 2 + 1j * ROW_HEIGHT * lines)
            yield _Numbering(corners[is_kept], places[is_kept])


def _fitted(kind: str, numbering: _Numbering) -> LensGrid:
    """The grid with a pitch for each axis, and with a tilt if that exceeds the corners' own error."""
    factor, error = numbering.regular_fit()
    corners, places = numbering.corners, numbering.places - numbering.places[0]
    shift = abs(np.angle(factor)) * abs(corners - corners.mean()).max()
    tilt = math.degrees(np.angle(factor)) if shift > max(error, 0.05) else 0.0
    x, y = rotated(corners.real, corners.imag, -tilt)
    (pitch_x, left), (pitch_y, top) = np.polyfit(places.real, x, 1), np.polyfit(places.imag, y, 1)
    # A stream rounds the pitch, so the grid is pinned to a lens in the middle.
    basis = np.transpose(LensGrid(2, kind=kind).basis) / 2
    middle = basis @ np.rint(np.linalg.solve(basis, [places.real.mean(), places.imag.mean()]))
    centre = rotated(float(left + pitch_x * middle[0]), float(top + pitch_y * middle[1]), tilt)
    return centred_on(LensGrid(float(pitch_x), float(pitch_y), kind, tilt=tilt), centre)
