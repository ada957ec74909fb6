"""From a parsed block to its samples: derive the motion, predict, add the residual.

Specification 7.3, 11.6 and 11.7.
"""

from lfcodec.core.blocks import (
    MAX_HYPOTHESES,
    NOT_MERGED,
    QUAD,
    SELF,
    Block,
    Motion,
    Rect,
    child_rect,
    is_empty,
)
from lfcodec.core.rows import clip_sample, copy_rect, store_wide_within
from lfcodec.core.state import LUMA, Workspace, first_block_index, levels_at, plane_rect, shape_of
from lfcodec.jit import Ints, kernel
from lfcodec.jit.simd import WIDE, load_wide
from lfcodec.predict.flow import has_flow, predict_with_flow
from lfcodec.predict.from_luma import predict_from_luma
from lfcodec.predict.inter import predict_inter
from lfcodec.predict.intra import gather_border, predict_intra
from lfcodec.predict.merge import list_merge_candidates
from lfcodec.predict.merge_changes import apply_merge_changes
from lfcodec.predict.overlap import overlap_edges
from lfcodec.predict.shading import flatten
from lfcodec.predict.vectors import (
    base_vector,
    copy_motion,
    limited,
    list_predictors,
    precision_shift,
    time_distance,
)
from lfcodec.residual.quantise import decode_residual
from lfcodec.residual.transform import RESIDUAL_SHIFT


@kernel
def derive_motion(ws: Workspace, block: Block) -> None:
    """Fill `block.motions`. Sent hypotheses follow the merged ones, and replace the last if need be."""
    block.count = 0
    if block.merge_index != NOT_MERGED:
        if list_merge_candidates(ws, block.rect, block.merge_index + 1) > block.merge_index:
            copy_motion(ws.candidates[block.merge_index], block)
            apply_merge_changes(ws, block)
        else:
            block.motions[0], block.count, block.is_shaded = Motion(0, 0, SELF, 0), 1, False  # grey
        block.count = min(block.count, MAX_HYPOTHESES - block.sent_count)
    for index in range(block.sent_count):
        sent = block.differences[index]
        list_predictors(ws, block, block.count, sent)
        base, shift = base_vector(ws, block.predictors[index]), precision_shift(ws, sent)
        x, y = limited(base.x + (sent.x << shift)), limited(base.y + (sent.y << shift))
        block.motions[block.count] = Motion(x, y, sent.ref, sent.ray)
        block.count += 1


@kernel
def predict(ws: Workspace, block: Block, plane: int, out: Ints) -> None:
    sequence = ws.coding.sequence
    if block.is_from_luma and plane != LUMA:
        predict_from_luma(ws, block, plane, out)
    elif block.is_intra:
        gather_border(ws, block.rect, plane)
        shape = shape_of(sequence.geometries[plane], plane_rect(sequence, block.rect, plane))
        predict_intra(ws, shape, block.luma_mode if plane == LUMA else block.chroma_mode, out)
    elif sequence.tools.optical_flow and has_flow(ws, block):
        predict_with_flow(ws, block, plane, out)
    else:
        predict_inter(ws, block, plane, out)
        if plane == LUMA and sequence.tools.overlap:
            overlap_edges(ws, block, out)


@kernel
def _add_residual(ws: Workspace, block: Block, rect: Rect, plane: int) -> None:
    coding, residual = ws.coding, ws.residual
    area = plane_rect(coding.sequence, rect, plane)
    geometry = coding.sequence.geometries[plane]
    decode_residual(
        ws,
        geometry,
        levels_at(coding, plane, area),
        residual,
        shape_of(geometry, area),
        block.disparity,
    )
    samples = coding.pictures[SELF].planes[plane].samples.at(area.y, area.x)
    for y in range(area.h):
        for x in range(0, area.w, WIDE):
            value = load_wide(samples, y, x) + (load_wide(residual, y, x) << RESIDUAL_SHIFT)
            store_wide_within(samples, y, x, area.w, clip_sample(value))


@kernel
def _add_luma_residuals(ws: Workspace, block: Block, rect: Rect, number: int) -> None:
    if (block.transform_splits >> number) & 1:
        for index in range(4):
            child = child_rect(rect, QUAD, index, 1)
            if not is_empty(child):
                _add_luma_residuals(ws, block, child, 4 * number + 1 + index)
    elif (block.luma_coded >> number) & 1:
        _add_residual(ws, block, rect, LUMA)


@kernel
def reconstruct_plane(ws: Workspace, block: Block, plane: int) -> None:
    area = plane_rect(ws.coding.sequence, block.rect, plane)
    predict(ws, block, plane, ws.prediction)
    copy_rect(
        ws.prediction, ws.coding.pictures[SELF].planes[plane].samples.at(area.y, area.x), area.w, area.h
    )
    if plane == LUMA:
        _add_luma_residuals(ws, block, block.rect, 0)
    elif (block.chroma_coded >> plane) & 1:
        _add_residual(ws, block, block.rect, plane)


@kernel
def reconstruct_block(ws: Workspace, block: Block) -> None:
    """Write the samples of block `ws.index`, whose motion is derived, into the picture."""
    sequence = ws.coding.sequence
    for plane in range(sequence.plane_count):
        reconstruct_plane(ws, block, plane)
        if sequence.tools.shading and sequence.tools.self_similarity:
            target = ws.coding.pictures[SELF].planes[plane]
            flatten(sequence.geometries[plane], target, plane_rect(sequence, block.rect, plane))


@kernel
def keep_motion(ws: Workspace, block: Block) -> None:
    """Note the block's first temporal hypothesis, for later pictures to predict theirs from."""
    kept, rect = Motion(0, 0, 0, 0), block.rect
    for index in range(block.count - 1, -1, -1):
        motion = block.motions[index]
        if motion.ref != SELF:
            kept = Motion(motion.x, motion.y, time_distance(ws, motion.ref), motion.ray)
    for y in range((rect.y + 1) >> 1, (rect.y + rect.h + 1) >> 1):
        for x in range((rect.x + 1) >> 1, (rect.x + rect.w + 1) >> 1):
            ws.coding.pictures[SELF].motion_field[y, x] = kept


@kernel
def reconstruct_ctus(ws: Workspace, row: int, first_column: int, end_column: int) -> None:
    coding = ws.coding
    for column in range(first_column, end_column):
        first = first_block_index(coding.sequence, row, column)
        for index in range(first, first + coding.block_counts[row * coding.sequence.ctus_x + column]):
            ws.index, block = index, coding.blocks[index]
            if not block.is_intra:
                derive_motion(ws, block)
            reconstruct_block(ws, block)
            keep_motion(ws, block)
