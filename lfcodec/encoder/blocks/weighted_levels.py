"""Choosing levels when the samples of a block do not matter equally.

The quantiser works on coefficients, where all samples count alike. So it is given another problem with
nearly the same answer. Lambda is raised to suit the block's typical weight, and where a sample weighs
clearly less than that, its residual is shrunk. The levels are then transformed back, so that modes and
splits are compared by their true weighted error.
"""

from lfcodec.core.blocks import Rect
from lfcodec.core.rows import first_lanes
from lfcodec.core.state import LUMA, shape_of
from lfcodec.encoder.blocks.decider import Decider, weights_at
from lfcodec.encoder.blocks.distortion import FULL_WEIGHT, WEIGHT_BITS, typical_weight, weighted_energy
from lfcodec.encoder.blocks.trellis import NEVER, choose_levels
from lfcodec.jit import Int16s, Ints, Samples, kernel
from lfcodec.jit.simd import LANES, lane_bits, load, splat, store
from lfcodec.residual.quantise import decode_residual
from lfcodec.residual.transform import forward_transform

_FEWEST_BITS = 6  # about what the cheapest level costs
_NEARLY_TYPICAL = 0.85  # of the typical weight; samples above it keep their whole residual
_TOLERANCE = 0.25  # of the smallest coefficient that is worth coding
_LARGEST_ERROR = 4095  # between two samples on the 12-bit scale


@kernel
def shrink_residual(
    residual: Ints, weights: Samples, enough: int, tolerance: int, area: Rect, target: Ints
) -> None:
    """Where a weight is below `enough`, scale the residual by the square of their ratio.

    The change is an error that no level will mend, so once weighted it may not exceed `tolerance`.
    """
    scale = (FULL_WEIGHT << WEIGHT_BITS) // enough + 1
    for y in range(area.h):
        for x in range(0, area.w, LANES):
            ratio = min((load(weights, y, x) * scale) >> WEIGHT_BITS, FULL_WEIGHT)
            value, dropped = load(residual, y, x), FULL_WEIGHT - ((ratio * ratio) >> WEIGHT_BITS)
            change = (value * dropped + FULL_WEIGHT // 2) >> WEIGHT_BITS
            limit = splat(tolerance << WEIGHT_BITS) // max(load(weights, y, x), 1)
            store(target, y, x, value - min(max(change, -limit), limit))


@kernel
def _error_removed(coefficients: Ints, levels: Int16s, step: float, area: Rect) -> float:
    """By how much the levels lower the coefficients' squared error."""
    removed = 0.0
    for y in range(area.h):
        for left in range(0, area.w, LANES):
            if lane_bits(load(levels, y, left) & first_lanes(area.w - left)):
                for x in range(left, min(left + LANES, area.w)):
                    value = levels[y, x] * step
                    removed += value * (2 * coefficients[y, x] - value)
    return removed


@kernel
def _error_left(residual: Ints, decoded: Ints, weights: Samples, area: Rect) -> int:
    """The weighted squared error of a decoded residual, which this overwrites."""
    for y in range(area.h):
        for x in range(0, area.w, LANES):
            error = load(residual, y, x) - load(decoded, y, x)
            store(decoded, y, x, min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR))
    return weighted_energy(decoded, weights, area.w, area.h)


@kernel
def choose_weighted_levels(
    d: Decider, residual: Ints, levels: Int16s, area: Rect, plane: int, disparity: int
) -> float:
    """What coding the residual changes in weighted error plus bits; NEVER if no level is worth sending."""
    t, geometry, weights = d.trellis, d.ws.coding.sequence.geometries[plane], weights_at(d, plane, area)
    quality, shape, scratch = t.qualities[int(plane != LUMA)], shape_of(geometry, area), d.weighted_residual
    uncoded_error, lam = weighted_energy(residual, weights, area.w, area.h), quality.lam
    if uncoded_error < lam * _FEWEST_BITS:
        return NEVER
    typical = typical_weight(weights, area.w, area.h)
    enough, tolerance = max(int(typical * _NEARLY_TYPICAL), 1), int(quality.threshold * _TOLERANCE)
    shrink_residual(residual, weights, enough, tolerance, area, scratch)
    forward_transform(d.ws, geometry, scratch, t.coefficients, shape, disparity)
    share = typical * typical / (FULL_WEIGHT * FULL_WEIGHT)
    quality.lam = lam / share
    change = choose_levels(t, levels, shape, plane != LUMA)
    quality.lam = lam
    if change == NEVER:
        return NEVER
    cost_of_bits = (change + _error_removed(t.coefficients, levels, quality.step, area)) * share
    decode_residual(d.ws, geometry, levels, scratch, shape, disparity)
    return _error_left(residual, scratch, weights, area) - uncoded_error + cost_of_bits
