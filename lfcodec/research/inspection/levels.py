"""A picture's levels: the transform blocks that they belong to, and the order in which they are sent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import WRITING, Coder, new_coder
from lfcodec.bitstream.tree_syntax import code_ctu_row
from lfcodec.core.blocks import QUAD, Rect, child_rect, is_empty
from lfcodec.core.state import LUMA, plane_rect, shape_of
from lfcodec.decoder.engine import Engine
from lfcodec.errors import warn
from lfcodec.research.inspection.flags import SIGN, attach_log
from lfcodec.research.inspection.stages import Framing, Planes

# A level that is not zero: where it lies in the coded picture, and which of the picture's flags is its sign.
SENT_LEVEL = np.dtype([(name, np.int32) for name in ("plane", "x", "y", "level", "flag")])


@dataclass(frozen=True, eq=False)
class TransformBlock:
    """`x` and `y` are in the plane's samples, from the frame's corner. It may overhang the frame."""

    plane: int
    x: int
    y: int
    levels: np.ndarray
    bands: tuple[int, int]  # across and down; (1, 1) unless the transform is 4D

    def holds(self, plane: int, x: int, y: int) -> bool:
        height, width = self.levels.shape
        return plane == self.plane and 0 <= x - self.x < width and 0 <= y - self.y < height

    def __str__(self) -> str:
        height, width = self.levels.shape
        return f"{width}x{height}{self.x:+}{self.y:+}"


def copy_levels(engine: Engine) -> Planes:
    planes = zip(engine.coding.level_planes, engine.sequence.geometries, strict=True)
    return tuple(plane.levels[:, : geometry.width].copy() for plane, geometry in planes)


def transform_blocks(framing: Framing, levels: Planes, block: np.void) -> list[TransformBlock]:
    """Of one row of the table of blocks. Only luma has more than one."""
    whole, found = Rect(*block["rect"].tolist()), []
    for plane, (geometry, frame) in enumerate(zip(framing.sequence.geometries, framing.areas, strict=True)):
        for rect in _leaves(whole, int(block["transform_splits"]) if plane == LUMA else 0, 0):
            area = plane_rect(framing.sequence, rect, plane)
            shape, window = shape_of(geometry, area), levels[plane][area.y :, area.x :][: area.h, : area.w]
            bands = shape.cell_w, shape.cell_h
            found.append(TransformBlock(plane, area.x - frame.x, area.y - frame.y, window, bands))
    return found


def _leaves(rect: Rect, splits: int, number: int) -> Iterator[Rect]:
    if not (splits >> number) & 1:
        yield rect
        return
    for index in range(4):
        if not is_empty(child := child_rect(rect, QUAD, index, 1)):
            yield from _leaves(child, splits, 4 * number + 1 + index)


def sent_levels(engine: Engine, reader: Coder, flags: np.ndarray) -> np.ndarray:
    """The levels that are not zero, in the stream's order. This spoils the engine's copy of them.

    Only the syntax knows the order, so it is asked. The levels are numbered, and the picture is written once
    for each binary digit of those numbers, with that digit as each level's sign. The signs that come out
    then spell the numbers in the order of the stream.
    """
    table = _nonzero_levels(engine)
    if not len(table):
        return table
    writer, numbers = _SignWriter(engine, reader, table), np.arange(len(table))
    positive, negative = writer.flags(numbers < 0), writer.flags(numbers >= 0)
    signs = np.flatnonzero(flags["element"] == SIGN)
    if len(positive) == len(negative) and (is_sign := positive != negative).sum() == len(table):
        digits = range(len(table).bit_length())
        table = table[sum(writer.flags((numbers >> digit) & 1)[is_sign] << digit for digit in digits)]
        if np.array_equal(flags["value"][signs], table["level"] < 0):
            table["flag"] = signs
            return table
    warn("the levels are left out, since their signs do not match the flags")
    return table[:0]


def _nonzero_levels(engine: Engine) -> np.ndarray:
    parts = []
    for plane, levels in enumerate(copy_levels(engine)):
        y, x = np.nonzero(levels)
        parts.append(part := np.zeros(len(x), SENT_LEVEL))
        part["plane"], part["x"], part["y"], part["level"] = plane, x, y, levels[y, x]
    return np.concatenate(parts)


class _SignWriter:
    """Runs the syntax of the picture's blocks as the encoder would, but keeps only the flags."""

    def __init__(self, engine: Engine, reader: Coder, table: np.ndarray) -> None:
        self._engine, self._table = engine, table
        self._coder = new_coder(WRITING, reader.contexts.copy(), np.zeros(0, np.uint8))
        self._syntax = engine.new_syntax(attach_log(self._coder, reader.log_size), engine.workspaces[0])

    def flags(self, is_negative: np.ndarray) -> np.ndarray:
        table, coder = self._table, self._coder
        values = np.where(is_negative, -abs(table["level"]), abs(table["level"]))
        for index, plane in enumerate(self._engine.coding.level_planes):
            here = table["plane"] == index
            plane.levels[table["y"][here], table["x"][here]] = values[here]
        coder.log_count = 0
        for row in range(self._engine.sequence.ctus_y):
            code_ctu_row(self._syntax, row)
        return coder.log[: coder.log_count, 1].copy()
