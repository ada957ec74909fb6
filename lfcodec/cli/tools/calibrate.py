"""Find the lens grid of a picture or a white image, or check a known one against it."""

import argparse
import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from lfcodec.cli import arguments
from lfcodec.cli.tools._grid_flags import grid_flags
from lfcodec.errors import ConfigError, InputError
from lfcodec.grid import GRID_KINDS, LensGrid

if TYPE_CHECKING:
    from lfcodec.frame import Frame


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", help="a lenslet picture or video, or a white image")
    add("-o", "--output", "--overlay", metavar="FILE.png", help="draw the grid on the picture")
    add("--json", action="store_true", help="print the grid as JSON")
    add("--seek", type=arguments.at_least(0), default=0, metavar="N", help="examine frame N (0)")
    arguments.add_raw_arguments(parser)
    known = parser.add_argument_group("a known grid, instead of detecting one")
    source = known.add_mutually_exclusive_group()
    source.add_argument("--calibration", metavar="FILE", help="Raytrix XML, Tsinghua XML or TLCT .cfg")
    source.add_argument("--pitch", type=arguments.pitch, metavar="P|PXxPY", help="in pixels")
    known.add_argument("--grid", choices=GRID_KINDS, help="goes with --pitch (rect)")
    known.add_argument(
        "--origin",
        type=lambda text: "auto" if text.lower() == "auto" else arguments.point(text),
        metavar="X,Y|auto",
        help="the corner of one lens; auto finds it in the picture (auto with --pitch, else the file's)",
    )


def run(options: argparse.Namespace) -> None:
    from lfcodec.io import open_input
    from lfcodec.io.outputs import open_staged
    from lfcodec.io.staging import Staging, is_standard_output
    from lfcodec.lightfield.detect.overlay import draw_grid

    if options.grid and not options.pitch:
        raise ConfigError("--grid goes with --pitch; otherwise the type is detected or read from the file")
    if is_standard_output(options.output):
        raise ConfigError("the grid is printed on standard output, so give the overlay a file's name")
    with open_input(options.input, size=options.size, pix_fmt=options.pix_fmt, fps=options.fps) as source:
        frame = next(source.frames(options.seek, 1), None)
    if frame is None:
        raise InputError(f"{options.input} has no frame {options.seek}")
    grid = _find_grid(options, frame)
    if options.output:
        overlay = draw_grid(frame, grid)
        inputs = [*source.paths, *filter(None, [options.calibration])]
        with Staging(inputs) as staging, open_staged(options.output, overlay.format, staging) as sink:
            sink.write(overlay)
    print(json.dumps(asdict(grid)) if options.json else f"{grid}\nlfenc flags: {grid_flags(grid)}")


def _find_grid(options: argparse.Namespace, frame: "Frame") -> LensGrid:
    from lfcodec.lightfield.calibration.reader import read_calibration
    from lfcodec.lightfield.detect.detection import detect_grid, locate_origin

    grid: LensGrid | None
    if options.calibration:
        grid = read_calibration(options.calibration, frame.format.width, frame.format.height)
    elif options.pitch:
        grid = LensGrid(options.pitch[0], options.pitch[1], options.grid or "rect")
    elif (grid := detect_grid(frame)) is None:
        raise InputError(f"no lens lattice found in {options.input}; try a white image, or give --pitch")
    origin = options.origin or ("auto" if options.pitch else grid.origin)
    return locate_origin(frame, grid) if isinstance(origin, str) else replace(grid, origin=origin)
