"""A lossless picture's bytes: a list of its stripes' kinds and lengths, then the stripes.

A stripe that coding would enlarge, such as noise, is stored: per plane, the low byte of each sample, then
each higher bit of all samples, eight to a byte. One that equals the previous picture's has no bytes.

Specification 20.2 and 20.3.
"""

from dataclasses import dataclass

import numpy as np

from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.packets import MAX_PAYLOAD
from lfcodec.errors import StreamError

CODED, STORED, REPEATED = range(3)
_BYTE = 8  # bits


@dataclass(frozen=True)
class Part:
    kind: int
    data: bytes


def join_parts(parts: list[Part]) -> bytes:
    fields = Fields()
    for index, part in enumerate(parts):
        _code_entry(fields, part, index == len(parts) - 1)
    return b"".join([fields.to_bytes(), *(part.data for part in parts)])


def split_parts(data: bytes, count: int) -> list[Part]:
    fields = Fields(data)
    entries = [_code_entry(fields, Part(CODED, b""), index == count - 1) for index in range(count)]
    data, start, parts = fields.rest(), 0, []
    for kind, length in entries:
        end = len(data) if length is None else start + length
        if end > len(data):
            raise StreamError("the stream is invalid: a stripe is longer than its picture")
        parts.append(Part(kind, data[start:end]))
        start = end
    return parts


def _code_entry(fields: Fields, part: Part, is_last: bool) -> tuple[int, int | None]:
    kind = fields.number("stripe kind", part.kind, CODED, REPEATED)
    return kind, None if is_last else fields.number("stripe length", len(part.data), 0, MAX_PAYLOAD)


def stored_size(planes: list[np.ndarray], bit_depth: int) -> int:
    return sum(plane.size + (bit_depth - _BYTE) * -(-plane.size // _BYTE) for plane in planes)


def store_planes(planes: list[np.ndarray], bit_depth: int) -> bytes:
    pieces = []
    for plane in planes:
        pieces.append(plane.astype(np.uint8))
        pieces += [np.packbits((plane >> bit) & 1) for bit in range(_BYTE, bit_depth)]
    return b"".join(piece.tobytes() for piece in pieces)


def load_planes(data: bytes, bit_depth: int, planes: list[np.ndarray]) -> None:
    if len(data) != stored_size(planes, bit_depth):
        raise StreamError("the stream is invalid: a stored stripe has the wrong length")
    rest = np.frombuffer(data, np.uint8)
    for plane in planes:
        low, rest = np.split(rest, [plane.size])
        plane[:] = low.reshape(plane.shape)
        for bit in range(_BYTE, bit_depth):
            packed, rest = np.split(rest, [-(-plane.size // _BYTE)])
            plane |= np.unpackbits(packed, count=plane.size).reshape(plane.shape).astype(np.uint16) << bit
