"""Measure PSNR, SSIM and MS-SSIM of decoded video, or the BD-rate between two curves."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from lfcodec.cli import arguments
from lfcodec.cli.console import open_console
from lfcodec.errors import ConfigError, InputError
from lfcodec.grid import GRID_KINDS
from lfcodec.research.metrics.pooling import POOLINGS, describe_pooling

if TYPE_CHECKING:
    from lfcodec.research.metrics.quality import Scores

_ON_PICTURES = ("psnr", "ssim", "ms_ssim")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "original", metavar="ORIGINAL", help="any input of lfenc; with --bd, the anchor's curve"
    )
    parser.add_argument(
        "decoded", metavar="DECODED", help="the same or an .lfv stream; with --bd, the test's"
    )
    parser.add_argument("--bd", action="store_true", help="compare two files of rate,quality lines")
    parser.add_argument("--metrics", nargs="+", choices=_ON_PICTURES, default=_ON_PICTURES, help="only these")
    parser.add_argument("--views", action="store_true", help="also average them over 5x5 rendered views")
    parser.add_argument(
        "--pooling",
        type=str.lower,
        choices=POOLINGS,
        default="psnr",
        help="average the frames' PSNRs (default), or their squared errors as MPEG does",
    )
    parser.add_argument("--per-frame", action="store_true", help="also give each frame's scores")
    parser.add_argument("--json", action="store_true", help="print JSON")
    lenses = parser.add_argument_group("lens grid for --views (else the stream's, else detected)")
    lenses.add_argument("--pitch", type=arguments.pitch, metavar="P|PXxPY", help="pixels between lenses")
    lenses.add_argument("--grid", choices=GRID_KINDS, help="with --pitch, the kind (rect)")
    lenses.add_argument(
        "--origin", type=arguments.point, metavar="X,Y", help="corner of any micro-image (0,0)"
    )
    lenses.add_argument("--tilt", type=float, metavar="DEGREES", help="with --pitch, clockwise (0)")
    lenses.add_argument("--calibration", metavar="FILE", help="Raytrix or Tsinghua XML, or TLCT .cfg")
    reading = parser.add_argument_group("input (--seek skips frames of ORIGINAL only, as lfenc did)")
    reading.add_argument("--size", type=arguments.size, metavar="WxH", help="size of raw input")
    reading.add_argument("--pix-fmt", metavar="NAME", help="FFmpeg's name for raw input's layout (yuv420p)")
    arguments.add_range_arguments(reading)


def run(options: argparse.Namespace) -> None:
    if options.bd:
        _compare_curves(options)
    else:
        _compare_videos(options)


def _compare_curves(options: argparse.Namespace) -> None:
    from lfcodec.research.files import to_json
    from lfcodec.research.metrics.bd import compare_curves, read_curve

    rate, quality, note = compare_curves(read_curve(options.original), read_curve(options.decoded))
    if rate is None:
        raise InputError(note)
    if options.json:
        print(to_json({"bd_rate": rate, "bd_psnr": quality}), end="")
    else:
        print(f"BD-rate  {rate:+.3f}%")
        print(f"BD-PSNR  n/a ({note})" if quality is None else f"BD-PSNR  {quality:+.4f} dB")


def _compare_videos(options: argparse.Namespace) -> None:
    from lfcodec.research.files import to_json
    from lfcodec.research.metrics.compare import compare_files

    if not options.pitch and (options.grid or options.origin or options.tilt):
        raise ConfigError("--grid, --origin and --tilt need --pitch")
    grid = arguments.given_grid(options)
    if grid and options.origin:
        grid = replace(grid, origin=options.origin)
    metrics = [*options.metrics, *(f"view_{name}" for name in options.metrics if options.views)]
    passed = {name: getattr(options, name) for name in ("size", "pix_fmt", "seek", "frames", "calibration")}
    with open_console("lftool metrics", quiet=False) as console:
        quality = compare_files(
            options.original,
            options.decoded,
            metrics,
            grid,
            pooling=options.pooling,
            on_note=console.note,
            **passed,
        )
    if options.json:
        each = {"per_frame": quality.frames} if options.per_frame else {}
        whole = {"frames": len(quality.frames), "pooling": quality.pooling, "mean": quality.mean}
        print(to_json(whole | each), end="")
        return
    print("frame", *(f"{name:>9}" for name in quality.mean))
    for index, scores in enumerate(quality.frames if options.per_frame else ()):
        _print_row(str(index), scores)
    _print_row("mean", quality.mean)
    if "psnr" in metrics:
        print(describe_pooling(quality.pooling))


def _print_row(label: str, scores: "Scores") -> None:
    cells = (f"{value:{max(len(name), 9)}.{4 if 'psnr' in name else 6}f}" for name, value in scores.items())
    print(f"{label:>5}", *cells)
