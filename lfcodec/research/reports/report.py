"""Results as files: JSON and CSV for programs, and one HTML page that needs nothing else."""

import csv
import io
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from lfcodec.research.bench.experiment import Comparison, Experiment
from lfcodec.research.bench.results import Results
from lfcodec.research.files import to_json, write_whole
from lfcodec.research.reports import tables
from lfcodec.research.reports.charts import draw_curves
from lfcodec.research.reports.tables import Table
from lfcodec.research.speed.speed_test import SpeedResults, SpeedTest

_READING = "A negative BD-rate is better: less rate at equal quality. Times are multiples of the anchor's."


@dataclass(frozen=True)
class _Section:
    title: str
    tables: Sequence[Table] = ()
    charts: Sequence[str] = ()
    folded: Sequence["_Section"] = ()


def write_report(results: Results | SpeedResults, folder: str | PathLike[str]) -> Path:
    """Write results.json, results.csv and report.html into `folder`, and return the page's path."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(results, SpeedResults):
        record, rows = _speed_record(results), [asdict(run) for run in results.runs]
        page = _page(
            results.test, results.machine, [_Section("Times and memory", tables.speed_tables(results))]
        )
    else:
        record = _record(results)
        rows = [point | {key: record[key] for key in ("pooling", "renderer")} for point in record["points"]]
        notes = [_READING, *tables.scoring_notes(results.experiment), *results.idle_options]
        page = _page(results.experiment, results.machine, list(_sections(results)), *notes)
    write_whole(folder / "results.json", to_json(record))
    write_whole(folder / "results.csv", _to_csv(rows))
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def summarize(results: Results | SpeedResults) -> str:
    """The main tables as plain text."""
    if isinstance(results, SpeedResults):
        return "\n\n".join(map(str, tables.speed_tables(results)))
    parts = [
        f"{comparison.title}\n{tables.comparison_table(results, comparison, results.scores[0])}"
        for comparison in results.experiment.comparisons
    ]
    rest = [*tables.search_tables(results), *tables.failure_tables(results)]
    notes = "\n".join(tables.scoring_notes(results.experiment))
    return "\n\n".join(map(str, [*(parts or [str(tables.points_table(results))]), *rest, notes])).rstrip()


def _record(results: Results) -> dict[str, Any]:
    experiment = results.experiment
    points = [asdict(point) for point in results.points]
    return {
        "title": experiment.title,
        "machine": results.machine,
        "clips": [
            {"name": c.name, "kind": c.kind, "grid": c.grid and asdict(c.grid)} for c in experiment.clips
        ],
        "configurations": {name: tables.describe_codec(c) for name, c in experiment.configurations.items()},
        "pooling": experiment.pooling,
        "renderer": tables.describe_renderer(experiment),
        "clock": results.clock,
        "comparisons": [row for c in experiment.comparisons for row in _comparison_records(results, c)],
        "points": [
            point | measurement for point in points for measurement in [point.pop("measurement") or {}]
        ],
    }


def _comparison_records(results: Results, comparison: Comparison) -> Iterator[dict[str, Any]]:
    anchor, clips = comparison.anchor, results.experiment.clips
    for test in comparison.tests:
        for score in results.scores:
            yield {
                "title": comparison.title,
                "anchor": anchor,
                "test": test,
                "score": score,
                "mean": asdict(results.mean_delta(anchor, test, score)),
                "clips": {clip.name: asdict(results.delta(anchor, test, clip.name, score)) for clip in clips},
            }


def _speed_record(results: SpeedResults) -> dict[str, Any]:
    return {
        "title": results.test.title,
        "machine": results.machine,
        "qp": results.test.qp,
        "runs": [asdict(run) for run in results.runs],
        "start_up": {name: asdict(cost) for name, cost in results.start_up.items()},
    }


def _to_csv(records: Sequence[dict[str, Any]]) -> str:
    rows = [dict(_cells(record)) for record in records]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(column for row in rows for column in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _cells(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, "" if key == "quality" else f"{prefix}{key}_")
        elif isinstance(value, str) and _looks_like_formula(value):
            yield prefix + key, f"'{value}"
        elif not isinstance(value, list):
            yield prefix + key, value


def _looks_like_formula(text: str) -> bool:
    """To a spreadsheet, which skips what cannot be seen and takes a full-width sign for the plain one."""
    visible = (char for char in unicodedata.normalize("NFKC", text) if char.isprintable() and char != " ")
    return next(visible, None) in ("=", "+", "-", "@")


def _sections(results: Results) -> Iterator[_Section]:
    experiment = results.experiment
    if results.failures:
        yield _Section("This run is incomplete", tables.failure_tables(results))
    for comparison in experiment.comparisons:
        first, *others = (_scored_section(results, comparison, score) for score in results.scores)
        yield _Section(comparison.title, first.tables, first.charts, others)
    compared = {name for c in experiment.comparisons for name in (c.anchor, *c.tests)}
    if alone := [name for name in experiment.configurations if name not in compared]:
        yield _Section("Curves", charts=_charts(results, alone, results.scores[0]))
    if searches := tables.search_tables(results):
        yield _Section("Encoder statistics", searches)
    points = _Section("Every point", [tables.points_table(results)])
    yield _Section("What was run", tables.set_up_tables(results), folded=[points])


def _scored_section(results: Results, comparison: Comparison, score: str) -> _Section:
    names = [comparison.anchor, *comparison.tests]
    charts = [] if score.endswith("yuv") else _charts(results, names, score)  # they look like luma's
    table = tables.comparison_table(results, comparison, score)
    return _Section(f"On {tables.score_name(score)}", [table], charts)


def _charts(results: Results, names: Sequence[str], score: str) -> list[str]:
    label = tables.score_name(score) + (", dB" if "psnr" in score else "")
    charts = []
    for clip in results.experiment.clips:
        curves = {
            name: [(m.kbps, m.quality[score]) for m in results.curve(clip.name, name)] for name in names
        }
        if drawn := {name: curve for name, curve in curves.items() if curve}:
            charts.append(draw_curves(clip.name, label, drawn))
    return charts


def _page(
    plan: Experiment | SpeedTest, machine: dict[str, str], sections: list[_Section], *notes: str
) -> str:
    from jinja2 import Environment

    source = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    made = f"Run from {machine['system']} with lfcodec {machine['lfcodec']}, Python {machine['python']}."
    template = Environment(autoescape=True).from_string(source)
    return template.render(
        title=plan.title, description=plan.description, notes=[*notes, made], sections=sections
    )
