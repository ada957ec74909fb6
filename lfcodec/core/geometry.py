"""Derives the kernels' view of a sequence from its format, lens grid and tools. Specification 5."""

from math import isqrt

import numpy as np

from lfcodec.core.blocks import CTU_UNITS, PIXEL_UNIT
from lfcodec.core.state import LUMA, Geometry, Sequence, Step, Tools
from lfcodec.frame import CHROMA_SHIFTS, VideoFormat
from lfcodec.grid import SUBPIXELS, LensGrid, turned

MAX_LENS_TREE_PITCH = 32
OVERHANG = 64
_CACHE_LINE = 64  # bytes

Vector = tuple[int, int]


def suits_lens_tree(grid: LensGrid | None) -> bool:
    return (
        grid is not None and grid.is_integer_rect and max(grid.pitch_x, grid.pitch_y) <= MAX_LENS_TREE_PITCH
    )


def suits_tilt(grid: LensGrid | None) -> bool:
    """In a more lopsided grid, a tilt could turn the step down into a step up."""
    return grid is not None and max(grid.pitch_x, grid.pitch_y) <= 2 * min(grid.pitch_x, grid.pitch_y)


def lattice_steps(grid: LensGrid | None) -> tuple[Vector, Vector]:
    """`LensGrid.basis` in 1/256 sample, computed with integers."""
    if grid is None:
        return (0, 0), (0, 0)
    across, down = _upright_steps(grid)
    return turned(*across, grid.tilt), turned(*down, grid.tilt)


def _upright_steps(grid: LensGrid) -> tuple[Vector, Vector]:
    x, y = int(grid.pitch_x * SUBPIXELS), int(grid.pitch_y * SUBPIXELS)
    if grid.kind == "hex-rows":
        return (x, 0), (x // 2, (isqrt(3 * y * y) + 1) // 2)
    if grid.kind == "hex-cols":
        return ((isqrt(3 * x * x) + 1) // 2, y // 2), (0, y)
    return (x, 0), (0, y)


def is_hexagonal(luma: Geometry) -> bool:
    """Whether the lattice's steps are far from a right angle, which no tilt changes."""
    across, down = (np.array([step.x, step.y], np.int64) for step in (luma.across, luma.down))
    return bool(4 * (across @ down) > min(across @ across, down @ down))


def picture_offset(grid: LensGrid | None, tools: Tools) -> Vector:
    """Where the frame lies in the coded picture, which in the lens tree starts with a whole lens."""
    if grid is None or not tools.lens_tree:
        return 0, 0
    x, y = (int(value * SUBPIXELS + SUBPIXELS // 2) // SUBPIXELS for value in grid.origin)
    return -x % int(grid.pitch_x), -y % int(grid.pitch_y)


def build_sequence(format: VideoFormat, grid: LensGrid | None, tools: Tools) -> Sequence:
    unit = (int(grid.pitch_x), int(grid.pitch_y)) if grid and tools.lens_tree else (PIXEL_UNIT, PIXEL_UNIT)
    shifts = CHROMA_SHIFTS[format.chroma]
    # Subsampled chroma at an odd pitch repeats only every two lenses.
    granule = 2 if any(size & shift for size, shift in zip(unit, shifts, strict=True)) else 1
    sides = zip((format.width, format.height), picture_offset(grid, tools), unit, strict=True)
    units = [-(-(size + offset) // (step * granule)) * granule for size, offset, step in sides]
    sequence = Sequence(tools=tools, plane_count=len(format.plane_shapes), granule=granule)
    sequence.unit_w, sequence.unit_h = unit
    sequence.units_x, sequence.units_y = units
    sequence.ctus_x, sequence.ctus_y = (-(-count // CTU_UNITS) for count in units)
    sequence.geometries = [
        _geometry(sequence, grid, plane, shifts if plane else (0, 0)) for plane in range(sequence.plane_count)
    ]
    return sequence


def _geometry(sequence: Sequence, grid: LensGrid | None, plane: int, shifts: Vector) -> Geometry:
    shift_x, shift_y = shifts
    geometry = Geometry(
        shift_x=shift_x, shift_y=shift_y, cell_w=1, cell_h=1, edge_period_x=1, edge_period_y=1
    )
    geometry.is_chroma = plane != LUMA
    geometry.width = (sequence.units_x * sequence.unit_w) >> shift_x
    geometry.height = (sequence.units_y * sequence.unit_h) >> shift_y
    geometry.across, geometry.down = across, down = [
        _step(vector, grid, shifts) for vector in lattice_steps(grid)
    ]
    tools, reach = sequence.tools, 4
    if tools.lens_tree:
        geometry.cell_w, geometry.cell_h = across.x // SUBPIXELS, down.y // SUBPIXELS
    if grid and (tools.ray_motion or tools.lens_tree):
        # In a hexagonal grid, the next lens straight ahead in one direction is two lines away.
        period_x = 2 * across.x - down.x if grid.kind == "hex-cols" else across.x
        period_y = 2 * down.y - across.y if grid.kind == "hex-rows" else down.y
        geometry.edge_period_x = max((period_x + SUBPIXELS // 2) // SUBPIXELS, 1)
        geometry.edge_period_y = max((period_y + SUBPIXELS // 2) // SUBPIXELS, 1)
    if tools.ray_motion:
        reach += 4 * max(abs(across.x) + abs(down.x), abs(across.y) + abs(down.y)) // SUBPIXELS
    geometry.overhang = max(OVERHANG, 4 * sequence.unit_w, 4 * sequence.unit_h) >> min(shifts)
    longest = max(map(abs, (across.x, across.y, down.x, down.y)))
    filter_reach = 2 * longest // SUBPIXELS + 16 if tools.wiener_filter else 0
    geometry.margin = -(-max(geometry.overhang + reach + 8, filter_reach) // 16) * 16
    return geometry


def _step(vector: Vector, grid: LensGrid | None, shifts: Vector) -> Step:
    x, y = vector[0] >> shifts[0], vector[1] >> shifts[1]
    halved = int(grid is not None and grid.is_integer_rect and (x | y) % SUBPIXELS != 0)
    return Step(x=x << halved, y=y << halved, halved=halved)


def aligned_zeros(rows: int, columns: int, dtype: type) -> np.ndarray:
    """An array that starts at a cache line. A vector that lies across two lines takes twice as long."""
    size = np.dtype(dtype).itemsize
    memory: np.ndarray = np.zeros(rows * columns + _CACHE_LINE // size, dtype)
    first = -memory.ctypes.data % _CACHE_LINE // size
    return memory[first : first + rows * columns].reshape(rows, columns)


def new_plane(geometry: Geometry) -> np.ndarray:
    """A plane's samples, as a window into an array that also holds the margin."""
    margin = geometry.margin
    stride = (-(-(geometry.width + 2 * margin) // 32) * 32) | 32  # an odd number of cache lines
    padded = aligned_zeros(geometry.height + 2 * margin, stride, np.uint16)
    return padded[margin:-margin, margin : margin + geometry.width]


def ctu_side(sequence: Sequence) -> int:
    """In luma samples, along the longer side."""
    return CTU_UNITS * max(sequence.unit_w, sequence.unit_h)
