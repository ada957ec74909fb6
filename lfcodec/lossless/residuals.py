"""Codes one sample, given its prediction and its spread: the error that is to be expected.

The spread picks the contexts, so each learns the shape of the errors at one size, and it scales the code,
so a sample takes about three flags at any depth.

Specification 23.3.
"""

from lfcodec.bitstream.entropy.arithmetic import Coder, code_bits, code_flag, code_golomb
from lfcodec.jit import inline, kernel
from lfcodec.jit.simd import bit_length

FINE_BITS = 6  # the fraction bits of a prediction and a spread
MIN_SPREAD, MAX_SPREAD = 4, 1 << (16 + FINE_BITS)
_CLASS_BITS = 2
_PER_OCTAVE = 1 << _CLASS_BITS  # classes of spread
SPREAD_CLASSES = 9 * _PER_OCTAVE  # larger spreads share the last octave's
_PLAIN_OCTAVES = 4  # up to this octave, a spread below two samples, the Golomb code's divisor is 1
_LEANING_LOW_BITS = 2  # with this many low bits, a prediction's fraction no longer matters
LEANINGS = 4  # classes of how far a prediction is from a whole number
STEPS = 12  # unary flags with a context of their own
ESCAPE = 24  # after this many, Exp-Golomb takes over
_HALVES = 2  # contexts of the highest low bit: after no step, and after some
_PER_CLASS = STEPS + _HALVES
VALUE_CLASSES = SPREAD_CLASSES * LEANINGS
ESCAPE_CONTEXT = VALUE_CLASSES * _PER_CLASS
SAMPLE_CONTEXTS = ESCAPE_CONTEXT + STEPS


@inline
def classify(spread: int, leaning: int) -> tuple[int, int]:
    """The class whose contexts code a rank, and how many of the rank's low bits are split off."""
    octave = bit_length(spread >> (_CLASS_BITS + 1))  # 0 from MIN_SPREAD, which is 1/16 sample
    within = (spread >> octave) & (_PER_OCTAVE - 1)
    spread_class = min(octave * _PER_OCTAVE, SPREAD_CLASSES - _PER_OCTAVE) + within
    low_bits = max(octave - _PLAIN_OCTAVES, 0)
    return spread_class * LEANINGS + (leaning if low_bits < _LEANING_LOW_BITS else 0), low_bits


@inline
def round_prediction(prediction: int) -> tuple[int, int, int]:
    """The nearest value, the side of it (1 or -1) on which the prediction lies, and the leaning."""
    nearest = (prediction + (1 << (FINE_BITS - 1))) >> FINE_BITS
    fraction = prediction - (nearest << FINE_BITS)
    leaning = min((abs(fraction) * 2 * LEANINGS) >> FINE_BITS, LEANINGS - 1)
    return nearest, -1 if fraction < 0 else 1, leaning


@inline
def rank_of(distance: int) -> int:
    """The place of a distance in the order 0, 1, -1, 2, -2, ..."""
    return 2 * abs(distance) - (1 if distance > 0 else 0)


@inline
def distance_of(rank: int) -> int:
    sign = 2 * (rank & 1) - 1
    return sign * ((rank + 1) >> 1)


@inline
def _code_rank(coder: Coder, spread: int, leaning: int, rank: int) -> int:
    """A Golomb code whose divisor follows the spread, with contexts for all but its lowest bits."""
    value_class, low_bits = classify(spread, leaning)
    first, steps = value_class * _PER_CLASS, 0
    while steps < ESCAPE and code_flag(coder, first + min(steps, STEPS - 1), (rank >> low_bits) > steps):
        steps += 1
    if steps == ESCAPE:
        steps += code_golomb(coder, ESCAPE_CONTEXT, STEPS, max((rank >> low_bits) - ESCAPE, 0))
    if low_bits == 0:
        return steps
    rest = low_bits - 1
    upper = 2 * steps + code_flag(coder, first + STEPS + min(steps, _HALVES - 1), (rank >> rest) & 1)
    return (upper << rest) | code_bits(coder, rest, rank) if rest else upper


@kernel
def code_sample(coder: Coder, prediction: int, spread: int, sample: int) -> int:
    """Values are ranked by their distance from the prediction, whose fraction says which side is nearer."""
    nearest, side, leaning = round_prediction(prediction)
    return nearest + side * distance_of(
        _code_rank(coder, spread, leaning, rank_of((sample - nearest) * side))
    )
