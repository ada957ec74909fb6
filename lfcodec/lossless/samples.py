"""Codes the samples of a plane: predict, estimate the error's spread, code the residual, learn.

The prediction is the west sample plus a weighted sum of taps. Each weight has three parts: one that the
encoder trained and sent, one for the sample's place within its lens, and one for its column of the picture.
Both sides learn the last two from the errors, by normalised least mean squares. The spread is a second
learnt sum, of the sizes of nearby residuals and of the taps.

On a curve, a weight has a fourth part, learnt for the *shade*: how bright the sample's neighbours are.
Dark places are mostly noise, which wide averages predict best, while bright ones show sharp detail.

Vector lanes wrap at 32 bits. Only absurd weights get there, and they do so on both sides alike.

Specification 22.5, 23.1, 23.2, 23.4 and 23.6.
"""

from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.jit import Bytes, Ints, Samples, Struct, inline, kernel
from lfcodec.jit.simd import LANES, load, splat, store, total, transpose_tile
from lfcodec.lossless.curve import OCTAVE_BITS, SHADE_SHIFT, SHADES, TO_FINE, light_at
from lfcodec.lossless.residuals import FINE_BITS, MAX_SPREAD, MIN_SPREAD, code_sample
from lfcodec.lossless.symbols import code_by_symbol
from lfcodec.lossless.taps import RING_REACH

WEIGHT_BITS = 12  # of a weight as it is applied
LEARNT_BITS = 24  # of a weight as it is kept
COLUMN_BITS = 6  # 64 samples side by side share their local weights
# Each zone has weights of its own, since near an edge some taps are useless. On a curve, BRIGHT is split off
# from INSIDE.
ZONES = INSIDE, TOP, SIDE, BRIGHT, FIRST_ROW = range(5)

_FINE_ROUNDING = 1 << (TO_FINE - 1)
_TO_APPLIED = LEARNT_BITS - WEIGHT_BITS
_ACTIVITY_SHIFT = 6  # makes the taps' total size comparable to one residual
_GAIN_BITS = 8
_GAIN_ROUNDING = 1 << (_GAIN_BITS - 1)
_LEAST_SIZE, _LEAST_NOISE = 16, 32  # keep a gain small where the picture is flat
_NOISE_SHIFT = 5  # each tap adds 1/32 of the spread to the noise
_TAP_RATE, _SPREAD_RATE = 28, 26  # log2 of how fast each sum learns
_FORGETTING = 14  # local weights fade over 2 ** 14 samples
_OUTLIER = 4  # an error teaches no more than one of this many spreads
_MAX_ACTIVITY_WEIGHT = 4 << LEARNT_BITS
LATE_COLUMNS = 3
_INPUT, _PLUS, _MINUS = range(LATE_COLUMNS)


class Learner(Struct):
    """The weights of one plane."""

    tap_count: int  # both counts are multiples of LANES
    point_count: int
    trained: Ints  # [zone, tap]
    by_phase: Ints  # [place within the lens, tap]
    by_column: Ints  # [column, tap]
    by_shade: Ints  # [shade, tap]; zero without a curve
    phase_slowness: int  # halvings of the rate at which `by_phase` learns
    point_weights: Ints  # [zone, point]
    activity_weights: Ints  # [zone]


class Scan(Struct):
    """A plane that is being coded."""

    learner: Learner
    canvas: Ints  # at the plane's first sample; the other layers lie at fixed offsets
    to_residuals: int
    width: int
    reach: int  # how far to either side the margin is kept filled
    period: int  # with which the right margin repeats the row's end
    largest: int  # sample value
    on_canvas: Ints  # what stands on the canvas for each value
    knee: int  # of the curve
    black: int
    bright: int  # the lowest shade of that zone
    tables: Ints  # of the symbols
    top_zone: int  # rows
    side_zone: int  # columns
    phases: Bytes
    tile_shift_x: int
    tile_shift_y: int
    tiles_x: int
    offsets: Ints  # per tile, (plus, minus) for each input: the taps, then the spread's points
    input_count: int
    inputs: Ints  # [one of eight neighbouring samples, input]
    square: Ints  # scratch for eight inputs of those samples
    late: Ints  # rows of (input, plus, minus)


@inline
def tile_offsets(scan: Scan, y: int, x: int) -> Ints:
    return scan.offsets.at((y >> scan.tile_shift_y) * scan.tiles_x + (x >> scan.tile_shift_x), 0)


@inline
def to_residual(error: int) -> int:
    return (error + _FINE_ROUNDING) >> TO_FINE


@inline
def zone_of(scan: Scan, y: int, x: int) -> int:
    if y < scan.top_zone:
        return TOP if y else FIRST_ROW
    return SIDE if x < scan.side_zone else INSIDE


@inline
def shade_at(scan: Scan, here: Ints) -> int:
    around = here[-1] + here[-1, -1] + here[-1, 0] + here[-1, 1]
    return min(around >> SHADE_SHIFT, SHADES - 1) if scan.knee else 0


@kernel
def _gather_inputs(scan: Scan, y: int, x: int) -> None:
    """Fill `inputs` for eight samples from (y, x) on, with the canvas as it is now."""
    here, offsets, square, inputs = scan.canvas.at(y, x), tile_offsets(scan, y, x), scan.square, scan.inputs
    for first in range(0, scan.input_count, LANES):
        for i in range(LANES):
            pair = offsets.at(0, 2 * (first + i))
            store(square, i, 0, load(here, 0, pair[0]) - load(here, 0, pair[1]))
        transpose_tile(square, inputs.at(0, first))


@kernel
def _list_late_inputs(scan: Scan, offsets: Ints) -> int:
    """Some inputs use samples so near that `_gather_inputs` runs before they are coded."""
    count = 0
    for i in range(scan.input_count):
        plus, minus = offsets[2 * i], offsets[2 * i + 1]
        if -LANES < plus < 0 or -LANES < minus < 0 or -LANES < plus - scan.to_residuals < 0:
            scan.late[count, _INPUT], scan.late[count, _PLUS], scan.late[count, _MINUS] = i, plus, minus
            count += 1
    return count


@inline
def _weigh_taps(
    learner: Learner, taps: Ints, zone: int, phase: int, column: int, shade: int
) -> tuple[int, int]:
    """The weighted sum, and the activity: the sum of the taps' sizes."""
    sums, sizes = splat(0), splat(0)
    for i in range(0, learner.tap_count, LANES):
        weights = load(learner.trained, zone, i) + load(learner.by_phase, phase, i)
        weights += load(learner.by_column, column, i) + load(learner.by_shade, shade, i)
        sums += (weights >> _TO_APPLIED) * load(taps, 0, i)
        sizes += abs(load(taps, 0, i))
    return total(sums) >> (WEIGHT_BITS - TO_FINE), total(sizes)


@inline
def _weigh_points(learner: Learner, points: Ints, zone: int, activity: int) -> tuple[int, int]:
    """The spread, and the sum of the sizes that it was made from."""
    sums, sizes, busy = splat(0), splat(0), activity >> _ACTIVITY_SHIFT
    for i in range(0, learner.point_count, LANES):
        size = abs(load(points, 0, i)) + 1
        sums += (load(learner.point_weights, zone, i) >> _TO_APPLIED) * size
        sizes += size
    spread = total(sums) + (learner.activity_weights[zone] >> _TO_APPLIED) * busy
    return min(max(spread >> (WEIGHT_BITS - TO_FINE), MIN_SPREAD), MAX_SPREAD), total(sizes) + busy


@inline
def _tap_gain(error: int, spread: int, activity: int, count: int) -> int:
    """The error over an estimate of the taps' energy, which noise keeps from being small."""
    size = activity + spread + (spread >> 1) + _LEAST_SIZE
    noise = ((spread * count) >> _NOISE_SHIFT) + _LEAST_NOISE
    energy = size * ((size + noise) >> 1)
    return (min(max(error, -_OUTLIER * spread), _OUTLIER * spread) << _TAP_RATE) // energy


@inline
def _learn_taps(learner: Learner, taps: Ints, phase: int, column: int, gain: int) -> None:
    by_phase, by_column = learner.by_phase.at(phase, 0), learner.by_column.at(column, 0)
    slowness = learner.phase_slowness
    for i in range(0, learner.tap_count, LANES):
        step, local = (load(taps, 0, i) * gain + _GAIN_ROUNDING) >> _GAIN_BITS, load(by_column, 0, i)
        store(by_phase, 0, i, load(by_phase, 0, i) + (step >> slowness))
        store(by_column, 0, i, local + step - (local >> _FORGETTING))


@inline
def _learn_points(learner: Learner, points: Ints, zone: int, activity: int, gain: int) -> None:
    weights = learner.point_weights.at(zone, 0)
    for i in range(0, learner.point_count, LANES):
        step = ((abs(load(points, 0, i)) + 1) * gain + _GAIN_ROUNDING) >> _GAIN_BITS
        store(weights, 0, i, max(load(weights, 0, i) + step, 0))
    weight = learner.activity_weights[zone] + (((activity >> _ACTIVITY_SHIFT) * gain) >> _GAIN_BITS)
    learner.activity_weights[zone] = min(max(weight, 0), _MAX_ACTIVITY_WEIGHT)


@inline
def _learn_shade(learner: Learner, taps: Ints, shade: int, gain: int) -> None:
    weights = learner.by_shade.at(shade, 0)
    for i in range(0, learner.tap_count, LANES):
        step = (load(taps, 0, i) * gain + _GAIN_ROUNDING) >> _GAIN_BITS
        store(weights, 0, i, load(weights, 0, i) + step)


@inline
def _code_value(coder: Coder, scan: Scan, prediction: int, spread: int, sample: int) -> int:
    """The prediction and the spread are on the canvas's scale, with more bits."""
    if not scan.knee:
        return code_sample(coder, prediction, spread, sample)
    light = light_at(scan.knee, prediction)
    prediction = min(light + ((scan.black - scan.knee) << FINE_BITS), scan.largest << FINE_BITS)
    spread = min(max((spread * light) >> OCTAVE_BITS, MIN_SPREAD), MAX_SPREAD)  # the curve's slope, roughly
    return code_by_symbol(coder, scan.tables, prediction, spread, sample)


@inline
def _code_and_learn(coder: Coder, scan: Scan, y: int, x: int, taps: Ints, sample: int) -> int:
    learner, here, points = scan.learner, scan.canvas.at(y, x), taps.at(0, scan.learner.tap_count)
    zone, phase, column, shade = (
        zone_of(scan, y, x),
        scan.phases[y, x],
        x >> COLUMN_BITS,
        shade_at(scan, here),
    )
    if zone == INSIDE and shade >= scan.bright:
        zone = BRIGHT
    change, activity = _weigh_taps(learner, taps, zone, phase, column, shade)
    prediction = min(max((here[-1] << TO_FINE) + change, 0), scan.on_canvas[scan.largest] << TO_FINE)
    spread, size = _weigh_points(learner, points, zone, activity)
    sample = min(max(_code_value(coder, scan, prediction, spread, sample), 0), scan.largest)
    error = (scan.on_canvas[sample] << TO_FINE) - prediction
    here[0], here[scan.to_residuals] = scan.on_canvas[sample], to_residual(error)
    gain = _tap_gain(error, spread, activity, learner.tap_count)
    if scan.knee:
        gain >>= 1 if shade < scan.bright else 0  # errors in the dark are mostly noise, which teaches nothing
        _learn_shade(learner, taps, shade, gain)
    _learn_taps(learner, taps, phase, column, gain)
    surprise = min(abs(error) - spread, _OUTLIER * spread)
    _learn_points(learner, points, zone, activity, (surprise << _SPREAD_RATE) // (size * size))
    return sample


@kernel
def _code_row(coder: Coder, scan: Scan, y: int, row: Samples) -> None:
    late, late_count = scan.late, 0
    for x in range(scan.width):
        if (x & ((1 << scan.tile_shift_x) - 1)) == 0:
            late_count = _list_late_inputs(scan, tile_offsets(scan, y, x))
        if x % LANES == 0:
            _gather_inputs(scan, y, x)
        here, inputs = scan.canvas.at(y, x), scan.inputs.at(x % LANES, 0)
        for i in range(late_count):
            inputs[late[i, _INPUT]] = here[late[i, _PLUS]] - here[late[i, _MINUS]]
        row[x] = _code_and_learn(coder, scan, y, x, inputs, row[x])


@kernel
def fill_margins(scan: Scan, y: int) -> None:
    """After a row: extend it to the right, start the next row's left margin, and copy the first row up."""
    row = scan.canvas.at(y, 0)
    for x in range(scan.reach):
        row[scan.width + x], row[1, -1 - x] = row[scan.width + x - scan.period], row[0]
    if y == 0:
        for above in range(1, RING_REACH + 1):
            for x in range(scan.width + scan.reach):
                row[-above, x] = row[x]


@kernel
def code_rows(coder: Coder, scan: Scan, first: int, end: int, plane: Samples) -> None:
    """Write rows of `plane`, or read into them."""
    for y in range(first, end):
        _code_row(coder, scan, y, plane.at(y, 0))
        fill_margins(scan, y)
