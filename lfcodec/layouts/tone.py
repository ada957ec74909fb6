"""The tone curve: a straight line that stretches the values in use over the codec's 16 bits.

The few samples outside those values, such as hot pixels, are sent exactly, beside the picture. A bend in
the curve could make room for them instead, but would blow up every coding error that crossed it.

Specification 41.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lfcodec.frame import Frame, VideoFormat

CODED_DEPTH = 16


class Outliers(NamedTuple):
    """Samples of one plane. `places` count in raster order, and rise."""

    places: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class ToneCurve:
    """Each plane's `span` values from its entry of `lows` upwards fill the 16 bits."""

    span: int
    lows: tuple[int, ...]

    @classmethod
    def whole(cls, format: VideoFormat) -> "ToneCurve":
        """The curve of an ordinary video, which only changes the bit depth."""
        return cls(1 << format.bit_depth, (0,) * len(format.plane_shapes))

    def is_outside(self, index: int, plane: np.ndarray) -> np.ndarray:
        return (plane < self.lows[index]) | (plane > self.lows[index] + self.span - 1)

    def stretch(self, frame: Frame) -> tuple[Frame, list[Outliers]]:
        """The 16-bit frame, and what it leaves out."""
        planes, outliers, values = [], [], np.arange(1 << frame.format.bit_depth, dtype=np.int64)
        for index, (plane, low) in enumerate(zip(frame.planes, self.lows, strict=True)):
            table = ((np.clip(values - low, 0, self.span - 1) << CODED_DEPTH) // self.span).astype(np.uint16)
            places = np.flatnonzero(self.is_outside(index, plane))
            outliers.append(Outliers(places, plane.flat[places]))
            planes.append(table[plane])
            _blend_in(planes[-1], places, same_colour_step(frame.format))
        return Frame(tuple(planes), replace(frame.format, bit_depth=CODED_DEPTH)), outliers

    def restore(self, deep: Frame, outliers: list[Outliers], format: VideoFormat) -> Frame:
        codes, planes = np.arange(1 << CODED_DEPTH, dtype=np.int64), []
        steps = np.minimum((codes * self.span + (1 << (CODED_DEPTH - 1))) >> CODED_DEPTH, self.span - 1)
        for plane, low in zip(deep.planes, self.lows, strict=True):
            planes.append((low + steps).astype(format.dtype)[plane])
        for plane, (places, values) in zip(planes, outliers, strict=False):  # there may be no lists
            plane.flat[places] = values
        return Frame(tuple(planes), format)


def same_colour_step(format: VideoFormat) -> int:
    return 2 if format.mosaic else 1


def _blend_in(plane: np.ndarray, places: np.ndarray, step: int) -> None:
    """An outlier's own sample is never shown, so it takes the median around it, which is cheap to code."""
    (rows, columns), (y, x) = plane.shape, np.divmod(places, plane.shape[1])
    around = [
        plane[np.clip(y + down, 0, rows - 1), np.clip(x + across, 0, columns - 1)]
        for down in (-step, 0, step)
        for across in (-step, 0, step)
    ]
    plane[y, x] = np.sort(around, axis=0)[len(around) // 2]
