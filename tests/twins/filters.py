"""Deblocking, the non-local mean and the Wiener filter."""

from functools import partial

import numpy as np

from lfcodec.core.state import SAMPLE_MAX
from lfcodec.filters.nonlocal_mean import TILE
from lfcodec.filters.wiener import WEIGHT_BITS
from lfcodec.predict.shading import MAX_GAIN, MIN_GAIN


def deblock(samples, block_size, limit):
    """Vertical edges from left to right, then horizontal ones from the top down."""
    result = samples.astype(np.int64)
    for lines, size in zip((result.T, result), block_size, strict=True):
        for edge in range(size, len(lines), size):
            lines[edge - 3 : edge + 3] = _filter_edge(
                lines[edge - 4 : edge][::-1], lines[edge : edge + 4], limit
            )
    return result


def _filter_edge(p, q, limit):
    """Both sides are counted from the edge outwards."""
    bend_p, bend_q = (abs(side[0] - 2 * side[1] + side[2]) for side in (p, q))
    jump = (9 * (q[0] - p[0]) - 3 * (q[1] - p[1]) + 8) // 16
    is_on = (bend_p + bend_q < 4 * limit) & (abs(jump) < 8 * limit)
    is_level = (abs(p[3] - p[0]) + abs(q[3] - q[0]) < limit) & (abs(p[0] - q[0]) < 3 * limit)
    is_strong, move = is_on & is_level & (bend_p + bend_q < limit), np.clip(jump, -limit, limit)
    before = np.where(is_strong, _strong(p, q), np.where(is_on, _weak(p, move, bend_p, limit), p[:3]))
    after = np.where(is_strong, _strong(q, p), np.where(is_on, _weak(q, -move, bend_q, limit), q[:3]))
    return np.vstack([before[::-1], after])


def _strong(a, b):
    return [
        (a[2] + 2 * a[1] + 2 * a[0] + 2 * b[0] + b[1] + 4) // 8,
        (a[2] + a[1] + a[0] + b[0] + 2) // 4,
        (2 * a[3] + 3 * a[2] + a[1] + a[0] + b[0] + 4) // 8,
    ]


def _weak(a, move, bend, limit):
    second = np.clip(((a[2] + a[0] + 1) // 2 - a[1] + move) // 2, -(limit // 2), limit // 2)
    return np.clip([a[0] + move, a[1] + second * (bend < limit), a[2]], 0, SAMPLE_MAX)


def _moved(padded, margin, x=0, y=0):
    return padded[margin + y : padded.shape[0] - margin + y, margin + x : padded.shape[1] - margin + x]


def wiener(padded, margin, taps, weights, limit, mean=None):
    """`padded` and the non-local `mean` have a margin. The mean takes the last two weights."""
    centre = _moved(padded, margin)
    inputs = [
        sum(np.clip(_moved(padded, margin, s * x, s * y) - centre, -limit, limit) for s in (1, -1))
        for x, y in taps
    ]
    if mean is not None:
        middle = _moved(mean, margin)
        around = sum(_moved(mean, margin, x, y) for x, y in [(1, 0), (-1, 0), (0, 1), (0, -1)]) // 4
        inputs += [2 * np.clip(middle - centre, -limit, limit), np.clip(around - middle, -limit, limit)]
    change = sum(weight * values for weight, values in zip(weights, inputs, strict=True))
    return np.clip(centre + ((change + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS), 0, SAMPLE_MAX)


def patch(array, place, rim=0):
    return array[place[1] - rim : place[1] + TILE + rim, place[0] - rim : place[0] + TILE + rim]


def mismatch(flat, place, other):
    """On every other row."""
    return abs(patch(flat, other) - patch(flat, place))[1::2].sum()


def best_match(flat, place, line):
    """The best place on the line, then a step across and a step down."""
    error = partial(mismatch, flat, place)
    best = min(place + line, key=error)
    for step in (1, 0), (0, 1):
        best = min([best, best - step, best + step], key=error)
    return best


def nonlocal_tile(samples, flat, gains, place, lines, noise):
    """The mean for the tile at `place` (x, y). `lines` is [direction, distance, xy]; `gains` may be None."""
    own_gain = MIN_GAIN if gains is None else patch(gains, place)
    sums, weights = 0, 128
    for line in lines:
        match = best_match(flat, np.array(place), line)
        differences = patch(flat, match, 1) - patch(flat, place, 1)
        distance = sum(abs(differences)[y : y + TILE, x : x + TILE] for y, x in np.ndindex(3, 3))
        distance = np.minimum(distance * own_gain // MIN_GAIN, 36 * noise)
        weight = np.maximum(256 - ((distance * (2**20 // (9 * noise))) >> 14), 0) ** 2 // 256
        if gains is not None:
            weight = weight * np.minimum(patch(gains, match) + MAX_GAIN - own_gain, MAX_GAIN) // 256
        sums, weights = sums + weight * differences[1:-1, 1:-1], weights + weight
    return np.clip(patch(samples, place) + sums // weights * own_gain // MIN_GAIN, 0, SAMPLE_MAX)
