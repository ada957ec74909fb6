"""Lens shading: how much light reaches each sample, as a pattern that repeats with the lattice.

The stream gives the lattice precisely, and the pattern as a few cosine waves that repeat with it.

Specification 13.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from lfcodec.core.blocks import Rect
from lfcodec.core.margins import fill_margin
from lfcodec.core.rows import clip_sample, store_wide_within
from lfcodec.core.state import Geometry, PlaneBuffers
from lfcodec.jit import Ints, Struct, Tile, Wide, inline, kernel
from lfcodec.jit.simd import WIDE, load_wide, store
from lfcodec.residual.dct import cosine_table

MIN_GAIN_BITS, MAX_GAIN_BITS = 5, 8
MIN_GAIN, MAX_GAIN = 1 << MIN_GAIN_BITS, 1 << MAX_GAIN_BITS
INVERSE_BITS = 10
LATTICE_BITS = 24  # lattice coordinates are in 1 / 2**24 lens
TILE_BITS = 8
TILE = 1 << TILE_BITS
MAX_ORDER = 8
_ENTRY_BITS = LATTICE_BITS + 1 - TILE_BITS  # from a rate times half samples to an entry of the tile
_HALF_ENTRY = 1 << (_ENTRY_BITS - 1)


def waves(order: int) -> list[tuple[int, int]]:
    """Cycles per lens, across and down, of the waves up to an order; a wave's mirror is left out."""
    span = range(-order, order + 1)
    return [(across, down) for down in range(order + 1) for across in span if down > 0 or across > 0]


@dataclass(frozen=True)
class Shading:
    """`rates` are lenses across per sample in x and y, then lenses down likewise, times 2**24.

    `amplitudes` has the cosine's and the sine's for each of `waves(order)`, in 1/2 of a gain step.
    """

    rates: tuple[int, ...]
    mean: int
    order: int
    amplitudes: tuple[int, ...]

    def tile(self) -> np.ndarray:
        """The gain over one lens, as [down, across]."""
        down, across = np.ogrid[:TILE, :TILE]
        cosines, gain = cosine_turn(), np.full((TILE, TILE), self.mean << 15, np.int64)
        pairs = zip(waves(self.order), self.amplitudes[::2], self.amplitudes[1::2], strict=True)
        for (cycles_across, cycles_down), cosine, sine in pairs:
            if cosine or sine:
                wave = cosine * cosines + sine * np.roll(cosines, TILE // 4)
                gain += wave[(cycles_across * across + cycles_down * down) % TILE]
        return np.clip((gain + (1 << 14)) >> 15, MIN_GAIN, MAX_GAIN).astype(np.int32)


@cache
def cosine_turn() -> np.ndarray:
    """One turn of a cosine in TILE steps, times 2**14."""
    return np.array([(value + (1 << 45)) >> 46 for value in cosine_table(TILE // 2)])


class Rates(Struct):
    across_x: int
    across_y: int
    down_x: int
    down_y: int


def rates_struct(rates: tuple[int, ...]) -> Rates:
    return Rates(**dict(zip(Rates.kinds, rates, strict=True)))


@kernel
def paint_gain(geometry: Geometry, rates: Rates, tile: Ints, area: Rect) -> None:
    """Fill an area of the plane's gain and of its inverse."""
    step_across, step_down = rates.across_x << (1 + geometry.shift_x), rates.down_x << (1 + geometry.shift_x)
    half_x = ((2 * area.x + 1) << geometry.shift_x) - 1  # a sample's centre, in half luma samples
    for y in range(area.y, area.y + area.h):
        half_y = ((2 * y + 1) << geometry.shift_y) - 1
        across = rates.across_x * half_x + rates.across_y * half_y + _HALF_ENTRY
        down = rates.down_x * half_x + rates.down_y * half_y + _HALF_ENTRY
        gains, inverses = geometry.gain.at(y, area.x), geometry.inverse_gain.at(y, area.x)
        for x in range(area.w):
            gain = tile[(down >> _ENTRY_BITS) & (TILE - 1), (across >> _ENTRY_BITS) & (TILE - 1)]
            gains[x], inverses[x] = gain, _INVERSES[gain]
            across, down = across + step_across, down + step_down


_INVERSES = np.array(
    [((MIN_GAIN << INVERSE_BITS) + gain // 2) // max(gain, 1) for gain in range(MAX_GAIN + 1)]
)


@kernel
def flatten(geometry: Geometry, plane: PlaneBuffers, area: Rect) -> None:
    """Divide the shading out of an area. The result is scaled down, so that it fits 16 bits."""
    samples, flat = plane.samples.at(area.y, area.x), plane.flat.at(area.y, area.x)
    inverses, black = geometry.inverse_gain.at(area.y, area.x), geometry.black
    for y in range(area.h):
        for x in range(0, area.w, WIDE):
            scaled = (load_wide(samples, y, x) - black) * load_wide(inverses, y, x) + (
                1 << (INVERSE_BITS - 1)
            )
            store_wide_within(flat, y, x, area.w, black + (scaled >> INVERSE_BITS))


@kernel
def complete_band(geometry: Geometry, plane: PlaneBuffers, band: Rect, with_flat: bool) -> None:
    """Make a band of finished samples fit to be matched against: its margin and, if asked, its flat copy."""
    fill_margin(geometry, plane.samples, band, geometry.margin)
    if with_flat:
        flatten(geometry, plane, band)
        fill_margin(geometry, plane.flat, band, geometry.margin)


@inline
def reshaded(flat: Wide | Tile, gains: Wide | Tile, black: int) -> Wide | Tile:
    return clip_sample(black + (((flat - black) * gains + (MIN_GAIN >> 1)) >> MIN_GAIN_BITS))


@kernel
def reshade(geometry: Geometry, area: Rect, block: Ints) -> None:
    """Multiply a flat prediction by the shading of the area that it predicts."""
    gains, black = geometry.gain.at(area.y, area.x), geometry.black
    for x in range(0, area.w, WIDE):
        for y in range(area.h):
            store(block, y, x, reshaded(load_wide(block, y, x), load_wide(gains, y, x), black))
