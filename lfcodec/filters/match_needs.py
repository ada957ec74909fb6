"""Which tiles need their lens matches. They are the decoder's dearest step, and only a filter reads them."""

import numpy as np

from lfcodec.core.state import LUMA, Sequence
from lfcodec.filters.wiener import SWITCH_SIZE, TILE

NOTHING, LUMA_ONLY, ALL_PLANES = range(3)
MEANS_REACH = 4  # no tap reads a mean further from its own sample; in luma samples that is at most a tile


def find_needs(sequence: Sequence, switches: dict[int, np.ndarray], needs: np.ndarray) -> None:
    """Fill `needs`, for each tile. `switches` says for the filtered planes in which squares they are on."""
    squares = np.max(
        [is_on * (LUMA_ONLY if plane == LUMA else ALL_PLANES) for plane, is_on in switches.items()], axis=0
    )
    tiles = squares.repeat(SWITCH_SIZE // TILE, axis=0).repeat(SWITCH_SIZE // TILE, axis=1)
    needs[:] = tiles[: needs.shape[0], : needs.shape[1]]
    _spread(needs, max(geometry.edge_period_y << geometry.shift_y for geometry in sequence.geometries))
    _spread(needs.T, max(geometry.edge_period_x << geometry.shift_x for geometry in sequence.geometries))


def _spread(needs: np.ndarray, edge_period: int) -> None:
    """To the next row of tiles, and from the outer rows to those that the margin repeats."""
    before, repeated = needs.copy(order="K"), edge_period // TILE + 2
    np.maximum(needs[1:], before[:-1], out=needs[1:])
    np.maximum(needs[:-1], before[1:], out=needs[:-1])
    np.maximum(needs[:repeated], needs[0], out=needs[:repeated])
    np.maximum(needs[-repeated:], needs[-1], out=needs[-repeated:])
