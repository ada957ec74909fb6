"""Results arranged as tables of text, which the terminal and the HTML report both show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from statistics import fmean

from lfcodec.plugins import KINDS
from lfcodec.research.bench.experiment import Codec, Comparison, Experiment
from lfcodec.research.bench.outside import OutsideCodec
from lfcodec.research.bench.results import Results
from lfcodec.research.metrics.pooling import describe_pooling
from lfcodec.research.metrics.quality import on_views
from lfcodec.research.speed.speed_test import VVC, X265, Run, SpeedResults
from lfcodec.research.speed.timing import Cost

Row = list[str]
ABSENT = "n/a"
_UNLIKE_TIMES = "An outside codec's times include its start-up and lfcodec's do not, which flatters lfcodec."
_SCORE_NAMES = {"psnr_y": "PSNR-Y", "psnr_yuv": "PSNR-YUV", "ssim": "SSIM", "ms_ssim": "MS-SSIM"}
_SEARCH_COLUMNS = {
    "searches": ("searches", ",.0f"),
    "search_points": ("search points", ",.0f"),
    "asp": ("ASP", ".1f"),
    "ape": ("APE", ".2f"),
}


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the others figures."""

    title: str
    header: Row
    rows: list[Row]
    totals: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    labels: int = 1

    def __str__(self) -> str:
        rows = [self.header, *self.rows, *self.totals]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        formats = [f"{'<' if index < self.labels else '>'}{width}" for index, width in enumerate(widths)]
        lines = ["  ".join(map(format, row, formats)).rstrip() for row in rows]
        return "\n".join([self.title, *lines, *self.notes])


def score_name(score: str) -> str:
    return ("view " if score.startswith("view_") else "") + _SCORE_NAMES[score.removeprefix("view_")]


def comparison_table(results: Results, comparison: Comparison, score: str) -> Table:
    anchor, tests, clips = comparison.anchor, comparison.tests, results.experiment.clips
    rows, notes = [], []
    for clip in clips:
        deltas = {test: results.delta(anchor, test, clip.name, score) for test in tests}
        rows.append([clip.name, *(_percent(delta.bd_rate) for delta in deltas.values())])
        notes += [f"{clip.name}, {test}: {delta.note}" for test, delta in deltas.items() if delta.note]
    kinds = dict.fromkeys(clip.kind for clip in clips)
    totals = [
        [f"Mean, {kind}", *(_percent(results.mean_delta(anchor, t, score, kind).bd_rate) for t in tests)]
        for kind in kinds
        if kind and 1 < len(kinds) < len(clips)
    ]
    means = [results.mean_delta(anchor, test, score) for test in tests]
    totals.append(["Mean", *(_percent(mean.bd_rate) for mean in means)])
    if comparison.published and score == results.scores[0]:
        totals.append(["Published", *(_percent(comparison.published.get(test)) for test in tests)])
    label, digits = ("BD-PSNR, dB", "+.3f") if "psnr" in score else (f"BD-{score_name(score)}", "+.5f")
    totals.append([label, *(_figure(mean.bd_quality, digits) for mean in means)])
    totals.append([f"Encoding time ({results.clock})", *(_times(mean.encode_time) for mean in means)])
    totals.append([f"Decoding time ({results.clock})", *(_times(mean.decode_time) for mean in means)])
    if len({type(results.experiment.configurations[name]) for name in (anchor, *tests)}) > 1:
        notes.append(_UNLIKE_TIMES)
    return Table(f"BD-rate on {score_name(score)} against {anchor}", ["clip", *tests], rows, totals, notes)


def search_tables(results: Results) -> list[Table]:
    """One table, or none if no encoder searched."""
    means = {name: _search_means(results, name) for name in results.experiment.configurations}
    means = {name: mean for name, mean in means.items() if mean.get("searches")}
    keys = [key for key in _SEARCH_COLUMNS if any(key in mean for mean in means.values())]
    rows = [
        [name, *(_figure(mean.get(k), _SEARCH_COLUMNS[k][1]) for k in keys)] for name, mean in means.items()
    ]
    note = (
        "ASP: points tried in a search. APE: distance from the full search's vector (--set measure_ape=on)."
    )
    header = ["configuration", *(_SEARCH_COLUMNS[key][0] for key in keys)]
    return [Table("Motion search, mean over clips and QPs", header, rows, notes=[note])] if rows else []


def _search_means(results: Results, configuration: str) -> dict[str, float]:
    chosen = (point.measurement for point in results.points if point.configuration == configuration)
    searched = [m.statistics for m in chosen if m and m.statistics.get("searches")]
    values = {key: [s[key] for s in searched if s.get(key) is not None] for key in _SEARCH_COLUMNS}
    return {key: fmean(found) for key, found in values.items() if found}


def points_table(results: Results) -> Table:
    rows = [
        [p.clip, p.configuration, str(p.qp), f"{m.bytes:,}", f"{m.kbps:.1f}"]
        + [f"{m.quality[score]:.{3 if 'psnr' in score else 5}f}" for score in results.scores]
        + [f"{m.encode.seconds:.2f}", f"{m.decode.seconds:.2f}", "yes" if m.verified else "no"]
        for p in results.points
        if (m := p.measurement)
    ]
    header = ["clip", "configuration", "QP", "bytes", "kbit/s", *map(score_name, results.scores)]
    note = "Verified: the decoded pictures equal the encoder's reconstruction. Seconds are wall-clock."
    return Table("Points", [*header, "encode s", "decode s", "verified"], rows, notes=[note], labels=2)


def failure_tables(results: Results) -> list[Table]:
    qps: dict[tuple[str, str, str], list[str]] = {}
    for point in results.failures:
        qps.setdefault((point.clip, point.configuration, point.error), []).append(str(point.qp))
    rows = [[clip, name, " ".join(failed), cause] for (clip, name, cause), failed in qps.items()]
    return [Table("Failed points", ["clip", "configuration", "QP", "cause"], rows, labels=4)] if rows else []


def set_up_tables(results: Results) -> list[Table]:
    experiment = results.experiment
    frames = {point.clip: str(point.measurement.frames) for point in results.points if point.measurement}
    clips = [[c.name, c.kind, str(c.grid or "none"), frames.get(c.name, ABSENT)] for c in experiment.clips]
    codecs = [[name, describe_codec(codec)] for name, codec in experiment.configurations.items()]
    return [
        Table("Clips", ["name", "kind", "lens grid", "frames"], clips, labels=3),
        Table("Configurations", ["name", "command"], codecs, labels=2),
    ]


def scoring_notes(experiment: Experiment) -> list[str]:
    """What a reader must know before comparing the scores with those of another report."""
    notes = [describe_pooling(experiment.pooling)] if {"psnr", "view_psnr"} & set(experiment.metrics) else []
    renderer = describe_renderer(experiment)
    return notes + ([f"Views are rendered by {renderer}."] if renderer else [])


def describe_renderer(experiment: Experiment) -> str | None:
    if not on_views(experiment.metrics):
        return None
    return _command_line(experiment.renderer.command) if experiment.renderer else "lfcodec"


def _command_line(command: Sequence[str]) -> str:
    return " ".join([PurePath(command[0]).name, *command[1:]])


def describe_codec(codec: Codec) -> str:
    if isinstance(codec, OutsideCodec):
        cropping = f"crop the micro-images to {codec.crop:g} pitches, then " if codec.crop else ""
        return cropping + _command_line(codec.encode)
    names = ("gop", "intra_period", "preset", "tools", "tune", "me", *KINDS, "threads")
    flags = [f"--{name.replace('_', '-')} {value}" for name in names if (value := getattr(codec, name))]
    return " ".join(["lfenc", *flags, *(f"--set {key}={value}" for key, value in codec.overrides.items())])


def speed_tables(results: SpeedResults) -> list[Table]:
    decoders = {"FFmpeg": X265} | ({"its VVC": VVC} if any(run.codec == VVC for run in results.runs) else {})
    tables = [
        _speed_table(results, "Encoding", {"x265": X265}, lambda run: run.encode),
        _speed_table(results, "Decoding", decoders, lambda run: run.decode),
    ]
    rows = [[name, f"{cost.seconds:.2f}", _megabytes(cost)] for name, cost in results.start_up.items()]
    return tables + ([Table("Start-up", ["command", "seconds", "peak MB"], rows)] if rows else [])


def _speed_table(
    results: SpeedResults, title: str, rivals: dict[str, str], cost_of: Callable[[Run], Cost | None]
) -> Table:
    """`rivals` gives the heading and the codec of each column of ratios."""

    def ratio(*runs: Run | None) -> str:
        first, second = (cost_of(run) if run else None for run in runs)
        return _times(first.seconds / second.seconds) if first and second else ABSENT

    rows = [
        [run.clip, run.codec, str(run.threads), f"{run.bytes:,}" if run.bytes else ABSENT]
        + [f"{cost.seconds:.2f}", f"{cost.seconds / run.megapixels:.4f}"]
        + [ratio(run, results.find(run.clip, codec, run.threads)) for codec in rivals.values()]
        + [ratio(results.find(run.clip, run.codec, 1), run), _megabytes(cost)]
        for run in results.runs
        if (cost := cost_of(run))
    ]
    header = [
        "clip",
        "stream",
        "threads",
        "bytes",
        "seconds",
        "s/Mpixel",
        *(f"to {name}" for name in rivals),
        "speed-up",
        "peak MB",
    ]
    note = f"Wall-clock time of the whole process, QP {results.test.qp}. The speed-up is over one thread."
    return Table(title, header, rows, notes=[note], labels=2)


def _figure(value: float | None, digits: str, unit: str = "") -> str:
    return ABSENT if value is None else f"{value:{digits}}{unit}"


def _percent(value: float | None) -> str:
    return _figure(value, "+.2f", "%")


def _times(value: float | None) -> str:
    return _figure(value, ".2f", "x")


def _megabytes(cost: Cost) -> str:
    return _figure(cost.peak_memory and cost.peak_memory / 1e6, ".0f")
