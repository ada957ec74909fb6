"""Overlapped motion: along its top and left edges, a block's luma leans towards its neighbours' motion.

Real motion changes gradually, so near an edge the neighbour's vector is nearly as good a guess as the
block's own. Blending the two also hides the edge before the residual is coded. This serves
the lens tree, which has no deblocking.

Specification 12.6.
"""

from lfcodec.core.blocks import Block, Rect
from lfcodec.core.rows import first_lanes
from lfcodec.core.state import LUMA, Workspace, plane_rect
from lfcodec.jit import Ints, inline, kernel
from lfcodec.jit.simd import LANES, load, store
from lfcodec.predict.inter import predict_area
from lfcodec.predict.merge import has_same_motion

MAX_DEPTH = 4  # lenses


@inline
def _neighbour_weight(distance: int, depth: int) -> int:
    """In 1/64, falling from nearly 3/8 at the edge to nothing at `depth` cells."""
    rest = 2 * (depth - distance) - 1
    return 7 * rest * rest // (depth * depth)


@kernel
def _blend_strip(ws: Workspace, neighbour: Block, strip: Rect, is_top: bool, out: Ints) -> None:
    geometry, other, weights = ws.coding.sequence.geometries[LUMA], ws.first_pass, ws.lines
    predict_area(ws, neighbour, LUMA, strip, other)
    for x in range(0 if is_top else strip.w):
        weights[x] = _neighbour_weight(x // geometry.cell_w, strip.w // geometry.cell_w)
    for y in range(strip.h):
        from_top = _neighbour_weight(y // geometry.cell_h, strip.h // geometry.cell_h) if is_top else 0
        for x in range(0, strip.w, LANES):
            inside, own = first_lanes(strip.w - x), load(out, y, x)
            weight = inside & from_top if is_top else inside & load(weights, 0, x)
            store(out, y, x, own + (((load(other, y, x) - own) * weight + 32) >> 6))


@inline
def _blend_with(ws: Workspace, block: Block, other: Block, units: Rect, is_top: bool, out: Ints) -> None:
    if not other.is_intra and not has_same_motion(block, other):
        sequence = ws.coding.sequence
        area, strip = plane_rect(sequence, block.rect, LUMA), plane_rect(sequence, units, LUMA)
        _blend_strip(ws, other, strip, is_top, out.at(strip.y - area.y, strip.x - area.x))


@kernel
def overlap_edges(ws: Workspace, block: Block, out: Ints) -> None:
    """Blend the luma prediction in `out` with each neighbour along the top, then along the left."""
    rect, coding = block.rect, ws.coding
    x, y = rect.x, rect.y
    while rect.y and x < rect.x + rect.w:
        other = coding.blocks[coding.owners[rect.y - 1, x]]
        end = min(other.rect.x + other.rect.w, rect.x + rect.w)
        _blend_with(ws, block, other, Rect(x, rect.y, end - x, min((rect.h + 1) >> 1, MAX_DEPTH)), True, out)
        x = end
    while rect.x and y < rect.y + rect.h:
        other = coding.blocks[coding.owners[y, rect.x - 1]]
        end = min(other.rect.y + other.rect.h, rect.y + rect.h)
        _blend_with(ws, block, other, Rect(rect.x, y, min((rect.w + 1) >> 1, MAX_DEPTH), end - y), False, out)
        y = end
