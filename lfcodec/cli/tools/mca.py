"""Crop and pack the micro-images before any codec, and restore them after it."""

import argparse
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from lfcodec.cli import arguments
from lfcodec.cli.console import Console, counted
from lfcodec.cli.tools import _lenslet
from lfcodec.errors import StreamError

if TYPE_CHECKING:
    from lfcodec.frame import Frame, VideoFormat
    from lfcodec.io.staging import Staging

_LONGEST_PARAMETERS = 4096


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steps = parser.add_subparsers(dest="step", required=True, metavar="crop|restore")
    crop = _add_step(steps, "crop", "keep a square from each lens and pack the squares", "to write")
    crop.add_argument("--ratio", type=float, default=0.7, help="side of a square, in pitches (%(default)s)")
    _lenslet.add_input_arguments(crop)
    restore = _add_step(steps, "restore", "put the squares back and fill the rims", "that crop wrote")
    _lenslet.add_reading_arguments(restore)


def _add_step(steps: argparse._SubParsersAction, name: str, does: str, role: str) -> argparse.ArgumentParser:
    step = steps.add_parser(name, help=does, description=does.capitalize() + ".")
    step.add_argument("input", metavar="INPUT", help="video or picture, or - for standard input")
    step.add_argument("-o", "--output", required=True, help="video or picture, or - for standard output")
    step.add_argument("--params", required=True, metavar="FILE.mca", help=f"the parameter file {role}")
    return step


def run(options: argparse.Namespace) -> None:
    arguments.refuse_terminal(options.output)
    with closing(Console("lftool mca", options.quiet)) as console:
        written = (_crop if options.step == "crop" else _restore)(options, console)
    console.note(f"wrote {written} to {options.output}")


def _crop(options: argparse.Namespace, console: Console) -> str:
    from lfcodec.io import open_input
    from lfcodec.io.staging import Staging
    from lfcodec.layouts.cropping import Cropping
    from lfcodec.lightfield.mosaics import warn_of_undeclared_mosaic

    with (
        open_input(options.input, size=options.size, pix_fmt=options.pix_fmt, fps=options.fps) as source,
        Staging(_lenslet.files_read(options, source)) as staging,
    ):
        first, frames = _lenslet.read_frames(options, source, console)
        grid = _lenslet.settle_grid(options, source, first, console)
        cropping = Cropping.plan(source.format, grid, options.ratio, sample=first)
        warn_of_undeclared_mosaic(first, "cropping will mix its colours")
        staging.open(options.params).write(cropping.to_bytes())
        written = _write(options.output, cropping.packed_format, map(cropping.crop, frames), staging)
    return f"{written}, pitch {cropping.side},"


def _restore(options: argparse.Namespace, console: Console) -> str:
    from lfcodec.io import open_input
    from lfcodec.io.staging import Staging
    from lfcodec.layouts.cropping import Cropping

    with open(options.params, "rb") as file:
        try:
            cropping = Cropping.from_bytes(file.read(_LONGEST_PARAMETERS))
        except StreamError as error:
            raise StreamError(f"{options.params}: {error}") from None
    with (
        open_input(options.input, size=options.size, pix_fmt=options.pix_fmt, fps=options.fps) as source,
        Staging([*source.paths, options.params]) as staging,
    ):
        cropping = replace(cropping, format=replace(cropping.format, stack=source.format.stack))
        _, frames = _lenslet.read_frames(options, source, console)
        return _write(options.output, cropping.format, map(cropping.restore, frames), staging)


def _write(path: str, format: "VideoFormat", frames: "Iterable[Frame]", staging: "Staging") -> str:
    from lfcodec.io.outputs import open_staged
    from lfcodec.io.source import describe

    with open_staged(path, format, staging) as sink:
        for frame in frames:
            sink.write(frame)
    return f"{counted(sink.count, 'frame')} of {describe(format)}"
