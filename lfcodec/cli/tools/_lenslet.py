"""What the tools that need a lens grid share: its flags, and settling it on the first frame."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from lfcodec.cli import arguments
from lfcodec.cli.console import Console
from lfcodec.errors import InputError
from lfcodec.grid import LensGrid

if TYPE_CHECKING:
    from lfcodec.frame import Frame
    from lfcodec.io import Source


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_grid_arguments(parser, "0,0 for a whole rectangular --pitch, else auto")
    add_reading_arguments(parser)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    arguments.add_raw_arguments(group)
    arguments.add_range_arguments(group)
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def files_read(options: argparse.Namespace, source: "Source") -> list[str]:
    return [*source.paths, *filter(None, (options.calibration, options.white))]


def settle_grid(options: argparse.Namespace, source: "Source", first: "Frame", console: Console) -> LensGrid:
    from lfcodec.encoder.analysis.grid_choice import GridChoice
    from lfcodec.io.view_folder import ViewSource

    given = arguments.given_grid(options)
    if isinstance(source, ViewSource):
        return source.settle(given or options.calibration or options.white or options.tilt)
    origin: Any = options.origin or ("auto" if given and not given.is_integer_rect else None)
    notes: list[str] = []
    grid = GridChoice(
        given, options.calibration, options.white, options.grid, origin, tilt=options.tilt
    ).settle(first, notes.append)
    if grid is None:
        raise InputError(f"no lens lattice found in {source.name}; give --pitch or --calibration")
    for note in notes:
        console.note(note)
    return grid


def read_frames(
    options: argparse.Namespace, source: "Source", console: Console
) -> "tuple[Frame, Iterator[Frame]]":
    """The first frame, and all the frames, which move the progress bar."""
    from lfcodec.io.reading import begin_reading

    first, frames = begin_reading(source, options.seek, options.frames, console.note)
    total = source.expected_count(options.seek, options.frames)

    def counted() -> "Iterator[Frame]":
        for done, frame in enumerate(frames):
            console.progress(done, total)
            yield frame

    return first, counted()
