"""Encodes a sequence exactly or within an error bound: pictures in display order, a stripe to a thread."""

from collections.abc import Callable

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import WRITING, finish_writing, new_coder
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, code_picture_header, frame_hash
from lfcodec.bitstream.packets import PICTURE, SYNC, make_packet
from lfcodec.config import EncoderConfig
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.encoder.lossless.rounding import Rounder
from lfcodec.encoder.lossless.scales import choose_curve, choose_levels
from lfcodec.encoder.lossless.search import choose_tiles
from lfcodec.encoder.lossless.training import train_weights
from lfcodec.encoder.sequence import CodedFrame
from lfcodec.frame import Frame
from lfcodec.lossless.arrangement import take_apart
from lfcodec.lossless.bounds import bins_of, code_bound
from lfcodec.lossless.channels import Channel, Channels
from lfcodec.lossless.curve import Curve
from lfcodec.lossless.payload import CODED, REPEATED, STORED, Part, join_parts, store_planes, stored_size
from lfcodec.lossless.plane import PlaneModel
from lfcodec.lossless.samples import Scan
from lfcodec.lossless.stripe import Choices, Stripe


def lossless_tools(config: EncoderConfig) -> Tools:
    """The tools of a stream that is coded sample by sample, apart from those that its format implies."""
    return Tools(lossless=1, bounded_error=config.is_bounded, fast_lossless=config.preset == "fast")


class LosslessEncoder:
    """`first_frame` is the sequence's, which shows the noise. Without it, the first to be pushed serves."""

    def __init__(
        self,
        header: SequenceHeader,
        config: EncoderConfig,
        team: Team,
        on_frame: Callable[[CodedFrame], object],
        start: int,
        first_frame: Frame | None = None,
    ) -> None:
        self._tools, self._config, self._team, self._on_frame = header.tools, config, team, on_frame
        self._channels, self._rounder = Channels(header), Rounder(config, first_frame)
        self._start = self._next = start
        self._stored_stripes = 0

    def push(self, frame: Frame) -> bytes:
        number, self._next = self._next, self._next + 1
        is_intra = self._is_intra(number)
        data, restored = self._encode(frame, *self._channels.advance(is_intra))
        fields = Fields()
        code_picture_header(fields, self._header_for(number, is_intra, restored), is_intra)
        data = (SYNC if is_intra else b"") + make_packet(PICTURE, fields.to_bytes() + data)
        self._on_frame(CodedFrame(number, frame, restored, len(data), 0, "I" if is_intra else "P"))
        return data

    def flush(self) -> bytes:
        """No frame ever waits."""
        return b""

    def statistics(self) -> dict:
        return {
            "tools": {name: getattr(self._tools, name) for name in Tools.kinds},
            "stripes": self._channels.stripe_count,
            "stored_stripes": self._stored_stripes,
        } | self._rounder.statistics()

    def _is_intra(self, number: int) -> bool:
        gop = self._config.gop
        return (
            gop == "ai" or number == self._start or (gop == "ra" and number % self._config.intra_period == 0)
        )

    def _header_for(self, number: int, is_intra: bool, restored: Frame) -> PictureHeader:
        crc = frame_hash(restored, number)
        if is_intra:
            return PictureHeader(position=number, is_stored=self._config.gop != "ai", hash=crc)
        return PictureHeader(is_intra=False, references=(0,), dropped=(0,), is_stored=True, hash=crc)

    def _encode(self, frame: Frame, channel: Channel, starts: bool) -> tuple[bytes, Frame]:
        """A picture's data, and the frame that it decodes to."""
        fields, restored = Fields(), frame
        if self._tools.bounded_error:
            if starts:
                bounds = [code_bound(fields, bound) for bound in self._rounder.choose_bounds(frame)]
                channel.bins = [bins_of(bound, frame.format.bit_depth) for bound in bounds]
            planes, restored = self._rounder.round(frame, channel.bins)
        else:
            planes = [plane.astype(np.uint16) for plane in frame.planes]  # copies, for the stripes to keep
        parts = self._encode_stripes(channel.stripes, take_apart(planes, frame.format), starts)
        return fields.to_bytes() + join_parts(parts), restored

    def _encode_stripes(self, stripes: list[Stripe], planes: list[np.ndarray], is_intra: bool) -> list[Part]:
        parts: dict[int, Part] = {}

        def encode(_: int, index: int) -> None:
            parts[index] = _encode_stripe(stripes[index], stripes[index].cut(planes), is_intra)

        self._team.run(len(stripes), encode)
        self._stored_stripes += sum(part.kind == STORED for part in parts.values())
        return [parts[index] for index in sorted(parts)]


class _TrainedChoices(Choices):
    def __init__(self, first_plane: np.ndarray) -> None:
        self._first_plane = first_plane

    def tiles(self, stripe: Stripe, is_inter: bool) -> np.ndarray:
        return choose_tiles(stripe, self._first_plane, is_inter)

    def levels(self, samples: np.ndarray) -> np.ndarray | None:
        return choose_levels(samples)

    def curve(self, values: np.ndarray) -> Curve:
        return choose_curve(values)

    def weights(self, model: PlaneModel, scan: Scan, samples: np.ndarray) -> np.ndarray:
        return train_weights(model, scan, samples)


def _encode_stripe(stripe: Stripe, planes: list[np.ndarray], is_intra: bool) -> Part:
    if not is_intra and all(map(np.array_equal, planes, stripe.previous)):
        return Part(REPEATED, b"")
    room = np.zeros(stored_size(planes, stripe.format.bit_depth), np.uint8)
    coder = new_coder(WRITING, stripe.contexts[0], room)
    stripe.code(coder, _TrainedChoices(planes[0]), is_intra, planes)
    try:
        return Part(CODED, finish_writing(coder))
    except OverflowError:
        stripe.accept_stored(planes)
        return Part(STORED, store_planes(planes, stripe.format.bit_depth))
