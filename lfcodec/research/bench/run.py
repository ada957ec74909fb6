"""Run an experiment on an executor, saving each point as it ends so that a second run resumes."""

import importlib.util
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import closing, nullcontext
from dataclasses import asdict, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from lfcodec.errors import ConfigError, InputError, LfcodecError, LfcodecWarning
from lfcodec.research.bench.clips import Clip, staged
from lfcodec.research.bench.executors import open_executor
from lfcodec.research.bench.experiment import Codec, Experiment
from lfcodec.research.bench.fingerprint import digest, frames_digest, input_digest
from lfcodec.research.bench.outside import OutsideCodec
from lfcodec.research.bench.points import Measurement, Task, measure_point, sources_digest
from lfcodec.research.bench.results import Point, Results
from lfcodec.research.bench.store import PointStore
from lfcodec.research.metrics.quality import check_metrics


def run_experiment(
    experiment: Experiment,
    folder: str | PathLike[str],
    executor: Executor | None = None,
    on_point: Callable[[Point, int, int], None] | None = None,
) -> Results:
    """Measure each point that `folder` does not hold yet, by default in one process for each core.

    A point that fails is listed in `Results.failures` and does not stop the others.
    `on_point(point, done, total)` is called as each ends.
    """
    if not experiment.clips:
        raise ConfigError("the experiment has no clips; name some on the command line or under [[clips]]")
    experiment, folder = _with_installed_codecs(experiment), Path(folder).absolute()
    clips = [_prepared(clip, folder / "clips", experiment.metrics) for clip in experiment.clips]
    experiment = replace(experiment, clips=[clip for clip, _ in clips])
    plan = list(_plan(experiment, [content for _, content in clips]))
    tasks, points = {key: task for _, key, task in plan}, {}  # equal configurations run once
    with closing(_outcomes(tasks, PointStore(folder / "points"), executor)) as outcomes:
        for key, outcome in outcomes:
            for point in (point for point, its_key, _ in plan if its_key == key):
                points[point] = replace(point, **outcome)
                if on_point:
                    on_point(points[point], len(points), len(plan))
    return Results(experiment, [points[point] for point, _, _ in plan])


def _outcomes(
    tasks: dict[str, Task], store: PointStore, executor: Executor | None
) -> Generator[tuple[str, dict[str, Any]], None, None]:
    """Each task's key and the fields of its Point: first those in the store, then the others as they end."""
    waiting = []
    for key in tasks:
        if measurement := store.load(key):
            yield key, {"measurement": measurement, "reused": True}
        else:
            waiting.append(key)
    waiting.sort(key=lambda key: tasks[key].qp)  # slowest first, so that none keeps the rest waiting
    with nullcontext(executor) if executor else open_executor() as workers:
        futures = {workers.submit(measure_point, tasks[key]): key for key in waiting}
        try:
            for future in as_completed(futures):
                measurement, error = _outcome(future)
                if measurement:
                    store.save(futures[future], measurement)
                yield futures[future], {"measurement": measurement, "error": error}
        finally:
            for future in futures:
                future.cancel()


def _outcome(future: Future) -> tuple[Measurement | None, str]:
    try:
        return future.result(), ""
    except (LfcodecError, OSError) as error:
        return None, str(error)
    except (BrokenExecutor, CancelledError):
        return None, "a worker died or was lost; if memory ran out, use fewer jobs"
    except Exception as error:  # a bug in one tool must not cost the other points
        return None, f"{type(error).__name__}: {error}"


def _with_installed_codecs(experiment: Experiment) -> Experiment:
    found: dict[str, Codec] = {}
    for name, codec in experiment.configurations.items():
        try:
            found[name] = codec.located() if isinstance(codec, OutsideCodec) else codec
        except LfcodecError as error:
            if not (isinstance(codec, OutsideCodec) and codec.optional):
                raise LfcodecError(f"configuration {name!r}: {error}") from None
            warnings.warn(f"leaving out {name!r}: {error}", LfcodecWarning, stacklevel=3)
    return replace(experiment.only(found), configurations=found)


def _prepared(clip: Clip, staging: Path, metrics: Sequence[str]) -> tuple[Clip, str]:
    """The clip as a file with its grid and length settled, and the digest of its content.

    Reading it through also finds a bad file now, and not after hours of encoding.
    """
    try:
        clip = staged(clip, staging).with_grid()
        check_metrics(metrics, clip.grid)
        samples, frames = frames_digest(clip.read())
    except (ConfigError, InputError) as error:
        raise type(error)(f"clip {clip.name!r}: {error}") from None
    return replace(clip, frames=frames), digest([samples, repr(clip.first_frame().format), repr(clip.grid)])


def _plan(experiment: Experiment, contents: Sequence[str]) -> Iterator[tuple[Point, str, Task]]:
    """Each point, the digest of all it depends on, and the work that measures it."""
    metrics = tuple(experiment.metrics)
    identities = {name: _identity(codec) for name, codec in experiment.configurations.items()}
    for clip, content in zip(experiment.clips, contents, strict=True):
        for (name, codec), qp in product(experiment.configurations.items(), experiment.qps):
            code = sources_digest(codec, metrics)
            key = digest([content, identities[name], qp, sorted(metrics), code])
            yield Point(clip.name, name, qp), key, Task(clip, codec, qp, metrics, code)


def _identity(codec: Codec) -> list[object]:
    if isinstance(codec, OutsideCodec):
        return codec.identity()
    settings = asdict(replace(codec, qp=0, grid=None, overrides={}))
    return [settings, asdict(codec.switches()), _plug_in_digest(codec.me or "")]


def _plug_in_digest(search: str) -> str:
    """Of the source of a motion search named as file.py:function or module:function."""
    source = search.rpartition(":")[0]
    if source and not source.endswith(".py"):
        try:
            spec = importlib.util.find_spec(source)
        except (ImportError, ValueError):
            spec = None
        if spec is None or spec.origin is None:
            raise ConfigError(f"the motion search {search} cannot be found: there is no module {source}")
        source = spec.origin
    return input_digest(Path(source)) if source else ""
