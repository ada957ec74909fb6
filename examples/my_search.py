"""A motion search of your own: lfenc clip.y4m -o clip.lfv --me examples/my_search.py:nearby_lenses"""

from lfcodec.search import growing_diamonds, shortlist, shortlisted, star_refinement

RINGS, KEPT = 2, 4


def nearby_lenses(search):
    """Probe the same place under the lenses around the predictor, then look around the best few."""
    rings = RINGS if search.pitch else 0
    for down in range(-rings, rings + 1):
        for across in range(-rings, rings + 1):
            x = search.predictor_x + round(across * search.across_x + down * search.down_x)
            y = search.predictor_y + round(across * search.across_y + down * search.down_y)
            shortlist(search, x, y, KEPT)
    for rank in range(search.shortlist_count):
        vector = shortlisted(search, rank)
        growing_diamonds(search, vector.x, vector.y, 8, 3)
    star_refinement(search, search.range)
