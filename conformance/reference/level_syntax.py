"""The quantised coefficients of one transform block (Specification 9).

Each level, group and band that holds something raises the expectations of those around it, and the
expectations choose the contexts.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from .arithmetic import ArithmeticDecoder
from .common import ceil_div, rank
from .contexts import Contexts
from .geometry import Shape
from .hints import Hints, LevelHints, Point

NEXT_STATE = (0, 2), (5, 7), (1, 3), (6, 4), (2, 0), (4, 6), (3, 1), (7, 5)
DISTANCE_STEPS, COUNT_STEPS, FOUND_STEPS = (1, 2, 4), (1, 3, 6, 11, 20), (2, 3, 6)


def _by_distance(offsets: range, weights: dict[int, int]) -> list[tuple[int, int, int]]:
    """(dx, dy, weight) for the offsets whose distance has a weight."""
    distances = {(dx, dy): abs(dx) + abs(dy) for dx in offsets for dy in offsets}
    return [(*offset, weights[distance]) for offset, distance in distances.items() if distance in weights]


# Specification 9.4. For levels and groups: the step to another band, and the pattern added there.
LEVEL_SPREAD = {
    (0, 0): _by_distance(range(-2, 3), {1: 4, 2: 2, 3: 1}),
    **dict.fromkeys([(1, 0), (0, 1)], _by_distance(range(-1, 2), {0: 4, 1: 1})),
    **dict.fromkeys([(1, 1), (2, 0), (0, 2)], [(0, 0, 2)]),
    **dict.fromkeys([(1, -1), (-1, 1)], [(0, 0, 1)]),
}
BAND_SPREAD = _by_distance(range(-1, 3), {1: 2, 2: 1})
GROUP_SPREAD = {(0, 0): BAND_SPREAD, (1, 0): [(0, 0, 2)], (0, 1): [(0, 0, 2)]}


def diagonal_scan(width: int, height: int) -> list[Point]:
    """Specification 9.1."""
    points = [(x, y) for y in range(height) for x in range(width)]
    return sorted(points, key=lambda point: (point[0] + point[1], point[1]))


def _spread(expectations: Counter, patterns: dict, band: Point, place: Point, amount: int) -> None:
    """Entries that do not exist are added to as well, but never read."""
    for (du, dv), pattern in patterns.items():
        for dx, dy, weight in pattern:
            expectations[(band[0] + du, band[1] + dv), (place[0] + dx, place[1] + dy)] += amount * weight


class LevelReader:
    def __init__(
        self, coder: ArithmeticDecoder, contexts: Contexts, shape: Shape, chroma: int, is_dependent: int
    ) -> None:
        self.coder, self.contexts, self.shape = coder, contexts, shape
        self.chroma, self.is_dependent = chroma, is_dependent
        self.levels = np.zeros((shape.cell_h * shape.cells_y, shape.cell_w * shape.cells_x), np.int64)
        self.band_expectations: Counter = Counter()  # by band
        self.group_expectations: Counter = Counter()  # by band and group
        self.level_expectations: Counter = Counter()  # by band and place
        self.state = 0
        self.hints = LevelHints(shape, chroma, self.level_expectations)

    def _hint(self, hints_of: Callable[..., Hints], *arguments: object) -> None:
        if self.coder.mixer:
            self.coder.mixer.hints = hints_of(*arguments)

    def flag(self, element: str, *index: int) -> int:
        return self.coder.flag(self.contexts[element][index])

    def read(self) -> np.ndarray:
        """The bands (Specification 9.2), laid out as in 14.1."""
        bands = diagonal_scan(self.shape.cell_w, self.shape.cell_h)
        for band in bands:
            kind, expected = (self.chroma, rank(sum(band), DISTANCE_STEPS)), self.band_expectations[band]
            self._hint(self.hints.of_place, band, (0, 0))
            if len(bands) == 1 or self.flag("band_coded", *kind, rank(expected, COUNT_STEPS)):
                found = self._read_band(band)
                likelihood = rank(found + (expected >> 2), FOUND_STEPS)
                self._hint(self.hints.of_place, band, (0, 0))
                if band == bands[-1] or not self.flag("more_bands", *kind, likelihood):
                    break
                for du, dv, weight in BAND_SPREAD:
                    self.band_expectations[band[0] + du, band[1] + dv] += min(found, 6) * weight
        return self.levels

    def _read_band(self, band: Point) -> int:
        """Returns how many of its levels are not zero."""
        groups, total = diagonal_scan(ceil_div(self.shape.cells_x, 4), ceil_div(self.shape.cells_y, 4)), 0
        for group in groups:
            kind = 2 if self.chroma else int(band != (0, 0)), rank(sum(group), DISTANCE_STEPS)
            expected, corner = self.group_expectations[band, group], (4 * group[0], 4 * group[1])
            self._hint(self.hints.of_place, band, corner)
            if len(groups) == 1 or self.flag("group_coded", *kind, rank(expected, COUNT_STEPS)):
                found = self._read_group(band, group)
                total += found
                _spread(self.group_expectations, GROUP_SPREAD, band, group, min(found, 4))
                likelihood = rank(found + (expected >> 2), FOUND_STEPS)
                self._hint(self.hints.of_place, band, corner)
                if group == groups[-1] or not self.flag("more_groups", *kind, likelihood):
                    break
        return total

    def _read_group(self, band: Point, group: Point) -> int:
        """Specification 9.3. Returns how many of its levels are not zero."""
        shape, left, top, found = self.shape, 4 * group[0], 4 * group[1], 0
        scan = diagonal_scan(min(4, shape.cells_x - left), min(4, shape.cells_y - top))
        places = [(left + x, top + y) for x, y in scan]
        for x, y in places:
            magnitude = self._read_magnitude(band, (x, y), is_implied=(x, y) == places[-1] and not found)
            if magnitude:
                size = 2 * magnitude - (self.state & 1) if self.is_dependent else magnitude
                level = self._read_sign(band, (x, y), size)
                self.levels[band[1] * shape.cells_y + y, band[0] * shape.cells_x + x] = level
                _spread(self.level_expectations, LEVEL_SPREAD, band, (x, y), min(magnitude, 12))
                found += 1
            if self.is_dependent:
                self.state = NEXT_STATE[self.state][magnitude & 1]
        return found

    def _read_sign(self, band: Point, place: Point, size: int) -> int:
        """Returns the level."""
        if not self.coder.mixer:
            return -size if self.coder.bits(1) else size
        self._hint(self.hints.of_sign, band, place, size)
        level = -size if self.flag("sign", 0) else size
        self.hints.note(band, place, level)
        return level

    def _read_magnitude(self, band: Point, place: Point, is_implied: bool) -> int:
        self._hint(self.hints.of_magnitude, band, place)
        frequency = rank(sum(place), (1, 3, 6, 12)) if band == (0, 0) else 5 + rank(sum(place), (1, 4))
        coarse, odd = (0, 1, 2, 2, 2, 1, 2, 2)[frequency], self.state & 1
        expected = rank(self.level_expectations[band, place], (1, 3, 6, 10, 17, 29, 54))
        if not is_implied and not self.flag("nonzero", self.chroma, frequency, expected, odd):
            return 0
        if not self.flag("above_one", self.chroma, coarse, expected, odd):
            return 1
        if not self.flag("above_two", coarse, expected):
            return 2
        contexts = self.contexts["remainder"][int(frequency == 0), max(expected - 4, 0)]
        return min(3 + self.coder.golomb(contexts), 16383)
