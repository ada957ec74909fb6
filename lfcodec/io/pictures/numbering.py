"""Finding the pictures of a sequence, given a folder, a glob or a pattern such as frame_%03d.png."""

import glob
import os
import re
from itertools import pairwise

from lfcodec.errors import InputError

PICTURE_SUFFIXES = tuple(".png .tif .tiff .jpg .jpeg .pgm .ppm .pnm .pbm .bmp .webp .npy".split())

_COUNTER = re.compile(r"%(0?[0-9]{0,2})d")
_DIGITS = re.compile(r"([0-9]+)")


def find_sequence(name: str) -> list[str] | None:
    """The files that `name` stands for, in numeric order; None if it is the name of a single file."""
    if name == "-" or os.path.exists(name) and not os.path.isdir(name):
        return None
    if os.path.isdir(name):
        paths, missing = list_pictures(name), f"the folder {name} holds no pictures"
    elif has_counter(name):
        paths, missing = _match_counter(name), f"no file matches the pattern {name}"
    elif re.search(r"[*?[]", name):
        paths, missing = list(filter(os.path.isfile, glob.glob(name))), f"no file matches {name}"
    else:
        return None
    if not paths:
        raise InputError(missing)
    paths.sort(key=lambda path: (_numbers(path), path))
    _check_numbering(paths)
    return paths


def list_pictures(folder: str) -> list[str]:
    names = (name for name in os.listdir(folder) if not name.startswith("."))
    return [os.path.join(folder, name) for name in names if name.lower().endswith(PICTURE_SUFFIXES)]


def has_counter(name: str) -> bool:
    return bool(_COUNTER.search(os.path.basename(name)))


def numbered(pattern: str, number: int) -> str:
    """The pattern with its counter filled in. Any other % stays as it is."""
    folder, base = os.path.split(pattern)
    return os.path.join(folder, _COUNTER.sub(lambda match: match[0] % number, base, count=1))


def _match_counter(pattern: str) -> list[str]:
    folder, base = os.path.split(pattern)
    before, _, after = _COUNTER.split(base, maxsplit=1)
    shape = re.compile(f"{re.escape(before)} *([0-9]+){re.escape(after)}")
    matches = filter(None, map(shape.fullmatch, os.listdir(folder or ".")))
    return [os.path.join(folder, match[0]) for match in matches if numbered(base, int(match[1])) == match[0]]


def _numbers(path: str) -> list[int]:
    return [int(digits) for digits in _DIGITS.findall(path)]


def _check_numbering(paths: list[str]) -> None:
    """The names must differ only in numbers, one of which counts up by one. Others may be time stamps."""
    for a, b in pairwise(paths):
        if _DIGITS.sub("0", a).lower() != _DIGITS.sub("0", b).lower():
            raise InputError(
                f"{a} and {b} are not frames of one numbered sequence; "
                'choose the frames with a pattern such as "frame_*.png"'
            )
        if _numbers(a) == _numbers(b):
            raise InputError(f"{a} and {b} have the same number")
    counters = [column for column in zip(*map(_numbers, paths), strict=True) if len(set(column)) > 1]
    if not counters or any(all(b == a + 1 for a, b in pairwise(column)) for column in counters):
        return
    if len(set(counters[0])) < len(paths):
        raise InputError(f"the names from {paths[0]} to {paths[-1]} count in more than one place")
    at = next(at for at, (a, b) in enumerate(pairwise(counters[0])) if b != a + 1)
    raise InputError(
        f"there is a gap in the numbering: number {counters[0][at] + 1} is missing "
        f"between {paths[at]} and {paths[at + 1]}"
    )
