"""Show a stream's headers and pictures, where its bits go, and which tools it uses."""

import argparse
from typing import Any

from lfcodec.cli.console import counted, open_console
from lfcodec.errors import StreamError
from lfcodec.grid import LensGrid

_LONGEST_LIST = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stream", metavar="IN.lfv", help="the stream; - is standard input")
    parser.add_argument("--headers", action="store_true", help="decode nothing; quick, but no bits or usage")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: argparse.Namespace) -> None:
    from lfcodec.research.files import to_json
    from lfcodec.research.inspection.summary import stream_info

    with open_console("lftool info", quiet=False):
        info = stream_info(options.stream, decode=not options.headers)
    if options.json:
        print(to_json(info), end="")
    else:
        _print_sequence(info)
        _print_pictures(info["pictures"])
        _print_bits(info["bits"], 8 * info["bytes"])
        _print_usage(info["usage"])
    if info["damage"]:
        raise StreamError(info["damage"])


def _print_sequence(info: dict[str, Any]) -> None:
    format = info["format"]
    rate = f", {info['kbps']:.2f} kbit/s" if info["frames"] else ""
    tools = (name if value == 1 else f"{name}={value}" for name, value in info["tools"].items())
    print(
        f"stream   version {info['version']}, {counted(info['frames'], 'frame')}, {info['bytes']} bytes{rate}"
    )
    print("format   {width}x{height}, {chroma}, {bit_depth} bits, {fps} frames/s".format(**format))
    print("colour   matrix {matrix}, range {color_range}, siting {siting}".format(**format))
    if format["aspect"]:
        print(f"aspect   {format['aspect']}")
    print(f"grid     {LensGrid(**info['grid']) if info['grid'] else 'none'}")
    print(f"tools    {', '.join(tools) or 'none'}")


def _print_pictures(pictures: list[dict[str, Any]]) -> None:
    print("\npicture  frame  kind  QP      offset      bytes  references")
    for picture in pictures:
        row = "{number:7}{frame:7}{kind:>6}{qp:4}{offset:12}{size:11}".format(**picture)
        print(row, *([""] if picture["references"] else []), *picture["references"])


def _print_bits(bits: dict[str, float], total: int) -> None:
    print(f"\n{'syntax element':20}{'bits':>14}   share")
    for name, cost in bits.items():
        print(f"{name:20}{cost:14.1f}{cost / total:8.1%}")


def _print_usage(usage: dict[str, dict[str, float]]) -> None:
    if usage:
        print("\nshare of the samples")
    for topic, shares in usage.items():
        listed = [f"{name}: {share:.1%}" for name, share in shares.items()]
        more = [f"and {len(listed) - _LONGEST_LIST} more"] if len(listed) > _LONGEST_LIST else []
        print(f"{topic.replace('_', ' '):12}{', '.join(listed[:_LONGEST_LIST] + more) or 'none'}")
