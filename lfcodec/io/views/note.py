"""views.json: the note in a written folder of views that says which lenslet video they came from."""

import json
import os
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from lfcodec.errors import InputError, LfcodecError
from lfcodec.frame import Stack, VideoFormat
from lfcodec.grid import MAX_PITCH, LensGrid
from lfcodec.io.views.names import Table

NOTE_NAME = "views.json"
PLENO_SUFFIXES = ("ppm", "pgm")
SUFFIXES = ("png", "tif", "y4m", *PLENO_SUFFIXES)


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
        return [[os.path.join(folder, self._name(row, column)) for column in columns] for row in rows]

    def tables(self, folder: str) -> list[Table]:
        return [self.table(frame_folder(folder, i)) for i in range(self.folders)] or [self.table(folder)]

    def _name(self, row: int, column: int) -> str:
        stem = f"{column:03}_{row:03}" if self.suffix in PLENO_SUFFIXES else f"{row:02}_{column:02}"
        return f"{stem}.{self.suffix}"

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
        origin = None if fields["origin"] is None else LensGrid(2, origin=fields["origin"]).origin
        note = ViewNote(**fields | {"format": _format(dict(fields["format"])), "origin": origin})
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


def _format(fields: dict[str, Any]) -> VideoFormat:
    parsed: dict[str, Any] = _fractions(fields, "fps", "aspect")
    if stack := fields.get("stack"):
        sides = stack["pixel_size"] and tuple(map(Fraction, stack["pixel_size"]))
        parsed["stack"] = Stack(**stack | _fractions(stack, "interval", "z_step") | {"pixel_size": sides})
    return VideoFormat(**fields | parsed)


def _fractions(fields: dict[str, Any], *keys: str) -> dict[str, Fraction]:
    return {key: Fraction(fields[key]) for key in keys if fields[key] is not None}
