"""Intra prediction: planar, DC and 33 angles, from the cells above and left of a block.

Every sample is predicted from the same position in the neighbouring cells. In the lens tree that
predicts each view from the same view of the neighbouring lenses, with the pixel tree's code.

The neighbours form one *border*: a row of cells that runs up the left side, round the corner and along
the top. Horizontal angles are vertical ones on a transposed copy of it.

Specification 10.
"""

import numpy as np

from lfcodec.core.blocks import DC, DIAGONAL, HORIZONTAL, INTRA_MODES, PLANAR, SELF, VERTICAL, Block, Rect
from lfcodec.core.rows import clip_sample, fill, transpose, widen
from lfcodec.core.state import MID_GREY, Shape, Workspace, neighbour_index, plane_rect, shape_of
from lfcodec.jit import Ints, inline, kernel
from lfcodec.jit.simd import LANES, bit_length, load, splat, store

# Cells moved sideways per row, in 1/32, by a mode's distance from vertical. The angles are HEVC's.
SLOPES = np.array([0, 2, 5, 9, 13, 17, 21, 26, 32])
FIRST_ANGLE, LAST_ANGLE = HORIZONTAL - (len(SLOPES) - 1), VERTICAL + (len(SLOPES) - 1)
OTHER_MODES = (PLANAR, DC)  # each has a branch of its own in `predict_intra`
OVERRUN = 3  # cells that the interpolation may read past either end of the border


def _check_modes() -> None:
    """Kernels check nothing, so a mode that is only half added would be predicted as a wild angle."""
    known = sorted([*OTHER_MODES, *range(FIRST_ANGLE, LAST_ANGLE + 1)])
    if known != list(range(INTRA_MODES)):
        raise ValueError(
            f"INTRA_MODES is {INTRA_MODES}, but the angles and OTHER_MODES in predict/intra.py do not give "
            f"each of the modes 0 to {INTRA_MODES - 1} once; see docs/add-an-intra-mode.md"
        )
    if INTRA_MODES - 1 > np.iinfo(Block.dtype["luma_mode"]).max:
        raise ValueError(f"Block.luma_mode is too narrow for {INTRA_MODES} intra modes")


_check_modes()


def _cubic(phase: int) -> list[int]:
    """Catmull-Rom weights, in 1/64, at phase / 32."""
    t, rest = phase, 32 - phase
    before, after = -((t * rest * rest + 512) >> 10), -((t * t * rest + 512) >> 10)
    second = (1024 * t + 128 * t * t - 3 * t**3 + 512) >> 10
    return [before, 64 - before - second - after, second, after]


SHARP = np.array([_cubic(phase) for phase in range(32)])
SMOOTH = np.array([[16 - p // 2, 32 - p // 2, 16 + p // 2, p // 2] for p in range(32)])


@kernel
def _coded_units(ws: Workspace, x: int, y: int, step_x: int, step_y: int, limit: int) -> int:
    count = 0
    while count < limit and neighbour_index(ws, x + count * step_x, y + count * step_y) >= 0:
        count += 1
    return count


@kernel
def gather_border(ws: Workspace, rect: Rect, plane: int) -> None:
    """Fill both borders. Cell n is above column n; -1 is the corner; -2 - n is left of row n."""
    sequence = ws.coding.sequence
    area = plane_rect(sequence, rect, plane)
    shape = shape_of(sequence.geometries[plane], area)
    cell_w, cell_h, reach = shape.cell_w, shape.cell_h, shape.cells_x + shape.cells_y
    wide = _coded_units(ws, rect.x, rect.y - 1, 1, 0, rect.w + rect.h) if area.y >= cell_h else 0
    high = _coded_units(ws, rect.x - 1, rect.y, 0, 1, rect.w + rect.h) if area.x >= cell_w else 0
    known = plane_rect(sequence, Rect(rect.x, rect.y, wide, high), plane)
    above, left = min(known.w // cell_w, reach), min(known.h // cell_h, reach)
    first, last = (-1 - left if left else 0), (above - 1 if above else -2)
    samples = ws.coding.pictures[SELF].planes[plane].samples.at(area.y, area.x)
    border, transposed = ws.border, ws.border_transposed
    for n in range(-1 - reach - OVERRUN, reach + OVERRUN):
        nearest = min(max(n, first), last)  # a missing cell repeats the nearest that exists
        cell = samples.at(max(-2 - nearest, -1) * cell_h, max(nearest, -1) * cell_w)
        if cell_w * cell_h == 1:
            border[n] = transposed[-2 - n] = cell[0] if first <= last else MID_GREY
        elif first <= last:
            widen(cell, border.at(0, n * cell_w), cell_w, cell_h)
        else:
            fill(border.at(0, n * cell_w), cell_w, cell_h, MID_GREY)
    if cell_w * cell_h > 1:
        for n in range(-1 - reach - OVERRUN, reach + OVERRUN):
            transpose(border.at(0, (-2 - n) * cell_w), transposed.at(0, n * cell_h), cell_w, cell_h)


@inline
def _repeat_cell(cell: Ints, cell_w: int, row: Ints, width: int) -> None:
    if cell_w == 1:
        for x in range(0, width, LANES):
            store(row, 0, x, splat(cell[0]))
    else:
        for x in range(0, width, cell_w):
            for u in range(0, cell_w, LANES):
                store(row, 0, x + u, load(cell, 0, u))


@inline
def _edge_pull(distance: int, shape: Shape) -> int:
    """How much, in 1/64, a cell at this distance from the border is drawn towards its neighbour there."""
    fade = max(bit_length(shape.cells_x * shape.cells_y) - 3, 0) >> 2
    return 32 >> min((2 * distance) >> fade, 6)


@kernel
def _mean_cell(border: Ints, shape: Shape, mean: Ints) -> None:
    count = shape.cells_x + shape.cells_y
    for u in range(shape.cell_w):
        added = (count >> 1) - border[u - shape.cell_w]
        for n in range(-1 - shape.cells_y, shape.cells_x):
            added += border[n * shape.cell_w + u]
        mean[u] = added // count


@kernel
def _predict_smooth(ws: Workspace, shape: Shape, is_planar: bool, out: Ints) -> None:
    """Planar or DC, blended into the border along the top and left edges."""
    cell_w, width, lines = shape.cell_w, shape.cells_x * shape.cell_w, ws.lines
    lefts, rights, bottoms = lines.at(0, 0), lines.at(1, 0), lines.at(2, 0)
    ramp, left_pull = lines.at(3, 0), lines.at(4, 0)
    for i in range(shape.cells_x):
        fill(ramp.at(0, i * cell_w), cell_w, 1, 64 * (i + 1) // shape.cells_x)
        fill(left_pull.at(0, i * cell_w), cell_w, 1, _edge_pull(i, shape))
    for v in range(shape.cell_h):
        border = ws.border.at(v, 0)
        if is_planar:
            _repeat_cell(border.at(0, width), cell_w, rights, width)
            _repeat_cell(border.at(0, (-2 - shape.cells_y) * cell_w), cell_w, bottoms, width)
        else:
            _mean_cell(border, shape, lefts)
            _repeat_cell(lefts, cell_w, rights, width)
        for j in range(shape.cells_y):
            _repeat_cell(border.at(0, (-2 - j) * cell_w), cell_w, lefts, width)
            down, top_pull = 64 * (j + 1) // shape.cells_y, _edge_pull(j, shape)
            for x in range(0, width, LANES):
                top, left, value = load(border, 0, x), load(lefts, 0, x), load(rights, 0, x)
                if is_planar:
                    slopes = (value - left) * load(ramp, 0, x) + (load(bottoms, 0, x) - top) * down
                    value = (((left + top) << 6) + slopes + 64) >> 7
                pull = (left - value) * load(left_pull, 0, x) + (top - value) * top_pull
                store(out, j * shape.cell_h + v, x, value + ((pull + 32) >> 6))


@kernel
def _predict_straight_down(ws: Workspace, border: Ints, shape: Shape, out: Ints) -> None:
    """Copy the top, adding near the left edge how the left side changes."""
    cell_w, width, lines = shape.cell_w, shape.cells_x * shape.cell_w, ws.lines
    lefts, corners, left_pull = lines.at(0, 0), lines.at(1, 0), lines.at(2, 0)
    for i in range(shape.cells_x):
        fill(left_pull.at(0, i * cell_w), cell_w, 1, _edge_pull(i, shape))
    for v in range(shape.cell_h):
        _repeat_cell(border.at(v, -cell_w), cell_w, corners, width)
        for j in range(shape.cells_y):
            _repeat_cell(border.at(v, (-2 - j) * cell_w), cell_w, lefts, width)
            for x in range(0, width, LANES):
                change = (load(lefts, 0, x) - load(corners, 0, x)) * load(left_pull, 0, x)
                store(out, j * shape.cell_h + v, x, clip_sample(load(border, v, x) + ((change + 32) >> 6)))


@kernel
def _project_left_side(border: Ints, shape: Shape, slope: int, line: Ints) -> None:
    """Continue the top row leftwards with the left side's cells that the angle would meet."""
    cell_w, inverse = shape.cell_w, (8192 - (slope >> 1)) // -slope
    for n in range(((shape.cells_y * slope) >> 5) - 1, -1):
        side = -1 - min(((-1 - n) * inverse + 128) >> 8, shape.cells_y)
        for u in range(cell_w):
            line[n * cell_w + u] = border[side * cell_w + u]
    for x in range(-cell_w, (shape.cells_x + 2) * cell_w, LANES):
        store(line, 0, x, load(border, 0, x))


@kernel
def _predict_down(ws: Workspace, border: Ints, shape: Shape, turn: int, out: Ints) -> None:
    """Predict along the angle `turn` modes clockwise from vertical."""
    if turn == 0:
        _predict_straight_down(ws, border, shape, out)
        return
    slope, cell_w = (SLOPES[turn] if turn > 0 else -SLOPES[-turn]), shape.cell_w
    cells = shape.cells_x * shape.cells_y
    is_smooth = cell_w * shape.cell_h == 1 and cells >= 64 and abs(turn) > (7 if cells < 256 else 1)
    for v in range(shape.cell_h):
        line = border.at(v, 0)
        if slope < 0:
            line = ws.lines.at(0, ws.lines.stride >> 1)
            _project_left_side(border.at(v, 0), shape, slope, line)
        for j in range(shape.cells_y):
            moved = (j + 1) * slope
            start, weights = line.at(0, (moved >> 5) * cell_w), (SMOOTH if is_smooth else SHARP)[moved & 31]
            for x in range(0, shape.cells_x * cell_w, LANES):
                value = load(start, 0, x - cell_w) * weights[0] + load(start, 0, x) * weights[1]
                value += load(start, 0, x + cell_w) * weights[2] + load(start, 0, x + 2 * cell_w) * weights[3]
                store(out, j * shape.cell_h + v, x, clip_sample((value + 32) >> 6))


@kernel
def predict_intra(ws: Workspace, shape: Shape, mode: int, out: Ints) -> None:
    """Predict from the border that `gather_border` left in the workspace."""
    if mode == PLANAR or mode == DC:
        _predict_smooth(ws, shape, mode == PLANAR, out)
    elif mode >= DIAGONAL:
        _predict_down(ws, ws.border, shape, mode - VERTICAL, out)
    else:
        turned = Shape(shape.cells_y, shape.cells_x, shape.cell_h, shape.cell_w)
        _predict_down(ws, ws.border_transposed, turned, HORIZONTAL - mode, ws.transposed)
        transpose(ws.transposed, out, shape.cells_y * shape.cell_h, shape.cells_x * shape.cell_w)
