"""Training the Wiener filter: least squares per class, merging classes while that saves more than it loses.

The sums are integers and the solver is a kernel with a fixed order of operations, so every machine
finds the same weights.
"""

from functools import cache

import numpy as np

from lfcodec.filters.wiener import (
    WEIGHT_BITS,
    Filters,
)
from lfcodec.jit import Bytes, Floats, Ints, Longs, inline, kernel
from lfcodec.jit.simd import bit_length

Group = tuple[int, ...]  # classes that share a filter
_LEAST_STIFFNESS, _MOST_STIFFNESS = 64.0, 1e15
_BITS_PER_WEIGHT = 4  # beyond those of a zero


@inline
def _steadied(sums: Longs, i: int, j: int, stiffness: float) -> float:
    """A little more on the diagonal keeps taps that are nearly alike from getting huge weights."""
    return sums[i, j] * 1.00001 + stiffness if i == j else 1.0 * sums[i, j]


@kernel
def solve_least_squares(sums: Longs, taps: int, work: Floats) -> float:
    return _solve(sums, taps, _LEAST_STIFFNESS, work)


@kernel
def _solve(sums: Longs, taps: int, stiffness: float, work: Floats) -> float:
    """By elimination. Leaves the weights in the last row of `work`, and returns the error removed."""
    for i in range(taps + 1):
        for j in range(i + 1):
            work[i, j] = _steadied(sums, i, j, stiffness)
    gain = 0.0
    for k in range(taps):
        for i in range(taps, k, -1):
            factor = work[i, k] / work[k, k]
            gain += factor * work[i, k] if i == taps else 0.0
            for j in range(k + 1, i + 1):
                work[i, j] -= factor * work[j, k]
            work[i, k] = factor
    for k in range(taps - 1, -1, -1):
        for i in range(k + 1, taps):
            work[taps, k] -= work[i, k] * work[taps, i]
    return gain


@kernel
def gain_of(sums: Longs, taps: int, weights: Ints) -> float:
    """The squared error that whole-number weights remove."""
    gain, unit = 0.0, 1.0 / (1 << WEIGHT_BITS)
    for i in range(taps):
        cross = 0.5 * weights[i] * sums[i, i]
        for j in range(i):
            cross += 1.0 * weights[j] * sums[i, j]
        gain += 2 * weights[i] * unit * (sums[taps, i] - cross * unit)
    return gain


@kernel
def _solve_within(sums: Longs, taps: int, limit: float, work: Floats) -> None:
    """Large weights mostly cancel each other, so cutting down just one would ruin the filter."""
    stiffness, highest = _LEAST_STIFFNESS, 2 * limit
    while highest > limit and stiffness < _MOST_STIFFNESS:
        _solve(sums, taps, stiffness, work)
        stiffness, highest = 4 * stiffness, 0.0
        for tap in range(taps):
            highest = max(highest, abs(work[taps, tap]))


@kernel
def _fit_weights(sums: Longs, taps: int, largest: int, lam: float, work: Floats, weights: Ints) -> float:
    """Round the solution, then nudge weights while that pays, bits included. Returns the net gain."""
    unit, bits = 1 << WEIGHT_BITS, 0
    _solve_within(sums, taps, largest / unit, work)
    for i in range(taps):
        weights[i] = int(min(max(work[taps, i] * unit, -largest), largest) + largest + 0.5) - largest
    for _ in range(8):
        for i in range(taps):
            slope = 1.0 * sums[taps, i] * unit
            for j in range(taps):
                slope -= 1.0 * weights[j] * sums[max(i, j), min(i, j)]
            for step in (-1, 1):
                extra_bits = 1.5 * (bit_length(abs(weights[i] + step)) - bit_length(abs(weights[i])))
                if (2 * step * slope - sums[i, i]) / (unit * unit) > lam * extra_bits and abs(
                    weights[i] + step
                ) <= largest:
                    weights[i] += step
                    break
    for i in range(taps):
        bits += 3 * bit_length(abs(weights[i])) + 3
    return gain_of(sums, taps, weights) - lam * bits / 2


@kernel
def _sweep(work: Floats, size: int, tap: int) -> None:
    """Bring a tap into the regression, or take it out again; `work` is symmetric."""
    pivot = work[tap, tap]
    for i in range(size):
        factor = 0.0 if i == tap else work[i, tap] / pivot
        for j in range(size):
            work[i, j] -= 0.0 if j == tap else factor * work[tap, j]
    for i in range(size):
        work[i, tap] = work[tap, i] = -1 / pivot if i == tap else work[i, tap] / pivot


@kernel
def _keep_worthwhile_taps(sums: Longs, taps: int, price: float, work: Floats, is_kept: Bytes) -> None:
    """Drop the tap that is missed least, for as long as that adds less error than `price`."""
    for i in range(taps + 1):
        for j in range(i + 1):
            work[i, j] = work[j, i] = _steadied(sums, i, j, _LEAST_STIFFNESS)
    for tap in range(taps):
        _sweep(work, taps + 1, tap)
    while True:
        weakest, lowest = -1, price
        for tap in range(taps):
            if is_kept[tap] and work[taps, tap] * work[taps, tap] / -work[tap, tap] < lowest:
                weakest, lowest = tap, work[taps, tap] * work[taps, tap] / -work[tap, tap]
        if weakest < 0:
            return
        is_kept[weakest] = 0
        _sweep(work, taps + 1, weakest)


def only_taps(sums: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """The sums as if the other taps were always zero, which gives them no weight."""
    mask = np.append(is_kept, 1).astype(np.int64)
    return sums * mask * mask[:, None]


def train_filters(sums: np.ndarray, tap_prices: np.ndarray, lam: float, largest: int) -> Filters:
    """`sums` is [class, tap + 1, tap + 1]. A tap must remove more error in a class than its price there."""
    taps = sums.shape[1] - 1
    work, groups = np.zeros((taps + 1, taps + 1)), _group_classes(sums, lam, largest)
    weights = np.zeros((len(groups), taps), np.int32)
    for group, row in zip(groups, weights, strict=True):
        pooled, is_kept = sums[list(group)].sum(axis=0), np.ones(taps, np.uint8)
        price = lam * _BITS_PER_WEIGHT + sum(tap_prices[list(group)].tolist())
        _keep_worthwhile_taps(pooled, taps, price, work, is_kept)
        _fit_weights(only_taps(pooled, is_kept), taps, largest, lam, work, row)
    filter_of = {member: index for index, group in enumerate(groups) for member in group}
    return Filters(tuple(filter_of.get(index, 0) for index in range(len(sums))), weights)


def _group_classes(sums: np.ndarray, lam: float, largest: int) -> list[Group]:
    """Merge the two groups that lose least by it, again and again, and take the best of these stages."""
    taps = sums.shape[1] - 1
    work, weights = np.zeros((taps + 1, taps + 1)), np.zeros(taps, np.int32)

    @cache
    def fit(group: Group) -> float:
        return _fit_weights(sums[list(group)].sum(axis=0), taps, largest, lam, work, weights)

    def worth(groups: list[Group]) -> float:
        return sum(map(fit, groups)) - lam * len(sums) * (len(groups) - 1).bit_length()

    groups: list[Group] = [(index,) for index in range(len(sums)) if sums[index].any()] or [(0,)]
    best = groups
    while len(groups) > 1:
        pairs = [(a, b) for index, a in enumerate(groups) for b in groups[:index]]
        a, b = max(pairs, key=lambda pair: fit(pair[0] + pair[1]) - fit(pair[0]) - fit(pair[1]))
        groups = [group for group in groups if group not in (a, b)] + [a + b]
        best = max(best, groups, key=worth)
    return best
