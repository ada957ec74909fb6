"""The stream's outer layer: the magic, the format version, then units.

A unit is a variable-length number (payload length * 4 + type), the payload, and a checksum of both.
A sync word precedes each intra picture, so that a reader can find its feet after damage.
"""

import binascii
import zlib
from dataclasses import dataclass
from typing import BinaryIO

from lfcodec.errors import StreamError

MAGIC = b"LFV"
VERSION = 0
SEQUENCE, PICTURE, END = range(3)
SYNC = b"\x03\xc5\x4c\xf7"  # its first byte would be an empty unit of the unused type 3
MAX_PAYLOAD = 2**31 - 1
SHORT_UNIT = 256  # below this length, a checksum has 16 bits
_CHUNK = 1 << 20


def stream_start() -> bytes:
    return MAGIC + bytes([VERSION])


def pack_unit(kind: int, payload: bytes) -> bytes:
    body = _pack_number(len(payload) << 2 | kind) + payload
    return body + _checksum(body, len(payload))


def end_unit(frame_count: int) -> bytes:
    return pack_unit(END, frame_count.to_bytes((frame_count.bit_length() + 7) // 8))


def _pack_number(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _pack_number(value >> 7)


def _checksum(body: bytes, length: int) -> bytes:
    return binascii.crc_hqx(body, 0xFFFF).to_bytes(2) if length < SHORT_UNIT else zlib.crc32(body).to_bytes(4)


@dataclass(frozen=True)
class Unit:
    kind: int
    payload: bytes
    offset: int  # in the stream
    size: int  # with the sync word, the length and the checksum
    follows_sync: bool


class UnitReader:
    """Reads units from a file or pipe. `offset` is where the next one starts."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._ahead = file, bytearray()
        self.offset, self.max_payload = 0, 1 << 16

    def read_start(self) -> None:
        self._fill(len(MAGIC) + 1)
        start = bytes(self._ahead[: len(MAGIC) + 1])
        if not start:
            raise StreamError("the stream is empty")
        if not start.startswith(MAGIC) or len(start) == len(MAGIC):
            raise StreamError("this is not an lfcodec stream: it does not start with LFV and a version")
        if start[-1] != VERSION:
            raise StreamError(f"the stream has format version {start[-1]}; this lfcodec reads only {VERSION}")
        self._consume(len(start))

    def read(self) -> Unit:
        """The next unit. After an error nothing is consumed, so `skip_to_sync` can search from there."""
        if not self._fill(1):
            raise StreamError("the stream is cut off: its end marker is missing")
        first = len(SYNC) if self._ahead[0] == SYNC[0] and self._take(0, len(SYNC)) == SYNC else 0
        number, start = self._read_number(first)
        length = number >> 2
        if length > self.max_payload:
            raise StreamError(f"the stream is damaged: a unit claims to hold {length} bytes")
        body = self._take(first, start + length)
        checksum = _checksum(body, length)
        end = start + length + len(checksum)
        if self._take(start + length, end) != checksum:
            raise StreamError("the stream is damaged: a unit's checksum is wrong")
        unit = Unit(number & 3, body[start - first :], self.offset, end, first > 0)
        self._consume(end)
        return unit

    def skip_to_sync(self, after: int) -> bool:
        """Go to the next sync word that lies beyond an offset; False if the stream ends first."""
        self._consume(min(max(after + 1 - self.offset, 0), len(self._ahead)))
        while (found := self._ahead.find(SYNC)) < 0:
            self._consume(max(len(self._ahead) - len(SYNC), 0))
            before = len(self._ahead)
            self._fill(before + _CHUNK)
            if len(self._ahead) == before:
                return False
        self._consume(found)
        return True

    def is_at_end(self) -> bool:
        return not self._fill(1)

    def _read_number(self, at: int) -> tuple[int, int]:
        number = 0
        for index in range(5):
            byte = self._take(at + index, at + index + 1)[0]
            number |= (byte & 127) << 7 * index
            if byte < 128:
                return number, at + index + 1
        raise StreamError("the stream is damaged: a unit's length is malformed")

    def _take(self, start: int, end: int) -> bytes:
        if not self._fill(end):
            raise StreamError("the stream is cut off in the middle of a unit")
        return bytes(self._ahead[start:end])

    def _fill(self, size: int) -> bool:
        # Chunk by chunk, so that a false length claims no more memory than the file really holds.
        while len(self._ahead) < size and (data := self._file.read(min(size - len(self._ahead), _CHUNK))):
            self._ahead += data
        return len(self._ahead) >= size

    def _consume(self, size: int) -> None:
        del self._ahead[:size]
        self.offset += size
