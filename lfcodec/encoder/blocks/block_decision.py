"""Choosing the best single block for a node: merge, searched motion or intra, then its finer points."""

from lfcodec.bitstream.tree_syntax import may_use_luma, predicted_disparity
from lfcodec.core.blocks import NOT_MERGED, Block, Motion, Rect, clear_block, has_residual
from lfcodec.core.rows import widen
from lfcodec.core.state import LUMA, plane_rect
from lfcodec.encoder.blocks.block_cost import try_block
from lfcodec.encoder.blocks.decider import NOWHERE, REMEMBERED, SPACES, Decider
from lfcodec.encoder.blocks.disparity_decision import guess_disparity, try_other_disparities
from lfcodec.encoder.blocks.inter_decision import try_more_hypotheses, try_searched
from lfcodec.encoder.blocks.intra_decision import try_chroma_modes, try_intra
from lfcodec.encoder.blocks.merge_decision import try_merge, try_merge_changes
from lfcodec.encoder.blocks.trellis import NEVER
from lfcodec.jit import inline, kernel

_SKIP_BITS = 6.0  # about what any block costs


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
def is_settled(d: Decider, rect: Rect) -> bool:
    """Whether the best block is a skip that leaves too little error for anything else to win."""
    samples = rect.w * rect.h * d.ws.coding.sequence.unit_w * d.ws.coding.sequence.unit_h
    bits = _SKIP_BITS + samples * d.effort.skip_threshold / 1000
    return d.best_cost < d.lam * bits and d.best.blocks[0].is_skipped


@kernel
def _inherit_findings(d: Decider, rect: Rect) -> None:
    """Start from what the parent found. A CTU starts afresh, so it does not depend on its thread."""
    depth, coding = d.depth, d.ws.coding
    for space in range(2 * coding.reference_count + 2):
        d.found[depth, space] = d.found[depth - 1, space] if depth else Motion(0, 0, space >> 1, space & 1)
        remembered = d.remembered.at(depth * SPACES + space, 0)
        for rank in range(REMEMBERED):
            remembered[rank] = remembered[-SPACES, rank] if depth else NOWHERE
    if coding.sequence.tools.shear:
        d.disparities[depth] = d.disparities[depth - 1] if depth else predicted_disparity(d.ws, rect)
        if d.binary_depth == 0 and depth <= (0 if coding.reference_count else d.effort.search_depth):
            d.disparities[depth] = guess_disparity(d, rect, d.disparities[depth], 2 if depth else 4)


@kernel
def _take_second_looks(d: Decider) -> None:
    sequence, best = d.ws.coding.sequence, d.best.blocks[0]
    if sequence.tools.shear and best.luma_coded and best.rect.w * best.rect.h >= 4:
        try_other_disparities(d, _copy_of_best(d))
    draft = _copy_of_best(d)
    if draft.is_intra and sequence.plane_count > 1:
        try_chroma_modes(d, draft)
    elif not draft.is_intra and sequence.tools.shading and draft.merge_index == NOT_MERGED:
        draft.is_shaded = not draft.is_shaded
        try_block(d, draft, 0)


@kernel
def _refine_residual(d: Decider) -> None:
    sequence, deepest = d.ws.coding.sequence, d.ws.coding.sequence.tools.transform_depth
    if deepest and has_residual(d.best.blocks[0]) and not d.best.blocks[0].is_intra:
        try_block(d, _copy_of_best(d), deepest)
    if may_use_luma(sequence, d.best.blocks[0]):
        draft = _copy_of_best(d)
        draft.is_from_luma = True
        try_block(d, draft, deepest if draft.transform_splits else 0)


@kernel
def decide_block(d: Decider, rect: Rect, splits: int) -> None:
    """Leave the cheapest single block in `d.best`."""
    coding, area = d.ws.coding, plane_rect(d.ws.coding.sequence, rect, LUMA)
    widen(d.source.planes[LUMA].samples.at(area.y, area.x), d.original, area.w, area.h)
    _inherit_findings(d, rect)
    d.best_cost = d.best_estimate = NEVER
    if coding.max_hypotheses:
        try_merge(d, _blank_draft(d, rect, splits))
        if d.best_cost < NEVER and not is_settled(d, rect):
            try_merge_changes(d, _copy_of_best(d))
        if is_settled(d, rect):
            return
        try_searched(d, _blank_draft(d, rect, splits))
        if coding.max_hypotheses > 2 and d.best_cost < NEVER:
            try_more_hypotheses(d, _copy_of_best(d))
    if coding.reference_count == 0 or d.best_cost == NEVER or has_residual(d.best.blocks[0]):
        try_intra(d, _blank_draft(d, rect, splits))
    if d.effort.second_looks:
        _take_second_looks(d)
    _refine_residual(d)
