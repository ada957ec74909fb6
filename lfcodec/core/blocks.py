"""Blocks, and the trees that cut a picture into them.

A picture is a grid of *units*: 4x4 samples in the pixel tree, one micro-image in the lens tree. A coding
tree unit (CTU) is 16x16 units. It splits into quarters, and a quarter may then split in two, evenly or
1:3. Each leaf is a *block* with one prediction; its luma residual has a small tree of its own. Nodes
are clipped to the picture, so a border forces no split.

Specification 7.2 and 8.1.
"""

from typing import Annotated

from lfcodec.jit import Cursor, Int8, Packed, Struct, inline, kernel
from lfcodec.jit.simd import bit_length

PIXEL_UNIT_BITS = 2
PIXEL_UNIT = 1 << PIXEL_UNIT_BITS  # the side of a unit in the pixel tree
CTU_UNITS = 16
BLOCKS_PER_CTU = CTU_UNITS * CTU_UNITS
MAX_HYPOTHESES = 4
PIXEL_BITS = 2  # pixel vectors are in 1/4 sample
SELF = 0  # the reference index of the picture being coded

# A binary split is ACROSS (a top and a bottom part) or DOWN (left and right), plus where it cuts.
NO_SPLIT, QUAD, ACROSS, DOWN = 0, 1, 2, 5
HALF, QUARTER, THREE_QUARTERS = range(3)
SPLIT_BITS = 3

PLANAR, DC, HORIZONTAL, DIAGONAL, VERTICAL, INTRA_MODES = 0, 1, 10, 18, 26, 35
NOT_MERGED = -1


class Rect(Packed):
    x: int
    y: int
    w: int
    h: int


class Motion(Packed):
    """One hypothesis: a vector in 1/4 sample or, if `ray`, in 1/16 lens, into reference `ref`."""

    x: int
    y: int
    ref: int
    ray: int


class Node(Packed):
    """How deep a node of the coding tree lies: in all, and in binary splits."""

    depth: int
    binary_depth: int


class Block(Struct):
    """All that the stream says about one block, and the motion that follows from it."""

    rect: Rect  # in units
    splits: int  # the split at each depth on the way here, SPLIT_BITS each
    is_intra: bool
    is_skipped: bool  # merged, with no residual
    is_shaded: bool  # predicted with the lens shading divided out
    changes_shading: bool  # a merged block does the opposite of its candidate
    is_from_luma: bool  # its chroma is predicted from its reconstructed luma
    merge_offset: Int8  # a short step added to its candidate; see `predict.merge_changes`
    luma_mode: Int8
    chroma_mode: Int8
    disparity: Int8  # the shear of its transforms; a block that sends none passes on its neighbour's
    merge_index: Int8
    sent_count: Int8  # hypotheses that are sent, after any that are merged
    count: Int8  # hypotheses in all
    differences: Annotated[Cursor[Motion], MAX_HYPOTHESES]  # of the sent ones, in steps of their precision
    predictors: Annotated[Cursor[Int8], MAX_HYPOTHESES]
    motions: Annotated[Cursor[Motion], MAX_HYPOTHESES]
    transform_splits: int  # bit n: node n of the luma transform tree splits, into 4n + 1 .. 4n + 4
    luma_coded: int  # bit n: leaf n has coefficients
    chroma_coded: int  # bit n: plane n has coefficients


@inline
def is_empty(rect: Rect) -> bool:
    return rect.w <= 0 or rect.h <= 0


@inline
def lower_power_of_two(size: int) -> int:
    """The largest power of two below `size`, or 0 for 1."""
    return (1 << bit_length(size - 1)) >> 1


@inline
def cut_position(size: int, where: int, granule: int) -> int:
    """Where a binary split cuts a side: 0 or `size` if it cannot."""
    if where == HALF:
        return lower_power_of_two(size)
    quarter = size // (4 * granule) * granule
    return quarter if where == QUARTER else size - quarter


@kernel
def child_rect(rect: Rect, split: int, index: int, granule: int) -> Rect:
    """Child 0..3 of a node, in coding order; empty if there is no such child."""
    if split == QUAD:
        cut_x = cut_y = lower_power_of_two(max(rect.w, rect.h))
    elif split < DOWN:
        cut_x, cut_y = rect.w, cut_position(rect.h, split - ACROSS, granule)
    else:
        cut_x, cut_y = cut_position(rect.w, split - DOWN, granule), rect.h
    x, w = (cut_x, rect.w - cut_x) if index & 1 else (0, min(cut_x, rect.w))
    y, h = (cut_y, rect.h - cut_y) if index & 2 else (0, min(cut_y, rect.h))
    return Rect(rect.x + x, rect.y + y, w, h)


@inline
def child_node(node: Node, split: int) -> Node:
    return Node(node.depth + 1, node.binary_depth + (split != QUAD))


@inline
def split_at(splits: int, depth: int) -> int:
    return (splits >> (SPLIT_BITS * depth)) & ((1 << SPLIT_BITS) - 1)


@inline
def has_residual(block: Block) -> bool:
    return block.luma_coded != 0 or block.chroma_coded != 0


@inline
def clear_block(block: Block, rect: Rect, splits: int) -> None:
    block.rect, block.splits = rect, splits
    block.is_intra = block.is_skipped = block.is_shaded = False
    block.changes_shading = block.is_from_luma = False
    block.merge_offset = 0
    block.luma_mode = block.chroma_mode = PLANAR
    block.merge_index = NOT_MERGED
    block.sent_count = block.count = block.disparity = 0
    block.transform_splits = block.luma_coded = block.chroma_coded = 0
