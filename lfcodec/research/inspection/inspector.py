"""Seeing inside a stream: the real decoder runs, and reports what it read. See docs/inspecting.md."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import BinaryIO, Self

import numpy as np

from lfcodec.bitstream.arithmetic import Coder
from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.bitstream.tool_mask import TOOL_LIMITS
from lfcodec.core.team import Team
from lfcodec.decoder.checked import CheckedDecoder, DecodesPictures
from lfcodec.decoder.order import CodedPicture, PictureReader
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.decoder.stream import as_file
from lfcodec.errors import InputError
from lfcodec.frame import Frame
from lfcodec.io.source import PathLike, check_range
from lfcodec.io.streams import ByteInput
from lfcodec.research.inspection.decisions import block_table, paint
from lfcodec.research.inspection.flags import ELEMENT_NAMES, NO_BLOCK, attach_log, flag_table

Stream = bytes | BinaryIO | PathLike

_FLAGS_PER_BYTE, _FLAGS_PER_SAMPLE, _SPARE_FLAGS = 32, 4, 1 << 22  # far more than real pictures have


@dataclass(frozen=True, eq=False)
class InspectedPicture:
    """`blocks` and `flags` are None if the picture was not decoded, or is not made of blocks."""

    number: int  # in coding order
    frame: int
    kind: str  # "I", "P" or "B"
    qp: int
    references: tuple[int, ...]  # frame numbers
    offset: int
    size: int  # bytes, of the whole unit
    data_size: int  # of what follows the picture header
    fields: list[tuple[str, int, int]]  # the header: name, value, bits
    decoded: Frame | None = None
    blocks: np.ndarray | None = None
    flags: np.ndarray | None = None

    element_names = ELEMENT_NAMES

    def bits_by_element(self) -> dict[str, float]:
        """They add up to the picture's size. "termination" is what the data has beyond its flags' costs."""
        header = -(-sum(bits for _, _, bits in self.fields) // 8) * 8
        result = {"framing": 8.0 * (self.size - self.data_size) - header, "picture_header": float(header)}
        if self.flags is None:
            return result | {"data": 8.0 * self.data_size}
        costs = np.bincount(self.flags["element"], self.flags["bits"], len(ELEMENT_NAMES)).tolist()
        result |= {name: cost for name, cost in zip(ELEMENT_NAMES, costs, strict=True) if cost}
        return result | {"termination": 8 * self.data_size - sum(costs)}

    def block_map(self, values: str | np.ndarray) -> np.ndarray:
        """A column of `blocks`, or any value for each block, spread over the luma samples."""
        if self.blocks is None or self.decoded is None:
            raise InputError(f"frame {self.frame} has no blocks to show")
        per_block = self.blocks[values] if isinstance(values, str) else np.asarray(values)
        return paint(self.blocks, per_block, self.decoded.planes[0].shape + per_block.shape[1:])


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

    def pictures(
        self, start: int = 0, count: int | None = None, decode: bool = True
    ) -> Iterator[InspectedPicture]:
        """The pictures of `count` frames from `start` on, in coding order. Damage raises StreamError."""
        check_range(start, count)
        self._reader.seek(start)
        decoder, stored, found = _Recorder(self._reader.header, self._team), list[int](), 0
        while found != count and (coded := self._reader.read()):
            picture = _from_header(coded, stored)
            decoded = decoder.decode(coded) if decode else None
            if coded.frame >= start and (count is None or coded.frame < start + count):
                found += 1
                yield decoder.add_details(replace(picture, decoded=decoded)) if decode else picture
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


def _from_header(coded: CodedPicture, stored: list[int]) -> InspectedPicture:
    """Also updates `stored`, the frames that are kept for reference, newest first."""
    header = coded.header
    references = tuple(sorted(frame for place, frame in enumerate(stored) if place in header.references))
    kept = [] if header.is_intra else [f for place, f in enumerate(stored) if place not in header.dropped]
    stored[:] = [coded.frame] * header.is_stored + kept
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


class _Recorder(CheckedDecoder):
    """The stream's own decoder, with a log on its arithmetic coder if it codes blocks."""

    def __init__(self, header: SequenceHeader, team: Team) -> None:
        super().__init__(header, team)
        self._block_decoder: PictureDecoder | None = None
        self._readers: list[Coder] = []

    def decode(self, picture: CodedPicture, waiting: int = 0) -> Frame:
        self._readers = []
        return super().decode(picture, waiting)

    def restore(self, frame: Frame) -> Frame:
        """Cropped micro-images stay packed, because that is where the blocks are."""
        return frame

    def new_decoder(self) -> DecodesPictures:
        decoder = super().new_decoder()
        if type(decoder) is PictureDecoder:
            self._block_decoder = decoder
            decoder.new_reader = self._new_logging_reader  # type: ignore[method-assign]
        return decoder

    def add_details(self, picture: InspectedPicture) -> InspectedPicture:
        if self._block_decoder is None:
            return picture
        engine = self._block_decoder.engine
        count = int(engine.coding.block_counts.sum())
        flags = flag_table(self._readers, count)
        in_blocks = flags[flags["block"] != NO_BLOCK]
        bits = np.bincount(in_blocks["block"], in_blocks["bits"], count)
        return replace(picture, blocks=block_table(engine, bits), flags=flags)

    def _new_logging_reader(self, contexts: np.ndarray, data: bytes) -> Coder:
        assert self._block_decoder is not None
        samples = self._header.format.width * self._header.format.height
        room = _FLAGS_PER_BYTE * len(data) + _FLAGS_PER_SAMPLE * samples + _SPARE_FLAGS
        self._readers.append(attach_log(PictureDecoder.new_reader(self._block_decoder, contexts, data), room))
        return self._readers[-1]
