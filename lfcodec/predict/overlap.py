"""Overlapped motion: along its top and left edges, a block's luma leans towards its neighbours' motion.

Real motion changes gradually, so near an edge the neighbour's vector is nearly as good a guess as the
block's own. Blending the two also hides the edge before the residual is coded. This serves
the lens tree, which has no deblocking.

Specification 12.6.
"""

from lfcodec.core.blocks import Block, Rect
from lfcodec.core.rows import first_lanes
from lfcodec.core.state import LUMA, Workspace, neighbour_index, plane_rect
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
    layout, other, weights = ws.coding.sequence.layouts[LUMA], ws.other_spare, ws.lines
    predict_area(ws, neighbour, LUMA, strip, other)
    for x in range(0 if is_top else strip.w):
        weights[x] = _neighbour_weight(x // layout.cell_w, strip.w // layout.cell_w)
    for y in range(strip.h):
        from_top = _neighbour_weight(y // layout.cell_h, strip.h // layout.cell_h) if is_top else 0
        for x in range(0, strip.w, LANES):
            inside, own = first_lanes(strip.w - x), load(out, y, x)
            weight = inside & from_top if is_top else inside & load(weights, 0, x)
            store(out, y, x, own + ((load(other, y, x) - own) * weight + 32 >> 6))


@kernel
def overlap_edges(ws: Workspace, block: Block, out: Ints) -> None:
    """Blend the luma prediction in `out`: first along the top, then along the left."""
    sequence, rect = ws.coding.sequence, block.rect
    area = plane_rect(sequence, rect, LUMA)
    for is_top in (True, False):
        length, depth, done = (
            rect.w if is_top else rect.h,
            min((rect.h if is_top else rect.w) + 1 >> 1, MAX_DEPTH),
            0,
        )
        while done < length:
            index = (
                neighbour_index(ws, rect.x + done, rect.y - 1)
                if is_top
                else neighbour_index(ws, rect.x - 1, rect.y + done)
            )
            if index < 0:
                break
            other = ws.coding.blocks[index]
            end = min(
                other.rect.x + other.rect.w - rect.x if is_top else other.rect.y + other.rect.h - rect.y,
                length,
            )
            if not other.is_intra and not has_same_motion(block, other):
                units = (
                    Rect(rect.x + done, rect.y, end - done, depth)
                    if is_top
                    else Rect(rect.x, rect.y + done, depth, end - done)
                )
                strip = plane_rect(sequence, units, LUMA)
                _blend_strip(ws, other, strip, is_top, out.at(strip.y - area.y, strip.x - area.x))
            done = end
