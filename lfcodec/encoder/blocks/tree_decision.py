"""Choosing a CTU's coding tree: at each node, the best single block against each way to split it."""

from lfcodec.bitstream.entropy.arithmetic import refresh_prices
from lfcodec.bitstream.entropy.contexts import CONTEXT_COUNT
from lfcodec.bitstream.tree_syntax import can_split, code_split
from lfcodec.core.blocks import (
    ACROSS,
    DOWN,
    NO_SPLIT,
    QUAD,
    QUARTER,
    SPLIT_BITS,
    THREE_QUARTERS,
    Node,
    Rect,
    child_node,
    child_rect,
    has_residual,
    is_empty,
)
from lfcodec.core.rows import copy_levels
from lfcodec.core.state import NO_BLOCK, ctu_rect, first_block_index, levels_at, plane_rect, set_owner
from lfcodec.decoder.reconstruct import keep_motion, reconstruct_block
from lfcodec.encoder.blocks.block_decision import decide_block, is_settled
from lfcodec.encoder.blocks.decider import Candidate, Decider
from lfcodec.encoder.blocks.trellis import NEVER
from lfcodec.encoder.blocks.trellis_group import tabulate_level_prices
from lfcodec.jit import inline, kernel

_FEWEST_BITS_TO_SPLIT = 30
_MOST_BLOCKS_FOR_HALVES = 7  # where the quad split found more, two halves will not do


@kernel
def _save_block(d: Decider, saved: Candidate) -> None:
    block = d.best.blocks[0]
    saved.blocks[0], saved.count = block, 1
    if has_residual(block):
        for plane in range(d.ws.coding.sequence.plane_count):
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
    if saved.count > 1 or has_residual(saved.blocks[0]):
        for plane in range(coding.sequence.plane_count):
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
def _leeway(d: Decider) -> float:
    """A split that costs up to this many times the best is nearly as good."""
    return 1.05 if d.effort.thorough_splits else 1.02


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
            cost += _decide_node(
                d, child, child_node(node, split), splits | (split << (SPLIT_BITS * node.depth))
            )
    return cost


@kernel
def _is_worth_trying(d: Decider, rect: Rect, node: Node, split: int) -> bool:
    """Judge a split by what has been tried at this node: the single block, the quad split, then halves."""
    costs, best, sequence = d.split_costs.at(node.depth, 0), d.saved[node.depth], d.ws.coding.sequence
    whole, quad, halves = costs[NO_SPLIT], costs[QUAD], min(costs[ACROSS], costs[DOWN])
    if not can_split(sequence, rect, node, split):
        return False
    is_bare = best.count == 1 and not has_residual(best.blocks[0])
    if split == QUAD:
        makes_4x4 = rect.w * rect.h <= 4 and not sequence.tools.lens_tree
        is_allowed = node.depth < d.effort.deepest_split and (best.blocks[0].is_intra or not makes_4x4)
        return is_allowed and d.skips_in_a_row[node.depth] < d.effort.skips_to_stop
    if split == ACROSS or split == DOWN:
        if quad == NEVER:
            return not is_bare
        is_simple = best.count <= _MOST_BLOCKS_FOR_HALVES or d.effort.thorough_splits != 0
        return quad <= whole * _leeway(d) and is_simple
    to_beat = min(whole, quad) * (_leeway(d) if d.effort.thorough_splits else 1.0)
    return costs[DOWN if split > DOWN else ACROSS] == halves and halves < to_beat


@kernel
def _decide_node(d: Decider, rect: Rect, node: Node, splits: int) -> float:
    """Code a node in the picture as cheaply as can be found, and return the cost."""
    ws, first, saved, costs = d.ws, d.ws.index, d.saved[node.depth], d.split_costs.at(node.depth, 0)
    d.depth, d.binary_depth = node.depth, node.binary_depth
    decide_block(d, rect, splits)
    _save_block(d, saved)
    skips = d.skips_in_a_row[node.depth - 1] if node.depth else 0
    d.skips_in_a_row[node.depth] = skips + 1 if d.best.blocks[0].is_skipped else 0
    is_final = is_settled(d, rect) or d.best_cost < d.lam * _FEWEST_BITS_TO_SPLIT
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
        if not is_final and _is_worth_trying(d, rect, node, split):
            ws.index = first
            costs[split] = _try_split(d, rect, node, splits, split, lowest * _leeway(d))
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
    first = ws.index = first_block_index(coding.sequence, row, column)
    _decide_node(d, ctu_rect(coding.sequence, row, column), Node(0, 0), 0)
    coding.block_counts[row * coding.sequence.ctus_x + column] = ws.index - first
    for index in range(first, ws.index):
        keep_motion(ws, coding.blocks[index])
