"""Optical flow: refining a block's first two vectors, tile by tile (Specification 34)."""

import numpy as np

from .common import LUMA, Rect, ceil_div, round_shift, tile_sums
from .geometry import Layout
from .inter import fetch, predict_inter
from .state import Block, Motion, State
from .vectors import limit, time_to


def has_flow(state: State, block: Block) -> bool:
    motions = block.prediction.motions
    if not state.tools.optical_flow or len(motions) < 2 or min(block.rect.w, block.rect.h) < 2:
        return False
    first, second = motions[:2]
    return not (first.ray or second.ray) and time_to(state, first.ref) * time_to(state, second.ref) < 0


def find_shifts(state: State, block: Block) -> np.ndarray:
    """[row, column] of the luma tiles: x and y in 1/4 sample (Specification 34.1)."""
    luma, (motions, is_shaded) = state.geometry.layouts[LUMA], block.prediction
    x, y, w, h = luma.area(block.rect)
    a, b = (fetch(state, luma, Rect(x - 1, y - 1, w + 2, h + 2), motion, is_shaded) for motion in motions[:2])
    both, coarser = a + b, 4 if is_shaded else 6
    across = (both[1:-1, 2:] - both[1:-1, :-2]) >> (coarser + 1)
    down = (both[2:, 1:-1] - both[:-2, 1:-1]) >> (coarser + 1)
    gap = (b - a)[1:-1, 1:-1] >> coarser
    products = across * across, across * down, down * down, across * gap, down * gap
    xx, xy, yy, xg, yg = (_with_neighbours(tile_sums(product) >> 8) for product in products)
    xx, yy = xx + 512, yy + 512
    determinant = np.maximum(xx * yy - xy * xy, 1)
    shifts = [(4 * part + determinant // 2) // determinant for part in (xg * yy - yg * xy, yg * xx - xg * xy)]
    return np.clip(np.stack(shifts, axis=-1), -8, 8)


def _with_neighbours(sums: np.ndarray) -> np.ndarray:
    padded = np.pad(sums, 1, mode="edge")
    return sums + padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]


def predict_with_flow(state: State, layout: Layout, block: Block) -> np.ndarray:
    """Specification 34.2."""
    (first, second, *others), area = block.prediction.motions, layout.area(block.rect)
    shifts, result = find_shifts(state, block), np.zeros((area.h, area.w), np.int64)
    share = 128 * time_to(state, first.ref) // (time_to(state, first.ref) - time_to(state, second.ref))
    wide, high = 1 << layout.shift_x, 1 << layout.shift_y
    for row, column in np.ndindex(ceil_div(area.h, 8), ceil_div(area.w, 8)):
        covered = shifts[Rect(column * wide, row * high, wide, high).slices]
        shift = round_shift(covered[0, 0] + covered[0, -1] + covered[-1, 0] + covered[-1, -1], 2)
        motions = _moved(first, shift * share), _moved(second, shift * (share - 128)), *others
        tile = Rect(8 * column, 8 * row, min(8, area.w - 8 * column), min(8, area.h - 8 * row))
        place = tile._replace(x=area.x + tile.x, y=area.y + tile.y)
        result[tile.slices] = predict_inter(state, layout, place, block.prediction._replace(motions=motions))
    return result


def _moved(motion: Motion, change: np.ndarray) -> Motion:
    dx, dy = round_shift(change, 6).tolist()
    return motion._replace(x=limit(motion.x + dx), y=limit(motion.y + dy))
