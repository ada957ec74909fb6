"""Decodes the pictures of a lossless stream, one stripe to a thread. Specification 20."""

import numpy as np

from lfcodec.bitstream.arithmetic import READING, new_coder
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.core.team import Team
from lfcodec.errors import StreamError
from lfcodec.frame import Frame
from lfcodec.lossless.payload import REPEATED, STORED, Part, load_planes, split_parts
from lfcodec.lossless.stripe import Choices, Stripe, split_into_stripes


class LosslessDecoder:
    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self._format, self._team = header.format, team
        self._stripes = split_into_stripes(header.format, header.grid)
        self._latest: int | None = None  # the frame that the stripes remember

    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        if not header.is_intra and self._latest != order - 1:
            raise StreamError("the stream is invalid: a lossless picture does not follow its reference")
        self._latest = None
        parts = split_parts(data, len(self._stripes))
        planes = tuple(np.zeros(shape, np.uint16) for shape in self._format.plane_shapes)
        self._team.run(
            len(parts), lambda _, i: _decode_stripe(self._stripes[i], parts[i], header.is_intra, planes)
        )
        self._latest = order
        # A copy, since the stripes predict from `planes` and the caller may change the frame.
        return Frame(tuple(plane.astype(self._format.dtype) for plane in planes), self._format)


def _decode_stripe(stripe: Stripe, part: Part, is_intra: bool, whole: tuple[np.ndarray, ...]) -> None:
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
