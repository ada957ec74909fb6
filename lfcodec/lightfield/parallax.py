"""A quick measure of how far an unfocused camera's views are shifted against each other.

It adds only whole numbers, so decisions that rest on it are the same on every machine.
"""

import numpy as np

from lfcodec.frame import Frame, VideoFormat, luma_of
from lfcodec.grid import LensGrid

_BLOCK = 8  # lenses
_REACH = 8
_MOST_BANDS = 16  # rows of blocks that are looked at, in each direction


def whole_lenses(format: VideoFormat, grid: LensGrid) -> tuple[range, range]:
    """The tops and the left edges of the lenses that no edge of the picture cuts."""
    axes = (
        (grid.origin[1], int(grid.pitch_y), format.height),
        (grid.origin[0], int(grid.pitch_x), format.width),
    )
    tops, lefts = (range(round(origin) % pitch, size - pitch + 1, pitch) for origin, pitch, size in axes)
    return tops, lefts


def mean_disparity(frame: Frame, grid: LensGrid) -> float:
    """In lenses per view, on a grid of whole rectangles; 0 if the picture is too flat or small to tell."""
    tops, lefts = whole_lenses(frame.format, grid)
    luma = luma_of(frame)[tops.start :, lefts.start :][: len(tops) * tops.step, : len(lefts) * lefts.step]
    across, down = int(grid.pitch_x), int(grid.pitch_y)
    found = [
        _match_across(luma[down // 2 :: down], across),
        _match_across(luma.T[across // 2 :: across], down),
    ]
    return sum(total for total, _ in found) / max(sum(weight for _, weight in found), 1)


def _match_across(rows: np.ndarray, pitch: int) -> tuple[float, int]:
    """Match blocks of two views of one row. Returns the weighted sum of disparities, and of the weights."""
    first, last = pitch // 2 - max(pitch // 4, 1), pitch // 2 + pitch // 4
    bands, width = len(rows) // _BLOCK, (rows.shape[1] // pitch - 2 * _REACH) // _BLOCK * _BLOCK
    if bands < 1 or width < 1:
        return 0.0, 0
    tops = np.arange(0, bands, -(-bands // _MOST_BANDS)) * _BLOCK
    picked = (tops[:, None] + np.arange(_BLOCK)).ravel()
    left, right = (rows[picked, view::pitch].astype(np.int64) for view in (first, last))
    shifts = np.array(sorted(range(-_REACH, _REACH + 1), key=abs))
    squares = np.square([left[:, _REACH:][:, :width] - right[:, _REACH + s :][:, :width] for s in shifts])
    errors = squares.reshape(len(shifts), len(tops), _BLOCK, -1, _BLOCK).sum(axis=(2, 4))
    # A block counts by how many times its best match halves the mean error, so flat blocks count for nothing.
    sharpness = errors.sum(axis=0) // (len(shifts) * (errors.min(axis=0) + 1))
    weights = np.frexp(np.maximum(sharpness, 1))[1] - 1
    return int((abs(shifts[errors.argmin(axis=0)]) * weights).sum()) / (last - first), int(weights.sum())
