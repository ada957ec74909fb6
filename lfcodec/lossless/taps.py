"""Which samples predict a sample, and which residuals tell how wrong that prediction will be.

A scene point shows in several lenses, in the previous picture and in every colour plane. So the taps lie
in small clusters: around the sample itself, and around its counterpart in each of those places. A tap is
the difference of two samples, mostly neighbours, which frees it from brightness and lets weights learn fast.

Specification 22.3 and 22.4.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lfcodec.grid import SUBPIXELS
from lfcodec.jit.simd import LANES

# The layers of a canvas. Each picture layer is followed by the residuals that its coding left.
ZERO, SAMPLES, RESIDUALS, PREVIOUS, PREVIOUS_RESIDUALS, FIRST_GUIDE = range(6)
LAYERS_PER_GUIDE = 2  # a guide is a plane of the same picture that was coded earlier

Vector = tuple[int, int]  # (x, y)
CENTRE, WEST, NORTH, EAST, SOUTH = (0, 0), (-1, 0), (0, -1), (1, 0), (0, 1)
NORTH_WEST, NORTH_EAST = (-1, -1), (1, -1)
CROSS = (WEST, NORTH, EAST, SOUTH)
CORNERS = (NORTH_WEST, NORTH_EAST, (-1, 1), (1, 1))
RING = (
    *(WEST, NORTH, NORTH_WEST, NORTH_EAST, (-2, 0), (0, -2), (-2, -1), (-1, -2), (1, -2), (2, -1)),
    *((-2, -2), (2, -2), (-3, 0), (0, -3), (-3, -1), (-1, -3), (1, -3), (3, -1)),
    *((-3, -2), (-2, -3), (2, -3), (3, -2), (-4, 0), (0, -4), (-4, -1)),
)
RING_REACH = 4
TOUCHING = RING[:4]  # the earlier samples that touch this one
TWO_AWAY = RING[4:6]  # due west and due north

NEAR_LENSES, NEAREST_LENSES = 4, 2  # how many of the earlier lenses the lesser clusters use
_RING_TAPS_ALONE, _RING_TAPS_WITH_LENSES, _RING_TAPS_WITH_BOTH = 17, 11, 7  # at least; both: and guides
_RING_POINTS = 12  # at least
_LENS_CLUSTERS = (CROSS + CORNERS, CROSS, (WEST, NORTH))  # each for two lenses, nearest first


class TapPlace(NamedTuple):
    """A place relative to the sample being coded."""

    layer: int
    shift: Vector = CENTRE
    lens: Vector = CENTRE  # a step to another lens in 1/256 sample; the tile's disparity stretches it


class Tap(NamedTuple):
    plus: TapPlace
    minus: TapPlace = TapPlace(ZERO)


def prediction_taps(
    lenses: list[Vector], guides: int, is_inter: bool, sites: Sequence[Vector] = (), learns: bool = True
) -> list[Tap]:
    """`lenses` are the steps to earlier lenses, nearest first; `guides` counts the planes coded before.

    For a colour of a mosaic, `sites` has the place in the pattern of each guide, and then its own.
    The plane's own residuals are taps only if their weights can be learnt, since training cannot see them.
    """
    taps = _lens_taps(lenses[:NEAR_LENSES] if is_inter else lenses, is_inter or guides > 0)
    if learns:
        taps += [Tap(TapPlace(RESIDUALS, CENTRE, lens)) for lens in lenses[:NEAR_LENSES]]
        taps += [Tap(TapPlace(RESIDUALS, shift)) for shift in TOUCHING]
    for guide, layer in enumerate(guide_layers(guides)):
        taps += _colour_taps(layer, sites[guide], sites[-1]) if sites else _guide_taps(layer, is_inter)
        taps += [Tap(TapPlace(layer, CENTRE, lens), TapPlace(layer)) for lens in lenses[:NEAREST_LENSES]]
    if is_inter:
        taps += _previous_taps(lenses[:NEAR_LENSES])
    nearby = (_RING_TAPS_WITH_BOTH if guides else _RING_TAPS_WITH_LENSES) if lenses else _RING_TAPS_ALONE
    nearby += -(len(taps) + nearby) % LANES  # the ring fills the last vector
    return [Tap(TapPlace(SAMPLES, at), TapPlace(SAMPLES, _inwards(at))) for at in RING[1 : nearby + 1]] + taps


def _lens_taps(lenses: list[Vector], is_brief: bool) -> list[Tap]:
    """Where other pictures help too, smaller clusters do as well and are faster."""
    taps = []
    for rank, lens in enumerate(lenses):
        shifts = _LENS_CLUSTERS[min(rank // 2 + is_brief, len(_LENS_CLUSTERS) - 1)]
        taps += _cluster(SAMPLES, lens, [shift for shift in shifts if is_earlier(lens, shift)])
        taps.append(Tap(TapPlace(SAMPLES, WEST, lens), TapPlace(SAMPLES, WEST)))
    return taps


def _guide_taps(layer: int, is_inter: bool) -> list[Tap]:
    shifts = (WEST, NORTH) if is_inter else (*CROSS, NORTH_WEST, NORTH_EAST)
    return [Tap(TapPlace(layer + 1)), *_cluster(layer, CENTRE, shifts)]


def _colour_taps(layer: int, site: Vector, own_site: Vector) -> list[Tap]:
    """Another colour has no sample at this place, but two or four around it; so it needs a wider cluster."""
    xs, ys = (sorted({0, own - other}) for other, own in zip(site, own_site, strict=True))
    around = [(x, y) for y in ys for x in xs]
    wider = [(x, y) for y in (ys[0] - 1, *ys) for x in (xs[0] - 1, *xs) if (x, y) != CENTRE]
    return [Tap(TapPlace(layer + 1, shift)) for shift in around] + _cluster(layer, CENTRE, wider)


def _previous_taps(lenses: list[Vector]) -> list[Tap]:
    """Neighbouring samples interpolate pixel motion, and neighbouring lenses ray-space motion."""
    taps = _cluster(PREVIOUS, CENTRE, CROSS + CORNERS + TWO_AWAY)
    taps += [Tap(TapPlace(PREVIOUS, WEST), TapPlace(SAMPLES, WEST)), Tap(TapPlace(PREVIOUS_RESIDUALS))]
    around = [(sign * x, sign * y) for x, y in lenses for sign in (1, -1)]
    return taps + [Tap(TapPlace(PREVIOUS, CENTRE, lens), TapPlace(PREVIOUS)) for lens in around]


def spread_points(lenses: list[Vector], guides: int, is_inter: bool) -> list[TapPlace]:
    """The residuals whose sizes foretell the size of this sample's."""
    points = [TapPlace(RESIDUALS, CENTRE, lens) for lens in lenses]
    points += [TapPlace(RESIDUALS, shift, lens) for lens in lenses[:NEAREST_LENSES] for shift in (WEST, EAST)]
    for layer in guide_layers(guides) + [PREVIOUS] * is_inter:
        points += [TapPlace(layer + 1, shift) for shift in (CENTRE, EAST, SOUTH)]
    nearby = _RING_POINTS + -(len(points) + _RING_POINTS) % LANES
    return [TapPlace(RESIDUALS, shift) for shift in RING[:nearby]] + points


def guide_layers(guides: int) -> list[int]:
    return [FIRST_GUIDE + LAYERS_PER_GUIDE * guide for guide in range(guides)]


def _cluster(layer: int, lens: Vector, shifts: Iterable[Vector]) -> list[Tap]:
    return [Tap(TapPlace(layer, shift, lens), TapPlace(layer, CENTRE, lens)) for shift in shifts]


def is_earlier(lens: Vector, shift: Vector) -> bool:
    x, y = ((step + SUBPIXELS // 2) // SUBPIXELS + offset for step, offset in zip(lens, shift, strict=True))
    return (y, x) < (0, 0)


def _inwards(shift: Vector) -> Vector:
    """The neighbour of a point of the ring on its way to the west sample."""
    x, y = shift
    if shift == NORTH:
        return WEST
    return (x - (x > 0) + (x < 0), y) if abs(x) >= abs(y) else (x, y + 1)
