"""List each syntax element of a stream with its cost in bits, its flags and its value."""

import argparse

from lfcodec.cli import arguments
from lfcodec.cli.console import open_console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", metavar="IN.lfv", help="the stream; - is standard input")
    parser.add_argument("--blocks", action="store_true", help="one line for each block, without its elements")
    arguments.add_range_arguments(parser)


def run(options: argparse.Namespace) -> None:
    from lfcodec.research.inspection.trace import trace_stream

    with open_console("lftool trace", quiet=False):
        for line in trace_stream(options.stream, options.seek, options.frames, elements=not options.blocks):
            print(line)
