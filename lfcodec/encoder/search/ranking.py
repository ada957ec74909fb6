"""The shortlist of a search's cheapest vectors, behind functions that are safe with any argument."""

from lfcodec.encoder.search.patterns import shortlist as unchecked_shortlist
from lfcodec.encoder.search.probe import Search, WholeVector
from lfcodec.jit import kernel


@kernel
def shortlist(search: Search, x: int, y: int, size: int) -> None:
    """Probe a vector, and remember the `size` (1 to 64) cheapest that were so probed."""
    unchecked_shortlist(search, x, y, max(size, 1))


@kernel
def shortlisted(search: Search, rank: int) -> WholeVector:
    """The vector (`.x`, `.y`) at a rank from 0 to `search.shortlist_count - 1`; otherwise the best one."""
    if 0 <= rank < search.shortlist_count:
        return search.shortlist[rank]
    return WholeVector(search.best_x, search.best_y)
