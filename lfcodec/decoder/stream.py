"""The decoder's interface: from a stream to frames in display order."""

import io
from collections.abc import Iterable, Iterator
from typing import BinaryIO, Self

from lfcodec.core.team import Team
from lfcodec.decoder.checked import CheckedDecoder
from lfcodec.decoder.memory import OutOfMemory, shortage
from lfcodec.decoder.order import PictureReader
from lfcodec.decoder.parallel.read_ahead import ReadAhead
from lfcodec.errors import ConfigError, StreamError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.plugins import MissingPlugin


def decode(data: bytes) -> list[Frame]:
    """All frames of a stream. Use `Decoder` for one that is too long to hold in memory."""
    with Decoder(data) as decoder:
        return list(decoder.frames())


class Decoder:
    """Decodes bytes, a binary file or a pipe. In a pipe it reads no further ahead than it must.

    `threads=0` uses every core. Damage raises StreamError after the frames that precede it. With
    `keep_going` it does not: decoding resumes as soon as it can, `errors` says what was lost, and
    `frame_number` is the number of the frame that was yielded last.
    """

    def __init__(self, source: bytes | BinaryIO, threads: int = 0, keep_going: bool = False) -> None:
        if threads < 0:
            raise ConfigError(f"the thread count must be 0 (all cores) or more, not {threads}")
        self._reader = PictureReader(as_file(source))
        self._team, self._keep_going = Team(threads), keep_going
        # Recovery needs the reader to stand at the damage, and a live pipe may have no next picture yet.
        may_read_ahead = not (keep_going or self._reader.is_pipe)
        checked = CheckedDecoder(self._reader.header, self._team)
        self._ahead: ReadAhead | None = ReadAhead(self._reader, checked, may_read_ahead)
        self._passes = 0
        self.errors: list[StreamError] = []
        self.frame_number: int | None = None

    @property
    def format(self) -> VideoFormat:
        return self._reader.header.format

    @property
    def grid(self) -> LensGrid | None:
        return self._reader.header.grid

    @property
    def plugins(self) -> dict[str, str]:
        """The names of the plug-ins that the stream needs, by kind."""
        return dict(self._reader.header.plugins)

    def frames(self, start: int = 0) -> Iterator[Frame]:
        """The frames from number `start` on. Earlier intra periods are skipped, not decoded.

        Each call starts afresh and ends the one before; a pipe allows only one.
        """
        if start < 0:
            raise ConfigError(f"the first frame must be 0 or more, not {start}")
        self._passes += 1
        return self._numbered(start, self._passes)

    def close(self) -> None:
        self._ahead = None
        self._team.close()
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _numbered(self, start: int, this_pass: int) -> Iterator[Frame]:
        ahead = self._still_open(this_pass)
        ahead.drain()
        self.errors = []
        try:
            self._reader.seek(start)
            for number, frame in self._in_display_order(ahead, start):
                self.frame_number = number
                yield frame
                self._still_open(this_pass)
        except MemoryError:
            raise OutOfMemory(f"at byte {self._reader.offset}: {shortage(self.format)}") from None

    def _still_open(self, this_pass: int) -> ReadAhead:
        if self._ahead is None:
            raise ConfigError("the decoder is closed")
        if this_pass != self._passes:
            raise ConfigError("a later call of frames() has taken over this decoder")
        return self._ahead

    def _in_display_order(self, ahead: ReadAhead, due: int) -> Iterator[tuple[int, Frame]]:
        waiting: dict[int, Frame] = {}  # decoded, but not yet due; the picture header bounds how many
        while True:
            try:
                if (decoded := ahead.next(len(waiting))) is None:
                    return
            except StreamError as error:
                if not self._keep_going or isinstance(error, OutOfMemory | MissingPlugin):
                    raise
                resumed = self._recover(error, due, waiting, ahead.pictures.has_intra)
                for number in sorted(waiting):
                    yield number, waiting.pop(number)
                    due = number + 1
                due = max(due, resumed or 0)
                continue
            if decoded.number >= due:
                waiting[decoded.number] = decoded.frame
            while due in waiting:
                yield due, waiting.pop(due)
                due += 1

    def _recover(self, error: StreamError, due: int, kept: Iterable[int], has_intra: bool) -> int | None:
        """Note the error and what it costs. Returns the frame at which decoding resumes, if any."""
        resumed = self._reader.resume(has_intra)
        end = self._reader.frame_count if resumed is None else resumed
        self.errors.append(StreamError(f"{error}; {_describe_loss(due, sorted(kept), end)}"))
        return resumed


def as_file(source: bytes | BinaryIO) -> BinaryIO:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise ConfigError(f'a stream is bytes or a file opened with "rb", not a {type(source).__name__}')
    return source


def _describe_loss(due: int, kept: list[int], end: int | None) -> str:
    """The frames from `due` up to `end` that are not `kept`, as in "lost frames: 3, 5-7"."""
    gaps = []
    for stop in kept if end is None else [*kept, end]:
        if stop > due:
            gaps.append(f"{due}-{stop - 1}" if stop > due + 1 else str(due))
        due = max(due, stop + 1)
    if end is None:
        gaps.append(f"any from {due} on")
    return f"lost frames: {', '.join(gaps) or 'none'}"
