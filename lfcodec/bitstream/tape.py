"""A stream's bytes, from a file or a pipe, with a look ahead and a way back to a marked place."""

from collections.abc import Callable
from typing import IO, BinaryIO

_CHUNK = 1 << 20
_SPOOL_IN_MEMORY = 16 << 20


class Tape:
    """`ahead` holds what has been read but not consumed; it starts at `offset` in the stream."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.ahead, self.offset = file, bytearray(), 0
        self._origin = file.tell() if hasattr(file, "seekable") and file.seekable() else None
        self._mark = 0
        self._spool: IO[bytes] | None = None  # what a pipe has given since the mark
        self._is_recording = False

    @property
    def is_pipe(self) -> bool:
        return self._origin is None

    def fill(self, size: int) -> bool:
        """Have `size` bytes ahead; False if the stream ends first."""
        # Chunk by chunk, so that a false length claims no more memory than the file really holds.
        while len(self.ahead) < size:
            if not self._read(min(size - len(self.ahead), _CHUNK), self._file.read):
                return False
        return True

    def consume(self, size: int) -> None:
        del self.ahead[:size]
        self.offset += size

    def skip_to(self, word: bytes) -> bool:
        """Consume all that precedes the next `word`; False if the stream ends first."""
        read_what_is_there = getattr(self._file, "read1", self._file.read)  # a live pipe must not stall
        while (found := self.ahead.find(word)) < 0:
            self.consume(max(len(self.ahead) - len(word), 0))
            if not self._read(_CHUNK, read_what_is_there):
                return False
        self.consume(found)
        return True

    def seek(self, offset: int) -> None:
        assert self._origin is not None
        self._file.seek(self._origin + offset)
        self.ahead, self.offset = bytearray(), offset

    def mark(self) -> None:
        """Let `rewind` return here. A pipe is copied from now on: to memory at first, then to disk."""
        self._mark = self.offset
        if self.is_pipe:
            from tempfile import SpooledTemporaryFile

            self.close()
            self._spool, self._is_recording = SpooledTemporaryFile(_SPOOL_IN_MEMORY), True
            self._spool.write(self.ahead)

    def rewind(self) -> None:
        """Go back to the mark. On a pipe this works once, and no mark may follow."""
        if self._spool is None:
            self.seek(self._mark)
            return
        self._spool.seek(0)
        self.ahead, self.offset, self._is_recording = bytearray(), self._mark, False

    def close(self) -> None:
        """Drop the copy of a pipe. The file stays open, as it is the caller's."""
        if self._spool is not None:
            self._spool.close()
        self._spool, self._is_recording = None, False

    def _read(self, size: int, read_file: Callable[[int], bytes]) -> bool:
        data = b""
        if self._spool is not None and not self._is_recording and not (data := self._spool.read(size)):
            self.close()
        data = data or read_file(size) or b""
        if self._spool is not None and self._is_recording:
            self._spool.write(data)
        self.ahead += data
        return bool(data)
