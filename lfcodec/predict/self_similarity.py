"""Self-similarity: predicting a block from the part of its own picture that is already decoded.

A scene point shows in several neighbouring micro-images, so a good match usually lies about one lens
away. The picture is simply reference number SELF, read before any in-loop filter; this module says
where a vector may point, and offers the vectors that the lattice suggests.

Specification 11.3 and 12.3.
"""

from lfcodec.core.blocks import CTU_UNITS, PIXEL_BITS, PIXEL_UNIT_BITS, SELF, Motion, Rect
from lfcodec.core.state import LUMA, Workspace, neighbour_index
from lfcodec.jit import inline, kernel
from lfcodec.predict.interpolate import PHASE_BITS, PHASES, TAPS, TAPS_BEFORE, plane_vector

LENS_CANDIDATES = 3


@kernel
def is_decoded(ws: Workspace, plane: int, area: Rect, motion: Motion) -> bool:
    """Whether every sample that the filter reads for this vector is decoded."""
    sequence = ws.coding.sequence
    geometry = sequence.geometries[plane]
    x, y = plane_vector(geometry, motion)
    left, top = area.x + (x >> PHASE_BITS), area.y + (y >> PHASE_BITS)
    right, bottom = left + area.w, top + area.h
    if x & (PHASES - 1):
        left, right = left - TAPS_BEFORE, right + TAPS - 1 - TAPS_BEFORE
    if y & (PHASES - 1):
        top, bottom = top - TAPS_BEFORE, bottom + TAPS - 1 - TAPS_BEFORE
    if left < 0 or top < 0 or sequence.tools.lens_tree:
        return False
    # What is decoded forms a staircase, so the bottom-right corner decides. Only the pixel tree gets here.
    shift_x, shift_y = PIXEL_UNIT_BITS - geometry.shift_x, PIXEL_UNIT_BITS - geometry.shift_y
    unit_x, unit_y = (right - 1) >> shift_x, (bottom - 1) >> shift_y
    column, row = (area.x >> shift_x) // CTU_UNITS, (area.y >> shift_y) // CTU_UNITS
    # Rows of CTUs are decoded in parallel, and each is only sure to be one CTU ahead of the next.
    is_in_wavefront = unit_x // CTU_UNITS - column <= row - unit_y // CTU_UNITS
    return is_in_wavefront and unit_y // CTU_UNITS <= row and neighbour_index(ws, unit_x, unit_y) >= 0


@inline
def _steps_to_clear(size: int, length: int) -> int:
    return ((size << 8) + length - 1) // length


@kernel
def lens_candidate(ws: Workspace, area: Rect, index: int) -> Motion:
    """Micro-image vector prediction: the nearest lens left, above or above-left that clears the block."""
    geometry = ws.coding.sequence.geometries[LUMA]
    across, down = geometry.across, geometry.down
    left = _steps_to_clear(area.w, across.x) if index != 1 else 0
    up = _steps_to_clear(area.h, down.y) if index != 0 else 0
    # On a hexagonal grid a step also drifts sideways; whole steps along the other axis take that back.
    left, up = left - up * down.x // across.x, up - left * across.y // down.y
    x, y = -left * across.x - up * down.x, -left * across.y - up * down.y
    return Motion(((x + 128) >> 8) << PIXEL_BITS, ((y + 128) >> 8) << PIXEL_BITS, SELF, 0)
