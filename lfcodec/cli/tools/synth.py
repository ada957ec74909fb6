"""Make a lenslet clip with a simulated plenoptic camera."""

import argparse
from fractions import Fraction

from lfcodec.cli import arguments
from lfcodec.cli.console import counted, say
from lfcodec.cli.tools._grid_flags import grid_flags
from lfcodec.errors import ConfigError, InputError
from lfcodec.grid import GRID_KINDS, LensGrid

DEFAULT_GRIDS = {"unfocused": (8.0, "rect"), "focused": (23.2, "hex-rows")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, help="Y4M, raw YUV, pictures, or - for standard output")
    add("--size", type=arguments.size, default=(320, 240), metavar="WxH", help="in pixels (320x240)")
    add("--frames", type=arguments.at_least(1), default=9, metavar="N", help="number of frames (9)")
    add("--fps", type=_rate, default=30, metavar="R", help="frame rate, as 25 or 30000/1001 (30)")
    add(
        "--pix-fmt", default="yuv420p", metavar="NAME", help="FFmpeg's name, such as gray12 or gbrp (yuv420p)"
    )
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add = parser.add_argument_group("camera").add_argument
    add("--camera", choices=list(DEFAULT_GRIDS), default="unfocused", help="like Lytro (default) or Raytrix")
    add("--pitch", type=arguments.pitch, metavar="P|PXxPY", help="in pixels (unfocused 8, focused 23.2)")
    add("--grid", choices=GRID_KINDS, help="(unfocused rect, focused hex-rows)")
    add("--origin", type=arguments.point, default=(0, 0), metavar="X,Y", help="the corner of one lens (0,0)")
    add("--tilt", type=float, default=0.0, metavar="DEGREES", help="turns the grid clockwise, up to 10 (0)")
    add("--shading", type=float, metavar="S", help="share of light lost at a lens's rim (0.05 or 0.7)")
    add("--noise", type=float, default=1.0, metavar="N", help="standard deviation in 8-bit steps (1)")
    add = parser.add_argument_group("scene").add_argument
    add(
        "--scene",
        choices=("leaves", "shapes"),
        default="leaves",
        help="a texture like a photograph's (default), or plain shapes and a word",
    )
    add("--seed", type=arguments.at_least(0), default=0, metavar="N", help="picks the scene (0)")
    add("--layers", type=arguments.at_least(1), default=3, metavar="N", help="number of depths (3)")
    add("--motion", type=float, default=1.0, metavar="M", help="scales all movement; 0 is still (1)")


def _rate(text: str) -> Fraction:
    try:
        if 1e-6 <= (rate := Fraction(text)) <= 1e6:
            return rate
    except (ValueError, ZeroDivisionError):
        pass
    raise argparse.ArgumentTypeError(f"must be a frame rate such as 25 or 30000/1001, not {text!r}")


def run(options: argparse.Namespace) -> None:
    from tqdm import tqdm

    from lfcodec.io import open_output
    from lfcodec.io.video.pixel_formats import parse_pixel_format
    from lfcodec.lightfield.simulator.camera import synthesize

    arguments.refuse_terminal(options.output)
    try:
        format = parse_pixel_format(options.pix_fmt).video_format(*options.size, fps=options.fps)
    except InputError as error:
        raise ConfigError(str(error)) from None
    pitch, kind = DEFAULT_GRIDS[options.camera]
    pitch_x, pitch_y = options.pitch or (pitch, pitch)
    grid = LensGrid(pitch_x, pitch_y, options.grid or kind, options.origin, options.tilt)
    names = ("camera", "scene", "seed", "layers", "motion", "shading", "noise")
    settings = {name: getattr(options, name) for name in names}
    frames = synthesize(format, grid, options.frames, **settings)
    with open_output(options.output, format) as sink:
        for frame in tqdm(
            frames, total=options.frames, unit="frame", leave=False, disable=options.quiet or None
        ):
            sink.write(frame)
    if not options.quiet:
        size = f"{format.width}x{format.height}"
        say(f"{options.output}: {counted(options.frames, 'frame')} of {size}, {options.camera} camera")
        say(f"lfenc flags: {grid_flags(grid)}")
