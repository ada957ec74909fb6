"""Optical flow: the decoder refines the motion of a block that lies between two references, tile by tile.

One vector seldom fits a whole block: each lens bends the picture, and a block spans things at several depths.
But if the motion is steady, the picture before and the picture after should show the same thing. Where they
differ, the slope of the brightness tells how far apart they are. Each 8x8 tile is then predicted with both
vectors moved so as to close that gap. Nothing is sent.

Specification 34.
"""

from lfcodec.core.blocks import PIXEL_BITS, SELF, Block, Motion, Rect
from lfcodec.core.rows import first_lanes
from lfcodec.core.state import LUMA, Geometry, Workspace, plane_rect
from lfcodec.jit import Ints, inline, kernel
from lfcodec.jit.simd import LANES, load, quotient, splat, store, total
from lfcodec.predict.inter import fetch_hypothesis, predict_area
from lfcodec.predict.interpolate import PHASE_BITS, displaced, plane_vector
from lfcodec.predict.vectors import copy_motion, limited, time_distance

TILE = 8
XX, XY, YY, XG, YG = range(5)  # a tile's sums of products: of the slopes in x and y, and of the gap
MAX_SHIFT = 2 << PIXEL_BITS

_COARSER, _COARSER_IF_FLAT = 6, 4  # bits dropped from the samples; flat ones are smaller to begin with
_SUM_SHIFT = 8
_STIFFNESS = 512  # draws the shift to zero where a tile has little texture
_SHARE_BITS = 6


@inline
def has_flow(ws: Workspace, block: Block) -> bool:
    """Whether its first two hypotheses come from before and after the picture."""
    if block.count < 2 or min(block.rect.w, block.rect.h) < 2:
        return False
    first, second = block.motions[0], block.motions[1]
    return time_distance(ws, first.ref) * time_distance(ws, second.ref) < 0 and not (first.ray or second.ray)


@kernel
def _sum_tile(first: Ints, second: Ints, size: Rect, coarser: int, sums: Ints) -> None:
    xx = xy = yy = xg = yg = splat(0)
    inside = first_lanes(size.w)
    for y in range(size.h):
        across = load(first, y, 1) - load(first, y, -1) + load(second, y, 1) - load(second, y, -1)
        down = load(first, y + 1, 0) - load(first, y - 1, 0) + load(second, y + 1, 0) - load(second, y - 1, 0)
        across, down = (across >> (coarser + 1)) & inside, (down >> (coarser + 1)) & inside
        gap = (load(second, y, 0) - load(first, y, 0)) >> coarser
        xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
        xg, yg = xg + across * gap, yg + down * gap
    sums[XX], sums[XY], sums[YY] = total(xx) >> _SUM_SHIFT, total(xy) >> _SUM_SHIFT, total(yy) >> _SUM_SHIFT
    sums[XG], sums[YG] = total(xg) >> _SUM_SHIFT, total(yg) >> _SUM_SHIFT


@inline
def _sums_at(ws: Workspace, tiles: Rect, row: int, column: int) -> Ints:
    """A tile beyond the block's edge is the nearest one within it."""
    return ws.flow_sums.at(min(max(row, 0), tiles.h - 1), min(max(column, 0), tiles.w - 1) * LANES)


@inline
def _rounded_shift(numerator: int, divisor: int) -> int:
    return min(max(((numerator << PIXEL_BITS) + (divisor >> 1)) // divisor, -MAX_SHIFT), MAX_SHIFT)


@kernel
def _find_shift(ws: Workspace, tiles: Rect, row: int, column: int) -> Motion:
    """By least squares over a tile and its four neighbours."""
    pooled, sums = load(_sums_at(ws, tiles, row, column), 0, 0), ws.lines
    for side in (-1, 1):
        pooled += load(_sums_at(ws, tiles, row + side, column), 0, 0)
        pooled += load(_sums_at(ws, tiles, row, column + side), 0, 0)
    store(sums, 0, 0, pooled)
    xx, yy, xy, xg, yg = (
        sums[XX] + _STIFFNESS,
        sums[YY] + _STIFFNESS,
        int(sums[XY]),
        int(sums[XG]),
        int(sums[YG]),
    )
    determinant = max(xx * yy - xy * xy, 1)
    x, y = _rounded_shift(xg * yy - yg * xy, determinant), _rounded_shift(yg * xx - xg * xy, determinant)
    return Motion(x, y, 0, 0)


@kernel
def _find_shifts(ws: Workspace, block: Block, area: Rect, tiles: Rect) -> None:
    wider, first, second = Rect(area.x - 1, area.y - 1, area.w + 2, area.h + 2), ws.hypothesis, ws.first_pass
    fetch_hypothesis(ws, LUMA, wider, block.motions[0], block.is_shaded, first)
    fetch_hypothesis(ws, LUMA, wider, block.motions[1], block.is_shaded, second)
    coarser = _COARSER_IF_FLAT if block.is_shaded else _COARSER
    for y in range(0, area.h, TILE):
        for x in range(0, area.w, TILE):
            size, sums = (
                Rect(0, 0, area.w - x, min(TILE, area.h - y)),
                _sums_at(ws, tiles, y // TILE, x // TILE),
            )
            _sum_tile(first.at(y + 1, x + 1), second.at(y + 1, x + 1), size, coarser, sums)
    for row in range(tiles.h):
        for column in range(tiles.w):
            ws.flow_shifts[row, column] = _find_shift(ws, tiles, row, column)


@inline
def _mean_shift(ws: Workspace, covered: Rect) -> Motion:
    """Of the four corners of a rectangle of luma tiles."""
    x = y = 2
    for row in (covered.y + 0, covered.y + covered.h - 1):
        for column in (covered.x + 0, covered.x + covered.w - 1):
            x, y = x + ws.flow_shifts[row, column].x, y + ws.flow_shifts[row, column].y
    return Motion(x >> 2, y >> 2, 0, 0)


@inline
def _moved(motion: Motion, shift: Motion, share: int) -> Motion:
    half = 1 << (_SHARE_BITS - 1)
    x, y = (shift.x * share + half) >> _SHARE_BITS, (shift.y * share + half) >> _SHARE_BITS
    return Motion(limited(motion.x + x), limited(motion.y + y), motion.ref, 0)


@inline
def _shift_at(ws: Workspace, geometry: Geometry, tiles: Rect, y: int, x: int) -> Motion:
    """Of the tile at these samples of the block."""
    wide, high = 1 << geometry.shift_x, 1 << geometry.shift_y
    row, column = y // TILE * high, x // TILE * wide
    if wide * high == 1:
        return ws.flow_shifts[row, column]
    return _mean_shift(ws, Rect(column, row, min(wide, tiles.w - column), min(high, tiles.h - row)))


@inline
def _may_join_tiles(geometry: Geometry, block: Block, area: Rect) -> bool:
    """Joined tiles are predicted as they would be alone, unless a vector meets a limit on its reach."""
    wider = Rect(area.x - TILE, area.y - TILE, area.w + 2 * TILE, area.h + 2 * TILE)
    for index in range(block.count):
        motion = block.motions[index]
        x, y = plane_vector(geometry, motion)
        unlimited = Rect(wider.x + (x >> PHASE_BITS), wider.y + (y >> PHASE_BITS), wider.w, wider.h)
        if motion.ref == SELF or motion.ray or displaced(geometry, wider, motion) != unlimited:
            return False
    return True


@inline
def _alike_from(ws: Workspace, geometry: Geometry, tiles: Rect, area: Rect, y: int) -> Rect:
    """The whole rows of tiles from here on that all have one shift, or else the row's first tile."""
    shift, bottom = _shift_at(ws, geometry, tiles, y, 0), y
    while bottom < area.h and _is_row_of(ws, geometry, tiles, area.w, bottom, shift):
        bottom += TILE
    return Rect(0, y, area.w, bottom - y) if bottom > y else Rect(0, y, TILE, TILE)


@inline
def _is_row_of(ws: Workspace, geometry: Geometry, tiles: Rect, width: int, y: int, shift: Motion) -> bool:
    for x in range(0, width, TILE):
        if _shift_at(ws, geometry, tiles, y, x) != shift:
            return False
    return True


@kernel
def _predict_shifted(ws: Workspace, block: Block, plane: int, area: Rect, shift: Motion, out: Ints) -> None:
    """Each vector moves in proportion to its distance in time; at equal distances, by the shift itself."""
    first, second, moved, whole = block.motions[0], block.motions[1], ws.variant[0], 2 << _SHARE_BITS
    before, after = abs(time_distance(ws, first.ref)), abs(time_distance(ws, second.ref))
    share = quotient(before * whole, before + after)
    moved.motions[0], moved.motions[1] = _moved(first, shift, share), _moved(second, shift, share - whole)
    predict_area(ws, moved, plane, area, out)


@kernel
def predict_with_flow(ws: Workspace, block: Block, plane: int, out: Ints) -> None:
    """Call this for luma first: chroma uses the shifts that were found there."""
    sequence, geometry = ws.coding.sequence, ws.coding.sequence.geometries[plane]
    luma, area = plane_rect(sequence, block.rect, LUMA), plane_rect(sequence, block.rect, plane)
    tiles = Rect(0, 0, (luma.w + TILE - 1) // TILE, (luma.h + TILE - 1) // TILE)
    if plane == LUMA:
        _find_shifts(ws, block, luma, tiles)
    copy_motion(block, ws.variant[0])
    may_join, x, y = _may_join_tiles(geometry, block, area), 0, 0
    while y < area.h:
        part = _alike_from(ws, geometry, tiles, area, y) if may_join and x == 0 else Rect(x, y, TILE, TILE)
        inside = Rect(area.x + x, area.y + y, min(part.w, area.w - x), min(part.h, area.h - y))
        _predict_shifted(ws, block, plane, inside, _shift_at(ws, geometry, tiles, y, x), out.at(y, x))
        x, y = (x + part.w, y) if x + part.w < area.w else (0, y + part.h)
