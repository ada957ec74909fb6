"""Which taps the wide filter has, for luma and for chroma. Specification 31.2.

A row is (kind, input, x, y, limit, shift), as in `Tap`. The shifts make the useful weights of all taps about
equally large, so that none is lost to rounding.
"""

from lfcodec.core.state import LUMA, Geometry, Sequence
from lfcodec.filters.taps import (
    ALIKE,
    ALONG_AXES,
    ALONG_DIAGONALS,
    BAND,
    ESTIMATE,
    GUIDE,
    MATCHED,
    MATCHED_DETAIL,
    OTHER,
    OWN,
    PAIR,
    REGRESSION,
    RING,
    SLOPE,
    Tap,
)
from lfcodec.predict.interpolate import whole_samples

Row = tuple[int, int, int, int, int, int]
TIGHT, LOOSE, FREE = 3, 10, 0

_LUMA: list[Row] = [
    (RING, OWN, 1, 0, TIGHT, 0),
    (RING, OWN, 1, 1, LOOSE, 0),
    (RING, OWN, 2, 0, TIGHT, 0),
    (RING, OWN, 2, 0, LOOSE, 1),
    (RING, OWN, 5, 0, TIGHT, 1),
    (RING, OWN, 5, 0, FREE, 3),
    (BAND, OWN, 0, 0, FREE, 2),
    (BAND, OWN, 1, 0, FREE, 2),
    (BAND, OWN, 4, 4, FREE, 7),
    (ALONG_DIAGONALS, OWN, 1, 1, LOOSE, 0),
]
_LUMA_IN_PIXEL_TREE: list[Row] = [
    (ALIKE, OWN, 1, 0, FREE, 1),
    (PAIR, OWN, 1, 0, LOOSE, 0),
    (RING, OWN, 1, 0, FREE, 1),
    (RING, OWN, 1, 1, FREE, 1),
    (RING, OWN, 3, 0, FREE, 2),
    (RING, OWN, 4, 4, TIGHT, 1),
    (ALONG_AXES, OWN, 1, 0, FREE, 0),
    (ALONG_AXES, OWN, 2, 0, FREE, 1),
    (BAND, OWN, 7, 0, FREE, 2),
]
_LUMA_MATCHES: list[Row] = [
    (ESTIMATE, MATCHED, 0, 0, FREE, 0),
    (ESTIMATE, MATCHED_DETAIL, 0, 0, FREE, 0),
    (RING, MATCHED, 1, 0, FREE, 1),
    (RING, MATCHED_DETAIL, 2, 0, FREE, 2),
    (ALIKE, MATCHED, 2, 0, FREE, 2),
]
_CHROMA: list[Row] = [
    (RING, OWN, 1, 0, FREE, 0),
    (RING, OWN, 2, 0, FREE, 0),
    (RING, OWN, 4, 0, TIGHT, 0),
    (ALIKE, GUIDE, 1, 0, FREE, 1),
    (ALIKE, GUIDE, 4, 0, FREE, 1),
    (REGRESSION, GUIDE, 8, 0, FREE, 0),
    (RING, GUIDE, 1, 0, FREE, 3),
    (RING, GUIDE, 2, 0, FREE, 4),
    (RING, GUIDE, 4, 0, FREE, 5),
    (RING, GUIDE, 8, 0, FREE, 5),
    (SLOPE, GUIDE, 1, 0, FREE, 3),
    (SLOPE, GUIDE, 0, 1, FREE, 3),
    (SLOPE, GUIDE, 3, 0, FREE, 4),
    (SLOPE, GUIDE, 0, 3, FREE, 4),
    (BAND, GUIDE, 4, 4, FREE, 8),
    (BAND, GUIDE, 0, 3, FREE, 5),
    (BAND, GUIDE, 0, 1, FREE, 3),
    (BAND, OWN, 0, 3, FREE, 3),
    (RING, OTHER, 2, 0, FREE, 1),
    (RING, OTHER, 4, 0, FREE, 2),
    (REGRESSION, OTHER, 4, 0, FREE, 0),
]
_CHROMA_MATCHES: list[Row] = [(ESTIMATE, MATCHED, 0, 0, FREE, 0), (RING, MATCHED, 4, 0, FREE, 1)]


def wide_taps(sequence: Sequence, plane: int) -> list[Tap]:
    tools, is_luma = sequence.tools, plane == LUMA
    rows = _LUMA + ([] if tools.lens_tree else _LUMA_IN_PIXEL_TREE) if is_luma else _CHROMA
    if tools.nonlocal_filter:
        rows = rows + (_LUMA_MATCHES if is_luma else _CHROMA_MATCHES)
    rows = rows + _lens_rows(sequence.geometries[plane], bool(tools.lens_tree) and is_luma)
    return [Tap(**dict(zip(Tap.kinds, row, strict=True))) for row in rows]


def _lens_rows(geometry: Geometry, with_disparity: bool) -> list[Row]:
    """The same sample under nearby lenses, and beside it where a disparity would move the match."""
    across, down = geometry.across, geometry.down
    if across.x == 0:
        return []

    def lens(steps_across: int, steps_down: int, x: int = 0, y: int = 0, limit: int = TIGHT) -> Row:
        x += whole_samples(1, steps_across * across.x + steps_down * down.x)
        y += whole_samples(1, steps_across * across.y + steps_down * down.y)
        return PAIR, OWN, x, y, limit, 1

    rows = [lens(1, 0), lens(0, 1), lens(1, -1), lens(1, 1), lens(1, 0, limit=LOOSE), lens(0, 1, limit=LOOSE)]
    if with_disparity:
        rows += [lens(2, 0, limit=LOOSE), lens(0, 2, limit=LOOSE)]
        for limit in (TIGHT, LOOSE):
            rows += [lens(1, 0, side, 0, limit) for side in (-1, 1)]
            rows += [lens(0, 1, 0, side, limit) for side in (-1, 1)]
    return rows
