"""Seeing inside a stream: the real decoder runs, and reports what it read. See docs/inspecting.md."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import BinaryIO, Self

from lfcodec.bitstream.tool_mask import TOOL_LIMITS
from lfcodec.core.team import Team
from lfcodec.decoder.order import CodedPicture, PictureReader
from lfcodec.decoder.stream import as_file
from lfcodec.errors import InputError
from lfcodec.grid import LensGrid
from lfcodec.io.source import PathLike, check_range
from lfcodec.io.streams import ByteInput
from lfcodec.research.inspection.picture import InspectedPicture
from lfcodec.research.inspection.recorder import RecordingDecoder

Stream = bytes | BinaryIO | PathLike


class Inspector:
    """Opens a stream given as bytes, a binary file or a path; a context manager.

    `tools` maps each coding tool in use to its value, and `fields` is the sequence header.
    """

    def __init__(self, stream: Stream) -> None:
        with ExitStack() as stack:
            if isinstance(stream, str | os.PathLike):
                stream = stack.enter_context(closing(ByteInput(os.fspath(stream)))).file
            self._reader = stack.enter_context(closing(PictureReader(as_file(stream))))
            self._team = stack.enter_context(closing(Team(1)))
            self._resources = stack.pop_all()
        header = self._reader.header
        self.format, self.grid, self.fields = header.format, header.grid, self._reader.fields
        self.tools = {name: value for name in TOOL_LIMITS if (value := getattr(header.tools, name))}
        self.header_size = self._reader.header_size

    @property
    def offset(self) -> int:
        """How many bytes have been read."""
        return self._reader.offset

    @property
    def coded_grid(self) -> LensGrid | None:
        """The lens grid of the pictures. It is not `grid` if the micro-images were cropped and packed."""
        half_side = self._reader.header.tools.cropping
        return LensGrid(2 * half_side) if half_side else self.grid

    def pictures(
        self,
        start: int = 0,
        count: int | None = None,
        decode: bool = True,
        *,
        arrays: bool = True,
        sent_levels: bool = False,
    ) -> Iterator[InspectedPicture]:
        """The pictures of `count` frames from `start` on, in coding order. Damage raises StreamError.

        `arrays=False` saves the time and memory of the samples at each stage, and of the levels.
        `sent_levels` adds the table of that name, which takes longer than decoding.
        """
        check_range(start, count)
        self._reader.seek(start)
        decoder, stored, found = RecordingDecoder(self._reader.header, self._team), _StoredFrames(), 0
        while found != count and (coded := self._reader.read()):
            picture = _from_header(coded, stored.follow(coded))
            is_wanted = coded.frame >= start and (count is None or coded.frame < start + count)
            if decode:
                decoder.keeps_samples = arrays and is_wanted
                picture = replace(picture, decoded=decoder.decode(coded))
            if is_wanted:
                found += 1
                if decoder.recorder:
                    picture = replace(picture, **decoder.recorder.details(arrays or sent_levels, sent_levels))
                yield picture
        if not found:
            raise InputError(f"the stream has no frame {start} (counting from 0)")

    def picture(self, frame: int) -> InspectedPicture:
        return next(self.pictures(frame, 1))

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _StoredFrames:
    """Which frames a decoder would keep for reference, told from the headers alone."""

    def __init__(self) -> None:
        self._frames: list[int] = []  # newest first
        self._latest_intra = -1

    def follow(self, coded: CodedPicture) -> tuple[int, ...]:
        """Take the next picture, and return the frames that it refers to."""
        header = coded.header
        if coded.frame > self._latest_intra:  # nothing shown after an intra picture refers to before it
            self._frames = [frame for frame in self._frames if frame >= self._latest_intra]
        if header.is_intra:
            self._latest_intra = coded.frame
        references = [frame for place, frame in enumerate(self._frames) if place in header.references]
        kept = [frame for place, frame in enumerate(self._frames) if place not in header.dropped]
        self._frames = [coded.frame] * header.is_stored + kept
        return tuple(sorted(references))


def _from_header(coded: CodedPicture, references: tuple[int, ...]) -> InspectedPicture:
    header = coded.header
    return InspectedPicture(
        number=coded.number,
        frame=coded.frame,
        kind="I" if header.is_intra else "B" if header.allows_bi else "P",
        qp=header.qp,
        references=references,
        offset=coded.offset,
        size=coded.size,
        data_size=len(coded.data),
        fields=coded.fields,
    )
