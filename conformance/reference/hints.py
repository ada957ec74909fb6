"""The six hints that the mixer gets for each flag (Specification 30.2 to 30.4)."""

from collections import Counter

from .common import Rect, clamp
from .geometry import Shape
from .state import Block, State
from .vectors import lens_neighbours

Point = tuple[int, int]
Hints = tuple[int, ...]

LAGS = (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)


def join(first: int, *digits: tuple[int, int]) -> int:
    """One number for several. Each after the first comes with its count of choices."""
    for value, choices in digits:
        first = first * choices + min(value, choices - 1)
    return first


def octaves(value: int) -> int:
    return abs(value).bit_length()


def half_octaves(value: int) -> int:
    length = octaves(value)
    return abs(value) if length < 3 else 2 * length - 2 + ((abs(value) >> (length - 2)) & 1)


def signed_size(value: int) -> int:
    return 2 * half_octaves(value) + (value < 0)


def sign_class(level: int) -> int:
    return 1 if level > 0 else 2 if level < 0 else 0


def sides(width: int, height: int) -> int:
    return 8 * octaves(width - 1) + octaves(height - 1)


def block_hints(state: State, rect: Rect) -> Hints:
    """Specification 30.2."""
    left, above = state.block_at(rect.x - 1, rect.y), state.block_at(rect.x, rect.y - 1)
    under_lens = lens_neighbours(state, rect)[0]
    return (
        sides(rect.w, rect.h),
        _summary(left, rect),
        _summary(above, rect),
        _choices(left),
        _choices(above),
        _summary(under_lens, rect),
    )


def _summary(block: Block | None, rect: Rect) -> int:
    if block is None:
        return 0
    larger = clamp(octaves(block.rect.w * block.rect.h) - octaves(rect.w * rect.h), -2, 2)
    kind = 0 if block.is_intra else 1 if block.is_skipped else 3 if block.merge_index is None else 2
    has_chroma = block.is_coded(1) or block.is_coded(2)
    return 1 + join(larger + 2, (kind, 4), (block.is_coded(0), 2), (has_chroma, 2))


def _choices(block: Block | None) -> int:
    if block is None:
        return 0
    merge = 0 if block.merge_index is None else min(block.merge_index + 1, 3)
    ref, has_offset = block.sent[0].ref if block.sent else 0, block.offset is not None
    return 1 + join(merge, (len(block.sent), 3), (ref, 4), (has_offset, 2), (block.is_from_luma, 2))


class LevelHints:
    """What is known of one transform block's levels so far."""

    def __init__(self, shape: Shape, chroma: int, expectations: Counter) -> None:
        self.shape, self.chroma, self.expectations = shape, chroma, expectations
        self.levels: dict[tuple[Point, Point], int] = {}  # by band and place, where they are not 0
        self.columns: Counter = Counter()
        self.rows: Counter = Counter()
        self.energy, self.agreements = 0, [0] * len(LAGS)

    def note(self, band: Point, place: Point, level: int) -> None:
        self.levels[band, place] = level
        limited = clamp(level, -12, 12)
        self.energy += limited**2
        for lag, before in enumerate(self._before(band, place)):
            self.agreements[lag] += limited * before
        self.columns[place[0]] += 8 * min(abs(level), 6)
        self.rows[place[1]] += 8 * min(abs(level), 6)

    def _before(self, band: Point, place: Point) -> list[int]:
        places = [(place[0] - dx, place[1] - dy) for dx, dy in LAGS]
        return [clamp(self.levels.get((band, other), 0), -12, 12) for other in places]

    def _in_bands(self, place: Point, *bands: Point) -> list[int]:
        return [self.levels.get((band, place), 0) for band in bands]

    def of_place(self, band: Point, place: Point) -> Hints:
        """Specification 30.3."""
        (u, v), (x, y), (cells_x, cells_y), chroma = band, place, self.shape[:2], self.chroma
        distance, column, row = half_octaves(x + y), self.columns[x] // (y + 1), self.rows[y] // (x + 1)
        return (
            join(sides(cells_x, cells_y), (chroma, 2), (distance, 16)),
            join(half_octaves(len(self.levels)), (distance, 16)),
            join(32 * y // cells_y, (32 * x // cells_x, 32), (chroma, 2)),
            join(chroma, (half_octaves(self.expectations[band, place]), 16)),
            join(min(octaves(column), 5), (octaves(row), 6), ((x == 0) + 2 * (y == 0), 4)),
            join(v, (u, 32), (chroma, 2)),
        )

    def of_magnitude(self, band: Point, place: Point) -> Hints:
        """Specification 30.3."""
        hints, (u, v), before = list(self.of_place(band, place)), band, self._before(band, place)
        further = abs(before[3]) + abs(before[4])
        hints[1] = join(min(octaves(before[0]), 3), (octaves(before[1]), 4), (octaves(further), 4))
        if u + v:
            first, left, up = self._in_bands(place, (0, 0), (u - 1, v), (u, v - 1))
            hints[2] = 2048 + join(half_octaves(first), (octaves(left), 4), (octaves(up), 4))
        return tuple(hints)

    def of_sign(self, band: Point, place: Point, size: int) -> Hints:
        """Specification 30.4."""
        (u, v), (x, y), before = band, place, self._before(band, place)
        guess = sum(agreement * level for agreement, level in zip(self.agreements, before, strict=True))
        hints = (
            join(signed_size(32 * guess // (self.energy + 16)), (size >> 1, 4)),
            join(_signs(*before[:3]), (size >> 1, 3)),
            join(signed_size(before[3]), (y == 0, 2)),
            join(signed_size(before[4]), (x == 0, 2)),
        )
        if u + v == 0:
            return *hints, join(min(x, 3), (y, 4), (self.chroma, 2)), 0
        first, *others = self._in_bands(place, (0, 0), (u - 2, v), (u, v - 2), (u - 2, v - 2))
        return *hints, 32 + join(sign_class(first), (u, 16), (v, 16)), 1 + _signs(*others)


def _signs(a: int, b: int, c: int) -> int:
    return 9 * sign_class(a) + 3 * sign_class(b) + sign_class(c)
