"""Flags and value types that several commands share."""

import argparse
import os
import re
from collections.abc import Callable
from typing import Any

from lfcodec.errors import ConfigError
from lfcodec.grid import GRID_KINDS, LensGrid

VIEW_FORMATS = ("png", "tif", "y4m", "ppm", "tiles")


def add_raw_arguments(parser: argparse._ActionsContainer) -> None:
    """--size, --pix-fmt and --fps: the keywords of `lfcodec.io.open_input`."""
    parser.add_argument("--size", type=size, metavar="WxH", help="size of raw input, unless its name says it")
    parser.add_argument(
        "--pix-fmt",
        metavar="NAME",
        help="raw input's layout: FFmpeg's name, a camera's such as Mono12p, lytro10 or lytro12 (yuv420p)",
    )
    parser.add_argument("--fps", metavar="R", help="frame rate, as 25 or 30000/1001 (the input's, else 30)")


def add_lenslet_arguments(parser: argparse._ActionsContainer) -> None:
    """The further keywords of `lfcodec.io.view_folder.open_lenslet`."""
    add = parser.add_argument
    add(
        "--mosaic",
        type=str.lower,
        metavar="PATTERN",
        help="grey input's Bayer pattern: rggb, bggr, grbg, gbrg or none (its own)",
    )
    add("--axes", metavar="TZ10C2", help="the frames' time, depth and channel axes, slowest first (its own)")
    add("--view-grid", type=size, metavar="CxR", help="INPUT holds numbered or tiled views")
    add("--view-order", choices=("row-column", "column-row"), help="what views' names or axes count first")


def lenslet_keywords(options: argparse.Namespace) -> dict[str, Any]:
    names = ("size", "pix_fmt", "fps", "mosaic", "axes", "view_grid", "view_order")
    return {name: getattr(options, name) for name in names}


def add_grid_arguments(
    parser: argparse.ArgumentParser, default_origin: str, may_be_none: bool = False
) -> None:
    group = parser.add_argument_group("lens grid (detected in the first frame unless given)")
    given = group.add_mutually_exclusive_group()
    given.add_argument(
        "--pitch",
        type=lambda text: "none" if may_be_none and text.lower() == "none" else pitch(text),
        metavar="P|PXxPY" + "|none" * may_be_none,
        help="pixels between neighbouring lenses, maybe fractional"
        + "; none for ordinary video" * may_be_none,
    )
    given.add_argument("--calibration", metavar="FILE", help="Raytrix or Tsinghua XML, or TLCT .cfg")
    group.add_argument("--grid", choices=GRID_KINDS, help="with --pitch, the kind (rect); else a check on it")
    group.add_argument(
        "--origin",
        type=lambda text: "auto" if text.lower() == "auto" else point(text),
        metavar="X,Y|auto",
        help=f"top-left corner of any micro-image; auto finds it in the picture ({default_origin})",
    )
    group.add_argument(
        "--tilt", type=float, metavar="DEGREES", help="clockwise, up to 10 either way (0 with --pitch)"
    )
    group.add_argument("--white", metavar="IMAGE", help="find the grid in this white image instead")


def given_grid(options: argparse.Namespace) -> LensGrid | None:
    if options.pitch in (None, "none"):
        return None
    return LensGrid(options.pitch[0], options.pitch[1], options.grid or "rect", tilt=options.tilt or 0)


def add_range_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--frames", type=at_least(1), metavar="N", help="stop after N frames")
    parser.add_argument("--seek", type=at_least(0), default=0, metavar="N", help="skip the first N frames")


def add_plugin_arguments(parser: argparse._ActionsContainer, is_decoding: bool = True) -> None:
    """The keywords of `lfcodec.plugins.using`."""
    filters, references = (
        ("the plug-in that the stream names as its loop filter", "and that for its extra reference picture")
        if is_decoding
        else ("a plug-in that filters each picture", "a plug-in that makes one more reference picture")
    )
    parser.add_argument("--loop-filter", metavar="FILE.py:FUNCTION", help=filters)
    parser.add_argument("--extra-reference", metavar="FILE.py:FUNCTION", help=references)


def add_run_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--threads", type=at_least(0), default=0, metavar="N", help="never changes the result (all cores)"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def at_least(minimum: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text.strip()) or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be a whole number, {minimum} or more, not {text!r}")
        return int(text)

    return whole_number


def size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*0*([1-9][0-9]{0,8})\s*[xX×]\s*0*([1-9][0-9]{0,8})\s*", text)
    if not match:
        raise argparse.ArgumentTypeError(f"must be a width and a height such as 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])


def pitch(text: str) -> tuple[float, float]:
    """P or PXxPY."""
    number = r"\s*(-?[0-9]+(?:\.[0-9]*)?)\s*"
    match = re.fullmatch(f"{number}(?:[xX×]{number})?", text)
    if not match or not float(match[2] or match[1]):
        raise argparse.ArgumentTypeError(f"must be a distance in pixels such as 23.2 or 15x14, not {text!r}")
    return float(match[1]), float(match[2] or match[1])


def point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a point such as 3.5,0, not {text!r}") from None
    return x, y


def noise(text: str) -> tuple[float, float, float]:
    try:
        gain, read, black = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be three numbers such as 2.1,3.4,100, not {text!r}") from None
    return gain, read, black


def setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be KEY=VALUE, not {text!r}")
    return key.strip(), value


def refuse_terminal(output: str | None) -> None:
    if output == "-" and os.isatty(1):
        raise ConfigError("will not write binary data to a terminal; pipe it, or give a file's name")
