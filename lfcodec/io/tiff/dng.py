"""The tags with which DNG and other raw files describe a sensor's colour filter array (CFA)."""

from fractions import Fraction
from typing import Any

import numpy as np
import tifffile

from lfcodec.frame import MOSAICS

_PATTERN_SIZE, _PATTERN, _PLANE_COLOURS, _ACTIVE_AREA, _FRAME_RATE = 33421, 33422, 50710, 50829, 51044
_COLOURS = "rgb"  # in the order in which the tags number them


def is_sensor_data(page: Any) -> bool:
    return page.photometric in (tifffile.PHOTOMETRIC.CFA, tifffile.PHOTOMETRIC.LINEAR_RAW)


def read_mosaic(tiff: tifffile.TiffFile, page: Any) -> tuple[str | None, list[str]]:
    """The page's Bayer pattern if it has one, and what to tell the user."""
    remarks = ["only the sensor's samples are kept, without the tags for levels and colour"] * tiff.is_dng
    tags = page.tags if _PATTERN in page.tags else tiff.pages.first.tags
    if page.samplesperpixel > 1 or _PATTERN not in tags and page.photometric != tifffile.PHOTOMETRIC.CFA:
        return None, remarks
    planes = list(tags.valueof(_PLANE_COLOURS, (0, 1, 2)))
    names = dict(enumerate(_COLOURS[colour : colour + 1] for colour in planes))
    pattern = "".join(names.get(plane, "") for plane in tags.valueof(_PATTERN, ()))
    if pattern not in MOSAICS or tuple(tags.valueof(_PATTERN_SIZE, (2, 2))) != (2, 2):
        return None, [*remarks, "it names no 2x2 Bayer pattern, so its mosaic is taken as a grey picture"]
    top, left = tags.valueof(_ACTIVE_AREA, (0, 0))[:2]  # the tag's pattern begins there, and ours at (0, 0)
    return "".join(np.roll(np.array(list(pattern)).reshape(2, 2), (top, left), (0, 1)).flat), remarks


def mosaic_tags(mosaic: str | None) -> list[tuple]:
    """As `extratags` for tifffile."""
    if mosaic is None:
        return []
    return [
        (_PATTERN_SIZE, "H", 2, (2, 2), True),
        (_PATTERN, "B", 4, bytes(map(_COLOURS.index, mosaic)), True),
    ]


def read_frame_rate(page: Any) -> Fraction | None:
    """CinemaDNG has it in every frame."""
    frames, seconds = page.tags.valueof(_FRAME_RATE, (0, 0))
    return Fraction(frames, seconds) if frames > 0 < seconds else None
