"""Bounded error (Specification 20.8)."""

from math import isqrt

import numpy as np

from .bits import BitReader
from .common import clamp


def read_middles(bits: BitReader, bit_depth: int) -> np.ndarray:
    """One plane's bound, as the sample that each bin stands for."""
    most = bits.ue("largest error", 0, 65535)
    offset = bits.ue("bin offset", 0, 2 * most)
    if follows_noise := bits.flag():
        slope, floor = bits.ue("noise slope", 0, 2**46), bits.ue("noise floor", 0, 2**46)
        black = bits.ue("black level", 0, 65535)

    def tolerance(x: int) -> int:
        return min(most, isqrt((slope * max(x - black, 0) + floor) >> 16)) if follows_noise else most

    first, middles = -min(offset, 2 * tolerance(0)), []
    while first < (1 << bit_depth):
        middles.append(clamp(first + tolerance(first), 0, (1 << bit_depth) - 1))
        first += 2 * tolerance(first) + 1
    return np.array(middles)
