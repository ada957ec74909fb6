"""Measure what the conformance streams reach: contexts, and the reference decoder's branches and refusals.

The second part needs coverage.py, and checks the reference decoder's output as it goes.
"""

import argparse
import ast
import hashlib
import json
import sys
import traceback
from itertools import groupby
from pathlib import Path

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import MAX_GOLOMB_PREFIX
from lfcodec.bitstream.entropy.contexts import CONTEXT_COUNT, ELEMENTS
from lfcodec.research import Inspector

REFERENCE = Path(__file__).absolute().with_name("reference")
GOLOMB_CODED = ("vector_difference", "disparity", "remainder", "filter_weight", "noise_level")

Place = tuple[str, int]  # file and line


def flags_of(streams: list[Path]) -> np.ndarray:
    """The Inspector has no flags for views and for lossless pictures."""
    tables = []
    for stream in streams:
        with Inspector(stream) as inspector:
            tables += [picture.flags for picture in inspector.pictures() if picture.flags is not None]
    return np.concatenate(tables)


def contexts_seen(flags: np.ndarray) -> np.ndarray:
    """[context, value]: whether there is such a flag."""
    seen, flags = np.zeros((CONTEXT_COUNT, 2), bool), flags[flags["context"] >= 0]
    seen[flags["context"], flags["value"]] = True
    return seen


def longest_prefix(flags: np.ndarray, element: str) -> int:
    """Of an element's Exp-Golomb codes."""
    is_prefix = np.isin(flags["context"], ELEMENTS[element]) & (flags["value"] == 1)
    return int(np.diff(np.flatnonzero(~is_prefix)).max()) - 1


def report_contexts(streams: list[Path]) -> None:
    seen = contexts_seen(flags := flags_of(streams))
    both = sum(seen[contexts].any(axis=0).all() for contexts in ELEMENTS.values())
    print(f"syntax elements with both values: {both} of {len(ELEMENTS)}")
    print(f"contexts: {seen.any(axis=1).sum()} of {CONTEXT_COUNT}; {seen.all(axis=1).sum()} with both values")
    for name, contexts in ELEMENTS.items():
        if unused := np.flatnonzero(~seen[contexts].any(axis=1)).tolist():
            print(f"  {name} lacks {_as_ranges(unused)}")
    for name in GOLOMB_CODED:
        print(f"longest prefix of {name}: {longest_prefix(flags, name)} of {MAX_GOLOMB_PREFIX}")


def _as_ranges(numbers: list[int]) -> str:
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def run_reference(stream: Path) -> tuple[str | None, set[Place]]:
    """The output's MD5; or None, and the lines that led to the refusal."""
    from reference.common import Refused
    from reference.output import raw_bytes
    from reference.stream import decode_stream

    try:
        header, frames = decode_stream(stream.read_bytes())
    except Refused as refusal:
        return None, {
            (Path(at.filename).name, at.lineno) for at in traceback.extract_tb(refusal.__traceback__)
        }
    output = b"".join(raw_bytes(frame, header.format) for frame in frames)
    return hashlib.md5(output, usedforsecurity=False).hexdigest(), set()


def refusal_places() -> set[Place]:
    """A `require` is one line to coverage.py, whether or not it ever fails."""
    return {
        (path.name, node.lineno)
        for path in REFERENCE.glob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require"
    }


def report_branches(folder: Path, entries: list[dict]) -> bool:
    """Returns whether the reference decoder passed."""
    try:
        from coverage import Coverage
    except ImportError:
        raise SystemExit("measuring branches needs coverage.py: pip install coverage") from None
    coverage, unmet, failed = Coverage(None, branch=True, source=[str(REFERENCE)]), refusal_places(), []
    refusals = len(unmet)
    with coverage.collect():
        for entry in entries:
            md5, places = run_reference(folder / entry["file"])
            unmet -= places
            failed += [entry["name"]] * (md5 != entry.get("md5"))
    coverage.report(show_missing=True, skip_covered=True, precision=1)
    print(f"refusals: {refusals - len(unmet)} of {refusals}")
    for name, line in sorted(unmet):
        print(f"  {name}:{line} never fails")
    print(f"the reference decoder passes {len(entries) - len(failed)} of {len(entries)} streams")
    for name in failed:
        print(f"  {name} fails")
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent, help="the suite's")
    parser.add_argument("--contexts", action="store_true", help="only the first part, which is quick")
    parser.add_argument("--without", action="append", default=[], metavar="NAME", help="leave a stream out")
    options = parser.parse_args()
    entries = json.loads((options.folder / "manifest.json").read_bytes())["streams"]
    entries = [entry for entry in entries if entry["name"] not in options.without]
    report_contexts([options.folder / entry["file"] for entry in entries if "md5" in entry])
    return 0 if options.contexts or report_branches(options.folder, entries) else 1


if __name__ == "__main__":
    sys.exit(main())
