"""Choosing the disparity that shears a block's transform."""

from lfcodec.bitstream.tree_syntax import predicted_disparity
from lfcodec.core.blocks import Block, Rect
from lfcodec.core.rows import first_lanes
from lfcodec.core.state import LUMA, plane_rect, shape_of
from lfcodec.encoder.blocks.block_cost import disparity_cost, find_residual, quantise, try_block
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.jit import inline, kernel
from lfcodec.jit.simd import LANES, load, splat, store, total
from lfcodec.residual.shear import MAX_DISPARITY
from lfcodec.residual.transform import RESIDUAL_SHIFT, forward_transform


@kernel
def _spread_of_energy(d: Decider, area: Rect, disparity: int) -> int:
    """Lower for a transform of `d.residual` that packs it into fewer coefficients."""
    geometry, coefficients, step = (
        d.ws.coding.sequence.geometries[LUMA],
        d.trellis.coefficients,
        d.trellis.qualities[LUMA].threshold,
    )
    forward_transform(d.ws, geometry, d.residual, coefficients, shape_of(geometry, area), disparity)
    result = 0
    for x in range(0, area.w, LANES):
        sums = splat(0)
        for y in range(area.h):
            size = max(abs(load(coefficients, y, x)) - (step >> 1), 0)
            sums += min(size, 2 * step) + min(size, 8 * step) + (size >> 3)
        result += total(sums & first_lanes(area.w - x))
    return result


@kernel
def guess_disparity(d: Decider, rect: Rect, start: int, step: int) -> int:
    """The disparity of the source itself, by a descent with halving steps."""
    area = plane_rect(d.ws.coding.sequence, rect, LUMA)
    for y in range(area.h):
        for x in range(0, area.w, LANES):
            store(d.residual, y, x, (load(d.original, y, x) - d.original[0, 0]) >> RESIDUAL_SHIFT)
    best, lowest = start, _spread_of_energy(d, area, start)
    while step:
        for direction in (-step, step):
            before = best
            while abs(best + direction) <= MAX_DISPARITY:
                spread = _spread_of_energy(d, area, best + direction)
                if spread >= lowest:
                    break
                best, lowest = best + direction, spread
            if best != before:
                break
        step >>= 1
    return best


@inline
def _cost_at(d: Decider, draft: Block, area: Rect, disparity: int) -> float:
    draft.disparity = disparity
    return quantise(d, d.residual, d.trial.level_planes[LUMA].levels, area, LUMA, disparity) + disparity_cost(
        d, draft
    )


@kernel
def try_other_disparities(d: Decider, draft: Block) -> None:
    """Price the neighbour's disparity, and those next to the block's own, on its luma residual."""
    area, first = plane_rect(d.ws.coding.sequence, draft.rect, LUMA), draft.disparity
    find_residual(d, draft, LUMA)
    best, lowest, predicted = first, _cost_at(d, draft, area, first), predicted_disparity(d.ws, draft.rect)
    for disparity in (first - 1, first + 1, predicted if abs(predicted - first) > 1 else first):
        if disparity != first and abs(disparity) <= MAX_DISPARITY:
            cost = _cost_at(d, draft, area, disparity)
            if cost < lowest:
                best, lowest = disparity, cost
    if best != first:
        draft.disparity = best
        try_block(d, draft, 0)
