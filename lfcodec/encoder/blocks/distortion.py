"""How far a prediction is from its target. All results are on the transform's 12-bit scale.

A weight scales a sample's error before it is squared or summed, by weight / FULL_WEIGHT.
"""

from lfcodec.core.rows import first_wide_lanes
from lfcodec.jit import Ints, Samples, Tile, Wide, inline, kernel
from lfcodec.jit.simd import WIDE, load_wide, select, splat_wide, store, swap_lanes, total, wide_numbers
from lfcodec.predict.shading import MIN_GAIN_BITS
from lfcodec.residual.transform import RESIDUAL_SHIFT

WEIGHT_BITS = 8
FULL_WEIGHT = 1 << WEIGHT_BITS
_HALF = 1 << (RESIDUAL_SHIFT - 1)
_ROWS_PER_SUM = 64  # so many squares fit in 32 bits
_LOW_BITS = 9
_GAINS, _WEIGHTS = 1, 2


@kernel
def subtract(source: Samples, prediction: Ints, residual: Ints, width: int, height: int) -> None:
    for x in range(0, width, WIDE):
        for y in range(height):
            store(
                residual,
                y,
                x,
                (load_wide(source, y, x) - load_wide(prediction, y, x) + _HALF) >> RESIDUAL_SHIFT,
            )


@kernel
def energy(residual: Ints, width: int, height: int) -> int:
    result = 0
    for top in range(0, height, _ROWS_PER_SUM):
        for x in range(0, width, WIDE):
            sums = splat_wide(0)
            for y in range(top, min(top + _ROWS_PER_SUM, height)):
                sums += load_wide(residual, y, x) * load_wide(residual, y, x)
            result += total(sums & first_wide_lanes(width - x))
    return result


@inline
def weighted(errors: Wide | Tile, weights: Wide | Tile) -> Wide | Tile:
    return (errors * weights + FULL_WEIGHT // 2) >> WEIGHT_BITS


@kernel
def weighted_energy(residual: Ints, weights: Samples, width: int, height: int) -> int:
    result = 0
    for top in range(0, height, _ROWS_PER_SUM):
        for x in range(0, width, WIDE):
            sums = splat_wide(0)
            for y in range(top, min(top + _ROWS_PER_SUM, height)):
                error = weighted(load_wide(residual, y, x), load_wide(weights, y, x))
                sums += error * error
            result += total(sums & first_wide_lanes(width - x))
    return result


@kernel
def typical_weight(weights: Samples, width: int, height: int) -> int:
    """The mean weight, in which each sample counts as its squared error does. No weight may be 0."""
    cubes = squares = 0
    for top in range(0, height, _ROWS_PER_SUM):
        for x in range(0, width, WIDE):
            column_cubes = column_squares = splat_wide(0)
            for y in range(top, min(top + _ROWS_PER_SUM, height)):
                weight = load_wide(weights, y, x) & first_wide_lanes(width - x)
                column_squares += weight * weight
                column_cubes += weight * weight * weight
            cubes, squares = cubes + total(column_cubes), squares + total(column_squares)
    return cubes // squares


@kernel
def coefficient_energy(coefficients: Ints, width: int, height: int) -> int:
    """A coefficient's square need not fit in 32 bits, so it is taken in two parts."""
    result = 0
    for x in range(0, width, WIDE):
        highs = mixed = lows = splat_wide(0)
        for y in range(height):
            value = load_wide(coefficients, y, x) & first_wide_lanes(width - x)
            high, low = value >> _LOW_BITS, value & ((1 << _LOW_BITS) - 1)
            highs, mixed, lows = highs + high * high, mixed + high * low, lows + low * low
        result += (total(highs) << (2 * _LOW_BITS)) + (total(mixed) << (_LOW_BITS + 1)) + total(lows)
    return result


@kernel
def squared_error(first: Samples, second: Samples, width: int, height: int) -> int:
    """Of up to _ROWS_PER_SUM rows."""
    result = 0
    for x in range(0, width, WIDE):
        sums = splat_wide(0)
        for y in range(height):
            error = (load_wide(first, y, x) - load_wide(second, y, x) + _HALF) >> RESIDUAL_SHIFT
            sums += error * error
        result += total(sums & first_wide_lanes(width - x))
    return result


@kernel
def weighted_squared_error(first: Samples, second: Samples, weights: Samples, width: int, height: int) -> int:
    """Of up to _ROWS_PER_SUM rows."""
    result = 0
    for x in range(0, width, WIDE):
        sums = splat_wide(0)
        for y in range(height):
            error = weighted(
                (load_wide(first, y, x) - load_wide(second, y, x) + _HALF) >> RESIDUAL_SHIFT,
                load_wide(weights, y, x),
            )
            sums += error * error
        result += total(sums & first_wide_lanes(width - x))
    return result


@inline
def _row_step(height: int) -> int:
    """Tall blocks are matched on every second or fourth row."""
    return 4 if height >= 32 else 2 if height >= 16 else 1


@inline
def _sad(
    target: Ints, reference: Samples, gains: Samples, weights: Samples, width: int, height: int, uses: int
) -> int:
    """`uses` says which of the gains and the weights are read. Each caller gives a constant."""
    result, step = 0, _row_step(height)
    for x in range(0, width, WIDE):
        sums = splat_wide(0)
        for y in range(0, height, step):
            found = load_wide(reference, y, x)
            if uses & _GAINS:
                found = (found * load_wide(gains, y, x)) >> MIN_GAIN_BITS
            errors = abs(load_wide(target, y, x) - found)
            sums += weighted(errors, load_wide(weights, y, x)) if uses & _WEIGHTS else errors
        result += total(sums & first_wide_lanes(width - x))
    return (result * step) >> RESIDUAL_SHIFT


@kernel
def sad(target: Ints, reference: Samples, width: int, height: int) -> int:
    """The sum of absolute differences."""
    return _sad(target, reference, reference, reference, width, height, 0)


@kernel
def shaded_sad(target: Ints, flat: Samples, gains: Samples, width: int, height: int) -> int:
    """The same against a flat luma reference, shaded by `gains`."""
    return _sad(target, flat, gains, gains, width, height, _GAINS)


@kernel
def weighted_sad(target: Ints, reference: Samples, weights: Samples, width: int, height: int) -> int:
    return _sad(target, reference, weights, weights, width, height, _WEIGHTS)


@kernel
def weighted_shaded_sad(
    target: Ints, flat: Samples, gains: Samples, weights: Samples, width: int, height: int
) -> int:
    return _sad(target, flat, gains, weights, width, height, _GAINS | _WEIGHTS)


@inline
def _hadamard_across(row: Wide) -> Wide:
    """The absolute values of a row's 8-point Hadamard transform, halved; each pair's sum is spread."""
    lanes = wide_numbers()
    row = swap_lanes(row, 4) + select(lanes & 4, -row, row)
    row = abs(swap_lanes(row, 2) + select(lanes & 2, -row, row))
    return max(row, swap_lanes(row, 1))  # |a + b| + |a - b| is 2 * max(|a|, |b|)


@inline
def _hadamard_tile(a: Wide, b: Wide, c: Wide, d: Wide) -> Wide:
    """The same for four rows, transformed down as well."""
    a, b, c, d = a + b, a - b, c + d, c - d
    return (
        _hadamard_across(a + c) + _hadamard_across(a - c) + _hadamard_across(b + d) + _hadamard_across(b - d)
    )


@kernel
def satd(target: Ints, prediction: Ints, width: int, height: int) -> int:
    """The sum of absolute Hadamard-transformed differences, on 8x4 tiles; it follows the bits better."""
    result = 0
    for x in range(0, width, WIDE):
        sums, inside = splat_wide(0), first_wide_lanes(width - x)
        for y in range(0, height, 4):
            a = (load_wide(target, y, x) - load_wide(prediction, y, x)) & inside
            b = (load_wide(target, y + 1, x) - load_wide(prediction, y + 1, x)) & inside & -(y + 1 < height)
            c = (load_wide(target, y + 2, x) - load_wide(prediction, y + 2, x)) & inside & -(y + 2 < height)
            d = (load_wide(target, y + 3, x) - load_wide(prediction, y + 3, x)) & inside & -(y + 3 < height)
            sums += _hadamard_tile(a, b, c, d)
        result += total(sums)
    return (result * 5) >> (RESIDUAL_SHIFT + 4)


@inline
def _weighted_row(target: Ints, prediction: Ints, weights: Samples, y: int, x: int) -> Wide:
    return weighted(load_wide(target, y, x) - load_wide(prediction, y, x), load_wide(weights, y, x))


@kernel
def weighted_satd(target: Ints, prediction: Ints, weights: Samples, width: int, height: int) -> int:
    result = 0
    for x in range(0, width, WIDE):
        sums, inside = splat_wide(0), first_wide_lanes(width - x)
        for y in range(0, height, 4):
            a = _weighted_row(target, prediction, weights, y, x) & inside
            b = _weighted_row(target, prediction, weights, y + 1, x) & inside & -(y + 1 < height)
            c = _weighted_row(target, prediction, weights, y + 2, x) & inside & -(y + 2 < height)
            d = _weighted_row(target, prediction, weights, y + 3, x) & inside & -(y + 3 < height)
            sums += _hadamard_tile(a, b, c, d)
        result += total(sums)
    return (result * 5) >> (RESIDUAL_SHIFT + 4)
