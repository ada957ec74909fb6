"""Decodes the pictures of a lossless stream, one stripe to a thread. Specification 20."""

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import READING, new_coder
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.core.team import Team
from lfcodec.errors import StreamError
from lfcodec.frame import Frame
from lfcodec.lossless.arrangement import coded_planes, put_together
from lfcodec.lossless.bounds import Bound, bins_of, code_bound, look_up
from lfcodec.lossless.channels import Channels
from lfcodec.lossless.payload import REPEATED, STORED, Part, load_planes, split_parts
from lfcodec.lossless.stripe import Choices, Stripe


class LosslessDecoder:
    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self._format, self._is_bounded, self._team = header.format, header.tools.bounded_error, team
        self._channels = Channels(header)
        self._latest: int | None = None  # the last frame that the channels remember

    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        if not header.is_intra and self._latest != order - 1:
            raise StreamError("the stream is invalid: a lossless picture does not follow its reference")
        self._latest, format = None, self._format
        channel, starts = self._channels.advance(header.is_intra)
        if starts and self._is_bounded:
            fields = Fields(data)
            channel.bins = [
                bins_of(code_bound(fields, Bound()), format.bit_depth) for _ in format.plane_shapes
            ]
            data = fields.rest()
        planes = put_together(self._decode_stripes(channel.stripes, starts, data), format)
        self._latest = order
        if self._is_bounded:
            planes = [look_up(bins.middles, plane) for bins, plane in zip(channel.bins, planes, strict=True)]
        # A copy, since the stripes predict from their planes and the caller may change the frame.
        return Frame(tuple(plane.astype(format.dtype, copy=not self._is_bounded) for plane in planes), format)

    def _decode_stripes(self, stripes: list[Stripe], is_intra: bool, data: bytes) -> list[np.ndarray]:
        parts = split_parts(data, len(stripes))
        planes = [np.zeros(plane.shape, np.uint16) for plane in coded_planes(self._format)]
        self._team.run(len(parts), lambda _, i: _decode_stripe(stripes[i], parts[i], is_intra, planes))
        return planes


def _decode_stripe(stripe: Stripe, part: Part, is_intra: bool, whole: list[np.ndarray]) -> None:
    planes = stripe.cut(whole)
    if part.kind == REPEATED:
        if is_intra:
            raise StreamError("the stream is invalid: an intra picture repeats an earlier one")
        for plane, previous in zip(planes, stripe.previous, strict=True):
            plane[:] = previous
    elif part.kind == STORED:
        load_planes(part.data, stripe.format.bit_depth, planes)
        stripe.accept_stored(planes)
    else:
        coder = new_coder(READING, stripe.contexts[0], np.frombuffer(part.data, np.uint8))
        stripe.code(coder, Choices(), is_intra, planes)
