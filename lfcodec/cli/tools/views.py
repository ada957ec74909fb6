"""Turn lenslet video into views, a sweep or a refocused picture, or views into lenslet video."""

import argparse
import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from lfcodec.cli import arguments
from lfcodec.cli.console import Console, counted
from lfcodec.cli.tools import _lenslet
from lfcodec.errors import ConfigError
from lfcodec.grid import LensGrid

if TYPE_CHECKING:
    from lfcodec.frame import Frame
    from lfcodec.io import Source
    from lfcodec.io.staging import Staging
    from lfcodec.layouts.views import Views


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="INPUT", help="lenslet video or picture, or a folder or array of views"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        help="a folder or .npy file for views; a video or picture for --sweep, --refocus or joining views",
    )
    parser.add_argument(
        "--views",
        type=arguments.at_least(1),
        metavar="N",
        help="render N x N views (5; on a whole rectangular pitch, every view exactly)",
    )
    parser.add_argument(
        "--camera", choices=("auto", "unfocused", "focused"), help="render for this kind of camera (auto)"
    )
    parser.add_argument(
        "--format",
        choices=arguments.VIEW_FORMATS,
        help="of view files; ppm is JPEG Pleno's, tiles one picture (png, or y4m for YCbCr)",
    )
    arguments.add_lenslet_arguments(parser)
    instead = parser.add_argument_group("instead of a folder of views")
    one = instead.add_mutually_exclusive_group()
    one.add_argument("--sweep", action="store_true", help="one video that snakes through the views")
    one.add_argument(
        "--refocus",
        type=_focus,
        metavar="SLOPE|X,Y",
        help="focus on what moves SLOPE samples a view, or on a point (0.5,0.5 is the middle)",
    )
    instead.add_argument("--hold", type=arguments.at_least(1), metavar="N", help="frames a view in the sweep")
    _lenslet.add_input_arguments(parser)


def run(options: argparse.Namespace) -> None:
    from lfcodec.io.staging import Staging
    from lfcodec.io.view_folder import open_lenslet

    if options.hold and not options.sweep:
        raise ConfigError("--hold applies only to --sweep")
    arguments.refuse_terminal(options.output)
    with (
        closing(Console("lftool views", options.quiet)) as console,
        open_lenslet(options.input, **arguments.lenslet_keywords(options)) as source,
        Staging(_lenslet.files_read(options, source)) as staging,
    ):
        written = _convert(options, source, staging, console)
    console.note(f"wrote {written} to {options.output}")


def _convert(options: argparse.Namespace, source: "Source", staging: "Staging", console: Console) -> str:
    from lfcodec.io.view_folder import ViewSource, open_views_output
    from lfcodec.lightfield.mosaics import warn_of_undeclared_mosaic
    from lfcodec.lightfield.presenting import sweep

    first, frames = _lenslet.read_frames(options, source, console)
    grid = _lenslet.settle_grid(options, source, first, console)
    has_views = isinstance(source, ViewSource)
    keeps_samples = grid.is_integer_rect and not (options.views or options.camera)
    exact = keeps_samples and not first.format.mosaic  # a mosaic's exact views would mix its colours
    if options.sweep or options.refocus is not None:
        video = _views(options, frames, grid, has_views and exact, console)
        if options.sweep:
            pictures = sweep(video, options.hold, source.expected_count(options.seek, options.frames))
        else:
            pictures = _refocused(video, options.refocus, console)
        return _write_video(options, pictures, staging)
    if has_views and keeps_samples and not options.format:
        console.note(f"lens grid of the joined views: {grid}")
        return _write_video(options, frames, staging)
    if exact:
        warn_of_undeclared_mosaic(first, "its views will mix the colours unless you give --mosaic")
        with open_views_output(options.output, source.format, staging, grid, options.format) as sink:
            for frame in frames:
                sink.write(frame)
        return f"{counted(sink.count, 'frame')} as {grid.pitch_x:g}x{grid.pitch_y:g} exact views"
    kind = options.format or (None if options.output.lower().endswith(".npy") else "png")
    with open_views_output(options.output, replace(source.format, mosaic=None), staging, None, kind) as sink:
        for views in _views(options, frames, grid, False, console):
            sink.write_views(views)
    return f"{counted(sink.count, 'frame')} as {len(views)}x{len(views)} views"


def _views(
    options: argparse.Namespace, frames: "Iterable[Frame]", grid: LensGrid, exact: bool, console: Console
) -> "Iterator[Views]":
    from lfcodec.layouts.views import split_views
    from lfcodec.lightfield.render.renderer import render_video

    if exact:
        return (split_views(frame, grid) for frame in frames)
    return render_video(frames, grid, options.views or 5, options.camera or "auto", console.note)


def _refocused(
    video: "Iterable[Views]", focus: float | tuple[float, float], console: Console
) -> "Iterator[Frame]":
    from lfcodec.lightfield.presenting import find_slope, refocus

    for views in video:
        if isinstance(focus, tuple):
            focus = find_slope(views, focus)
            console.note(f"focusing at slope {focus:.2f}")
        yield refocus(views, focus)


def _write_video(options: argparse.Namespace, frames: "Iterator[Frame]", staging: "Staging") -> str:
    from lfcodec.io.outputs import open_staged
    from lfcodec.io.source import describe

    if options.format:
        raise ConfigError("--format is for a folder of views; here the output's suffix decides")
    first = next(frames)
    with open_staged(options.output, first.format, staging) as sink:
        sink.write(first)
        for frame in frames:
            sink.write(frame)
    return f"{counted(sink.count, 'frame')} of {describe(sink.format)}"


def _focus(text: str) -> float | tuple[float, float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 2) or not all(map(math.isfinite, numbers)):
        raise argparse.ArgumentTypeError(
            f"must be a slope such as -1.5 or a point such as 0.5,0.5, not {text!r}"
        )
    return numbers[0] if len(numbers) == 1 else (numbers[0], numbers[1])
