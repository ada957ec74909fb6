"""Digests of what a result depends on, so that a stale result is never taken for a finished one.

They cover contents, not names or dates: a moved clip is the same clip, and an edited one is not.
"""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from lfcodec.errors import LfcodecError
from lfcodec.frame import Frame

_PACKAGE = Path(__file__).parents[2]
_LENGTH = 24
# The research modules that shape a point's figures; the others only arrange or show them.
MEASURING = (
    "research/metrics/quality.py",
    "research/metrics/pooling.py",
    "research/bench/points.py",
    "research/bench/commands.py",
    "research/bench/renderer.py",
    "research/bench/outside.py",
    "research/speed/timing.py",
)


def digest(value: object) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_LENGTH]


def input_digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]


@cache
def code_digest() -> str:
    """Of the codec's sources, as they were when this process first asked."""
    names = (path.relative_to(_PACKAGE).as_posix() for path in _PACKAGE.rglob("*.py"))
    return _files_digest(n for n in names if n in MEASURING or not n.startswith(("cli/", "research/")))


@cache
def measuring_digest(with_lenses: bool) -> str:
    """Of the sources that score an outside codec, and `with_lenses` those that render or crop for it.

    The codec's own sources are left out, so that work on them does not repeat days of VTM.
    """
    folders = ("lightfield", "layouts") if with_lenses else ()
    paths = (path for folder in folders for path in (_PACKAGE / folder).rglob("*.py"))
    views = (path.relative_to(_PACKAGE).as_posix() for path in paths)
    return _files_digest([*MEASURING, *views])


def check_same_code(asked: str, own: str) -> None:
    """A stale worker's results would be filed under sources that did not produce them."""
    if asked != own:
        raise LfcodecError("a worker runs other lfcodec sources than the process that asks; restart both")


def _files_digest(names: Iterable[str]) -> str:
    return digest({name: (_PACKAGE / name).read_text(encoding="utf-8") for name in names})


def frames_digest(frames: Iterable[Frame]) -> tuple[str, int]:
    """Of the samples of some frames, and how many there were."""
    total, count = hashlib.sha256(), 0
    for frame in frames:
        total.update(frame_digest(frame))
        count += 1
    return total.hexdigest()[:_LENGTH], count


def frame_digest(frame: Frame) -> bytes:
    total = hashlib.sha256()
    for plane in frame.planes:
        total.update(np.ascontiguousarray(plane).data)
    return total.digest()
