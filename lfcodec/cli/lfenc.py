"""lfenc: encode lenslet video or pictures to an .lfv stream."""

import argparse
import math
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lfcodec.cli import arguments
from lfcodec.cli.console import counted, open_console, speed
from lfcodec.cli.running import Parser, run_command
from lfcodec.config import GOPS, MAX_QP, EncoderConfig
from lfcodec.errors import ConfigError
from lfcodec.switches import PRESETS, TOOL_SETS, describe_switches

if TYPE_CHECKING:
    from lfcodec.encoder.report import EncodeResult

_INPUT_HELP = (
    "Y4M, raw YUV, PNG, TIFF, JPEG, PGM, PPM, .npy, MP4, MKV or .266; "
    'a folder, "*.png" or frame_%%03d.png for numbered pictures; '
    "a folder of views named ROW_COL; - for standard input"
)
_CONFIG_FLAGS = ("qp", "lossless", "bitrate", "gop", "intra_period", "preset", "threads", "tools", "me")


def main(words: Sequence[str] | None = None) -> int:
    parser = build_parser()
    options, extra = parser.parse_known_args(words)
    if any(word.startswith("-") for word in extra):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if extra:
        parser.error(f'{extra[0]} is a second input; for numbered pictures quote the pattern, as in "*.png"')
    return run_command("lfenc", lambda: _encode(options), prompt_stop=True)


def build_parser() -> Parser:
    parser = Parser(
        prog="lfenc",
        usage="lfenc INPUT -o OUT.lfv [options]",
        description="Encode lenslet (plenoptic) video or pictures. Defaults are in brackets.",
        epilog=_switch_table(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("input", metavar="INPUT", help=_INPUT_HELP)
    parser.add_argument("-o", "--output", required=True, metavar="OUT.lfv", help="- for standard output")
    parser.add_version()
    _add_quality(parser.add_argument_group("quality (one of these)").add_mutually_exclusive_group())
    arguments.add_grid_arguments(parser, "0,0 with --pitch", may_be_none=True)
    _add_coding(parser.add_argument_group("coding"))
    reading = parser.add_argument_group("input")
    arguments.add_raw_arguments(reading)
    reading.add_argument("--view-grid", type=arguments.size, metavar="CxR", help="INPUT holds numbered views")
    arguments.add_range_arguments(reading)
    _add_results(parser.add_argument_group("running and results"))
    return parser


def _add_quality(group: argparse._ActionsContainer) -> None:
    group.add_argument("--qp", type=int, metavar=f"0..{MAX_QP}", help=f"lower is better ({EncoderConfig.qp})")
    group.add_argument("--lossless", action="store_true", help="give back every sample exactly")
    group.add_argument("--bitrate", type=float, metavar="KBPS", help="aim at this many kbit/s")


def _add_coding(group: argparse._ActionsContainer) -> None:
    default = EncoderConfig
    group.add_argument("--gop", choices=GOPS, help=f"all intra, low delay or random access ({default.gop})")
    group.add_argument(
        "--intra-period",
        type=int,
        metavar="N",
        help=f"frames between intra pictures ({default.intra_period})",
    )
    group.add_argument("--preset", choices=PRESETS, help=f"slower makes smaller files ({default.preset})")
    group.add_argument(
        "--tools", choices=TOOL_SETS, help=f"no lenslet tools, the papers' or every one ({default.tools})"
    )
    group.add_argument("--me", metavar="NAME", help="the motion search (the tool set's)")
    group.add_argument(
        "--set",
        type=arguments.setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override one of the keys below; may be repeated",
    )


def _add_results(group: argparse._ActionsContainer) -> None:
    group.add_argument("--recon", metavar="FILE", help="also write the frames that lfdec will give")
    group.add_argument("--report", metavar="FILE.json", help="write size and PSNR per frame, and statistics")
    group.add_argument("--md5", action="store_true", help="print the MD5 that lfdec --md5 will give")
    arguments.add_run_arguments(group)


def _switch_table() -> str:
    lines = ["keys of --set (with their values under --tools all --preset medium):"]
    for usage, meaning, default in describe_switches():
        text = textwrap.wrap(f"{meaning} ({default})", 56)
        lines += [f"  {usage}"] if len(usage) > 20 else [f"  {usage:22}{text.pop(0)}"]
        lines += [" " * 24 + line for line in text]
    return "\n".join(lines)


def _encode(options: argparse.Namespace) -> None:
    config = _config(options)
    for output in (options.output, options.recon):
        arguments.refuse_terminal(output)
    with open_console("lfenc", options.quiet) as console:
        from lfcodec.encoder.job import encode_file
        from lfcodec.io.staging import is_standard_output

        result = encode_file(
            options.input,
            options.output,
            config,
            **_pick(options, "size", "pix_fmt", "fps", "seek", "frames", "recon", "report", "md5"),
            **_pick(options, "calibration", "white", "origin", "view_grid"),
            grid_kind=options.grid,
            detect=options.pitch != "none",
            on_progress=console.progress,
            on_note=console.note,
        )
    if options.md5:
        taken = any(map(is_standard_output, (options.output, options.recon, options.report)))
        print(result.md5, file=sys.stderr if taken else sys.stdout)
    console.note(_closing_line(result))


def _config(options: argparse.Namespace) -> EncoderConfig:
    if options.pitch == "none" and (options.grid or options.origin or options.white):
        raise ConfigError("--pitch none means no lens grid, so --grid, --origin and --white cannot apply")
    grid = arguments.given_grid(options)
    return EncoderConfig(grid=grid, overrides=dict(options.set), **_pick(options, *_CONFIG_FLAGS))


def _pick(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The flags that were given; the others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _closing_line(result: "EncodeResult") -> str:
    rate = f"{result.kbps:.1f} kbit/s, {result.bits_per_pixel:.4f} bit/pixel"
    quality = (
        "PSNR " + " ".join(f"{plane.upper()} {value:.2f}" for plane, value in result.psnr.items()) + " dB"
    )
    if all(map(math.isinf, result.psnr.values())):
        quality = "lossless (PSNR inf)"
    frames = counted(result.frames, "frame")
    return f"{frames}, {result.size} bytes, {rate}, {quality}, {speed(result.frames, result.seconds)}"


if __name__ == "__main__":
    sys.exit(main())
