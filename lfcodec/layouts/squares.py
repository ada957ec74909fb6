"""Where each lens's square lies in one plane, before and after cropping. Whole numbers only.

Specification 26.5.
"""

import numpy as np

from lfcodec.layouts.lenses import UNIT, Lenses

FINE = 16  # offsets from a lens's centre are in 1/FINE luma sample
COARSEN = UNIT // FINE


class Squares:
    """The squares of `side` luma samples in a plane of `shape`, subsampled by `shifts` (log2, x and y)."""

    def __init__(self, lenses: Lenses, side: int, shape: tuple[int, int], shifts: tuple[int, int]) -> None:
        self.lenses, self.side, self.shape, self.shifts = lenses, side, shape, shifts
        self._sides = side >> shifts[0], side >> shifts[1]
        self._corners, self._centres = [], []  # in the plane; from the corner, in 1/FINE of its samples
        for centre, shift, length in zip(lenses.centres, shifts, self._sides, strict=True):
            centre = ((centre + UNIT // 2) >> shift) - UNIT // 2
            corner = (centre - (length - 2) * UNIT // 2) // UNIT
            self._corners.append(corner)
            self._centres.append(((centre - corner * UNIT) // COARSEN).astype(np.int32))
        row, column = np.divmod(np.arange(len(lenses), dtype=np.int32), lenses.columns)
        self._stride = lenses.columns * self._sides[0]
        self._starts = row * self._sides[1] * self._stride + column * self._sides[0]

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and y in the lenslet plane of each packed sample. Some lie outside it."""
        rows, columns, (across, down) = self.lenses.rows, self.lenses.columns, self._sides
        left, top = (corner.astype(np.int32).reshape(rows, 1, columns, 1) for corner in self._corners)
        x, y = np.broadcast_arrays(left + np.arange(across), top + np.arange(down)[:, None, None])
        return x.reshape(-1, self._stride), y.reshape(-1, self._stride)

    def cut(self, plane: np.ndarray) -> np.ndarray:
        x, y = self.positions()
        return plane[y.clip(0, self.shape[0] - 1), x.clip(0, self.shape[1] - 1)]

    def sample(self, packed: np.ndarray, lens: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Bilinear samples at offsets from lens centres. Offsets beyond a square stop at its edge."""
        (left, part_x), (top, part_y) = self._split(0, lens, x), self._split(1, lens, y)
        at, samples = self._starts[lens] + top * self._stride + left, packed.ravel()
        upper, lower = (
            samples[start] * (FINE - part_x) + samples[start + 1] * part_x
            for start in (at, at + self._stride)
        )
        return (upper * (FINE - part_y) + lower * part_y + FINE * FINE // 2) // (FINE * FINE)

    def _split(self, axis: int, lens: np.ndarray, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        last = self._sides[axis] - 1
        position = (self._centres[axis][lens] + (offset >> self.shifts[axis])).clip(0, last * FINE)
        whole = np.minimum(position // FINE, last - 1)
        return whole, position - whole * FINE
