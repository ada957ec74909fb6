"""Conversion between RGB and YCbCr, for outputs that can hold only one of them.

This is for looking at pictures and is not part of the codec. YCbCr that does not name its matrix or range
is taken as BT.601 and limited, as FFmpeg does.
"""

from dataclasses import replace

import numpy as np

from lfcodec.frame import CHROMA_SHIFTS, Frame, VideoFormat

# The weights of red and blue in luma, from the ITU-R recommendations of these names.
_LUMA_WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}


def rgb_format(format: VideoFormat) -> VideoFormat:
    return replace(format, chroma="444", matrix="rgb", color_range="full", siting="center", mosaic=None)


def ycbcr_format(format: VideoFormat) -> VideoFormat:
    return replace(format, matrix="bt601", color_range="full") if format.matrix == "rgb" else format


def to_rgb(frame: Frame) -> Frame:
    """The frame as full-range RGB of the same depth. Grey is repeated in all three planes."""
    format = frame.format
    if format.matrix == "rgb":
        return frame
    if format.chroma == "400":
        return Frame(frame.planes * 3, rgb_format(format))
    red_weight, blue_weight = _LUMA_WEIGHTS.get(format.matrix, _LUMA_WEIGHTS["bt601"])
    luma, cb, cr = _full_range_planes(frame)
    red, blue = luma + 2 * (1 - red_weight) * cr, luma + 2 * (1 - blue_weight) * cb
    green = (luma - red_weight * red - blue_weight * blue) / (1 - red_weight - blue_weight)
    return _rounded((red, green, blue), rgb_format(format))


def to_ycbcr(frame: Frame) -> Frame:
    """An RGB frame as full-range 4:4:4; any other as it is."""
    if frame.format.matrix != "rgb":
        return frame
    format = ycbcr_format(frame.format)
    red_weight, blue_weight = _LUMA_WEIGHTS[format.matrix]
    red, green, blue = (plane.astype(np.float32) for plane in frame.planes)
    luma = red_weight * red + (1 - red_weight - blue_weight) * green + blue_weight * blue
    middle = 1 << (format.bit_depth - 1)
    cb, cr = (blue - luma) / (2 * (1 - blue_weight)), (red - luma) / (2 * (1 - red_weight))
    return _rounded((luma, cb + middle, cr + middle), format)


def picture_array(frame: Frame) -> np.ndarray:
    """(rows, columns) for grey, or (rows, columns, 3) for RGB, to which YCbCr is converted."""
    if frame.format.chroma == "400":
        return np.ascontiguousarray(frame.planes[0])
    return np.dstack(to_rgb(frame).planes)


def _full_range_planes(frame: Frame) -> tuple[np.ndarray, ...]:
    """Luma from 0 to the peak, and chroma around 0 at luma's size."""
    format = frame.format
    peak, step = (1 << format.bit_depth) - 1, 1 << (format.bit_depth - 8)
    luma = frame.planes[0].astype(np.float32)
    cb, cr = (_upsample(plane.astype(np.float32) - 128 * step, format) for plane in frame.planes[1:])
    if format.color_range == "full":
        return luma, cb, cr
    luma_gain, chroma_gain = peak / (219 * step), peak / (224 * step)
    return (luma - 16 * step) * luma_gain, cb * chroma_gain, cr * chroma_gain


def _upsample(plane: np.ndarray, format: VideoFormat) -> np.ndarray:
    shift_x, shift_y = CHROMA_SHIFTS[format.chroma]
    if shift_y:
        plane = _double(plane, 0, format.height, centred=format.siting != "topleft")
    if shift_x:
        plane = _double(plane, 1, format.width, centred=format.siting == "center")
    return plane


def _double(plane: np.ndarray, axis: int, length: int, centred: bool) -> np.ndarray:
    """Interpolate linearly along one axis. Centred chroma lies between two luma samples."""
    last = plane.shape[axis] - 1
    position = np.clip((np.arange(length) - 0.5 * centred) / 2, 0, last)
    before = position.astype(int)
    weight = np.expand_dims((position - before).astype(np.float32), 1 - axis)
    return plane.take(before, axis) * (1 - weight) + plane.take(np.minimum(before + 1, last), axis) * weight


def _rounded(planes: tuple[np.ndarray, ...], format: VideoFormat) -> Frame:
    peak = (1 << format.bit_depth) - 1
    return Frame(tuple(np.rint(plane).clip(0, peak).astype(format.dtype) for plane in planes), format)
