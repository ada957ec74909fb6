"""Rate-distortion optimised quantisation: the levels that cost least in error plus lambda times bits.

The search follows the coding order and keeps the cheapest path into each state of the dependent
quantiser; without that tool this is ordinary RDOQ. Paths wait at *stages*, so that leaving a group or band
empty, and ending the band or block there, are weighed against going on.

A path knows its own levels inside the current group, so those contexts are exact. What earlier groups
spread is taken from the path that was cheapest when they ended.
"""

from lfcodec.bitstream.expectation import (
    GROUP,
    Place,
    band_context,
    band_rect,
    begin_block,
    finish_band,
    finish_group,
    group_context,
    group_rect,
    more_bands_context,
    more_groups_context,
    next_in_scan,
    spread_magnitude,
)
from lfcodec.core.rows import clear_levels, first_lanes
from lfcodec.core.state import Shape
from lfcodec.encoder.blocks.trellis_group import (
    BAND_ENDED,
    BETWEEN_BANDS,
    BETWEEN_GROUPS,
    BIT,
    BLOCK_ENDED,
    HOPELESS,
    IN_GROUP,
    START,
    Trellis,
    Visit,
    search_group,
    step_back,
)
from lfcodec.jit import Int16s, inline, kernel
from lfcodec.jit.simd import LANES, bit_length, lane_bits, load, select, smallest, splat, store
from lfcodec.residual.quantise import STATES, multiple_of_step

NEVER = 1e30


@inline
def _price(t: Trellis, context: int, flag: int) -> int:
    return int(BIT * t.coder.prices[context, flag])


@inline
def _close(t: Trellis, stage: int) -> None:
    store(t.costs, stage, 0, splat(HOPELESS))


@inline
def _charge(t: Trellis, stage: int, cost: int) -> None:
    store(t.costs, stage, 0, min(load(t.costs, stage, 0) + cost, HOPELESS))


@inline
def _join(t: Trellis, source: int, target: int, cost: int) -> None:
    """Let the paths of one stage continue in another, at a price, where that is cheaper."""
    new, old = load(t.costs, source, 0) + cost, load(t.costs, target, 0)
    store(t.lasts, target, 0, select(new < old, load(t.lasts, source, 0), load(t.lasts, target, 0)))
    store(t.costs, target, 0, min(new, old))


@inline
def _lowest(t: Trellis, stage: int) -> int:
    return smallest(load(t.costs, stage, 0))


@inline
def _cheapest_path(t: Trellis, stage: int) -> int:
    return t.lasts[stage, bit_length(lane_bits(load(t.costs, stage, 0) == _lowest(t, stage))) - 1]


@inline
def _count_levels(t: Trellis, path: int, first_visit: int) -> int:
    count = 0
    while path >= STATES * first_visit:
        visit = t.visits[path // STATES]
        count, path = count + visit.found[path % STATES], visit.earlier[path % STATES]
    return count


@inline
def _spread_path(t: Trellis, visit: Visit, state: int) -> None:
    band = band_rect(t.expectation)
    for step in range(visit.group.w * visit.group.h - 1, -1, -1):
        place, magnitude, state = step_back(t, visit, step, state)
        if magnitude:
            spread_magnitude(t.expectation, Place(place.x - band.x, place.y - band.y), magnitude)


@kernel
def _write_levels(t: Trellis, path: int, levels: Int16s) -> None:
    while path != START:
        visit, state = t.visits[path // STATES], path % STATES
        path = visit.earlier[state]
        for step in range(visit.group.w * visit.group.h - 1, -1, -1):
            place, magnitude, state = step_back(t, visit, step, state)
            level = multiple_of_step(magnitude, state, t.is_dependent)
            levels[place.y, place.x] = -level if t.coefficients[place.y, place.x] < 0 else level


@inline
def _pass_group(t: Trellis, empty_cost: float) -> None:
    """Charge the other stages for leaving a searched group empty, and keep all costs near zero."""
    shift = _lowest(t, IN_GROUP)
    t.offset += shift - empty_cost
    for stage in range(IN_GROUP):
        costs = load(t.costs, stage, 0)
        charged = min(costs + int(min(empty_cost - shift, HOPELESS)), HOPELESS)
        store(t.costs, stage, 0, select(costs < HOPELESS, charged, HOPELESS))
    _charge(t, IN_GROUP, -shift)


@kernel
def _weigh_group(t: Trellis, group: Place, coded_cost: int, empty_cost: int) -> None:
    e, visit = t.expectation, t.visits[t.visit_count]
    store(t.costs, IN_GROUP, 0, load(t.costs, BETWEEN_GROUPS, 0) + coded_cost)
    _charge(t, BETWEEN_GROUPS, empty_cost)
    _pass_group(t, search_group(t, group_rect(e, group)))
    store(t.costs, IN_GROUP, 0, select(load(visit.found, 0, 0), load(t.costs, IN_GROUP, 0), HOPELESS))
    state, is_last = _cheapest_path(t, IN_GROUP) % STATES, group.x + group.y + 2 == e.groups_x + e.groups_y
    context = more_groups_context(e, group, visit.found[state])
    if _lowest(t, IN_GROUP) < _lowest(t, BETWEEN_GROUPS):
        _spread_path(t, visit, state)
        finish_group(e, group, visit.found[state])
    _join(t, IN_GROUP, BAND_ENDED, 0 if is_last else _price(t, context, 0))
    _join(t, IN_GROUP, BETWEEN_GROUPS, _price(t, context, 1))


@kernel
def _weigh_band(t: Trellis, coded_cost: int, empty_cost: int) -> None:
    e, first_visit, group = t.expectation, t.visit_count, Place(0, 0)
    _close(t, BETWEEN_GROUPS)
    _close(t, BAND_ENDED)
    _join(t, BETWEEN_BANDS, BETWEEN_GROUPS, coded_cost)
    _charge(t, BETWEEN_BANDS, empty_cost)
    remaining, has_flags = t.worthwhile_bands[e.band.y, e.band.x], e.groups_x * e.groups_y > 1
    while remaining:
        context = group_context(e, group)
        if t.worthwhile[e.band.y * e.groups_y + group.y, e.band.x * e.groups_x + group.x]:
            _weigh_group(t, group, has_flags * _price(t, context, 1), has_flags * _price(t, context, 0))
            remaining -= 1
        else:
            _charge(t, BETWEEN_GROUPS, _price(t, context, 0))
        group = next_in_scan(group, e.groups_x, e.groups_y)
    if _lowest(t, BAND_ENDED) >= HOPELESS:
        return
    found = _count_levels(t, _cheapest_path(t, BAND_ENDED), first_visit)
    context, is_last = (
        more_bands_context(e, found),
        e.band.x + e.band.y + 2 == e.shape.cell_w + e.shape.cell_h,
    )
    if _lowest(t, BAND_ENDED) < _lowest(t, BETWEEN_BANDS):
        finish_band(e, found)
    _join(t, BAND_ENDED, BLOCK_ENDED, 0 if is_last else _price(t, context, 0))
    _join(t, BAND_ENDED, BETWEEN_BANDS, _price(t, context, 1))


@kernel
def _mark_worthwhile(t: Trellis, shape: Shape, threshold: int) -> int:
    """Find the groups that hold a coefficient above the threshold; return how many bands have one."""
    width, bands = shape.cells_x * shape.cell_w, 0
    groups_x, groups_y = (shape.cells_x + GROUP - 1) // GROUP, (shape.cells_y + GROUP - 1) // GROUP
    for v in range(shape.cell_h):
        for u in range(shape.cell_w):
            t.worthwhile_bands[v, u] = 0
        for row in range(groups_y):
            marks, top = t.worthwhile.at(v * groups_y + row, 0), v * shape.cells_y + row * GROUP
            for column in range(0, groups_x * shape.cell_w, LANES):
                store(marks, 0, column, splat(0))
            for x in range(0, width, LANES):
                largest = splat(0)
                for y in range(top, top + min(GROUP, shape.cells_y - row * GROUP)):
                    largest = max(largest, abs(load(t.coefficients, y, x)))
                lanes = lane_bits((largest > threshold) & first_lanes(width - x))
                while lanes:
                    lane = bit_length(lanes) - 1
                    lanes, u = lanes ^ (1 << lane), (x + lane) // shape.cells_x if shape.cell_w > 1 else 0
                    column = u * groups_x + ((x + lane - u * shape.cells_x) >> 2)
                    bands += t.worthwhile_bands[v, u] == 0
                    t.worthwhile_bands[v, u] += 1 - marks[column]
                    marks[column] = 1
    return bands


@kernel
def choose_levels(t: Trellis, levels: Int16s, shape: Shape, is_chroma: bool) -> float:
    """Quantise `t.coefficients`. Returns the cost relative to no levels; NEVER if all would be zero."""
    e, quality, has_flags = t.expectation, t.qualities[int(is_chroma)], shape.cell_w * shape.cell_h > 1
    remaining = _mark_worthwhile(t, shape, quality.threshold)
    if remaining == 0:
        return NEVER
    begin_block(e, shape, is_chroma)
    _close(t, BETWEEN_BANDS)
    _close(t, BLOCK_ENDED)
    t.costs[BETWEEN_BANDS, 0], t.lasts[BETWEEN_BANDS, 0], t.offset = 0, START, 0.0
    t.visit_count = t.step_count = 0
    while remaining:
        context = band_context(e)
        if t.worthwhile_bands[e.band.y, e.band.x]:
            _weigh_band(t, has_flags * _price(t, context, 1), has_flags * _price(t, context, 0))
            remaining -= 1
        else:
            _charge(t, BETWEEN_BANDS, _price(t, context, 0))
        e.band = next_in_scan(e.band, shape.cell_w, shape.cell_h)
    if _lowest(t, BLOCK_ENDED) >= (HOPELESS >> 1):
        return NEVER
    clear_levels(levels, shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h)
    _write_levels(t, _cheapest_path(t, BLOCK_ENDED), levels)
    return (_lowest(t, BLOCK_ENDED) + t.offset) * quality.lam / BIT
