"""Each tile of luma, averaged with its matches in the neighbouring lenses (Specification 16.5)."""

from functools import partial

import numpy as np

from .common import Rect, clip, round_shift
from .geometry import Layout
from .residual import plain_step
from .state import State

Offset = tuple[int, int]


def nonlocal_mean(state: State, layout: Layout, plane: np.ndarray) -> np.ndarray:
    flat = state.gains.flatten(layout, plane) if state.gains else plane
    mean = plane.copy()
    for y in range(0, layout.height, 8):
        for x in range(0, layout.width, 8):
            if state.reference_count == 0 or not state.block_at(x // 4, y // 4).is_skipped:
                tile = Rect(x, y, 8, 8)
                inside = mean[tile.slices]  # smaller than the tile at the border
                rows, columns = inside.shape
                inside += _change(state, layout, flat, tile)[:rows, :columns]
    return clip(mean)


def directions(layout: Layout) -> list[Offset]:
    across, down = layout.across, layout.down
    axes = [(across.x, across.y), (down.x, down.y)]
    if layout.is_hexagonal:
        axes.append((across.x - down.x, across.y - down.y))
    return axes + [(-x, -y) for x, y in axes]


def mismatch(layout: Layout, flat: np.ndarray, tile: Rect, offset: Offset) -> int:
    return int(abs(layout.read(flat, tile) - layout.read(flat, tile, *offset))[1::2].sum())


def find_match(layout: Layout, flat: np.ndarray, tile: Rect, direction: Offset) -> Offset:
    """`min` returns the first of equals, as the specification asks."""
    error = partial(mismatch, layout, flat, tile)
    count = min(max(layout.across.x, layout.down.y) >> 9, 15) | 1
    scales = [128 + (2 * n + 1) * 128 // count for n in range(count)]
    on_line = [tuple(round_shift(component * scale, 16) for component in direction) for scale in scales]
    x, y = min(on_line, key=error)
    x, y = min((x, y), (x - 1, y), (x + 1, y), key=error)
    return min((x, y), (x, y - 1), (x, y + 1), key=error)


def _change(state: State, layout: Layout, flat: np.ndarray, tile: Rect) -> np.ndarray:
    """What averaging adds to the tile's samples."""

    def gain_at(dx: int, dy: int) -> np.ndarray | int:
        return state.gains.over(layout, Rect(tile.x + dx, tile.y + dy, 8, 8)) if state.gains else 32

    noise, gain = (11 * plain_step(state.qp)) >> 4, gain_at(0, 0)
    with_rim = Rect(tile.x - 1, tile.y - 1, 10, 10)
    total, weights = 0, 128
    for direction in directions(layout):
        offset = find_match(layout, flat, tile, direction)
        errors = layout.read(flat, with_rim, *offset) - layout.read(flat, with_rim)
        difference = sum(abs(errors[y : y + 8, x : x + 8]) for y in range(3) for x in range(3))
        distance = np.minimum((difference * gain) >> 5, 36 * noise)
        closeness = np.maximum(256 - ((distance * (2**20 // (9 * noise))) >> 14), 0)
        weight = ((closeness**2 >> 8) * np.minimum(256 + gain_at(*offset) - gain, 256)) >> 8
        total, weights = total + weight * errors[1:9, 1:9], weights + weight
    return ((total // weights) * gain) >> 5
