"""Choosing a merge candidate, and then the small changes to it that pay."""

from lfcodec.core.blocks import Block
from lfcodec.encoder.blocks.block_cost import estimate, take_cheapest, try_block, try_if_promising
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.blocks.trellis import NEVER
from lfcodec.jit import kernel
from lfcodec.predict.merge import MERGE_CANDIDATES, list_merge_candidates
from lfcodec.predict.merge_changes import DIRECTIONS, OFFSET_SIZES, apply_merge_changes, offset_number
from lfcodec.predict.vectors import copy_motion

_FIRST_SIZE = 2  # a whole sample
_NEARLY_AS_GOOD = 1.02


@kernel
def _estimate_merged(d: Decider, draft: Block) -> float:
    """Give the draft the motion that its syntax stands for."""
    copy_motion(d.ws.candidates[draft.merge_index], draft)
    apply_merge_changes(d.ws, draft)
    return estimate(d, draft)


@kernel
def try_merge(d: Decider, draft: Block) -> None:
    is_ranked = d.ws.coding.sequence.tools.ranked_merge
    count = list_merge_candidates(d.ws, draft.rect, d.effort.ranked_trials if is_ranked else MERGE_CANDIDATES)
    draft.is_skipped = True
    for index in range(count):
        draft.merge_index = index
        d.costs[index] = _estimate_merged(d, draft)
    for _ in range(min(count, d.effort.merge_trials)):
        draft.merge_index, quick_cost = take_cheapest(d, count)
        copy_motion(d.ws.candidates[draft.merge_index], draft)
        try_if_promising(d, draft, quick_cost)


@kernel
def _try_offsets(d: Decider, draft: Block, to_beat: float) -> None:
    """Find the best direction at one size, then shorten or lengthen the step while that helps."""
    size, best, lowest = _FIRST_SIZE, 0, NEVER
    for direction in range(len(DIRECTIONS)):
        draft.merge_offset = offset_number(size, direction)
        cost = _estimate_merged(d, draft)
        if cost < lowest:
            best, lowest = direction, cost
    for step in (-1, 1):
        while 0 <= size + step < OFFSET_SIZES and (size - _FIRST_SIZE) * step >= 0:
            draft.merge_offset = offset_number(size + step, best)
            cost = _estimate_merged(d, draft)
            if cost >= lowest:
                break
            size, lowest = size + step, cost
    if lowest < to_beat * _NEARLY_AS_GOOD:
        draft.merge_offset = offset_number(size, best)
        _estimate_merged(d, draft)
        try_block(d, draft, 0)


@kernel
def try_merge_changes(d: Decider, draft: Block) -> None:
    """The draft is a copy of the best merged block, and the candidates are still listed."""
    tools = d.ws.coding.sequence.tools
    if not (tools.merge_shading or tools.merge_offsets):
        return
    draft.is_skipped = True
    unchanged = _estimate_merged(d, draft)
    if tools.merge_shading:
        draft.changes_shading = True
        changed = _estimate_merged(d, draft)
        if changed < unchanged:
            try_block(d, draft, 0)
        draft.changes_shading = d.best.blocks[0].changes_shading
        unchanged = changed if draft.changes_shading else unchanged
    if tools.merge_offsets:
        _try_offsets(d, draft, unchanged)
