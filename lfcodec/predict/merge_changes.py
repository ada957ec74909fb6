"""Small changes to a merge candidate, which cost far less than sending the motion anew.

A block may do the opposite of its candidate about the lens shading, and may move the candidate's vectors by a
short step along one axis.

Specification 32.3.
"""

import numpy as np

from lfcodec.core.blocks import Block, Motion
from lfcodec.core.state import Workspace
from lfcodec.jit import inline, kernel
from lfcodec.predict.vectors import limited, precision_shift, time_distance

DIRECTION_BITS = 2
DIRECTIONS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
OFFSET_SIZES = 5  # 1, 2, 4, 8 or 16 of a vector's smallest steps


@inline
def offset_number(size: int, direction: int) -> int:
    """The value of `Block.merge_offset`, in which 0 is no offset."""
    return 1 + (size << DIRECTION_BITS) + direction


@inline
def offset_parts(number: int) -> tuple[int, int]:
    return (number - 1) >> DIRECTION_BITS, (number - 1) & ((1 << DIRECTION_BITS) - 1)


@kernel
def _add_offset(ws: Workspace, block: Block) -> None:
    """The first hypothesis moves. Others go with it, or against it if they lie the other way in time."""
    size, direction = offset_parts(block.merge_offset)
    first = time_distance(ws, block.motions[0].ref)
    for index in range(block.count):
        motion = block.motions[index]
        agreement = time_distance(ws, motion.ref) * first
        sign = 1 if index == 0 or agreement > 0 else -1 if agreement < 0 else 0
        step = sign << (size + precision_shift(ws, motion))
        x, y = motion.x + step * DIRECTIONS[direction, 0], motion.y + step * DIRECTIONS[direction, 1]
        block.motions[index] = Motion(limited(x), limited(y), motion.ref, motion.ray)


@kernel
def apply_merge_changes(ws: Workspace, block: Block) -> None:
    """To a block that has just taken over its candidate's motion."""
    block.is_shaded = block.is_shaded != block.changes_shading
    if block.merge_offset:
        _add_offset(ws, block)
