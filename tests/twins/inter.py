"""Interpolation, blending and shading."""

import math

import numpy as np

from lfcodec.core.state import SAMPLE_MAX
from lfcodec.predict.interpolate import FILTERS, PHASES, TAPS_BEFORE
from lfcodec.predict.shading import LATTICE_BITS, MAX_GAIN, MIN_GAIN, waves

PIXELS = (1, 0), (0, 1)


def cut(samples, block, offset=(0, 0)):
    left, top = block[0] + offset[0], block[1] + offset[1]
    assert 0 <= left <= samples.shape[1] - block[2] and 0 <= top <= samples.shape[0] - block[3]
    return samples[top : top + block[3], left : left + block[2]]


def _taps(position, step):
    """Each tap's weight, and its offset rounded to a sample."""
    whole, phase = divmod(round(position * PHASES), PHASES)
    for tap, weight in enumerate(FILTERS[phase].tolist()):
        if weight:
            yield weight, [math.floor((whole + tap - TAPS_BEFORE) * length + 0.5) for length in step]


def interpolate(samples, block, vector, basis=PIXELS):
    """The vector is in steps of the basis: samples, or the lens lattice for ray-space motion."""
    total = sum(
        first * second * cut(samples, block, (x + more_x, y + more_y))
        for first, (x, y) in _taps(vector[0], basis[0])
        for second, (more_x, more_y) in _taps(vector[1], basis[1])
    )
    return (total + 2048) >> 12


def extend(samples, margin, period):
    """A margin that repeats the outermost `period` (x, y) samples."""
    indices = []
    for size, step in zip(samples.shape, period[::-1], strict=True):
        n = np.arange(-margin, size + margin)
        indices.append(np.select([n < 0, n >= size], [n % step, size - step + (n - size) % step], n))
    return samples[np.ix_(*indices)]


def blend(parts, weights=None):
    return np.clip(np.average(parts, axis=0, weights=weights), 0, SAMPLE_MAX)


def gain(shading, shape):
    """The shading's sum of waves at each sample, from MIN_GAIN to MAX_GAIN."""
    (y, x), rates = np.indices(shape), np.array(shading.rates) / 2**LATTICE_BITS
    across, down = rates[0] * x + rates[1] * y, rates[2] * x + rates[3] * y
    total = np.full(shape, float(shading.mean))
    for (m, n), (cosine, sine) in zip(
        waves(shading.order), np.reshape(shading.amplitudes, (-1, 2)), strict=True
    ):
        angle = 2 * np.pi * (m * across + n * down)
        total += (cosine * np.cos(angle) + sine * np.sin(angle)) / 2
    return np.clip(total, MIN_GAIN, MAX_GAIN)


def shaded_blend(samples, gains, black, block, vectors):
    """Divide the shading out, move, weigh each source by its squared gain, and shade again."""
    flat = np.rint(black + (samples - black) * MIN_GAIN / gains).astype(np.int64)
    parts = [np.clip(interpolate(flat, block, vector), 0, SAMPLE_MAX) for vector in vectors]
    weights = [cut(gains, block, [math.floor(value + 0.5) for value in vector]) ** 2 for vector in vectors]
    return np.clip(black + (blend(parts, weights) - black) * cut(gains, block) / MIN_GAIN, 0, SAMPLE_MAX)
