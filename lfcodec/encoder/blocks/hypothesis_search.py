"""Finding one hypothesis of a block, given its others: a whole-sample search, then the fractions."""

from lfcodec.core.blocks import SELF, Block, Motion, Rect
from lfcodec.core.rows import copy_ints
from lfcodec.core.state import LUMA, plane_rect
from lfcodec.encoder.blocks.block_cost import quick_error
from lfcodec.encoder.blocks.decider import NOWHERE, REMEMBERED, SPACES, Decider
from lfcodec.encoder.blocks.distortion import satd
from lfcodec.encoder.blocks.trellis import NEVER
from lfcodec.encoder.search.lattice import descend_from_shortlist
from lfcodec.encoder.search.patterns import note, shortlist
from lfcodec.encoder.search.probe import (
    REJECTED,
    Search,
    WholeVector,
    fraction_bits,
    is_allowed,
    probe,
    vector_cost,
)
from lfcodec.jit import Cursor, inline, kernel
from lfcodec.jit.simd import WIDE, call_address, load_wide, store
from lfcodec.predict.inter import WEIGHT_BITS, hypothesis_weight, predict_inter
from lfcodec.predict.interpolate import PHASES, displaced, fetch, interpolate
from lfcodec.predict.shading import reshade
from lfcodec.predict.vectors import MAX_VECTOR, list_predictors, precision_shift, rounded

_VIEW_ROWS = 2
_OTHERS = 1  # the draft that holds a block's other hypotheses


@inline
def space_of(motion: Motion) -> int:
    return 2 * motion.ref + motion.ray


@kernel
def aim_at_remainder(d: Decider, block: Block, slot: int) -> None:
    """Set the target to what hypothesis `slot` would have to be for the whole prediction to be perfect."""
    area, matcher = plane_rect(d.ws.coding.sequence, block.rect, LUMA), d.matcher
    matcher.area, matcher.is_shaded = area, block.is_shaded
    share = hypothesis_weight(d.ws, block, slot)
    matcher.weight = share / (1 << WEIGHT_BITS)
    if block.count == 1:
        copy_ints(d.original, matcher.target, area.w, area.h)
        return
    d.drafts[_OTHERS] = block
    others = d.drafts[_OTHERS]
    others.count -= 1
    others.motions[slot] = block.motions[others.count]
    predict_inter(d.ws, others, LUMA, matcher.target)
    boost = (16 << WEIGHT_BITS) // share
    for x in range(0, area.w, WIDE):
        for y in range(area.h):
            rest = load_wide(matcher.target, y, x)
            store(matcher.target, y, x, rest + (((load_wide(d.original, y, x) - rest) * boost) >> 4))


@kernel
def _error_in_some_views(d: Decider, motion: Motion) -> float:
    """In the lens tree all views move alike, so a few rows of them stand for the block."""
    matcher, geometry, area = d.matcher, d.ws.coding.sequence.geometries[LUMA], d.matcher.area
    place, cell_h = displaced(geometry, area, motion), geometry.cell_h
    size, count, error = Rect(geometry.cell_w, 1, area.w, area.h // cell_h), min(_VIEW_ROWS, cell_h), 0
    for index in range(count):
        v = (2 * index + 1) * cell_h // (2 * count)
        source = matcher.reference.at(place.y + v, place.x).with_stride(matcher.reference.stride * cell_h)
        interpolate(d.ws, source, d.ws.prediction, size, motion.x & (PHASES - 1), motion.y & (PHASES - 1))
        target = matcher.target.at(v, 0).with_stride(matcher.target.stride * cell_h)
        error += satd(target, d.ws.prediction, size.w, size.h)
    return error * cell_h / count


@kernel
def _exact_cost(d: Decider, motion: Motion) -> float:
    matcher, geometry, area = d.matcher, d.ws.coding.sequence.geometries[LUMA], d.matcher.area
    if not is_allowed(matcher, motion):
        return NEVER
    if motion.ray and geometry.cell_h > 1:
        error = _error_in_some_views(d, motion)
    else:
        fetch(d.ws, geometry, matcher.reference, area, motion, d.ws.prediction)
        if matcher.is_shaded:
            reshade(geometry, area, d.ws.prediction)
        error = quick_error(d, matcher.target, LUMA, area)
    return error * matcher.weight + vector_cost(matcher, motion.x, motion.y)


@inline
def _whole(motion: Motion) -> WholeVector:
    bits = fraction_bits(motion)
    return WholeVector((motion.x + (1 << (bits - 1))) >> bits, (motion.y + (1 << (bits - 1))) >> bits)


@kernel
def _centre_window(d: Decider, centre: WholeVector, reach: int) -> None:
    limit = (MAX_VECTOR >> fraction_bits(d.matcher.predictor)) - 2  # leaves room for the fractions
    left, top = max(centre.x - reach, -limit), max(centre.y - reach, -limit)
    d.matcher.window = Rect(
        left, top, min(centre.x + reach, limit) - left + 1, min(centre.y + reach, limit) - top + 1
    )
    d.search.predictor_x, d.search.predictor_y, d.search.range = centre.x, centre.y, reach


@kernel
def _start_search(d: Decider, hint: Motion) -> None:
    """Probe the predictors, no motion, and what was found for this space in the parent node."""
    matcher, search, kind, geometry = (
        d.matcher,
        d.search,
        d.matcher.predictor,
        d.ws.coding.sequence.geometries[LUMA],
    )
    search.x, search.y, search.width, search.height = (
        matcher.area.x,
        matcher.area.y,
        matcher.area.w,
        matcher.area.h,
    )
    reach = d.effort.search_range or max(64, int(2.5 * search.pitch))
    if kind.ray:
        reach = max((reach << 8) // geometry.across.x, 4)
    first, second = _whole(kind), _whole(matcher.other_predictor)
    matcher.best, matcher.best_cost, search.shortlist_count = first, REJECTED, 0
    search.best_x, search.best_y, search.best_cost = first.x, first.y, REJECTED
    _centre_window(d, WholeVector(0, 0), d.effort.ss_range if kind.ref == SELF else MAX_VECTOR)
    if probe(search, first.x, first.y) > (REJECTED if first == second else probe(search, second.x, second.y)):
        first, second = second, first
    search.other_predictor_x, search.other_predictor_y = second.x, second.y
    if kind.ref != SELF:
        _centre_window(d, first, reach)
    for start in (_whole(hint), _whole(d.found[max(d.depth - 1, 0), space_of(kind)]), WholeVector(0, 0)):
        if start != first and start != matcher.best:
            probe(search, start.x, start.y)


@kernel
def _search_remembered(search: Search, remembered: Cursor[WholeVector]) -> None:
    """A quick search: downhill from the best of the predictors and of a wide search's runners-up."""
    note(search, search.best_x, search.best_y, search.best_cost, 2)
    for rank in range(REMEMBERED):
        if remembered[rank] == NOWHERE:
            break
        shortlist(search, remembered[rank].x, remembered[rank].y, 2)
    descend_from_shortlist(search, 2)


@inline
def _search_widely(d: Decider, kind: Motion) -> None:
    if kind.ref == SELF or (kind.ray and d.effort.ray_search):
        call_address(d.effort.ray_search if kind.ray else d.effort.self_search, d.search)
    elif kind.ray:
        _run_search_in_lenses(d)
    else:
        _run_counted_search(d)


@kernel
def _run_search_in_lenses(d: Decider) -> None:
    """A whole ray-space vector counts lenses, so the search is shown a square grid with a pitch of 1."""
    search = d.search
    in_samples = search.pitch, search.across_x, search.across_y, search.down_x, search.down_y
    search.pitch, search.across_x, search.across_y, search.down_x, search.down_y = 1.0, 1.0, 0.0, 0.0, 1.0
    _run_counted_search(d)
    search.pitch, search.across_x, search.across_y, search.down_x, search.down_y = in_samples


@kernel
def _run_counted_search(d: Decider) -> None:
    """Run the user's choice of search, and keep its statistics."""
    matcher, statistics = d.matcher, d.statistics
    before = matcher.points
    call_address(d.effort.search, d.search)
    statistics.searches += 1
    statistics.points += matcher.points - before
    if d.effort.measure_ape:
        best, cost = matcher.best, matcher.best_cost
        call_address(d.effort.full_search, d.search)
        statistics.distance += abs(matcher.best.x - best.x) + abs(matcher.best.y - best.y)
        matcher.best, matcher.best_cost = best, cost


@kernel
def _refine(d: Decider, best: Motion, cost: float, step: int, finest: int) -> Motion:
    """Halve the step down to `finest`, trying four neighbours and the corner between the better two."""
    while step >= finest:
        centre, lean_x, lean_y = best, 0, 0
        for axis in range(2):
            x, y = (0, step) if axis else (step, 0)
            before, after = (
                Motion(centre.x - x, centre.y - y, centre.ref, centre.ray),
                Motion(centre.x + x, centre.y + y, centre.ref, centre.ray),
            )
            before_cost, after_cost = _exact_cost(d, before), _exact_cost(d, after)
            side, side_cost = (before, before_cost) if before_cost < after_cost else (after, after_cost)
            lean_x, lean_y = lean_x + side.x - centre.x, lean_y + side.y - centre.y
            if side_cost < cost:
                best, cost = side, side_cost
        if best != centre:
            corner = Motion(centre.x + lean_x, centre.y + lean_y, centre.ref, centre.ray)
            corner_cost = _exact_cost(d, corner)
            if corner_cost < cost:
                best, cost = corner, corner_cost
        step >>= 1
    d.last_cost = cost
    return best


@kernel
def search_hypothesis(
    d: Decider, block: Block, slot: int, hint: Motion, is_wide: bool, to_beat: float
) -> Motion:
    list_predictors(d.ws, block, slot, hint)
    return search_from_predictors(d, block, hint, is_wide, to_beat)


@kernel
def search_from_predictors(d: Decider, block: Block, hint: Motion, is_wide: bool, to_beat: float) -> Motion:
    """The best vector for the target, into the space of `hint`; its cost is left in `d.last_cost`.

    Fractions are searched only if the whole-sample vector's cost is below `to_beat`.
    """
    ws, matcher, plane = d.ws, d.matcher, d.ws.coding.pictures[hint.ref].planes[LUMA]
    matcher.predictor, matcher.other_predictor = ws.predictors[0], ws.predictors[1]
    matcher.reference = plane.flat if block.is_shaded else plane.samples
    matcher.precision_shift = shift = precision_shift(ws, hint)
    _start_search(d, hint)
    remembered = d.remembered.at(d.depth * SPACES + space_of(hint), 0)
    if is_wide:
        _search_widely(d, hint)
        if block.count == 1:
            for rank in range(REMEMBERED):
                remembered[rank] = d.search.shortlist[rank] if rank < d.search.shortlist_count else NOWHERE
    else:
        _search_remembered(d.search, remembered)
    d.last_cost, bits = NEVER, fraction_bits(hint)
    best = Motion(matcher.best.x << bits, matcher.best.y << bits, hint.ref, hint.ray)
    if matcher.best_cost == REJECTED:
        return best
    cost, step = _exact_cost(d, best), 1 << (bits - 1)
    for start in (rounded(matcher.predictor, shift), rounded(hint, shift)):
        start_cost = NEVER if start == best else _exact_cost(d, start)
        if start_cost < cost:
            best, cost, step = start, start_cost, max(1 << (bits - 2), 1 << shift)
    return _refine(d, best, cost, step if cost < to_beat else 0, 1 << shift)
