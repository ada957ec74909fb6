"""What every kind of output has in common: frames go in, and files appear only on success."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

from lfcodec.errors import InputError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.source import describe
from lfcodec.io.stacks import describe_axes, describe_measures
from lfcodec.io.staging import Staging


class Sink(ABC):
    """Takes the frames of one sequence. Use it as a context manager: an exception leaves no trace.

    `holds` names what the kind of file keeps besides samples. Closing warns of what is lost.
    """

    def __init__(self, name: str, format: VideoFormat, staging: Staging) -> None:
        self.name = name
        self.format = format
        self.count = 0
        self.holds: set[str] = set()  # of "fps", "ycbcr", "mosaic", "axes", "pixel_size" and "z_step"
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
            self._warn_of_losses()

    @property
    def notes(self) -> list[str]:
        """What any file of this kind loses. That is expected, so it is no warning."""
        format, notes = self.format, []
        if "ycbcr" not in self.holds and format.chroma != "400" and format.matrix != "rgb":
            notes.append(f"YCbCr is converted to RGB for {self.name}; .y4m keeps the samples exactly")
        if "fps" not in self.holds and self.count > 1 and format.fps != VideoFormat.fps:
            notes.append(f"{self.name} does not hold the frame rate, which is {float(format.fps):g} frames/s")
        return notes

    def _warn_of_losses(self) -> None:
        if self.format.mosaic and "mosaic" not in self.holds:
            warn(f"{self.name} does not hold the Bayer pattern {self.format.mosaic}; .tif and .y4m do")
        if stack := self.format.stack:
            fields = {"fps": "interval", "pixel_size": "pixel_size", "z_step": "z_step"}
            kept: dict[str, Any] = {field: None for held, field in fields.items() if held in self.holds}
            lost = describe_measures(replace(stack, **kept))
            if "axes" not in self.holds and self.count > 1 and stack.axes != "T":
                lost.insert(0, f"axes of {describe_axes(stack)}")
            if lost:
                warn(f"{self.name} does not hold the stack's {', '.join(lost)}; one .tif file does")

    @abstractmethod
    def _write(self, frame: Frame) -> None:
        """Store frame number `self.count`."""

    def _finish(self) -> None:  # noqa: B027 (most formats have no trailer)
        """Write what can only be known after the last frame."""
