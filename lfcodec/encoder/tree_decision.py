"""Choosing a CTU's coding tree: at each node, the best single block against each way to split it."""

from lfcodec.bitstream.arithmetic import refresh_prices
from lfcodec.bitstream.contexts import CONTEXT_COUNT
from lfcodec.bitstream.tree_syntax import can_split, code_split, predicted_disparity
from lfcodec.core.blocks import (
    ACROSS,
    DOWN,
    NO_SPLIT,
    NOT_MERGED,
    QUAD,
    QUARTER,
    SPLIT_BITS,
    THREE_QUARTERS,
    Block,
    Motion,
    Node,
    Rect,
    child_node,
    child_rect,
    clear_block,
    has_residual,
    is_empty,
)
from lfcodec.core.rows import copy_levels, widen
from lfcodec.core.state import LUMA, NO_BLOCK, ctu_rect, first_block_index, levels_at, plane_rect, set_owner
from lfcodec.decoder.reconstruct import keep_motion, reconstruct_block
from lfcodec.encoder.block_cost import try_block
from lfcodec.encoder.decider import REMEMBERED, Candidate, Decider
from lfcodec.encoder.disparity_decision import guess_disparity, try_other_disparities
from lfcodec.encoder.inter_decision import try_merge, try_more_hypotheses, try_searched
from lfcodec.encoder.intra_decision import try_chroma_modes, try_intra
from lfcodec.encoder.search.probe import Point
from lfcodec.encoder.trellis import NEVER
from lfcodec.encoder.trellis_group import tabulate_level_prices
from lfcodec.jit import inline, kernel


@inline
def _blank_draft(d: Decider, rect: Rect, splits: int) -> Block:
    clear_block(d.drafts[0], rect, splits)
    d.drafts[0].disparity = d.disparities[d.depth]
    return d.drafts[0]


@inline
def _copy_of_best(d: Decider) -> Block:
    d.drafts[0] = d.best.blocks[0]
    return d.drafts[0]


@inline
def _is_settled(d: Decider, rect: Rect, bits_per_unit: float) -> bool:
    """Whether the best block is a skip that leaves too little error for anything else to win."""
    sequence = d.ws.coding.sequence
    samples = rect.w * rect.h * sequence.unit_w * sequence.unit_h
    return (
        d.best_cost < NEVER
        and d.best.blocks[0].is_skipped
        and d.best_cost < d.lam * (6.0 + bits_per_unit * samples)
    )


@kernel
def _decide_block(d: Decider, rect: Rect, splits: int) -> None:
    """Leave the cheapest single block in `d.best`."""
    coding, area = d.ws.coding, plane_rect(d.ws.coding.sequence, rect, LUMA)
    widen(d.source.planes[LUMA].samples.at(area.y, area.x), d.original, area.w, area.h)
    d.best_cost = d.best_estimate = NEVER
    for index in range(REMEMBERED):
        d.remembered[d.depth, index] = d.remembered[d.depth - 1, index] if d.depth else Point(0, 0)
    if coding.sequence.tools.shear:
        start = d.disparities[d.depth - 1] if d.depth else predicted_disparity(d.ws, rect)
        is_searched = d.binary_depth == 0 and rect.w * rect.h >= (
            d.effort.x[37] if coding.reference_count else d.effort.x[38]
        )
        d.disparities[d.depth] = (
            guess_disparity(d, rect, start, 2 if d.depth else 4) if is_searched else start
        )
    if coding.max_hypotheses:
        try_merge(d, _blank_draft(d, rect, splits))
        if d.depth and _is_settled(d, rect, d.effort.x[7]):
            inherit_search(d)
            return
        try_searched(d, _blank_draft(d, rect, splits))
        if coding.max_hypotheses > 2 and d.best_cost < NEVER:
            try_more_hypotheses(d, _copy_of_best(d))
    if coding.reference_count == 0 or has_residual(d.best.blocks[0]):
        try_intra(d, _blank_draft(d, rect, splits))
    if coding.sequence.tools.shear and d.best.blocks[0].luma_coded and rect.w * rect.h > d.effort.x[39]:
        try_other_disparities(d, _copy_of_best(d))
    best = d.best.blocks[0]
    if best.is_intra:
        if coding.sequence.plane_count > 1:
            try_chroma_modes(d, _copy_of_best(d))
        return
    if coding.sequence.tools.shading and best.merge_index == NOT_MERGED:
        draft = _copy_of_best(d)
        draft.is_shaded = not draft.is_shaded
        try_block(d, draft, 0)
    if coding.sequence.tools.transform_depth and has_residual(d.best.blocks[0]):
        try_block(d, _copy_of_best(d), coding.sequence.tools.transform_depth)


@inline
def inherit_search(d: Decider) -> None:
    for source in range(16):
        d.found[d.depth, source] = d.found[d.depth - 1, source]
        d.found_costs[d.depth, source] = d.found_costs[d.depth - 1, source]
    d.lowest_found[d.depth] = d.lowest_found[d.depth - 1]


@kernel
def _save_block(d: Decider, saved: Candidate) -> None:
    block = d.best.blocks[0]
    saved.blocks[0], saved.count = block, 1
    for plane in range(d.ws.coding.sequence.plane_count if has_residual(block) else 0):
        area = plane_rect(d.ws.coding.sequence, block.rect, plane)
        copy_levels(d.best.level_planes[plane].levels, saved.level_planes[plane].levels, area.w, area.h)


@kernel
def _save_split(d: Decider, saved: Candidate, rect: Rect, first: int) -> None:
    coding, saved.count = d.ws.coding, d.ws.index - first
    for index in range(saved.count):
        saved.blocks[index] = coding.blocks[first + index]
    for plane in range(coding.sequence.plane_count):
        area = plane_rect(coding.sequence, rect, plane)
        copy_levels(levels_at(coding, plane, area), saved.level_planes[plane].levels, area.w, area.h)


@kernel
def _commit(d: Decider, saved: Candidate, rect: Rect, first: int) -> None:
    """Put saved blocks into the picture, with the decoder's own reconstruction."""
    ws, coding = d.ws, d.ws.coding
    for plane in range(
        coding.sequence.plane_count if saved.count > 1 or has_residual(saved.blocks[0]) else 0
    ):
        area = plane_rect(coding.sequence, rect, plane)
        copy_levels(saved.level_planes[plane].levels, levels_at(coding, plane, area), area.w, area.h)
    set_owner(coding, rect, NO_BLOCK)
    for index in range(saved.count):
        ws.index, block = first + index, saved.blocks[index]
        coding.blocks[ws.index] = block
        set_owner(coding, block.rect, ws.index)
        reconstruct_block(ws, block)
    ws.index = first + saved.count


@inline
def _split_cost(d: Decider, rect: Rect, node: Node, split: int) -> float:
    d.coder.bits = 0.0
    code_split(d.coder, d.ws, rect, node, split)
    return d.lam * d.coder.bits


@kernel
def _try_split(d: Decider, rect: Rect, node: Node, splits: int, split: int, limit: float) -> float:
    """Code the children in the picture; give up, with NEVER, once they cost more than `limit`."""
    set_owner(d.ws.coding, rect, NO_BLOCK)
    cost = _split_cost(d, rect, node, split)
    for index in range(4):
        child = child_rect(rect, split, index, d.ws.coding.sequence.granule)
        if cost >= limit:
            return NEVER
        if not is_empty(child):
            cost += _decide_node(d, child, child_node(node, split), splits | split << SPLIT_BITS * node.depth)
    return cost


@kernel
def _is_worth_trying(d: Decider, rect: Rect, node: Node, split: int) -> bool:
    """Judge a split by the costs of the splits already tried at this node."""
    costs, x, sequence = d.split_costs.at(node.depth, 0), d.effort.x, d.ws.coding.sequence
    whole, halves = costs[NO_SPLIT], min(costs[ACROSS], costs[DOWN])
    if not can_split(sequence, rect, node, split) or whole < d.lam * x[8]:
        return False
    is_bare = not has_residual(d.saved[node.depth].blocks[0]) and d.saved[node.depth].count == 1
    if split == QUAD:
        if (
            rect.w * rect.h <= 4
            and not sequence.tools.lens_tree
            and not d.saved[node.depth].blocks[0].is_intra
        ):
            return False
        if x[19] and node.depth and d.was_skipped[node.depth] and d.was_skipped[node.depth - 1] >= x[19] - 1:
            return False
        if is_bare and whole < d.lam * x[9] * rect.w * rect.h * sequence.unit_w * sequence.unit_h:
            return False
        return True
    quad = costs[QUAD]
    if rect.w * rect.h <= x[35] or rect.w * rect.h > 256 - x[36]:
        return False
    if split == ACROSS or split == DOWN:
        if quad < NEVER and d.saved[node.depth].count > x[10]:
            return False
        if quad > whole * x[11] and (node.binary_depth == 0 or is_bare) and (is_bare or quad < NEVER):
            return False
        return True
    direction = DOWN if split > DOWN else ACROSS
    return costs[direction] == halves and halves < min(whole, quad) * x[12]


@kernel
def _decide_node(d: Decider, rect: Rect, node: Node, splits: int) -> float:
    """Code a node in the picture as cheaply as can be found, and return the cost."""
    ws, first, saved, costs = d.ws, d.ws.index, d.saved[node.depth], d.split_costs.at(node.depth, 0)
    d.depth, d.binary_depth = node.depth, node.binary_depth
    _decide_block(d, rect, splits)
    _save_block(d, saved)
    d.was_skipped[node.depth] = d.best.blocks[0].is_skipped
    lowest = d.best_cost + _split_cost(d, rect, node, NO_SPLIT)
    for split in range(8):
        costs[split] = NEVER if split else lowest
    is_in_picture = False
    for split in (
        QUAD,
        ACROSS,
        DOWN,
        ACROSS + QUARTER,
        ACROSS + THREE_QUARTERS,
        DOWN + QUARTER,
        DOWN + THREE_QUARTERS,
    ):
        if _is_worth_trying(d, rect, node, split):
            ws.index = first
            costs[split] = _try_split(d, rect, node, splits, split, lowest * d.effort.x[13])
            is_in_picture = costs[split] < lowest
            if is_in_picture:
                lowest = costs[split]
                _save_split(d, saved, rect, first)
    if not is_in_picture:
        _commit(d, saved, rect, first)
    return lowest


@kernel
def decide_ctu(d: Decider, row: int, column: int) -> None:
    ws, coding = d.ws, d.ws.coding
    refresh_prices(d.coder, CONTEXT_COUNT)
    tabulate_level_prices(d.trellis)
    for source in range(16):
        d.found[0, source] = Motion(0, 0, source >> 1, source & 1)  # no CTU depends on its thread's last
    first = ws.index = first_block_index(coding.sequence, row, column)
    _decide_node(d, ctu_rect(coding.sequence, row, column), Node(0, 0), 0)
    coding.block_counts[row * coding.sequence.ctus_x + column] = ws.index - first
    for index in range(first, ws.index):
        keep_motion(ws, coding.blocks[index])
