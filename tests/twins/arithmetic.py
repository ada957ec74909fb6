"""The arithmetic coder on one unbounded integer, so that there are no bytes and no carries."""

from lfcodec.bitstream.entropy.arithmetic import (
    AGE,
    BYPASS,
    CERTAIN,
    FAST,
    FAST_SHIFT,
    FULL_RANGE,
    MAX_AGE,
    MIN_RANGE,
    SLOW,
    SLOW_SHIFT,
)

FLOOR = 32  # no estimate comes closer to certainty


def adapt(context, flag):
    target = CERTAIN - FLOOR if flag else FLOOR
    for column, shift in (FAST, FAST_SHIFT), (SLOW, SLOW_SHIFT):
        context[column] += (target - context[column]) // 2 ** min(shift, context[AGE].bit_length())
    context[AGE] = min(context[AGE] + 1, MAX_AGE)


def interval(flags, contexts):
    """(low, high, bytes) for pairs (context, flag): a stream of that many bytes must lie in between."""
    low, span, size = 0, FULL_RANGE, 4
    for index, flag in flags:
        ones = CERTAIN // 2 if index == BYPASS else (contexts[index][FAST] + contexts[index][SLOW] + 1) // 2
        boundary = span // CERTAIN * ones
        low, span = (low, boundary) if flag else (low + boundary, span - boundary)
        while span < MIN_RANGE:
            low, span, size = low * 256, span * 256, size + 1
        if index != BYPASS:
            adapt(contexts[index], flag)
    return low, low + span, size
