"""Luma at the size of chroma, and chroma predicted from it."""

import numpy as np

from lfcodec.core.state import SAMPLE_MAX


def shrink(luma, shifts):
    wide, high = (1 << shift for shift in shifts)
    sums = luma.reshape(luma.shape[0] // high, high, -1, wide).sum(axis=(1, 3))
    return (sums + wide * high // 2) // (wide * high)


def predict(base, guide, decoded, left, above):
    """The arrays cover the block and its template, which is `left` columns and `above` rows."""
    y, x = np.indices(base.shape)
    b, g, d = ((plane[(x < left) | (y < above)] // 32).astype(object) for plane in (base, guide, decoded))
    e, count = d - b, len(b)

    def covariance(first, second):
        return 16 * (count * (first @ second) - first.sum() * second.sum()) // count**2

    stiffness = 2048 + covariance(e, e) // 32
    bb, gg, gb = covariance(b, b) + stiffness, covariance(g, g) + stiffness, covariance(g, b)
    eb, eg, determinant = covariance(e, b), covariance(e, g), bb * gg - gb * gb
    of_base, of_guide = (
        min(max((256 * numerator + determinant // 2) // determinant, -512), 512)
        for numerator in (eb * gg - eg * gb, eg * bb - eb * gb)
    )
    constant = 32 * (256 * e - of_base * b - of_guide * g).sum() // count
    return np.clip(base + (of_base * base + of_guide * guide + constant) // 256, 0, SAMPLE_MAX)[above:, left:]
