"""Picks the picture decoder that a stream needs, and checks each picture before and after it.

Specification 17.3.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Protocol, runtime_checkable

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, frame_hash
from lfcodec.core.team import Team
from lfcodec.decoder.memory import OutOfMemory, check_memory, shortage
from lfcodec.decoder.order import CodedPicture
from lfcodec.decoder.wrapping import Tone, Wrapping
from lfcodec.errors import StreamError
from lfcodec.frame import Frame


class DecodesPictures(Protocol):
    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        """Pictures come in coding order. An intra picture depends on none before it."""


@runtime_checkable
class StartsPictures(DecodesPictures, Protocol):
    """Takes up to `depth` pictures at once."""

    depth: int

    def start(self, header: PictureHeader, order: int, data: bytes) -> Callable[[], Frame]: ...


def new_picture_decoder(header: SequenceHeader, team: Team) -> DecodesPictures:
    """For a `Wrapping`'s inner header. Each is imported only when needed, as it brings its kernels."""
    if header.tools.views:
        from lfcodec.decoder.multiview import MultiviewDecoder

        return MultiviewDecoder(header, team)
    if header.tools.lossless:
        from lfcodec.decoder.lossless import LosslessDecoder

        return LosslessDecoder(header, team)
    from lfcodec.decoder.parallel.pipeline import Pipeline
    from lfcodec.decoder.picture import PictureDecoder

    # Plug-ins see one picture at a time, in the caller's thread.
    return (PictureDecoder if team.size == 1 or header.tools.plugins else Pipeline)(header, team)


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

    @property
    def depth(self) -> int:
        """How many pictures are worth starting before the first of them is collected."""
        return self._decoder.depth if isinstance(self._decoder, StartsPictures) else 1

    def decode(self, picture: CodedPicture, waiting: int = 0) -> Frame:
        return self.start(picture, waiting)()

    def start(self, picture: CodedPicture, waiting: int = 0) -> Callable[[], Frame]:
        """Returns a function that collects the frame. `waiting` is how many frames the caller holds."""
        header = picture.header
        self._forget_stored(picture)
        self.has_intra &= not header.is_intra
        with self._naming(picture):
            check_memory(self._header.format, self._stored, waiting)
            decoder = self._decoder = self._decoder or self.new_decoder()
            data, tone = self._wrapping.split_data(picture.data)
            if isinstance(decoder, StartsPictures):
                collect = decoder.start(header, picture.frame, data)
            else:
                collect = partial(decoder.decode, header, picture.frame, data)
        self._stored += header.is_stored - len(header.dropped)
        return partial(self._checked, picture, collect, tone)

    def _checked(self, picture: CodedPicture, collect: Callable[[], Frame], tone: Tone) -> Frame:
        with self._naming(picture):
            frame = collect()
            if frame_hash(frame, picture.frame) != picture.header.hash:
                raise StreamError("the stream is damaged: the picture does not match the encoder's hash")
            frame = self.restore(self._wrapping.restore_values(frame, tone))
        self.has_intra |= picture.header.is_intra
        return frame

    @contextmanager
    def _naming(self, picture: CodedPicture) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            self._decoder = None
            raise OutOfMemory(f"{picture.place}: {shortage(self._header.format)}") from None
        except StreamError as cause:
            raise type(cause)(f"{picture.place}: {cause}") from None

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
