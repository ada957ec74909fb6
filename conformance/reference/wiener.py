"""The Wiener filter and its syntax (Specification 16.1 to 16.4)."""

from typing import NamedTuple

import numpy as np

from .arithmetic import ArithmeticDecoder
from .common import LUMA, Rect, ceil_div, clamp, clip, round_shift
from .contexts import Contexts
from .geometry import Geometry, Layout
from .headers import Tools
from .nonlocal_mean import nonlocal_mean
from .residual import plain_step
from .state import SELF, State
from .wide_taps import tap_table

NEAR = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2)]
FAR = [(2, 1), (1, 2), (2, -1), (1, -2), (3, 0), (0, 3)]


class PlaneFilter(NamedTuple):
    weights: np.ndarray  # [class, tap]
    is_on: np.ndarray  # [row, column] of the squares


class FilterReader:
    """Specification 16.1."""

    def __init__(self, tools: Tools, geometry: Geometry) -> None:
        self.tools, luma = tools, geometry.layouts[LUMA]
        self.layouts = geometry.layouts if tools.wiener_filter else []
        self.squares = ceil_div(luma.height, 64), ceil_div(luma.width, 64)
        self.recent: list[list[np.ndarray]] = []
        self.noise_levels: list[int] = []

    def read(self, coder: ArithmeticDecoder, contexts: Contexts, is_intra: bool) -> dict[int, PlaneFilter]:
        """The filter of each plane that has one."""
        if is_intra:
            self.recent = [[] for _ in self.layouts]
            self.noise_levels = [16] * len(self.layouts)
        if self.tools.wide_filter:  # Specification 31.1
            levels = [level + coder.signed(contexts["noise_level"]) for level in self.noise_levels]
            self.noise_levels = [clamp(level, 0, 27) for level in levels]
        filters = {}
        for layout, recent in zip(self.layouts, self.recent, strict=True):
            chroma = int(layout.index != LUMA)
            if choice := coder.unary(contexts["filter_choice"][chroma], 1 + len(recent)):
                weights = recent.pop(choice - 2) if choice >= 2 else self._read_set(coder, contexts, layout)
                recent[:] = [weights, *recent][:6]
                is_on = self._read_squares(coder, contexts["filter_on"][chroma])
                filters[layout.index] = PlaneFilter(weights, is_on)
        return filters

    def _read_set(self, coder: ArithmeticDecoder, contexts: Contexts, layout: Layout) -> np.ndarray:
        is_luma = layout.index == LUMA
        last = coder.bits(4) if is_luma else 0
        filter_of_class = [min(coder.bits(last.bit_length()), last) for _ in range(15 if is_luma else 1)]
        if self.tools.wide_filter:
            tap_count, largest = len(tap_table(self.tools, layout)), 1023
        else:
            tap_count, largest = (
                len(_offsets(self.tools, layout)) + 2 * is_luma * self.tools.nonlocal_filter,
                255,
            )
        weights = np.zeros((last + 1, tap_count), np.int64)
        for index, tap in np.ndindex(weights.shape):
            kind = 0 if index == 0 else 1 if abs(weights[index - 1, tap]) < 4 else 2
            weights[index, tap] = clamp(coder.signed(contexts["filter_weight"][kind]), -largest, largest)
        return weights[filter_of_class]

    def _read_squares(self, coder: ArithmeticDecoder, contexts: np.ndarray) -> np.ndarray:
        is_on = np.ones(self.squares, np.int64)
        if not coder.bits(1):
            for y, x in np.ndindex(self.squares):
                left, above = is_on[y, x - 1] if x else 1, is_on[y - 1, x] if y else 1
                is_on[y, x] = coder.flag(contexts[left + above])
        return is_on


def wiener_filter(state: State, layout: Layout, choice: PlaneFilter) -> np.ndarray:
    plane = state.pictures[SELF].planes[layout.index]
    return add_taps(layout, plane, choice, tile_classes(state, layout), _taps(state, layout, plane))


def add_taps(
    layout: Layout, plane: np.ndarray, choice: PlaneFilter, classes: np.ndarray, taps: list[np.ndarray]
) -> np.ndarray:
    """Specification 16.2. There is a class for each tile."""
    y, x = np.indices(plane.shape)
    weights = choice.weights[classes[y // 8, x // 8]]
    change = sum(weights[..., n] * tap for n, tap in enumerate(taps))
    is_on = choice.is_on[y // (64 >> layout.shift_y), x // (64 >> layout.shift_x)]
    return np.where(is_on, clip(plane + round_shift(change, 7)), plane)


def _offsets(tools: Tools, layout: Layout) -> list[tuple[int, int]]:
    if not tools.ray_motion and not tools.lens_tree:
        return NEAR + FAR if layout.index == LUMA else NEAR
    ax, ay, dx, dy = (round_shift(value, 8) for value in (*layout.across[:2], *layout.down[:2]))
    lenses = [(ax, ay), (dx, dy), (ax + dx, ay + dy), (ax - dx, ay - dy)]
    if layout.index != LUMA:
        return NEAR[:4] + lenses
    beside_lenses = [(ax + 1, ay), (ax - 1, ay), (dx, dy + 1), (dx, dy - 1)]
    return NEAR + lenses + [(2 * ax, 2 * ay), (2 * dx, 2 * dy)] + beside_lenses


def _taps(state: State, layout: Layout, plane: np.ndarray) -> list[np.ndarray]:
    """Each tap's value at every sample (Specification 16.3)."""
    reach = min((11 * plain_step(state.qp_of(layout.index))) >> (3 + state.tools.lens_tree), 16383)
    whole = Rect(0, 0, layout.width, layout.height)

    def near(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.clip(a - b, -reach, reach)

    taps = [
        near(layout.read(plane, whole, dx, dy), plane) + near(layout.read(plane, whole, -dx, -dy), plane)
        for dx, dy in _offsets(state.tools, layout)
    ]
    if layout.index == LUMA and state.tools.nonlocal_filter:
        mean = nonlocal_mean(state, layout, plane)
        around = sum(layout.read(mean, whole, dx, dy) for dx, dy in ((-1, 0), (1, 0), (0, -1), (0, 1)))
        taps += [2 * near(mean, plane), near(around >> 2, mean)]
    return taps


def tile_classes(state: State, layout: Layout) -> np.ndarray:
    tiles_y, tiles_x = range(0, layout.height, 8), range(0, layout.width, 8)
    if layout.index != LUMA:
        return np.zeros((len(tiles_y), len(tiles_x)), np.int64)
    plane = state.pictures[SELF].planes[LUMA]
    return np.array([[_class(state, layout, plane, Rect(x, y, 8, 8)) for x in tiles_x] for y in tiles_y])


def _class(state: State, layout: Layout, plane: np.ndarray, tile: Rect) -> int:
    """Specification 16.4."""

    def s(dx: int, dy: int) -> np.ndarray:
        return layout.read(plane, tile, dx, dy)

    if state.tools.lens_tree:
        view_x, lens_x = s(1, 0) - s(-1, 0), s(layout.unit_w, 0) - s(-layout.unit_w, 0)
        view_y, lens_y = s(0, 1) - s(0, -1), s(0, layout.unit_h) - s(0, -layout.unit_h)
        a = np.sum(abs(lens_x + view_x) + abs(lens_y + view_y))
        b = np.sum(abs(lens_x - view_x) + abs(lens_y - view_y))
        ratio, scale = 9, 17
    else:
        a = np.sum(abs(2 * s(0, 0) - s(-1, 0) - s(1, 0)))
        b = np.sum(abs(2 * s(0, 0) - s(0, -1) - s(0, 1)))
        ratio, scale = 12, 16
    activity = min((int(a + b) >> scale).bit_length(), 4)
    return 3 * activity + (1 if 8 * a > ratio * b else 2 if 8 * b > ratio * a else 0)
