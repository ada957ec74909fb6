"""What a QP means to the encoder, and how the QP varies from picture to picture and CTU to CTU."""

import math

import numpy as np

from lfcodec.core.state import MAX_CODED_QP
from lfcodec.encoder.decider import Decider
from lfcodec.encoder.setup import X
from lfcodec.frame import Frame
from lfcodec.residual.quantise import STEP_BITS, quantiser_step

# Added to the QP, by layer. A picture that many others are predicted from deserves more bits.
CASCADES = {"ai": (0,), "ld": (-3, 1, 2, 3), "ra": (-2, 0, 2, 3, 4, 5)}


def step_of(qp: int, is_dependent: int = 0) -> float:
    """The quantiser's step on the 12-bit scale."""
    return int(quantiser_step(qp, is_dependent)) / (1 << STEP_BITS)


def lambda_of(qp: int) -> float:
    """The squared error, on the 12-bit scale, that one bit is worth."""
    return X[14] * 0.1575 * step_of(qp) * step_of(qp)


def set_quality(d: Decider, qp: int) -> None:
    d.ws.qp, d.lam, d.root_lam = qp, lambda_of(qp), math.sqrt(lambda_of(qp)) * X[17]
    d.trellis.step, d.trellis.threshold = step_of(qp, d.trellis.is_dependent), int(step_of(qp) * X[16])


def picture_qp(base: int, gop: str, layer: int) -> int:
    return min(max(base + CASCADES[gop][layer] + int(X[20 + layer]), 0), MAX_CODED_QP)


def headroom_offset(frame: Frame) -> int:
    """A 12-bit camera's samples in a 16-bit file want the QP of 12-bit samples: 6 less for each idle bit."""
    used = max(
        max(
            int(plane.max()) for plane in frame.planes[: 3 if frame.format.matrix == "rgb" else 1]
        ).bit_length(),
        8,
    )
    idle = frame.format.bit_depth - used
    return -6 * idle if frame.format.bit_depth > 10 and idle > 1 else 0


def adapt_qps(qp: int, inheritance: np.ndarray) -> tuple[int, np.ndarray | None]:
    """The picture's QP and, if they differ, its CTUs': lower where later pictures inherit more."""
    offsets = X[44] * (X[45] - inheritance)
    mean = math.fsum(offsets.ravel()) / offsets.size
    qp = min(max(qp + round(mean), 0), MAX_CODED_QP)
    qps = np.clip(qp + np.trunc((offsets - mean) * X[46]).astype(np.int32), 0, MAX_CODED_QP)
    return qp, qps if (qps != qp).any() else None
