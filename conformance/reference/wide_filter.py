"""The wide filter's inputs and classes (Specification 31.1 and 31.5)."""

import numpy as np

from .common import LUMA, Rect, shrunk
from .geometry import Layout
from .lens_matches import lens_means
from .state import SELF, State
from .wide_taps import TapValues, tap_table
from .wiener import PlaneFilter, add_taps, tile_classes


def noise_of(level: int) -> int:
    return (2 + level % 2) << (level // 2)


def wide_filter(state: State, filters: dict[int, PlaneFilter], noise_levels: list[int]) -> None:
    """Luma comes first, since it guides chroma once it is filtered."""
    planes, noises = state.pictures[SELF].planes, [noise_of(level) for level in noise_levels]
    unfiltered = list(planes)
    means = lens_means(state, noises[LUMA]) if filters and state.tools.nonlocal_filter else None
    for index, choice in filters.items():
        layout, inputs = state.geometry.layouts[index], {"own": unfiltered[index]}
        if means:
            inputs |= {"matched": means.matched[index], "detail": means.detail}
        if index != LUMA:
            inputs["guide"] = shrunk(planes[LUMA], layout.shift_x, layout.shift_y)
            inputs["other"] = unfiltered[3 - index]
        values = TapValues(layout, inputs, noises[index])
        taps = [values.of(tap) for tap in tap_table(state.tools, layout)]
        planes[index] = add_taps(
            layout, unfiltered[index], choice, _classes(state, layout, noises[index]), taps
        )


def _classes(state: State, layout: Layout, noise: int) -> np.ndarray:
    if layout.index != LUMA or state.tools.lens_tree:
        return tile_classes(state, layout)
    tiles_y, tiles_x = range(0, layout.height, 8), range(0, layout.width, 8)
    return np.array([[_class(state, layout, Rect(x, y, 8, 8), noise) for x in tiles_x] for y in tiles_y])


def _class(state: State, layout: Layout, tile: Rect, noise: int) -> int:
    def s(dx: int, dy: int) -> np.ndarray:
        return layout.read(state.pictures[SELF].planes[LUMA], tile, dx, dy)

    bends = np.sum(abs(2 * s(0, 0) - s(-1, 0) - s(1, 0)) + abs(2 * s(0, 0) - s(0, -1) - s(0, 1)))
    block = state.block_at(tile.x // 4, tile.y // 4)
    return 3 * min((int(bends) // (16 * noise)).bit_length(), 4) + (
        2 if block.is_intra else block.is_coded(LUMA)
    )
