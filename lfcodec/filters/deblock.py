"""Deblocking: smoothing the steps that quantisation leaves at block edges.

The filter looks at four samples on either side of an edge. It acts where both sides are flat and the step
is small enough to be an artefact, and follows HEVC's weak and strong filters, deciding line by line.

It serves the pixel tree only. A 4D transform leaves far less error per sample than its step suggests,
and each view is too sharp to smooth.

Specification 15.
"""

import numpy as np

from lfcodec.core.blocks import CTU_UNITS, QUAD, SELF, Block, Rect, child_rect, is_empty
from lfcodec.core.rows import clip_sample
from lfcodec.core.state import LUMA, Coding, Workspace, first_block_index, plane_qp, plane_rect
from lfcodec.jit import Cursor, Vec, inline, kernel
from lfcodec.jit.simd import LANES, lane_bits, load, select, splat, store, transpose_tile
from lfcodec.residual.quantise import quantiser_step

LEFT_EDGE, TOP_EDGE, HAS_LEVELS = 1, 2, 4
_LIMIT_PER_STEP = np.array([0, 24, 32])  # by strength, in 1/256 of the quantiser step


@kernel
def _mark_transform_blocks(coding: Coding, block: Block, rect: Rect, number: int) -> None:
    if (block.transform_splits >> number) & 1:
        for index in range(4):
            child = child_rect(rect, QUAD, index, 1)
            if not is_empty(child):
                _mark_transform_blocks(coding, block, child, 4 * number + 1 + index)
        return
    edges, coded = coding.edges.at(rect.y, rect.x), HAS_LEVELS * ((block.luma_coded >> number) & 1)
    for y in range(rect.h):
        for x in range(rect.w):
            edges[y, x] = coded | (0 if x else LEFT_EDGE) | (0 if y else TOP_EDGE)


@inline
def _moves_differently(first: Block, second: Block) -> bool:
    differs = first.count != second.count
    for index in range(min(first.count, second.count)):
        a, b = first.motions[index], second.motions[index]
        differs = differs or a.ref != b.ref or a.ray != b.ray or max(abs(a.x - b.x), abs(a.y - b.y)) >= 2
    return differs


@kernel
def _edge_limit(coding: Coding, plane: int, x: int, y: int, edge: int) -> int:
    """How far samples may move at a unit's left or top edge; 0 leaves the edge alone."""
    other_x, other_y = (x - 1, y) if edge == LEFT_EDGE else (x, y - 1)
    own, other = coding.owners[y, x], coding.owners[other_y, other_x]
    first, second = coding.blocks[other], coding.blocks[own]
    if plane == LUMA:
        is_coded = (coding.edges[y, x] | coding.edges[other_y, other_x]) & HAS_LEVELS
    else:
        is_coded = own != other and ((first.chroma_coded | second.chroma_coded) >> plane) & 1
    strength = 2 if first.is_intra or second.is_intra else 1 if is_coded else 0
    if strength == 0 and own != other and _moves_differently(first, second):
        strength = 1
    step = 2 * quantiser_step(plane_qp(coding, coding.sequence.geometries[plane]), 0)  # in 16-bit samples
    return (step * _LIMIT_PER_STEP[strength]) >> 8


@inline
def _within(value: Vec, limit: Vec) -> Vec:
    return min(max(value, -limit), limit)


@inline
def _filter_lines(at: Cursor, limit: Vec) -> None:
    """Filter eight columns across the edge just above `at`."""
    p3, p2, p1, p0 = (
        load(at, -4, 0),
        load(at, -3, 0),
        load(at, -2, 0),
        load(at, -1, 0),
    )
    q0, q1, q2, q3 = load(at, 0, 0), load(at, 1, 0), load(at, 2, 0), load(at, 3, 0)
    bend_p, bend_q, flatness = abs(p2 - 2 * p1 + p0), abs(q2 - 2 * q1 + q0), limit * 4
    jump = (9 * (q0 - p0) - 3 * (q1 - p1) + 8) >> 4
    is_on = (bend_p + bend_q < flatness) & (abs(jump) < 8 * limit)
    is_level = (abs(p3 - p0) + abs(q3 - q0) < limit) & (abs(p0 - q0) < 3 * limit)
    is_strong = is_on & (bend_p + bend_q < limit) & is_level
    move, half = _within(jump, limit) & is_on, limit >> 1
    move_p = _within((((p2 + p0 + 1) >> 1) - p1 + move) >> 1, half) & is_on & (bend_p < limit)
    move_q = _within((((q2 + q0 + 1) >> 1) - q1 - move) >> 1, half) & is_on & (bend_q < limit)
    inner_p, inner_q = p1 + p0 + q0, q1 + q0 + p0
    store(at, -3, 0, select(is_strong, (2 * p3 + 3 * p2 + inner_p + 4) >> 3, p2))
    store(at, -2, 0, select(is_strong, (p2 + inner_p + 2) >> 2, clip_sample(p1 + move_p)))
    store(at, -1, 0, select(is_strong, (p2 + 2 * inner_p + q1 + 4) >> 3, clip_sample(p0 + move)))
    store(at, 0, 0, select(is_strong, (q2 + 2 * inner_q + p1 + 4) >> 3, clip_sample(q0 - move)))
    store(at, 1, 0, select(is_strong, (q2 + inner_q + 2) >> 2, clip_sample(q1 + move_q)))
    store(at, 2, 0, select(is_strong, (2 * q3 + 3 * q2 + inner_q + 4) >> 3, q2))


@kernel
def _find_limits(ws: Workspace, plane: int, units: Rect, edge: int) -> bool:
    """Put the limit of each line of a column or row of units in `ws.lines`; say if any is not zero."""
    coding, limits, is_needed = ws.coding, ws.lines, False
    start = plane_rect(coding.sequence, units, plane)
    for n in range(units.w * units.h):
        unit = Rect(units.x, units.y + n, 1, 1) if edge == LEFT_EDGE else Rect(units.x + n, units.y, 1, 1)
        limit = _edge_limit(coding, plane, unit.x, unit.y, edge) if coding.edges[unit.y, unit.x] & edge else 0
        area = plane_rect(coding.sequence, unit, plane)
        first = area.y - start.y if edge == LEFT_EDGE else area.x - start.x
        store(limits, 0, first, splat(limit))  # the next unit overwrites what is too much
        is_needed = is_needed or limit != 0
    store(limits, 0, start.h if edge == LEFT_EDGE else start.w, splat(0))
    return is_needed


@inline
def _is_filtered(position: int, size: int) -> bool:
    """An edge needs four samples on each side, and lies on a grid of four."""
    return 4 <= position <= size - 4 and (position & 3) == 0


@kernel
def _filter_left_edges(ws: Workspace, plane: int, units: Rect) -> None:
    geometry, area = ws.coding.sequence.geometries[plane], plane_rect(ws.coding.sequence, units, plane)
    if _is_filtered(area.x, geometry.width) and _find_limits(ws, plane, units, LEFT_EDGE):
        samples, tile = ws.coding.pictures[SELF].planes[plane].samples.at(area.y, area.x - 4), ws.transposed
        for y in range(0, area.h, LANES):
            if lane_bits(load(ws.lines, 0, y)):
                transpose_tile(samples.at(y, 0), tile)
                _filter_lines(tile.at(4, 0), load(ws.lines, 0, y))
                transpose_tile(tile, samples.at(y, 0))


@kernel
def _filter_top_edges(ws: Workspace, plane: int, units: Rect) -> None:
    geometry, area = ws.coding.sequence.geometries[plane], plane_rect(ws.coding.sequence, units, plane)
    if _is_filtered(area.y, geometry.height) and _find_limits(ws, plane, units, TOP_EDGE):
        samples = ws.coding.pictures[SELF].planes[plane].samples.at(area.y, area.x)
        for x in range(0, area.w, LANES):
            if lane_bits(load(ws.lines, 0, x)):
                _filter_lines(samples.at(0, x), load(ws.lines, 0, x))


@inline
def _has_edge(coding: Coding, units: Rect, edge: int) -> bool:
    found = 0
    for y in range(units.y, units.y + units.h):
        for x in range(units.x, units.x + units.w):
            found |= coding.edges[y, x]
    return (found & edge) != 0


@kernel
def deblock_row(ws: Workspace, row: int) -> None:
    """First pass: the vertical edges of a row of CTUs, left to right."""
    coding, sequence, top = ws.coding, ws.coding.sequence, row * CTU_UNITS
    for column in range(sequence.ctus_x):
        first = first_block_index(sequence, row, column)
        for index in range(first, first + coding.block_counts[row * sequence.ctus_x + column]):
            _mark_transform_blocks(coding, coding.blocks[index], coding.blocks[index].rect, 0)
    for x in range(1, sequence.units_x):
        units = Rect(x, top, 1, min(CTU_UNITS, sequence.units_y - top))
        if _has_edge(coding, units, LEFT_EDGE):
            for plane in range(sequence.plane_count):
                _filter_left_edges(ws, plane, units)


@kernel
def deblock_column(ws: Workspace, column: int) -> None:
    """Second pass: the horizontal edges of a column of CTUs, top to bottom."""
    sequence, left = ws.coding.sequence, column * CTU_UNITS
    for y in range(1, sequence.units_y):
        units = Rect(left, y, min(CTU_UNITS, sequence.units_x - left), 1)
        if _has_edge(ws.coding, units, TOP_EDGE):
            for plane in range(sequence.plane_count):
                _filter_top_edges(ws, plane, units)
