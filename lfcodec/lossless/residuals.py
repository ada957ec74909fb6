"""Codes one sample, given its prediction and its spread: the error that is to be expected.

The spread picks the contexts, so each learns the shape of the errors at one size, and it scales the code,
so a sample takes about three flags at any depth.

Specification 23.3.
"""

from lfcodec.bitstream.arithmetic import Coder, code_bits, code_flag, code_golomb
from lfcodec.jit import inline, kernel
from lfcodec.jit.simd import bit_length

FINE_BITS = 6  # the fraction bits of a prediction and a spread
MIN_SPREAD, MAX_SPREAD = 4, 1 << (16 + FINE_BITS)
SPREAD_CLASSES = 36  # larger spreads share the last octave's
LEANINGS = 4  # classes of how far a prediction is from a whole number
STEPS = 12  # unary flags with a context of their own
ESCAPE = 24  # after this many, Exp-Golomb takes over
_PER_CLASS = STEPS + 2
_ESCAPE_CONTEXT = SPREAD_CLASSES * LEANINGS * _PER_CLASS
SAMPLE_CONTEXTS = _ESCAPE_CONTEXT + STEPS


@inline
def _spread_class(spread: int) -> int:
    """Four classes to an octave, from 1/16 sample."""
    length = bit_length(spread)
    return 4 * (length - 3) + ((spread >> (length - 3)) & 3)


@inline
def _code_rank(coder: Coder, spread: int, leaning: int, rank: int) -> int:
    """A Golomb code whose divisor follows the spread, with contexts for all but its lowest bits."""
    level = _spread_class(spread)
    low_bits = max((level >> 2) - 4, 0)  # one more for each doubling from a spread of two samples
    level = min(level, SPREAD_CLASSES - 4 + (level & 3))
    first = (level * LEANINGS + (leaning if low_bits < 2 else 0)) * _PER_CLASS
    steps = 0
    while steps < ESCAPE and code_flag(coder, first + min(steps, STEPS - 1), (rank >> low_bits) > steps):
        steps += 1
    if steps == ESCAPE:
        steps += code_golomb(coder, _ESCAPE_CONTEXT, STEPS, max((rank >> low_bits) - ESCAPE, 0))
    if low_bits == 0:
        return steps
    rest = low_bits - 1
    upper = 2 * steps + code_flag(coder, first + STEPS + min(steps, 1), (rank >> rest) & 1)
    return (upper << rest) | code_bits(coder, rest, rank) if rest else upper


@kernel
def code_sample(coder: Coder, prediction: int, spread: int, sample: int) -> int:
    """Values are ranked by their distance from the prediction, whose fraction says which side is nearer."""
    nearest = (prediction + (1 << (FINE_BITS - 1))) >> FINE_BITS
    fraction = prediction - (nearest << FINE_BITS)
    side = -1 if fraction < 0 else 1
    leaning = min((abs(fraction) * 2 * LEANINGS) >> FINE_BITS, LEANINGS - 1)
    distance = (sample - nearest) * side
    rank = _code_rank(coder, spread, leaning, 2 * abs(distance) - (1 if distance > 0 else 0))
    return nearest + side * ((rank + 1) >> 1 if rank & 1 else -(rank >> 1))
