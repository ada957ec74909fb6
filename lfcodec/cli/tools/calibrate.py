"""Find the lens grid of a picture or a white image, or check a known one against it."""

import argparse
import json
from contextlib import closing
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from lfcodec.cli import arguments
from lfcodec.cli.console import Console
from lfcodec.cli.tools._grid_flags import grid_flags
from lfcodec.errors import ConfigError, InputError
from lfcodec.grid import GRID_KINDS, LensGrid

if TYPE_CHECKING:
    from lfcodec.frame import Frame
    from lfcodec.lightfield.detect.fit import GridFit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", help="a lenslet picture or video, or a white image")
    add("-o", "--output", "--overlay", metavar="FILE.png", help="draw the grid on the picture")
    add("--json", action="store_true", help="print the grid and its fit as JSON")
    add("--seek", type=arguments.at_least(0), default=0, metavar="N", help="examine frame N (0)")
    arguments.add_raw_arguments(parser)
    add("--mosaic", type=str.lower, metavar="PATTERN", help="grey input's Bayer pattern, as in lfenc")
    known = parser.add_argument_group("a known grid, instead of detecting one")
    source = known.add_mutually_exclusive_group()
    source.add_argument("--calibration", metavar="FILE", help="Raytrix XML, Tsinghua XML or TLCT .cfg")
    source.add_argument("--pitch", type=arguments.pitch, metavar="P|PXxPY", help="in pixels")
    known.add_argument("--grid", choices=GRID_KINDS, help="goes with --pitch (rect)")
    known.add_argument(
        "--tilt", type=float, metavar="DEGREES", help="clockwise (0 with --pitch, else the file's)"
    )
    known.add_argument(
        "--origin",
        type=lambda text: "auto" if text.lower() == "auto" else arguments.point(text),
        metavar="X,Y|auto",
        help="the corner of one lens; auto finds it in the picture (auto with --pitch, else the file's)",
    )


def run(options: argparse.Namespace) -> None:
    from lfcodec.io import open_input
    from lfcodec.io.outputs import open_staged
    from lfcodec.io.reading import begin_reading
    from lfcodec.io.staging import Staging, is_standard_output
    from lfcodec.lightfield.detect.fit import check_grid
    from lfcodec.lightfield.detect.overlay import draw_grid

    if options.grid and not options.pitch:
        raise ConfigError("--grid goes with --pitch; otherwise the type is detected or read from the file")
    if is_standard_output(options.output):
        raise ConfigError("the grid is printed on standard output, so give the overlay a file's name")
    described = {name: getattr(options, name) for name in ("size", "pix_fmt", "fps", "mosaic")}
    with (
        closing(Console("lftool calibrate", quiet=False)) as console,
        open_input(options.input, **described) as source,
    ):
        frame, _ = begin_reading(source, options.seek, 1, console.note)
    grid, detected = _find_grid(options, frame)
    fit = check_grid(frame, grid, detected)
    if options.output:
        overlay = draw_grid(frame, grid)
        inputs = [*source.paths, *filter(None, [options.calibration])]
        with Staging(inputs) as staging, open_staged(options.output, overlay.format, staging) as sink:
            sink.write(overlay)
    print(json.dumps(_as_record(fit)) if options.json else _as_text(fit))
    fit.warn_unless_sound()


def _as_text(fit: "GridFit") -> str:
    lines = [str(fit.grid), f"lfenc flags: {grid_flags(fit.grid)}", f"fit: {fit}"]
    if fit.measured and fit.measured != fit.grid:
        lines.append(f"the picture has: {grid_flags(fit.measured)}")
    return "\n".join(lines)


def _as_record(fit: "GridFit") -> dict[str, object]:
    measured = fit.measured and asdict(fit.measured)
    details = {"verdict": fit.verdict, "errors": fit.errors, "parts": fit.parts, "measured": measured}
    return asdict(fit.grid) | {"fit": details}


def _find_grid(options: argparse.Namespace, frame: "Frame") -> tuple[LensGrid, LensGrid | None]:
    """The grid that the options ask for, and the detected one if they called for detection."""
    from lfcodec.lightfield.calibration.reader import read_calibration
    from lfcodec.lightfield.detect.detection import detect_grid, locate_origin
    from lfcodec.lightfield.tiling import with_tilt

    detected = None
    if options.calibration:
        grid = read_calibration(options.calibration, frame.format.width, frame.format.height)
    elif options.pitch:
        grid = LensGrid(options.pitch[0], options.pitch[1], options.grid or "rect")
    elif detected := detect_grid(frame):
        grid = detected
    else:
        raise InputError(f"no lens lattice found in {options.input}; try a white image, or give --pitch")
    if options.tilt is not None:
        grid = with_tilt(grid, options.tilt, frame.format.width, frame.format.height)
    origin = options.origin or ("auto" if options.pitch else grid.origin)
    return locate_origin(frame, grid) if isinstance(origin, str) else replace(grid, origin=origin), detected
