"""What a motion search sees, and the probe through which it looks at the reference."""

from lfcodec.core.blocks import PIXEL_BITS, SELF, Motion, Rect
from lfcodec.core.state import LUMA, Workspace
from lfcodec.encoder.blocks.distortion import sad, shaded_sad, weighted_sad, weighted_shaded_sad
from lfcodec.jit import Cursor, Ints, Longs, Packed, Samples, Struct, inline, kernel
from lfcodec.jit.simd import bit_length
from lfcodec.predict.interpolate import PHASE_BITS, displaced
from lfcodec.predict.self_similarity import is_decoded

REJECTED = 1 << 40
ANYWHERE, ABOVE, BESIDE = range(3)
SHORTLIST_ROOM = 64


class WholeVector(Packed):
    x: int
    y: int


class Matcher(Struct):
    """The encoder's side of a search."""

    ws: Workspace
    target: Ints  # what the hypothesis should look like
    reference: Samples
    is_shaded: bool
    is_weighted: bool
    weights: Samples  # of luma; set only if so
    area: Rect
    predictor: Motion  # it also says which reference is searched, and whether by ray-space motion
    other_predictor: Motion
    precision_shift: int
    region: int  # which part of its own picture a self-similarity vector may point to
    weight: float  # the hypothesis's share of the prediction
    lam: float  # the cost of a bit
    window: Rect  # of whole vectors
    best: WholeVector
    best_cost: int
    points: int  # probes so far, in all searches


class SearchOptions(Struct):
    """The switches of the built-in searches."""

    mcpns_pattern: int
    mcpns_k: int
    mcpns_agnostic: int
    mcpns_neighbours: int
    mcpns_refine: int
    mtss_distance: int


class Search(Struct):
    """One search for a whole-sample vector. A search function only reads these fields and calls `probe`.

    The encoder has already probed the predictors, so `best_x` and `best_y` start at the best of them.
    """

    x: int  # the block, in luma samples
    y: int
    width: int
    height: int
    predictor_x: int  # the better of the two predictors, rounded; the window is centred on it
    predictor_y: int
    other_predictor_x: int
    other_predictor_y: int
    range: int  # how far the window reaches from its centre
    pitch: float  # 0 without a lens grid
    across_x: float  # the step to the next lens of a row
    across_y: float
    down_x: float  # the step to the next row of lenses
    down_y: float
    best_x: int
    best_y: int
    best_cost: int
    options: SearchOptions
    shortlist: Cursor[WholeVector]  # see `patterns.shortlist`
    shortlist_costs: Longs
    shortlist_count: int
    _matcher: Matcher


@inline
def difference_bits(x: int, y: int) -> int:
    """About what a vector difference costs."""
    return 2 * bit_length(abs(x)) + 2 * bit_length(abs(y)) + 2


@inline
def vector_cost(matcher: Matcher, x: int, y: int) -> float:
    first, second, shift = matcher.predictor, matcher.other_predictor, matcher.precision_shift
    bits = difference_bits((x - first.x) >> shift, (y - first.y) >> shift)
    return matcher.lam * min(bits, difference_bits((x - second.x) >> shift, (y - second.y) >> shift))


@inline
def fraction_bits(motion: Motion) -> int:
    return PHASE_BITS if motion.ray else PIXEL_BITS


@inline
def is_allowed(matcher: Matcher, motion: Motion) -> bool:
    if motion.ref != SELF:
        return True
    is_above = (motion.y >> PIXEL_BITS) + matcher.area.h <= 0
    if not is_above and (motion.x >> PIXEL_BITS) + matcher.area.w > 0:
        return False
    if matcher.region != ANYWHERE and is_above != (matcher.region == ABOVE):
        return False
    return is_decoded(matcher.ws, LUMA, matcher.area, motion)


@inline
def _error(matcher: Matcher, motion: Motion) -> int:
    geometry, area, target = matcher.ws.coding.sequence.geometries[LUMA], matcher.area, matcher.target
    place = displaced(geometry, area, motion)
    source, gains = matcher.reference.at(place.y, place.x), geometry.gain.at(area.y, area.x)
    if matcher.is_weighted:
        weights = matcher.weights.at(area.y, area.x)
        if matcher.is_shaded:
            return weighted_shaded_sad(target, source, gains, weights, area.w, area.h)
        return weighted_sad(target, source, weights, area.w, area.h)
    if matcher.is_shaded:
        return shaded_sad(target, source, gains, area.w, area.h)
    return sad(target, source, area.w, area.h)


@kernel
def probe(search: Search, x: int, y: int) -> int:
    """The cost of vector (x, y), which is kept if it is the best so far; REJECTED if it is out of reach."""
    matcher = search._matcher
    window, kind = matcher.window, matcher.predictor
    if not (window.x <= x < window.x + window.w and window.y <= y < window.y + window.h):
        return REJECTED
    motion = Motion(x << fraction_bits(kind), y << fraction_bits(kind), kind.ref, kind.ray)
    if not is_allowed(matcher, motion):
        return REJECTED
    cost = int(_error(matcher, motion) * matcher.weight + vector_cost(matcher, motion.x, motion.y))
    matcher.points += 1
    if cost < matcher.best_cost:
        matcher.best, matcher.best_cost = WholeVector(x, y), cost
        search.best_x, search.best_y, search.best_cost = x, y, cost
    return cost
