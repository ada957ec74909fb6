"""The stream's outer layer (Specification 2)."""

import binascii
import zlib
from typing import NamedTuple

from .common import require

SEQUENCE, PICTURE, END = range(3)
SYNC = bytes.fromhex("03c54cf7")


class Packet(NamedTuple):
    type: int
    payload: bytes
    follows_sync: bool


class PacketReader:
    def __init__(self, data: bytes) -> None:
        """Specification 2.1."""
        self.data, self.position = data, 0
        require(self._take(3) == b"LFV", "it does not start with LFV")
        version = self._take(1)[0]
        require(version == 1, f"its format version is {version}, not 1")

    @property
    def is_at_end(self) -> bool:
        return self.position == len(self.data)

    def read(self, longest_payload: int) -> Packet:
        """Specification 2.2."""
        follows_sync = self.data.startswith(SYNC, self.position)
        start = self.position = self.position + len(SYNC) * follows_sync
        length, type = divmod(self._number(), 4)
        require(length <= longest_payload, f"a packet claims {length} bytes")
        payload = self._take(length)
        body = self.data[start : self.position]
        if length < 256:
            checksum = binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big")
        else:
            checksum = zlib.crc32(body).to_bytes(4, "big")
        require(self._take(len(checksum)) == checksum, "a packet's checksum is wrong")
        return Packet(type, payload, follows_sync)

    def _number(self) -> int:
        number, shift, has_more = 0, 0, True
        while has_more:
            require(shift < 35, "a packet's length takes more than five bytes")
            byte = self._take(1)[0]
            number, shift, has_more = number + ((byte & 127) << shift), shift + 7, byte >= 128
        return number

    def _take(self, count: int) -> bytes:
        self.position += count
        require(self.position <= len(self.data), "it is cut off")
        return self.data[self.position - count : self.position]
