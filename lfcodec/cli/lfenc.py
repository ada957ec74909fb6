"""lfenc: encode lenslet video or pictures to an .lfv stream."""

import argparse
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lfcodec.cli import arguments
from lfcodec.cli.console import counted, open_console, speed
from lfcodec.cli.running import Parser, run_command
from lfcodec.config import GOPS, MAX_QP, TUNES, EncoderConfig
from lfcodec.errors import ConfigError
from lfcodec.switches import PRESETS, TOOL_SETS, describe_switches

if TYPE_CHECKING:
    from lfcodec.encoder.report import EncodeResult

_INPUT_HELP = (
    "Y4M, raw YUV, PNG, TIFF, DNG, JPEG, PGM, PPM, .npy, MP4, MKV or .266; "
    'a folder, "*.png" or frame_%%03d.png for numbered pictures; '
    "a folder or array of views; - for standard input"
)
_CONFIG_FLAGS = (
    "qp",
    "lossless",
    "bitrate",
    "gop",
    "intra_period",
    "preset",
    "threads",
    "tools",
    "me",
    "tune",
    "loop_filter",
    "extra_reference",
)
_BOUND_FLAGS = ("max_error", "max_error_sigma", "noise")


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
    _add_bounds(parser.add_argument_group("bounded error (instead of those)"))
    arguments.add_grid_arguments(parser, "0,0 with --pitch", may_be_none=True)
    _add_coding(parser.add_argument_group("coding"))
    experiments = parser.add_argument_group("experiments (lfdec then needs the same flags)")
    arguments.add_plugin_arguments(experiments, is_decoding=False)
    reading = parser.add_argument_group("input")
    arguments.add_raw_arguments(reading)
    arguments.add_lenslet_arguments(reading)
    arguments.add_range_arguments(reading)
    _add_results(parser.add_argument_group("running and results"))
    return parser


def _add_quality(group: argparse._ActionsContainer) -> None:
    group.add_argument("--qp", type=int, metavar=f"0..{MAX_QP}", help=f"lower is better ({EncoderConfig.qp})")
    group.add_argument("--lossless", action="store_true", help="give back every sample exactly")
    group.add_argument("--bitrate", type=float, metavar="KBPS", help="aim at this many kbit/s")


def _add_bounds(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add("--max-error", type=arguments.at_least(0), metavar="N", help="no sample changes by more than N")
    add("--max-error-sigma", type=float, metavar="K", help="nor by more than K times the sensor's noise")
    add(
        "--noise",
        type=arguments.noise,
        metavar="GAIN,READ,BLACK",
        help="that noise, in sample values (estimated)",
    )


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
    group.add_argument(
        "--tune", choices=TUNES, help=f"make every sample good, or the rendered views ({default.tune})"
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
            **arguments.lenslet_keywords(options),
            **_pick(options, "seek", "frames", "recon", "report", "md5"),
            **_pick(options, "calibration", "white", "origin", "tilt"),
            grid_kind=options.grid,
            detect=options.pitch != "none",
            on_progress=console.progress,
            on_note=console.note,
        )
    if options.md5:
        taken = any(map(is_standard_output, (options.output, options.recon, options.report)))
        print(result.md5, file=sys.stderr if taken else sys.stdout)
    if noise := result.statistics.get("noise"):
        console.note(_noise_line(noise))
    console.note(_closing_line(result))


def _config(options: argparse.Namespace) -> EncoderConfig:
    if options.pitch == "none" and (options.grid or options.origin or options.tilt or options.white):
        raise ConfigError(
            "--pitch none means no lens grid, so --grid, --origin, --tilt and --white cannot apply"
        )
    if options.qp is not None and _pick(options, "max_error", "max_error_sigma"):
        raise ConfigError("--qp is not allowed with an error bound, which sets the quality by itself")
    grid = arguments.given_grid(options)
    return EncoderConfig(
        grid=grid, overrides=dict(options.set), **_pick(options, *_CONFIG_FLAGS, *_BOUND_FLAGS)
    )


def _pick(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The flags that were given; the others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _noise_line(noise: dict[str, Any]) -> str:
    values = ",".join(f"{noise[name]:.4g}" for name in ("gain", "read", "black"))
    how = "estimated" if noise["estimated"] else "given"
    return f"the sensor's noise is {how} as --noise {values} (gain, read, black)"


def _closing_line(result: "EncodeResult") -> str:
    rate = f"{result.kbps:.1f} kbit/s, {result.bits_per_pixel:.4f} bit/pixel"
    frames = counted(result.frames, "frame")
    return (
        f"{frames}, {result.size} bytes, {rate}, {_quality(result)}, {speed(result.frames, result.seconds)}"
    )


def _quality(result: "EncodeResult") -> str:
    if not result.largest_error:
        return "lossless (PSNR inf)"
    text, (low, high) = f"PSNR {_by_plane(result.psnr)}", result.used_range
    if 0 < 2 * (high - low) < 1 << result.format.bit_depth:  # against the whole depth, PSNR would flatter
        text += f" ({_by_plane(result.psnr_in_range)} against the range in use, {low} to {high})"
    return f"{text}, largest error {result.largest_error}" if result.config.is_bounded else text


def _by_plane(psnr: dict[str, float]) -> str:
    return " ".join(f"{plane.upper()} {value:.2f}" for plane, value in psnr.items()) + " dB"


if __name__ == "__main__":
    sys.exit(main())
