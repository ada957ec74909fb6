"""The encoder's interface: from frames to a stream."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import SequenceHeader, code_sequence_header
from lfcodec.bitstream.units import SEQUENCE, end_unit, pack_unit, stream_start
from lfcodec.config import EncoderConfig
from lfcodec.core.team import Team
from lfcodec.encoder.layout_choice import choose_layout, plan_cropping
from lfcodec.encoder.lossless import LosslessEncoder
from lfcodec.encoder.multiview import MultiviewEncoder
from lfcodec.encoder.search import find_search
from lfcodec.encoder.sequence import CodedFrame, SequenceEncoder
from lfcodec.errors import InputError
from lfcodec.frame import Frame
from lfcodec.lightfield.mca import Cropping


def encode(frames: Iterable[Frame], config: EncoderConfig | None = None) -> bytes:
    """A whole stream. Use `Encoder` for one that is too long to hold in memory."""
    with Encoder(config) as encoder:
        return b"".join([encoder.push(frame) for frame in frames]) + encoder.finish()


def encode_period(first_frame: Frame, frames: Iterable[Frame], config: EncoderConfig, start: int) -> bytes:
    """The part of the stream that holds the intra period beginning at frame `start`.

    The parts of all periods, followed by `end_unit`, are the stream that `encode` writes.
    """
    with Encoder(config) as encoder:
        header = encoder._begin(first_frame, start)
        body = b"".join([encoder.push(frame) for frame in frames]) + encoder._flush()
        return (header if start == 0 else b"") + body


class Encoder:
    """Takes frames in display order and returns the stream piece by piece.

    The first frame fixes the format. `on_frame` is called with each `CodedFrame`, in display order.
    """

    def __init__(
        self, config: EncoderConfig | None = None, on_frame: Callable[[CodedFrame], object] | None = None
    ) -> None:
        self._config, self._on_frame = config or EncoderConfig(), on_frame
        if self._config.me:
            find_search(self._config.me)  # a bad name should not have to wait for the codec to compile
        self._team = Team(self._config.threads)
        self._sequence: SequenceEncoder | LosslessEncoder | None = None
        self._header = SequenceHeader()
        self._cropping: Cropping | None = None
        self._uncropped: deque[Frame] = deque()  # the frames that `on_frame` has yet to see
        self._count, self._is_finished = 0, False

    def push(self, frame: Frame) -> bytes:
        """Add a frame. The result is empty while the encoder waits for later frames."""
        if self._is_finished:
            raise InputError("the stream is finished; no frame can follow")
        start = b"" if self._sequence else self._begin(frame, 0)
        if frame.format != self._header.format:
            raise InputError(
                f"frame {self._count} is {frame.format}, but the first was {self._header.format}"
            )
        assert self._sequence is not None
        self._count += 1
        frame = Frame(tuple(plane.copy() for plane in frame.planes), frame.format)
        if self._cropping and self._on_frame:
            self._uncropped.append(frame)
        return start + self._sequence.push(self._cropping.crop(frame) if self._cropping else frame)

    def finish(self) -> bytes:
        """Code the frames that still wait, and end the stream."""
        if self._is_finished:
            return b""
        data = self._flush() + end_unit(self._count)
        self._is_finished = True
        self.close()
        return data

    def statistics(self) -> dict:
        """The tools in use and what the motion search did, ready for JSON."""
        return self._sequence.statistics() if self._sequence else {}

    def close(self) -> None:
        self._team.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin(self, first_frame: Frame, start: int) -> bytes:
        config, fields = self._config, Fields()
        self._cropping = cropping = plan_cropping(first_frame, config) if config.switches().mca else None
        if cropping:
            first_frame, config = cropping.crop(first_frame), replace(config, grid=cropping.packed_grid)
        header = choose_layout(first_frame, config, self._team)
        parts = header, config, self._team, self._report, start
        if cropping:
            header.tools.cropping = cropping.side // 2
            header = replace(header, format=cropping.format, grid=cropping.grid, rim_shading=cropping.shading)
        lossy = MultiviewEncoder if header.tools.views else SequenceEncoder
        self._sequence = LosslessEncoder(*parts) if config.lossless else lossy(*parts, first_frame)
        self._header = header
        code_sequence_header(fields, header)
        return stream_start() + pack_unit(SEQUENCE, fields.to_bytes())

    def _report(self, coded: CodedFrame) -> None:
        if self._on_frame is None:
            return
        if self._cropping:
            restored = self._cropping.restore(coded.reconstruction)
            coded = replace(coded, source=self._uncropped.popleft(), reconstruction=restored)
        self._on_frame(coded)

    def _flush(self) -> bytes:
        if self._sequence is None or self._count == 0:
            raise InputError("there are no frames to encode")
        return self._sequence.flush()
