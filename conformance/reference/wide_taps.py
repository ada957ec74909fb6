"""The wide filter's taps: which there are, and their values (Specification 31.2 and 31.3)."""

from typing import NamedTuple

import numpy as np

from .common import LUMA, Rect, ceil_div, tile_sums
from .geometry import Layout
from .headers import Tools

TIGHT, LOOSE, FREE = 3, 10, None  # a limit in halves of the noise


class Tap(NamedTuple):
    kind: str
    input: str
    x: int
    y: int
    limit: int | None
    shift: int


LUMA_TAPS = [
    ("ring", "own", 1, 0, TIGHT, 0),
    ("ring", "own", 1, 1, LOOSE, 0),
    ("ring", "own", 2, 0, TIGHT, 0),
    ("ring", "own", 2, 0, LOOSE, 1),
    ("ring", "own", 5, 0, TIGHT, 1),
    ("ring", "own", 5, 0, FREE, 3),
    ("band", "own", 0, 0, FREE, 2),
    ("band", "own", 1, 0, FREE, 2),
    ("band", "own", 4, 4, FREE, 7),
    ("diagonals", "own", 1, 1, LOOSE, 0),
]
PIXEL_TREE_TAPS = [
    ("alike", "own", 1, 0, FREE, 1),
    ("pair", "own", 1, 0, LOOSE, 0),
    ("ring", "own", 1, 0, FREE, 1),
    ("ring", "own", 1, 1, FREE, 1),
    ("ring", "own", 3, 0, FREE, 2),
    ("ring", "own", 4, 4, TIGHT, 1),
    ("axes", "own", 1, 0, FREE, 0),
    ("axes", "own", 2, 0, FREE, 1),
    ("band", "own", 7, 0, FREE, 2),
]
LUMA_MATCH_TAPS = [
    ("estimate", "matched", 0, 0, FREE, 0),
    ("estimate", "detail", 0, 0, FREE, 0),
    ("ring", "matched", 1, 0, FREE, 1),
    ("ring", "detail", 2, 0, FREE, 2),
    ("alike", "matched", 2, 0, FREE, 2),
]
CHROMA_TAPS = [
    ("ring", "own", 1, 0, FREE, 0),
    ("ring", "own", 2, 0, FREE, 0),
    ("ring", "own", 4, 0, TIGHT, 0),
    ("alike", "guide", 1, 0, FREE, 1),
    ("alike", "guide", 4, 0, FREE, 1),
    ("regression", "guide", 8, 0, FREE, 0),
    ("ring", "guide", 1, 0, FREE, 3),
    ("ring", "guide", 2, 0, FREE, 4),
    ("ring", "guide", 4, 0, FREE, 5),
    ("ring", "guide", 8, 0, FREE, 5),
    ("slope", "guide", 1, 0, FREE, 3),
    ("slope", "guide", 0, 1, FREE, 3),
    ("slope", "guide", 3, 0, FREE, 4),
    ("slope", "guide", 0, 3, FREE, 4),
    ("band", "guide", 4, 4, FREE, 8),
    ("band", "guide", 0, 3, FREE, 5),
    ("band", "guide", 0, 1, FREE, 3),
    ("band", "own", 0, 3, FREE, 3),
    ("ring", "other", 2, 0, FREE, 1),
    ("ring", "other", 4, 0, FREE, 2),
    ("regression", "other", 4, 0, FREE, 0),
]
CHROMA_MATCH_TAPS = [("estimate", "matched", 0, 0, FREE, 0), ("ring", "matched", 4, 0, FREE, 1)]


def tap_table(tools: Tools, layout: Layout) -> list[Tap]:
    """Specification 31.2."""
    if layout.index == LUMA:
        rows = LUMA_TAPS + PIXEL_TREE_TAPS * (not tools.lens_tree) + LUMA_MATCH_TAPS * tools.nonlocal_filter
    else:
        rows = CHROMA_TAPS + CHROMA_MATCH_TAPS * tools.nonlocal_filter
    return [Tap(*row) for row in rows] + _lens_taps(tools, layout)


def _lens_taps(tools: Tools, layout: Layout) -> list[Tap]:
    def lens(a: int, d: int, limit: int, dx: int = 0, dy: int = 0) -> Tap:
        x, y = layout.lens_offset(a, d)
        return Tap("pair", "own", x + dx, y + dy, limit, 1)

    if layout.across.x == 0:
        return []  # there is no grid
    taps = [lens(a, d, TIGHT) for a, d in ((1, 0), (0, 1), (1, -1), (1, 1))]
    taps += [lens(1, 0, LOOSE), lens(0, 1, LOOSE)]
    if tools.lens_tree and layout.index == LUMA:
        taps += [lens(2, 0, LOOSE), lens(0, 2, LOOSE)]
        for limit in TIGHT, LOOSE:
            taps += [lens(1, 0, limit, dx=side) for side in (-1, 1)]
            taps += [lens(0, 1, limit, dy=side) for side in (-1, 1)]
    return taps


class TapValues:
    """Specification 31.3. Every array covers the plane's whole tiles, and so may be larger than the plane."""

    def __init__(self, layout: Layout, inputs: dict[str, np.ndarray], noise: int) -> None:
        self.layout, self.inputs, self.noise = layout, inputs, noise
        self.tiles = Rect(0, 0, 8 * ceil_div(layout.width, 8), 8 * ceil_div(layout.height, 8))

    def at(self, name: str, dx: int = 0, dy: int = 0) -> np.ndarray:
        return self.layout.read(self.inputs[name], self.tiles, dx, dy)

    def of(self, tap: Tap) -> np.ndarray:
        value = getattr(self, f"_{tap.kind}")(tap)
        return np.clip(value >> tap.shift, -32767, 32767)[: self.layout.height, : self.layout.width]

    def _pair(self, tap: Tap) -> np.ndarray:
        reach, centre = (tap.limit * self.noise) >> 1 if tap.limit else 65535, self.at(tap.input)
        sides = self.at(tap.input, tap.x, tap.y), self.at(tap.input, -tap.x, -tap.y)
        return sum(np.clip(side - centre, -reach, reach) for side in sides)

    def _crossing_pair(self, tap: Tap) -> np.ndarray:
        return self._pair(tap._replace(x=-tap.y, y=tap.x))

    def _ring(self, tap: Tap) -> np.ndarray:
        return self._pair(tap) + self._crossing_pair(tap)

    def _slope(self, tap: Tap) -> np.ndarray:
        return self.at(tap.input, tap.x, tap.y) - self.at(tap.input, -tap.x, -tap.y)

    def _estimate(self, tap: Tap) -> np.ndarray:
        return self.at(tap.input) - self.at("own")

    def _band(self, tap: Tap) -> np.ndarray:
        return np.maximum((8192 << tap.y) - abs(self.at(tap.input) - 8192 * tap.x), 0)

    def _axes(self, tap: Tap) -> np.ndarray:
        return ((self._pair(tap) - self._crossing_pair(tap)) * self._steering()[0]) >> 7

    def _diagonals(self, tap: Tap) -> np.ndarray:
        return ((self._pair(tap) - self._crossing_pair(tap)) * self._steering()[1]) >> 7

    def _steering(self) -> list[np.ndarray]:
        gx, gy = ((self.at("own", x, y) - self.at("own", -x, -y)) >> 5 for x, y in ((1, 0), (0, 1)))
        whole = tile_sums(gx**2 + gy**2) + (self.noise**2 >> 2) + 1
        return [_per_sample(128 * tile_sums(part) // whole) for part in (gx**2 - gy**2, 2 * gx * gy)]

    def _alike(self, tap: Tap) -> np.ndarray:
        """The point itself is among the nine, but adds nothing."""
        own, guide, total = self.at("own"), self.at(tap.input), 0
        for dy in -tap.x, 0, tap.x:
            for dx in -tap.x, 0, tap.x:
                likeness = np.maximum(64 - (abs(self.at(tap.input, dx, dy) - guide) >> 7), 0)
                total += (self.at("own", dx, dy) - own) * (likeness**2 >> 6)
        return total >> 6

    def _regression(self, tap: Tap) -> np.ndarray:
        side = 8 + 2 * tap.x
        around = Rect(-tap.x, -tap.x, self.tiles.w + 2 * tap.x, self.tiles.h + 2 * tap.x)
        a, b = (self.layout.read(self.inputs[name], around) >> 5 for name in ("own", tap.input))
        count, sum_a, sum_b, sum_ab, sum_bb = side**2, *(_window_sums(v, side) for v in (a, b, a * b, b * b))
        slope = 256 * (count * sum_ab - sum_a * sum_b) // (count * sum_bb - sum_b**2 + 2048 * count**2)
        own_mean, guide_mean = 32 * sum_a // count, 32 * sum_b // count
        return own_mean + (((self.at(tap.input) - guide_mean) * slope) >> 8) - self.at("own")


def _per_sample(per_tile: np.ndarray) -> np.ndarray:
    return per_tile.repeat(8, axis=0).repeat(8, axis=1)


def _window_sums(values: np.ndarray, side: int) -> np.ndarray:
    """At each sample, the sum over the square around its tile."""
    windows = np.lib.stride_tricks.sliding_window_view(values, (side, side))
    return _per_sample(windows[::8, ::8].sum(axis=(2, 3)))
