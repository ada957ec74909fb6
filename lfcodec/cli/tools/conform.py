"""Run the conformance suite on lfdec or on any decoder command."""

import argparse

from lfcodec.cli.console import counted, open_console
from lfcodec.errors import LfcodecError
from lfcodec.research.conformance import ConformanceResult, check_conformance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "manifest", nargs="?", metavar="MANIFEST", help="the list of streams (conformance/manifest.json)"
    )
    parser.add_argument(
        "--decoder",
        metavar="'COMMAND {input} {output}'",
        help="writes raw planar video to {output}, or refuses with exit status 1; no shell runs it (lfdec)",
    )
    parser.add_argument(
        "--only", action="append", default=[], metavar="NAME", help="only these streams; * is a wildcard"
    )
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="the command's limit for a stream")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only failures")


def run(options: argparse.Namespace) -> None:
    def show(result: ConformanceResult) -> None:
        if not result.passed:
            print(f"FAIL  {result.name}: {result.problem}", flush=True)
        elif not options.quiet:
            print(f"pass  {result.name}", flush=True)

    with open_console("lftool conform", options.quiet):
        results = check_conformance(
            options.manifest, options.decoder, only=options.only, timeout=options.timeout, on_result=show
        )
    total = counted(len(results), "stream")
    if failures := sum(not result.passed for result in results):
        raise LfcodecError(f"{failures} of {total} failed")
    if not options.quiet:
        print(f"{len(results)} of {total} passed")
