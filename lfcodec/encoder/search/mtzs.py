"""Microlens-based test-zone search (MTZS; Huu, Duong and Jeon, 2021).

TZ's diamonds grow in samples and step over the narrow minima at other lenses. So rings that grow in
lenses come first, and TZ starts from the best of them.
"""

from lfcodec.encoder.search.collocated import is_turned, lens_ring
from lfcodec.encoder.search.probe import Search
from lfcodec.encoder.search.tz import tz
from lfcodec.jit import kernel


@kernel
def mtzs(search: Search) -> None:
    x, y, lenses = search.best_x, search.best_y, 1
    while 0 < lenses * search.pitch <= search.range:
        lens_ring(search, x, y, lenses, 0, is_turned(search), 1)
        lenses *= 2
    tz(search)
