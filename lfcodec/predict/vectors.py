"""Vector prediction: a sent vector is one of two predictors, plus a difference.

Specification 11.1 to 11.3, and 11.5.
"""

import numpy as np

from lfcodec.core.blocks import PIXEL_BITS, SELF, Block, Motion, Rect
from lfcodec.core.state import LUMA, Workspace, neighbour_index, plane_rect
from lfcodec.jit import inline, kernel
from lfcodec.predict.self_similarity import EARLIER_LENSES, LENS_CANDIDATES, block_under_lens, lens_candidate

PREDICTORS = 2
NEIGHBOURS = 5
MAX_VECTOR = 16383
_RAY_SHIFTS = np.array([0, 4, 3, 2, 0])  # by `Tools.ray_motion`


@inline
def neighbour_at(rect: Rect, neighbour: int) -> tuple[int, int]:
    """The unit left, above, above-right, below-left or above-left of a block."""
    right, bottom = rect.x + rect.w, rect.y + rect.h
    x = right - 1 if neighbour == 1 else right if neighbour == 2 else rect.x - 1
    y = bottom - 1 if neighbour == 0 else bottom if neighbour == 3 else rect.y - 1
    return x, y


@inline
def copy_motion(source: Block, target: Block) -> None:
    target.count, target.is_shaded = source.count, source.is_shaded
    for index in range(source.count):
        target.motions[index] = source.motions[index]


@inline
def limited(value: int) -> int:
    return min(max(value, -MAX_VECTOR - 1), MAX_VECTOR)


@inline
def precision_shift(ws: Workspace, motion: Motion) -> int:
    """Vectors of this kind are multiples of 1 << shift."""
    tools = ws.coding.sequence.tools
    if motion.ray:
        return _RAY_SHIFTS[tools.ray_motion]
    return PIXEL_BITS if motion.ref == SELF and tools.self_whole_samples else 0


@inline
def rounded(motion: Motion, shift: int) -> Motion:
    half = (1 << shift) >> 1
    x, y = limited(motion.x + half), limited(motion.y + half)
    return Motion((x >> shift) << shift, (y >> shift) << shift, motion.ref, motion.ray)


@inline
def time_distance(ws: Workspace, ref: int) -> int:
    return min(max(ws.coding.pictures[SELF].order - ws.coding.pictures[ref].order, -127), 127)


@kernel
def scaled_to(ws: Workspace, motion: Motion, distance: int, ref: int) -> Motion:
    """The same speed as a vector that spans `distance` pictures, towards another reference.

    Only a plug-in's extra reference lies at no distance. A vector into it has no speed.
    """
    scale = (time_distance(ws, ref) << 8) // distance if distance else 0
    result = Motion(
        limited((motion.x * scale + 128) >> 8), limited((motion.y * scale + 128) >> 8), ref, motion.ray
    )
    return rounded(result, precision_shift(ws, result))


@inline
def collocated(ws: Workspace, rect: Rect) -> Motion:
    """The motion under the block's centre in the first reference, with its time distance as `ref`."""
    if ws.coding.reference_count == 0:
        return Motion(0, 0, 0, 0)
    return ws.coding.pictures[1].motion_field[(2 * rect.y + rect.h) >> 2, (2 * rect.x + rect.w) >> 2]


@inline
def _offer(ws: Workspace, motion: Motion, found: int) -> int:
    if found == PREDICTORS or (found and ws.predictors[0] == motion):
        return found
    ws.predictors[found] = motion
    return found + 1


@inline
def _is_taken(block: Block, slot: int, motion: Motion) -> bool:
    """Whether one of the block's earlier hypotheses is within a sample of this one."""
    is_taken = False
    for index in range(slot):
        other = block.motions[index]
        is_taken = is_taken or (
            other.ref == motion.ref
            and max(abs(other.x - motion.x), abs(other.y - motion.y)) < (1 << PIXEL_BITS)
        )
    return is_taken


@kernel
def _offer_from(
    ws: Workspace, block: Block, slot: int, donor: Block, kind: Motion, may_scale: bool, found: int
) -> int:
    """Offer the first of a donor's hypotheses that is new and of the wanted kind, or can be scaled to it."""
    count = slot if donor.rect == block.rect else donor.count
    for index in range(count):
        motion = donor.motions[index]
        if (
            motion.ray == kind.ray
            and motion.ref == kind.ref
            and (kind.ray or not _is_taken(block, slot, motion))
        ):
            return _offer(ws, motion, found)
    if may_scale and kind.ref != SELF:
        for index in range(count):
            motion = donor.motions[index]
            if motion.ray == kind.ray and motion.ref != SELF:
                return _offer(ws, scaled_to(ws, motion, time_distance(ws, motion.ref), kind.ref), found)
    return found


@kernel
def list_predictors(ws: Workspace, block: Block, slot: int, kind: Motion) -> None:
    """Fill `ws.predictors` for hypothesis `slot`, which has the reference and ray flag of `kind`."""
    coding, rect = ws.coding, block.rect
    found = _offer_from(ws, block, slot, block, kind, True, 0)
    for attempt in range(2 * NEIGHBOURS):
        x, y = neighbour_at(rect, attempt % NEIGHBOURS)
        index = neighbour_index(ws, x, y)
        if index >= 0:
            found = _offer_from(ws, block, slot, coding.blocks[index], kind, attempt >= NEIGHBOURS, found)
            if found == PREDICTORS:
                return
    for lens in range(len(EARLIER_LENSES) if coding.sequence.tools.lens_neighbours else 0):
        index = block_under_lens(ws, plane_rect(coding.sequence, rect, LUMA), lens)
        if index >= 0:
            found = _offer_from(ws, block, slot, coding.blocks[index], kind, False, found)
    past = collocated(ws, rect)
    if kind.ref != SELF and past.ref and past.ray == kind.ray:
        found = _offer(ws, scaled_to(ws, past, past.ref, kind.ref), found)
    if kind.ref == SELF and coding.sequence.tools.lens_candidates:
        for lens in range(LENS_CANDIDATES):
            found = _offer(ws, lens_candidate(ws, plane_rect(coding.sequence, rect, LUMA), lens), found)
    for index in range(found, PREDICTORS):
        ws.predictors[index] = Motion(0, 0, kind.ref, kind.ray)


@inline
def base_vector(ws: Workspace, predictor: int) -> Motion:
    start = ws.predictors[predictor]
    return rounded(start, precision_shift(ws, start))
