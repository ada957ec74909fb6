"""Merge candidates: whole predictions that a block can take over by sending only an index.

In order: the neighbours', the one at the same place in the nearest reference, those at the same place under
the neighbouring lenses, those of recently coded blocks, the lattice's suggestions for self-similarity, pairs
of those, and no motion. Neighbouring lenses see nearly the same part of the scene, so a block often moves
more like its twin one lens away than like the block next to it.

Specification 11.4 and 32.
"""

from lfcodec.core.blocks import BLOCKS_PER_CTU, CTU_UNITS, SELF, Block, Motion, Rect
from lfcodec.core.state import LUMA, Workspace, neighbour_index, plane_rect
from lfcodec.jit import inline, kernel
from lfcodec.predict.ranking import rank_candidates
from lfcodec.predict.self_similarity import (
    AVERAGED_LENSES,
    EARLIER_LENSES,
    LENS_CANDIDATES,
    averaged_lens,
    block_under_lens,
    is_decoded,
    lens_candidate,
)
from lfcodec.predict.vectors import (
    NEIGHBOURS,
    collocated,
    copy_motion,
    neighbour_at,
    scaled_to,
)

MERGE_CANDIDATES = 8
RANKED_CANDIDATES = 14
HISTORY_DEPTH = 16
_MOST_WITH_HISTORY, _MOST_RANKED_WITH_HISTORY = MERGE_CANDIDATES - 2, RANKED_CANDIDATES - 4


@inline
def has_same_motion(first: Block, second: Block) -> bool:
    if first.count != second.count or first.is_shaded != second.is_shaded:
        return False
    for index in range(first.count):
        if first.motions[index] != second.motions[index]:
            return False
    return True


@kernel
def _keep_if_new(ws: Workspace, area: Rect, found: int) -> int:
    """Count the candidate in place `found`, unless it is a repeat or points at undecoded samples."""
    candidate = ws.candidates[found]
    for index in range(found):
        if has_same_motion(candidate, ws.candidates[index]):
            return found
    for index in range(candidate.count):
        motion = candidate.motions[index]
        if motion.ref == SELF and not is_decoded(ws, LUMA, area, motion):
            return found
    return found + 1


@kernel
def _offer_block(ws: Workspace, area: Rect, index: int, found: int) -> int:
    if index < 0 or ws.coding.blocks[index].is_intra:
        return found
    copy_motion(ws.coding.blocks[index], ws.candidates[found])
    return _keep_if_new(ws, area, found)


@kernel
def _offer_motions(ws: Workspace, area: Rect, first: Motion, second: Motion, found: int) -> int:
    candidate = ws.candidates[found]
    candidate.motions[0], candidate.motions[1] = first, second
    candidate.count = 2 if first != second and ws.coding.max_hypotheses > 1 else 1
    tools = ws.coding.sequence.tools
    candidate.is_shaded = ws.candidates[0].is_shaded if tools.merge_shading and found else tools.shading != 0
    return _keep_if_new(ws, area, found)


@kernel
def previous_block(ws: Workspace, rect: Rect, index: int) -> int:
    """The block coded before block `index` in this CTU or the one to its left; -1 if there is none."""
    if index % BLOCKS_PER_CTU:
        return index - 1
    ctu = index // BLOCKS_PER_CTU
    if ctu != ws.index // BLOCKS_PER_CTU or rect.x < CTU_UNITS:
        return -1
    return index - BLOCKS_PER_CTU + ws.coding.block_counts[ctu - 1] - 1


@inline
def _offer_history(ws: Workspace, rect: Rect, area: Rect, found: int, wanted: int) -> int:
    """It leaves a few places for the kinds that follow."""
    index, most = (
        ws.index,
        _MOST_RANKED_WITH_HISTORY if ws.coding.sequence.tools.ranked_merge else _MOST_WITH_HISTORY,
    )
    for _ in range(HISTORY_DEPTH):
        index = previous_block(ws, rect, index)
        if index < 0 or found >= min(wanted, most):
            break
        found = _offer_block(ws, area, index, found)
    return found


@kernel
def _offer_lenses(ws: Workspace, area: Rect, found: int) -> int:
    for lens in range(LENS_CANDIDATES):
        motion = lens_candidate(ws, area, lens)
        found = _offer_motions(ws, area, motion, motion, found)
    return found


@inline
def _offer_pairs(ws: Workspace, area: Rect, found: int, wanted: int) -> int:
    """Pair the first three candidates: one's first hypothesis with a later one's last."""
    for second in range(1, min(found, 3)):
        if found < wanted:
            last = ws.candidates[second].motions[ws.candidates[second].count - 1]
            for first in range(second):
                found = _offer_motions(ws, area, ws.candidates[first].motions[0], last, found)
    return found


@kernel
def _offer_lens_neighbours(ws: Workspace, area: Rect, found: int) -> int:
    """The blocks at the same place under the nearest lenses that are decoded."""
    for lens in range(len(EARLIER_LENSES)):
        found = _offer_block(ws, area, block_under_lens(ws, area, lens), found)
    return found


@kernel
def _offer_lens_mean(ws: Workspace, area: Rect, found: int) -> int:
    """The mean of the same place under as many nearby lenses as a block may average."""
    candidate = ws.candidates[found]
    candidate.count, candidate.is_shaded = 0, False
    for lens in range(len(AVERAGED_LENSES)):
        motion = averaged_lens(ws, area, lens)
        if candidate.count < ws.coding.max_hypotheses and is_decoded(ws, LUMA, area, motion):
            candidate.motions[candidate.count] = motion
            candidate.count += 1
    return _keep_if_new(ws, area, found) if candidate.count else found


@kernel
def _list_in_order(ws: Workspace, rect: Rect, wanted: int) -> int:
    """Put at least the first `wanted` candidates in `ws.candidates`; return how many, up to `wanted`."""
    coding, tools, found = ws.coding, ws.coding.sequence.tools, 0
    area, second_ref = plane_rect(coding.sequence, rect, LUMA), min(2, coding.reference_count)
    for neighbour in range(NEIGHBOURS):
        x, y = neighbour_at(rect, neighbour)
        found = _offer_block(ws, area, neighbour_index(ws, x, y), found)
        if found >= wanted:
            return wanted
    past = collocated(ws, rect)
    if past.ref:
        first, second = scaled_to(ws, past, past.ref, 1), scaled_to(ws, past, past.ref, second_ref)
        found = _offer_motions(ws, area, first, second, found)
    if tools.lens_neighbours:
        found = _offer_lens_neighbours(ws, area, found)
        if tools.lens_candidates and coding.reference_count == 0:
            found = _offer_lens_mean(ws, area, found)
    if tools.history_candidates:
        found = _offer_history(ws, rect, area, found, wanted)
    if tools.lens_candidates and coding.reference_count == 0:
        found = _offer_lenses(ws, area, found)
    found = _offer_pairs(ws, area, found, wanted)
    if coding.reference_count and found < wanted:
        still = Motion(0, 0, 1, tools.ray_only)
        found = _offer_motions(ws, area, still, Motion(0, 0, second_ref, tools.ray_only), found)
        found = _offer_motions(ws, area, still, still, found)
    if tools.lens_candidates and found < wanted:
        found = _offer_lenses(ws, area, found)
    return min(found, wanted)


@kernel
def list_merge_candidates(ws: Workspace, rect: Rect, wanted: int) -> int:
    """Put at least the first `wanted` candidates in `ws.candidates`; return how many, up to `wanted`."""
    if not ws.coding.sequence.tools.ranked_merge:
        return _list_in_order(ws, rect, wanted)
    count = _list_in_order(ws, rect, RANKED_CANDIDATES)
    rank_candidates(ws, plane_rect(ws.coding.sequence, rect, LUMA), count, wanted)
    return min(count, wanted)
