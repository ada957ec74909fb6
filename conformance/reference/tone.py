"""The tone curve and its outliers (Specification 41)."""

from dataclasses import dataclass, field

import numpy as np

from .bits import BitReader
from .common import Frame, require, round_shift
from .headers import Format


@dataclass
class Tone:
    span: int
    lows: list[int]
    outliers: list[tuple[int, int, int]] = field(default_factory=list)  # plane, place, value

    def apply(self, picture: Frame) -> Frame:
        """Specification 41.2."""
        planes = [
            low + np.minimum(round_shift(plane.astype(np.int64) * self.span, 16), self.span - 1)
            for plane, low in zip(picture, self.lows, strict=True)
        ]
        for plane, place, value in self.outliers:
            planes[plane][divmod(place, planes[plane].shape[1])] = value
        return planes


def whole_range(format: Format) -> Tone:
    return Tone(2**format.bit_depth, [0] * len(format.plane_shapes))


def split_trailer(data: bytes, format: Format) -> tuple[bytes, Tone]:
    """Specification 41.1."""
    data, (length,) = _cut_end(data, 1)
    if length == 255:
        data, spelt = _cut_end(data, 4)
        length = int.from_bytes(spelt, "big")
    data, body = _cut_end(data, length)
    return data, _read_body(BitReader(body), format) if body else whole_range(format)


def _cut_end(data: bytes, count: int) -> tuple[bytes, bytes]:
    require(count <= len(data), "a picture is shorter than its trailer")
    return data[: len(data) - count], data[len(data) - count :]


def _read_body(bits: BitReader, format: Format) -> Tone:
    depth, areas = format.bit_depth, [rows * columns for rows, columns in format.plane_shapes]
    span = bits.u(depth) + 1
    tone, sizes = Tone(span, [bits.ue("low", 0, 2**depth - span) for _ in areas]), []
    for area in areas:
        count = bits.ue("outlier count", 0, area)
        sizes.append((count, bits.ue("gap bits", 0, 28) if count else 0))
    for plane, (count, gap_bits) in enumerate(sizes):
        bits, place = BitReader(bits.rest()), -1
        for _ in range(count):
            place += 1 + bits.u(gap_bits)
            require(place < areas[plane], "an outlier lies outside its plane")
            tone.outliers.append((plane, place, bits.u(depth)))
    return tone
