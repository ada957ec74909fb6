"""Trains the lossless predictor's weights by least squares.

The sums are integers and the solver has a fixed order of operations, so every machine finds the same weights.
"""

import numpy as np

from lfcodec.encoder.filters.wiener_training import solve_least_squares
from lfcodec.jit import Ints, Longs, Samples, kernel
from lfcodec.jit.simd import LANES, load, splat, store, total
from lfcodec.lossless.method import Method
from lfcodec.lossless.plane import PlaneModel
from lfcodec.lossless.samples import BRIGHT, INSIDE, SIDE, TOP, Scan, fill_margins, shade_at, tile_offsets
from lfcodec.lossless.syntax import MAX_WEIGHT, SENT_BITS
from lfcodec.lossless.taps import RING_REACH

BATCH = 128
LIMIT = 8191  # of a scaled tap, so that a batch's products fit in the lanes
_EXAMPLES = {  # four times as many gain about 0.1%
    Method.PLAIN: {INSIDE: 8192, TOP: 1536, SIDE: 1536},
    Method.CURVED: {INSIDE: 32768, TOP: 4096, SIDE: 4096},
    Method.FAST: {INSIDE: 3072, TOP: 640, SIDE: 640},
}
_EXAMPLES_PER_TAP = 8  # at least
_RIDGE = 1 << 15


@kernel
def _preview(scan: Scan, height: int, samples: Samples) -> None:
    """Put the samples where coding will put them. Residuals stay zero, so their weights are only learnt."""
    for y in range(height):
        row, source = scan.canvas.at(y, 0), samples.at(y, 0)
        for x in range(scan.width):
            row[x] = scan.on_canvas[source[x]]
        fill_margins(scan, y)


@kernel
def _wipe(scan: Scan, height: int) -> None:
    """Undo `_preview`: a tap that reaches a later sample must see the zero that the decoder sees."""
    for y in range(-RING_REACH, height + 1):
        row = scan.canvas.at(y, 0)
        for x in range(-scan.reach, scan.width + scan.reach, LANES):
            store(row, 0, min(x, scan.width + scan.reach - LANES), splat(0))


@kernel
def _mark_bright(scan: Scan, ys: Ints, xs: Ints, count: int, zones: Ints) -> None:
    for i in range(count):
        if shade_at(scan, scan.canvas.at(ys[i], xs[i])) >= scan.bright:
            zones[i] = BRIGHT


@kernel
def _gather_examples(scan: Scan, ys: Ints, xs: Ints, batch: Ints) -> None:
    """A column of `batch` for each place: its taps, then what they should predict.

    Busy places are scaled down, since a bit is saved by halving any error, large or small.
    """
    count = scan.learner.tap_count
    for example in range(BATCH):
        here, offsets = scan.canvas.at(ys[example], xs[example]), tile_offsets(scan, ys[example], xs[example])
        wanted = here[0] - here[-1]
        activity = 24 + abs(wanted)
        for tap in range(LANES):
            activity += abs(here[offsets[2 * tap]] - here[offsets[2 * tap + 1]])
        scale = (1 << 34) // activity
        for tap in range(count + 1):
            value = here[offsets[2 * tap]] - here[offsets[2 * tap + 1]] if tap < count else wanted
            batch[tap, example] = min(max((value * scale + (1 << 23)) >> 24, -LIMIT), LIMIT)


@kernel
def _add_products(batch: Ints, size: int, sums: Longs) -> None:
    for i in range(size):
        for j in range(i + 1):
            products = splat(0)
            for x in range(0, BATCH, LANES):
                products += load(batch, i, x) * load(batch, j, x)
            sums[i, j] += total(products)


@kernel
def accumulate(scan: Scan, ys: Ints, xs: Ints, count: int, batch: Ints, sums: Longs) -> None:
    """Add the products of the taps at these places to the lower triangle of `sums`."""
    for first in range(0, count - BATCH + 1, BATCH):
        _gather_examples(scan, ys.at(0, first), xs.at(0, first), batch)
        _add_products(batch, scan.learner.tap_count + 1, sums)


def train_weights(model: PlaneModel, scan: Scan, samples: np.ndarray) -> np.ndarray:
    """[zone, tap]. A zone with too few samples to pay for weights keeps those it has."""
    (height, width), weights = samples.shape, model.weights.copy()
    top, side = min(scan.top_zone, height), min(scan.side_zone, width)
    areas = {INSIDE: (top, height, side, width), TOP: (1, top, 0, width), SIDE: (top, height, 0, side)}
    _preview(scan, height, samples)
    for zone, area in areas.items():
        ys, xs = scattered_places(*area, _EXAMPLES[model.method][zone])
        zones = np.full(len(ys), zone, np.int32)
        if zone == INSIDE and model.method == Method.CURVED:
            _mark_bright(scan, ys, xs, len(ys), zones)
        for part in (zone, BRIGHT):
            if (chosen := zones == part).sum() >= max(BATCH, _EXAMPLES_PER_TAP * weights.shape[1]):
                weights[part] = _fit(scan, ys[chosen], xs[chosen])
    _wipe(scan, height)
    return weights


def _fit(scan: Scan, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    size = scan.learner.tap_count + 1
    sums, work = np.identity(size, np.int64) * _RIDGE, np.zeros((size, size))
    accumulate(scan, ys, xs, len(ys), np.zeros((size, BATCH), np.int32), sums)
    solve_least_squares(sums, size - 1, work)
    return np.clip(np.rint(work[-1, :-1] * (1 << SENT_BITS)), -MAX_WEIGHT, MAX_WEIGHT)


def scattered_places(
    top: int, bottom: int, left: int, right: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Places in a rectangle, evenly spread but out of step with any lattice."""
    area = (bottom - top) * (right - left)
    step = max(-(-area // most), 1)
    index = np.arange(area // step, dtype=np.int64)
    ys, xs = np.divmod(index * step + ((index * index * 40503) >> 8) % step, max(right - left, 1))
    return (ys + top).astype(np.int32), (xs + left).astype(np.int32)
