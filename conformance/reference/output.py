"""From a picture's 16-bit samples to a frame, its hash and its bytes (Specification 17)."""

import zlib

import numpy as np

from .common import GREY, SAMPLE_MAX, Frame, Rect, clip, round_shift
from .headers import Format


def cut_out(planes: list[np.ndarray], format: Format, offset: tuple[int, int]) -> list[np.ndarray]:
    """The part of a coded picture that the frame shows (Specification 17.1)."""
    return [
        plane[Rect(offset[0] >> shift_x, offset[1] >> shift_y, columns, rows).slices]
        for plane, (shift_x, shift_y), (rows, columns) in zip(
            planes, format.shifts, format.plane_shapes, strict=True
        )
    ]


def to_frame(planes: list[np.ndarray], format: Format) -> Frame:
    """Undo the colour transform, and round to the bit depth (Specification 17.2)."""
    if format.matrix == "rgb":
        luma, orange, green = planes[0], planes[1] - GREY, planes[2] - GREY
        planes = [clip(luma - green + orange), clip(luma + green), clip(luma - green - orange)]
    shift = 16 - format.bit_depth
    return [np.minimum(round_shift(plane, shift), SAMPLE_MAX >> shift) for plane in planes]


def frame_hash(frame: Frame, bit_depth: int, number: int) -> int:
    """Specification 17.3."""
    return zlib.crc32(_plane_bytes(frame, bit_depth), number % 2**32) % 2**16


def raw_bytes(frame: Frame, format: Format) -> bytes:
    """Specification 17.4."""
    planes = [frame[1], frame[2], frame[0]] if format.matrix == "rgb" else frame
    return _plane_bytes(planes, format.bit_depth)


def _plane_bytes(planes: Frame, bit_depth: int) -> bytes:
    return b"".join(plane.astype("u1" if bit_depth == 8 else "<u2").tobytes() for plane in planes)
