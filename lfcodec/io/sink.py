"""What every kind of output has in common: frames go in, and files appear only on success."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from typing import Any, Self

from lfcodec.errors import InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.source import describe
from lfcodec.io.staging import Staging


class Sink(ABC):
    """Takes the frames of one sequence. Use it as a context manager: an exception leaves no trace."""

    def __init__(self, name: str, format: VideoFormat, staging: Staging) -> None:
        self.name = name
        self.format = format
        self.count = 0
        self._staging = staging
        self._owned = ExitStack()  # holds the staging, unless a larger job commits it
        self._closed = False

    def write(self, frame: Frame) -> None:
        if describe(frame.format) != describe(self.format):
            raise InputError(f"{self.name} holds {describe(self.format)}, not {describe(frame.format)}")
        self._write(frame)
        self.count += 1

    def close(self) -> None:
        """Complete the output."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: Any, trace: Any) -> None:
        was_closed, self._closed = self._closed, True
        if was_closed or kind is not None:
            self._owned.__exit__(kind, error, trace)
            return
        with self._owned:
            self._finish()

    @abstractmethod
    def _write(self, frame: Frame) -> None:
        """Store frame number `self.count`."""

    def _finish(self) -> None:  # noqa: B027 (most formats have no trailer)
        """Write what can only be known after the last frame."""
