"""The test-zone search of HEVC's reference encoder: diamonds, a raster if they led far, and a refinement."""

from lfcodec.encoder.search.patterns import growing_diamonds, star_refinement
from lfcodec.encoder.search.probe import Search, probe
from lfcodec.jit import kernel

RASTER = 5


@kernel
def tz(search: Search) -> None:
    found_at = growing_diamonds(search, search.best_x, search.best_y, search.range, 3)
    if found_at > RASTER:
        for y in range(-search.range, search.range + 1, RASTER):
            for x in range(-search.range, search.range + 1, RASTER):
                probe(search, search.predictor_x + x, search.predictor_y + y)
    if found_at:
        star_refinement(search, search.range)
