"""Pieces that several searches share."""

from lfcodec.encoder.search.probe import REJECTED, SHORTLIST_ROOM, Search, WholeVector, probe
from lfcodec.jit import inline, kernel


@inline
def nearest(value: float) -> int:
    return int(value + 0.5) if value >= 0 else -int(0.5 - value)


@kernel
def diamond(search: Search, x: int, y: int, distance: int) -> int:
    """Probe four points at distance 1, or eight further out. Returns the lowest cost among them."""
    cost = min(probe(search, x - distance, y), probe(search, x + distance, y))
    cost = min(cost, min(probe(search, x, y - distance), probe(search, x, y + distance)))
    half = distance >> 1
    if half:
        cost = min(cost, min(probe(search, x - half, y - half), probe(search, x + half, y - half)))
        cost = min(cost, min(probe(search, x - half, y + half), probe(search, x + half, y + half)))
    return cost


@kernel
def growing_diamonds(search: Search, x: int, y: int, reach: int, patience: int) -> int:
    """Diamonds of 1, 2, 4 ... up to `reach`, until `patience` in a row find no better vector.

    Returns the size of the diamond that found the best vector, or 0.
    """
    distance, found_at, misses = 1, 0, 0
    while distance <= reach and misses < patience:
        before = search.best_cost
        diamond(search, x, y, distance)
        found_at, misses = (distance, 0) if search.best_cost < before else (found_at, misses + 1)
        distance *= 2
    return found_at


@kernel
def star_refinement(search: Search, reach: int) -> None:
    """Growing diamonds around the best vector, until it stays the best."""
    while growing_diamonds(search, search.best_x, search.best_y, reach, 3):
        pass


@kernel
def descend(search: Search, x: int, y: int, cost: int) -> None:
    """From a vector of known cost, step to the cheapest of its four neighbours while one is cheaper."""
    came_x, came_y = x, y
    for _ in range(32):
        centre_x, centre_y = x, y
        for step_x, step_y in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            if centre_x + step_x != came_x or centre_y + step_y != came_y:
                new_cost = probe(search, centre_x + step_x, centre_y + step_y)
                if new_cost < cost:
                    x, y, cost = centre_x + step_x, centre_y + step_y, new_cost
        if x == centre_x and y == centre_y:
            return
        came_x, came_y = centre_x, centre_y


@kernel
def shortlist(search: Search, x: int, y: int, size: int) -> None:
    """Probe a vector, and keep the `size` cheapest so probed in `search.shortlist`, cheapest first."""
    note(search, x, y, probe(search, x, y), min(max(size, 1), SHORTLIST_ROOM))


@inline
def note(search: Search, x: int, y: int, cost: int, size: int) -> None:
    """Offer the shortlist a vector of known cost."""
    place = min(search.shortlist_count, size - 1)
    if cost == REJECTED or (search.shortlist_count >= size and cost >= search.shortlist_costs[place]):
        return
    for index in range(search.shortlist_count):
        if search.shortlist[index] == WholeVector(x, y):
            return
    search.shortlist_count = place + 1
    while place and search.shortlist_costs[place - 1] > cost:
        search.shortlist[place] = search.shortlist[place - 1]
        search.shortlist_costs[place] = search.shortlist_costs[place - 1]
        place -= 1
    search.shortlist[place], search.shortlist_costs[place] = WholeVector(x, y), cost
