"""Which files make up a folder of views, and the note that says which lenslet video they came from.

    00_00.png, 00_01.png, ...                 one frame, as ROW_COL
    00_00.y4m, 00_01.y4m, ...                 a video for each view
    frame_00000/00_00.png, frame_00001/...    a folder for each frame

Views that are merely numbered are taken row by row, once the caller says how many there are.
"""

import json
import os
import re
from dataclasses import asdict, dataclass
from fractions import Fraction
from itertools import pairwise

from lfcodec.errors import InputError, LfcodecError
from lfcodec.frame import VideoFormat
from lfcodec.grid import MAX_PITCH, LensGrid
from lfcodec.io.inputs import CONTAINER_SUFFIXES
from lfcodec.io.pictures.numbering import PICTURE_SUFFIXES

NOTE_NAME = "views.json"
SUFFIXES = ("png", "tif", "y4m")

Table = list[list[str]]  # paths as [row][column]

_READABLE = (*PICTURE_SUFFIXES, *CONTAINER_SUFFIXES, ".y4m", ".yuv")
_ROW_COL = re.compile(r"[^0-9]*([0-9]{1,3})_([0-9]{1,3})\.\w+")


@dataclass(frozen=True)
class ViewNote:
    """What was written, so that older files in the folder are ignored, and what joining it gives."""

    rows: int
    columns: int
    suffix: str
    folders: int  # 0 when the views lie in the folder itself
    format: VideoFormat
    origin: tuple[float, float] | None  # None for rendered views, and `format` is then theirs

    def table(self, folder: str) -> Table:
        rows, columns = range(self.rows), range(self.columns)
        return [[os.path.join(folder, f"{r:02}_{c:02}.{self.suffix}") for c in columns] for r in rows]

    def tables(self, folder: str) -> list[Table]:
        return [self.table(frame_folder(folder, i)) for i in range(self.folders)] or [self.table(folder)]

    def to_json(self) -> bytes:
        return json.dumps(asdict(self), indent=2, default=str).encode() + b"\n"


def frame_folder(folder: str, index: int) -> str:
    return os.path.join(folder, f"frame_{index:05}")


def read_note(folder: str) -> ViewNote | None:
    path = os.path.join(folder, NOTE_NAME)
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            fields = json.load(file)
        format = fields["format"]
        ratios = {key: Fraction(format[key]) for key in ("fps", "aspect") if format[key] is not None}
        origin = None if fields["origin"] is None else LensGrid(2, origin=fields["origin"]).origin
        note = ViewNote(**fields | {"format": VideoFormat(**format | ratios), "origin": origin})
        sides = note.format.width, note.format.height, note.format.bit_depth
        if not all(type(number) is int for number in (note.rows, note.columns, note.folders, *sides)):
            raise ValueError("counts and sizes must be whole numbers")
        if not (0 < note.rows <= MAX_PITCH and 0 < note.columns <= MAX_PITCH and note.suffix in SUFFIXES):
            raise ValueError("no such views can have been written")
    except (LfcodecError, ValueError, TypeError, KeyError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged ({error}); delete it to go by the names of the files") from None
    if note.folders > len(os.listdir(folder)):
        raise InputError(f"{path} lists {note.folders} frames, but some are gone; delete it to use the rest")
    return note


def holds_views(folder: str) -> bool:
    """Whether a path is a folder of ROW_COL views, as opposed to frames or anything else."""
    if not os.path.isdir(folder):
        return False
    if os.path.isfile(os.path.join(folder, NOTE_NAME)):
        return True
    return bool(_by_place(_files(_frame_folders(folder)[0])))


def find_tables(folder: str, counts: tuple[int, int] | None = None) -> list[Table]:
    """The files of each frame folder, or of the folder itself. `counts` is (columns, rows)."""
    tables = [_find_table(each, counts) for each in _frame_folders(folder)]
    for table in tables:
        if _shape(table) != _shape(tables[0]):
            first, other = (f"{os.path.dirname(t[0][0])} has {_shape(t)}" for t in (tables[0], table))
            raise InputError(f"{other} views, but {first}")
    return tables


def _shape(table: Table) -> str:
    return f"{len(table[0])}x{len(table)}"


def _find_table(folder: str, counts: tuple[int, int] | None) -> Table:
    paths = _files(folder)
    if places := _by_place(paths):
        return _row_col_table(folder, places)
    if not paths:
        raise InputError(f"the folder {folder} holds no views")
    if counts is None:
        raise InputError(f"the files in {folder} are not named ROW_COL; give --view-grid COLUMNSxROWS")
    columns, rows = counts
    if len(paths) != columns * rows:
        raise InputError(f"{columns}x{rows} views are {columns * rows} files, but {folder} has {len(paths)}")
    return [paths[start : start + columns] for start in range(0, len(paths), columns)]


def _row_col_table(folder: str, places: list[tuple[int, int, str]]) -> Table:
    found: dict[tuple[int, int], str] = {}
    for row, column, path in places:
        if found.setdefault((row, column), path) != path:
            raise InputError(f"{found[row, column]} and {path} are the same view")
    rows, columns = (range(min(numbers), max(numbers) + 1) for numbers in zip(*found, strict=True))
    for row, column in ((r, c) for r in rows for c in columns if (r, c) not in found):
        raise InputError(f"the view in row {row}, column {column} is missing from {folder}")
    return [[found[row, column] for column in columns] for row in rows]


def _by_place(paths: list[str]) -> list[tuple[int, int, str]]:
    """(row, column, path) of the ROW_COL names; none unless both numbers recur, as they would not in time."""
    matches = ((_ROW_COL.fullmatch(os.path.basename(path)), path) for path in paths)
    places = [(int(match[1]), int(match[2]), path) for match, path in matches if match]
    distinct = [len({place[axis] for place in places}) for axis in (0, 1)]
    return places if all(1 < count < len(places) for count in distinct) else []


def _files(folder: str) -> list[str]:
    return [path for path in _listing(folder) if path.lower().endswith(_READABLE)]


def _frame_folders(folder: str) -> list[str]:
    """The numbered folders in a folder that has no files to read; else just that folder."""
    numbered = [path for path in _listing(folder) if _numbers(path) and os.path.isdir(path)]
    if _files(folder) or not numbered:
        return [folder]
    for before, after in pairwise(numbered):
        if _numbers(after)[-1] != _numbers(before)[-1] + 1:
            raise InputError(f"there is a gap in the numbering between {before} and {after}")
    return numbered


def _listing(folder: str) -> list[str]:
    paths = (os.path.join(folder, name) for name in os.listdir(folder) if not name.startswith("."))
    return sorted(paths, key=lambda path: (_numbers(path), path))


def _numbers(path: str) -> list[int]:
    return [int(digits) for digits in re.findall("[0-9]+", os.path.splitext(os.path.basename(path))[0])]
