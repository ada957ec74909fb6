"""Macropixel-based fast motion estimation (MFME; Li, Jin, Han and Dai, 2018).

Every collocated position, then a square search. It suits unfocused cameras, where most of the best
vectors lie exactly on the lattice.
"""

from lfcodec.encoder.search.collocated import all_lenses, is_turned
from lfcodec.encoder.search.probe import Search, probe
from lfcodec.encoder.search.tz import tz
from lfcodec.jit import kernel


@kernel
def _square_refinement(search: Search) -> None:
    """The eight vectors around the best, until it stays the best."""
    while True:
        x, y, cost = search.best_x, search.best_y, search.best_cost
        for step_x, step_y in ((-1, -1), (0, -1), (1, -1), (-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1)):
            probe(search, x + step_x, y + step_y)
        if search.best_cost == cost:
            return


@kernel
def mcp(search: Search) -> None:
    if not search.pitch:
        tz(search)
        return
    all_lenses(search, is_turned(search), 1)
    _square_refinement(search)
