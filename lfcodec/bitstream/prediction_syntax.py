"""The syntax that says how a block is predicted. It can be parsed without deriving any vector.

Specification 8.2 to 8.4.
"""

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import Coder, code_bits, code_flag, code_signed, code_unary
from lfcodec.bitstream.entropy.contexts import (
    CHROMA_MODE,
    INTRA,
    LIKELY_MODE,
    MERGE,
    MERGE_INDEX,
    MERGE_OFFSET,
    PREDICTOR,
    RAY,
    REFERENCE,
    REFERENCE_IS_SELF,
    SENT_COUNT,
    SHADED,
    SHADING_CHANGE,
    SKIP,
    VECTOR_DIFFERENCE,
    VECTOR_PREFIXES,
)
from lfcodec.core.blocks import (
    DC,
    HORIZONTAL,
    INTRA_MODES,
    NOT_MERGED,
    PLANAR,
    SELF,
    VERTICAL,
    Block,
    Motion,
    Rect,
)
from lfcodec.core.state import Workspace, neighbour_index
from lfcodec.jit import Packed, inline, kernel
from lfcodec.predict.intra import FIRST_ANGLE, LAST_ANGLE
from lfcodec.predict.merge import MERGE_CANDIDATES
from lfcodec.predict.merge_changes import DIRECTION_BITS, OFFSET_SIZES, offset_number, offset_parts

OTHER_CHROMA_MODES = np.array([PLANAR, DC, VERTICAL, HORIZONTAL])
_ANGLES = LAST_ANGLE - FIRST_ANGLE  # the last angle is the first, seen from the other side
_MODE_BITS = (INTRA_MODES - 3 - 1).bit_length()  # for a mode that is not one of the three likely ones


class LikelyModes(Packed):
    first: int
    second: int
    third: int


@inline
def _is_large(rect: Rect) -> bool:
    return rect.w * rect.h > 16


@inline
def _neighbour_mode(ws: Workspace, x: int, y: int) -> int:
    index = neighbour_index(ws, x, y)
    return ws.coding.blocks[index].luma_mode if index >= 0 else PLANAR


@kernel
def likely_modes(ws: Workspace, rect: Rect) -> LikelyModes:
    """Three different intra modes, from the left and upper neighbours."""
    left = _neighbour_mode(ws, rect.x - 1, rect.y + rect.h - 1)
    above = _neighbour_mode(ws, rect.x + rect.w - 1, rect.y - 1)
    if left != above:
        third = PLANAR if min(left, above) != PLANAR else DC if left + above != DC else VERTICAL
        return LikelyModes(left, above, third)
    if left <= DC:
        return LikelyModes(PLANAR, DC, VERTICAL)
    if left > LAST_ANGLE:
        return LikelyModes(left, PLANAR, DC)
    angle = left - FIRST_ANGLE + _ANGLES
    return LikelyModes(left, FIRST_ANGLE + (angle - 1) % _ANGLES, FIRST_ANGLE + (angle + 1) % _ANGLES)


@kernel
def code_luma_mode(coder: Coder, likely: LikelyModes, mode: int) -> int:
    a, b, c = likely.first, likely.second, likely.third
    if code_flag(coder, LIKELY_MODE, mode == a or mode == b or mode == c):
        index = code_unary(coder, LIKELY_MODE + 1, 2, 2, 0 if mode == a else 1 if mode == b else 2)
        return a if index == 0 else b if index == 1 else c
    mode = code_bits(coder, _MODE_BITS, mode - (a < mode) - (b < mode) - (c < mode))
    lowest, highest = min(min(a, b), c), max(max(a, b), c)
    mode += mode >= lowest
    mode += mode >= a + b + c - lowest - highest
    return min(mode + (mode >= highest), INTRA_MODES - 1)


@kernel
def code_chroma_mode(coder: Coder, luma_mode: int, mode: int) -> int:
    if code_flag(coder, CHROMA_MODE, mode == luma_mode):
        return luma_mode
    index, last = 0, len(OTHER_CHROMA_MODES) - 1
    while index < last and OTHER_CHROMA_MODES[index] != mode:
        index += 1
    return OTHER_CHROMA_MODES[code_unary(coder, CHROMA_MODE + 1, 2, last, index)]


@kernel
def _code_reference(coder: Coder, ws: Workspace, motion: Motion, previous_ref: int) -> Motion:
    """The reference and the ray flag. `previous_ref` is -1 for a block's first sent hypothesis."""
    tools, count = ws.coding.sequence.tools, ws.coding.reference_count
    if count == 0 or (
        tools.self_similarity
        and code_flag(coder, REFERENCE_IS_SELF + (previous_ref >= 0), motion.ref == SELF)
    ):
        return Motion(motion.x, motion.y, SELF, 0)
    ref = 1 + code_unary(coder, REFERENCE + 3 * min(max(previous_ref, 0), 3), 3, count - 1, motion.ref - 1)
    ray = 1 if tools.ray_only else code_flag(coder, RAY, motion.ray) if tools.ray_motion else 0
    return Motion(motion.x, motion.y, ref, ray)


@kernel
def code_vector(coder: Coder, block: Block, index: int) -> None:
    """Sent hypothesis `index`: its predictor and its difference."""
    sent, is_first = block.differences[index], index == 0 and block.merge_index == NOT_MERGED
    block.predictors[index] = code_flag(coder, PREDICTOR + is_first, block.predictors[index])
    context = VECTOR_DIFFERENCE + 2 * VECTOR_PREFIXES * (2 * (sent.ref == SELF) + is_first)
    x = code_signed(coder, context, VECTOR_PREFIXES, sent.x)
    y = code_signed(coder, context + (VECTOR_PREFIXES if abs(x) > 1 else 0), VECTOR_PREFIXES, sent.y)
    block.differences[index] = Motion(x, y, sent.ref, sent.ray)


@inline
def most_added_to_merge(ws: Workspace) -> int:
    return ws.coding.max_hypotheses - 2 if ws.coding.max_hypotheses > 2 else 0


@kernel
def _code_merge_changes(coder: Coder, ws: Workspace, block: Block) -> None:
    tools, context = ws.coding.sequence.tools, 2 * block.is_skipped + _is_large(block.rect)
    if tools.merge_shading:
        block.changes_shading = code_flag(coder, SHADING_CHANGE + context, block.changes_shading) != 0
    if tools.merge_offsets and code_flag(coder, MERGE_OFFSET + context, block.merge_offset):
        size, direction = offset_parts(block.merge_offset)
        size = code_unary(coder, MERGE_OFFSET + 4, 4, OFFSET_SIZES - 1, size)
        block.merge_offset = offset_number(size, code_bits(coder, DIRECTION_BITS, direction))


@kernel
def _code_inter(coder: Coder, ws: Workspace, block: Block) -> None:
    if block.is_skipped or code_flag(coder, MERGE, block.merge_index != NOT_MERGED):
        context = MERGE_INDEX + 4 * block.is_skipped
        block.merge_index = code_unary(coder, context, 4, MERGE_CANDIDATES - 1, block.merge_index)
        _code_merge_changes(coder, ws, block)
        context = SENT_COUNT + (6 if block.is_skipped else 3)
        block.sent_count = code_unary(coder, context, 3, most_added_to_merge(ws), block.sent_count)
    else:
        block.sent_count = 1 + code_unary(
            coder, SENT_COUNT, 3, ws.coding.max_hypotheses - 1, block.sent_count - 1
        )
        if ws.coding.sequence.tools.shading:
            block.is_shaded = code_flag(coder, SHADED, block.is_shaded) != 0
    for index in range(block.sent_count):
        previous_ref = block.differences[index - 1].ref if index else -1
        block.differences[index] = _code_reference(coder, ws, block.differences[index], previous_ref)
        code_vector(coder, block, index)


@kernel
def code_prediction(coder: Coder, ws: Workspace, block: Block) -> None:
    coding, rect, skipped_nearby, intra_nearby = ws.coding, block.rect, 0, 0
    for index in (neighbour_index(ws, rect.x - 1, rect.y), neighbour_index(ws, rect.x, rect.y - 1)):
        if index >= 0:
            skipped_nearby += coding.blocks[index].is_skipped
            intra_nearby += coding.blocks[index].is_intra
    if coding.max_hypotheses:
        context = SKIP + 3 * _is_large(rect) + skipped_nearby
        block.is_skipped = code_flag(coder, context, block.is_skipped) != 0
        block.is_intra = not block.is_skipped and code_flag(coder, INTRA + intra_nearby, block.is_intra) != 0
    else:
        block.is_intra = True
    if not block.is_intra:
        _code_inter(coder, ws, block)
        return
    block.luma_mode = code_luma_mode(coder, likely_modes(ws, rect), block.luma_mode)
    if coding.sequence.plane_count > 1:
        block.chroma_mode = code_chroma_mode(coder, block.luma_mode, block.chroma_mode)
