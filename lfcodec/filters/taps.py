"""The taps of the wide filter: each turns the samples around a tile into one guess at its coding error.

A tap reads one *input*, which is a plane of the same size as the one being filtered. The encoder finds out
how far to trust each tap, so a tap needs only to be right more often than not. `tap_tables` lists them.

Specification 31.3.
"""

import numpy as np

from lfcodec.jit import Cursor, Ints, Samples, Struct, Tile, inline, kernel
from lfcodec.jit.simd import column_sums, load_tile, splat_tile, store, total

TILE = 8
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
def _steering(own: Samples, kind: int, noise: int) -> int:
    """How much more the tile varies across than down, or along one diagonal than along the other."""
    slope_x = (load_tile(own, 0, 1) - load_tile(own, 0, -1)) >> _GRADIENT_SHIFT
    slope_y = (load_tile(own, 1, 0) - load_tile(own, -1, 0)) >> _GRADIENT_SHIFT
    across, down = slope_x * slope_x, slope_y * slope_y
    lean = across - down if kind == ALONG_AXES else 2 * slope_x * slope_y
    return (tile_sum(lean) << _STEERING_BITS) // (tile_sum(across + down) + ((noise * noise) >> 2) + 1)


@inline
def _pair(at: Samples, x: int, y: int, centre: Tile, limit: int) -> Tile:
    """The samples at (x, y) and opposite, each held within `limit` of the centre."""
    first, second = load_tile(at, y, x), load_tile(at, -y, -x)
    if limit == _UNLIMITED:
        return first + second
    low, high = centre - limit, centre + limit
    return min(max(first, low), high) + min(max(second, low), high)


@inline
def _pull_if_alike(own: Samples, guide: Samples, x: int, y: int) -> Tile:
    distance = abs(load_tile(guide, y, x) - load_tile(guide, 0, 0)) >> _LIKENESS_SHIFT
    likeness = max((1 << _LIKENESS_BITS) - distance, 0)
    return (load_tile(own, y, x) - load_tile(own, 0, 0)) * ((likeness * likeness) >> _LIKENESS_BITS)


@inline
def _alike(own: Samples, guide: Samples, reach: int) -> Tile:
    """The pull towards those of eight neighbours that look alike in the guide."""
    pull = splat_tile(0)
    for index in range(len(_AROUND)):
        pull += _pull_if_alike(own, guide, reach * _AROUND[index, 0], reach * _AROUND[index, 1])
    return pull >> _LIKENESS_BITS


@inline
def _regression(own: Samples, guide: Samples, border: int) -> Tile:
    """The way to the straight line that best predicts the plane from the guide, around this tile.

    The border must be a multiple of half a tile.
    """
    owns = guides = squares = products = splat_tile(0)
    for y in range(-border, TILE + border, TILE):
        for x in range(-border, TILE + border, TILE):
            a, b = load_tile(own, y, x) >> _GRADIENT_SHIFT, load_tile(guide, y, x) >> _GRADIENT_SHIFT
            owns, guides, squares, products = owns + a, guides + b, squares + b * b, products + a * b
    count, own_sum, guide_sum = (TILE + 2 * border) * (TILE + 2 * border), tile_sum(owns), tile_sum(guides)
    variance = count * tile_sum(squares) - guide_sum * guide_sum + count * count * _FLAT_GUIDE
    slope = ((count * tile_sum(products) - own_sum * guide_sum) << _REGRESSION_BITS) // variance
    own_mean, guide_mean = (own_sum << _GRADIENT_SHIFT) // count, (guide_sum << _GRADIENT_SHIFT) // count
    predicted = own_mean + (((load_tile(guide, 0, 0) - guide_mean) * slope) >> _REGRESSION_BITS)
    return predicted - load_tile(own, 0, 0)


@inline
def _unscaled(tap: Tap, at: Samples, own: Samples, limit: int, noise: int) -> Tile:
    x, y, kind = tap.x, tap.y, tap.kind
    if kind == SLOPE:
        return load_tile(at, y, x) - load_tile(at, -y, -x)
    if kind == ALIKE:
        return _alike(own, at, x)
    if kind == REGRESSION:
        return _regression(own, at, x)
    centre = load_tile(at, 0, 0)
    if kind == ESTIMATE:
        return min(max(centre - load_tile(own, 0, 0), -limit), limit)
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
def tap_values(tap_set: TapSet, index: int, top: int, left: int) -> Tile:
    tap, own = tap_set.taps[index], tap_set.inputs[OWN].samples.at(top, left)
    limit = (tap.limit * tap_set.noise) >> 1 if tap.limit else _UNLIMITED
    values = _unscaled(tap, tap_set.inputs[tap.input].samples.at(top, left), own, limit, tap_set.noise)
    return min(max(values >> tap.shift, -LARGEST_TAP), LARGEST_TAP)


@kernel
def gather_taps(tap_set: TapSet, top: int, left: int, out: Ints) -> None:
    """Fill one row of `out` for each tap with its values at the tile's 64 samples."""
    for index in range(tap_set.count):
        store(out.at(index, 0).with_stride(TILE), 0, 0, tap_values(tap_set, index, top, left))
