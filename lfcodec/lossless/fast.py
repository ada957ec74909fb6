"""Codes the samples of a plane with the trained weights alone, several times as fast as `samples` does.

Weights that never change make the prediction a fixed sum over places on the canvas. Most of those places are
*far*: they lie in earlier rows or other layers, so their part is summed for a whole row at once, in vectors.
Only the few *near* ones, in the row that is being coded, are left for each sample.

Specification 23.7.
"""

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import READING, Coder
from lfcodec.jit import Cursor, Ints, Samples, Struct, inline, kernel
from lfcodec.jit.simd import WIDE, load_wide, splat_wide, store
from lfcodec.lossless.curve import FRACTION_BITS, TO_FINE
from lfcodec.lossless.residuals import (
    FINE_BITS,
    MAX_SPREAD,
    MIN_SPREAD,
    classify,
    distance_of,
    rank_of,
    round_prediction,
)
from lfcodec.lossless.samples import ZONES, Scan, fill_margins, to_residual, zone_of
from lfcodec.lossless.symbols import code_rank
from lfcodec.lossless.syntax import SENT_BITS

_RUN = 2 * WIDE  # samples whose far sums are made together
_OFFSET, _WEIGHT = range(2)  # the columns of a term
_FAR_SHARE, _SHARE_BITS = 3072, 8  # 3/4 of a spread, in a prediction's scale, comes from the far points
_RANK_SHIFT = 3  # the other 1/4 comes from the row's last ranks, which are twice the errors' sizes
_RECENT_BITS = 1  # the last rank makes half of that
_SIGN = 1 << 31


class Terms(Struct):
    """A weighted sum of places, as rows of (offset, weight)."""

    count: int
    rows: Ints


class FixedSums(Struct):
    """How one zone of a plane is predicted."""

    far: Terms
    near: Terms
    west_weight: int  # kept apart, since every sample waits for this product
    points: Ints  # the offsets of the far spread points
    point_count: int
    changes: Ints  # scratch: the far part of each sample's sum
    spreads: Ints  # and of its spread


class ZoneSums(Struct):
    zones: Cursor[FixedSums]


def fixed_sums(scan: Scan, weights: np.ndarray) -> ZoneSums:
    """`weights` are [zone, tap]. A place that several taps share is read once, with their weights' sum."""
    offsets, ends = scan.offsets[0], 2 * weights.shape[1]
    places, index = np.unique(offsets[:ends], return_inverse=True)
    merged = np.zeros((len(ZONES), len(places)), np.int32)
    for row, by_tap in zip(merged, weights, strict=False):  # the other zones have none
        np.add.at(row, index, np.stack([by_tap, -by_tap], axis=1).ravel())
    is_near, is_west, is_zero = _is_near(scan, places), places == -1, places == -scan.to_residuals
    points = offsets[ends::2][~_is_near(scan, offsets[ends::2])]
    changes, spreads = np.zeros((2, scan.width + _RUN), np.int32)
    return ZoneSums(
        zones=[
            FixedSums(
                far=_terms(places, row * ~(is_near | is_zero)),
                near=_terms(places, row * (is_near & ~is_west)),
                west_weight=row[is_west].sum(),
                points=points,
                point_count=len(points),
                changes=changes,
                spreads=spreads,
            )
            for row in merged
        ]
    )


def _is_near(scan: Scan, offsets: np.ndarray) -> np.ndarray:
    return (abs(offsets) <= scan.reach) | (abs(offsets - scan.to_residuals) <= scan.reach)


def _terms(places: np.ndarray, weights: np.ndarray) -> Terms:
    rows = np.stack([places, weights], axis=1)[weights != 0]
    return Terms(count=len(rows), rows=rows)


@kernel
def _sum_far_taps(sums: FixedSums, start: Ints, width: int) -> None:
    terms, count, changes = sums.far.rows, sums.far.count, sums.changes
    for x in range(0, width, _RUN):
        first, second = splat_wide(0), splat_wide(0)
        for i in range(count):
            at, weight = start.at(0, x + terms[i, _OFFSET]), terms[i, _WEIGHT]
            first += load_wide(at, 0, 0) * weight
            second += load_wide(at, 0, WIDE) * weight
        store(changes, 0, x, first)
        store(changes, 0, x + WIDE, second)


@kernel
def _sum_far_points(sums: FixedSums, start: Ints, width: int) -> None:
    points, count, spreads = sums.points, sums.point_count, sums.spreads
    share = _FAR_SHARE // count
    for x in range(0, width, WIDE):
        sizes = splat_wide(0)
        for i in range(count):
            sizes += abs(load_wide(start, 0, x + points[i]))
        store(spreads, 0, x, ((sizes * share) >> _SHARE_BITS) + MIN_SPREAD)


@inline
def _wrapped(value: int) -> int:
    """Cut to 32 bits with a sign, as the lanes of the far sum are."""
    return ((value + _SIGN) & (2 * _SIGN - 1)) - _SIGN


@inline
def _code_samples(
    coder: Coder,
    reads: bool,
    scan: Scan,
    sums: FixedSums,
    start: Ints,
    width: int,
    samples: Samples,
    recent: int,
) -> int:
    near, near_count, changes, spreads = sums.near.rows, sums.near.count, sums.changes, sums.spreads
    tables, largest, residuals = scan.tables, scan.largest, start.at(0, scan.to_residuals)
    west, west_weight = start[-1], sums.west_weight
    for x in range(width):
        here, change = start.at(0, x), changes[x]
        for i in range(near_count):
            change += here[near[i, _OFFSET]] * near[i, _WEIGHT]
        change = _wrapped(change + west * west_weight) >> (SENT_BITS - TO_FINE)
        prediction = min(max((west << TO_FINE) + change, 0), largest << FINE_BITS)
        nearest, side, _ = round_prediction(prediction)
        value_class, low_bits = classify(min(spreads[x] + recent, MAX_SPREAD), 0)
        rank = 0 if reads else rank_of((samples[x] - nearest) * side)
        rank = code_rank(coder, reads, tables.at(value_class, 0), low_bits, rank)
        if reads:
            samples[x] = min(max(nearest + side * distance_of(rank), 0), largest)
        west = samples[x] << FRACTION_BITS
        here[0], residuals[x] = west, to_residual((west << TO_FINE) - prediction)
        recent += ((rank << _RANK_SHIFT) - recent) >> _RECENT_BITS
    return recent


@kernel
def _code_span(
    coder: Coder, scan: Scan, sums: FixedSums, start: Ints, width: int, samples: Samples, recent: int
) -> int:
    """Code samples of one row and zone. `recent`, what the last ranks add to the spread, is returned."""
    _sum_far_taps(sums, start, width)
    _sum_far_points(sums, start, width)
    if coder.mode == READING:  # each direction gets a loop of its own, without the other's branches
        return _code_samples(coder, True, scan, sums, start, width, samples, recent)
    return _code_samples(coder, False, scan, sums, start, width, samples, recent)


@kernel
def code_fast_rows(coder: Coder, scan: Scan, sums: ZoneSums, first: int, end: int, plane: Samples) -> None:
    """Write rows of `plane`, or read into them."""
    side = min(max(scan.side_zone, 0), scan.width)
    for y in range(first, end):
        left, right = sums.zones[zone_of(scan, y, 0)], sums.zones[zone_of(scan, y, side)]
        recent = _code_span(coder, scan, left, scan.canvas.at(y, 0), side, plane.at(y, 0), 0)
        _code_span(coder, scan, right, scan.canvas.at(y, side), scan.width - side, plane.at(y, side), recent)
        fill_margins(scan, y)
