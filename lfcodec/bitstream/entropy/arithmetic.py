"""The binary adaptive arithmetic coder.

Every syntax function is written once, as `value = code_something(coder, value)`. A writing coder sends
the value, a reading coder ignores it and returns what the stream holds, and a pricing coder only adds
up what it would cost. So the encoder, the decoder and the encoder's estimates cannot disagree.

A context is an estimate of how likely a flag is to be 1. It is the mean of a fast and a slow running
average, both of which move quickly while the context is young.

Specification 6.1 to 6.3.
"""

import numpy as np

from lfcodec.bitstream.entropy.mixing import CERTAIN, PROBABILITY_BITS, Mixer, learn, mix
from lfcodec.errors import StreamError
from lfcodec.jit import Bytes, Floats, Ints, Struct, inline, kernel
from lfcodec.jit.simd import bit_length

PRICING, WRITING, READING = range(3)

CONTEXT_COLUMNS = 3
FAST, SLOW, AGE = range(CONTEXT_COLUMNS)
FAST_SHIFT, SLOW_SHIFT = 5, 8
MAX_AGE = 1 << SLOW_SHIFT
FULL_RANGE, MIN_RANGE = 1 << 32, 1 << 24
MAX_GOLOMB_PREFIX = 16
BYPASS = -1  # the context of a bit that is as likely 0 as 1

# Bits to code an event of probability (i + 0.5) / 1024; rounded, so that all machines agree.

_PRICES = np.round(-np.log2((np.arange(1024) + 0.5) / 1024) * 1024) / 1024


class Coder(Struct):
    mode: int
    contexts: Ints
    prices: Floats  # [context, flag] in bits, as of the last `refresh_prices`
    bits: float  # what a pricing coder has added up
    data: Bytes
    size: int  # of `data`; past its end a reader sees zeros and a writer drops bytes
    position: int
    span: int  # the width of the interval
    low: int  # a writer's interval start; for a reader, the stream's distance above it
    is_mixing: bool
    mixer: Mixer
    log: Ints  # while `log_count < log_size`, one row (context, flag, probability of 1) per flag
    log_size: int
    log_count: int


def new_coder(mode: int, contexts: np.ndarray, data: np.ndarray | None = None) -> Coder:
    """A coder that adapts `contexts` in place. `data` is what to read, or the room to write in."""
    coder = Coder(mode=mode, contexts=contexts, prices=np.zeros((len(contexts), 2)), span=FULL_RANGE)
    if data is not None:
        coder.data, coder.size = data, len(data)
    if mode == READING and data is not None:
        coder.low, coder.position = int.from_bytes(data[:4].tobytes().ljust(4, b"\0")), 4
    return coder


def finish_writing(coder: Coder) -> bytes:
    """The shortest bytes that, followed by zeros, lie in the final interval."""
    _flush(coder)
    if coder.position > coder.size:
        raise OverflowError("the arithmetic coder ran out of room")
    data = coder.data[: coder.position].tobytes()
    return data[:-4] + data[-4:].rstrip(b"\0")


@inline
def is_overrun(coder: Coder) -> bool:
    """Whether a reader is further past its data than any writer leaves: zeros would decode for ever."""
    return coder.position > coder.size + 8


def check_not_overrun(coder: Coder) -> None:
    if is_overrun(coder):
        raise StreamError("the stream is invalid: a picture's data ends too early")


@inline
def _probability_of_one(context: Ints) -> int:
    return (context[FAST] + context[SLOW] + 1) >> 1


@inline
def _adapt(context: Ints, flag: int) -> None:
    age = context[AGE]
    shift, target = bit_length(age), (CERTAIN - 32 if flag else 32)
    context[FAST] += (target - context[FAST]) >> min(shift, FAST_SHIFT)
    context[SLOW] += (target - context[SLOW]) >> min(shift, SLOW_SHIFT)
    context[AGE] = min(age + 1, MAX_AGE)


@kernel
def _emit_byte(coder: Coder) -> None:
    if coder.position < coder.size:
        carry, at = coder.low >> 32, coder.position - 1
        while carry and at >= 0:
            carry = (coder.data[at] + 1) >> 8
            coder.data[at] += 1
            at -= 1
        coder.data[coder.position] = coder.low >> 24
    coder.position += 1
    coder.low = (coder.low & (MIN_RANGE - 1)) << 8


@kernel
def _flush(coder: Coder) -> None:
    rounded = (coder.low + FULL_RANGE - 1) & -FULL_RANGE
    if rounded >= coder.low + coder.span:
        rounded = (coder.low + MIN_RANGE - 1) & -MIN_RANGE
    coder.low = rounded
    _emit_byte(coder)


@kernel
def _code_for_real(coder: Coder, context: int, flag: int) -> int:
    """Narrow the interval to its lower part for a 1, or to its upper part for a 0."""
    estimate = coder.contexts.at(max(context, 0), 0)
    probability = CERTAIN >> 1 if context == BYPASS else _probability_of_one(estimate)
    is_mixed = coder.is_mixing and context != BYPASS
    if is_mixed:
        probability = mix(coder.mixer, context, probability)
    boundary = (coder.span >> PROBABILITY_BITS) * probability
    if coder.mode == READING:
        flag = 1 if coder.low < boundary else 0
        coder.low -= 0 if flag else boundary
    else:
        coder.low += 0 if flag else boundary
    coder.span = boundary if flag else coder.span - boundary
    while coder.span < MIN_RANGE:
        coder.span <<= 8
        if coder.mode == READING:
            coder.low = (coder.low << 8) | (coder.data[coder.position] if coder.position < coder.size else 0)
            coder.position += 1
        else:
            _emit_byte(coder)
    if is_mixed:
        learn(coder.mixer, probability, flag)
    if context != BYPASS:
        _adapt(estimate, flag)
    if coder.log_count < coder.log_size:
        row = coder.log.at(coder.log_count, 0)
        row[0], row[1], row[2] = context, flag, probability
        coder.log_count += 1
    return flag


@inline
def code_flag(coder: Coder, context: int, flag: int) -> int:
    value = 1 if flag else 0
    if coder.mode != PRICING:
        return _code_for_real(coder, context, value)
    coder.bits += coder.prices[context, value]
    return value


@kernel
def code_bits(coder: Coder, count: int, value: int) -> int:
    """`count` bits with no context, the highest first."""
    if coder.mode == PRICING:
        coder.bits += count
        return value & ((1 << count) - 1)
    result = 0
    for place in range(count - 1, -1, -1):
        result = (result << 1) | _code_for_real(coder, BYPASS, (value >> place) & 1)
    return result


@kernel
def code_unary(coder: Coder, first_context: int, contexts: int, largest: int, value: int) -> int:
    """0..`largest` as that many ones and, unless it is the largest, a zero. Late flags share a context."""
    result = 0
    while result < largest and code_flag(coder, first_context + min(result, contexts - 1), value > result):
        result += 1
    return result


@kernel
def code_golomb(coder: Coder, first_context: int, contexts: int, value: int) -> int:
    """Exp-Golomb: the length of value + 1 in unary, with contexts, then its lower bits."""
    length = code_unary(coder, first_context, contexts, MAX_GOLOMB_PREFIX, bit_length(value + 1) - 1)
    return (1 << length) + code_bits(coder, length, value + 1) - 1


@kernel
def code_signed(coder: Coder, first_context: int, contexts: int, value: int) -> int:
    magnitude = code_golomb(coder, first_context, contexts, abs(value))
    return -magnitude if magnitude and code_bits(coder, 1, value < 0) else magnitude


@kernel
def refresh_prices(coder: Coder, count: int) -> None:
    for context in range(count):
        index = _probability_of_one(coder.contexts.at(context, 0)) >> (PROBABILITY_BITS - 10)
        coder.prices[context, 0] = _PRICES[1023 - index]
        coder.prices[context, 1] = _PRICES[index]
