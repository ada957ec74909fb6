"""From levels to a residual: scaling, and the 2D or 4D inverse transform (Specification 14)."""

from functools import cache

import numpy as np

from .common import Rect, clamp, round_shift, wrap
from .geometry import Layout, Step
from .state import State


def plain_step(qp: int) -> int:
    return (80, 90, 102, 114, 128, 144)[qp % 6] << (qp // 6)


def dependent_step(qp: int) -> int:
    return (50, 56, 63, 71, 80, 90)[qp % 6] << (qp // 6)


def decode_residual(
    state: State, layout: Layout, area: Rect, levels: np.ndarray, disparity: int
) -> np.ndarray:
    """Specification 14.1 and 14.2."""
    qp = state.qp_of(layout.index)
    step = dependent_step(qp) if state.tools.dependent_quantisation else plain_step(qp)
    coefficients = np.sign(levels) * (wrap(abs(levels) * step + 4, 32) >> 3)
    shape = layout.shape(area)
    shifts_y = view_shifts(shape.cell_h, layout.down, layout.shift_y, disparity)
    shifts_x = view_shifts(shape.cell_w, layout.across, layout.shift_x, disparity)
    return _transform_columns(_transform_columns(coefficients, shifts_y).T, shifts_x).T


def _transform_columns(array: np.ndarray, shifts: list[int]) -> np.ndarray:
    """There is one shift for each view of a cell."""
    cell, cells = len(shifts), len(array) // len(shifts)
    if cell == 1 or cells == 1:
        return _apply(dct(len(array), 10), array)
    middle = np.array([_apply(dct(cell, 10), array[k::cells]) for k in range(cells)])
    result = np.empty_like(array)
    for view, shift in enumerate(shifts):
        result[view::cell] = _apply(sheared(cells, shift), middle[:, view])
    return result


def _apply(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return wrap(512 + matrix.T @ columns, 32) >> 10


@cache
def dct(size: int, bits: int) -> np.ndarray:
    """[frequency, position] (Specification 14.3)."""
    k, i = np.indices((size, size))
    exact = 2**bits * np.sqrt(np.where(k == 0, 1, 2) / size) * np.cos(np.pi * k * (2 * i + 1) / (2 * size))
    return np.rint(exact).astype(np.int64)


def view_shifts(cell: int, step: Step, subsampling: int, disparity: int) -> list[int]:
    """In 1/64 cell (Specification 14.4)."""
    shifts = []
    for view in range(cell):
        if not step.doubled:
            shift = (disparity * (2 * view + 1 - cell)) << subsampling
        elif 2 * view + 1 == cell:
            shift = 0
        else:
            lens = int(2 * view + 1 > cell)
            shift = (disparity * (4 * view + 2 - (2 * lens + 1) * cell) + 64 * lens - 32) >> 1
        shifts.append(clamp(shift, -256, 256))
    return shifts


@cache
def sheared(size: int, shift: int) -> np.ndarray:
    """The DCT, moved sideways by shift / 64 (Specification 14.4)."""
    if shift < 0:
        return sheared(size, -shift)[:, ::-1] * (-1) ** np.arange(size)[:, None]
    basis, rotation = dct(size, 28), _rotation(size)
    for _ in range(shift):
        basis = round_shift(rotation @ basis, 28)
    return round_shift(basis, 18)


def _rotation(size: int) -> np.ndarray:
    generator = np.zeros((size, size), np.int64)
    for low in range(size):
        for high in range(low + 1, size, 2):
            generator[low, high] = (low**2 << 24) // (size * (high**2 - low**2))
            generator[high, low] = -generator[low, high]
    rotation = term = np.eye(size, dtype=np.int64) << 28
    for power in range(1, 6):
        term = ((term @ generator) >> 28) // power
        rotation = rotation + term
    return rotation
