"""Macropixel collocated positions (MCPs): the vectors that lead to the same place under another lens.

When the scene moves, a ray keeps its place within the micro-image and changes lens, so good vectors
gather at these positions. The patterns here see the lattice as straight rows of lenses; `turned` swaps x
and y, which makes rows of a hex-cols grid, or tries the orientation that the grid does not have.
"""

from lfcodec.encoder.search.patterns import nearest
from lfcodec.encoder.search.probe import Search
from lfcodec.encoder.search.ranking import shortlist
from lfcodec.jit import inline, kernel


@inline
def is_hexagonal(search: Search) -> bool:
    """As `core.geometry.is_hexagonal`, which a tilt does not mislead."""
    ax, ay, dx, dy = search.across_x, search.across_y, search.down_x, search.down_y
    return 4 * (ax * dx + ay * dy) > min(ax * ax + ay * ay, dx * dx + dy * dy)


@inline
def is_turned(search: Search) -> bool:
    """Whether the step across is the more slanted one of a hexagonal grid."""
    return is_hexagonal(search) and search.across_y * search.down_y > search.down_x * search.across_x


@inline
def lens_spacing(search: Search) -> float:
    """Between the lenses of a row: the MCPNS paper's w."""
    return search.down_y if is_turned(search) else search.across_x


@inline
def row_spacing(search: Search) -> float:
    """Between rows: the paper's h."""
    return search.across_x if is_turned(search) else search.down_y


@inline
def lens_radius(search: Search) -> int:
    """Diamonds of 1, 2, 4 ... up to this are the log2(d) loops of the paper's Eq. 6 and 7."""
    return max(int(search.pitch / 2), 1)


@inline
def _visit(search: Search, x: int, y: int, along: float, over: float, turned: bool, kept: int) -> None:
    if turned:
        along, over = over, along
    shortlist(search, x + nearest(along), y + nearest(over), kept)


@kernel
def all_lenses(search: Search, turned: bool, kept: int) -> None:
    """Every MCP in the window (Eq. 3 and 4). The `kept` cheapest go on the shortlist."""
    w, h = lens_spacing(search), row_spacing(search)
    rows, columns = int(search.range / h), int(search.range / w) + 1
    for row in range(-rows, rows + 1):
        shift = 0.5 if row & 1 and is_hexagonal(search) else 0.0
        for column in range(-columns, columns + 1):
            along = (column + shift) * w
            if abs(along) <= search.range:
                _visit(search, search.predictor_x, search.predictor_y, along, row * h, turned, kept)


@kernel
def lens_ring(search: Search, x: int, y: int, size: float, tip: int, turned: bool, kept: int) -> None:
    """The neighbours of the lens at (x, y), scaled by `size`: eight on a rectangular grid.

    A hexagonal grid has six, and with a `tip` two more, straight up and down at `tip` times their height.
    """
    w, h = size * lens_spacing(search), size * row_spacing(search)
    corner, height = (w / 2, tip * h) if is_hexagonal(search) else (w, h)
    for sign in (-1, 1):
        _visit(search, x, y, sign * w, 0.0, turned, kept)
        _visit(search, x, y, -corner, sign * h, turned, kept)
        _visit(search, x, y, corner, sign * h, turned, kept)
        if height:
            _visit(search, x, y, 0.0, sign * height, turned, kept)
