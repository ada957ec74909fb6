"""Bounded error: each sample is replaced by the middle of its bin, and the bins' numbers are coded exactly.

No prediction takes part in the rounding, so errors cannot add up from sample to sample or over time.

Specification 20.8.
"""

from typing import NamedTuple

import numpy as np

from lfcodec.bitstream.fields import Fields
from lfcodec.config import MAX_SAMPLE
from lfcodec.jit import Samples, kernel

SQUARE_BITS = 16  # the fraction bits of a squared tolerance
MAX_SQUARE = 1 << 46


class Bound(NamedTuple):
    """How far the samples of one plane may move.

    A sample's tolerance is `most`. If the bound follows the noise, the tolerance is also no more than the
    root of a square that is `floor` up to the value `black`, and grows by `slope` for each value above.
    """

    most: int = 0
    offset: int = 0  # the first bin starts this far below 0
    follows_noise: bool = False
    slope: int = 0
    floor: int = 0
    black: int = 0


class Bins(NamedTuple):
    numbers: np.ndarray  # the bin of each sample value
    middles: np.ndarray  # the sample value of each bin; a number beyond the last bin stands for that bin


def code_bound(fields: Fields, bound: Bound) -> Bound:
    most = fields.number("largest error", bound.most, 0, MAX_SAMPLE)
    offset = fields.number("bin offset", bound.offset, 0, 2 * most)
    if not fields.flag("noise bound", bound.follows_noise):
        return Bound(most, offset)
    slope = fields.number("noise slope", bound.slope, 0, MAX_SQUARE)
    floor = fields.number("noise floor", bound.floor, 0, MAX_SQUARE)
    return Bound(most, offset, True, slope, floor, fields.number("black level", bound.black, 0, MAX_SAMPLE))


@kernel
def _lay_bins(
    most: int, offset: int, slope: int, floor: int, black: int, count: int, numbers: Samples, middles: Samples
) -> int:
    """Returns the number of bins. Each has the tolerance of its lowest value, which is its smallest."""
    first, number, tolerance = 0, 0, 0
    while first < count:
        square = (slope * max(first - black, 0) + floor) >> SQUARE_BITS
        while tolerance < most and (tolerance + 1) * (tolerance + 1) <= square:
            tolerance += 1
        middle = first + tolerance - (min(offset, 2 * tolerance) if first == 0 else 0)
        middles[number] = min(max(middle, 0), count - 1)
        for value in range(first, min(middle + tolerance + 1, count)):
            numbers[value] = number
        first, number = middle + tolerance + 1, number + 1
    return number


def bins_of(bound: Bound, bit_depth: int) -> Bins:
    numbers, middles = np.zeros((2, 1 << bit_depth), np.uint16)
    floor = bound.floor if bound.follows_noise else bound.most**2 << SQUARE_BITS
    count = _lay_bins(
        bound.most, bound.offset, bound.slope, floor, bound.black, len(numbers), numbers, middles
    )
    middles[count:] = middles[count - 1]
    return Bins(numbers, middles)


@kernel
def _look_up(table: Samples, source: Samples, count: int, target: Samples) -> None:
    for i in range(count):
        target[i] = table[source[i]]


def look_up(table: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """`table[samples]`, several times as fast. The table must have an entry for each sample."""
    source, target = np.ascontiguousarray(samples, np.uint16), np.empty(samples.shape, np.uint16)
    _look_up(table, source.ravel(), source.size, target.ravel())
    return target
