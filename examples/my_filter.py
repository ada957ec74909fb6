"""A loop filter of your own: lfenc clip.y4m -o clip.lfv --loop-filter examples/my_filter.py:across_lenses"""

import numpy as np


def across_lenses(planes, picture):
    """Draw each luma sample a little towards the same place under the four nearest lenses."""
    if picture.grid is None:
        return planes
    luma, *chroma = planes
    limit = (picture.peak + 1) * (1 << (picture.qp // 6)) / 16384  # more than this is likely real detail
    pull = np.zeros_like(luma)
    for x, y in picture.grid.basis:
        for sign in (-1, 1):
            neighbour = np.roll(luma, (sign * round(y), sign * round(x)), axis=(0, 1))
            pull += np.clip(neighbour - luma, -limit, limit)
    return luma + pull / 8, *chroma
