"""What a QP means to the encoder, and how the QP varies from picture to picture."""

import math
from collections.abc import Sequence

from lfcodec.core.state import MAX_CODED_QP
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.blocks.trellis_group import Quality
from lfcodec.residual.quantise import STEP_BITS, quantiser_step

_LAMBDA_PER_SQUARED_STEP = 0.09
_SMALLEST_WORTHWHILE = 0.65  # in steps: a group with no larger coefficient never pays for its bits

# Added to the QP, by layer. A picture that many others are predicted from deserves more bits.
# In low delay that is only the intra picture: every other is the main reference of just one.
CASCADES = {"ai": (0,), "ld": (-3, 2, 2, 2), "ra": (-2, 0, 2, 3, 4, 5, 6)}
# In random access the offsets lie between these two, by how still the scene is.
_FOR_RESTLESS, _FOR_STILL = (-1, 1, 2, 3, 4, 4, 5), (-4, -1, 2, 4, 5, 6, 7)
_RESTLESS, _STILL = 0.6, 1.0


def step_of(qp: int, is_dependent: int = 0) -> float:
    """The quantiser's step on the 12-bit scale."""
    return int(quantiser_step(qp, is_dependent)) / (1 << STEP_BITS)


def lambda_of(qp: int) -> float:
    """The squared error, on the 12-bit scale, that one bit is worth."""
    return _LAMBDA_PER_SQUARED_STEP * step_of(qp) * step_of(qp)


def chroma_weight(offset: int) -> float:
    """What an error in chroma costs, beside the same error in luma."""
    return 2 ** (-offset / 3)


def set_quality(d: Decider, qp: int, chroma_offset: int = 0) -> None:
    d.lam, d.root_lam = lambda_of(qp), math.sqrt(lambda_of(qp))
    d.matcher.lam, d.chroma_weight = d.root_lam, chroma_weight(chroma_offset)
    d.trellis.qualities = [
        Quality(
            lam=lam, step=step_of(q, d.trellis.is_dependent), threshold=int(step_of(q) * _SMALLEST_WORTHWHILE)
        )
        for q, lam in ((qp, d.lam), (qp + chroma_offset, d.lam / d.chroma_weight))
    ]


class Cascade:
    """What is added to the base QP in each layer."""

    def __init__(self, gop: str) -> None:
        self._offsets: Sequence[int] = CASCADES[gop]

    def qp(self, base: int, layer: int) -> int:
        return min(max(base + self._offsets[layer], 0), MAX_CODED_QP)

    def follow(self, stillness: float) -> None:
        """The stiller the scene, from 0 to 1, the more its pictures inherit from the key pictures."""
        way = min(max((stillness - _RESTLESS) / (_STILL - _RESTLESS), 0), 1)
        self._offsets = [round(a + (b - a) * way) for a, b in zip(_FOR_RESTLESS, _FOR_STILL, strict=True)]
