"""An experiment: clips x configurations x QPs, and which configurations to compare."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lfcodec.config import EncoderConfig
from lfcodec.errors import ConfigError
from lfcodec.research.bench.clips import Clip
from lfcodec.research.bench.outside import OutsideCodec
from lfcodec.research.bench.renderer import OutsideRenderer
from lfcodec.research.metrics.pooling import check_pooling
from lfcodec.research.metrics.quality import METRICS
from lfcodec.switches import Value

Codec = EncoderConfig | OutsideCodec


@dataclass(frozen=True)
class Comparison:
    """A table of `tests` against `anchor`. `published` holds a paper's BD-rates, to show beside ours."""

    title: str
    anchor: str
    tests: Sequence[str]
    published: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Each configuration codes each clip at each QP; its own `qp` and `grid` are replaced.

    With no `comparisons`, the first configuration is the anchor of the others. `kind` is the kind of
    clip that the experiment is meant for, which picks from a list of clips. `pooling` is that of
    `measure_quality`. A `renderer` makes the views in place of lfcodec's own.
    """

    title: str
    clips: Sequence[Clip]
    configurations: Mapping[str, Codec]
    qps: Sequence[int] = (22, 27, 32, 37)
    metrics: Sequence[str] = ("psnr",)
    pooling: str = "psnr"
    renderer: OutsideRenderer | None = None
    comparisons: Sequence[Comparison] = ()
    description: str = ""
    kind: str = ""

    def __post_init__(self) -> None:
        if not (self.configurations and self.qps and self.metrics):
            raise ConfigError("an experiment needs at least one configuration, one QP and one metric")
        check_distinct("clip name", (clip.name for clip in self.clips))
        qp_lists = [self.qps, *(clip.qps for clip in self.clips)]
        for qps in qp_lists:
            check_distinct("QP", qps)
        check_distinct("metric", self.metrics)
        _check_known("metric", self.metrics, METRICS)
        check_pooling(self.pooling)
        for comparison in self.comparisons:
            _check_known("configuration", [comparison.anchor, *comparison.tests], self.configurations)
            _check_known("test", comparison.published, comparison.tests)
        for name, codec in self.configurations.items():
            if isinstance(codec, EncoderConfig):
                if codec.lossless or codec.bitrate is not None:
                    raise ConfigError(f"configuration {name!r} must code at a fixed QP")
                for qp in set().union(*qp_lists):
                    replace(codec, qp=qp)  # refuses a QP out of range
        anchor, *tests = self.configurations
        if tests and not self.comparisons:
            object.__setattr__(self, "comparisons", (Comparison(f"Against {anchor}", anchor, tests),))

    def qps_of(self, clip: str) -> Sequence[int]:
        return next((each.qps for each in self.clips if each.name == clip and each.qps), self.qps)

    def only(self, names: Iterable[str]) -> "Experiment":
        """With just these configurations, and the comparisons that they still allow."""
        names = list(names)
        _check_known("configuration", names, self.configurations)
        comparisons = [
            replace(c, tests=tests, published={t: value for t, value in c.published.items() if t in tests})
            for c in self.comparisons
            if c.anchor in names and (tests := [test for test in c.tests if test in names])
        ]
        kept = {name: codec for name, codec in self.configurations.items() if name in names}
        return replace(self, configurations=kept, comparisons=comparisons)

    def with_settings(self, overrides: Mapping[str, Value] | None = None, **settings: Any) -> "Experiment":
        """With fields of EncoderConfig and `--set` keys changed in each lfcodec configuration."""
        changed = {
            name: replace(codec, overrides={**codec.overrides, **(overrides or {})}, **settings)
            for name, codec in self.configurations.items()
            if isinstance(codec, EncoderConfig)
        }
        return replace(self, configurations={**self.configurations, **changed})


def check_distinct(noun: str, values: Iterable[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise ConfigError(f"the {noun} {value!r} is used {count} times")


def _check_known(noun: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ConfigError(f"there is no {noun} {name!r}; choose from {', '.join(known)}")
