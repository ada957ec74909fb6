"""Which lens each point of the sensor lies behind."""

import numpy as np

from lfcodec.grid import LensGrid


def lens_offsets(grid: LensGrid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step from the nearest lens centre to each point. `x` and `y` broadcast against each other."""
    x, y = x - grid.centre[0], y - grid.centre[1]
    if grid.kind == "rect":
        across, down = np.broadcast_arrays(_wrapped(x, grid.pitch_x), _wrapped(y, grid.pitch_y))
        return across, down
    # A hexagonal lattice is two rectangular ones, half a period apart both ways.
    period_x = 2 * grid.basis[0][0] if grid.kind == "hex-cols" else grid.pitch_x
    period_y = 2 * grid.basis[1][1] if grid.kind == "hex-rows" else grid.pitch_y
    even = _wrapped(x, period_x), _wrapped(y, period_y)
    odd = _wrapped(x + period_x / 2, period_x), _wrapped(y + period_y / 2, period_y)
    to_even, to_odd = ((dx / grid.pitch_x) ** 2 + (dy / grid.pitch_y) ** 2 for dx, dy in (even, odd))
    is_even = to_even <= to_odd
    return np.where(is_even, even[0], odd[0]), np.where(is_even, even[1], odd[1])


def _wrapped(position: np.ndarray, period: float) -> np.ndarray:
    return ((position + period / 2) % period - period / 2).astype(np.float32)
