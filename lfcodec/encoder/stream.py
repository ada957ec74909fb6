"""The encoder's interface: from frames to a stream."""

from collections import deque
from collections.abc import Callable, Iterable, Sized
from dataclasses import replace
from typing import Self

from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import SequenceHeader, code_sequence_header
from lfcodec.bitstream.packets import SEQUENCE, end_packet, make_packet, stream_start
from lfcodec.config import EncoderConfig
from lfcodec.core.geometry import suits_tilt
from lfcodec.core.team import Team
from lfcodec.decoder.wrapping import Wrapping
from lfcodec.encoder.analysis.idle_options import idle_options
from lfcodec.encoder.analysis.layout_choice import choose_layout, may_prefer_views
from lfcodec.encoder.lossless.sequence import LosslessEncoder
from lfcodec.encoder.multiview.sequence import MultiviewEncoder
from lfcodec.encoder.search import find_search
from lfcodec.encoder.sequence import CodedFrame, SequenceEncoder
from lfcodec.encoder.wrapping import Wrapper
from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.plugins import load_plugins, providing


def encode(frames: Iterable[Frame], config: EncoderConfig | None = None) -> bytes:
    """A whole stream. Use `Encoder` for one that is too long to hold in memory."""
    with Encoder(config, frame_count=len(frames) if isinstance(frames, Sized) else None) as encoder:
        return b"".join([encoder.push(frame) for frame in frames]) + encoder.finish()


def encode_period(
    read: Callable[[range], Iterable[Frame]], frame_count: int, config: EncoderConfig, start: int
) -> bytes:
    """One part of a stream: that for the intra period beginning at frame `start`.

    `read` gives the frames of a range. The parts of all periods, followed by `end_packet`, are the stream
    that `encode` writes.
    """
    with Encoder(config, frame_count=frame_count, warn_if_idle=start == 0) as encoder:
        (first_frame,) = read(range(1))
        head = encoder._begin(first_frame, start, is_still=frame_count == 1)
        needed = range(start, start + config.intra_period)
        if isinstance(encoder._sequence, SequenceEncoder) and config.gop == "ra":
            needed = encoder._sequence.confine_to_period()
        earlier = range(needed.start - needed.start % config.intra_period, needed.start)
        if earlier and encoder._wrapping.inner.tools.tone_curve:  # a curve depends on its period so far
            for number, frame in zip(earlier, read(earlier), strict=True):
                encoder._wrapper.wrap(frame, number)
        encoder._next = needed.start
        frames = read(range(needed.start, min(needed.stop, frame_count)))
        return (
            (b"" if start else head) + b"".join([encoder.push(frame) for frame in frames]) + encoder._flush()
        )


class Encoder:
    """Takes frames in display order and returns the stream piece by piece.

    The first frame fixes the format. `on_frame` is called with each `CodedFrame`, in display order.
    `frame_count`, if known, helps to meet a bitrate. Options that have no effect on this stream are listed
    in `statistics()`, and with `warn_if_idle` also reported as an LfcodecWarning.
    """

    def __init__(
        self,
        config: EncoderConfig | None = None,
        on_frame: Callable[[CodedFrame], object] | None = None,
        *,
        frame_count: int | None = None,
        warn_if_idle: bool = True,
    ) -> None:
        self._frame_count, self._warns_if_idle = frame_count, warn_if_idle
        self._idle_options: list[str] = []
        self._config, self._on_frame = config or EncoderConfig(), on_frame
        if self._config.me:
            find_search(self._config.me)  # a bad name should not have to wait for the codec to compile
        self._plugins = load_plugins(self._config.loop_filter, self._config.extra_reference)
        if self._plugins:  # they work on lenslet pictures, so `layout=auto` has no choice
            self._config = replace(self._config, overrides={**self._config.overrides, "layout": "lenslet"})
        if (grid := self._config.grid) and grid.tilt and not suits_tilt(grid):
            raise ConfigError(
                f"in a tilted grid neither pitch may be above twice the other; this one is {grid}"
            )
        self._team = Team(self._config.threads)
        self._sequence: SequenceEncoder | LosslessEncoder | None = None
        self._format: VideoFormat | None = None
        self._held: Frame | None = None  # the first frame, until it is known whether it is a still
        self._unreported: deque[Frame] = deque()  # the frames that `on_frame` has yet to see
        self._trailers: dict[int, bytes] = {}  # of those frames' pictures
        self._count, self._is_finished = 0, False

    def push(self, frame: Frame) -> bytes:
        """Add a frame. The result is empty while the encoder waits for later frames."""
        if self._is_finished:
            raise InputError("the stream is finished; no frame can follow")
        if frame.format != (self._format or frame.format):
            raise InputError(f"frame {self._count} is {frame.format}, but the first was {self._format}")
        frame = Frame(tuple(plane.copy() for plane in frame.planes), frame.format)
        data = self._release(is_still=False)
        if self._sequence is not None:
            data += self._code(frame)
        elif self._config.gop == "ra" and may_prefer_views(frame, self._config):
            self._held, self._format = frame, frame.format
        else:
            data += self._begin(frame, 0) + self._code(frame)
        self._count += 1
        return data

    def finish(self) -> bytes:
        """Code the frames that still wait, and end the stream."""
        if self._is_finished:
            return b""
        data = self._flush() + end_packet(self._count)
        self._is_finished = True
        self.close()
        self._note_idle_options(is_still=self._count == 1)
        return data

    def statistics(self) -> dict:
        """The tools in use and what the motion search did, ready for JSON."""
        idle = {"idle_options": self._idle_options} if self._idle_options else {}
        return self._sequence.statistics() | idle if self._sequence else {}

    def close(self) -> None:
        self._team.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin(self, first_frame: Frame, start: int, is_still: bool = False) -> bytes:
        fields, self._format, self._next = Fields(), first_frame.format, start
        self._wrapper = wrapper = Wrapper(first_frame, self._config)
        config, first_picture = wrapper.config, wrapper.first_picture(first_frame)
        inner = self._with_plugins(choose_layout(first_picture, config, self._team, is_still))
        header = wrapper.outer_header(inner)
        self._wrapping = Wrapping(header)
        self._note_idle_options(is_still or self._frame_count == 1)
        parts = inner, config, self._team, self._report, start
        if config.codes_samples:
            self._sequence = LosslessEncoder(*parts, first_frame)
        else:
            with providing(self._plugins):
                self._sequence = (MultiviewEncoder if header.tools.views else SequenceEncoder)(*parts)
            self._sequence.trailers = self._trailers
        if self._frame_count and isinstance(self._sequence, SequenceEncoder):
            self._sequence.expect(self._frame_count)
        code_sequence_header(fields, header)
        return stream_start() + make_packet(SEQUENCE, fields.to_bytes())

    def _with_plugins(self, header: SequenceHeader) -> SequenceHeader:
        header.tools.plugins = bool(self._plugins)
        return replace(header, plugins={kind: plugin.name for kind, plugin in self._plugins.items()})

    def _note_idle_options(self, is_still: bool) -> None:
        """Most are known at the start. That a pipe held just one frame shows only at the end."""
        assert self._format is not None
        known = self._idle_options
        self._idle_options = idle_options(self._config, self._format, self._wrapping.inner, is_still)
        for message in self._idle_options:
            if self._warns_if_idle and message not in known:
                warn(message, stacklevel=3)

    def _release(self, is_still: bool) -> bytes:
        """Begin the stream with the frame that is held back, if there is one."""
        frame, self._held = self._held, None
        return b"" if frame is None else self._begin(frame, 0, is_still) + self._code(frame)

    def _code(self, frame: Frame) -> bytes:
        assert self._sequence is not None
        picture, self._trailers[self._next] = self._wrapper.wrap(frame, self._next)
        self._next += 1
        if self._on_frame:
            self._unreported.append(frame)
        return self._sequence.push(picture)

    def _report(self, coded: CodedFrame) -> None:
        wrapping, trailer = self._wrapping, self._trailers.pop(coded.index)
        if self._on_frame:
            _, tone = wrapping.split_data(trailer)
            restored = wrapping.restore_rims(wrapping.restore_values(coded.reconstruction, tone))
            self._on_frame(replace(coded, source=self._unreported.popleft(), reconstruction=restored))

    def _flush(self) -> bytes:
        data = self._release(is_still=True)
        if self._sequence is None or self._count == 0:
            raise InputError("there are no frames to encode")
        return data + self._sequence.flush()
