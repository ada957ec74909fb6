"""How much the rendered views use each sample of a lenslet picture.

Each view takes a patch from every lens, at the lens's centre plus the view's shift, and the patch fades
towards its edge. So along each axis a sample's use is a sum of such fades, one for each view. It is high in
the middle of a lens, and zero at the rim.

The renderer says only what kind of camera it is and how large its patches are. The rest is worked out in
whole numbers, because the encoder's decisions follow it.
"""

from dataclasses import dataclass

import numpy as np

from lfcodec.grid import LensGrid
from lfcodec.layouts.lenses import UNIT, Lenses
from lfcodec.layouts.squares import COARSEN, FINE
from lfcodec.lightfield.render.renderer import ViewRenderer

FULL_USE = 4096
_ONE = 64  # the use along one axis; FULL_USE is its square
_FADE = 256
_BAND = 32  # rows at a time, to stay in the cache


@dataclass(frozen=True)
class ViewUse:
    """Lengths are in 1/FINE sample.

    `shifts` has the views' distances from a lens's centre, across and then down. `reach` is how far a patch
    extends from its middle.
    """

    shifts: tuple[tuple[int, ...], ...]
    reach: int

    @classmethod
    def of(cls, renderer: ViewRenderer) -> "ViewUse":
        """For a renderer of several views. Its median disparity stands for all lenses and all frames."""
        shifts = tuple(tuple(round(shift * FINE) for shift in axis) for axis in renderer.shifts)
        patch = 0 if renderer.disparities is None else round(float(np.median(abs(renderer.disparities))))
        # Patches that left gaps would starve the samples between two views.
        return cls(shifts, max(patch * FINE, FINE, *(axis[1] - axis[0] for axis in shifts)))

    def paint(self, grid: LensGrid, width: int, height: int) -> np.ndarray:
        """The use of each sample of a picture, from 0 to FULL_USE."""
        lenses = Lenses(grid, width, height, reach=int(max(grid.pitch_x, grid.pitch_y)))
        profiles = [self._profile(axis) for axis in self.shifts]
        use, x = np.empty((height, width), np.uint16), np.arange(width, dtype=np.int64) * UNIT
        for top in range(0, height, _BAND):
            y = np.arange(top, min(top + _BAND, height), dtype=np.int64)[:, None] * UNIT
            across, down = (
                profile.take(offset // COARSEN + len(profile) // 2, mode="clip")
                for profile, offset in zip(profiles, lenses.locate(x, y)[1:], strict=True)
            )
            use[top : top + _BAND] = across * down
        return use

    def _profile(self, shifts: tuple[int, ...]) -> np.ndarray:
        """The use along one axis, from 0 to _ONE. A lens's centre is in the middle, and both ends are 0."""
        end = max(map(abs, shifts)) + self.reach
        distances = abs(np.arange(-end, end + 1, dtype=np.int64)[:, None] - shifts)
        nearness = np.maximum(self.reach - distances, 0) * _FADE // self.reach
        total = (nearness * nearness * (3 * _FADE - 2 * nearness)).sum(axis=1)
        return (total * _ONE + total.max() // 2) // total.max()
