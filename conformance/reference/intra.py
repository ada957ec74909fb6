"""Intra prediction (Specification 10).

Each value here is a whole cell: an array with one sample in the pixel tree, and a micro-image in the
lens tree. NumPy then predicts every view at once.
"""

from collections.abc import Callable

import numpy as np

from .common import GREY, LUMA, Rect, clamp, clip, round_shift
from .geometry import Layout, Shape
from .state import DC, DIAGONAL, HORIZONTAL, PLANAR, SELF, VERTICAL, Block, State

Border = Callable[[int], np.ndarray]  # cell n is above column n, -1 is the corner, -2 - n is left of row n
Predictor = Callable[[int, int], np.ndarray]  # the cell in column i and row j

SLOPES = 0, 2, 5, 9, 13, 17, 21, 26, 32


def predict_intra(state: State, layout: Layout, block: Block) -> np.ndarray:
    mode = block.luma_mode if layout.index == LUMA else block.chroma_mode
    shape, border = layout.shape(layout.area(block.rect)), _border(state, layout, block.rect)
    if mode in (PLANAR, DC):
        cell = _planar_or_dc(border, shape, mode)
    elif mode >= DIAGONAL:
        cell = _downwards(border, shape, mode - VERTICAL)
    else:
        cell = _rightwards(border, shape, HORIZONTAL - mode)
    return np.block([[cell(i, j) for i in range(shape.cells_x)] for j in range(shape.cells_y)])


def _border(state: State, layout: Layout, rect: Rect) -> Border:
    """Specification 10.1."""
    x, y, w, h = rect
    area, plane = layout.area(rect), state.pictures[SELF].planes[layout.index]
    cells_x, cells_y, cell_w, cell_h = layout.shape(area)
    wide = _run_length(state, [(x + n, y - 1) for n in range(w + h)]) if area.y >= cell_h else 0
    high = _run_length(state, [(x - 1, y + n) for n in range(w + h)]) if area.x >= cell_w else 0
    known = layout.area(Rect(x, y, wide, high))
    above, beside = min(known.w // cell_w, cells_x + cells_y), min(known.h // cell_h, cells_x + cells_y)

    def cell(n: int) -> np.ndarray:
        if not above and not beside:
            return np.full((cell_h, cell_w), GREY, np.int64)
        n = clamp(n, -1 - beside if beside else 0, above - 1 if above else -2)
        i, j = (n, -1) if n >= -1 else (-1, -2 - n)
        return plane[Rect(area.x + i * cell_w, area.y + j * cell_h, cell_w, cell_h).slices]

    return cell


def _run_length(state: State, units: list[tuple[int, int]]) -> int:
    return next((count for count, unit in enumerate(units) if not state.block_at(*unit)), len(units))


def _pull(distance: int, shape: Shape) -> int:
    fade = max((shape.cells_x * shape.cells_y).bit_length() - 3, 0) >> 2
    return 32 >> min((2 * distance) >> fade, 6)


def _planar_or_dc(border: Border, shape: Shape, mode: int) -> Predictor:
    """Specification 10.2."""
    tops = [border(i) for i in range(shape.cells_x + 1)]
    lefts = [border(-2 - j) for j in range(shape.cells_y + 1)]
    count = shape.cells_x + shape.cells_y
    mean = (sum(tops[:-1]) + sum(lefts[:-1]) + count // 2) // count

    def cell(i: int, j: int) -> np.ndarray:
        top, left, value = tops[i], lefts[j], mean
        if mode == PLANAR:
            across = (tops[-1] - left) * (64 * (i + 1) // shape.cells_x)
            down = (lefts[-1] - top) * (64 * (j + 1) // shape.cells_y)
            value = round_shift(64 * (left + top) + across + down, 7)
        return value + round_shift((left - value) * _pull(i, shape) + (top - value) * _pull(j, shape), 6)

    return cell


def _downwards(border: Border, shape: Shape, turn: int) -> Predictor:
    """Specification 10.3."""
    if turn == 0:
        return lambda i, j: clip(border(i) + round_shift((border(-2 - j) - border(-1)) * _pull(i, shape), 6))
    slope, cells = SLOPES[turn] if turn > 0 else -SLOPES[-turn], shape.cells_x * shape.cells_y
    is_smooth = shape.cell_w * shape.cell_h == 1 and cells >= 64 and abs(turn) > (7 if cells < 256 else 1)

    def line(n: int) -> np.ndarray:
        if n >= -1:
            return border(n)
        inverse = (8192 - (slope >> 1)) // -slope
        return border(-1 - min(round_shift((-1 - n) * inverse, 8), shape.cells_y))

    def cell(i: int, j: int) -> np.ndarray:
        moved, phase = divmod((j + 1) * slope, 32)
        weights = _smooth_weights(phase) if is_smooth else _sharp_weights(phase)
        return clip(round_shift(sum(w * line(i + moved + n) for n, w in enumerate(weights, -1)), 6))

    return cell


def _rightwards(border: Border, shape: Shape, turn: int) -> Predictor:
    """The same with x and y swapped."""
    swapped = shape._replace(cells_x=shape.cells_y, cells_y=shape.cells_x)
    cell = _downwards(lambda n: border(-2 - n), swapped, turn)
    return lambda i, j: cell(j, i)


def _smooth_weights(t: int) -> tuple[int, ...]:
    return 16 - t // 2, 32 - t // 2, 16 + t // 2, t // 2


def _sharp_weights(t: int) -> tuple[int, ...]:
    w0, w3 = -round_shift(t * (32 - t) ** 2, 10), -round_shift(t**2 * (32 - t), 10)
    w2 = round_shift(1024 * t + 128 * t**2 - 3 * t**3, 10)
    return w0, 64 - w0 - w2 - w3, w2, w3
