"""Micro-image-based two-step search (MTSS; Yang, Jin, Tong, Wang and Huang, 2023).

A focused camera shows a scene point again in each neighbouring lens, at the matching distance s rather
than at the pitch. Step one probes every collocated position, then those repeats of the best. Step two is
a TZ search that stays near the winner.
"""

from lfcodec.encoder.search.collocated import all_lenses, is_turned, lens_radius, lens_ring, lens_spacing
from lfcodec.encoder.search.patterns import star_refinement
from lfcodec.encoder.search.probe import REJECTED, Search, probe
from lfcodec.encoder.search.tz import tz
from lfcodec.jit import kernel

# In pitches. The matching distances in the MCPNS paper's supplement run from 0.46 to 1.35.
NEAREST_MATCH, FURTHEST_MATCH = 0.4, 1.4


@kernel
def _estimate_distance(search: Search, x: int, y: int) -> int:
    """How far along the row of lenses the block matches again."""
    spacing, best, lowest = lens_spacing(search), int(search.pitch), REJECTED
    for distance in range(max(int(NEAREST_MATCH * spacing), 1), int(FURTHEST_MATCH * spacing) + 1):
        step_x, step_y = (0, distance) if is_turned(search) else (distance, 0)
        cost = min(probe(search, x - step_x, y - step_y), probe(search, x + step_x, y + step_y))
        if cost < lowest:
            best, lowest = distance, cost
    return best


@kernel
def mtss(search: Search) -> None:
    if not search.pitch:
        tz(search)
        return
    all_lenses(search, is_turned(search), 1)
    x, y = search.best_x, search.best_y
    distance = search.options.mtss_distance or _estimate_distance(search, x, y)
    lens_ring(search, x, y, distance / lens_spacing(search), 0, is_turned(search), 1)
    star_refinement(search, lens_radius(search))
