"""The stream's outer layer: the magic, the format version, then packets.

A packet is a variable-length number (payload length * 4 + type), the payload, and a checksum of both.
A sync word precedes each intra picture, so that a reader can find its feet after damage.

Specification 2.
"""

import binascii
import zlib
from contextlib import suppress
from dataclasses import dataclass

from lfcodec.bitstream.tape import Tape
from lfcodec.errors import StreamError

MAGIC = b"LFV"
VERSION = 1
SEQUENCE, PICTURE, END = range(3)
SYNC = b"\x03\xc5\x4c\xf7"  # its first byte would be an empty packet of the unused type 3
MAX_PAYLOAD = 2**31 - 1
SHORT_PACKET = 256  # below this length, a checksum has 16 bits
MAX_SEQUENCE_PAYLOAD = 1 << 16
_LONGEST_NUMBER = 5
_SEARCH_EFFORT = 8  # bytes of false packets that a search for a sync word may check, per byte of stream


def stream_start() -> bytes:
    return MAGIC + bytes([VERSION])


def make_packet(kind: int, payload: bytes) -> bytes:
    body = _pack_number((len(payload) << 2) | kind) + payload
    return body + _checksum(body, len(payload))


def end_packet(frame_count: int) -> bytes:
    return make_packet(END, frame_count.to_bytes((frame_count.bit_length() + 7) // 8))


def largest_payload(width: int, height: int) -> int:
    """More than any picture of this size needs, however its borders are padded."""
    return min(32 * (width + 128) * (height + 128), MAX_PAYLOAD)


def _pack_number(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([(value & 127) | 128]) + _pack_number(value >> 7)


def _checksum(body: bytes, length: int) -> bytes:
    return (
        binascii.crc_hqx(body, 0xFFFF).to_bytes(2) if length < SHORT_PACKET else zlib.crc32(body).to_bytes(4)
    )


@dataclass(frozen=True)
class Packet:
    kind: int
    payload: bytes
    offset: int  # in the stream
    size: int  # with the sync word, the length and the checksum
    follows_sync: bool


class PacketReader:
    """Reads packets from a tape, whose offset is where the next one starts."""

    def __init__(self, tape: Tape, max_payload: int = MAX_SEQUENCE_PAYLOAD) -> None:
        self._tape, self.max_payload = tape, max_payload
        self._checked_in_vain = 0

    def read_start(self) -> None:
        self._tape.fill(len(MAGIC) + 1)
        start = bytes(self._tape.ahead[: len(MAGIC) + 1])
        if not start:
            raise StreamError("the stream is empty")
        if MAGIC.startswith(start):
            raise StreamError(f"the stream is cut off at byte {len(start)}, before its header")
        if not start.startswith(MAGIC):
            raise StreamError("this is not an lfcodec stream: it does not start with LFV")
        if start[-1] != VERSION:
            raise StreamError(f"the stream has format version {start[-1]}; this lfcodec reads only {VERSION}")
        self._tape.consume(len(start))

    def read(self) -> Packet:
        """The next packet. After an error nothing is consumed, so `find_sync` can search from there."""
        packet = self._packet_at(0)
        self._tape.consume(packet.size)
        return packet

    def skip(self) -> bool:
        """Step over a packet, damaged or not, if an intact one follows it. It never passes a sync word."""
        with suppress(StreamError):
            number, start = self._read_number(0)
            if (length := number >> 2) <= self.max_payload:
                end = start + length + len(_checksum(b"", length))
                if SYNC not in self._take(0, end + len(SYNC) - 1):
                    self._packet_at(end)
                    self._tape.consume(end)
                    return True
        return False

    def find_sync(self) -> Packet | None:
        """The next intact packet that follows a sync word, or None if the stream ends first."""
        while self._tape.skip_to(SYNC):
            # A file full of sync words with long false packets would otherwise take quadratic time.
            if self._checked_in_vain <= _SEARCH_EFFORT * (self._tape.offset + len(self._tape.ahead)):
                with suppress(StreamError):
                    return self.read()
            self._tape.consume(1)
        return None

    def _packet_at(self, at: int) -> Packet:
        tape = self._tape
        if not tape.fill(at + 1):
            raise StreamError("the stream is cut off: its end marker is missing")
        follows_sync = tape.ahead[at] == SYNC[0] and self._take(at, at + len(SYNC)) == SYNC
        first = at + len(SYNC) * follows_sync
        number, start = self._read_number(first)
        length, limit = number >> 2, self.max_payload
        if length > limit:
            raise StreamError(
                f"the stream is damaged: a packet claims {length} bytes, above the limit of {limit}"
            )
        body = self._take(first, start + length)
        checksum = _checksum(body, length)
        end = start + length + len(checksum)
        if not tape.fill(end) or tape.ahead[start + length : end] != checksum:
            self._checked_in_vain += length
            self._take(end, end)  # a packet that is cut off says so instead
            raise StreamError("the stream is damaged: a packet's checksum is wrong")
        return Packet(number & 3, body[start - first :], tape.offset + at, end - at, follows_sync)

    def _read_number(self, at: int) -> tuple[int, int]:
        number = 0
        for index in range(_LONGEST_NUMBER):
            byte = self._take(at + index, at + index + 1)[0]
            number |= (byte & 127) << (7 * index)
            if byte < 128:
                return number, at + index + 1
        raise StreamError("the stream is damaged: a packet's length is malformed")

    def _take(self, start: int, end: int) -> bytes:
        if not self._tape.fill(end):
            last = self._tape.offset + len(self._tape.ahead)
            raise StreamError(f"the stream is cut off at byte {last}, or a packet's length is damaged")
        return bytes(memoryview(self._tape.ahead)[start:end])
