"""Encodes a sequence without loss: pictures in display order, one stripe to a thread."""

from collections.abc import Callable

import numpy as np

from lfcodec.bitstream.arithmetic import WRITING, finish_writing, new_coder
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, code_picture_header, frame_hash
from lfcodec.bitstream.packets import PICTURE, SYNC, make_packet
from lfcodec.config import EncoderConfig
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.encoder.lossless.search import choose_tiles
from lfcodec.encoder.lossless.training import choose_levels, train_weights
from lfcodec.encoder.sequence import CodedFrame
from lfcodec.frame import Frame
from lfcodec.lossless.payload import CODED, REPEATED, STORED, Part, join_parts, store_planes, stored_size
from lfcodec.lossless.plane import PlaneModel
from lfcodec.lossless.samples import Scan
from lfcodec.lossless.stripe import Choices, Stripe, split_into_stripes


def lossless_tools(config: EncoderConfig) -> Tools:
    """The tools of a stream that is coded sample by sample, apart from those that its format implies."""
    return Tools(lossless=1)


class LosslessEncoder:
    def __init__(
        self,
        header: SequenceHeader,
        config: EncoderConfig,
        team: Team,
        on_frame: Callable[[CodedFrame], object],
        start: int,
    ) -> None:
        self._tools, self._config, self._team, self._on_frame = header.tools, config, team, on_frame
        self._stripes = split_into_stripes(header.format, header.grid)
        self._start = self._next = start
        self._stored_stripes = 0

    def push(self, frame: Frame) -> bytes:
        number, self._next = self._next, self._next + 1
        header, fields = self._header_for(number, frame), Fields()
        code_picture_header(fields, header, header.is_intra)
        payload = fields.to_bytes() + join_parts(self._encode_stripes(frame, header.is_intra))
        data = (SYNC if header.is_intra else b"") + make_packet(PICTURE, payload)
        self._on_frame(CodedFrame(number, frame, frame, len(data), 0, "I" if header.is_intra else "P"))
        return data

    def flush(self) -> bytes:
        """No frame ever waits."""
        return b""

    def statistics(self) -> dict:
        return {
            "tools": {name: getattr(self._tools, name) for name in Tools.kinds},
            "stripes": len(self._stripes),
            "stored_stripes": self._stored_stripes,
        }

    def _header_for(self, number: int, frame: Frame) -> PictureHeader:
        gop, crc = self._config.gop, frame_hash(frame, number)
        if gop == "ai" or number == self._start or (gop == "ra" and number % self._config.intra_period == 0):
            return PictureHeader(position=number, is_stored=gop != "ai", hash=crc)
        return PictureHeader(is_intra=False, references=(0,), dropped=(0,), is_stored=True, hash=crc)

    def _encode_stripes(self, frame: Frame, is_intra: bool) -> list[Part]:
        parts: dict[int, Part] = {}

        def encode(_: int, index: int) -> None:
            parts[index] = _encode_stripe(self._stripes[index], frame, is_intra)

        self._team.run(len(self._stripes), encode)
        self._stored_stripes += sum(part.kind == STORED for part in parts.values())
        return [parts[index] for index in sorted(parts)]


class _TrainedChoices(Choices):
    def __init__(self, first_plane: np.ndarray) -> None:
        self._first_plane = first_plane

    def tiles(self, stripe: Stripe, is_inter: bool) -> np.ndarray:
        return choose_tiles(stripe, self._first_plane, is_inter)

    def levels(self, samples: np.ndarray) -> np.ndarray | None:
        return choose_levels(samples)

    def weights(self, model: PlaneModel, scan: Scan, samples: np.ndarray) -> np.ndarray:
        return train_weights(model, scan, samples)


def _encode_stripe(stripe: Stripe, frame: Frame, is_intra: bool) -> Part:
    planes = [plane.astype(np.uint16, order="C") for plane in stripe.cut(frame.planes)]
    if not is_intra and all(map(np.array_equal, planes, stripe.previous)):
        return Part(REPEATED, b"")
    room = np.zeros(stored_size(planes, frame.format.bit_depth), np.uint8)
    coder = new_coder(WRITING, stripe.contexts[0], room)
    stripe.code(coder, _TrainedChoices(planes[0]), is_intra, planes)
    try:
        return Part(CODED, finish_writing(coder))
    except OverflowError:
        stripe.accept_stored(planes)
        return Part(STORED, store_planes(planes, frame.format.bit_depth))
