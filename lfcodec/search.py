"""What a motion search of your own needs; docs/motion-search.md shows how to write one.

Import the functions by name. They run inside a search, which is compiled; only `register_search` is
for ordinary Python.
"""

from lfcodec.encoder.search import register_search
from lfcodec.encoder.search.patterns import descend, diamond, growing_diamonds, star_refinement
from lfcodec.encoder.search.probe import REJECTED, Search, probe
from lfcodec.encoder.search.ranking import shortlist, shortlisted

__all__ = [
    "REJECTED",
    "Search",
    "descend",
    "diamond",
    "growing_diamonds",
    "probe",
    "register_search",
    "shortlist",
    "shortlisted",
    "star_refinement",
]
