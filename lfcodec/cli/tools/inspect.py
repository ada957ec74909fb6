"""Look inside a stream's blocks on a web page, or draw its decisions into a folder of pictures."""

import argparse
import re

from lfcodec.cli import arguments
from lfcodec.cli.console import open_console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", metavar="IN.lfv", help="the stream; - is standard input")
    parser.add_argument(
        "-o", "--output", required=True, metavar="PAGE.html|FOLDER", help="one web page, or a folder of files"
    )
    parser.add_argument(
        "--show",
        nargs="+",
        metavar="WHAT",
        help="in a folder, only these of partitions, modes, vectors, bits, error, heatmap, blocks (a table)",
    )
    parser.add_argument(
        "--seek", type=arguments.at_least(0), default=0, metavar="N", help="the first frame (0)"
    )
    parser.add_argument(
        "--frames",
        type=_count,
        default=argparse.SUPPRESS,
        metavar="N|all",
        help="how many frames (1 for a folder; for a page up to 17, fewer if they are large)",
    )
    parser.add_argument("--crop", type=_crop, metavar="WxH+X+Y", help="show only this part of the frame")
    original = parser.add_argument_group("for the error")
    original.add_argument("--original", metavar="INPUT", help="what lfenc was given")
    original.add_argument("--size", type=arguments.size, metavar="WxH", help="its size, if it is raw")
    original.add_argument("--pix-fmt", metavar="NAME", help="FFmpeg's name for its layout (yuv420p)")


def run(options: argparse.Namespace) -> None:
    from lfcodec.research.inspection.job import inspect_file

    names = ("show", "seek", "frames", "crop", "original", "size", "pix_fmt")
    with open_console("lftool inspect", quiet=False):
        paths = inspect_file(
            options.stream,
            options.output,
            **{name: getattr(options, name) for name in names if name in options},
        )
    print(*paths, sep="\n")


def _count(text: str) -> int | None:
    return None if text == "all" else arguments.at_least(1)(text)


def _crop(text: str) -> tuple[int, ...]:
    match = re.fullmatch(r"([0-9]{1,9})[xX×]([0-9]{1,9})(?:\+([0-9]{1,9})\+([0-9]{1,9}))?", text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"must be a size and a corner such as 256x192+64+0, not {text!r}")
    width, height, x, y = map(int, match.groups("0"))
    return x, y, width, height
