"""Rate-distortion optimised quantisation: the levels that cost least in error plus lambda times bits.

The search follows the coding order and keeps the cheapest path into each state of the dependent
quantiser; without that tool there is one state, and this is ordinary RDOQ. At each group and band it also
weighs leaving it empty, and ending there. Costs are relative to coding nothing at all.

A path knows its own levels inside the current group, so those contexts are exact. What earlier groups
spread is taken from the path that was cheapest when they ended.
"""

import numpy as np

from lfcodec.bitstream.arithmetic import Coder
from lfcodec.bitstream.coefficients import code_magnitude
from lfcodec.bitstream.expectation import (
    GROUP,
    GROUP_SCAN,
    MAX_SPREAD,
    NEARBY,
    Expectation,
    Place,
    above_one_context,
    band_context,
    band_rect,
    begin_block,
    expectation_class,
    finish_band,
    finish_group,
    frequency_class,
    group_context,
    group_rect,
    more_bands_context,
    more_groups_context,
    next_in_scan,
    nonzero_context,
    spread_magnitude,
)
from lfcodec.core.blocks import Rect
from lfcodec.core.rows import clear_levels, first_lanes
from lfcodec.core.state import Shape
from lfcodec.jit import Bytes, Int16s, Ints, Packed, Struct, View, inline, kernel
from lfcodec.jit.simd import LANES, bit_length, lane_numbers, load, splat, total
from lfcodec.residual.quantise import MAX_MAGNITUDE, NEXT_STATE, STATES, multiple_of_step

NEVER = 1e30
_START = -1
_HOPELESS_BITS = 7.0  # a path this far behind the cheapest is dropped

# Rows of `Trellis.paths`.
_BETWEEN_BANDS, _BETWEEN_GROUPS, _BAND_ENDED, _BLOCK_ENDED, _IN_GROUP, _NEXT_IN_GROUP = range(6)


def _group_spread(source: int, half: int) -> int:
    """What a magnitude of one adds to eight of a group's expectations, a byte for each."""
    offsets = [
        (place // GROUP - source // GROUP, place % GROUP - source % GROUP)
        for place in range(8 * half, 8 * half + 8)
    ]
    return sum(
        int(NEARBY[y + 2, x + 2]) << 8 * i for i, (y, x) in enumerate(offsets) if max(abs(x), abs(y)) <= 2
    )


_GROUP_SPREAD = np.array(
    [[_group_spread(source, half) for half in (0, 1)] for source in range(GROUP * GROUP)]
)


class Choice(Packed):
    """A level that is not zero."""

    x: int
    y: int
    magnitude: int
    level: int


class Path(Struct):
    cost: float
    last: int  # its latest Choice, or _START
    upper: int  # what its levels in this group have spread onto the group's upper two rows
    lower: int
    magnitude: int  # chosen for the current coefficient
    came_from: int


class Trellis(Struct):
    coder: Coder  # pricing
    expectation: Expectation
    is_dependent: int
    states: int
    lam: float
    step: float
    threshold: int  # a group with nothing above this is left empty
    paths: View[Path]  # [stage, state]
    choices: View[Choice]
    earlier: Ints  # per choice, the one before it on its path
    choice_count: int
    worthwhile: Bytes  # per group, laid out as `Expectation.groups`
    worthwhile_bands: Ints  # how many such groups each band has
    coefficients: Ints


def new_trellis(coder: Coder, expectation: Expectation, is_dependent: int, side: int) -> Trellis:
    states = STATES if is_dependent else 1
    return Trellis(
        coder=coder,
        expectation=expectation,
        is_dependent=is_dependent,
        states=states,
        paths=np.zeros((6, STATES), Path.dtype),
        choices=np.zeros(states * side * side, Choice.dtype),
        earlier=np.zeros(states * side * side, np.int32),
        worthwhile=np.zeros((side, side), np.uint8),
        worthwhile_bands=np.zeros((32, 32), np.int32),
    )


@inline
def _price(t: Trellis, context: int, flag: int) -> float:
    return t.lam * t.coder.prices[context, flag]


@inline
def _close(t: Trellis, stage: int) -> None:
    for state in range(t.states):
        t.paths[stage, state].cost = NEVER


@inline
def _charge(t: Trellis, stage: int, cost: float) -> None:
    for state in range(t.states):
        t.paths[stage, state].cost += cost


@inline
def _join(t: Trellis, source: int, target: int, cost: float) -> None:
    """Let the paths of one stage continue in another, at a price, where that is cheaper."""
    for state in range(t.states):
        old, new = t.paths[source, state], t.paths[target, state]
        if old.cost + cost < new.cost:
            new.cost, new.last, new.upper, new.lower = old.cost + cost, old.last, 0, 0


@inline
def _cheapest(t: Trellis, stage: int) -> Path:
    best = t.paths[stage, 0]
    for state in range(1, t.states):
        if t.paths[stage, state].cost < best.cost:
            best = t.paths[stage, state]
    return best


@inline
def _offer(t: Trellis, paths: View[Path], state: int, magnitude: int, cost: float) -> None:
    path = paths[NEXT_STATE[state, magnitude & 1] if t.is_dependent else 0]
    if cost < path.cost:
        path.cost, path.magnitude, path.came_from = cost, magnitude, state


@inline
def _magnitude_bits(t: Trellis, frequency: int, expected: int, state: int, magnitude: int) -> float:
    if magnitude == 1:
        return t.coder.prices[above_one_context(t.expectation, frequency, expected, state), 0]
    t.coder.bits = 0.0
    code_magnitude(t.coder, t.expectation, frequency, expected, state, magnitude)
    return t.coder.bits


@inline
def _extend_paths(
    t: Trellis, old: View[Path], new: View[Path], place: Place, offset: int, limit: float
) -> None:
    """Try zero and the two nearest magnitudes on every path that costs less than `limit`."""
    e, band = t.expectation, band_rect(t.expectation)
    size = abs(t.coefficients[band.y + place.y, band.x + place.x]) / t.step
    spread, frequency = e.coefficients[band.y + place.y, band.x + place.x], frequency_class(e, place)
    for state in range(t.states):
        path = old[state]
        if path.cost >= limit:
            continue
        expected = expectation_class(
            spread + ((path.lower if offset & 8 else path.upper) >> 8 * (offset & 7) & 255)
        )
        context = nonzero_context(e, frequency, expected, state)
        _offer(t, new, state, 0, path.cost + _price(t, context, 0))
        below = min(int(size + (state & 1)) >> t.is_dependent, MAX_MAGNITUDE - 1)
        for magnitude in range(max(below, 1), below + 2):
            level = multiple_of_step(magnitude, state, t.is_dependent)
            gain = level * (2 * size - level) * t.step * t.step
            if gain > 0:
                bits = (
                    1.0
                    + t.coder.prices[context, 1]
                    + _magnitude_bits(t, frequency, expected, state, magnitude)
                )
                _offer(t, new, state, magnitude, path.cost + t.lam * bits - gain)


@inline
def _record_survivors(t: Trellis, old: View[Path], new: View[Path], place: Place, offset: int) -> float:
    """Complete the new paths, and return the cheapest one's cost."""
    lowest = NEVER
    for state in range(t.states):
        path = new[state]
        if path.cost < NEVER:
            parent, amount = old[path.came_from], min(path.magnitude, MAX_SPREAD)
            path.last, lowest = parent.last, min(lowest, path.cost)
            path.upper = parent.upper + amount * _GROUP_SPREAD[offset, 0]
            path.lower = parent.lower + amount * _GROUP_SPREAD[offset, 1]
            if amount:
                band, level = (
                    band_rect(t.expectation),
                    multiple_of_step(path.magnitude, path.came_from, t.is_dependent),
                )
                t.choices[t.choice_count] = Choice(band.x + place.x, band.y + place.y, path.magnitude, level)
                t.earlier[t.choice_count], path.last = parent.last, t.choice_count
                t.choice_count += 1
    return lowest


@kernel
def _search_group(t: Trellis, group: Rect) -> int:
    """Take the paths at _IN_GROUP through a group; return the stage where those that code something end."""
    stage, other, first_choice = _IN_GROUP, _NEXT_IN_GROUP, t.choice_count
    lowest = _cheapest(t, stage).cost
    for step in range(group.w * group.h):
        offset = GROUP_SCAN[group.h - 1, group.w - 1, step]
        place = Place(group.x + offset % GROUP, group.y + offset // GROUP)
        _close(t, other)
        _extend_paths(
            t, t.paths.at(stage, 0), t.paths.at(other, 0), place, offset, lowest + _HOPELESS_BITS * t.lam
        )
        lowest = _record_survivors(t, t.paths.at(stage, 0), t.paths.at(other, 0), place, offset)
        stage, other = other, stage
    for state in range(t.states):
        if t.paths[stage, state].last < first_choice:
            t.paths[stage, state].cost = NEVER
    return stage


@inline
def _count_choices(t: Trellis, path: Path, first_choice: int) -> int:
    count, choice = 0, path.last
    while choice >= first_choice:
        count, choice = count + 1, t.earlier[choice]
    return count


@kernel
def _weigh_group(t: Trellis, group: Place, coded_cost: float, empty_cost: float) -> None:
    e, first_choice = t.expectation, t.choice_count
    _close(t, _IN_GROUP)
    _join(t, _BETWEEN_GROUPS, _IN_GROUP, coded_cost)
    _charge(t, _BETWEEN_GROUPS, empty_cost)
    stage = _search_group(t, group_rect(e, group))
    best = _cheapest(t, stage)
    if best.cost >= NEVER:
        return
    found, is_last = _count_choices(t, best, first_choice), group.x + group.y + 2 == e.groups_x + e.groups_y
    context = more_groups_context(e, group, found)
    if best.cost < _cheapest(t, _BETWEEN_GROUPS).cost:
        choice, band = best.last, band_rect(e)
        while choice >= first_choice:
            chosen = t.choices[choice]
            spread_magnitude(e, Place(chosen.x - band.x, chosen.y - band.y), chosen.magnitude)
            choice = t.earlier[choice]
        finish_group(e, group, found)
    _join(t, stage, _BAND_ENDED, 0.0 if is_last else _price(t, context, 0))
    _join(t, stage, _BETWEEN_GROUPS, _price(t, context, 1))


@kernel
def _weigh_band(t: Trellis, coded_cost: float, empty_cost: float) -> None:
    e, first_choice, group = t.expectation, t.choice_count, Place(0, 0)
    _close(t, _BETWEEN_GROUPS)
    _close(t, _BAND_ENDED)
    _join(t, _BETWEEN_BANDS, _BETWEEN_GROUPS, coded_cost)
    _charge(t, _BETWEEN_BANDS, empty_cost)
    remaining, flags = t.worthwhile_bands[e.band.y, e.band.x], 1.0 if e.groups_x * e.groups_y > 1 else 0.0
    while remaining:
        context = group_context(e, group)
        if t.worthwhile[e.band.y * e.groups_y + group.y, e.band.x * e.groups_x + group.x]:
            _weigh_group(t, group, flags * _price(t, context, 1), flags * _price(t, context, 0))
            remaining -= 1
        else:
            _charge(t, _BETWEEN_GROUPS, _price(t, context, 0))
        group = next_in_scan(group, e.groups_x, e.groups_y)
    best = _cheapest(t, _BAND_ENDED)
    if best.cost >= NEVER:
        return
    found, is_last = (
        _count_choices(t, best, first_choice),
        e.band.x + e.band.y + 2 == e.shape.cell_w + e.shape.cell_h,
    )
    context = more_bands_context(e, found)
    if best.cost < _cheapest(t, _BETWEEN_BANDS).cost:
        finish_band(e, found)
    _join(t, _BAND_ENDED, _BLOCK_ENDED, 0.0 if is_last else _price(t, context, 0))
    _join(t, _BAND_ENDED, _BETWEEN_BANDS, _price(t, context, 1))


@kernel
def _mark_worthwhile(t: Trellis, shape: Shape) -> int:
    """Find the groups that hold a coefficient above the threshold; return how many bands have one."""
    width, bands = shape.cells_x * shape.cell_w, 0
    groups_x, groups_y = (shape.cells_x + GROUP - 1) // GROUP, (shape.cells_y + GROUP - 1) // GROUP
    for v in range(shape.cell_h):
        for u in range(shape.cell_w):
            t.worthwhile_bands[v, u] = 0
        for row in range(groups_y):
            marks, top = t.worthwhile.at(v * groups_y + row, 0), v * shape.cells_y + row * GROUP
            for column in range(groups_x * shape.cell_w):
                marks[column] = 0
            for x in range(0, width, LANES):
                largest = splat(0)
                for y in range(top, top + min(GROUP, shape.cells_y - row * GROUP)):
                    largest = max(largest, abs(load(t.coefficients, y, x)))
                lanes = total((largest > t.threshold) & first_lanes(width - x) & (1 << lane_numbers()))
                while lanes:
                    lane = bit_length(lanes) - 1
                    lanes, u = lanes ^ (1 << lane), (x + lane) // shape.cells_x
                    column = u * groups_x + (x + lane - u * shape.cells_x) // GROUP
                    bands += t.worthwhile_bands[v, u] == 0
                    t.worthwhile_bands[v, u] += 1 - marks[column]
                    marks[column] = 1
    return bands


@kernel
def choose_levels(t: Trellis, levels: Int16s, shape: Shape, is_chroma: bool) -> float:
    """Quantise `t.coefficients`. Returns the cost relative to no levels; NEVER if all would be zero."""
    e, remaining = t.expectation, _mark_worthwhile(t, shape)
    if remaining == 0:
        return NEVER
    begin_block(e, shape, is_chroma)
    _close(t, _BETWEEN_BANDS)
    _close(t, _BLOCK_ENDED)
    start, t.choice_count = t.paths[_BETWEEN_BANDS, 0], 0
    start.cost, start.last, flags = 0.0, _START, 1.0 if shape.cell_w * shape.cell_h > 1 else 0.0
    while remaining:
        context = band_context(e)
        if t.worthwhile_bands[e.band.y, e.band.x]:
            _weigh_band(t, flags * _price(t, context, 1), flags * _price(t, context, 0))
            remaining -= 1
        else:
            _charge(t, _BETWEEN_BANDS, _price(t, context, 0))
        e.band = next_in_scan(e.band, shape.cell_w, shape.cell_h)
    best = _cheapest(t, _BLOCK_ENDED)
    if best.cost < NEVER:
        clear_levels(levels, shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h)
        index = best.last
        while index != _START:
            choice, index = t.choices[index], t.earlier[index]
            levels[choice.y, choice.x] = (
                -choice.level if t.coefficients[choice.y, choice.x] < 0 else choice.level
            )
    return best.cost
