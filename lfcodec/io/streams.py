"""Byte input that works the same on files and pipes, including a look at the first bytes."""

import errno
import io
import os
import stat
from typing import Any

import numpy as np

from lfcodec.errors import ConfigError

HEAD_BYTES = 32


class ByteInput:
    """An open file or pipe; "-" is standard input. `size` is None for a pipe, `head` its first bytes."""

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        if path == "-" and os.isatty(0):
            raise ConfigError("the input is -, but nothing is piped to standard input")
        if os.path.isdir(path) and path != "-":
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
        raw = io.FileIO(0, closefd=False) if path == "-" else io.FileIO(path)
        try:
            status = os.fstat(raw.fileno())
            self.size = status.st_size if path != "-" and stat.S_ISREG(status.st_mode) else None
            self.head = _read_head(raw)
        except BaseException:
            raw.close()
            raise
        if self.size is not None:
            raw.seek(0)
        self.file: io.BufferedReader = io.BufferedReader(
            _Replay(self.head, raw) if self.size is None else raw
        )

    def read_block(self, size: int) -> np.ndarray:
        """`size` bytes, or fewer at the end. A header that lies about the size allocates nothing."""
        if self.size is not None:
            size = min(size, self._bytes_left())
        block = np.empty(size, np.uint8)
        return block[: self.file.readinto(block.data)]

    def skip(self, size: int) -> int:
        """Pass over `size` bytes, and return how many there were."""
        if self.size is None:
            return len(self.read_block(size))
        size = min(size, self._bytes_left())
        self.file.seek(size, os.SEEK_CUR)
        return size

    def close(self) -> None:
        self.file.close()

    def _bytes_left(self) -> int:
        return max((self.size or 0) - self.file.tell(), 0)


def _read_head(raw: io.FileIO) -> bytes:
    head = b""
    while len(head) < HEAD_BYTES and (more := raw.read(HEAD_BYTES - len(head))):
        head += more
    return head


class _Replay(io.RawIOBase):
    """A pipe with the bytes that were already taken from it put back in front."""

    def __init__(self, head: bytes, rest: io.FileIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        return self._head.readinto(buffer) or self._rest.readinto(buffer)

    def close(self) -> None:
        self._rest.close()
        super().close()
