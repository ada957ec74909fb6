"""From a decoded picture to a frame: colours, the tone curve, then rims (Specification 42 and 43)."""

from dataclasses import replace

import numpy as np

from .common import GREY, Frame, clip, round_shift
from .cropping import Cropping
from .headers import SequenceHeader
from .tone import Tone, split_trailer, whole_range


class Wrapping:
    """`inner` is the header by which pictures are decoded."""

    def __init__(self, header: SequenceHeader) -> None:
        self.cropping = Cropping(header) if header.tools.cropping else None
        self.header = header = self.cropping.packed_header if self.cropping else header
        self.is_deep, format = header.tools.tone_curve or header.mosaic_gains, header.format
        if self.is_deep:
            format = replace(format, bit_depth=16)
        if header.mosaic_gains:
            format = replace(format, chroma="420", mosaic=None)
        self.inner = replace(header, format=format)

    def split(self, data: bytes) -> tuple[bytes, Tone]:
        format = self.header.format
        return split_trailer(data, format) if self.header.tools.tone_curve else (data, whole_range(format))

    def frame(self, planes: Frame, tone: Tone) -> Frame:
        if self.header.mosaic_gains:
            planes = [join_colours(planes, self.header.format.mosaic, self.header.mosaic_gains)]
        if self.is_deep:
            planes = tone.apply(planes)
        return self.cropping.restore(planes) if self.cropping else planes


def join_colours(planes: Frame, pattern: str, gains: tuple[int, ...]) -> np.ndarray:
    """Specification 42."""
    luma = mosaic = planes[0].astype(np.int64)
    y, x = np.indices(luma.shape)
    for colour, gain, chroma in zip("br", gains, planes[1:], strict=True):
        coloured = clip(round_shift(luma * gain, 8) + chroma[y >> 1, x >> 1] - GREY)
        mosaic = np.where(2 * (y & 1) + (x & 1) == pattern.index(colour), coloured, mosaic)
    return mosaic
