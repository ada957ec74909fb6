"""One-pass rate control: one base QP for all that lies ahead, chosen anew before each picture.

A picture's size is modelled as its layer's complexity times a fixed ratio per QP. The base QP is the one
at which the pictures up to a horizon would use what is left of the budget. A far horizon keeps the QP
steady, which is what keeps the loss against a fixed QP small.
"""

from collections import Counter
from itertools import accumulate, repeat
from operator import mul

from lfcodec.config import MAX_QP, EncoderConfig
from lfcodec.core.state import MAX_CODED_QP
from lfcodec.encoder.gop import Plan, Structure
from lfcodec.encoder.quality import Cascade
from lfcodec.frame import VideoFormat

_SIZES = list(accumulate(repeat(0.87, MAX_CODED_QP), mul, initial=1.0))  # by QP
# Typical complexity by layer, relative to an intra picture's; it serves until the layer has been seen.
_SHARES = {"ai": (1.0,), "ld": (1.0, 0.25, 0.2, 0.2), "ra": (1.0, 0.5, 0.3, 0.17, 0.09, 0.04, 0.02)}
_MEMORY = 0.15  # the weight of the newest picture in a layer's complexity, once it has settled
_HORIZON_SECONDS = 2
_MOST_RETRIES = 2


class RateControl:
    def __init__(
        self, config: EncoderConfig, format: VideoFormat, structure: Structure, cascade: Cascade
    ) -> None:
        assert config.bitrate is not None
        self.frame_count: int | None = None
        self._structure, self._gop, self._cascade = structure, structure.gop, cascade
        self._budget = config.bitrate * 125 / float(format.fps)  # bytes for each frame
        self._horizon = min(max(int(_HORIZON_SECONDS * format.fps), 8), 1000)
        self._first_guess = format.width * format.height * 4.0
        self._complexities: dict[int, float] = {}
        self._seen: Counter[int] = Counter()
        self._ahead: set[int] = set()  # coded frames beyond the first that is not
        self._next = self._spent = self._retries = self._chosen = 0
        self._qp: int | None = None

    def base_qp(self, plan: Plan) -> int:
        end = self._end_of_horizon(plan.frame)
        layers = Counter(
            self._structure.layer_of(frame, self.frame_count)
            for frame in range(self._next, end)
            if frame not in self._ahead
        )
        left = self._budget * end - self._spent

        def miss(qp: int) -> float:
            sizes = (
                count * self._complexity(layer) * _SIZES[self._cascade.qp(qp, layer)]
                for layer, count in layers.items()
            )
            return abs(sum(sizes) - left)

        # A sudden change would only make one picture undo the quality of its references.
        reach = MAX_QP if self._qp is None else 4 if plan.layer == 0 else 2 if plan.layer == 1 else 1
        centre = self._qp or 0
        self._chosen = min(range(max(centre - reach, 0), min(centre + reach, MAX_QP) + 1), key=miss)
        return self._chosen

    def wants_retry(self, plan: Plan, qp: int, size: int) -> bool:
        """Nothing is known before the first picture, so that one is coded again if its QP was far off."""
        if self._seen or self._retries == _MOST_RETRIES:
            return False
        used, self._first_guess = self._chosen, size / _SIZES[qp]
        self._retries += 1
        return abs(self.base_qp(plan) - used) > 1

    def record(self, plan: Plan, qp: int, size: int) -> None:
        self._qp, self._spent = self._chosen, self._spent + size
        self._seen[plan.layer] += 1
        old, weight = self._complexities.get(plan.layer, 0.0), max(1 / self._seen[plan.layer], _MEMORY)
        self._complexities[plan.layer] = old + (size / _SIZES[qp] - old) * (
            weight if plan.layer > 1 else max(weight, 0.5)
        )
        self._ahead.add(plan.frame)
        while self._next in self._ahead:
            self._ahead.remove(self._next)
            self._next += 1

    def _end_of_horizon(self, frame: int) -> int:
        """In random access it ends with an intra period, so that each period pays for its own start."""
        end, period = frame + self._horizon, self._structure.period
        if self._gop == "ra" and period <= 2 * self._horizon:
            end = -(-end // period) * period + self._structure.is_open
        return min(end, self.frame_count) if self.frame_count and self.frame_count > frame else end

    def _complexity(self, layer: int) -> float:
        if layer in self._complexities:
            return self._complexities[layer]
        shares, nearest = (
            _SHARES[self._gop],
            min(self._complexities, key=lambda seen: abs(seen - layer), default=0),
        )
        return self._complexities.get(nearest, self._first_guess) * shares[layer] / shares[nearest]
