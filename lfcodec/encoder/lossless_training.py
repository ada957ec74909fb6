"""Trains the lossless predictor's weights by least squares, and finds planes that use few sample values.

The sums are integers and the solver has a fixed order of operations, so every machine finds the same weights.
"""

import numpy as np

from lfcodec.encoder.wiener_training import _solve
from lfcodec.jit import Ints, Longs, kernel
from lfcodec.jit.simd import LANES, load, splat, total
from lfcodec.lossless.plane import X, PlaneModel
from lfcodec.lossless.samples import INSIDE, SIDE, TOP, TRAINED_ZONES, Scan, tile_offsets
from lfcodec.lossless.syntax import MAX_WEIGHT

_BATCH = 128
_LIMIT = 8191  # of a scaled tap, so that a batch's products fit in the lanes
_EXAMPLES = 1 << 15
_COMMON = 16


@kernel
def _gather_examples(scan: Scan, ys: Ints, xs: Ints, count: int, batch: Ints) -> None:
    """A column of `batch` for each place: its taps, then what they should predict.

    Busy places are scaled down, since a bit is saved by halving any error, large or small.
    """
    taps, size = scan.inputs, scan.tap_count
    for example in range(count):
        y, x = ys[example], xs[example]
        here, activity = scan.canvas.at(y, x), 0
        offsets = tile_offsets(scan, y, x)
        for tap in range(size):
            taps[tap] = here[offsets[2 * tap]] - here[offsets[2 * tap + 1]]
        for tap in range(LANES):
            activity += abs(taps[tap])
        scale = (1 << 26) // (activity + abs(here[0] - here[-1]) * scan.x[11] + scan.x[12])
        for tap in range(size):
            batch[tap, example] = min(max(taps[tap] * scale + 32768 >> 16, -_LIMIT), _LIMIT)
        batch[size, example] = min(max((here[0] - here[-1]) * scale + 32768 >> 16, -_LIMIT), _LIMIT)


@kernel
def _add_products(batch: Ints, size: int, sums: Longs) -> None:
    for i in range(size):
        for j in range(i + 1):
            products = splat(0)
            for x in range(0, _BATCH, LANES):
                products += load(batch, i, x) * load(batch, j, x)
            sums[i, j] += total(products)


@kernel
def accumulate(scan: Scan, ys: Ints, xs: Ints, count: int, batch: Ints, sums: Longs) -> None:
    """Add the products of the taps at these places to the lower triangle of `sums`."""
    for first in range(0, count - _BATCH + 1, _BATCH):
        _gather_examples(scan, ys.at(0, first), xs.at(0, first), _BATCH, batch)
        _add_products(batch, scan.tap_count + 1, sums)


def train_weights(model: PlaneModel, scan: Scan, samples: np.ndarray) -> np.ndarray:
    """[zone, tap]. A zone with too few samples to pay for weights keeps those it has."""
    model.preview(samples)
    (height, width), weights, size = samples.shape, model.weights.copy(), scan.tap_count + 1
    top, side = min(scan.top_zone, height), min(scan.side_zone, width)
    areas = {INSIDE: (top, height, side, width), TOP: (1, top, 0, width), SIDE: (top, height, 0, side)}
    for zone in range(TRAINED_ZONES):
        ys, xs = _scattered_places(*areas[zone])
        if len(ys) >= max(_BATCH, 4 * size):
            sums, work = np.zeros((size, size), np.int64), np.zeros((size, size))
            accumulate(scan, ys, xs, len(ys), np.zeros((size, _BATCH), np.int32), sums)
            sums[np.diag_indices(size)] += int(X[13]) << 10
            _solve(sums, size - 1, work)
            weights[zone] = np.clip(np.rint(work[-1, :-1] * (1 << int(X[10]))), -MAX_WEIGHT, MAX_WEIGHT)
    return weights


def _scattered_places(top: int, bottom: int, left: int, right: int) -> tuple[np.ndarray, np.ndarray]:
    """Places in a rectangle, evenly spread but out of step with any lattice."""
    area = (bottom - top) * (right - left)
    step = max(area // (int(X[14]) << 10), 1)
    index = np.arange(area // step, dtype=np.int64)
    ys, xs = np.divmod(index * step + (index * index * 40503 >> 8) % step, max(right - left, 1))
    return (ys + top).astype(np.int32), (xs + left).astype(np.int32)


def choose_levels(samples: np.ndarray) -> np.ndarray | None:
    """The values in use, if there are gaps between common ones, as in 12 bits stretched to 16."""
    counts = np.bincount(samples.ravel())
    levels = np.flatnonzero(counts)
    smaller = np.minimum(counts[levels[:-1]], counts[levels[1:]])
    beside_gaps = smaller[(np.diff(levels) > 1) & (smaller >= _COMMON)].sum()
    return levels if beside_gaps > samples.size // 16 + 4 * len(levels) else None
