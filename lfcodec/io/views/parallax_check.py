"""Noticing that the rows and columns of views have been swapped, which names alone cannot show."""

import numpy as np

from lfcodec.frame import Frame, luma_of
from lfcodec.grid import LensGrid
from lfcodec.layouts.views import view_counts

_BLOCK = 8
_CLEAR = 3  # how many times better the other order must explain the views


def seems_transposed(frame: Frame, grid: LensGrid) -> bool:
    """Whether the scene moves up or down between views that are side by side, and sideways between rows."""
    rows, columns = view_counts(grid)
    row, column, luma = (rows - 1) // 2, (columns - 1) // 2, luma_of(frame)
    height, width = len(luma) // rows, luma.shape[1] // columns
    middle, right, below = (
        luma[row + down :: rows, column + across :: columns][:height, :width].astype(np.float32)
        for down, across in ((0, 0), (0, 1), (1, 0))
    )
    if min(height, width) < 2 * _BLOCK:
        return False
    (right_down, right_across), (below_down, below_across) = _shifts(middle, right), _shifts(middle, below)
    swapped = min(right_down, below_across)
    return swapped > _CLEAR * max(right_across, below_down) and swapped > 0.1


def _shifts(view: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """The shares of the difference that a vertical and a horizontal shift of each block explain."""
    change, shares = other - view, []
    for slope in np.gradient(view + other):
        explained = _block_sums(slope * change) ** 2 / (_block_sums(slope * slope) + 1)
        shares.append(float(explained.sum() / (_block_sums(change * change).sum() + 1)))
    return shares[0], shares[1]


def _block_sums(values: np.ndarray) -> np.ndarray:
    rows, columns = (side // _BLOCK for side in values.shape)
    blocks = values[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
    return blocks.sum(axis=(1, 3), dtype=np.float64)
