"""Predicting a block's chroma from its reconstructed luma (Specification 33)."""

import numpy as np

from .common import GREY, LUMA, Rect, clamp, clip, shrunk
from .geometry import Layout
from .inter import predict_inter
from .state import SELF, Block, State


def predict_from_luma(state: State, layout: Layout, block: Block) -> np.ndarray:
    planes, inner = state.pictures[SELF].planes, layout.area(block.rect)
    left, above = min(4 >> layout.shift_x, inner.x), min(4 >> layout.shift_y, inner.y)
    outer = Rect(inner.x - left, inner.y - above, inner.w + left, inner.h + above)
    if block.is_intra:
        base = np.full((outer.h, outer.w), GREY, np.int64)
    else:
        base = predict_inter(state, layout, outer, block.prediction)
    guide = shrunk(planes[LUMA], layout.shift_x, layout.shift_y)[outer.slices]
    is_template = np.ones(base.shape, bool)
    is_template[above:, left:] = False
    b, g, decoded = (
        samples[is_template] >> 5 for samples in (base, guide, planes[layout.index][outer.slices])
    )
    of_base, of_guide, constant = _fit(b, g, decoded - b)
    return clip(base + ((of_base * base + of_guide * guide + constant) >> 8))[above:, left:]


def _fit(b: np.ndarray, g: np.ndarray, e: np.ndarray) -> tuple[int, int, int]:
    """The weights of the base and of the guide, and the constant, that best explain the base's error."""
    count = len(e)

    def covariance(p: np.ndarray, q: np.ndarray) -> int:
        return int(16 * (count * (p @ q) - p.sum() * q.sum()) // count**2)

    stiffness = 2048 + (covariance(e, e) >> 5)
    bb, gg = covariance(b, b) + stiffness, covariance(g, g) + stiffness
    gb, eb, eg = covariance(g, b), covariance(e, b), covariance(e, g)
    determinant = bb * gg - gb * gb
    of_base, of_guide = (
        clamp((256 * numerator + determinant // 2) // determinant, -512, 512)
        for numerator in (eb * gg - eg * gb, eg * bb - eb * gb)
    )
    return of_base, of_guide, 32 * (256 * e - of_base * b - of_guide * g).sum() // count
