"""The true cost of a block: predict, transform, quantise, and price the syntax with the coder's contexts.

The transform is all but orthonormal, so the error is known without transforming back. Only the winner of a
node is ever reconstructed. Weighted errors need more, which `weighted_levels` has.
"""

from lfcodec.bitstream.entropy.contexts import FROM_LUMA, TRANSFORM_SPLIT
from lfcodec.bitstream.prediction_syntax import code_prediction
from lfcodec.bitstream.tree_syntax import (
    can_split_transform,
    chroma_coded_context,
    code_disparity,
    has_residual_context,
    luma_coded_context,
    may_use_luma,
    size_class,
)
from lfcodec.core.blocks import NOT_MERGED, QUAD, Block, Rect, child_rect, has_residual, is_empty
from lfcodec.core.rows import copy_levels
from lfcodec.core.state import LUMA, levels_at, plane_rect, shape_of
from lfcodec.decoder.reconstruct import predict, reconstruct_plane
from lfcodec.encoder.blocks.decider import Decider, weights_at
from lfcodec.encoder.blocks.distortion import (
    coefficient_energy,
    energy,
    satd,
    subtract,
    weighted_energy,
    weighted_satd,
)
from lfcodec.encoder.blocks.trellis import NEVER, choose_levels
from lfcodec.encoder.blocks.weighted_levels import choose_weighted_levels
from lfcodec.jit import Int16s, Ints, inline, kernel
from lfcodec.predict.inter import predict_inter
from lfcodec.residual.transform import forward_transform


@inline
def flag_cost(d: Decider, context: int, flag: int) -> float:
    return d.lam * d.coder.prices[context, flag]


@inline
def error_weight(d: Decider, plane: int) -> float:
    return 1.0 if plane == LUMA else d.chroma_weight


@inline
def quick_error(d: Decider, target: Ints, plane: int, area: Rect) -> int:
    """The SATD of `d.ws.prediction`."""
    if d.is_weighted:
        return weighted_satd(target, d.ws.prediction, weights_at(d, plane, area), area.w, area.h)
    return satd(target, d.ws.prediction, area.w, area.h)


@kernel
def prediction_bits(d: Decider, block: Block) -> float:
    d.coder.bits = 0.0
    code_prediction(d.coder, d.ws, block)
    return d.coder.bits


@kernel
def estimate(d: Decider, block: Block) -> float:
    """A quick stand-in for the cost, to rank candidates: the luma's SATD plus the prediction's bits."""
    area = plane_rect(d.ws.coding.sequence, block.rect, LUMA)
    predict_inter(d.ws, block, LUMA, d.ws.prediction)
    return quick_error(d, d.original, LUMA, area) + d.root_lam * prediction_bits(d, block)


@kernel
def find_residual(d: Decider, block: Block, plane: int) -> float:
    """Leave a plane's prediction error in `d.residual`, and return its cost."""
    area = plane_rect(d.ws.coding.sequence, block.rect, plane)
    predict(d.ws, block, plane, d.ws.prediction)
    subtract(d.source.planes[plane].samples.at(area.y, area.x), d.ws.prediction, d.residual, area.w, area.h)
    if d.is_weighted:
        return weighted_energy(d.residual, weights_at(d, plane, area), area.w, area.h) * error_weight(
            d, plane
        )
    return energy(d.residual, area.w, area.h) * error_weight(d, plane)


@kernel
def quantise(d: Decider, residual: Ints, levels: Int16s, area: Rect, plane: int, disparity: int) -> float:
    """What coding the residual of an area changes in the cost; NEVER if no level is worth sending."""
    if d.is_weighted:
        change = choose_weighted_levels(d, residual, levels, area, plane, disparity)
        return NEVER if change == NEVER else change * error_weight(d, plane)
    geometry = d.ws.coding.sequence.geometries[plane]
    forward_transform(d.ws, geometry, residual, d.trellis.coefficients, shape_of(geometry, area), disparity)
    change = choose_levels(d.trellis, levels, shape_of(geometry, area), plane != LUMA)
    if change == NEVER:
        return NEVER
    # The rounded matrices gain or lose a few thousandths of the energy, which can outweigh the whole cost.
    gained = coefficient_energy(d.trellis.coefficients, area.w, area.h) - energy(residual, area.w, area.h)
    return (change + gained) * error_weight(d, plane)


@kernel
def disparity_cost(d: Decider, block: Block) -> float:
    d.coder.bits = 0.0
    code_disparity(d.coder, d.ws, block, True)
    return d.lam * d.coder.bits


@kernel
def _decide_transform(d: Decider, block: Block, rect: Rect, number: int, depth: int, deepest: int) -> float:
    """Choose a node of the luma transform tree, and return what it changes in the cost."""
    sequence = d.ws.coding.sequence
    area = plane_rect(sequence, Rect(rect.x - block.rect.x, rect.y - block.rect.y, rect.w, rect.h), LUMA)
    levels = d.trial.level_planes[LUMA].levels.at(area.y, area.x)
    context, split_context = luma_coded_context(block, depth), TRANSFORM_SPLIT + size_class(rect)
    residual, in_picture = d.residual.at(area.y, area.x), plane_rect(sequence, rect, LUMA)
    coded = quantise(d, residual, levels, in_picture, LUMA, block.disparity) + flag_cost(d, context, 1)
    cost, is_coded = min(coded, flag_cost(d, context, 0)), coded < flag_cost(d, context, 0)
    if can_split_transform(sequence, block, rect, depth):
        cost += flag_cost(d, split_context, 0)
        if depth < deepest and (is_coded or depth == 0):
            kept, splits, leaves = d.split_levels[depth].levels, block.transform_splits, block.luma_coded
            copy_levels(levels, kept, area.w, area.h)
            split_cost = flag_cost(d, split_context, 1)
            for index in range(4):
                child = child_rect(rect, QUAD, index, 1)
                if not is_empty(child):
                    split_cost += _decide_transform(
                        d, block, child, 4 * number + 1 + index, depth + 1, deepest
                    )
            if split_cost < cost and block.luma_coded != leaves:
                block.transform_splits |= 1 << number
                return split_cost
            block.transform_splits, block.luma_coded = splits, leaves
            copy_levels(kept, levels, area.w, area.h)
    block.luma_coded |= is_coded << number
    return cost


@kernel
def _decide_chroma(d: Decider, block: Block, plane: int) -> float:
    area, context = plane_rect(d.ws.coding.sequence, block.rect, plane), chroma_coded_context(block, plane)
    coded = quantise(
        d,
        d.residual,
        d.trial.level_planes[plane].levels,
        area,
        plane,
        block.disparity,
    ) + flag_cost(d, context, 1)
    if coded >= flag_cost(d, context, 0):
        return flag_cost(d, context, 0)
    block.chroma_coded |= 1 << plane
    return coded


@kernel
def _bare_cost(d: Decider, block: Block) -> float:
    """The bits of an inter block that has no residual."""
    block.is_skipped = block.merge_index != NOT_MERGED
    cost = d.lam * prediction_bits(d, block)
    return cost if block.is_skipped else cost + flag_cost(d, has_residual_context(block), 0)


@kernel
def _from_luma_cost(d: Decider, block: Block) -> float:
    """The flag's cost. If it is set, this also reconstructs the luma that chroma is then predicted from."""
    coding, area = d.ws.coding, plane_rect(d.ws.coding.sequence, block.rect, LUMA)
    if not may_use_luma(coding.sequence, block):
        return NEVER if block.is_from_luma else 0.0
    if block.is_from_luma:
        copy_levels(d.trial.level_planes[LUMA].levels, levels_at(coding, LUMA, area), area.w, area.h)
        reconstruct_plane(d.ws, block, LUMA)
    return flag_cost(d, FROM_LUMA + block.is_intra, int(block.is_from_luma))


@kernel
def try_block(d: Decider, draft: Block, deepest_transform: int) -> float:
    """Price a prediction with and without a residual, and keep it if it is the best so far."""
    d.trial.blocks[0] = draft
    block = d.trial.blocks[0]
    block.transform_splits = block.luma_coded = block.chroma_coded = 0
    bare = NEVER if block.is_intra or block.is_from_luma else _bare_cost(d, block)
    block.is_skipped = False
    coded = d.lam * prediction_bits(d, block)
    disparity = disparity_cost(d, block)
    if not block.is_intra and block.merge_index == NOT_MERGED:
        coded += flag_cost(d, has_residual_context(block), 1)
    for plane in range(d.ws.coding.sequence.plane_count):
        if min(bare, coded) >= d.best_cost:
            return NEVER
        error = find_residual(d, block, plane)
        bare, coded = bare + error, coded + error
        if plane == LUMA:
            coded += _decide_transform(d, block, block.rect, 0, 0, deepest_transform)
            coded += _from_luma_cost(d, block)
        else:
            coded += _decide_chroma(d, block, plane)
    coded += disparity if has_residual(block) else 0.0
    if not block.is_intra and (bare <= coded or not has_residual(block)):
        block.transform_splits = block.luma_coded = block.chroma_coded = 0
        block.is_skipped, coded = block.merge_index != NOT_MERGED, bare
    if coded < d.best_cost:
        code_disparity(d.coder, d.ws, block, has_residual(block))
        d.best_cost, d.best, d.trial = coded, d.trial, d.best
    return coded


@kernel
def try_if_promising(d: Decider, draft: Block, quick_cost: float) -> None:
    """Price a block truly, unless its estimate is well above the best estimate so far."""
    if quick_cost < d.best_estimate * (1 + d.effort.trial_margin / 100):
        try_block(d, draft, 0)
    d.best_estimate = min(d.best_estimate, quick_cost)


@inline
def take_cheapest(d: Decider, count: int) -> tuple[int, float]:
    """The index and value of the lowest of `d.costs`, which is struck out."""
    best = 0
    for index in range(1, count):
        if d.costs[index] < d.costs[best]:
            best = index
    cost, d.costs[best] = d.costs[best], NEVER
    return best, cost
