"""How the lenses of a grid tile the sensor."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lfcodec.grid import LensGrid, Position

NEGLIGIBLE_SHIFT, NEGLIGIBLE_SHIFT_IN_PITCHES = 0.25, 0.015  # the larger of the two counts

Coordinate = TypeVar("Coordinate", float, np.ndarray)


def rotated(x: Coordinate, y: Coordinate, degrees: float) -> tuple[Coordinate, Coordinate]:
    """Vectors turned from the x axis towards the y axis."""
    if not degrees:
        return x, y
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return x * cos - y * sin, x * sin + y * cos


def lens_offsets(grid: LensGrid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step from the nearest lens centre to each point. `x` and `y` broadcast against each other."""
    return rotated(*upright_offsets(grid, x, y), grid.tilt)


def upright_offsets(grid: LensGrid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same steps, measured along the tilted grid's own axes."""
    x, y = rotated(x - grid.centre[0], y - grid.centre[1], -grid.tilt)
    if grid.kind == "rect":
        across, down = np.broadcast_arrays(_wrapped(x, grid.pitch_x), _wrapped(y, grid.pitch_y))
        return across, down
    # A hexagonal lattice is two rectangular ones, half a period apart both ways.
    period_x, period_y = periods(grid)
    even = _wrapped(x, period_x), _wrapped(y, period_y)
    odd = _wrapped(x + period_x / 2, period_x), _wrapped(y + period_y / 2, period_y)
    to_even, to_odd = ((dx / grid.pitch_x) ** 2 + (dy / grid.pitch_y) ** 2 for dx, dy in (even, odd))
    is_even = to_even <= to_odd
    return np.where(is_even, even[0], odd[0]), np.where(is_even, even[1], odd[1])


def nearest_centre(grid: LensGrid, point: Position) -> Position:
    """The centre of the lens that is nearest to a point."""
    u, v = lens_offsets(grid, np.array(point[:1]), np.array(point[1:]))
    return point[0] - u.item(), point[1] - v.item()


def with_tilt(grid: LensGrid, tilt: float, width: int, height: int) -> LensGrid:
    """The grid with another tilt, turned about the lens in the middle of a picture."""
    if tilt == grid.tilt:
        return grid
    return centred_on(replace(grid, tilt=tilt), nearest_centre(grid, (width / 2, height / 2)))


def is_tilt_negligible(grid: LensGrid, width: int, height: int) -> bool:
    """Whether turning the grid upright about the middle of a picture would hardly move any lens."""
    shift = abs(math.radians(grid.tilt)) * math.hypot(width, height) / 2
    return shift <= max(NEGLIGIBLE_SHIFT, NEGLIGIBLE_SHIFT_IN_PITCHES * min(grid.pitch_x, grid.pitch_y))


def _wrapped(position: np.ndarray, period: float) -> np.ndarray:
    return ((position + period / 2) % period - period / 2).astype(np.float32)


def periods(grid: LensGrid) -> Position:
    """The smallest rectangle on the grid's axes that repeats: one lens, or two of a hexagonal grid."""
    across, down = grid.upright_basis
    return (
        across[0] * (2 if grid.kind == "hex-cols" else 1),
        down[1] * (2 if grid.kind == "hex-rows" else 1),
    )


def centred_on(grid: LensGrid, centre: Position) -> LensGrid:
    """The grid with a lens at `centre`. Its origin is that of a lens near the picture's corner."""
    period_x, period_y = periods(grid)
    x, y = rotated(centre[0] - (grid.pitch_x - 1) / 2, centre[1] - (grid.pitch_y - 1) / 2, -grid.tilt)
    shifts = (0.0,) if grid.kind == "rect" else (0.0, 0.5)
    corners = [((x + s * period_x) % period_x, (y + s * period_y) % period_y) for s in shifts]
    return replace(grid, origin=rotated(*min(corners, key=sum), grid.tilt))
