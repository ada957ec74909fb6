"""Picks the picture decoder that a stream needs, and checks each picture before and after it.

Specification 17.3.
"""

from functools import cached_property
from typing import Protocol

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, frame_hash
from lfcodec.core.team import Team
from lfcodec.decoder.memory import OutOfMemory, check_memory, shortage
from lfcodec.decoder.order import CodedPicture
from lfcodec.decoder.wrapping import Wrapping
from lfcodec.errors import StreamError
from lfcodec.frame import Frame


class DecodesPictures(Protocol):
    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        """Pictures come in coding order. An intra picture depends on none before it."""


def new_picture_decoder(header: SequenceHeader, team: Team) -> DecodesPictures:
    """For a `Wrapping`'s inner header. Each is imported only when needed, as it brings its kernels."""
    if header.tools.views:
        from lfcodec.decoder.multiview import MultiviewDecoder

        return MultiviewDecoder(header, team)
    if header.tools.lossless:
        from lfcodec.decoder.lossless import LosslessDecoder

        return LosslessDecoder(header, team)
    from lfcodec.decoder.picture import PictureDecoder

    return PictureDecoder(header, team)


class CheckedDecoder:
    """Returns only frames that match the encoder's hash. Its errors name the picture and its offset."""

    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self._header, self._team = header, team
        self._decoder: DecodesPictures | None = None  # made late: reading a header must allocate nothing
        self._stored = 0
        self._open_intra: int | None = None  # its frame, until its leading pictures are past
        self.has_intra = False  # whether the latest intra picture was decoded

    @cached_property
    def _wrapping(self) -> Wrapping:
        return Wrapping(self._header)

    def decode(self, picture: CodedPicture, waiting: int = 0) -> Frame:
        """`waiting` is how many decoded frames the caller holds."""
        header, format = picture.header, self._header.format
        self._forget_stored(picture)
        self.has_intra &= not header.is_intra
        try:
            check_memory(format, self._stored, waiting)
            self._decoder = self._decoder or self.new_decoder()
            data, tone = self._wrapping.split_data(picture.data)
            frame = self._decoder.decode(header, picture.frame, data)
            if frame_hash(frame, picture.frame) != header.hash:
                raise StreamError("the stream is damaged: the picture does not match the encoder's hash")
            frame = self.restore(self._wrapping.restore_values(frame, tone))
        except MemoryError:
            self._decoder = None
            raise OutOfMemory(f"{picture.place}: {shortage(format)}") from None
        except StreamError as cause:
            raise type(cause)(f"{picture.place}: {cause}") from None
        self.has_intra |= header.is_intra
        self._stored += header.is_stored - len(header.dropped)
        return frame

    def _forget_stored(self, picture: CodedPicture) -> None:
        """Leading pictures keep the period before them alive. After them only their intra picture is left."""
        header = picture.header
        if self._open_intra is not None and picture.frame > self._open_intra:
            self._stored, self._open_intra = min(self._stored, 1), None
        if header.is_intra:
            self._stored, self._open_intra = (self._stored, picture.frame) if header.leading else (0, None)

    def restore(self, frame: Frame) -> Frame:
        """The lenslet frame that a decoded picture stands for."""
        return self._wrapping.restore_rims(frame)

    def new_decoder(self) -> DecodesPictures:
        return new_picture_decoder(self._wrapping.inner, self._team)
