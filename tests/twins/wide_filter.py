"""The wide filter's taps and lens matches. Planes have a margin, and a place is a tile's corner (x, y)."""

import numpy as np

from lfcodec.core.state import SAMPLE_MAX
from lfcodec.filters import taps
from lfcodec.filters.taps import LARGEST_TAP, OWN, TILE
from lfcodec.predict.shading import MIN_GAIN
from twins.filters import best_match, mismatch, patch
from twins.inter import cut, interpolate

AROUND = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]


def _steering(own, place, noise):
    across, down = (
        (patch(own, place + step) - patch(own, place - step)) // 32 for step in np.eye(2, dtype=int)
    )
    whole = (across**2 + down**2).sum() + noise**2 // 4 + 1
    return {
        taps.ALONG_AXES: 128 * (across**2 - down**2).sum() // whole,
        taps.ALONG_DIAGONALS: 256 * (across * down).sum() // whole,
    }


def _alike(own, guide, place, reach):
    pull = 0
    for other in place + reach * np.array(AROUND):
        likeness = np.maximum(64 - abs(patch(guide, other) - patch(guide, place)) // 128, 0)
        pull += (patch(own, other) - patch(own, place)) * (likeness**2 // 64)
    return pull // 64


def _regression(own, guide, place, border):
    a, b = (patch(plane, place, border) // 32 for plane in (own, guide))
    covariance, variance = (a.size * (b * other).sum() - b.sum() * other.sum() for other in (a, b))
    slope = 256 * covariance // (variance + 2048 * a.size**2)
    own_mean, guide_mean = (32 * values.sum() // a.size for values in (a, b))
    return own_mean + (patch(guide, place) - guide_mean) * slope // 256 - patch(own, place)


def tap_values(tap, inputs, place, noise):
    place, own, plane = np.array(place), inputs[OWN], inputs[tap.input]
    limit = tap.limit * noise // 2 if tap.limit else SAMPLE_MAX
    centre, step, turned = patch(plane, place), np.array([tap.x, tap.y]), np.array([-tap.y, tap.x])

    def pair(step):
        return sum(np.clip(patch(plane, place + side * step) - centre, -limit, limit) for side in (1, -1))

    def steered():
        return (pair(step) - pair(turned)) * _steering(own, place, noise)[tap.kind] // 128

    values = {
        taps.PAIR: lambda: pair(step),
        taps.RING: lambda: pair(step) + pair(turned),
        taps.SLOPE: lambda: patch(plane, place + step) - patch(plane, place - step),
        taps.ESTIMATE: lambda: np.clip(centre - patch(own, place), -limit, limit),
        taps.BAND: lambda: np.maximum((8192 << tap.y) - abs(centre - 8192 * tap.x), 0),
        taps.ALONG_AXES: steered,
        taps.ALONG_DIAGONALS: steered,
        taps.ALIKE: lambda: _alike(own, plane, place, tap.x),
        taps.REGRESSION: lambda: _regression(own, plane, place, tap.x),
    }[tap.kind]()
    return np.clip(values >> tap.shift, -LARGEST_TAP, LARGEST_TAP)


def filtered_tile(tap_list, weights, inputs, place, noise):
    pairs = zip(weights.tolist(), tap_list, strict=True)
    change = sum(weight * tap_values(tap, inputs, place, noise) for weight, tap in pairs)
    return np.clip(patch(inputs[OWN], place) + (change + 64) // 128, 0, SAMPLE_MAX)


def match_vector(flat, place, line):
    """In quarter samples: the best whole match, moved to the tip of a V through three mismatches."""
    best, parts = best_match(flat, np.array(place), line), []
    for step in np.eye(2, dtype=int):
        before, at, after = (mismatch(flat, place, best + side * step) for side in (-1, 0, 1))
        rise = max(before, after) - at
        parts.append(np.clip((4 * (before - after) + rise) // (2 * rise), -2, 2) if rise > 0 else 0)
    return 4 * (best - place) + parts


def _weights(differences, noise):
    padded, farthest = np.pad(abs(differences), 1, "edge"), 54 * noise
    distance = sum(patch(padded, (1 + x, 1 + y)) for x, y in AROUND) + 9 * abs(differences).sum() // 64
    return (256 - np.minimum(distance, farthest) * (2**24 // farthest) // 2**16) ** 2 // 256


def _mean(own, differences, weights):
    total = sum(weight * difference for weight, difference in zip(weights, differences, strict=True))
    return np.clip(own + total // (sum(weights) + 128), 0, SAMPLE_MAX)


def luma_means(samples, flat, gains, place, vectors, noise):
    """The plain mean, the mean of matches that are made as bright as the tile, and each match's weight."""
    gain, own = MIN_GAIN if gains is None else patch(gains, place), patch(samples, place)
    matches = [interpolate(flat, (*place, TILE, TILE), vector / 4) for vector in vectors]
    plain = [(match - patch(flat, place)) * gain // MIN_GAIN for match in matches]
    levelled = [differences - differences.sum() // 64 for differences in plain]
    weights = [[_weights(differences, noise) for differences in kind] for kind in (plain, levelled)]
    overall = [weight.sum() // 64 for weight in weights[0]]
    return _mean(own, plain, weights[0]), _mean(own, levelled, weights[1]), overall


def chroma_mean(samples, block, vectors, weights, shifts):
    """With luma's vectors, rounded to whole samples of chroma."""
    own, scale = cut(samples, block), 4 << np.array(shifts)
    return _mean(
        own, [cut(samples, block, (vector + scale // 2) // scale) - own for vector in vectors], weights
    )
