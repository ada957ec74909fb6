"""lfdec: decode an .lfv stream to Y4M, raw video or pictures."""

import argparse
import sys
from collections.abc import Sequence

from lfcodec.cli import arguments
from lfcodec.cli.console import counted, open_console, speed
from lfcodec.cli.running import Parser, run_command

_OUTPUT_HELP = (
    "by suffix: .y4m, .yuv, .rgb, .png, .tif, .pgm, .ppm or .npy; "
    "frame_%%03d.png or folder/ for numbered pictures; - for Y4M on standard output"
)


def main(words: Sequence[str] | None = None) -> int:
    parser = build_parser()
    options = parser.parse_args(words)
    if options.output is None and not options.md5:
        parser.error("give an output with -o, or --md5 to only check the stream")
    return run_command("lfdec", lambda: _decode(options), prompt_stop=True)


def build_parser() -> Parser:
    parser = Parser(
        prog="lfdec",
        usage="lfdec IN.lfv -o OUTPUT [options]",
        description="Decode lenslet video. A damaged stream gives its good frames and exit code 1.",
    )
    parser.add_argument("input", metavar="IN.lfv", help="the stream, or - for standard input")
    parser.add_argument("-o", "--output", help=_OUTPUT_HELP)
    parser.add_argument(
        "--views", action="store_true", help="write the exact views to the folder or .npy file OUTPUT"
    )
    parser.add_argument(
        "--view-format",
        choices=arguments.VIEW_FORMATS,
        help="the same, as such files; ppm is JPEG Pleno's, tiles one picture (y4m for YCbCr, else png)",
    )
    arguments.add_range_arguments(parser)
    parser.add_argument("--md5", action="store_true", help="print the MD5 of the frames as a .yuv file")
    parser.add_argument(
        "--keep-going", action="store_true", help="resume at the next intra picture after damage"
    )
    arguments.add_run_arguments(parser)
    parser.add_version()
    arguments.add_plugin_arguments(parser.add_argument_group("experiments"))
    return parser


def _decode(options: argparse.Namespace) -> None:
    arguments.refuse_terminal(options.output)
    with open_console("lfdec", options.quiet) as console:
        from lfcodec.decoder.job import decode_file
        from lfcodec.io.source import describe_with_mosaic
        from lfcodec.io.staging import is_standard_output

        result = decode_file(
            options.input,
            options.output,
            seek=options.seek,
            frames=options.frames,
            threads=options.threads,
            keep_going=options.keep_going,
            md5=options.md5,
            views=options.view_format or options.views,
            loop_filter=options.loop_filter,
            extra_reference=options.extra_reference,
            on_progress=console.progress,
            on_note=console.note,
        )
    if options.md5:
        print(result.md5, file=sys.stderr if is_standard_output(options.output) else sys.stdout)
    what = f"{counted(result.frames, 'frame')} of {describe_with_mosaic(result.format)}"
    console.note(f"{what}, {speed(result.frames, result.seconds)}")


if __name__ == "__main__":
    sys.exit(main())
