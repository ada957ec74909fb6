"""What a Wiener filter costs the decoder in time, as the squared error that it must remove to be worth that.

The wide filter can take more of a decoder's time than all else together, and in most pictures of a hierarchy
it gains little. A decoder skips each tap whose weight is zero, and the lens matches if no tap reads them.
"""

import numpy as np

from lfcodec.encoder.quality import step_of
from lfcodec.filters.wiener import Filters, Wiener, match_taps

# For each 8x8 tile, as multiples of the quantiser's step. A bit is worth the step's square, so a coarse
# stream, which has few bits to lose, is charged fewer of them.
_PER_TAP = 0.06
_PER_TILE = 6 * _PER_TAP  # classing, and keeping the filtered copy
_FOR_MATCHES = 50 * _PER_TAP


class Upkeep:
    def __init__(self, wiener: Wiener, qp: int, scale: float) -> None:
        """`scale` is 0 to charge nothing, and otherwise what a luma error is worth in this plane's errors."""
        self._unit = scale * step_of(qp)
        self.of_tap = _PER_TAP * self._unit
        self._match_taps = np.array(match_taps(wiener))
        self._tiles_per_luma_tile = 1 << (wiener.geometry.shift_x + wiener.geometry.shift_y)

    def tap_choices(self) -> list[np.ndarray]:
        """Masks of the taps to train with: all, and those that need no lens matches."""
        return [np.ones_like(self._match_taps), *([~self._match_taps] if self._match_taps.any() else [])]

    def of(self, filters: Filters, counts: np.ndarray) -> float:
        """`counts` has the number of tiles in each class."""
        taps = int(np.count_nonzero(filters.weights, axis=1)[list(filters.classes)] @ counts)
        reads_matches = bool(filters.weights[:, self._match_taps].any())
        matches = _FOR_MATCHES * self._tiles_per_luma_tile * reads_matches
        return self._unit * (_PER_TAP * taps + (_PER_TILE + matches) * int(counts.sum()))
