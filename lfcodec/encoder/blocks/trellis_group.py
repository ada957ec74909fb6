"""The inner search of the quantiser: the cheapest path through one group of coefficients.

The eight lanes of a vector are the eight states of the dependent quantiser, each holding the cheapest path
into it. Without that tool all lanes hold the same path. Costs are in 1/64 bit, with squared error converted
at the current lambda.
"""

from typing import Annotated

import numpy as np

from lfcodec.bitstream.coefficients import code_magnitude
from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.bitstream.expectation import (
    EXPECTATION_STEPS,
    GROUP,
    GROUP_SCAN,
    MAX_SPREAD,
    NEARBY,
    Expectation,
    Place,
    band_rect,
    frequency_class,
    nonzero_context,
)
from lfcodec.core.blocks import Rect
from lfcodec.jit import Bytes, Cursor, Ints, Struct, Vec, inline, kernel
from lfcodec.jit.simd import LANES, bit_length, lane_numbers, load, pick, select, splat, store
from lfcodec.residual.quantise import MAX_MAGNITUDE, NEXT_STATE, STATES, multiple_of_step

BIT = 64
HOPELESS = 1 << 26
START = -1
Int32 = Annotated[int, np.int32]
_TABULATED = 8  # magnitudes whose price is in the table
_FREQUENCIES = 8

# Rows of `Trellis.lanes`, and rows of `Trellis.costs` and `Trellis.lasts`.
_ODD_STATE, _EVEN_PARENT, _ODD_PARENT = range(3)
BETWEEN_BANDS, BETWEEN_GROUPS, BAND_ENDED, BLOCK_ENDED, IN_GROUP = range(5)


def _row_spread(source: int, row: int) -> int:
    """What a magnitude of one adds to a row of its group's expectations, a byte for each."""
    y, first = row - source // GROUP, -(source % GROUP)
    return sum(
        int(NEARBY[y + 2, first + i + 2]) << (8 * i) for i in range(GROUP) if max(abs(y), abs(first + i)) <= 2
    )


_ROW_SPREAD = np.array(
    [[_row_spread(source, row) for row in range(GROUP)] for source in range(GROUP * GROUP)]
)


class Visit(Struct):
    """One searched group. A path is named by its latest visit: STATES * visit + the state it left in."""

    group: Rect  # in the block
    first_step: int  # in `Trellis.decisions`
    earlier: Annotated[Cursor[Int32], STATES]  # per final state, the path before this group
    found: Annotated[Cursor[Int32], STATES]  # and how many levels it chose in this group


class Quality(Struct):
    """How finely luma, or chroma, is quantised."""

    lam: float
    step: float
    threshold: int  # a group with nothing above this is left empty


class Trellis(Struct):
    coder: Coder  # pricing
    expectation: Expectation
    coefficients: Ints
    is_dependent: int
    qualities: Cursor[Quality]  # luma's and chroma's
    lanes: Ints
    level_prices: Ints  # [plane kind, frequency, odd state, magnitude][expectation]
    costs: Ints  # [stage, state]
    lasts: Ints  # [stage, state]: the path's name, or START
    offset: float  # what turns `costs` into costs relative to coding nothing
    spread: Ints  # [row of the group, state]: see _ROW_SPREAD
    decisions: Ints  # [step, state]: magnitude * 8 + the state before
    visits: Cursor[Visit]
    visit_count: int
    step_count: int
    worthwhile: Bytes  # per group, laid out as `Expectation.groups`
    worthwhile_bands: Ints  # how many such groups each band has


def new_trellis(coder: Coder, expectation: Expectation, is_dependent: int, side: int) -> Trellis:
    t = Trellis(coder=coder, expectation=expectation, is_dependent=is_dependent)
    t.lanes = np.array([np.arange(STATES) & 1, *np.argsort(NEXT_STATE.T)], np.int32) * is_dependent
    t.level_prices = np.zeros((2 * _FREQUENCIES * 2 * _TABULATED, LANES), np.int32)
    t.costs, t.lasts, t.spread = np.zeros((3, IN_GROUP + 1, STATES), np.int32)
    t.decisions, t.visits = np.zeros((side * side, STATES), np.int32), np.zeros(side * side, Visit.dtype)
    t.worthwhile, t.worthwhile_bands = np.zeros((side, side), np.uint8), np.zeros((32, 32), np.int32)
    return t


@inline
def _price_rows(t: Trellis, frequency: int, odd_state: int) -> Ints:
    return t.level_prices.at(
        ((t.expectation.is_chroma * _FREQUENCIES + frequency) * 2 + odd_state) * _TABULATED, 0
    )


@kernel
def tabulate_level_prices(t: Trellis) -> None:
    """Call this when the coder's prices have changed."""
    e, coder = t.expectation, t.coder
    for kind in range(2 * _FREQUENCIES):
        e.is_chroma, frequency = kind // _FREQUENCIES, kind % _FREQUENCIES
        for state in range(1 + t.is_dependent):
            for expected in range(LANES):
                rows, context = (
                    _price_rows(t, frequency, state),
                    nonzero_context(e, frequency, expected, state),
                )
                rows[0, expected] = int(BIT * coder.prices[context, 0])
                for magnitude in range(1, _TABULATED):
                    coder.bits = coder.prices[context, 1] + 1.0
                    code_magnitude(coder, e, frequency, expected, state, magnitude)
                    rows[magnitude, expected] = int(BIT * coder.bits)


@inline
def _expectation_classes(expected: Vec) -> Vec:
    a, b, c, d, e, f, g = EXPECTATION_STEPS
    return -(
        (expected >= a)
        + (expected >= b)
        + ((expected >= c) + (expected >= d))
        + ((expected >= e) + (expected >= f) + (expected >= g))
    )


@inline
def _cost_of(
    t: Trellis, prices: Ints, expected: Vec, size: float, scale: float, odd_state: int, magnitude: int
) -> Vec:
    error = size - multiple_of_step(magnitude, odd_state, t.is_dependent)
    cost = int(min(error * error * scale, HOPELESS >> 4)) + ((3 * BIT) >> 1) * bit_length(magnitude >> 3)
    return pick(load(prices, min(magnitude, _TABULATED - 1), 0), expected) + cost


@inline
def _options(
    t: Trellis, frequency: int, expected: Vec, size: float, scale: float, odd_state: int
) -> tuple[Vec, Vec, Vec, int]:
    """With one quantiser: the best even magnitude and its cost, then the cost of the best odd one, and it."""
    prices, below = (
        _price_rows(t, frequency, odd_state),
        min(int(size + odd_state) >> t.is_dependent, MAX_MAGNITUDE - 1),
    )
    even, odd = (below + 1) & -2, below | 1
    zero_cost, even_cost = (
        _cost_of(t, prices, expected, size, scale, odd_state, 0),
        _cost_of(t, prices, expected, size, scale, odd_state, even),
    )
    return (
        even & (even_cost < zero_cost),
        min(zero_cost, even_cost),
        _cost_of(t, prices, expected, size, scale, odd_state, odd),
        odd,
    )


@inline
def _note_visit(t: Trellis, group: Rect, earlier: Vec, found: Vec) -> None:
    visit = t.visits[t.visit_count]
    visit.group, visit.first_step = group, t.step_count
    store(visit.earlier, 0, 0, earlier)
    store(visit.found, 0, 0, found)
    store(t.lasts, IN_GROUP, 0, lane_numbers() + STATES * t.visit_count)
    t.visit_count, t.step_count = t.visit_count + 1, t.step_count + group.w * group.h


@kernel
def search_group(t: Trellis, group: Rect) -> float:
    """Take the costs at IN_GROUP through a group. Returns the cost of the error if it were left empty."""
    e, band, costs, empty_cost = t.expectation, band_rect(t.expectation), load(t.costs, IN_GROUP, 0), 0.0
    is_odd, even_parent, odd_parent = (
        load(t.lanes, _ODD_STATE, 0),
        load(t.lanes, _EVEN_PARENT, 0),
        load(t.lanes, _ODD_PARENT, 0),
    )
    quality = t.qualities[e.is_chroma]
    scale, per_step = BIT * quality.step * quality.step / quality.lam, 1.0 / quality.step
    earlier, found, decisions = load(t.lasts, BETWEEN_GROUPS, 0), splat(0), t.decisions.at(t.step_count, 0)
    for row in range(GROUP):
        store(t.spread, row, 0, splat(0))
    for step in range(group.w * group.h):
        offset = GROUP_SCAN[group.h - 1, group.w - 1, step]
        place = Place(group.x + (offset & 3), group.y + (offset >> 2))
        size, frequency = (
            abs(t.coefficients[band.y + place.y, band.x + place.x]) * per_step,
            frequency_class(e, place),
        )
        own = (load(t.spread, offset >> 2, 0) >> (8 * (offset & 3))) & 255
        expected = _expectation_classes(own + e.coefficients[band.y + place.y, band.x + place.x])
        even, even_cost, odd_cost, odd = _options(t, frequency, expected, size, scale, 0)
        other_even, other_even_cost, other_odd_cost, other_odd = _options(
            t, frequency, expected, size, scale, t.is_dependent
        )
        by_even = pick(costs + select(is_odd, other_even_cost, even_cost), even_parent)
        by_odd = pick(costs + select(is_odd, other_odd_cost, odd_cost), odd_parent)
        evens, odds = (
            pick(select(is_odd, other_even, even), even_parent),
            pick(select(is_odd, other_odd, odd), odd_parent),
        )
        costs, parents, magnitudes = (
            min(by_even, by_odd),
            select(by_odd < by_even, odd_parent, even_parent),
            select(by_odd < by_even, odds, evens),
        )
        store(decisions, step, 0, (magnitudes << 3) | parents)
        earlier, found = pick(earlier, parents), pick(found, parents) - (magnitudes > 0)
        for row in range(GROUP):
            store(
                t.spread,
                row,
                0,
                pick(load(t.spread, row, 0), parents)
                + min(magnitudes, MAX_SPREAD) * _ROW_SPREAD[offset, row],
            )
        empty_cost += size * size * scale
    store(t.costs, IN_GROUP, 0, costs)
    _note_visit(t, Rect(band.x + group.x, band.y + group.y, group.w, group.h), earlier, found)
    return empty_cost


@inline
def step_back(t: Trellis, visit: Visit, step: int, state: int) -> tuple[Place, int, int]:
    """For a path in `state` after a step: the step's place, its magnitude, and the state before it."""
    group, decision = visit.group, t.decisions[visit.first_step + step, state]
    offset = GROUP_SCAN[group.h - 1, group.w - 1, step]
    return Place(group.x + (offset & 3), group.y + (offset >> 2)), decision >> 3, decision & 7
