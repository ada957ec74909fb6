"""How brightness falls from the centre of a micro-image to its rim.

Over many lenses the scene averages out and the shading remains, so no white image is needed.
"""

from dataclasses import dataclass

import numpy as np

from lfcodec.frame import Frame, luma_of
from lfcodec.layouts.lenses import UNIT, Lenses
from lfcodec.layouts.views import black_level

BINS = 49  # the mean micro-image has this many cells a side; odd, so that one is central
EXTENT = 1.2  # and is this many pitches wide, which holds a hexagon's corners
DARKEST = 0.05
RIM_WIDTH = 0.12  # pitches from the border with the next lens within which samples lose trust


def brightness(frame: Frame) -> np.ndarray:
    """Luma (green for RGB) above black, from 0 to about 1."""
    plane = luma_of(frame)
    return (plane.astype(np.float32) - black_level(frame.format, 0)) / (1 << frame.format.bit_depth)


@dataclass(frozen=True, eq=False)
class LensCells:
    """For each sample of a picture: its lens, its cell of the mean micro-image, and its trust (0 to 1)."""

    lens: np.ndarray
    cell: np.ndarray
    trust: np.ndarray

    @classmethod
    def of(cls, lenses: Lenses, width: int, height: int) -> "LensCells":
        lens, cell = np.empty((height, width), np.int32), np.empty((height, width), np.int16)
        x = np.arange(width, dtype=np.int64) * UNIT
        for top in range(0, height, 32):  # in bands, to stay in the cache
            y = np.arange(top, min(top + 32, height), dtype=np.int64)[:, None] * UNIT
            lens[top : top + 32], *offsets = lenses.locate(x, y)
            column, row = (
                np.rint(offset * (BINS / EXTENT / pitch) + BINS // 2).clip(0, BINS - 1)
                for offset, pitch in zip(offsets, lenses.pitch, strict=True)
            )
            cell[top : top + 32] = row * BINS + column
        return cls(lens, cell, _trust(lenses).ravel()[cell])

    def shading(self, light: np.ndarray) -> np.ndarray:
        """For each sample, the mean of `light` at its place in a lens, over that in the lens's middle."""
        from scipy.ndimage import gaussian_filter

        # Cells do not all draw on the same lenses, so each is compared with the level of its own ones.
        lens, cells = self.lens.ravel(), self.cell.ravel()
        level = np.bincount(lens, light.ravel()) / np.maximum(np.bincount(lens), 1)
        total, expected = (
            gaussian_filter(np.bincount(cells, weights, BINS * BINS).reshape(BINS, BINS), 0.8)
            for weights in (light.ravel(), level[lens])
        )
        middle = np.hypot(*_cell_offsets()) < 0.25
        if total[middle].sum() <= 0:
            return np.ones(light.shape, np.float32)
        mean = total / np.maximum(expected, 1e-9) * (expected[middle].sum() / total[middle].sum())
        return mean.clip(DARKEST, 1 / DARKEST).astype(np.float32).ravel()[self.cell]


def _cell_offsets() -> tuple[np.ndarray, np.ndarray]:
    axis = (np.arange(BINS) - BINS // 2) * EXTENT / BINS
    return axis[None, :], axis[:, None]


def _trust(lenses: Lenses) -> np.ndarray:
    x, y = _cell_offsets()
    outward = np.max([x * sx / lenses.pitch[0] + y * sy / lenses.pitch[1] for sx, sy in lenses.steps], axis=0)
    return (((0.5 - outward) / RIM_WIDTH).clip(0.03, 1) ** 2).astype(np.float32)
