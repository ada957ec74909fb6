"""Our own searches along the lens lattice.

A scene point reappears in a neighbouring lens on the line to that lens, nearer or further than the pitch
by its disparity. So these searches probe the lattice points and the lines to the nearest lenses, and then
walk downhill from the best few.
"""

import numpy as np

from lfcodec.encoder.search.collocated import is_hexagonal
from lfcodec.encoder.search.patterns import (
    descend,
    growing_diamonds,
    nearest,
    note,
    shortlist,
    star_refinement,
)
from lfcodec.encoder.search.probe import REJECTED, Search, WholeVector, probe
from lfcodec.jit import inline, kernel

_KEPT = 16
# Lattice steps (across, down) to the nearest lenses; the last is a neighbour only on a rectangular grid.
_NEIGHBOURS = np.array([[-1, 0], [0, -1], [1, -1], [-1, -1]])
# Where those lenses may lie if the grid is unknown.
_DIRECTIONS = np.array([[-1, 0], [0, -1], [-0.5, -0.866], [0.5, -0.866], [-0.866, -0.5], [0.866, -0.5]])


@inline
def _lens_x(search: Search, across: int, down: int) -> float:
    return across * search.across_x + down * search.down_x


@inline
def _lens_y(search: Search, across: int, down: int) -> float:
    return across * search.across_y + down * search.down_y


@inline
def _neighbour_count(search: Search) -> int:
    return 3 if is_hexagonal(search) else 4


@kernel
def _probe_lenses(search: Search, x: int, y: int, rings: int, kept: int) -> None:
    for down in range(-rings, rings + 1):
        for across in range(-rings, rings + 1):
            shortlist(
                search,
                x + nearest(_lens_x(search, across, down)),
                y + nearest(_lens_y(search, across, down)),
                kept,
            )


@kernel
def descend_from_shortlist(search: Search, count: int) -> None:
    for index in range(min(search.shortlist_count, count)):
        descend(search, search.shortlist[index].x, search.shortlist[index].y, search.shortlist_costs[index])


@kernel
def _scan_line(
    search: Search, start: WholeVector, step_x: float, step_y: float, first: int, last: int
) -> None:
    """Probe a line, from `first` to `last` samples along its steeper axis, and shortlist its dips."""
    longer = max(abs(step_x), abs(step_y))
    step_x, step_y = step_x / longer, step_y / longer
    stride, before, previous, at = 1 + int(search.pitch) // 16, REJECTED, REJECTED, start
    for step in range(first, last + 2 * stride, stride):
        point = WholeVector(start.x + nearest(step * step_x), start.y + nearest(step * step_y))
        cost = probe(search, point.x, point.y)
        if before > previous <= cost:
            note(search, at.x, at.y, previous, _KEPT)
        before, previous, at = previous, cost, point


@kernel
def lattice(search: Search) -> None:
    """For motion: the lenses around the best predictor, and the lines to the nearest ones."""
    growing_diamonds(search, search.best_x, search.best_y, search.range, 3)
    if search.pitch == 0:
        star_refinement(search, search.range)
        return
    centre, reach = WholeVector(search.best_x, search.best_y), int(1.5 * search.pitch)
    _probe_lenses(search, centre.x, centre.y, min(1 + int(search.range / search.pitch), 4), _KEPT)
    for index in range(_neighbour_count(search)):
        across, down = _NEIGHBOURS[index, 0], _NEIGHBOURS[index, 1]
        _scan_line(
            search, centre, _lens_x(search, across, down), _lens_y(search, across, down), -reach, reach
        )
    descend_from_shortlist(search, 4)


@inline
def _scan_decoded(search: Search, step_x: float, step_y: float, length: float) -> None:
    """Scan a line from where it first clears the block."""
    longer = max(abs(step_x), abs(step_y))
    first = search.height * longer / -step_y if step_y < 0 else search.range
    first = min(first, search.width * longer / -step_x) if step_x < 0 else first
    _scan_line(search, WholeVector(0, 0), step_x, step_y, int(first), int(min(first + length, search.range)))


@kernel
def self_lattice(search: Search) -> None:
    """For self-similarity: the lenses around the block, and the lines to them."""
    shortlist(search, search.best_x, search.best_y, _KEPT)
    if search.pitch:
        _probe_lenses(search, 0, 0, 2 + int(max(search.width, search.height) / search.pitch), _KEPT)
        for index in range(len(_NEIGHBOURS)):
            across, down = _NEIGHBOURS[index, 0], _NEIGHBOURS[index, 1]
            _scan_decoded(
                search, _lens_x(search, across, down), _lens_y(search, across, down), 2 * search.pitch
            )
    else:
        for index in range(len(_DIRECTIONS)):
            _scan_decoded(search, _DIRECTIONS[index, 0], _DIRECTIONS[index, 1], search.range)
    descend_from_shortlist(search, 3)
