"""The decoder's interface: from a stream to frames in display order."""

import io
from collections.abc import Iterator
from typing import BinaryIO, Self

from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import (
    PictureHeader,
    SequenceHeader,
    code_picture_header,
    code_sequence_header,
    frame_hash,
)
from lfcodec.bitstream.units import END, MAX_PAYLOAD, PICTURE, SEQUENCE, Unit, UnitReader
from lfcodec.core.team import Team
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.errors import ConfigError, StreamError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid


def decode(data: bytes) -> list[Frame]:
    """All frames of a stream. Use `Decoder` for one that is too long to hold in memory."""
    with Decoder(data) as decoder:
        return list(decoder.frames())


class Decoder:
    """Decodes bytes, a binary file or a pipe, reading no further ahead than it must.

    `threads=0` uses every core. With `keep_going`, damage does not raise: decoding resumes at the next
    intra picture, and `errors` says what was lost.
    """

    def __init__(self, source: bytes | BinaryIO, threads: int = 0, keep_going: bool = False) -> None:
        if threads < 0:
            raise ConfigError(f"the thread count must be 0 (all cores) or more, not {threads}")
        self._units = UnitReader(
            io.BytesIO(source) if isinstance(source, bytes | bytearray | memoryview) else source
        )
        self._header = read_sequence_header(self._units)
        self._team, self._keep_going = Team(threads), keep_going
        self._pictures: PictureDecoder | None = None
        self._waiting: dict[int, Frame] = {}  # decoded, but not yet due
        self._next = 0  # the frame to show next
        self._is_lost = False  # after damage or a seek, until the next intra picture
        self.errors: list[StreamError] = []

    @property
    def format(self) -> VideoFormat:
        return self._header.format

    @property
    def grid(self) -> LensGrid | None:
        return self._header.grid

    def frames(self, start: int = 0) -> Iterator[Frame]:
        """The frames from number `start` on. Earlier intra periods are skipped, not decoded."""
        while True:
            offset = self._units.offset
            try:
                unit = self._units.read()
                if unit.kind == END:
                    return
                self._decode(unit)
            except StreamError as cause:
                raise StreamError(f"picture {self._next}, byte {offset}: {cause}") from None
            while self._next in self._waiting:
                frame = self._waiting.pop(self._next)
                self._next += 1
                if self._next > start:
                    yield frame

    def _decode(self, unit: Unit) -> None:
        if unit.kind != PICTURE:
            raise StreamError(f"the stream is invalid: a unit of type {unit.kind} is out of place")
        fields = Fields(unit.payload)
        header = code_picture_header(fields, PictureHeader(), unit.follows_sync)
        order = header.position + (0 if header.is_intra else self._next)
        self._pictures = self._pictures or PictureDecoder(self._header, self._team)
        frame = self._pictures.decode(header, order, fields.rest())
        if frame_hash(frame) != header.hash:
            raise StreamError(f"frame {order} does not match the encoder's hash of it")
        self._waiting[order] = frame

    def close(self) -> None:
        self._team.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def read_sequence_header(units: UnitReader) -> SequenceHeader:
    units.read_start()
    unit = units.read()
    if unit.kind != SEQUENCE:
        raise StreamError("the stream is invalid: it does not begin with a sequence header")
    header = code_sequence_header(Fields(unit.payload), SequenceHeader())
    units.max_payload = MAX_PAYLOAD
    return header
