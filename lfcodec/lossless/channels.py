"""What is remembered from picture to picture. Each channel of a stack has a memory of its own.

Specification 20.7.
"""

from dataclasses import dataclass, field

from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.lossless.bounds import Bins
from lfcodec.lossless.method import method_of
from lfcodec.lossless.stripe import Stripe, split_into_stripes


@dataclass
class Channel:
    stripes: list[Stripe]
    bins: list[Bins] = field(default_factory=list)  # with an error bound, for each of the frame's planes


class Channels:
    def __init__(self, header: SequenceHeader) -> None:
        self._header = header
        self._count = header.format.stack.channel_stride if header.format.stack else 1
        self._channels = [self._new_channel()]
        self._since_intra = 0  # pictures

    @property
    def stripe_count(self) -> int:
        return len(self._channels[0].stripes)

    def advance(self, is_intra: bool) -> tuple[Channel, bool]:
        """The next picture's channel, and whether the picture starts it, with nothing to predict from."""
        self._since_intra = 0 if is_intra else self._since_intra + 1
        starts = self._since_intra < self._count
        if is_intra:
            del self._channels[1:]
        elif starts:
            self._channels.append(self._new_channel())
        return self._channels[self._since_intra % self._count], starts

    def _new_channel(self) -> Channel:
        return Channel(split_into_stripes(self._header.format, self._header.grid, method_of(self._header)))
