"""Codes a sample in at most two steps of the arithmetic coder, where `residuals` takes a step for each flag.

The first step codes one of 16 symbols, the rank without its low bits; the second codes those bits.
Each class of spread has a table of how likely the symbols are, which adapts a vector at a time.

Specification 23.5.
"""

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import CERTAIN, PROBABILITY_BITS, READING, Coder, code_golomb
from lfcodec.jit import Bytes, Ints, Vec, inline, kernel
from lfcodec.jit.simd import LANES, bit_length, lane_bits, lane_numbers, load, store
from lfcodec.lossless.residuals import (
    ESCAPE_CONTEXT,
    STEPS,
    VALUE_CLASSES,
    classify,
    distance_of,
    rank_of,
    round_prediction,
)

SYMBOLS = 16
_ESCAPE = SYMBOLS - 1  # this symbol and all above; Exp-Golomb tells which
_AGE = SYMBOLS + 1  # a table's entry after its shares
_SHARE_BITS = 15  # a share has this many more bits than a probability, so that it can adapt slowly
_WHOLE = (CERTAIN - SYMBOLS) << _SHARE_BITS  # the rest of the probability goes to every symbol alike
_FIRST_AGE, _MAX_AGE = 4, 1024
_BYTE, _WINDOW = 8, 32  # bits: of what the coder moves at a time, and of its interval
_WINDOW_MASK = (1 << _WINDOW) - 1
_LEAST_UNIT = 256  # of the interval, for each value of the low bits


def initial_tables() -> np.ndarray:
    """[class, entry]. Entry i is the share of the symbols below i."""
    shares = [symbol * (_WHOLE // SYMBOLS) for symbol in range(SYMBOLS + 1)]
    return np.tile(np.array([*shares, _FIRST_AGE], np.int32), (VALUE_CLASSES, 1))


@inline
def _read_bytes(coder: Coder, low: int, bits: int) -> None:
    at, size = coder.position, coder.size
    first, second = coder.data[at] if at < size else 0, coder.data[at + 1] if at + 1 < size else 0
    coder.low = (low << bits) | (((first << _BYTE) | second) >> (2 * _BYTE - bits))


@kernel
def _carry(data: Bytes, at: int) -> None:
    """Add 1 to the number that ends with this byte."""
    data[at] += 1
    while at > 0 and data[at] == 0:
        at -= 1
        data[at] += 1


@inline
def _write_bytes(coder: Coder, low: int, bits: int) -> None:
    """Always writes two bytes, as that needs no branch. One that is not due yet is overwritten later."""
    data, at = coder.data, coder.position
    if at + 2 > coder.size:
        coder.position = coder.size + 1  # out of room
    else:
        data[at], data[at + 1] = low >> (_WINDOW - _BYTE), low >> (_WINDOW - 2 * _BYTE)
        if at > 0:
            before = data[at - 1] + (low >> _WINDOW)
            data[at - 1] = before
            if before >> _BYTE:
                _carry(data, at - 2)
    coder.low = (low << bits) & _WINDOW_MASK


@inline
def _refill(coder: Coder, reads: bool, low: int, span: int) -> None:
    """Make this the coder's interval, once it is wide enough again. That moves up to two bytes."""
    bits = (_WINDOW - bit_length(span)) & -_BYTE
    if reads:
        _read_bytes(coder, low, bits)
    else:
        _write_bytes(coder, low, bits)
    coder.span = span << bits
    coder.position += bits // _BYTE


@inline
def _quotient(low: int, unit: int) -> int:
    """`low // unit`. The limits change nothing, but let the compiler use its fastest division."""
    return (low & _WINDOW_MASK) // max(unit & _WINDOW_MASK, 1)


@inline
def _starts(table: Ints, first: int) -> Vec:
    """Where the parts of eight symbols start, in units of probability."""
    return (load(table, 0, first) >> _SHARE_BITS) + lane_numbers() + first


@inline
def _symbol_at(table: Ints, place: int) -> int:
    reached = lane_bits(_starts(table, 0) <= place) | (lane_bits(_starts(table, LANES) <= place) << LANES)
    return bit_length(reached) - 1


@inline
def _adapt(table: Ints, symbol: int) -> None:
    shift, lower, upper = bit_length(table[_AGE]), load(table, 0, 0), load(table, 0, LANES)
    store(table, 0, 0, lower + ((((lane_numbers() > symbol) & _WHOLE) - lower) >> shift))
    store(table, 0, LANES, upper + ((((lane_numbers() + LANES > symbol) & _WHOLE) - upper) >> shift))
    table[_AGE] = min(table[_AGE] + 1, _MAX_AGE)


@inline
def code_rank(coder: Coder, reads: bool, table: Ints, low_bits: int, rank: int) -> int:
    """Each step keeps one part of the interval. The last part also has what rounding left over."""
    low, span, unit = coder.low, coder.span, coder.span >> PROBABILITY_BITS
    symbol = _symbol_at(table, _quotient(low, unit)) if reads else min(rank >> low_bits, _ESCAPE)
    start, end = (table[symbol] >> _SHARE_BITS) + symbol, (table[symbol + 1] >> _SHARE_BITS) + symbol + 1
    low += -unit * start if reads else unit * start
    span = span - unit * start if symbol == _ESCAPE else unit * (end - start)
    _adapt(table, symbol)
    if span >> low_bits < _LEAST_UNIT:
        _refill(coder, reads, low, span)
        low, span = coder.low, coder.span

    unit, last = span >> low_bits, (1 << low_bits) - 1
    rest = min(_quotient(low, unit), last) if reads else rank & last
    low += -unit * rest if reads else unit * rest
    _refill(coder, reads, low, span - unit * rest if rest == last else unit)

    if symbol == _ESCAPE:
        symbol += code_golomb(coder, ESCAPE_CONTEXT, STEPS, max((rank >> low_bits) - _ESCAPE, 0))
    return (symbol << low_bits) | rest


@kernel
def code_by_symbol(coder: Coder, tables: Ints, prediction: int, spread: int, sample: int) -> int:
    """Does the job of `residuals.code_sample`, with the same ranks and classes."""
    nearest, side, leaning = round_prediction(prediction)
    value_class, low_bits = classify(spread, leaning)
    table, rank = tables.at(value_class, 0), rank_of((sample - nearest) * side)
    return nearest + side * distance_of(code_rank(coder, coder.mode == READING, table, low_bits, rank))
