"""Starts pictures ahead of the one that is wanted. Frames and errors still come in the stream's order."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from lfcodec.decoder.checked import CheckedDecoder
from lfcodec.decoder.order import PictureReader
from lfcodec.errors import LfcodecError
from lfcodec.frame import Frame


class Decoded(NamedTuple):
    number: int
    frame: Frame


class ReadAhead:
    def __init__(self, reader: PictureReader, pictures: CheckedDecoder, is_allowed: bool) -> None:
        self._reader, self.pictures, self._is_allowed = reader, pictures, is_allowed
        self._started: deque[tuple[int, Callable[[], Frame]]] = deque()
        self._error: Exception | None = None  # it follows the started pictures

    def next(self, waiting: int) -> Decoded | None:
        """The next picture in coding order, or None at the end. The caller holds `waiting` frames."""
        try:
            while not self._error and self._has_room() and (picture := self._reader.read()):
                self._started.append((picture.frame, self.pictures.start(picture, waiting)))
        except (LfcodecError, OSError, MemoryError) as error:
            self._error = error
        if self._started:
            number, collect = self._started.popleft()
            return Decoded(number, collect())
        late_error, self._error = self._error, None
        if late_error:
            raise late_error
        return None

    def drain(self) -> None:
        """Give up the pictures that were started, so that their memory can be used again."""
        self._error = None
        while self._started:
            with suppress(LfcodecError):
                self._started.popleft()[1]()

    def _has_room(self) -> bool:
        return len(self._started) < (self.pictures.depth if self._is_allowed else 1)
