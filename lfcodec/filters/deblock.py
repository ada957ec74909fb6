"""Deblocking: smoothing the steps that quantisation leaves at block edges.

The filter looks at four samples on either side of an edge. It acts where both sides are flat and the step
is small enough to be an artefact, and follows HEVC's weak and strong filters, deciding line by line.

It serves the pixel tree only. A 4D transform leaves far less error per sample than its step suggests,
and each view is too sharp to smooth.

Specification 15.
"""

import numpy as np

from lfcodec.core.blocks import CTU_UNITS, PIXEL_UNIT, QUAD, SELF, Block, Rect, child_rect, is_empty
from lfcodec.core.rows import clip_sample, store_wide_within
from lfcodec.core.state import Coding, Workspace, ctu_rect, first_block_index, plane_qp, plane_rect
from lfcodec.jit import Cursor, Vec, inline, kernel
from lfcodec.jit.simd import (
    LANES,
    WIDE,
    lane_bits,
    load,
    load_wide,
    select,
    splat,
    splat_wide,
    store,
    transpose_tile,
    wide_numbers,
)
from lfcodec.residual.quantise import quantiser_step

LEFT_EDGE, TOP_EDGE, HAS_LEVELS = 1, 2, 4
_EVERY_PLANE = 0b010101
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
    for x in range(0, rect.w, WIDE):
        marks = select(wide_numbers() + x, coded, coded | LEFT_EDGE)
        for y in range(rect.h):
            store_wide_within(edges, y, x, rect.w, marks if y else marks | TOP_EDGE)


@inline
def _moves_differently(first: Block, second: Block) -> bool:
    differs = first.count != second.count
    for index in range(min(first.count, second.count)):
        a, b = first.motions[index], second.motions[index]
        differs = differs or a.ref != b.ref or a.ray != b.ray or max(abs(a.x - b.x), abs(a.y - b.y)) >= 2
    return differs


@kernel
def _strengths(coding: Coding, own: int, other: int, has_levels: bool) -> int:
    """Of the edge between two blocks: two bits for each plane. 0 leaves the edge alone."""
    first, second = coding.blocks[other], coding.blocks[own]
    if first.is_intra or second.is_intra:
        return 2 * _EVERY_PLANE
    if own == other:
        return int(has_levels)
    if _moves_differently(first, second):
        return _EVERY_PLANE
    coded = first.chroma_coded | second.chroma_coded
    return int(has_levels) | (((coded >> 1) & 1) << 2) | (((coded >> 2) & 1) << 4)


@kernel
def _find_strengths(ws: Workspace, units: Rect, edge: int) -> int:
    """Put those of a column or row of units in row 1 of `ws.lines`, and return the bits that any has."""
    coding, found, strengths, latest = ws.coding, 0, 0, (-1, -1, False)
    owners, edges = coding.owners.at(units.y, units.x), coding.edges.at(units.y, units.x)
    down, right = (1, 0) if edge == LEFT_EDGE else (0, 1)  # along the edge; the other side lies across it
    for n in range(units.w * units.h):
        y, x = n * down, n * right
        sides = (
            int(owners[y, x]),
            int(owners[y - right, x - down]),
            ((edges[y, x] | edges[y - right, x - down]) & HAS_LEVELS) != 0,
        )
        if sides != latest:
            strengths, latest = _strengths(coding, sides[0], sides[1], sides[2]), sides
        ws.lines[1, n] = strengths if edges[y, x] & edge else 0
        found |= ws.lines[1, n]
    return found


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
def _find_limits(ws: Workspace, plane: int, count: int, lines_per_unit: int) -> None:
    """Put in row 0 of `ws.lines` how far the samples of each line may move."""
    lines, geometry = ws.lines, ws.coding.sequence.geometries[plane]
    step = 2 * quantiser_step(plane_qp(ws.coding, geometry), 0)  # in 16-bit samples
    for n in range(count):
        limit = (step * _LIMIT_PER_STEP[(lines[1, n] >> (2 * plane)) & 3]) >> 8
        store(lines, 0, n * lines_per_unit, splat(limit))  # the next unit overwrites what is too much
    store(lines, 0, count * lines_per_unit, splat(0))


@inline
def _is_filtered(position: int, size: int) -> bool:
    """An edge needs four samples on each side, and lies on a grid of four."""
    return 4 <= position <= size - 4 and (position & 3) == 0


@kernel
def _filter_left_edges(ws: Workspace, plane: int, units: Rect) -> None:
    geometry, area = ws.coding.sequence.geometries[plane], plane_rect(ws.coding.sequence, units, plane)
    if _is_filtered(area.x, geometry.width):
        _find_limits(ws, plane, units.h, PIXEL_UNIT >> geometry.shift_y)
        samples, tile = ws.coding.pictures[SELF].planes[plane].samples.at(area.y, area.x - 4), ws.transposed
        for y in range(0, area.h, LANES):
            if lane_bits(load(ws.lines, 0, y)):
                transpose_tile(samples.at(y, 0), tile)
                _filter_lines(tile.at(4, 0), load(ws.lines, 0, y))
                transpose_tile(tile, samples.at(y, 0))


@kernel
def _filter_top_edges(ws: Workspace, plane: int, units: Rect) -> None:
    geometry, area = ws.coding.sequence.geometries[plane], plane_rect(ws.coding.sequence, units, plane)
    if _is_filtered(area.y, geometry.height):
        _find_limits(ws, plane, units.w, PIXEL_UNIT >> geometry.shift_x)
        samples = ws.coding.pictures[SELF].planes[plane].samples.at(area.y, area.x)
        for x in range(0, area.w, LANES):
            if lane_bits(load(ws.lines, 0, x)):
                _filter_lines(samples.at(0, x), load(ws.lines, 0, x))


@kernel
def _filter_edge(ws: Workspace, units: Rect, edge: int) -> None:
    found = _find_strengths(ws, units, edge)
    for plane in range(ws.coding.sequence.plane_count):
        if (found >> (2 * plane)) & 3:
            if edge == LEFT_EDGE:
                _filter_left_edges(ws, plane, units)
            else:
                _filter_top_edges(ws, plane, units)


@inline
def _columns_with(coding: Coding, units: Rect, edge: int) -> int:
    """Bit x is set if a unit in that column has the edge."""
    columns = 0
    for x in range(0, units.w, WIDE):
        marks = splat_wide(0)
        for y in range(units.h):
            marks |= load_wide(coding.edges, units.y + y, units.x + x)
        columns |= lane_bits(marks & edge) << x
    return columns & ((1 << units.w) - 1)


@kernel
def _deblock_row(ws: Workspace, row: int) -> None:
    """First pass: the vertical edges of a row of CTUs, left to right."""
    coding, sequence = ws.coding, ws.coding.sequence
    for column in range(sequence.ctus_x):
        first, ctu = first_block_index(sequence, row, column), ctu_rect(sequence, row, column)
        for index in range(first, first + coding.block_counts[row * sequence.ctus_x + column]):
            _mark_transform_blocks(coding, coding.blocks[index], coding.blocks[index].rect, 0)
        columns = _columns_with(coding, ctu, LEFT_EDGE)
        for x in range(0 if column else 1, ctu.w):
            if (columns >> x) & 1:
                _filter_edge(ws, Rect(ctu.x + x, ctu.y, 1, ctu.h), LEFT_EDGE)


@kernel
def deblock_columns(ws: Workspace, first: int, end: int) -> None:
    """Second pass: the horizontal edges of some columns of CTUs, top to bottom."""
    sequence = ws.coding.sequence
    for y in range(1, sequence.units_y):
        for left in range(first * CTU_UNITS, end * CTU_UNITS, CTU_UNITS):
            units = Rect(left, y, min(CTU_UNITS, sequence.units_x - left), 1)
            if _columns_with(ws.coding, units, TOP_EDGE):
                _filter_edge(ws, units, TOP_EDGE)


@kernel
def deblock_rows(ws: Workspace, first: int, end: int) -> None:
    for row in range(first, end):
        _deblock_row(ws, row)
