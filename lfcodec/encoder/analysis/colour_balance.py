"""Chooses chroma's QP from how much of each plane a quantiser would lose.

Quality is judged by each plane's PSNR, with luma counting six times as much as each chroma plane. PSNR is
logarithmic, so the same squared error matters more in a plane that has little of it. Where the colour is
smooth, a few more bits for chroma therefore buy a lot; where it is as busy as luma, they do not.
"""

import numpy as np

from lfcodec.core.state import MAX_CODED_QP, Picture
from lfcodec.frame import VideoFormat
from lfcodec.residual.quantise import STEP_BITS, quantiser_step
from lfcodec.residual.transform import RESIDUAL_SHIFT

_TILE = 8
_HADAMARD = np.kron(np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]), [[1, 1], [1, -1]])
_ENOUGH_TILES = 24  # along each side
_LUMA_SHARE = 6
_FOR_RGB = 1  # in R, G and B together, an error in Y counts 3 times, one in Co twice and one in Cg 3 times
_FINEST, _COARSEST = -5, 3
_NEUTRAL_QP, _QPS_PER_OFFSET = 33, 6  # at high QPs chroma takes so few bits that more of them cost little


def chroma_qp_offset(source: Picture, qp: int, format: VideoFormat) -> int:
    offset = _FOR_RGB if format.matrix == "rgb" else _balanced_offset(source, qp)
    return min(max(offset, -qp), MAX_CODED_QP - qp)


def _balanced_offset(source: Picture, qp: int) -> int:
    """Half of what the score alone would ask for, since luma pays for it."""
    luma, blue, red = (plane.samples for plane in source.planes)
    step = (int(quantiser_step(qp, 0)) << RESIDUAL_SHIFT) >> STEP_BITS
    luma_worth = _LUMA_SHARE * blue.size * (_lost(blue, step) + _lost(red, step))
    chroma_worth = 2 * luma.size * _lost(luma, step)
    # Chroma's error should weigh the root of chroma_worth / luma_worth, and 3 QPs less double a weight.
    offset = next(
        (n for n in range(_FINEST, _COARSEST) if _outweighs(chroma_worth, luma_worth, n)), _COARSEST
    )
    return min(max(offset - (qp - _NEUTRAL_QP) // _QPS_PER_OFFSET, _FINEST), _COARSEST)


def _outweighs(chroma: int, luma: int, offset: int) -> bool:
    """Whether chroma / luma >= 2 ** (-(2 * offset + 1) / 3), in integers so that all machines agree."""
    exponent = 2 * offset + 1
    return chroma**3 * 2 ** max(exponent, 0) >= luma**3 * 2 ** max(-exponent, 0)


def _lost(samples: np.ndarray, step: int) -> int:
    """The mean squared error in some tiles, if no coefficient were wrong by more than a third of a step."""
    rows, columns = (_tile_lines(size) for size in samples.shape)
    tiles = samples[rows[:, None, :, None], columns[None, :, None, :]].astype(np.int64)
    errors = np.minimum(abs(_HADAMARD @ tiles @ _HADAMARD) // _TILE, step // 3)
    return int((errors * errors).sum()) // errors.size + 1


def _tile_lines(size: int) -> np.ndarray:
    """[tile, line] for tiles that are spread evenly along a side."""
    starts = np.arange(0, size, max(size // _ENOUGH_TILES, _TILE))
    return np.minimum(starts[:, None] + np.arange(_TILE), size - 1)
