"""What every kind of input has in common: a format, and a range of frames to read."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Self

import numpy as np

from lfcodec.errors import ConfigError, InputError, warn, warnings_held
from lfcodec.frame import Frame, VideoFormat

PathLike = str | os.PathLike[str]


class Source(ABC):
    """Frames from a file, a pipe or numbered pictures. Use it as a context manager.

    `count` is None when only reading can tell. `paths` are the files that it reads.
    `notes` say what was found out about the input, and `guesses` what was assumed for want of a keyword.
    """

    def __init__(self, name: str, format: VideoFormat, count: int | None = None) -> None:
        self.name = name
        self.format = format
        self.count = count
        self.paths: Sequence[str] = ()
        self.notes: list[str] = []
        self.guesses: dict[str, str] = {}

    def frames(self, start: int = 0, count: int | None = None) -> Iterator[Frame]:
        """Yield `count` frames (or all) from `start` on. Too few is a warning, none at all an error."""
        check_range(start, count)
        delivered = 0
        for frame in islice(self._read(start), count):
            delivered += 1
            yield frame
        if not delivered:
            raise InputError(self._why_empty(start))
        warn_if_short(self.name, delivered, start, count)

    def close(self) -> None:  # noqa: B027 (not every source holds a file open)
        """Release the file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _read(self, start: int) -> Iterator[Frame]:
        """Yield every frame from `start` on."""

    def _frame(self, planes: Sequence[np.ndarray], where: str) -> Frame:
        try:
            return Frame(tuple(planes), self.format)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def expected_count(self, start: int, count: int | None) -> int | None:
        """How many frames `frames(start, count)` will give, if that is known."""
        return count if self.count is None else min(self.count - start, count or self.count)

    def _override(self, **changes: object) -> None:
        self.format = replace(self.format, **changes)  # type: ignore[arg-type]

    def _why_empty(self, start: int) -> str:
        if not start:
            return f"{self.name} holds no whole frame"
        held = "fewer" if self.count is None else f"only {self.count}"
        return f"cannot seek to frame {start} (counting from 0): {self.name} has {held}"


def check_range(start: int, count: int | None) -> None:
    if start < 0:
        raise ConfigError(f"the frame to seek to must be 0 or more, not {start}")
    if count is not None and count < 1:
        raise ConfigError(f"the number of frames must be at least 1, not {count}")


def warn_if_short(name: str, delivered: int, start: int, count: int | None) -> None:
    if count is not None and delivered < count:
        after = f" from frame {start} on" if start else ""
        warn(f"{count} frames were asked for, but {name} has only {delivered}{after}")


def differing_frames(where: str, format: VideoFormat, first: VideoFormat) -> InputError:
    return InputError(
        f"{where} is {describe_with_mosaic(format)}, but the first frame is {describe_with_mosaic(first)}; "
        "frames must not differ in size or kind"
    )


@contextmanager
def telling_once(told: set[str]) -> Iterator[None]:
    """Of warnings of the form "FILE: REMARK", pass on only the first with each remark."""
    with warnings_held() as messages:
        yield
    for message in messages:
        if (remark := message.split(": ", 1)[-1]) not in told:
            told.add(remark)
            warn(message)


def describe(format: VideoFormat) -> str:
    """Size, sampling and depth in words, such as "512x384 4:2:0 8-bit"."""
    kind = "RGB" if format.matrix == "rgb" else "grey" if format.chroma == "400" else ":".join(format.chroma)
    return f"{format.width}x{format.height} {kind} {format.bit_depth}-bit"


def describe_with_mosaic(format: VideoFormat) -> str:
    return describe(format).replace("grey", f"Bayer {format.mosaic}") if format.mosaic else describe(format)
