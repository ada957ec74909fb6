"""The wide filter: the Wiener filter with more kinds of taps, and a noise level that the stream gives.

The encoder measures each plane's coding error and sends it. A difference that is much larger than that error
belongs to the picture, and one that is smaller is probably noise. Chroma loses most of its edges when it is
coded, while luma keeps them, so chroma's taps also read the filtered luma and the other chroma plane.

Specification 31.
"""

from lfcodec.core.rows import clip_sample, copy_rect
from lfcodec.core.state import Workspace
from lfcodec.filters.taps import TILE, gather_taps
from lfcodec.filters.wiener import ACTIVITIES, DIRECTIONS, SWITCH_SIZE, WEIGHT_BITS, Wiener, tile_class
from lfcodec.jit import kernel
from lfcodec.jit.simd import bit_length, load, splat, store, total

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
    at, bends, coding = wiener.source.at(top, left), splat(0), ws.coding
    for y in range(TILE):
        twice = 2 * load(at, y, 0)
        bends += abs(twice - load(at, y, -1) - load(at, y, 1)) + abs(
            twice - load(at, y - 1, 0) - load(at, y + 1, 0)
        )
    activity = min(bit_length(total(bends) // (_CALM * wiener.tap_set.noise)), ACTIVITIES - 1)
    block = coding.blocks[coding.owners[top // coding.sequence.unit_h, left // coding.sequence.unit_w]]
    return DIRECTIONS * activity + (2 if block.is_intra else 1 if block.luma_coded else 0)


@kernel
def _filter_tile(wiener: Wiener, ws: Workspace, top: int, left: int) -> None:
    weights, taps = (
        wiener.weights.at(wide_class(wiener, ws, top, left), 0),
        ws.filtered_rows.with_stride(TILE * TILE),
    )
    gather_taps(wiener.tap_set, top, left, taps)
    for y in range(0, TILE, 2):
        upper = lower = splat(1 << (WEIGHT_BITS - 1))
        for tap in range(wiener.tap_count):
            upper += load(taps, tap, y * TILE) * weights[tap]
            lower += load(taps, tap, (y + 1) * TILE) * weights[tap]
        for row, change in ((top + y, upper), (top + y + 1, lower)):
            store(
                wiener.target,
                row,
                left,
                clip_sample(load(wiener.source, row, left) + (change >> WEIGHT_BITS)),
            )


@kernel
def filter_widely(wiener: Wiener, ws: Workspace, row: int) -> None:
    """Write one row of squares to the target: filtered where the filter is on, and copied elsewhere."""
    geometry = wiener.geometry
    high, wide = SWITCH_SIZE >> geometry.shift_y, SWITCH_SIZE >> geometry.shift_x
    for top in range(row * high, min((row + 1) * high, geometry.height), TILE):
        for left in range(0, geometry.width, TILE):
            if wiener.is_on[row, left // wide]:
                _filter_tile(wiener, ws, top, left)
            else:
                copy_rect(wiener.source.at(top, left), wiener.target.at(top, left), TILE, TILE)
