"""Reads the lens grid from a camera's calibration file.

Raytrix files give the pitch and one lens near the middle of the picture. Tsinghua files give the
four corner lenses, and a pitch that is rounded too coarsely to use. Both come as XML and as the
`.cfg` of the TLCT renderer, under different names. All these cameras have hexagonal grids.
"""

import math
import os
from dataclasses import dataclass

import numpy as np

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.grid import MAX_TILT, LensGrid
from lfcodec.lightfield.calibration.corners import through_corners
from lfcodec.lightfield.calibration.text import NamedValues
from lfcodec.lightfield.tiling import centred_on

__all__ = ["read_calibration"]

MAX_FILE_BYTES = 1 << 20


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
        kind, tilt = _orientation(fields)
        nominal = LensGrid(fields.number(names.diameter), kind=kind, tilt=tilt)
        if any(corner.format("x") in fields for corner in names.corners):
            corners = np.array([_point(fields, corner) for corner in names.corners])
            grid = through_corners(nominal, corners)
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


def _orientation(fields: NamedValues) -> tuple[str, float]:
    """The kind of grid, and its tilt."""
    if not fields.is_xml:
        words = {"false": 0, "true": 1}
        direction = fields.text("MLADirection").lower()
        value = words[direction] if direction in words else fields.number("MLADirection")
        if value not in (0, 1):
            raise InputError(f"MLADirection must be 0 or 1, not {value:g}")
        return "hex-cols" if value else "hex-rows", 0.0
    unit = fields.text("rotation@units") + fields.text("rotation@unit")
    rotation = fields.number("rotation")
    degrees = rotation if unit.lower().startswith("deg") else math.degrees(rotation)
    steps = round(degrees / 30)  # every 30 degrees, rows of hexagons become columns
    tilt = 30 * steps - degrees  # the file's y axis points upwards
    if abs(tilt) > MAX_TILT + 1e-3:
        raise InputError(
            f"its lenses are tilted by {tilt:.3g} degrees, and a grid can be by {MAX_TILT} at most"
        )
    return "hex-cols" if steps % 2 else "hex-rows", float(np.clip(tilt, -MAX_TILT, MAX_TILT))


def _warn_of_other_size(size: str, width: int, height: int) -> None:
    warn(
        f"the calibration is for {size} pictures, not {width}x{height}: after cropping its origin "
        "does not apply, and after scaling neither does its pitch",
        stacklevel=4,
    )
