"""Draws a lens grid on a picture, so that one look shows whether it fits."""

import numpy as np

from lfcodec.frame import Frame, VideoFormat, luma_of
from lfcodec.grid import LensGrid
from lfcodec.lightfield.tiling import upright_offsets

MARKED_PITCH = 24  # smaller lenses are enlarged, or the marks would hide them
MAX_ENLARGED_SIDE = 4096
STRIP_ROWS = 256
BORDER_COLOR, CENTRE_COLOR = (0, 255, 80), (255, 40, 40)


def draw_grid(frame: Frame, grid: LensGrid) -> Frame:
    """The frame in 8-bit grey, perhaps enlarged, with green lens borders and red lens centres."""
    plane = luma_of(frame)
    wanted = int(np.ceil(MARKED_PITCH / min(grid.pitch_x, grid.pitch_y)))
    zoom = max(1, min(wanted, MAX_ENLARGED_SIDE // max(plane.shape)))
    grey = _stretched(plane).repeat(zoom, axis=0).repeat(zoom, axis=1)
    height, width = grey.shape
    planes = [grey.copy() for _ in range(3)]
    for top in range(0, height, STRIP_ROWS):
        rows = np.arange(top, min(top + STRIP_ROWS, height))
        is_border, is_centre = _marks(grid, rows, width, zoom)
        for each, border, centre in zip(planes, BORDER_COLOR, CENTRE_COLOR, strict=True):
            strip = each[top : top + STRIP_ROWS]
            strip[is_border] = strip[is_border] // 2 + border // 2
            strip[is_centre] = centre
    return Frame(tuple(planes), VideoFormat(width, height, "444", matrix="rgb", color_range="full"))


def _stretched(plane: np.ndarray) -> np.ndarray:
    """Sensors seldom fill their range, least of all in a 16-bit file."""
    dark, bright = np.quantile(plane[::3, ::3], [0.001, 0.999])
    levels = np.interp(np.arange(int(plane.max()) + 1), [dark, max(bright, dark + 1)], [0, 255])
    return np.rint(levels).astype(np.uint8)[plane]


def _marks(grid: LensGrid, rows: np.ndarray, width: int, zoom: int) -> tuple[np.ndarray, np.ndarray]:
    x = (np.arange(-1, width) + 0.5) / zoom - 0.5
    y = (np.arange(rows[0] - 1, rows[-1] + 1)[:, None] + 0.5) / zoom - 0.5
    u, v = upright_offsets(grid, x, y)
    # The offset grows from one sample to the next, except where a new lens begins.
    is_border = (np.diff(u, axis=1) < 0)[1:] | (np.diff(v, axis=0) < 0)[:, 1:]
    radius = max(0.8 / zoom, min(grid.pitch_x, grid.pitch_y) / 20)
    return is_border, (np.hypot(u, v) <= radius)[1:, 1:]
