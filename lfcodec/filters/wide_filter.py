"""The wide filter: the Wiener filter with more kinds of taps, and a noise level that the stream gives.

The encoder measures each plane's coding error and sends it. A difference that is much larger than that error
belongs to the picture, and one that is smaller is probably noise. Chroma loses most of its edges when it is
coded, while luma keeps them, so chroma's taps also read the filtered luma and the other chroma plane.

Specification 31.
"""

from lfcodec.core.blocks import PIXEL_UNIT_BITS, Rect
from lfcodec.core.rows import clip_sample, prefetch_next, prefetch_rect
from lfcodec.core.state import Workspace
from lfcodec.filters.taps import INPUT_COUNT, OWN, SIDE_BY_SIDE, TILE, lanes_of, sum_in, tap_values
from lfcodec.filters.wiener import (
    ACTIVITIES,
    DIRECTIONS,
    WEIGHT_BITS,
    Wiener,
    square_at,
    squares_across,
    tile_class,
)
from lfcodec.jit import Samples, Tiles, inline, kernel
from lfcodec.jit.simd import WIDE, bit_length, load_tiles, quotient, repeat_row, select, splat_wide, store
from lfcodec.predict.interpolate import whole_samples

NOISE_LEVELS = 28
_CALM = 16  # a tile whose bends add up to less than this many times the noise has activity 0


def noise_of(level: int) -> int:
    """The coding error that a level stands for, in 16-bit samples: two levels double it."""
    return (2 + (level & 1)) << (level >> 1)


@inline
def _bends(at: Samples) -> Tiles:
    twice = 2 * load_tiles(at, 0, 0)
    across = abs(twice - load_tiles(at, 0, -1) - load_tiles(at, 0, 1))
    return across + abs(twice - load_tiles(at, -1, 0) - load_tiles(at, 1, 0))


@inline
def _class_by_bends(wiener: Wiener, ws: Workspace, top: int, left: int, bends: int) -> int:
    activity, coding = (
        min(bit_length(quotient(bends, _CALM * wiener.tap_set.noise)), ACTIVITIES - 1),
        ws.coding,
    )
    block = coding.blocks[coding.owners[top >> PIXEL_UNIT_BITS, left >> PIXEL_UNIT_BITS]]
    return DIRECTIONS * activity + (2 if block.is_intra else 1 if block.luma_coded else 0)


@inline
def _classes(wiener: Wiener, ws: Workspace, top: int, left: int) -> tuple[int, int]:
    """Of the first and last of the tiles side by side. One beyond the picture takes the first one's."""
    last = SIDE_BY_SIDE - 1 if left + TILE < wiener.geometry.width else 0
    if wiener.class_count == 1 or wiener.geometry.cell_w > 1:
        return tile_class(wiener, top, left), tile_class(wiener, top, left + last * TILE)
    bends = _bends(wiener.source.at(top, left))
    first = _class_by_bends(wiener, ws, top, left, sum_in(bends, 0))
    return first, _class_by_bends(wiener, ws, top, left + last * TILE, sum_in(bends, last))


@kernel
def wide_class(wiener: Wiener, ws: Workspace, top: int, left: int) -> int:
    """By the tile's activity beside the noise, and by how its block was coded."""
    return _classes(wiener, ws, top, left)[0]


@kernel
def _filter_tiles(wiener: Wiener, ws: Workspace, top: int, left: int) -> None:
    first, last = _classes(wiener, ws, top, left)
    firsts, lasts, tap_set = wiener.weights.at(first, 0), wiener.weights.at(last, 0), wiener.tap_set
    change = repeat_row(splat_wide(1 << (WEIGHT_BITS - 1)))
    for tap in range(wiener.tap_count):
        if firsts[tap] | lasts[tap]:
            weights = repeat_row(select(lanes_of(0), firsts[tap], lasts[tap]))
            change += tap_values(tap_set, tap, top, left) * weights
    filtered = load_tiles(wiener.source, top, left) + (change >> WEIGHT_BITS)
    store(wiener.target, top, left, clip_sample(filtered))


@inline
def _prefetch_ahead(wiener: Wiener, strip: Rect) -> None:
    """Ask for the rows that the taps will reach next. Those of the plane itself reach a lens further."""
    geometry, inputs = wiener.geometry, wiener.tap_set.inputs
    for index in range(INPUT_COUNT):
        ahead = 2 * TILE + (whole_samples(1, geometry.across.y + geometry.down.y) if index == OWN else 0)
        prefetch_rect(inputs[index].samples.at(strip.y + ahead, strip.x), strip.w, TILE)
    prefetch_next(wiener.target.at(strip.y, strip.x), strip.w, TILE)


@inline
def _filter_strip(wiener: Wiener, ws: Workspace, row: int, top: int) -> None:
    for column in range(squares_across(wiener)):
        if wiener.is_on[row, column]:
            square = square_at(wiener, row, column)
            _prefetch_ahead(wiener, Rect(square.x, top, square.w, TILE))
            for left in range(square.x, square.x + square.w, WIDE):
                _filter_tiles(wiener, ws, top, left)


@kernel
def filter_widely(wiener: Wiener, ws: Workspace, first_row: int, end_row: int) -> None:
    """Filter into the target those squares of some rows where the filter is on.

    It goes along whole rows of tiles, because the taps of a square reach more rows than the cache holds.
    """
    for row in range(first_row, end_row):
        band = square_at(wiener, row, 0)
        for top in range(band.y, band.y + band.h, TILE):
            _filter_strip(wiener, ws, row, top)
