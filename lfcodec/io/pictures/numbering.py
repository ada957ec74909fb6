"""Finding the pictures of a sequence, given a folder, a glob or a pattern such as frame_%03d.png."""

import glob
import os
import re
from itertools import pairwise
from typing import Any

from lfcodec.errors import InputError

Place = tuple[int, int, int]  # time, depth, channel

PICTURE_SUFFIXES = tuple(".png .tif .tiff .jpg .jpeg .pgm .ppm .pnm .pbm .bmp .webp .npy .dng".split())

_COUNTER = re.compile(r"%(0?[0-9]{0,2})d")
_DIGITS = re.compile(r"([0-9]+)")
_SUFFIX = re.compile(r"((?:\.ome)?\.\w+)$", re.IGNORECASE)
_AXIS_LABEL = re.compile(r"(?<![a-z])(t|time|z|c|ch|channel)[_=-]?([0-9]+)")
_MICRO_MANAGER_1 = re.compile(r"img_([0-9]{9})_(.*)_([0-9]{3})\.tif")


def is_sequence(name: str) -> bool:
    """Whether a name is that of a folder or a pattern, and not of a single file."""
    if name == "-" or os.path.exists(name):
        return name != "-" and os.path.isdir(name)
    return has_counter(name) or bool(re.search(r"[*?[]", name))


def find_sequence(name: str) -> list[str] | None:
    """The files that `name` stands for, in numeric order; None if it is the name of a single file."""
    if not is_sequence(name):
        return None
    if os.path.isdir(name):
        paths, missing = list_pictures(name), f"the folder {name} holds no pictures"
    elif has_counter(name):
        paths, missing = _match_counter(name), f"no file matches the pattern {name}"
    else:
        paths, missing = list(filter(os.path.isfile, glob.glob(name))), f"no file matches {name}"
    if not paths:
        raise InputError(missing)
    return sorted(paths, key=lambda path: (_numbers(path), path))


def in_sequence(paths: list[str]) -> list[str]:
    """Sorted paths, checked for gaps and strangers. The first file of a split stack may have no number."""
    first = min(paths, key=len)
    parts = sorted((number, path) for path in paths if (number := _part_number(first, path)) is not None)
    if parts and len(parts) == len(paths) - 1 and parts[0][0] <= 2:
        rest = [path for _, path in parts]
        _check_numbering(rest)
        return [first, *rest]
    _check_numbering(paths)
    return paths


def continuation_of(path: str) -> str | None:
    """The file in which Micro-Manager went on when this one was full."""
    following = re.sub(r"(?=\.ome\.tif$)", "_1", path)
    return following if following != path and "MMStack" in path and os.path.isfile(following) else None


def places_in_names(paths: list[str]) -> dict[Place, str]:
    """The (time, depth, channel) of files named like cell_t003_z010_c1.tif. Empty for other names."""
    labels = [_axis_labels(path) for path in paths]
    if not all(label and label.keys() == labels[0].keys() for label in labels):
        return {}
    columns = [_from_zero([label.get(axis, 0) for label in labels]) for axis in "tzc"]
    places = dict(zip(zip(*columns, strict=True), paths, strict=True))
    return dict(sorted(places.items())) if len(places) == len(paths) and sum(map(any, columns)) > 1 else {}


def _from_zero(values: list[Any]) -> list[int]:
    """Numbers keep their gaps. Names are counted in alphabetical order."""
    seen = sorted(set(values))
    return [seen.index(value) if isinstance(value, str) else value - seen[0] for value in values]


def _axis_labels(path: str) -> dict[str, Any]:
    name = os.path.basename(path)
    if match := _MICRO_MANAGER_1.fullmatch(name):
        return {"t": int(match[1]), "c": match[2], "z": int(match[3])}
    return {word[0]: int(number) for word, number in _AXIS_LABEL.findall(name.lower())}


def _part_number(first: str, path: str) -> int | None:
    """The N of names such as NAME_N.tif, NAME@000N.tif or NAME_XN.tif, where `first` is NAME.tif."""
    stem, suffix = _SUFFIX.split(first)[:2] if _SUFFIX.search(first) else (first, "")
    match = re.fullmatch(f"{re.escape(stem)}[^0-9]{{1,8}}([0-9]+)\\)?{re.escape(suffix)}", path)
    return int(match[1]) if match else None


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
