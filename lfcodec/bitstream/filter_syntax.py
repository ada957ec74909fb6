"""The syntax of the Wiener filter, which opens a picture's arithmetic-coded data. Specification 16.1."""

from dataclasses import dataclass

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import Coder, code_bits, code_flag, code_signed, code_unary
from lfcodec.bitstream.entropy.contexts import FILTER_CHOICE, FILTER_ON, FILTER_WEIGHT, NOISE_LEVEL
from lfcodec.core.state import LUMA, Sequence
from lfcodec.filters.wide_filter import NOISE_LEVELS
from lfcodec.filters.wiener import Filters, Wiener
from lfcodec.jit import Bytes, Ints, kernel

REMEMBERED_FILTERS = 6
FIRST_NOISE_LEVEL = 16


@dataclass
class FilterMemory:
    """What one picture's filter syntax leaves for the next, for each plane."""

    recent: list[list[Filters]]
    noise_levels: list[int]

    def copy(self) -> "FilterMemory":
        return FilterMemory([list(filters) for filters in self.recent], list(self.noise_levels))


def new_filter_memory(sequence: Sequence) -> FilterMemory:
    planes = range(sequence.plane_count)
    return FilterMemory([[] for _ in planes], [FIRST_NOISE_LEVEL for _ in planes])


def code_noise_levels(coder: Coder, memory: FilterMemory, levels: list[int]) -> list[int]:
    """Each as its change since the previous picture."""
    for plane, (old, new) in enumerate(zip(memory.noise_levels, levels, strict=True)):
        level = old + code_signed(coder, NOISE_LEVEL, 2, new - old)
        memory.noise_levels[plane] = min(max(level, 0), NOISE_LEVELS - 1)
    return list(memory.noise_levels)


def code_plane_filter(
    coder: Coder, wiener: Wiener, plane: int, recent: list[Filters], filters: Filters | None
) -> Filters | None:
    """No filter, one of the plane's `recent` ones, or new ones; then where the filter is on.

    The filters move to the front of `recent`.
    """
    places = [index for index, old in enumerate(recent) if old is filters]
    choice = 0 if filters is None else 2 + places[0] if places else 1
    choice = code_unary(coder, FILTER_CHOICE + 4 * (plane != LUMA), 4, 1 + len(recent), choice)
    if choice == 0:
        return None
    filters = recent[choice - 2] if choice > 1 else code_filters(coder, wiener, filters)
    rows, columns = wiener.is_on.shape
    _code_switches(coder, wiener.is_on, rows, columns, FILTER_ON + 3 * (plane != LUMA))
    recent[:] = [filters, *(old for old in recent if old is not filters)][:REMEMBERED_FILTERS]
    return filters


def code_filters(coder: Coder, wiener: Wiener, filters: Filters | None) -> Filters:
    given = filters.classes if filters else (0,) * wiener.class_count
    last = code_bits(coder, (wiener.class_count - 1).bit_length(), max(given))
    classes = tuple(min(code_bits(coder, last.bit_length(), index), last) for index in given)
    weights = filters.weights if filters else np.zeros((last + 1, wiener.tap_count), np.int32)
    _code_weights(coder, weights, len(weights), wiener.tap_count, wiener.max_weight)
    return filters or Filters(classes, weights)


@kernel
def _code_weights(coder: Coder, weights: Ints, count: int, taps: int, largest: int) -> None:
    for index in range(count):
        for tap in range(taps):
            context = FILTER_WEIGHT + 6 * (0 if index == 0 else 1 if abs(weights[index - 1, tap]) < 4 else 2)
            weights[index, tap] = min(
                max(code_signed(coder, context, 6, weights[index, tap]), -largest), largest
            )


@kernel
def _code_switches(coder: Coder, is_on: Bytes, rows: int, columns: int, context: int) -> None:
    everywhere = 1
    for y in range(rows):
        for x in range(columns):
            everywhere &= is_on[y, x]
    everywhere = code_bits(coder, 1, everywhere)
    for y in range(rows):
        for x in range(columns):
            nearby = (is_on[y, x - 1] if x else 1) + (is_on[y - 1, x] if y else 1)
            is_on[y, x] = 1 if everywhere else code_flag(coder, context + nearby, is_on[y, x])
