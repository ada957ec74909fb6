"""What an experiment measured, and the BD-rates and time ratios that follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean

from lfcodec.research.bench.experiment import Experiment
from lfcodec.research.bench.points import Measurement
from lfcodec.research.metrics.bd import compare_curves
from lfcodec.research.reports.machine import describe_machine
from lfcodec.research.speed.timing import Cost


@dataclass(frozen=True)
class Point:
    """A clip in one configuration at one QP. It has a `measurement`, or else an `error`."""

    clip: str
    configuration: str
    qp: int
    measurement: Measurement | None = None
    error: str = ""
    reused: bool = False


@dataclass(frozen=True)
class Delta:
    """A test against its anchor. A figure that cannot be had is None, and `note` says why."""

    bd_rate: float | None = None
    bd_quality: float | None = None
    encode_time: float | None = None
    decode_time: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Results:
    experiment: Experiment
    points: Sequence[Point]
    machine: dict[str, str] = field(default_factory=describe_machine)

    @property
    def failures(self) -> list[Point]:
        return [point for point in self.points if point.measurement is None]

    @property
    def idle_options(self) -> list[str]:
        """The settings that had no effect: a line for each configuration and reason, with its clips."""
        clips: dict[tuple[str, str], dict[str, None]] = {}
        for point in self.points:
            for message in point.measurement.statistics.get("idle_options", ()) if point.measurement else ():
                clips.setdefault((point.configuration, message), {})[point.clip] = None
        return [f"{name}, on {', '.join(where)}: {message}" for (name, message), where in clips.items()]

    @property
    def scores(self) -> list[str]:
        """The scores on which codecs are compared, in the order of the experiment's metrics."""
        return [
            score
            for name in self.experiment.metrics
            for score in ([f"{name}_y", f"{name}_yuv"] if name.endswith("psnr") else [name])
        ]

    @property
    def clock(self) -> str:
        """CPU if each point has CPU times, or else wall-clock: a ratio must not mix the two."""
        costs = [cost for p in self.points if (m := p.measurement) for cost in (m.encode, m.decode)]
        return "CPU" if all(cost.cpu_seconds for cost in costs) else "wall-clock"

    def curve(self, clip: str, configuration: str) -> list[Measurement]:
        """The finished points, by rising QP."""
        chosen = (p for p in self.points if (p.clip, p.configuration) == (clip, configuration))
        return [p.measurement for p in sorted(chosen, key=lambda point: point.qp) if p.measurement]

    def delta(self, anchor: str, test: str, clip: str, score: str = "psnr_y") -> Delta:
        """Time ratios are geometric means over the QPs."""
        curves = self.curve(clip, anchor), self.curve(clip, test)
        if any(len(curve) < len(self.experiment.qps_of(clip)) for curve in curves):
            return Delta(note="a point failed")
        first, second = ([(m.kbps, m.quality[score]) for m in curve] for curve in curves)
        rate, quality, note = compare_curves(first, second)
        pairs = list(zip(*curves, strict=True))
        encode = self._time_ratio([(a.encode, t.encode) for a, t in pairs])
        decode = self._time_ratio([(a.decode, t.decode) for a, t in pairs])
        return Delta(rate, quality, encode, decode, note)

    def mean_delta(self, anchor: str, test: str, score: str = "psnr_y", kind: str | None = None) -> Delta:
        """Over all clips, or those of one kind. There is no mean of a figure that some clip lacks."""
        clips = [clip.name for clip in self.experiment.clips if kind in (None, clip.kind)]
        deltas = [self.delta(anchor, test, clip, score) for clip in clips]
        return Delta(
            _mean(fmean, [delta.bd_rate for delta in deltas]),
            _mean(fmean, [delta.bd_quality for delta in deltas]),
            _mean(geometric_mean, [delta.encode_time for delta in deltas]),
            _mean(geometric_mean, [delta.decode_time for delta in deltas]),
        )

    def _time_ratio(self, pairs: list[tuple[Cost, Cost]]) -> float:
        clock = "cpu_seconds" if self.clock == "CPU" else "seconds"
        return geometric_mean(getattr(test, clock) / getattr(anchor, clock) for anchor, test in pairs)


def _mean(average: Callable[[list[float]], float], values: list[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return average(present) if present and len(present) == len(values) else None
