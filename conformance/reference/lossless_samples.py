"""Lossless samples: predict, read, learn (Specification 23)."""

from collections import defaultdict

import numpy as np

from .arithmetic import ArithmeticDecoder, Context
from .common import clamp, wrap
from .lossless_taps import Surroundings

Contexts = dict[object, list[Context]]  # by the set's name and indices


class Weights:
    """Specification 23.1."""

    def __init__(self, taps: int, points: int) -> None:
        self.trained = np.zeros((4, taps), np.int64)
        self.by_phase = defaultdict(lambda: np.zeros(taps, np.int64))
        self.by_column = defaultdict(lambda: np.zeros(taps, np.int64))
        self.by_point = np.full((4, points), (1 << 24) // points, np.int64)
        self.by_activity = [0] * 4


def lanes(terms: np.ndarray) -> int:
    return int(wrap(terms.reshape(-1, 8).sum(axis=0), 32).sum())


def decode_values(
    coder: ArithmeticDecoder, contexts: Contexts, weights: Weights, around: Surroundings, largest: int
) -> np.ndarray:
    """Specification 23.1."""
    for y in range(around.height):
        for x in range(around.width):
            sample = Sample(weights, around, x, y, largest)
            value = clamp(read_value(coder, contexts, sample.prediction, sample.spread), 0, largest)
            error = 64 * value - sample.prediction
            around.write(x, y, value, residual=(error + 8) >> 4)
            sample.learn_prediction(error)
            sample.learn_spread(error)
        around.extend_row(y)
    return around.finished().values // 4


class Sample:
    """What is expected of one sample, in 1/64 of a value, and what its error then teaches."""

    def __init__(self, weights: Weights, around: Surroundings, x: int, y: int, largest: int) -> None:
        """Specification 23.2."""
        lens = around.lens
        self.weights, self.zone = weights, lens.zone(x, y)
        self.by_phase, self.by_column = weights.by_phase[lens.phase(x, y)], weights.by_column[x >> 6]
        self.slowness = 0 if lens.grid and lens.grid.is_whole else 1
        self.taps, points, west = around.read(x, y)
        self.sizes = abs(points) + 1

        weight = wrap((weights.trained[self.zone] << 17) + self.by_phase + self.by_column, 32) >> 12
        self.prediction = clamp(16 * west + (lanes(weight * self.taps) >> 8), 0, 64 * largest)
        self.activity = int(abs(self.taps).sum())
        self.busy = self.activity >> 6
        from_points = lanes((weights.by_point[self.zone] >> 12) * self.sizes)
        from_activity = (weights.by_activity[self.zone] >> 12) * self.busy
        self.spread = clamp((from_points + from_activity) >> 8, 4, 1 << 22)

    def learn_prediction(self, error: int) -> None:
        """Specification 23.4."""
        spread = self.spread
        scale = self.activity + spread + (spread >> 1) + 16
        energy = scale * ((scale + ((spread * len(self.taps)) >> 5) + 32) >> 1)
        gain = (clamp(error, -4 * spread, 4 * spread) << 28) // energy
        change = wrap(self.taps * gain + 128, 32) >> 8
        self.by_phase[:] = wrap(self.by_phase + (change >> self.slowness), 32)
        self.by_column[:] = wrap(self.by_column + change - (self.by_column >> 14), 32)

    def learn_spread(self, error: int) -> None:
        """Specification 23.4."""
        by_point, by_activity, zone = self.weights.by_point, self.weights.by_activity, self.zone
        total = int(self.sizes.sum()) + self.busy
        gain = (min(abs(error) - self.spread, 4 * self.spread) << 26) // (total * total)
        change = wrap(self.sizes * gain + 128, 32) >> 8
        by_point[zone] = np.maximum(wrap(by_point[zone] + change, 32), 0)
        by_activity[zone] = clamp(by_activity[zone] + ((self.busy * gain) >> 8), 0, 1 << 26)


def read_value(coder: ArithmeticDecoder, contexts: Contexts, prediction: int, spread: int) -> int:
    """Specification 23.3."""
    nearest = (prediction + 32) >> 6
    fraction = prediction - 64 * nearest
    octave = spread.bit_length() - 3
    spread_class = 4 * min(octave, 8) + ((spread >> octave) & 3)
    low_bits = max(octave - 4, 0)
    leaning = min(abs(fraction) >> 3, 3) if low_bits < 2 else 0

    rank = steps = coder.unary(contexts["step", spread_class, leaning], 24)
    if steps == 24:
        rank = steps = 24 + coder.golomb(contexts["escape"])
    if low_bits > 0:
        rank = 2 * steps + coder.flag(contexts["half", spread_class, leaning][min(steps, 1)])
        rank = (rank << (low_bits - 1)) + coder.bits(low_bits - 1)

    distance = (rank + 1) // 2 if rank % 2 else -(rank // 2)
    return nearest - distance if fraction < 0 else nearest + distance
