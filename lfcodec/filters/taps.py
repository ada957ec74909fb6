"""The taps of the wide filter: each turns the samples around a tile into one guess at its coding error.

A tap reads one *input*, which is a plane of the same size as the one being filtered. The encoder finds out
how far to trust each tap, so a tap needs only to be right more often than not. `tap_tables` lists them.

Specification 31.3.
"""

from lfcodec.core.rows import first_lanes
from lfcodec.jit import Cursor, Ints, Samples, Struct, Vec, inline, kernel
from lfcodec.jit.simd import LANES, load, splat, store, total

TILE = 8
LARGEST_TAP = 32767

# The inputs: the plane itself, the means of its lens matches, luma at chroma's size, and the other chroma
# plane.
OWN, MATCHED, MATCHED_DETAIL, GUIDE, OTHER = range(5)
INPUT_COUNT = 5
PAIR, RING, SLOPE, ESTIMATE, BAND, ALONG_AXES, ALONG_DIAGONALS, ALIKE, REGRESSION = range(9)

_STEERING_BITS = 7
_GRADIENT_SHIFT = 5  # keeps a tile's sums of squares within 32 bits
_BAND_BITS = 13
_LIKENESS_BITS = 6
_LIKENESS_SHIFT = 7  # guide samples that differ by 1/8 of the range are not alike at all
_REGRESSION_BITS = 8
_REGRESSION_BORDER = 4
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
def _pair(at: Samples, row: int, x: int, y: int, limit: int) -> Vec:
    centre = load(at, row, 0)
    first, second = load(at, row + y, x) - centre, load(at, row - y, -x) - centre
    return min(max(first, -limit), limit) + min(max(second, -limit), limit)


@inline
def _steering(at: Samples, noise: int) -> tuple[int, int]:
    """How much more the tile varies across than down, and along one diagonal than along the other."""
    across = down = mixed = splat(0)
    for row in range(TILE):
        slope_x = (load(at, row, 1) - load(at, row, -1)) >> _GRADIENT_SHIFT
        slope_y = (load(at, row + 1, 0) - load(at, row - 1, 0)) >> _GRADIENT_SHIFT
        across, down, mixed = across + slope_x * slope_x, down + slope_y * slope_y, mixed + slope_x * slope_y
    whole = total(across + down) + ((noise * noise) >> 2) + 1
    return (total(across - down) << _STEERING_BITS) // whole, ((2 * total(mixed)) << _STEERING_BITS) // whole


@inline
def _pull_if_alike(own: Samples, guide: Samples, row: int, x: int, y: int) -> Vec:
    distance = abs(load(guide, row + y, x) - load(guide, row, 0)) >> _LIKENESS_SHIFT
    likeness = max((1 << _LIKENESS_BITS) - distance, 0)
    return (load(own, row + y, x) - load(own, row, 0)) * ((likeness * likeness) >> _LIKENESS_BITS)


@kernel
def _alike(own: Samples, guide: Samples, reach: int, out: Ints) -> None:
    """The pull towards those of eight neighbours that look alike in the guide."""
    for row in range(TILE):
        pull = splat(0)
        for y in range(-reach, reach + 1, reach):
            pull += _pull_if_alike(own, guide, row, -reach, y) + _pull_if_alike(own, guide, row, reach, y)
        pull += _pull_if_alike(own, guide, row, 0, -reach) + _pull_if_alike(own, guide, row, 0, reach)
        store(out, row, 0, pull >> _LIKENESS_BITS)


@kernel
def _regression(own: Samples, guide: Samples, border: int, out: Ints) -> None:
    """The way to the straight line that best predicts the plane from the guide, around this tile."""
    side = TILE + 2 * border
    owns = guides = squares = products = splat(0)
    for x in range(-border, TILE + border, LANES):
        inside = first_lanes(TILE + border - x)
        for y in range(-border, TILE + border):
            a, b = (
                (load(own, y, x) >> _GRADIENT_SHIFT) & inside,
                (load(guide, y, x) >> _GRADIENT_SHIFT) & inside,
            )
            owns, guides, squares, products = owns + a, guides + b, squares + b * b, products + a * b
    count, own_sum, guide_sum = side * side, total(owns), total(guides)
    variance = count * total(squares) - guide_sum * guide_sum + count * count * _FLAT_GUIDE
    slope = ((count * total(products) - own_sum * guide_sum) << _REGRESSION_BITS) // variance
    own_mean, guide_mean = (own_sum << _GRADIENT_SHIFT) // count, (guide_sum << _GRADIENT_SHIFT) // count
    for row in range(TILE):
        predicted = own_mean + (((load(guide, row, 0) - guide_mean) * slope) >> _REGRESSION_BITS)
        store(out, row, 0, predicted - load(own, row, 0))


@inline
def _one_tap(tap: Tap, at: Samples, own: Samples, limit: int, steering: int, out: Ints) -> None:
    x, y, kind = tap.x, tap.y, tap.kind
    if kind == PAIR:
        for row in range(TILE):
            store(out, row, 0, _pair(at, row, x, y, limit))
    elif kind == RING:
        for row in range(TILE):
            store(out, row, 0, _pair(at, row, x, y, limit) + _pair(at, row, -y, x, limit))
    elif kind == SLOPE:
        for row in range(TILE):
            store(out, row, 0, load(at, row + y, x) - load(at, row - y, -x))
    elif kind == ESTIMATE:
        for row in range(TILE):
            store(out, row, 0, min(max(load(at, row, 0) - load(own, row, 0), -limit), limit))
    elif kind == BAND:
        for row in range(TILE):
            store(out, row, 0, max((1 << (_BAND_BITS + y)) - abs(load(at, row, 0) - (x << _BAND_BITS)), 0))
    elif kind == ALIKE:
        _alike(own, at, x, out)
    elif kind == REGRESSION:
        _regression(own, at, x, out)
    else:
        for row in range(TILE):
            difference = _pair(at, row, x, y, limit) - _pair(at, row, -y, x, limit)
            store(out, row, 0, (difference * steering) >> _STEERING_BITS)


@kernel
def gather_taps(tap_set: TapSet, top: int, left: int, out: Ints) -> None:
    """Fill one row of `out` for each tap with its values at the tile's 64 samples."""
    own = tap_set.inputs[OWN].samples.at(top, left)
    axes, diagonals = _steering(own, tap_set.noise)
    for index in range(tap_set.count):
        tap, values = tap_set.taps[index], out.at(index, 0).with_stride(TILE)
        limit = (tap.limit * tap_set.noise) >> 1 if tap.limit else 2 * LARGEST_TAP + 1
        at = tap_set.inputs[tap.input].samples.at(top, left)
        _one_tap(tap, at, own, limit, axes if tap.kind == ALONG_AXES else diagonals, values)
        for row in range(TILE):
            store(values, row, 0, min(max(load(values, row, 0) >> tap.shift, -LARGEST_TAP), LARGEST_TAP))
