"""The wide filter: the Wiener filter with more kinds of taps, and a noise level that the stream gives.

The encoder measures each plane's coding error and sends it. A difference that is much larger than that error
belongs to the picture, and one that is smaller is probably noise. Chroma loses most of its edges when it is
coded, while luma keeps them, so chroma's taps also read the filtered luma and the other chroma plane.

Specification 31.
"""

from lfcodec.core.blocks import Rect
from lfcodec.core.rows import clip_sample, prefetch_next
from lfcodec.core.state import Workspace
from lfcodec.filters.taps import TILE, tap_values, tile_sum
from lfcodec.filters.wiener import (
    ACTIVITIES,
    DIRECTIONS,
    WEIGHT_BITS,
    Wiener,
    square_at,
    squares_across,
    tile_class,
)
from lfcodec.jit import inline, kernel
from lfcodec.jit.simd import bit_length, load_tile, quotient, splat_tile, store

NOISE_LEVELS = 28
_CALM = 16  # a tile whose bends add up to less than this many times the noise has activity 0


def noise_of(level: int) -> int:
    """The coding error that a level stands for, in 16-bit samples: two levels double it."""
    return (2 + (level & 1)) << (level >> 1)


@kernel
def wide_class(wiener: Wiener, ws: Workspace, top: int, left: int) -> int:
    """By the tile's activity beside the noise, and by how its block was coded."""
    if wiener.class_count == 1 or wiener.geometry.cell_w > 1:
        return tile_class(wiener, top, left)
    at, coding = wiener.source.at(top, left), ws.coding
    twice = 2 * load_tile(at, 0, 0)
    across = abs(twice - load_tile(at, 0, -1) - load_tile(at, 0, 1))
    down = abs(twice - load_tile(at, -1, 0) - load_tile(at, 1, 0))
    activity = min(
        bit_length(quotient(tile_sum(across + down), _CALM * wiener.tap_set.noise)), ACTIVITIES - 1
    )
    block = coding.blocks[coding.owners[top // coding.sequence.unit_h, left // coding.sequence.unit_w]]
    return DIRECTIONS * activity + (2 if block.is_intra else 1 if block.luma_coded else 0)


@kernel
def _filter_tile(wiener: Wiener, ws: Workspace, top: int, left: int) -> None:
    weights, tap_set = wiener.weights.at(wide_class(wiener, ws, top, left), 0), wiener.tap_set
    change = splat_tile(1 << (WEIGHT_BITS - 1))
    for tap in range(wiener.tap_count):
        if weights[tap]:
            change += tap_values(tap_set, tap, top, left) * weights[tap]
    store(
        wiener.target, top, left, clip_sample(load_tile(wiener.source, top, left) + (change >> WEIGHT_BITS))
    )


@inline
def _filter_square(wiener: Wiener, ws: Workspace, square: Rect) -> None:
    for top in range(square.y, square.y + square.h, TILE):
        prefetch_next(wiener.source.at(top, square.x), square.w, TILE)
        prefetch_next(wiener.target.at(top, square.x), square.w, TILE)
        for left in range(square.x, square.x + square.w, TILE):
            _filter_tile(wiener, ws, top, left)


@kernel
def filter_widely(wiener: Wiener, ws: Workspace, first_row: int, end_row: int) -> None:
    """Filter into the target those squares of some rows where the filter is on."""
    for row in range(first_row, end_row):
        for column in range(squares_across(wiener)):
            if wiener.is_on[row, column]:
                _filter_square(wiener, ws, square_at(wiener, row, column))
