"""Reads the lens grid from a camera's calibration file.

Raytrix files give the pitch and one lens near the middle of the picture. Tsinghua files give the
four corner lenses, and a pitch that is rounded too coarsely to use. Both come as XML and as the
`.cfg` of the TLCT renderer, under different names. All these cameras have hexagonal grids.
"""

import math
import os
import warnings
from dataclasses import dataclass

import numpy as np

from lfcodec.errors import ConfigError, InputError, LfcodecWarning
from lfcodec.grid import LensGrid
from lfcodec.lightfield.calibration.text import NamedValues
from lfcodec.lightfield.tiling import centred_on

__all__ = ["read_calibration"]

MAX_FILE_BYTES = 1 << 20
ROW_HEIGHT = math.sqrt(3) / 2  # of a hexagonal grid, in pitches
MAX_CORNER_ERROR = 0.25  # in pitches


@dataclass(frozen=True)
class _Names:
    """What one kind of file calls each value. `{}` stands for the axis."""

    diameter: str
    offset: str
    corners: tuple[str, ...]  # top left, top right, bottom left, bottom right


XML_NAMES = _Names(
    "diameter", "offset/{}", tuple(f"centers/{corner}/{{}}" for corner in ("ltop", "rtop", "lbot", "rbot"))
)
CFG_NAMES = _Names(
    "MIDiameter",
    "CentralMIOffset{}",
    tuple(f"{corner}MICenter{{}}" for corner in ("LeftTop", "RightTop", "LeftBottom", "RightBottom")),
)


def read_calibration(path: str | os.PathLike[str], width: int, height: int) -> LensGrid:
    """The grid that a Raytrix XML, Tsinghua XML or TLCT .cfg file describes for pictures of this size."""
    try:
        with open(path, "rb") as file:
            return parse_calibration(file.read(MAX_FILE_BYTES + 1), width, height)
    except OSError as error:
        raise InputError(f"cannot read the calibration {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"cannot use the calibration {path}: {error}") from None


def parse_calibration(data: bytes, width: int, height: int) -> LensGrid:
    """The same, from the contents of the file."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError("it is over 1 MB, too large to be a calibration file")
    fields = NamedValues(data)
    names = XML_NAMES if fields.is_xml else CFG_NAMES
    if names.diameter not in fields:
        raise InputError(f"it has no {names.diameter}; expected Raytrix XML, Tsinghua XML or a TLCT .cfg")
    try:
        nominal = LensGrid(fields.number(names.diameter), kind=_kind(fields))
        if any(corner.format("x") in fields for corner in names.corners):
            corners = np.array([_point(fields, corner) for corner in names.corners])
            grid = _through_corners(nominal, corners)
            if (corners > (width, height)).any() and "LensletWidth" not in fields:
                _warn_of_other_size("larger", width, height)
        else:
            x, y = _point(fields, names.offset)
            grid = centred_on(nominal, ((width - 1) / 2 + x, (height - 1) / 2 - y))
    except ConfigError as error:
        raise InputError(str(error)) from None
    if "LensletWidth" in fields and "LensletHeight" in fields:
        size = fields.number("LensletWidth"), fields.number("LensletHeight")
        if size != (width, height):
            _warn_of_other_size(f"{size[0]:g}x{size[1]:g}", width, height)
    return grid


def _point(fields: NamedValues, name: str) -> tuple[float, float]:
    x, y = "xy" if fields.is_xml else "XY"
    return fields.number(name.format(x)), fields.number(name.format(y))


def _kind(fields: NamedValues) -> str:
    if not fields.is_xml:
        words = {"false": 0, "true": 1}
        direction = fields.text("MLADirection").lower()
        value = words[direction] if direction in words else fields.number("MLADirection")
        if value not in (0, 1):
            raise InputError(f"MLADirection must be 0 or 1, not {value:g}")
        return "hex-cols" if value else "hex-rows"
    unit = fields.text("rotation@units") + fields.text("rotation@unit")
    rotation = fields.number("rotation")
    degrees = rotation if unit.lower().startswith("deg") else math.degrees(rotation)
    steps = round(degrees / 30)  # every 30 degrees, rows of hexagons become columns
    if (tilt := abs(degrees - 30 * steps)) > 0.5:
        message = f"the calibration's lenses are tilted by {tilt:.2g} degrees; the grid is taken as upright"
        warnings.warn(message, LfcodecWarning, stacklevel=4)
    return "hex-cols" if steps % 2 else "hex-rows"


def _warn_of_other_size(size: str, width: int, height: int) -> None:
    warnings.warn(
        f"the calibration is for {size} pictures, not {width}x{height}: after cropping its origin "
        "does not apply, and after scaling neither does its pitch",
        LfcodecWarning,
        stacklevel=4,
    )


def _through_corners(nominal: LensGrid, corners: np.ndarray) -> LensGrid:
    """The upright grid that passes closest to the corner lenses, with about the nominal pitch."""
    is_transposed = nominal.kind == "hex-cols"
    along, across = corners.T[::-1] if is_transposed else corners.T
    # Over a long row, the rounding of the diameter can amount to more than a lens: try each count.
    pitches = nominal.pitch_x + np.array(sorted(np.linspace(-0.6, 0.6, 121), key=abs))[:, None]
    rows = np.rint((across - across[0]) / (pitches * ROW_HEIGHT))
    places = np.rint((along - along[0]) / pitches - rows / 2) + rows / 2  # odd rows are half a lens in
    numberings = dict.fromkeys(zip(map(tuple, places), map(tuple, rows), strict=True))
    fits = [fit for each in numberings if (fit := _fit_rows(np.array(each), along, across, nominal.pitch_x))]
    if not fits:
        raise InputError(f"its corner lenses are not on a {nominal.kind} grid of pitch {nominal.pitch_x:g}")
    _, pitch, centre = min(fits, key=lambda fit: fit[0])
    order = -1 if is_transposed else 1
    (pitch_x, pitch_y), (x, y) = pitch[::order], centre[::order]
    return centred_on(LensGrid(pitch_x, pitch_y, nominal.kind), (x, y))


def _fit_rows(
    numbering: np.ndarray, along: np.ndarray, across: np.ndarray, pitch: float
) -> tuple[float, list[float], list[float]] | None:
    """Fit rows to lenses with these places and row numbers: (unevenness, pitches, a middle lens)."""
    places, rows = numbering
    if np.ptp(rows) < 1 or np.ptp(places) < 1:
        return None
    middle_row = round(rows.mean())
    middle_place = round(places.mean() - middle_row / 2) + middle_row / 2
    pitches, centre = [], []
    for steps, positions in ((places - middle_place, along), ((rows - middle_row) * ROW_HEIGHT, across)):
        slope, start = np.polyfit(steps, positions, 1)
        if abs(start + slope * steps - positions).max() > MAX_CORNER_ERROR * pitch:
            return None
        pitches.append(float(slope))
        centre.append(float(start))
    # Real hexagons are regular, so the right numbering gives two nearly equal pitches.
    return round(abs(pitches[0] - pitches[1]), 6), pitches, centre
