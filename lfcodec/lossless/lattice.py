"""The lens grid as one colour plane of one stripe sees it. Specification 22.1, 22.2 and 22.5."""

import numpy as np

from lfcodec.core.geometry import lattice_steps
from lfcodec.grid import SUBPIXELS, LensGrid
from lfcodec.lossless.taps import CENTRE, Vector, is_earlier

MAX_PHASES = 16  # along each axis of the lattice
STRETCH_BITS = 6  # a disparity of d makes each step between lenses d / 64 longer
MAX_DISPARITY = 32

# Earlier lenses, nearest first, in steps (across, down).
_NEIGHBOURS = {
    "rect": ((-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2)),
    "hex-rows": ((0, -1), (1, -1), (-1, 0)),
    "hex-cols": ((-1, 0), (1, -1), (0, -1)),
}


def earlier_lenses(grid: LensGrid | None, shifts: Vector) -> list[Vector]:
    """The steps to nearby lenses that are coded earlier, in 1/256 sample of a plane with these shifts."""
    if grid is None:
        return []
    across, down = lattice_steps(grid)
    steps = [
        ((i * across[0] + j * down[0]) >> shifts[0], (i * across[1] + j * down[1]) >> shifts[1])
        for i, j in _NEIGHBOURS[grid.kind]
    ]
    if grid.tilt:  # the lens to the west may then lie lower, and the one to the east higher
        steps = [(x, y) if is_earlier((x, y), CENTRE) else (-x, -y) for x, y in steps]
    return [step for step in steps if is_earlier(step, CENTRE)]  # at a tiny pitch some round to later


def stretched(steps: np.ndarray, disparity: np.ndarray | int) -> np.ndarray:
    """Steps in 1/256 sample, as whole samples. A focused camera's content repeats at pitch plus disparity."""
    unit = SUBPIXELS << STRETCH_BITS
    return (steps * ((1 << STRETCH_BITS) + disparity) + unit // 2) // unit


def lens_phases(grid: LensGrid | None, shifts: Vector, top: int, shape: tuple[int, int]) -> np.ndarray:
    """Each sample's place within its lens, as a number below MAX_PHASES squared. `top` is in luma rows."""
    if grid is None:
        return np.zeros(shape, np.uint8)
    (across_x, across_y), (down_x, down_y) = lattice_steps(grid)
    left, upper = (int(value * SUBPIXELS) - SUBPIXELS // 2 for value in grid.origin)
    rows, columns = (np.arange(size, dtype=np.int64) for size in shape)
    x, y = (columns << shifts[0]) * SUBPIXELS - left, ((rows[:, None] << shifts[1]) + top) * SUBPIXELS - upper
    area = across_x * down_y - across_y * down_x
    count_x, count_y = (min(int(pitch), MAX_PHASES) for pitch in (grid.pitch_x, grid.pitch_y))
    along = (x * down_y - y * down_x if down_x else x * down_y) * count_x // area % count_x
    below = (y * across_x - x * across_y if across_y else y * across_x) * count_y // area % count_y
    return (below * MAX_PHASES + along).astype(np.uint8)
