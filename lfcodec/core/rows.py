"""Moving rectangles of numbers about, a vector at a time."""

from lfcodec.core.blocks import CTU_UNITS, PIXEL_UNIT, Rect
from lfcodec.core.state import SAMPLE_MAX, Geometry
from lfcodec.jit import Cursor, Int16s, Ints, Samples, Tile, Tiles, Vec, Wide, inline, kernel
from lfcodec.jit.simd import (
    LANES,
    WIDE,
    lane_numbers,
    load,
    load_wide,
    pair_sums,
    prefetch,
    select,
    splat_wide,
    store,
    transpose_tile,
    wide_numbers,
)

_CTU_SIDE = CTU_UNITS * PIXEL_UNIT
_LINE = 32  # samples in a cache line


@inline
def first_lanes(count: int) -> Vec:
    """A mask of the lanes that lie before the end of a row."""
    return lane_numbers() < count


@inline
def first_wide_lanes(count: int) -> Wide:
    return wide_numbers() < count


@inline
def store_within(cursor: Cursor, y: int, x: int, width: int, values: Vec) -> None:
    """Store into a picture, leaving what lies right of `width` as it is."""
    if x + LANES <= width:
        store(cursor, y, x, values)
    else:
        store(cursor, y, x, select(first_lanes(width - x), values, load(cursor, y, x)))


@inline
def store_wide_within(cursor: Cursor, y: int, x: int, width: int, values: Wide) -> None:
    if x + WIDE <= width:
        store(cursor, y, x, values)
    else:
        store(cursor, y, x, select(first_wide_lanes(width - x), values, load_wide(cursor, y, x)))


@inline
def clip_sample(values: Vec | Wide | Tile | Tiles) -> Vec | Wide | Tile | Tiles:
    return min(max(values, 0), SAMPLE_MAX)


@inline
def copy_rect(source: Cursor, target: Cursor, width: int, height: int) -> None:
    for y in range(height):
        for x in range(0, width, WIDE):
            store_wide_within(target, y, x, width, load_wide(source, y, x))


@kernel
def copy_samples(source: Samples, target: Samples, width: int, height: int) -> None:
    copy_rect(source, target, width, height)


@kernel
def copy_ints(source: Ints, target: Ints, width: int, height: int) -> None:
    copy_rect(source, target, width, height)


@kernel
def copy_levels(source: Int16s, target: Int16s, width: int, height: int) -> None:
    copy_rect(source, target, width, height)


@kernel
def widen(source: Samples, target: Ints, width: int, height: int) -> None:
    for x in range(0, width, WIDE):
        for y in range(height):
            store(target, y, x, load_wide(source, y, x))


@kernel
def fill(target: Ints, width: int, height: int, value: int) -> None:
    for x in range(0, width, WIDE):
        for y in range(height):
            store(target, y, x, splat_wide(value))


@kernel
def clear_levels(target: Int16s, width: int, height: int) -> None:
    for y in range(height):
        for x in range(0, width, WIDE):
            store_wide_within(target, y, x, width, splat_wide(0))


@kernel
def transpose(source: Ints, target: Ints, width: int, height: int) -> None:
    """`width` and `height` are the source's."""
    for y in range(0, height, LANES):
        for x in range(0, width, LANES):
            transpose_tile(source.at(y, x), target.at(x, y))


@kernel
def shrink_rect(chroma: Geometry, luma: Samples, area: Rect, target: Samples) -> None:
    """For each chroma sample of an area, the mean of the luma samples that it covers."""
    right, below = chroma.shift_x, chroma.shift_y
    for y in range(area.h):
        rows = luma.at((area.y + y) << below, area.x << right)
        for x in range(0, area.w, LANES):
            sums = load(rows, 0, x << right) + load(rows, below, x << right)
            if right:
                rest = load(rows, 0, 2 * x + LANES) + load(rows, below, 2 * x + LANES)
                sums = pair_sums(sums, rest)
            store_within(target, y, x, area.w, (sums + (1 << right)) >> (1 + right))


@inline
def prefetch_rect(samples: Samples, width: int, height: int) -> None:
    """Ask for samples that will be needed soon. The processor does not foresee so many short rows."""
    for x in range(_LINE - 1, _LINE - 1 + width, _LINE):
        for y in range(height):
            prefetch(samples, y, x)


@inline
def prefetch_next(samples: Samples, width: int, height: int) -> None:
    """The same for what lies a CTU to the right of an area."""
    prefetch_rect(samples.at(0, _CTU_SIDE), width, height)
