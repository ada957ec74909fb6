"""Lens shading: how much light reaches each sample (Specification 13)."""

import numpy as np

from .common import GREY, LUMA, Rect, clip, round_shift
from .geometry import Layout
from .headers import Shading

COSINES = np.rint(16384 * np.cos(2 * np.pi * np.arange(256) / 256)).astype(np.int64)


class Gains:
    def __init__(self, shading: Shading) -> None:
        """The gain over one lens (Specification 13.1)."""
        q, p = np.indices((256, 256))
        total = np.full((256, 256), shading.mean << 15, np.int64)
        for across, down, cosine, sine in shading.waves:
            angle = across * p + down * q
            total += cosine * COSINES[angle % 256] + sine * COSINES[(angle - 64) % 256]
        self.tile, self.rates = np.clip(round_shift(total, 15), 32, 256), shading.rates

    def over(self, layout: Layout, area: Rect) -> np.ndarray:
        """The gain at each sample of an area, which may lie outside the plane."""
        y, x = np.ogrid[area.slices]
        half_x, half_y = ((2 * x + 1) << layout.shift_x) - 1, ((2 * y + 1) << layout.shift_y) - 1
        across_x, across_y, down_x, down_y = self.rates
        p = round_shift(across_x * half_x + across_y * half_y, 17) & 255
        q = round_shift(down_x * half_x + down_y * half_y, 17) & 255
        return self.tile[q, p]

    def flatten(self, layout: Layout, plane: np.ndarray) -> np.ndarray:
        """Divide the shading out of a whole plane (Specification 13.2)."""
        gain, black = self.over(layout, Rect(0, 0, layout.width, layout.height)), _black(layout)
        return black + round_shift((plane - black) * ((32768 + gain // 2) // gain), 10)

    def reshade(self, layout: Layout, area: Rect, flat: np.ndarray) -> np.ndarray:
        """Multiply it back in (Specification 12.5)."""
        black = _black(layout)
        return clip(black + round_shift((flat - black) * self.over(layout, area), 5))


def _black(layout: Layout) -> int:
    return 0 if layout.index == LUMA else GREY
