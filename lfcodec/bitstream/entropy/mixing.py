"""Context mixing: a flag's probability from its context and from several hints at once.

A context can depend on only two or three things, or there would be too many contexts to learn. The mixer
adds more things without multiplying them. It works on *log odds*, log2(p / (1 - p)). Each value of each hint
has a correction, and the corrections are added to the log odds of the context. After the flag, each moves a
little towards what would have been right. All start at zero, so a hint that says nothing costs almost
nothing.

Specification 30.1.
"""

from typing import Annotated

import numpy as np

from lfcodec.jit import Cursor, Ints, Struct, kernel
from lfcodec.jit.simd import ROOM, quotient

PROBABILITY_BITS = 15
CERTAIN = 1 << PROBABILITY_BITS
HINTS = 6
LAGS = 5
HINT_BITS = 12
SLOT_BITS = 16
_COLUMNS = 2
CORRECTION, EVIDENCE = range(_COLUMNS)

_ODDS_BITS = 7  # log odds are in 1/128 bit
_LARGEST_ODDS = 11 << _ODDS_BITS
_FINER = 8  # corrections have this many more bits
_LARGEST_CORRECTION = _LARGEST_ODDS << _FINER
_LONGEST_LINE = 64 + ROOM
_HASH_FACTOR = 2654435761  # 2**32 over the golden ratio, which spreads neighbouring keys apart
_STEP_UP = 1079572136  # 2 ** (1/128), times 2**30
_RATE, _FIRST_EVIDENCE, _MOST_EVIDENCE = 2048, 16 << 10, 768 << 10
_LARGEST_STEP = CERTAIN * _RATE // _FIRST_EVIDENCE  # added while dividing, so that nothing is negative
_DOUBT_SHIFT = 20  # leaves p * (1 - p) in 1/1024
_COARSER = 3  # probabilities lose this many bits on their way to log odds


def _probabilities() -> np.ndarray:
    """For each log odds from -_LARGEST_ODDS up. Integers, so that every machine agrees."""
    one, odds, upper = 1 << 30, 1 << 30, []
    for _ in range(_LARGEST_ODDS + 1):
        upper.append(CERTAIN * odds // (odds + one))
        odds = odds * _STEP_UP // one
    return np.array([CERTAIN - value for value in upper[:0:-1]] + upper, np.int32)


_PROBABILITY = _probabilities()
_LOG_ODDS = (
    np.searchsorted(_PROBABILITY, np.arange(1 << (_COARSER - 1), CERTAIN, 1 << _COARSER)) - _LARGEST_ODDS
).astype(np.int16)


class Mixer(Struct):
    table: Ints  # [slot]: a correction, and how much evidence it rests on
    families: Ints  # per context; the contexts of a family share their corrections
    hints: Annotated[Cursor[int], HINTS]
    slots: Annotated[Cursor[int], HINTS]  # of the flag being coded
    # What `hints` keeps about the levels of the current transform block so far.
    found: int
    energy: int
    agreements: Annotated[Cursor[int], LAGS]  # the sum of each level times the one at each lag before it
    lines: Ints  # the sizes summed over each column, and over each row


def new_table() -> np.ndarray:
    return np.zeros((1 << SLOT_BITS, _COLUMNS), np.int32)


def new_mixer(table: np.ndarray, families: np.ndarray) -> Mixer:
    """For one picture. It learns in `table`."""
    return Mixer(table=table, families=families, lines=np.zeros((2, _LONGEST_LINE), np.int32))


@kernel
def mix(mixer: Mixer, context: int, probability: int) -> int:
    """The probability of a 1, given the context's own."""
    family, table, added = mixer.families[context], mixer.table.with_stride(_COLUMNS), 0
    for index in range(HINTS):
        key = ((family * HINTS + index) << HINT_BITS) + mixer.hints[index]
        slot = mixer.slots[index] = ((key * _HASH_FACTOR) >> (32 - SLOT_BITS)) & ((1 << SLOT_BITS) - 1)
        added += table[slot, CORRECTION]
    odds = _LOG_ODDS[probability >> _COARSER] + (added >> _FINER)
    return _PROBABILITY[min(max(odds, -_LARGEST_ODDS), _LARGEST_ODDS) + _LARGEST_ODDS]


@kernel
def learn(mixer: Mixer, probability: int, flag: int) -> None:
    """A correction moves by the error over its evidence, so it settles as it is used."""
    error = (flag << PROBABILITY_BITS) - probability
    doubt = (probability * (CERTAIN - probability)) >> _DOUBT_SHIFT
    table = mixer.table.with_stride(_COLUMNS)
    for index in range(HINTS):
        entry = table.at(mixer.slots[index], 0)
        entry[EVIDENCE] = min(entry[EVIDENCE] + doubt, _MOST_EVIDENCE)
        evidence = _FIRST_EVIDENCE + entry[EVIDENCE]
        step = quotient(error * _RATE + (evidence >> 1) + _LARGEST_STEP * evidence, evidence) - _LARGEST_STEP
        correction = entry[CORRECTION] + step
        entry[CORRECTION] = min(max(correction, -_LARGEST_CORRECTION), _LARGEST_CORRECTION)
