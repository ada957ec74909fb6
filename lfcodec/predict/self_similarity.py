"""Self-similarity: predicting a block from the part of its own picture that is already decoded.

A scene point shows in several neighbouring micro-images, so a good match usually lies about one lens
away. The picture is simply reference number SELF, read before any in-loop filter; this module says
where a vector may point, and offers the vectors that the lattice suggests.

Specification 11.3 and 12.3.
"""

import numpy as np

from lfcodec.core.blocks import BLOCKS_PER_CTU, CTU_UNITS, PIXEL_BITS, PIXEL_UNIT_BITS, SELF, Motion, Rect
from lfcodec.core.state import LUMA, Workspace, neighbour_index
from lfcodec.jit import inline, kernel
from lfcodec.predict.interpolate import PHASE_BITS, PHASES, TAPS, TAPS_BEFORE, plane_vector, whole_samples

LENS_CANDIDATES = 3
EARLIER_LENSES = np.array([[-1, 0], [0, -1], [1, -1], [-1, 1]])  # lattice steps across and down
# Across and down in steps that clear the block, then across and down in single lattice steps.
AVERAGED_LENSES = np.array(
    [[-1, 0, 0, 0], [0, -1, 0, 0], [-1, -1, 0, 0], [1, -1, 0, 0], [0, -1, 0, -1], [-1, 0, -1, 0]]
)


@inline
def reachable_index(ws: Workspace, x: int, y: int) -> int:
    """The index of the block at a unit anywhere in the picture, or -1 if it may not be decoded yet.

    Rows of CTUs are decoded in parallel, and each is only sure to be one CTU ahead of the next.
    """
    columns, ctu = ws.coding.sequence.ctus_x, ws.index // BLOCKS_PER_CTU
    rows_up = ctu // columns - y // CTU_UNITS
    return neighbour_index(ws, x, y) if rows_up >= 0 and x // CTU_UNITS - ctu % columns <= rows_up else -1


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
    return reachable_index(ws, unit_x, unit_y) >= 0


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


@kernel
def block_under_lens(ws: Workspace, area: Rect, lens: int) -> int:
    """The index of the block one lens away from an area's centre, or -1."""
    geometry, across, down = (
        ws.coding.sequence.geometries[LUMA],
        EARLIER_LENSES[lens, 0],
        EARLIER_LENSES[lens, 1],
    )
    x = area.x + (area.w >> 1) + whole_samples(1, across * geometry.across.x + down * geometry.down.x)
    y = area.y + (area.h >> 1) + whole_samples(1, across * geometry.across.y + down * geometry.down.y)
    return reachable_index(ws, x >> PIXEL_UNIT_BITS, y >> PIXEL_UNIT_BITS)


@kernel
def averaged_lens(ws: Workspace, area: Rect, lens: int) -> Motion:
    """The vector to one of AVERAGED_LENSES, as precise as a vector can be."""
    geometry, taps_after = ws.coding.sequence.geometries[LUMA], TAPS - 1 - TAPS_BEFORE
    across = (
        AVERAGED_LENSES[lens, 0] * _steps_to_clear(area.w + taps_after, geometry.across.x)
        + AVERAGED_LENSES[lens, 2]
    )
    down = (
        AVERAGED_LENSES[lens, 1] * _steps_to_clear(area.h + taps_after, geometry.down.y)
        + AVERAGED_LENSES[lens, 3]
    )
    x, y = (
        across * geometry.across.x + down * geometry.down.x,
        across * geometry.across.y + down * geometry.down.y,
    )
    if ws.coding.sequence.tools.self_whole_samples:
        return Motion(whole_samples(1, x) << PIXEL_BITS, whole_samples(1, y) << PIXEL_BITS, SELF, 0)
    return Motion(whole_samples(1 << PIXEL_BITS, x), whole_samples(1 << PIXEL_BITS, y), SELF, 0)
