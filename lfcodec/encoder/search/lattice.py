"""Our own searches along the lens lattice.

A scene point reappears in a neighbouring lens on the line to that lens, nearer or further than the pitch
by its disparity. So these searches probe the lattice points and the lines to the nearest lenses, and then
walk downhill from the best few.
"""

import numpy as np

from lfcodec.encoder.search.patterns import descend, growing_diamonds, nearest, note, shortlist
from lfcodec.encoder.search.probe import REJECTED, Search, probe
from lfcodec.jit import inline, kernel

# Lattice steps (across, down) towards the decoded part of a picture; hexagonal grids need (1, -1) and (-1, 1).
_NEIGHBOURS = np.array([[-1, 0], [0, -1], [1, -1], [-1, -1]])
# Where those lenses may lie if the grid is unknown.
_DIRECTIONS = np.array([[-1, 0], [0, -1], [-0.5, -0.866], [0.5, -0.866], [-0.866, -0.5], [0.866, -0.5]])


@inline
def _lens_x(search: Search, across: int, down: int) -> float:
    return across * search.across_x + down * search.down_x


@inline
def _lens_y(search: Search, across: int, down: int) -> float:
    return across * search.across_y + down * search.down_y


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
def lattice(search: Search) -> None:
    """For motion: the lenses around the best predictor."""
    growing_diamonds(search, search.best_x, search.best_y, search.range, 3)
    x, y = search.best_x, search.best_y
    _probe_lenses(search, x, y, 2 if search.pitch else 0, 3)
    descend_from_shortlist(search, 3)


@kernel
def _scan_line(search: Search, step_x: float, step_y: float, length: float, kept: int) -> None:
    """Probe along a direction, for `length` samples from where the block is first cleared."""
    longer = max(abs(step_x), abs(step_y))
    step_x, step_y = step_x / longer, step_y / longer
    first = search.height / -step_y if step_y < 0 else 1e9
    first = min(first, search.width / -step_x) if step_x < 0 else first
    stride, before, previous = 1 + int(search.pitch) // 16, REJECTED, REJECTED
    for step in range(int(first), int(min(first + length, search.range)) + stride, stride):
        cost = probe(search, nearest(step * step_x), nearest(step * step_y))
        if before > previous <= cost:  # only the dips along the line are worth a closer look
            note(search, nearest((step - stride) * step_x), nearest((step - stride) * step_y), previous, kept)
        before, previous = previous, cost


@kernel
def self_lattice(search: Search) -> None:
    """For self-similarity: the lenses around the block, and the lines to them."""
    kept = 16
    shortlist(search, search.best_x, search.best_y, kept)
    if search.pitch:
        _probe_lenses(search, 0, 0, 2 + int(max(search.width, search.height) / search.pitch), kept)
        for index in range(len(_NEIGHBOURS)):
            across, down = _NEIGHBOURS[index, 0], _NEIGHBOURS[index, 1]
            _scan_line(
                search, _lens_x(search, across, down), _lens_y(search, across, down), 2 * search.pitch, kept
            )
    else:
        for index in range(len(_DIRECTIONS)):
            _scan_line(search, _DIRECTIONS[index, 0], _DIRECTIONS[index, 1], search.range, kept)
    descend_from_shortlist(search, 3)


@kernel
def local(search: Search) -> None:
    """Only downhill from the best predictor: for vectors that a larger block has nearly found."""
    descend(search, search.best_x, search.best_y, search.best_cost)
