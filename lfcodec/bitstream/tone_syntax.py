"""The trailer that ends a picture's data with its tone curve and its outliers. Specification 41.1."""

import numpy as np

from lfcodec.bitstream.fields import Fields
from lfcodec.errors import StreamError
from lfcodec.frame import VideoFormat
from lfcodec.layouts.tone import Outliers, ToneCurve

_LONG = 255  # as the last byte, it says that the length is in the bytes before it
_LONG_LENGTH_BYTES = 4
_MAX_GAP_BITS = 28  # enough for the largest plane


def write_trailer(curve: ToneCurve, outliers: list[Outliers], format: VideoFormat) -> bytes:
    if curve == ToneCurve.whole(format):
        return b"\0"
    fields, lists = Fields(), b""
    _code_curve(fields, curve, format)
    for (places, values), (rows, columns) in zip(outliers, format.plane_shapes, strict=True):
        gaps = np.diff(places, prepend=-1).astype(np.int64) - 1
        _, gap_bits = _code_list_size(
            fields, len(gaps), int(gaps.max(initial=0)).bit_length(), rows * columns
        )
        lists += _pack((gaps << format.bit_depth) | values, gap_bits + format.bit_depth)
    body = fields.to_bytes() + lists
    if len(body) < _LONG:
        return body + bytes([len(body)])
    return body + len(body).to_bytes(_LONG_LENGTH_BYTES) + bytes([_LONG])


def read_trailer(data: bytes, format: VideoFormat) -> tuple[bytes, ToneCurve, list[Outliers]]:
    """The data before the trailer, and what the trailer says."""
    data, (length,) = _cut_end(data, 1)
    if length == _LONG:
        data, spelt = _cut_end(data, _LONG_LENGTH_BYTES)
        length = int.from_bytes(spelt)
    data, body = _cut_end(data, length)
    if not body:
        return data, ToneCurve.whole(format), []
    fields, areas = Fields(body), [rows * columns for rows, columns in format.plane_shapes]
    curve = _code_curve(fields, ToneCurve.whole(format), format)
    sizes = [_code_list_size(fields, 0, 0, area) for area in areas]
    lists, outliers = fields.rest(), []
    for (count, gap_bits), area in zip(sizes, areas, strict=True):
        entries, lists = _unpack(lists, count, gap_bits + format.bit_depth)
        places = np.cumsum((entries >> format.bit_depth) + 1) - 1
        if count and places[-1] >= area:
            raise StreamError("the stream is invalid: an outlier lies outside its plane")
        outliers.append(Outliers(places, entries & ((1 << format.bit_depth) - 1)))
    return data, curve, outliers


def _code_curve(fields: Fields, curve: ToneCurve, format: VideoFormat) -> ToneCurve:
    span = fields.bits("tone span", curve.span - 1, format.bit_depth) + 1
    highest = (1 << format.bit_depth) - span
    return ToneCurve(span, tuple(fields.number("tone low", low, 0, highest) for low in curve.lows))


def _code_list_size(fields: Fields, count: int, gap_bits: int, area: int) -> tuple[int, int]:
    count = fields.number("outlier count", count, 0, area)
    return count, fields.number("gap bits", gap_bits, 0, _MAX_GAP_BITS) if count else 0


def _cut_end(data: bytes, count: int) -> tuple[bytes, bytes]:
    if count > len(data):
        raise StreamError("the stream is invalid: a picture is shorter than its tone curve")
    return data[: len(data) - count], data[len(data) - count :]


def _pack(entries: np.ndarray, width: int) -> bytes:
    """A sensor can have thousands of hot pixels, too many to write field by field."""
    bits = np.unpackbits(entries.astype(">u8").view(np.uint8).reshape(-1, 8), axis=1)
    return np.packbits(bits[:, -width:]).tobytes()


def _unpack(data: bytes, count: int, width: int) -> tuple[np.ndarray, bytes]:
    """The entries, and the bytes after them."""
    size = -(-count * width // 8)
    if size > len(data):
        raise StreamError("the stream is invalid: a tone curve ends before its outliers")
    bits = np.unpackbits(np.frombuffer(data[:size], np.uint8), count=count * width).reshape(count, width)
    entries = np.zeros(count, np.int64)
    for column in bits.T:
        entries = (entries << 1) | column
    return entries, data[size:]
