"""Macropixel collocated position and its neighbours search (MCPNS; Duong, Huu, Yim and Jeon).

With a focused camera the best vector lies near a collocated position, but often a few samples off it,
so the cheapest position need not be the right one. Hence three stages: (I) collocated positions,
(II) diamonds around the K cheapest, (III) a star refinement of the winner.
"""

from lfcodec.encoder.search.collocated import (
    all_lenses,
    is_hexagonal,
    is_turned,
    lens_radius,
    lens_ring,
    lens_spacing,
    row_spacing,
)
from lfcodec.encoder.search.patterns import growing_diamonds, star_refinement
from lfcodec.encoder.search.probe import Search
from lfcodec.encoder.search.ranking import shortlist, shortlisted
from lfcodec.encoder.search.tz import tz
from lfcodec.jit import kernel

ORIGINAL, HEXAGON, RHOMBUS = range(3)
PATIENCE = 3  # the early stop: this many diamonds in a row with no better vector


@kernel
def _collocated_positions(search: Search, turned: bool) -> None:
    """All of them, or eight on each ring (Eq. 5), since motion is centre-biased in lenses too."""
    pattern, kept = search.options.mcpns_pattern, search.options.mcpns_k
    if pattern == ORIGINAL:
        all_lenses(search, turned, kept)
        return
    tip = 2 if pattern == RHOMBUS else 1
    for ring in range(1, int(search.range / lens_spacing(search)) + 1):
        lens_ring(search, search.predictor_x, search.predictor_y, ring, tip, turned, kept)


@kernel
def mcpns(search: Search) -> None:
    if not search.pitch:
        tz(search)
        return
    options, start_x, start_y = search.options, search.best_x, search.best_y
    if options.mcpns_pattern != ORIGINAL:  # the rings leave out their centre
        shortlist(search, search.predictor_x, search.predictor_y, options.mcpns_k)
    if start_x != search.predictor_x or start_y != search.predictor_y:
        shortlist(search, start_x, start_y, options.mcpns_k)
    _collocated_positions(search, is_turned(search))
    if options.mcpns_agnostic and (is_hexagonal(search) or lens_spacing(search) != row_spacing(search)):
        _collocated_positions(search, not is_turned(search))
    if options.mcpns_neighbours:
        for rank in range(search.shortlist_count):
            position = shortlisted(search, rank)
            growing_diamonds(search, position.x, position.y, lens_radius(search), PATIENCE)
    if options.mcpns_refine:
        star_refinement(search, lens_radius(search))
