"""Prediction structures for the views of one frame: their order, their references and their QPs.

A stream names only the structure; both sides derive the rest here. S-MVC, T-MVC and residual coding
follow Tu et al., "Efficient Content Adaptive Plenoptic Video Coding", IEEE Access, 2020. The paper
leaves the details open, and docs/multiview.md says what was chosen.

Specification 25.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

View = tuple[int, int]  # (row, column)

NEIGHBOURS = 4
CENTRAL_SHARE = 5, 13  # of each side; the paper keeps 5x5 of 13x13 views
# Added to the frame's QP, by layer. A view that many others are predicted from deserves more bits.
HIERARCHY_CASCADE = (-10, -4, 0, 2, 3, 4)
CHAIN_CASCADE = (-9, -2, 1, 2)
_CHAIN_CYCLE = 4


@dataclass(frozen=True)
class ViewPlan:
    view: View
    qp_offset: int
    neighbours: tuple[View, ...]  # views of the same frame to predict from, the nearest first
    frames: int  # how many of the nearest reference frames offer this same view
    base: View | None = None  # what is coded is the difference from this view's reconstruction


@lru_cache(maxsize=8)
def plan_views(structure: str, rows: int, columns: int, is_odd: bool = False) -> tuple[ViewPlan, ...]:
    """The views in coding order. `is_odd` is the frame's parity, which turns the serpentine round."""
    views = list(product(range(rows), range(columns)))
    if structure == "serpentine":
        first, *rest = _chain(_snake(views)[:: -1 if is_odd else 1], NEIGHBOURS, 0)
        return replace(first, frames=2), *rest
    if structure in ("smvc", "tmvc"):
        return tuple(_smvc(views) if structure == "smvc" else _tmvc(views))
    bases = {view: (_nearest_central(view[0], rows), _nearest_central(view[1], columns)) for view in views}
    central, outer = [v for v in views if bases[v] == v], [v for v in views if bases[v] != v]
    residuals = _tmvc(outer, 1) if structure == "residual_tmvc" else _smvc(outer)
    return *_smvc(central), *(replace(plan, base=bases[plan.view]) for plan in residuals)


def _smvc(views: list[View]) -> Iterator[ViewPlan]:
    """A 2D hierarchy: the middle, the corners and sides, then the middles of the gaps."""
    row_layers, column_layers = (_layers(min(axis), max(axis)) for axis in zip(*views, strict=True))
    layers = {v: sorted((row_layers[v[0]], column_layers[v[1]]), reverse=True) for v in views}
    order = sorted(views, key=layers.__getitem__)
    places = np.array(order)
    for index, view in enumerate(order):
        nearest = np.argsort(np.square(places[:index] - view).sum(axis=1), kind="stable")[:NEIGHBOURS]
        layer = layers[view][0]
        yield ViewPlan(view, HIERARCHY_CASCADE[layer], tuple(order[i] for i in nearest), 2)


def _tmvc(views: list[View], start: int = 0) -> Iterator[ViewPlan]:
    """The axes swapped: the views pass in a low-delay chain, and the frames predict each other."""
    return _chain(_snake(views), 3, 4, start)


def _chain(order: list[View], neighbours: int, frames: int, start: int = 0) -> Iterator[ViewPlan]:
    """Low delay: the previous view, and the latest views of the finer layer."""
    for index, view in enumerate(order):
        count = start + index
        layer = 0 if count == 0 else 1 if count % _CHAIN_CYCLE == 0 else 2 if count % 2 == 0 else 3
        finer = [i for i in range(index - 2, -1, -1)[: 4 * _CHAIN_CYCLE] if (start + i) % _CHAIN_CYCLE == 0]
        earlier = [index - 1, *finer][:neighbours] if index else []
        yield ViewPlan(view, CHAIN_CASCADE[layer], tuple(order[i] for i in earlier), frames)


def _snake(views: list[View]) -> list[View]:
    return sorted(views, key=lambda view: (view[0], -view[1] if view[0] % 2 else view[1]))


def _layers(first: int, last: int) -> dict[int, int]:
    """For each place on an axis, how many halvings it takes to reach it."""
    layers, layer = {first: 1, last: 1, (first + last + 1) // 2: 0}, 2
    while len(layers) <= last - first:
        known = sorted(layers)
        middles = ((low + high) // 2 for low, high in zip(known, known[1:], strict=False))
        layers, layer = dict.fromkeys(middles, layer) | layers, layer + 1
    return layers


def _nearest_central(place: int, count: int) -> int:
    kept, whole = CENTRAL_SHARE
    side = max((2 * count * kept + whole) // (2 * whole), 1)
    first = (count - side + 1) // 2
    return min(max(place, first), first + side - 1)
