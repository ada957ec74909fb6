"""Codes the samples of a plane: predict, estimate the error's spread, code the residual, learn.

The prediction is a weighted sum of taps. Each weight is the sum of one that the encoder trained and sent,
and of corrections that both sides learn from the residuals by normalised least mean squares: one for the
sample's place within its lens, one for its column of tiles. A second learnt sum, of the sizes of nearby
residuals, gives the spread, which picks the contexts.
"""

from lfcodec.bitstream.arithmetic import Coder, code_bits, code_flag, code_golomb
from lfcodec.jit import Bytes, Ints, Longs, Samples, Struct, inline, kernel
from lfcodec.jit.simd import LANES, bit_length, load, splat, store, total, transpose_tile

TILE_BITS = 5
TILE = 1 << TILE_BITS
FRACTION_BITS = 2  # of everything on a canvas
WEIGHT_BITS = 12  # of a weight as it is applied
LEARNT_BITS = 24  # of a weight as it is kept
FINE_BITS = 6  # of a prediction and a spread
_TO_FINE = WEIGHT_BITS + FRACTION_BITS - FINE_BITS
INSIDE, TOP, SIDE, FIRST_ROW = range(4)  # zones: near an edge, some taps are useless
TRAINED_ZONES = 3

SPREAD_CLASSES, LEANINGS, STEPS = 44, 4, 12
ESCAPE = 24
_PER_CLASS = STEPS + 2
_ESCAPE_CONTEXT = SPREAD_CLASSES * LEANINGS * _PER_CLASS
SAMPLE_CONTEXTS = _ESCAPE_CONTEXT + STEPS


class Scan(Struct):
    """A plane that is being coded."""

    canvas: Ints  # at the plane's first sample; the other layers lie at fixed offsets
    to_residuals: int
    width: int
    largest: int  # sample value
    tile_shift_x: int
    tile_shift_y: int
    tiles_x: int
    top_zone: int  # rows
    side_zone: int  # columns
    period: int  # with which the right margin repeats the row's end
    phases: Bytes
    offsets: Ints  # per tile: (plus, minus) for each tap, then the spread's points
    tap_count: int
    point_count: int
    trained: Ints  # [zone, tap]
    by_phase: Ints  # [phase, tap]
    by_column: Ints  # [column of tiles, tap]
    spread_weights: Ints  # [zone, point], and after the points one for the taps' sizes
    activity_weights: Ints  # [zone]
    inputs: Ints  # [one of eight samples, taps then points]
    square: Ints  # scratch for eight inputs of eight samples
    late: Ints  # rows of (input, plus, minus)
    x: Longs


@inline
def zone_of(scan: Scan, y: int, x: int) -> int:
    if y < scan.top_zone:
        return TOP if y else FIRST_ROW
    return SIDE if x < scan.side_zone else INSIDE


@inline
def tile_offsets(scan: Scan, y: int, x: int) -> Ints:
    return scan.offsets.at((y >> scan.tile_shift_y) * scan.tiles_x + (x >> scan.tile_shift_x), 0)


@kernel
def gather_inputs(scan: Scan, y: int, x: int) -> None:
    """Fill `inputs` for eight samples from (y, x) on, with the canvas as it is now."""
    here, offsets, square = scan.canvas.at(y, x), tile_offsets(scan, y, x), scan.square
    for first in range(0, scan.tap_count + scan.point_count, LANES):
        for i in range(LANES):
            pair = offsets.at(0, 2 * (first + i))
            store(square, i, 0, load(here, 0, pair[0]) - load(here, 0, pair[1]))
        transpose_tile(square, scan.inputs.at(0, first))


@kernel
def _list_late_inputs(scan: Scan, offsets: Ints) -> int:
    """Some inputs use samples so near that `gather_inputs` runs before they are coded."""
    count = 0
    for i in range(scan.tap_count + scan.point_count):
        plus, minus = offsets[2 * i], offsets[2 * i + 1]
        if -LANES < plus < 0 or -LANES < minus < 0 or -LANES < plus - scan.to_residuals < 0:
            scan.late[count, 0], scan.late[count, 1], scan.late[count, 2] = i, plus, minus
            count += 1
    return count


@inline
def _spread_class(spread: int) -> int:
    """Four classes to an octave, from 1/16 sample."""
    length = bit_length(spread)
    return 4 * (length - 3) + (spread >> (length - 3) & 3)


@inline
def _code_rank(coder: Coder, spread: int, leaning: int, rank: int) -> int:
    """A Golomb code whose divisor follows the spread, with contexts for all but its lowest bits."""
    level = _spread_class(spread)
    low_bits = max((level >> 2) - 4, 0)
    level = min(level, SPREAD_CLASSES - 4 + (level & 3))
    first = (level * LEANINGS + (leaning if low_bits < 2 else 0)) * _PER_CLASS
    steps = 0
    while steps < ESCAPE and code_flag(coder, first + min(steps, STEPS - 1), rank >> low_bits > steps):
        steps += 1
    if steps == ESCAPE:
        steps += code_golomb(coder, _ESCAPE_CONTEXT, STEPS, max((rank >> low_bits) - ESCAPE, 0))
    if low_bits == 0:
        return steps
    rest = low_bits - 1
    upper = 2 * steps + code_flag(coder, first + STEPS + min(steps, 1), rank >> rest & 1)
    return upper << rest | code_bits(coder, rest, rank) if rest else upper


@kernel
def code_sample(coder: Coder, prediction: int, spread: int, sample: int) -> int:
    """Values are ranked by their distance from the prediction, whose fraction says which side is nearer."""
    nearest = (prediction + (1 << FINE_BITS - 1)) >> FINE_BITS
    fraction = prediction - (nearest << FINE_BITS)
    side = -1 if fraction < 0 else 1
    leaning = min(abs(fraction) * 2 * LEANINGS >> FINE_BITS, LEANINGS - 1)
    distance = (sample - nearest) * side
    rank = _code_rank(coder, spread, leaning, 2 * abs(distance) - (1 if distance > 0 else 0))
    return nearest + side * (rank + 1 >> 1 if rank & 1 else -(rank >> 1))


@inline
def _weighted_sum(taps: Ints, count: int, trained: Ints, by_phase: Ints, by_column: Ints) -> int:
    sums = splat(0)
    for i in range(0, count, LANES):
        weights = load(trained, 0, i) + load(by_phase, 0, i) + load(by_column, 0, i)
        sums += (weights >> LEARNT_BITS - WEIGHT_BITS) * load(taps, 0, i)
    return total(sums) >> _TO_FINE


@inline
def _magnitude(inputs: Ints, count: int) -> int:
    sums = splat(0)
    for i in range(0, count, LANES):
        sums += abs(load(inputs, 0, i))
    return total(sums)


@inline
def _spread(points: Ints, count: int, weights: Ints) -> int:
    sums = splat(0)
    for i in range(0, count, LANES):
        sums += (load(weights, 0, i) >> LEARNT_BITS - WEIGHT_BITS) * (abs(load(points, 0, i)) + 1)
    return total(sums) >> _TO_FINE


@inline
def _learn_taps(taps: Ints, count: int, gain: int, by_phase: Ints, by_column: Ints, X: Longs) -> None:
    a, b, c = X[2], X[3], X[8]
    for i in range(0, count, LANES):
        step, local = load(taps, 0, i) * gain + 128, load(by_column, 0, i)
        store(by_phase, 0, i, load(by_phase, 0, i) + (step >> a))
        store(by_column, 0, i, local + (step >> b) - (local >> c))


@inline
def _learn_spread(points: Ints, count: int, gain: int, weights: Ints) -> None:
    for i in range(0, count, LANES):
        step = (abs(load(points, 0, i)) + 1) * gain + 128 >> 8
        store(weights, 0, i, max(load(weights, 0, i) + step, 0))


@inline
def _code_and_learn(coder: Coder, scan: Scan, y: int, x: int, taps: Ints, sample: int) -> int:
    X = scan.x
    here, zone, tap_count, point_count = (
        scan.canvas.at(y, x),
        zone_of(scan, y, x),
        scan.tap_count,
        scan.point_count,
    )
    by_phase, by_column = scan.by_phase.at(scan.phases[y, x], 0), scan.by_column.at(x >> X[6], 0)
    points, spread_weights = taps.at(0, tap_count), scan.spread_weights.at(zone, 0)
    change = _weighted_sum(taps, tap_count, scan.trained.at(zone, 0), by_phase, by_column)
    prediction = min(max((here[-1] << FINE_BITS - FRACTION_BITS) + change, 0), scan.largest << FINE_BITS)
    activity, mass = _magnitude(taps, tap_count), _magnitude(points, point_count) + point_count + 8
    spread = max(
        _spread(points, point_count, spread_weights) + (activity * scan.activity_weights[zone] >> 26), 4
    )
    sample = min(max(code_sample(coder, prediction, spread, sample), 0), scan.largest)
    error = (sample << FINE_BITS) - prediction
    here[0], here[scan.to_residuals] = sample << FRACTION_BITS, error + 8 >> FINE_BITS - FRACTION_BITS
    limit, norm = spread * X[0] >> 2, activity + (spread * X[1] >> 4) + X[7]
    gain = (min(max(error, -limit), limit) * X[4] << 24) // (
        norm * (norm + X[9] * (spread * tap_count // 32 + 32 - norm) // 4)
    )
    _learn_taps(taps, tap_count, gain, by_phase, by_column, X)
    mass += activity >> 6
    gain = (min(abs(error) - spread, 4 * spread) << X[5]) // (mass * mass)
    _learn_spread(points, point_count, gain, spread_weights)
    scan.activity_weights[zone] = max(scan.activity_weights[zone] + (activity * gain >> 14), 0)
    return sample


@kernel
def code_row(coder: Coder, scan: Scan, y: int, row: Samples) -> None:
    """Write `row`, or read into it."""
    late, late_count = scan.late, 0
    for x in range(scan.width):
        if x & (1 << scan.tile_shift_x) - 1 == 0:
            late_count = _list_late_inputs(scan, tile_offsets(scan, y, x))
        if x % LANES == 0:
            gather_inputs(scan, y, x)
        here, inputs = scan.canvas.at(y, x), scan.inputs.at(x % LANES, 0)
        for i in range(late_count):
            inputs[late[i, 0]] = here[late[i, 1]] - here[late[i, 2]]
        row[x] = _code_and_learn(coder, scan, y, x, inputs, row[x])


@kernel
def code_rows(coder: Coder, scan: Scan, first: int, end: int, margin: int, plane: Samples) -> None:
    for y in range(first, end):
        row = scan.canvas.at(y, 0)
        for x in range(1, margin):
            row[-x] = row[-1, 0]
        code_row(coder, scan, y, plane.at(y, 0))
        for x in range(scan.width, scan.width + margin):
            row[x] = row[x - scan.period]
        for above in range(1, 5 if y == 0 else 0):
            for x in range(-margin, scan.width + margin):
                row[-above, x] = row[x]
