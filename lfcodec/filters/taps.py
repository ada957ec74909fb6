"""The taps of the wide filter: each turns the samples around a tile into one guess at its coding error.

A tap reads one *input*, which is a plane of the same size as the one being filtered. The encoder finds out
how far to trust each tap, so a tap needs only to be right more often than not. `tap_tables` lists them.

Specification 31.3.
"""

import numpy as np

from lfcodec.jit import Cursor, Ints, Samples, Struct, Tile, Tiles, Wide, inline, kernel
from lfcodec.jit.simd import (
    WIDE,
    column_sums,
    load_tiles,
    load_wide,
    quotient,
    repeat_row,
    select,
    splat_wide,
    store,
    total,
    wide_numbers,
)

_TILE_BITS = 3
TILE = 1 << _TILE_BITS
SIDE_BY_SIDE = WIDE // TILE  # tiles that are filtered at once
LARGEST_TAP = 32767

# The inputs: the plane itself, the means of its lens matches, luma at chroma's size, and the other chroma
# plane.
OWN, MATCHED, MATCHED_DETAIL, GUIDE, OTHER = range(5)
INPUT_COUNT = 5
PAIR, RING, SLOPE, ESTIMATE, BAND, ALONG_AXES, ALONG_DIAGONALS, ALIKE, REGRESSION = range(9)

_UNLIMITED = 2 * LARGEST_TAP + 1
_AROUND = np.array([(x, y) for y in (-1, 0, 1) for x in (-1, 0, 1) if x or y])
_STEERING_BITS = 7
_GRADIENT_SHIFT = 5  # keeps a tile's sums of squares within 32 bits
_BAND_BITS = 13
_LIKENESS_BITS = 6
_LIKENESS_SHIFT = 7  # guide samples that differ by 1/8 of the range are not alike at all
_REGRESSION_BITS = 8
_FLAT_GUIDE = 2048  # a variance, on the scale of the gradients, below which the guide says little


class Tap(Struct):
    kind: int
    input: int
    x: int
    y: int
    limit: int  # no difference counts as more than this many halves of the noise; 0 is no limit
    shift: int  # the tap is scaled down by this many bits


class Input(Struct):
    samples: Samples


class TapSet(Struct):
    """One plane's taps, and what they read."""

    taps: Cursor[Tap]
    count: int
    inputs: Cursor[Input]
    noise: int  # the plane's coding error


@inline
def tile_sum(tile: Tile) -> int:
    return total(column_sums(tile))


@inline
def lanes_of(tile: int) -> Wide:
    """A mask of the columns of one of the tiles that lie side by side."""
    return (wide_numbers() >> _TILE_BITS) == tile


@inline
def sum_in(values: Tiles, tile: int) -> int:
    return total(column_sums(values) & lanes_of(tile))


@inline
def _steering(own: Samples, kind: int, noise: int) -> Tiles:
    """How much more each tile varies across than down, or along one diagonal than along the other."""
    slope_x = (load_tiles(own, 0, 1) - load_tiles(own, 0, -1)) >> _GRADIENT_SHIFT
    slope_y = (load_tiles(own, 1, 0) - load_tiles(own, -1, 0)) >> _GRADIENT_SHIFT
    across, down, shares = slope_x * slope_x, slope_y * slope_y, splat_wide(0)
    lean = across - down if kind == ALONG_AXES else 2 * slope_x * slope_y
    for tile in range(SIDE_BY_SIDE):
        energy = sum_in(across + down, tile) + ((noise * noise) >> 2) + 1
        shares = select(lanes_of(tile), (sum_in(lean, tile) << _STEERING_BITS) // energy, shares)
    return repeat_row(shares)


@inline
def _pair(at: Samples, x: int, y: int, centre: Tiles, limit: int) -> Tiles:
    """The samples at (x, y) and opposite, each held within `limit` of the centre."""
    first, second = load_tiles(at, y, x), load_tiles(at, -y, -x)
    if limit == _UNLIMITED:
        return first + second
    low, high = centre - limit, centre + limit
    return min(max(first, low), high) + min(max(second, low), high)


@inline
def _pull_if_alike(own: Samples, guide: Samples, x: int, y: int) -> Tiles:
    distance = abs(load_tiles(guide, y, x) - load_tiles(guide, 0, 0)) >> _LIKENESS_SHIFT
    likeness = max((1 << _LIKENESS_BITS) - distance, 0)
    return (load_tiles(own, y, x) - load_tiles(own, 0, 0)) * ((likeness * likeness) >> _LIKENESS_BITS)


@inline
def _alike(own: Samples, guide: Samples, reach: int) -> Tiles:
    """The pull towards those of eight neighbours that look alike in the guide."""
    pull = repeat_row(splat_wide(0))
    for index in range(len(_AROUND)):
        pull += _pull_if_alike(own, guide, reach * _AROUND[index, 0], reach * _AROUND[index, 1])
    return pull >> _LIKENESS_BITS


@inline
def _sums_around(own: Samples, guide: Samples, border: int) -> tuple[Wide, Wide, Wide, Wide]:
    """Of the plane, the guide, its squares, and their products. A tile's lanes share its sums."""
    owns = guides = squares = products = splat_wide(0)
    for y in range(-border, TILE + border):
        for x in range(-border, TILE + border, TILE):
            a, b = load_wide(own, y, x) >> _GRADIENT_SHIFT, load_wide(guide, y, x) >> _GRADIENT_SHIFT
            owns, guides, squares, products = owns + a, guides + b, squares + b * b, products + a * b
    return owns, guides, squares, products


@inline
def _regression(own: Samples, guide: Samples, border: int) -> Tiles:
    """The way to the straight line that best predicts the plane from the guide, around each tile.

    The border must be a multiple of half a tile.
    """
    owns, guides, squares, products = _sums_around(own, guide, border)
    count = (TILE + 2 * border) * (TILE + 2 * border)
    slopes = own_means = guide_means = splat_wide(0)
    for tile in range(SIDE_BY_SIDE):
        lanes = lanes_of(tile)
        own_sum, guide_sum = total(owns & lanes), total(guides & lanes)
        variance = count * total(squares & lanes) - guide_sum * guide_sum + count * count * _FLAT_GUIDE
        covariance = count * total(products & lanes) - own_sum * guide_sum
        slopes = select(lanes, (covariance << _REGRESSION_BITS) // variance, slopes)
        own_means = select(lanes, quotient(own_sum << _GRADIENT_SHIFT, count), own_means)
        guide_means = select(lanes, quotient(guide_sum << _GRADIENT_SHIFT, count), guide_means)
    change = ((load_tiles(guide, 0, 0) - repeat_row(guide_means)) * repeat_row(slopes)) >> _REGRESSION_BITS
    return repeat_row(own_means) + change - load_tiles(own, 0, 0)


@inline
def _unscaled(tap: Tap, at: Samples, own: Samples, limit: int, noise: int) -> Tiles:
    x, y, kind = tap.x, tap.y, tap.kind
    if kind == SLOPE:
        return load_tiles(at, y, x) - load_tiles(at, -y, -x)
    if kind == ALIKE:
        return _alike(own, at, x)
    if kind == REGRESSION:
        return _regression(own, at, x)
    centre = load_tiles(at, 0, 0)
    if kind == ESTIMATE:
        return min(max(centre - load_tiles(own, 0, 0), -limit), limit)
    if kind == BAND:
        return max((1 << (_BAND_BITS + y)) - abs(centre - (x << _BAND_BITS)), 0)
    along = _pair(at, x, y, centre, limit)
    if kind == PAIR:
        return along - 2 * centre
    across = _pair(at, -y, x, centre, limit)
    if kind == RING:
        return along + across - 4 * centre
    return ((along - across) * _steering(own, kind, noise)) >> _STEERING_BITS


@inline
def tap_values(tap_set: TapSet, index: int, top: int, left: int) -> Tiles:
    tap, own = tap_set.taps[index], tap_set.inputs[OWN].samples.at(top, left)
    limit = (tap.limit * tap_set.noise) >> 1 if tap.limit else _UNLIMITED
    values = _unscaled(tap, tap_set.inputs[tap.input].samples.at(top, left), own, limit, tap_set.noise)
    return min(max(values >> tap.shift, -LARGEST_TAP), LARGEST_TAP)


@kernel
def gather_taps(tap_set: TapSet, top: int, left: int, out: Ints) -> None:
    """Fill one row of `out` for each tap with its values at one tile's 64 samples.

    Each row of the tile overwrites what the row before wrote too much, so `out` needs room after its last
    row.
    """
    for index in range(tap_set.count):
        store(out.at(index, 0).with_stride(TILE), 0, 0, tap_values(tap_set, index, top, left))
