"""Run an experiment on an executor, saving each point as it ends so that a second run resumes."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import closing, nullcontext
from dataclasses import asdict, dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from lfcodec.errors import ConfigError, LfcodecError, warn
from lfcodec.research.bench.clips import Clip, staged
from lfcodec.research.bench.executors import open_executor
from lfcodec.research.bench.experiment import Codec, Experiment
from lfcodec.research.bench.fingerprint import digest, frames_digest
from lfcodec.research.bench.outside import OutsideCodec
from lfcodec.research.bench.plugin_sources import plugin_digests
from lfcodec.research.bench.points import Measurement, Scoring, Task, measure_point, sources_digest
from lfcodec.research.bench.renderer import ClipRenderer
from lfcodec.research.bench.results import Point, Results
from lfcodec.research.bench.store import PointStore
from lfcodec.research.metrics.quality import check_metrics, on_views


@dataclass(frozen=True)
class _PreparedClip:
    """A file with its grid and length settled. `content` is the digest of its samples, format and grid."""

    clip: Clip
    content: str
    scoring: Scoring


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
    experiment, folder = _with_located_renderer(_with_installed_codecs(experiment)), Path(folder).absolute()
    prepared = [_prepared(clip, experiment, folder / "clips") for clip in experiment.clips]
    experiment = replace(experiment, clips=[each.clip for each in prepared])
    plan = list(_plan(experiment, prepared))
    tasks, points = {key: task for _, key, task in plan}, {}  # equal configurations run once
    with closing(_outcomes(tasks, PointStore(folder / "points"), executor)) as outcomes:
        for key, outcome in outcomes:
            for point in (point for point, its_key, _ in plan if its_key == key):
                points[point] = replace(point, **outcome)
                if on_point:
                    on_point(points[point], len(points), len(plan))
    results = Results(experiment, [points[point] for point, _, _ in plan])
    for message in results.idle_options:
        warn(message)
    return results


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
            warn(f"leaving out {name!r}: {error}", stacklevel=3)
    return replace(experiment.only(found), configurations=found)


def _with_located_renderer(experiment: Experiment) -> Experiment:
    """Or with none, if no metric looks at views."""
    if not (experiment.renderer and on_views(experiment.metrics)):
        return replace(experiment, renderer=None)
    try:
        return replace(experiment, renderer=experiment.renderer.located())
    except LfcodecError as error:
        raise LfcodecError(f"the renderer: {error}") from None


def _prepared(clip: Clip, experiment: Experiment, staging: Path) -> _PreparedClip:
    """Reading the clip through finds a bad file, grid or renderer now, and not after hours of encoding."""
    calibration = Path(clip.calibration).absolute() if clip.calibration else None
    try:
        clip = staged(clip, staging).with_grid()
        samples, frames = frames_digest(clip.read())
        clip, first = replace(clip, frames=frames), clip.first_frame()
        content = digest([samples, repr(first.format), repr(clip.grid)])
        for codec in experiment.configurations.values():
            if isinstance(codec, OutsideCodec):
                codec.plan_cropping(first, clip.grid)
        scoring = Scoring(tuple(experiment.metrics), experiment.pooling)
        if experiment.renderer:
            renderer = ClipRenderer.prepare(experiment.renderer, clip, calibration, content, staging)
            scoring = replace(scoring, renderer=renderer)
        check_metrics(scoring.own_metrics, clip.grid)
    except LfcodecError as error:
        raise type(error)(f"clip {clip.name!r}: {error}") from None
    return _PreparedClip(clip, content, scoring)


def _plan(experiment: Experiment, clips: Sequence[_PreparedClip]) -> Iterator[tuple[Point, str, Task]]:
    """Each point, the digest of all it depends on, and the work that measures it."""
    identities = {name: _identity(codec) for name, codec in experiment.configurations.items()}
    for each, (name, codec) in product(clips, experiment.configurations.items()):
        code = sources_digest(codec, each.scoring)
        for qp in experiment.qps_of(each.clip.name):
            key = digest([each.content, identities[name], qp, each.scoring.identity(), code])
            yield Point(each.clip.name, name, qp), key, Task(each.clip, codec, qp, each.scoring, code)


def _identity(codec: Codec) -> list[object]:
    if isinstance(codec, OutsideCodec):
        return codec.identity()
    settings = asdict(replace(codec, qp=0, grid=None, overrides={}))
    return [settings, asdict(codec.switches()), plugin_digests(codec)]
