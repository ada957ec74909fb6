"""Which files are views, and where in the grid each belongs, going by their names.

    00_00.png, 00_01.png, ...                 ROW_COL, with anything before or after the two numbers
    000_000.ppm, 001_000.ppm, ...             COLUMN_ROW, as JPEG Pleno has it
    input_Cam000.png, input_Cam001.png, ...   row by row in a square, as the HCI benchmark has it
    frame_00000/00_00.png, frame_00001/...    a folder for each frame

Other numbered files are taken row by row, once the caller says how many there are.
"""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from math import gcd, isqrt
from typing import NamedTuple

from lfcodec.errors import InputError
from lfcodec.io.inputs import CONTAINER_SUFFIXES, Size
from lfcodec.io.pictures.numbering import PICTURE_SUFFIXES, find_sequence, places_in_names

ROW_FIRST, COLUMN_FIRST = VIEW_ORDERS = ("row-column", "column-row")

Table = list[list[str]]  # paths as [row][column]

_READABLE = (*PICTURE_SUFFIXES, *CONTAINER_SUFFIXES, ".y4m", ".yuv")
_NUMBER = re.compile(r"((?:(?<=[_ ,=])-)?[0-9]+(?:\.[0-9]+(?![0-9]*\.[0-9]))?)")
_NOT_A_VIEW = re.compile(r"mask|depth|disp(?!lay)|objectid|normal|conf|thumb|preview|(?<![a-z])gt(?![a-z])")
_PLENO = re.compile(r"[0-9]{3}_[0-9]{3}\.p[pg]m")
_MICROSCOPE = re.compile(r"(MMStack[^/\\]*|\.ome)\.tiff?$")
_HCI = re.compile(r"input_cam[0-9]{3}\.\w+")
_COLUMN_LABEL, _ROW_LABEL = (
    re.compile(f"(?<![a-z])({words})[_=-]?$") for words in ("x|c|col|column", "y|r|row")
)


@dataclass(frozen=True)
class FoundViews:
    """A table for each frame, or one of videos. `how` is the order in words; `skipped` are other files."""

    tables: list[Table]
    how: str
    skipped: list[str]


class _Field(NamedTuple):
    """A whole number that differs among the names: its value in each, and the text before it."""

    values: list[int]
    label: str

    @property
    def recurs(self) -> bool:
        return len(set(self.values)) < len(self.values)


def holds_views(name: str) -> bool:
    """Whether the names in a folder or glob make a grid of views, as opposed to frames or anything else."""
    groups = _groups(_files(_frame_folders(name)[0]))
    if not groups or places_in_names(paths := groups[0]) or _MICROSCOPE.search(paths[0]):
        return False
    fields = _fields(paths)
    return _hci_counts(paths) is not None or len(fields) > 1 and all(field.recurs for field in fields)


def find_views(name: str, counts: Size | None = None, order: str | None = None) -> FoundViews:
    """`counts` is (columns, rows). `order` overrides what the names suggest."""
    found = [_find_in(each, counts, order) for each in _frame_folders(name)]
    tables = [table for each in found for table in each.tables]
    for table in tables:
        if _shape(table) != _shape(tables[0]):
            first, other = (f"{os.path.dirname(t[0][0])} has {_shape(t)}" for t in (tables[0], table))
            raise InputError(f"{other} views, but {first}")
    return FoundViews(tables, found[0].how, [path for each in found for path in each.skipped])


def transposed(table: list[list]) -> list[list]:
    return [list(line) for line in zip(*table, strict=True)]


def in_rows(items: list, columns: int, order: str | None) -> list[list]:
    """Views that come one after another, as [row][column]."""
    length = len(items) // columns if order == COLUMN_FIRST else columns
    lines = [items[start : start + length] for start in range(0, len(items), length)]
    return transposed(lines) if order == COLUMN_FIRST else lines


def sequence_words(order: str | None) -> str:
    return "column by column" if order == COLUMN_FIRST else "row by row"


def _shape(table: Table) -> str:
    return f"{len(table[0])}x{len(table)}"


def _find_in(name: str, counts: Size | None, order: str | None) -> FoundViews:
    files = _files(name)
    paths = _the_views(name, files, counts)
    skipped = sorted(set(files) - set(paths))
    fields = [field for field in _fields(paths) if field.recurs]
    if len(fields) in (2, 3):
        order = order or _order_in_names(paths[0], *fields[-2:])
        how = "named COLUMN_ROW" if order == COLUMN_FIRST else "named ROW_COL"
        return FoundViews(_tables(name, paths, fields, order), how, skipped)
    if (counts := counts or _hci_counts(paths)) is None:
        raise InputError(f"the files in {name} are not named ROW_COL; give --view-grid COLUMNSxROWS")
    columns, rows = counts
    if len(paths) != columns * rows:
        raise InputError(f"{columns}x{rows} views are {columns * rows} files, but {name} has {len(paths)}")
    return FoundViews([in_rows(paths, columns, order)], f"numbered {sequence_words(order)}", skipped)


def _the_views(name: str, files: list[str], counts: Size | None) -> list[str]:
    groups = _groups(files)
    if not groups:
        raise InputError(f"the folder {name} holds no views")
    if counts and len(files) == counts[0] * counts[1] and not any(map(_is_stray, files)):
        return files
    groups = [
        group
        for group in groups
        if counts and len(group) == counts[0] * counts[1] and not _is_stray(group[0])
    ] or groups
    if groups[1:] and _rank(groups[0]) == _rank(groups[1]):
        raise InputError(
            f"{groups[0][0]} and {groups[1][0]} could each be the first view; choose with a pattern in quotes"
        )
    return groups[0]


def _groups(paths: list[str]) -> list[list[str]]:
    """The files whose names differ only in numbers. The group that is most likely the views comes first."""
    groups = defaultdict(list)
    for path in paths:
        groups[tuple(_pieces(path)[::2]), os.path.splitext(path)[1].lower()].append(path)
    return sorted(groups.values(), key=_rank, reverse=True)


def _rank(group: list[str]) -> tuple:
    """JPEG Pleno keeps depth maps as PGM, under the names of the views."""
    return len(group) >= 4 and not _is_stray(group[0]), len(group), not group[0].lower().endswith(".pgm")


def _is_stray(path: str) -> bool:
    return bool(_NOT_A_VIEW.search(os.path.basename(path).lower()))


def _pieces(path: str) -> list[str]:
    """Text and numbers in turn."""
    return _NUMBER.split(os.path.splitext(os.path.basename(path))[0].lower())


def _fields(paths: list[str]) -> list[_Field]:
    """Numbers with a fraction are left out: in the Stanford archive, they are the camera's position."""
    pieces = [_pieces(path) for path in paths]
    if len(set(map(len, pieces))) > 1:
        return []
    columns = list(zip(*pieces, strict=True))
    whole = [at for at in range(1, len(columns), 2) if not any("." in text for text in columns[at])]
    fields = [_Field(list(map(int, columns[at])), columns[at - 1][0]) for at in whole]
    return [field for field in fields if len(set(field.values)) > 1]


def _order_in_names(path: str, first: _Field, second: _Field) -> str:
    is_labelled = _COLUMN_LABEL.search(first.label) and _ROW_LABEL.search(second.label)
    return COLUMN_FIRST if is_labelled or _PLENO.fullmatch(os.path.basename(path).lower()) else ROW_FIRST


def _hci_counts(paths: list[str]) -> Size | None:
    side = isqrt(len(paths))
    is_square = side > 1 and side * side == len(paths)
    return (side, side) if is_square and _HCI.fullmatch(os.path.basename(paths[0]).lower()) else None


def _tables(name: str, paths: list[str], fields: list[_Field], order: str) -> list[Table]:
    """A third number, before the other two, counts frames."""
    times = fields[0].values if len(fields) == 3 else [0] * len(paths)
    rows, columns = (field.values for field in fields[-2:][:: -1 if order == COLUMN_FIRST else 1])
    found: dict[tuple[int, int, int], str] = {}
    for place, path in zip(zip(times, rows, columns, strict=True), paths, strict=True):
        if found.setdefault(place, path) != path:
            raise InputError(f"{found[place]} and {path} are the same view")

    def view(time: int, row: int, column: int) -> str:
        if (time, row, column) not in found:
            when = f" of frame {time}" * (len(fields) == 3)
            raise InputError(f"the view in row {row}, column {column}{when} is missing from {name}")
        return found[time, row, column]

    steps, down, across = map(_evenly_spaced, (times, rows, columns))
    return [[[view(time, row, column) for column in across] for row in down] for time in steps]


def _evenly_spaced(numbers: list[int]) -> range:
    """A subset of a larger light field may have every n-th number."""
    seen = sorted(set(numbers))
    return range(seen[0], seen[-1] + 1, gcd(*(b - a for a, b in pairwise(seen))) or 1)


def _files(name: str) -> list[str]:
    """Those of a folder or pattern that can be read."""
    paths = _listing(name) if os.path.isdir(name) else find_sequence(name) or []
    return [path for path in paths if path.lower().endswith(_READABLE)]


def _frame_folders(name: str) -> list[str]:
    """The numbered folders in a folder that has no files to read; else just that folder."""
    if not os.path.isdir(name) or _files(name):
        return [name]
    numbered = [path for path in _listing(name) if _numbers(path) and os.path.isdir(path)]
    for before, after in pairwise(numbered):
        if _numbers(after)[-1] != _numbers(before)[-1] + 1:
            raise InputError(f"there is a gap in the numbering between {before} and {after}")
    return numbered or [name]


def _listing(folder: str) -> list[str]:
    paths = (os.path.join(folder, name) for name in os.listdir(folder) if not name.startswith("."))
    return sorted(paths, key=lambda path: (_numbers(path), path))


def _numbers(path: str) -> list[int]:
    return [int(digits) for digits in re.findall("[0-9]+", os.path.splitext(os.path.basename(path))[0])]
