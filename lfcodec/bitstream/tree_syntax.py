"""The syntax of a CTU: its coding tree, and each block's transform tree.

Specification 8.1, 8.2, 8.5 and 8.6.
"""

from lfcodec.bitstream.coefficients import Syntax, code_levels
from lfcodec.bitstream.entropy.arithmetic import READING, Coder, code_flag, code_signed, code_unary
from lfcodec.bitstream.entropy.contexts import (
    CHROMA_CODED,
    DISPARITY,
    FROM_LUMA,
    HAS_RESIDUAL,
    LUMA_CODED,
    SIZE_CLASSES,
    SPLIT,
    SPLIT_IS_DOWN,
    SPLIT_IS_QUAD,
    SPLIT_PLACE,
    TRANSFORM_SPLIT,
)
from lfcodec.bitstream.entropy.hints import hint_block
from lfcodec.bitstream.prediction_syntax import code_prediction
from lfcodec.core.blocks import (
    ACROSS,
    DOWN,
    HALF,
    NO_SPLIT,
    NOT_MERGED,
    QUAD,
    SPLIT_BITS,
    THREE_QUARTERS,
    Block,
    Node,
    Rect,
    child_node,
    child_rect,
    clear_block,
    has_residual,
    is_empty,
    split_at,
)
from lfcodec.core.state import (
    LUMA,
    Sequence,
    Workspace,
    ctu_rect,
    first_block_index,
    levels_at,
    neighbour_index,
    plane_rect,
    set_owner,
    shape_of,
)
from lfcodec.jit import inline, kernel
from lfcodec.jit.simd import bit_length
from lfcodec.residual.shear import MAX_DISPARITY


@inline
def size_class(rect: Rect) -> int:
    return (bit_length(rect.w * rect.h - 1) + 1) >> 1


@kernel
def can_split(sequence: Sequence, rect: Rect, node: Node, split: int) -> bool:
    if split == QUAD:
        return node.binary_depth == 0 and rect.w * rect.h > 1
    size, where = (rect.h, split - ACROSS) if split < DOWN else (rect.w, split - DOWN)
    if node.binary_depth >= sequence.tools.binary_depth:
        return False
    return (
        size > 1 if where == HALF else sequence.tools.asymmetric_splits != 0 and size >= 4 * sequence.granule
    )


@inline
def _smaller_neighbours(ws: Workspace, rect: Rect) -> int:
    left, above = neighbour_index(ws, rect.x - 1, rect.y), neighbour_index(ws, rect.x, rect.y - 1)
    blocks = ws.coding.blocks
    return (left >= 0 and blocks[left].rect.h < rect.h) + (above >= 0 and blocks[above].rect.w < rect.w)


@kernel
def code_split(coder: Coder, ws: Workspace, rect: Rect, node: Node, split: int) -> int:
    sequence, smaller = ws.coding.sequence, _smaller_neighbours(ws, rect)
    across, down = can_split(sequence, rect, node, ACROSS), can_split(sequence, rect, node, DOWN)
    quad, context = can_split(sequence, rect, node, QUAD), 3 * size_class(rect) + smaller
    if not (quad or across or down):
        return NO_SPLIT
    if not code_flag(coder, SPLIT + (0 if quad else 3 * SIZE_CLASSES) + context, split != NO_SPLIT):
        return NO_SPLIT
    if quad and (not (across or down) or code_flag(coder, SPLIT_IS_QUAD + context, split == QUAD)):
        return QUAD
    if across and down:
        down = code_flag(coder, SPLIT_IS_DOWN + (rect.w >= rect.h) + (rect.w > rect.h), split >= DOWN) != 0
    direction = DOWN if down else ACROSS
    if not can_split(sequence, rect, node, direction + THREE_QUARTERS):
        return direction
    return direction + code_unary(coder, SPLIT_PLACE, 2, THREE_QUARTERS, split - direction)


@inline
def can_split_transform(sequence: Sequence, block: Block, rect: Rect, depth: int) -> bool:
    return not block.is_intra and depth < sequence.tools.transform_depth and rect.w * rect.h > 1


@inline
def has_residual_context(block: Block) -> int:
    return HAS_RESIDUAL + (size_class(block.rect) > 2)


@inline
def luma_coded_context(block: Block, depth: int) -> int:
    return LUMA_CODED + (3 if block.is_intra else min(depth, 2))


@inline
def chroma_coded_context(block: Block, plane: int) -> int:
    return CHROMA_CODED + 3 * block.is_intra + (0 if plane == 1 else 1 + ((block.chroma_coded >> 1) & 1))


@inline
def _hint_block(syntax: Syntax, rect: Rect) -> None:
    if syntax.coder.is_mixing:
        hint_block(syntax.coder.mixer, syntax.ws, rect)


@kernel
def _code_plane_levels(syntax: Syntax, rect: Rect, plane: int) -> None:
    coding = syntax.ws.coding
    area = plane_rect(coding.sequence, rect, plane)
    shape = shape_of(coding.sequence.geometries[plane], area)
    code_levels(syntax, levels_at(coding, plane, area), shape, plane != LUMA)
    _hint_block(syntax, coding.blocks[syntax.ws.index].rect)


@kernel
def _code_transform_tree(syntax: Syntax, block: Block, rect: Rect, number: int, depth: int) -> None:
    coder, sequence = syntax.coder, syntax.ws.coding.sequence
    if can_split_transform(sequence, block, rect, depth) and code_flag(
        coder, TRANSFORM_SPLIT + size_class(rect), (block.transform_splits >> number) & 1
    ):
        block.transform_splits |= 1 << number
        for index in range(4):
            child = child_rect(rect, QUAD, index, 1)
            if not is_empty(child):
                _code_transform_tree(syntax, block, child, 4 * number + 1 + index, depth + 1)
        return
    is_implied = depth == 0 and not block.is_intra and block.chroma_coded == 0
    if is_implied or code_flag(coder, luma_coded_context(block, depth), (block.luma_coded >> number) & 1):
        block.luma_coded |= 1 << number
        _code_plane_levels(syntax, rect, LUMA)


@kernel
def predicted_disparity(ws: Workspace, rect: Rect) -> int:
    index = neighbour_index(ws, rect.x - 1, rect.y)
    index = neighbour_index(ws, rect.x, rect.y - 1) if index < 0 else index
    return ws.coding.blocks[index].disparity if index >= 0 else 0


@kernel
def code_disparity(coder: Coder, ws: Workspace, block: Block, is_used: bool) -> None:
    if ws.coding.sequence.tools.shear:
        disparity = predicted_disparity(ws, block.rect)
        if is_used and block.rect.w * block.rect.h > 1:
            disparity += code_signed(coder, DISPARITY, 4, block.disparity - disparity)
        block.disparity = min(max(disparity, -MAX_DISPARITY), MAX_DISPARITY)


@inline
def may_use_luma(sequence: Sequence, block: Block) -> bool:
    """Luma without levels would tell chroma nothing that its own hypotheses do not."""
    has_template = block.rect.x > 0 or block.rect.y > 0
    return sequence.tools.chroma_from_luma != 0 and has_template and (block.is_intra or block.luma_coded != 0)


@kernel
def code_from_luma(coder: Coder, ws: Workspace, block: Block) -> None:
    if may_use_luma(ws.coding.sequence, block):
        block.is_from_luma = code_flag(coder, FROM_LUMA + block.is_intra, block.is_from_luma) != 0


@kernel
def code_block(syntax: Syntax, block: Block) -> None:
    coder = syntax.coder
    code_prediction(coder, syntax.ws, block)
    may_be_bare = not block.is_intra and block.merge_index == NOT_MERGED
    if not block.is_skipped and (
        not may_be_bare or code_flag(coder, has_residual_context(block), has_residual(block))
    ):
        for plane in range(1, syntax.ws.coding.sequence.plane_count):
            if code_flag(coder, chroma_coded_context(block, plane), (block.chroma_coded >> plane) & 1):
                block.chroma_coded |= 1 << plane
                _code_plane_levels(syntax, block.rect, plane)
        _code_transform_tree(syntax, block, block.rect, 0, 0)
    code_disparity(coder, syntax.ws, block, has_residual(block))
    code_from_luma(coder, syntax.ws, block)


@kernel
def _code_node(syntax: Syntax, rect: Rect, node: Node, splits: int) -> None:
    ws = syntax.ws
    block = ws.coding.blocks[ws.index]  # the node's first block knows the splits that lead to it
    _hint_block(syntax, rect)
    split = code_split(syntax.coder, ws, rect, node, split_at(block.splits, node.depth))
    if split == NO_SPLIT:
        if syntax.coder.mode == READING:
            clear_block(block, rect, splits)
            set_owner(ws.coding, rect, ws.index)
        code_block(syntax, block)
        ws.index += 1
        return
    for index in range(4):
        child = child_rect(rect, split, index, ws.coding.sequence.granule)
        if not is_empty(child):
            _code_node(syntax, child, child_node(node, split), splits | (split << (SPLIT_BITS * node.depth)))


@kernel
def code_ctu(syntax: Syntax, row: int, column: int) -> None:
    ws, coding = syntax.ws, syntax.ws.coding
    sequence = coding.sequence
    first = ws.index = first_block_index(sequence, row, column)
    _code_node(syntax, ctu_rect(sequence, row, column), Node(0, 0), 0)
    coding.block_counts[row * sequence.ctus_x + column] = ws.index - first


@kernel
def code_ctu_row(syntax: Syntax, row: int) -> None:
    for column in range(syntax.ws.coding.sequence.ctus_x):
        code_ctu(syntax, row, column)
