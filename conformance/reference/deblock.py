"""The deblocking filter (Specification 15)."""

from typing import NamedTuple

import numpy as np

from .common import LUMA, SAMPLE_MAX, Rect, clamp, round_shift
from .geometry import Layout
from .residual import plain_step
from .state import SELF, Block, State, TransformBlock, units_of


class Side(NamedTuple):
    """What a unit belongs to."""

    block: Block
    luma: TransformBlock


def deblock(state: State) -> None:
    sides = {
        unit: Side(block, part)
        for block in state.blocks
        for part in block.transform_blocks
        if part.plane == LUMA
        for unit in units_of(part.rect)
    }
    for layout in state.geometry.layouts:
        _filter_edges(state, layout, sides, is_vertical=True)
        _filter_edges(state, layout, sides, is_vertical=False)


def _filter_edges(state: State, layout: Layout, sides: dict, is_vertical: bool) -> None:
    """Specification 15.1."""
    plane, step = state.pictures[SELF].planes[layout.index], plain_step(state.qp_of(layout.index))
    for x, y in units_of(Rect(0, 0, state.geometry.units_x, state.geometry.units_y)):
        area = layout.area(Rect(x, y, 1, 1))
        rows, columns = area.slices
        lines, edge = (plane[rows], area.x) if is_vertical else (plane.T[columns], area.y)
        if edge % 4 == 0 and 4 <= edge <= lines.shape[1] - 4:
            before = sides[x - 1, y] if is_vertical else sides[x, y - 1]
            limit = (step * _strength(before, sides[x, y], layout.index)) >> 7
            for line in lines:
                _filter_line(line[edge - 4 : edge + 4], limit)


def _strength(p: Side, q: Side, plane: int) -> int:
    if p.luma is q.luma:
        return 0  # no edge
    if p.block.is_intra or q.block.is_intra:
        return 32
    if plane == LUMA and (p.luma.levels is not None or q.luma.levels is not None):
        return 24
    if p.block is q.block:
        return 0
    if plane != LUMA and (p.block.is_coded(plane) or q.block.is_coded(plane)):
        return 24
    return 24 if _move_differently(p.block, q.block) else 0


def _move_differently(first: Block, second: Block) -> bool:
    ours, theirs = first.prediction.motions, second.prediction.motions
    return len(ours) != len(theirs) or any(
        a.ref != b.ref or a.ray != b.ray or abs(a.x - b.x) >= 2 or abs(a.y - b.y) >= 2
        for a, b in zip(ours, theirs, strict=True)
    )


def _filter_line(line: np.ndarray, limit: int) -> None:
    """Eight samples with the edge in their middle (Specification 15.2)."""
    p, q = line[3::-1].tolist(), line[4:].tolist()  # both lead away from the edge
    bend, jump = _bend(p) + _bend(q), round_shift(9 * (q[0] - p[0]) - 3 * (q[1] - p[1]), 4)
    if bend >= 4 * limit or abs(jump) >= 8 * limit:
        return
    if bend < limit and abs(p[3] - p[0]) + abs(q[3] - q[0]) < limit and abs(p[0] - q[0]) < 3 * limit:
        line[3::-1], line[4:] = _strong(p, q), _strong(q, p)
    else:
        move = clamp(jump, -limit, limit)
        line[3::-1], line[4:] = _weak(p, move, limit), _weak(q, -move, limit)


def _bend(p: list[int]) -> int:
    return abs(p[2] - 2 * p[1] + p[0])


def _strong(p: list[int], q: list[int]) -> list[int]:
    inner = p[1] + p[0] + q[0]
    return [
        round_shift(p[2] + 2 * inner + q[1], 3),
        round_shift(p[2] + inner, 2),
        round_shift(2 * p[3] + 3 * p[2] + inner, 3),
        p[3],
    ]


def _weak(p: list[int], move: int, limit: int) -> list[int]:
    most = limit >> 1 if _bend(p) < limit else 0
    second_move = clamp((round_shift(p[2] + p[0], 1) - p[1] + move) >> 1, -most, most)
    return [clamp(p[0] + move, 0, SAMPLE_MAX), clamp(p[1] + second_move, 0, SAMPLE_MAX), p[2], p[3]]
