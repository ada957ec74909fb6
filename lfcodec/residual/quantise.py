"""What a quantised level stands for.

The step doubles every 6 QP and, relative to the sample range, is HEVC's at every bit depth.

*Dependent quantisation* has two quantisers: one with the even multiples of a smaller step, and one with
the odd multiples and zero. The parities of the magnitudes coded so far choose between them, through a
small state machine. The encoder can then pick among more reconstructions for the same bits.

Specification 9.3 and 14.1.
"""

import numpy as np

from lfcodec.core.rows import first_lanes
from lfcodec.core.state import Geometry, Shape, Workspace, plane_qp
from lfcodec.jit import Int16s, Ints, inline, kernel
from lfcodec.jit.simd import LANES, lane_numbers, load, select, smallest, splat, store
from lfcodec.residual.transform import inverse_transform

STEP_BITS = 3  # steps are in 1/8 of a coefficient
MAX_MAGNITUDE = 16383
STATES = 8
NEXT_STATE = np.array([[0, 2], [5, 7], [1, 3], [6, 4], [2, 0], [4, 6], [3, 1], [7, 5]])  # [state, parity]

_STEPS = np.array([80, 90, 102, 114, 128, 144])
_DEPENDENT_STEPS = np.array([50, 56, 63, 71, 80, 90])


@inline
def quantiser_step(qp: int, is_dependent: int) -> int:
    return (_DEPENDENT_STEPS[qp % 6] if is_dependent else _STEPS[qp % 6]) << (qp // 6)


@inline
def multiple_of_step(magnitude: int, state: int, is_dependent: int) -> int:
    """The level that a coded magnitude stands for. Odd states use the odd multiples."""
    return 2 * magnitude - (state & 1) if is_dependent and magnitude else magnitude


@kernel
def decode_residual(
    ws: Workspace, geometry: Geometry, levels: Int16s, residual: Ints, shape: Shape, disparity: int
) -> None:
    """Scale the levels and transform them back, skipping the empty rows and columns at the end."""
    width, height = shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h
    step = quantiser_step(plane_qp(ws.coding, geometry), ws.coding.sequence.tools.dependent_quantisation)
    last_x, last_y = splat(0), splat(0)
    for x in range(0, width, LANES):
        inside, columns = first_lanes(width - x), lane_numbers() + x
        for y in range(height):
            row = load(levels, y, x) & inside
            magnitudes = (abs(row) * step + (1 << (STEP_BITS - 1))) >> STEP_BITS
            store(residual, y, x, select(row < 0, -magnitudes, magnitudes))
            last_x, last_y = max(last_x, columns & (row != 0)), max(last_y, y & (row != 0))
    inverse_transform(ws, geometry, residual, shape, disparity, 1 - smallest(-last_x), 1 - smallest(-last_y))
