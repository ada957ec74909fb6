"""Lossless samples: predict, read, learn (Specification 23)."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .arithmetic import Context
from .common import clamp, wrap
from .lossless_symbols import SymbolDecoder, Table
from .lossless_taps import Surroundings


class Contexts:
    """A plane's. Each set is made at its first use; small ones leave most of the 12 unused (20.4)."""

    def __init__(self) -> None:
        self.sets: dict[object, list[Context]] = defaultdict(lambda: [Context() for _ in range(12)])
        self.tables: dict[tuple[int, int], Table] = defaultdict(Table)

    def __getitem__(self, name: object) -> list[Context]:
        return self.sets[name]


class Weights:
    """Specification 23.1 and 23.6."""

    def __init__(self, taps: int, points: int) -> None:
        self.trained = np.zeros((5, taps), np.int64)
        self.by_phase = defaultdict(lambda: np.zeros(taps, np.int64))
        self.by_column = defaultdict(lambda: np.zeros(taps, np.int64))
        self.by_shade = np.zeros((32, taps), np.int64)
        self.by_point = np.full((5, points), (1 << 24) // points, np.int64)
        self.by_activity = [0] * 5


@dataclass(frozen=True)
class Curve:
    """Specification 23.6."""

    knee: int
    black: int
    bright: int

    def light(self, p: int) -> int:
        part = p & 131071
        return ((self.knee << (p >> 17)) * (131072 + part * (262144 + part) // 393216)) >> 11

    def position(self, value: int) -> int:
        wanted = 64 * (value - self.black + self.knee)
        return bisect_left(range(1 << 18), wanted, key=lambda t: self.light(16 * t))


def position(curve: Curve | None, value: int) -> int:
    """What a layer holds for a value."""
    return curve.position(value) if curve else 4 * value


def lanes(terms: np.ndarray) -> int:
    return int(wrap(terms.reshape(-1, 8).sum(axis=0), 32).sum())


def decode_values(
    coder: SymbolDecoder,
    contexts: Contexts,
    weights: Weights,
    around: Surroundings,
    largest: int,
    curve: Curve | None,
) -> np.ndarray:
    """The plain method (Specification 23.1) and, with a curve, the curved one (23.6)."""
    values, top = np.zeros((around.height, around.width), np.int64), position(curve, largest)
    for y in range(around.height):
        for x in range(around.width):
            sample = Sample(weights, around, x, y, top, curve)
            prediction, spread = sample.prediction, sample.spread
            if curve:
                light = curve.light(prediction)
                prediction = min(light + 64 * (curve.black - curve.knee), 64 * largest)
                spread = clamp((spread * light) >> 17, 4, 1 << 22)
            rank = read_rank(coder, contexts, spread, leaning_of(prediction), as_symbol=curve is not None)
            values[y, x] = value = clamp(value_of(prediction, rank), 0, largest)
            error = 16 * position(curve, value) - sample.prediction
            around.write(x, y, position(curve, value), residual=(error + 8) >> 4)
            sample.learn_prediction(error)
            sample.learn_spread(error)
        around.extend_row(y)
    return values


def decode_fast_values(
    coder: SymbolDecoder, contexts: Contexts, weights: Weights, around: Surroundings, largest: int
) -> np.ndarray:
    """Specification 23.7."""
    is_far = around.far_points()
    for y in range(around.height):
        recent = 0
        for x in range(around.width):
            taps, points, west = around.read(x, y)
            change = wrap(int(weights.trained[around.lens.zone(x, y)] @ taps), 32) >> 3
            prediction = clamp(16 * west + change, 0, 64 * largest)
            far = (int(abs(points[is_far]).sum()) * (3072 // int(is_far.sum()))) >> 8
            rank = read_rank(coder, contexts, min(4 + far + recent, 1 << 22), 0, as_symbol=True)
            value = clamp(value_of(prediction, rank), 0, largest)
            around.write(x, y, 4 * value, residual=(64 * value - prediction + 8) >> 4)
            recent += (8 * rank - recent) >> 1
        around.extend_row(y)
    return around.finished().values // 4


class Sample:
    """What is expected of one sample, and what its error then teaches."""

    def __init__(
        self, weights: Weights, around: Surroundings, x: int, y: int, top: int, curve: Curve | None
    ) -> None:
        """Specification 23.2. Without a curve, `by_shade` stays 0."""
        lens = around.lens
        self.weights, self.zone, self.curve = weights, lens.zone(x, y), curve
        self.shade = min(around.touching_sum(x, y) >> 14, 31)
        if curve and self.zone == 0 and self.shade >= curve.bright:
            self.zone = 4
        self.by_phase, self.by_column = weights.by_phase[lens.phase(x, y)], weights.by_column[x >> 6]
        self.slowness = 0 if lens.grid and lens.grid.is_whole else 1
        self.taps, points, west = around.read(x, y)
        self.sizes = abs(points) + 1

        learnt = self.by_phase + self.by_column + weights.by_shade[self.shade]
        weight = wrap((weights.trained[self.zone] << 17) + learnt, 32) >> 12
        self.prediction = clamp(16 * west + (lanes(weight * self.taps) >> 8), 0, 16 * top)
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
        if self.curve and self.shade < self.curve.bright:
            gain >>= 1
        change = wrap(self.taps * gain + 128, 32) >> 8
        self.by_phase[:] = wrap(self.by_phase + (change >> self.slowness), 32)
        self.by_column[:] = wrap(self.by_column + change - (self.by_column >> 14), 32)
        if self.curve:
            self.weights.by_shade[self.shade] = wrap(self.weights.by_shade[self.shade] + change, 32)

    def learn_spread(self, error: int) -> None:
        """Specification 23.4."""
        by_point, by_activity, zone = self.weights.by_point, self.weights.by_activity, self.zone
        total, surprise = int(self.sizes.sum()) + self.busy, min(abs(error) - self.spread, 4 * self.spread)
        gain = (surprise << 26) // (total * total)
        change = wrap(self.sizes * gain + 128, 32) >> 8
        by_point[zone] = np.maximum(wrap(by_point[zone] + change, 32), 0)
        by_activity[zone] = clamp(by_activity[zone] + ((self.busy * gain) >> 8), 0, 1 << 26)


def fraction_of(prediction: int) -> int:
    return prediction - 64 * ((prediction + 32) >> 6)


def leaning_of(prediction: int) -> int:
    return min(abs(fraction_of(prediction)) >> 3, 3)


def read_rank(coder: SymbolDecoder, contexts: Contexts, spread: int, leaning: int, as_symbol: bool) -> int:
    """Specification 23.3."""
    octave = spread.bit_length() - 3
    spread_class = 4 * min(octave, 8) + ((spread >> octave) & 3)
    low_bits = max(octave - 4, 0)
    leaning = leaning if low_bits < 2 else 0
    if as_symbol:
        return coder.rank(contexts.tables[spread_class, leaning], low_bits, contexts["escape"])

    rank = steps = coder.unary(contexts["step", spread_class, leaning], 24)
    if steps == 24:
        rank = steps = 24 + coder.golomb(contexts["escape"])
    if low_bits > 0:
        rank = 2 * steps + coder.flag(contexts["half", spread_class, leaning][min(steps, 1)])
        rank = (rank << (low_bits - 1)) + coder.bits(low_bits - 1)
    return rank


def value_of(prediction: int, rank: int) -> int:
    """Specification 23.3."""
    nearest, distance = (prediction + 32) >> 6, (rank + 1) // 2 if rank % 2 else -(rank // 2)
    return nearest - distance if fraction_of(prediction) < 0 else nearest + distance
