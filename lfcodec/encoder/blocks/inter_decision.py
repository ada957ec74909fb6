"""Choosing an inter prediction: one searched hypothesis, then more, each given the rest."""

from lfcodec.bitstream.prediction_syntax import code_vector, most_added_to_merge
from lfcodec.core.blocks import MAX_HYPOTHESES, NOT_MERGED, PIXEL_BITS, SELF, Block, Motion
from lfcodec.encoder.blocks.block_cost import estimate, try_if_promising
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.blocks.hypothesis_search import aim_at_remainder, search_hypothesis
from lfcodec.encoder.blocks.trellis import NEVER
from lfcodec.encoder.search.probe import ABOVE, ANYWHERE, BESIDE
from lfcodec.jit import inline, kernel
from lfcodec.predict.vectors import base_vector, list_predictors, precision_shift

_WORTH_REFINING = 1.15  # fractions rarely bring a whole-sample vector back from further behind
_PASSED_OVER = -1.0  # in `found_costs`: not searched here, so the children may try it again


@inline
def _describe_from(d: Decider, block: Block, index: int, predictor: int, motion: Motion) -> float:
    start, shift = base_vector(d.ws, predictor), precision_shift(d.ws, motion)
    block.predictors[index] = predictor
    block.differences[index] = Motion(
        (motion.x - start.x) >> shift, (motion.y - start.y) >> shift, motion.ref, motion.ray
    )
    d.coder.bits = 0.0
    code_vector(d.coder, block, index)
    return d.coder.bits


@kernel
def describe_motion(d: Decider, block: Block) -> None:
    """Find the cheapest syntax for the block's last `sent_count` hypotheses."""
    for index in range(block.sent_count):
        slot = block.count - block.sent_count + index
        motion = block.motions[slot]
        list_predictors(d.ws, block, slot, motion)
        if _describe_from(d, block, index, 0, motion) <= _describe_from(d, block, index, 1, motion):
            _describe_from(d, block, index, 0, motion)


@inline
def _is_space(d: Decider, space: int) -> bool:
    tools, ref, ray = d.ws.coding.sequence.tools, space >> 1, space & 1
    if ref == SELF:
        return tools.self_similarity != 0 and not ray
    return tools.ray_motion != 0 if ray else not tools.ray_only


@inline
def _space_count(d: Decider) -> int:
    return 2 * (d.ws.coding.reference_count + 1)


@inline
def _is_wide(d: Decider) -> bool:
    return (d.binary_depth == 0 and d.depth <= d.effort.search_depth) or d.effort.search_everywhere != 0


@inline
def _was_far_behind(d: Decider, space: int) -> bool:
    """Whether a space did too badly in the parent node to be searched here. Small nodes are stricter."""
    margin = d.effort.source_margin / (400 if d.binary_depth else 100 * d.depth)
    return d.found_costs[d.depth - 1, space] > d.lowest_found[d.depth - 1] * (1 + margin)


@inline
def _is_promising(d: Decider, space: int) -> bool:
    """Whether a space did well enough alone to be searched for a further hypothesis."""
    limit = d.lowest_found[d.depth] * (1 + d.effort.source_margin / 100)
    return 0 <= d.found_costs[d.depth, space] < min(limit, NEVER)


@inline
def _deserves_wide_search(d: Decider, kind: Motion, slot: int) -> bool:
    if kind.ref == SELF:
        return slot == 1 and d.effort.ss_iterations > 1
    return d.effort.me_in_bi != 0


@kernel
def _search_first(d: Decider, draft: Block) -> bool:
    """Search every space for a single hypothesis, and leave the best in the draft."""
    draft.count = draft.sent_count = 1
    aim_at_remainder(d, draft, 0)
    lowest = NEVER
    for space in range(_space_count(d)):
        d.found_costs[d.depth, space] = NEVER
        hint = d.found[d.depth, space]
        if not _is_space(d, space):
            continue
        if d.depth and _was_far_behind(d, space):
            d.found_costs[d.depth, space] = _PASSED_OVER
            continue
        d.found[d.depth, space] = search_hypothesis(d, draft, 0, hint, _is_wide(d), lowest * _WORTH_REFINING)
        d.found_costs[d.depth, space] = cost = d.last_cost + d.root_lam * (space >> 1)
        if cost < lowest:
            draft.motions[0], lowest = d.found[d.depth, space], cost
    d.lowest_found[d.depth] = lowest
    return lowest < NEVER


@kernel
def _add_hypothesis(d: Decider, draft: Block) -> bool:
    """Search the promising spaces for one more hypothesis."""
    slot, lowest, best = draft.count, NEVER, Motion(0, 0, SELF, 0)
    draft.count, draft.sent_count, aimed_for = slot + 1, draft.sent_count + 1, -1
    for space in range(_space_count(d)):
        hint = d.found[d.depth, space]
        if not _is_promising(d, space):
            continue
        if hint.ref == SELF and _self_count(draft, slot) >= d.ws.coding.sequence.tools.self_similarity:
            continue
        if aimed_for != (hint.ref == SELF):  # two self hypotheses may have unequal weights
            draft.motions[slot], aimed_for = hint, int(hint.ref == SELF)
            aim_at_remainder(d, draft, slot)
        is_wide = _is_wide(d) and _deserves_wide_search(d, hint, slot)
        motion = search_hypothesis(d, draft, slot, hint, is_wide, lowest * _WORTH_REFINING)
        if d.last_cost + d.root_lam * hint.ref < lowest:
            best, lowest = motion, d.last_cost + d.root_lam * hint.ref
    draft.motions[slot] = best
    return lowest < NEVER


@inline
def _self_count(block: Block, count: int) -> int:
    found = 0
    for index in range(count):
        found += block.motions[index].ref == SELF
    return found


@kernel
def _search_again(d: Decider, draft: Block, slot: int) -> bool:
    """Improve one hypothesis given the others; say whether it changed."""
    old = draft.motions[slot]
    aim_at_remainder(d, draft, slot)
    motion = search_hypothesis(
        d, draft, slot, old, old.ref == SELF and d.effort.search_everywhere != 0, NEVER
    )
    if d.last_cost < NEVER:
        draft.motions[slot] = motion
    return draft.motions[slot] != old


@kernel
def _pair_regions(d: Decider, draft: Block) -> bool:
    """Restricted self-similarity: the best vector above and the best beside, each found alone."""
    first = draft.motions[0]
    d.matcher.region = BESIDE if (first.y >> PIXEL_BITS) + d.matcher.area.h <= 0 else ABOVE
    aim_at_remainder(d, draft, 0)
    draft.motions[1] = search_hypothesis(d, draft, 1, first, True, NEVER)
    d.matcher.region, draft.count, draft.sent_count = ANYWHERE, 2, 2
    return d.last_cost < NEVER


@kernel
def _try_draft(d: Decider, draft: Block) -> None:
    describe_motion(d, draft)
    try_if_promising(d, draft, estimate(d, draft))


@kernel
def try_searched(d: Decider, draft: Block) -> None:
    """One hypothesis, then two that are estimated jointly."""
    coding = d.ws.coding
    # Matches in the same picture lie about whole lenses away, so their shading mostly fits as it is.
    draft.is_shaded = coding.sequence.tools.shading != 0 and coding.reference_count > 0
    if coding.sequence.tools.merge_shading and d.best_cost < NEVER:
        draft.is_shaded = d.best.blocks[0].is_shaded  # the merge has just tried both ways
    if not _search_first(d, draft):
        return
    _try_draft(d, draft)
    if coding.max_hypotheses < 2:
        return
    if d.effort.ss_restricted and draft.motions[0].ref == SELF:
        if _pair_regions(d, draft):
            _try_draft(d, draft)
    elif _add_hypothesis(d, draft):
        for iteration in range(1, d.effort.ss_iterations):
            if not _search_again(d, draft, (iteration + 1) & 1):
                break
        _try_draft(d, draft)


@kernel
def try_more_hypotheses(d: Decider, draft: Block) -> None:
    """Add hypotheses to a copy of the best block for as long as that pays."""
    is_merged, limit = draft.merge_index != NOT_MERGED, d.ws.coding.max_hypotheses
    while draft.count < min(limit, MAX_HYPOTHESES) and (
        not is_merged or draft.sent_count < most_added_to_merge(d.ws)
    ):
        before = d.best_cost
        if (draft.count == 1 and not is_merged) or not _add_hypothesis(d, draft):
            return
        _try_draft(d, draft)
        if d.best_cost == before:
            return
