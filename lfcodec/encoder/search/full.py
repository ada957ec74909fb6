"""Full search: every vector in the window. It is the bound on what any search can gain."""

from lfcodec.encoder.search.probe import Search, probe
from lfcodec.jit import kernel


@kernel
def full(search: Search) -> None:
    for y in range(-search.range, search.range + 1):
        for x in range(-search.range, search.range + 1):
            probe(search, search.predictor_x + x, search.predictor_y + y)
