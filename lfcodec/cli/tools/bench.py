"""Run an experiment or a speed test, on this machine or a cluster, and write its report."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfcodec import research
from lfcodec.cli import arguments
from lfcodec.cli.console import Console, counted
from lfcodec.config import GOPS, TUNES, EncoderConfig
from lfcodec.errors import ConfigError, LfcodecError
from lfcodec.grid import GRID_KINDS, LensGrid
from lfcodec.research.metrics.pooling import POOLINGS
from lfcodec.switches import PRESETS, TOOL_SETS

if TYPE_CHECKING:
    from lfcodec.research.bench.clips import Clip
    from lfcodec.research.bench.experiment import Experiment
    from lfcodec.research.bench.results import Point, Results
    from lfcodec.research.speed.speed_test import SpeedResults, SpeedTest

_CODING = ("intra_period", "tools", "tune", "me", "loop_filter", "extra_reference")
_SETTINGS = ("gop", *_CODING, "preset", "threads")
_COMPARING = ("only", "metrics", "pooling")
_CLIP_FLAGS = ("pitch", "grid", "origin", "tilt", "calibration", "size", "pix_fmt", "fps")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "lftool bench EXPERIMENT.toml [CLIP...] [options]\n"
        "       lftool bench --split CLIP -o OUT.lfv [options]"
    )
    parser.parse_args = parser.parse_intermixed_args  # type: ignore  # clips may follow the flags
    parser.add_argument("first", metavar="EXPERIMENT.toml", help="see examples/experiments")
    parser.add_argument(
        "clips",
        nargs="*",
        metavar="CLIP",
        help="inputs of lfenc, or a .json list, instead of the experiment's",
    )
    parser.add_argument("-o", "--output", metavar="FOLDER", help="for results, and to resume (results/NAME)")
    parser.add_argument("--split", action="store_true", help="encode one clip, an intra period to a worker")
    parser.add_argument("-q", "--quiet", action="store_true", help="do not print each point")
    workers = parser.add_argument_group("workers").add_mutually_exclusive_group()
    workers.add_argument(
        "-j", "--jobs", type=arguments.at_least(1), metavar="N", help="processes (one a core)"
    )
    workers.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:8786")
    _add_clip_arguments(parser.add_argument_group("clips"))
    _add_changes(parser.add_argument_group("changes to the experiment, and to each lfcodec configuration"))


def _add_clip_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument("--kind", help="only listed clips of this kind, as focused-video or still; or all")
    group.add_argument("--clips-dir", metavar="FOLDER", help="where a .json list's files are (beside it)")
    group.add_argument(
        "--pitch",
        type=lambda text: "none" if text.lower() == "none" else arguments.pitch(text),
        metavar="P|PXxPY|none",
        help="of the clips named (detected)",
    )
    group.add_argument("--grid", type=str.lower, choices=GRID_KINDS, help="with --pitch, the kind (rect)")
    group.add_argument(
        "--origin", type=arguments.point, metavar="X,Y", help="corner of any micro-image (0,0)"
    )
    group.add_argument("--tilt", type=float, metavar="DEGREES", help="with --pitch, the clockwise turn (0)")
    group.add_argument("--calibration", metavar="FILE", help="Raytrix or Tsinghua XML, or TLCT .cfg")
    arguments.add_raw_arguments(group)
    group.add_argument("--frames", type=arguments.at_least(1), metavar="N", help="at most N frames of each")


def _add_changes(group: argparse._ActionsContainer) -> None:
    group.add_argument("--only", nargs="+", metavar="NAME", help="run only these configurations")
    group.add_argument(
        "--metrics", nargs="+", type=str.lower, metavar="NAME", help="psnr, ssim, ms_ssim, or view_ and one"
    )
    group.add_argument("--pooling", type=str.lower, choices=POOLINGS, help="what to average over the frames")
    group.add_argument("--qps", "--qp", nargs="+", type=int, metavar="QP")
    group.add_argument("--gop", type=str.lower, choices=GOPS)
    group.add_argument("--intra-period", type=int, metavar="N")
    group.add_argument("--preset", type=str.lower, choices=PRESETS)
    group.add_argument("--tools", type=str.lower, choices=TOOL_SETS)
    group.add_argument("--tune", type=str.lower, choices=TUNES)
    group.add_argument("--me", metavar="NAME")
    arguments.add_plugin_arguments(group, is_decoding=False)
    group.add_argument("--threads", type=arguments.at_least(0), metavar="N", help="in each worker (1)")
    group.add_argument("--set", type=arguments.setting, action="append", default=[], metavar="KEY=VALUE")


def run(options: argparse.Namespace) -> None:
    console = Console("lftool bench", options.quiet)
    if options.split:
        return _split(options, console)
    plan = research.load_experiment(options.first)
    plan = replace(plan, clips=_clips(options, plan))
    folder = Path(options.output or Path("results", Path(options.first).stem))
    measure = _measure_speed if isinstance(plan, research.SpeedTest) else _run_experiment
    results: Any = measure(plan, folder, options, console)
    page = research.write_report(results, folder)
    print(research.summarize(results))
    console.note(f"the report is {page}")
    if failures := getattr(results, "failures", None):
        raise LfcodecError(f"{counted(len(failures), 'point')} failed; the same command retries only those")


def _run_experiment(
    plan: "Experiment", folder: Path, options: argparse.Namespace, console: Console
) -> "Results":
    def show(point: "Point", done: int, total: int) -> None:
        if not point.reused:
            m = point.measurement
            outcome = f"{m.bytes} bytes, {m.encode.seconds:.1f} s" if m else f"FAILED: {point.error}"
            console.note(f"[{done}/{total}] {point.clip}, {point.configuration}, QP {point.qp}: {outcome}")

    plan = plan.only(options.only) if options.only else plan
    plan = replace(plan, **_given(options, "qps", "metrics", "pooling"))
    if options.qps:
        plan = replace(plan, clips=[replace(clip, qps=()) for clip in plan.clips])
    plan = plan.with_settings(dict(options.set), **_given(options, *_SETTINGS))
    with research.open_executor(options.jobs or 0, options.scheduler) as executor:
        results = research.run_experiment(plan, folder, executor, show)
    if reused := sum(point.reused for point in results.points):
        console.note(f"{reused} of {counted(len(results.points), 'point')} came from earlier runs")
    return results


def _measure_speed(
    test: "SpeedTest", folder: Path, options: argparse.Namespace, console: Console
) -> "SpeedResults":
    _refuse(options, "a speed test", "jobs", "scheduler", *_COMPARING, *_CODING)
    changes = {"overrides": {**test.overrides, **dict(options.set)}, "qp": _one_qp(options, test.qp)}
    changes["presets"] = [options.preset] if options.preset else test.presets
    changes["gop"] = options.gop or test.gop
    changes["threads"] = test.threads if options.threads is None else [options.threads]
    test = replace(test, frames=options.frames or test.frames, **changes)  # type: ignore[arg-type]
    folder.mkdir(parents=True, exist_ok=True)  # a bad folder must not show only after the measuring
    return research.measure_speed(test, console.note)


def _split(options: argparse.Namespace, console: Console) -> None:
    from lfcodec.io.staging import Staging

    _refuse(options, "--split", *_COMPARING, "kind", "clips_dir")
    if options.clips or not options.output:
        raise ConfigError("--split takes one clip and -o OUT.lfv")
    arguments.refuse_terminal(options.output)
    settings = {"threads": 1, "qp": _one_qp(options, EncoderConfig.qp), **_given(options, *_SETTINGS)}
    config = EncoderConfig(overrides=dict(options.set), **settings)
    clip = _named_clip(options.first, options).shortened(options.frames)
    with (
        Staging([options.first]) as staging,
        research.open_executor(options.jobs or 0, options.scheduler) as pool,
    ):
        stream = staging.open(options.output)
        size = sum(map(stream.write, research.encode_split(clip, config, pool)))
    console.note(f"{size} bytes")


def _clips(options: argparse.Namespace, plan: "Experiment | SpeedTest") -> "list[Clip]":
    from lfcodec.research.bench.clips import of_kind

    lists = [path for path in options.clips if path.lower().endswith(".json")]
    named = [_named_clip(path, options) for path in options.clips if path not in lists]
    if not named:
        _refuse(options, "listed clips, which carry their own", *_CLIP_FLAGS)
    listed = [clip for path in lists for clip in research.load_clips(path, options.clips_dir)]
    if not options.clips:
        listed = of_kind(plan.clips, options.kind or "all")
    elif lists:
        listed = of_kind(listed, options.kind or plan.kind or "all")
    return [clip.shortened(options.frames) for clip in [*listed, *named]]


def _named_clip(path: str, options: argparse.Namespace) -> "Clip":
    from lfcodec.research.bench.clips import Clip, clip_name

    grid = None
    if options.pitch not in (None, "none"):
        grid = LensGrid(
            options.pitch[0], options.pitch[1], options.grid or "rect", **_given(options, "origin", "tilt")
        )
    elif _given(options, "grid", "origin", "tilt"):
        raise ConfigError("--grid, --origin and --tilt need a --pitch")
    given = _given(options, "size", "pix_fmt", "fps", "calibration")
    return Clip(clip_name(path), path, grid, detect=options.pitch is None, **given)


def _one_qp(options: argparse.Namespace, default: int) -> int:
    if options.qps and len(options.qps) > 1:
        raise ConfigError("only one QP can be given here")
    return options.qps[0] if options.qps else default


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _refuse(options: argparse.Namespace, what: str, *names: str) -> None:
    for name in _given(options, *names):
        raise ConfigError(f"--{name.replace('_', '-')} does not apply to {what}")
