"""A picture's syntax as rows of text: each element's cost, its flags, and the value that they stand for.

No value is worked out from the flags. Each is what the decoder stored: a level, or the field of `Block`
that has the element's name.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import count, groupby, takewhile
from typing import NamedTuple

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import BYPASS
from lfcodec.core.blocks import (
    ACROSS,
    DOWN,
    HALF,
    MAX_HYPOTHESES,
    NO_SPLIT,
    QUAD,
    QUARTER,
    THREE_QUARTERS,
    split_at,
)
from lfcodec.predict.merge_changes import DIRECTIONS, offset_parts
from lfcodec.research.inspection.flags import ELEMENT_NAMES, NO_BLOCK, OF_TREE, SIGN
from lfcodec.research.inspection.levels import TransformBlock
from lfcodec.research.inspection.picture import InspectedPicture

_OTHER_NAMES = {
    "likely_mode": "luma_mode",
    "vector_difference": "differences",
    "skip": "is_skipped",
    "shading_change": "changes_shading",
}
_NOISE_LEVEL = ELEMENT_NAMES.index("noise_level")
_BIT_SETS = ("splits", "transform_splits", "luma_coded", "chroma_coded")  # of which a flag is just one bit
_ENDS_HYPOTHESIS = "vector_difference"
_SPLIT_NAMES = {QUAD: "quad"} | {
    direction + where: f"{name} {ratio}"
    for direction, name in ((ACROSS, "across"), (DOWN, "down"))
    for where, ratio in ((HALF, "1:1"), (QUARTER, "1:3"), (THREE_QUARTERS, "3:1"))
}
_BYPASS_LETTERS = re.compile("[ab]+")
_TO_DIGITS = str.maketrans("ab", "01")


class Row(NamedTuple):
    element: str
    bits: float
    flags: str  # bits without a context stand in brackets
    value: str  # empty if the flags say it all


class _Run(NamedTuple):
    """Neighbouring flags of one element."""

    block: int
    element: int
    bits: float
    flags: str
    last: int  # its last flag's place among the picture's


def header_rows(fields: list[tuple[str, int, int]]) -> Iterator[Row]:
    for name, run in groupby(fields, lambda field: field[0]):
        _, values, lengths = zip(*run, strict=True)
        yield Row(name, sum(lengths), "", " ".join(map(str, values)))


def rows_by_block(
    picture: InspectedPicture, is_wanted: np.ndarray | None = None
) -> Iterator[tuple[int, list[Row]]]:
    """(block, rows) in the stream's order. The block is NO_BLOCK for flags of the whole picture."""
    assert picture.flags is not None
    owners = picture.flags["block"]
    places = np.arange(len(owners))
    if is_wanted is not None:
        places = places[(owners == NO_BLOCK) | is_wanted[owners]]
    for block, group in groupby(_runs(picture.flags[places], places), lambda run: run.block):
        runs = list(group)
        values = _picture_values(picture, runs) if block == NO_BLOCK else _values(picture, block, runs)
        rows = zip(runs, values, strict=True)
        yield block, [Row(ELEMENT_NAMES[run.element], run.bits, run.flags, value) for run, value in rows]


def filter_lines(picture: InspectedPicture) -> Iterator[str]:
    for (name, plane), parameters in picture.filter_parameters.items():
        for key, values in parameters.items():
            yield f"{name} filter of {picture.plane_names[plane]}: {key} = {values.tolist()}"


def _runs(flags: np.ndarray, places: np.ndarray) -> Iterator[_Run]:
    if not len(flags):
        return
    is_bypass = flags["context"] == BYPASS
    is_new = (np.diff(flags["element"]) != 0) | (np.diff(flags["block"]) != 0)
    is_listed = (flags["block"][1:] == NO_BLOCK) & (flags["element"][1:] != _NOISE_LEVEL)
    is_new |= is_bypass[:-1] & ~is_bypass[1:] & is_listed  # as a list of weights is long
    starts = np.flatnonzero(np.append(True, is_new))
    ends = np.append(starts[1:], len(flags))
    text = (flags["value"] + np.where(is_bypass, ord("a"), ord("0"))).astype(np.uint8).tobytes().decode()
    costs = np.add.reduceat(flags["bits"], starts)
    columns = flags["block"][starts], flags["element"][starts], costs, starts, ends, places[ends - 1]
    for block, element, cost, start, end, last in zip(*map(np.ndarray.tolist, columns), strict=True):
        yield _Run(block, element, cost, _bracketed(text[start:end]), last)


@lru_cache(4096)
def _bracketed(flags: str) -> str:
    return _BYPASS_LETTERS.sub(r"[\g<0>]", flags).translate(_TO_DIGITS)


def _picture_values(picture: InspectedPicture, runs: list[_Run]) -> Iterator[str]:
    levels = zip(picture.plane_names, picture.noise_levels, strict=False)
    noise = ", ".join(f"{name} {level}" for name, level in levels)
    return (noise if run.element == _NOISE_LEVEL else "" for run in runs)


def _values(picture: InspectedPicture, number: int, runs: list[_Run]) -> Iterator[str]:
    assert picture.blocks is not None
    block, hypothesis = picture.blocks[number], 0
    levels = _level_values(picture, number, [run.last for run in runs if run.element == SIGN])
    tree_runs = sum(OF_TREE[run.element] for run in runs)
    for place, run in enumerate(runs, 1):
        name = ELEMENT_NAMES[run.element]
        if run.element == SIGN:
            yield next(levels, "")
        elif place == tree_runs:
            yield _path(int(block["splits"]))
        else:
            yield _field_value(block, _field_of(name, block.dtype.names), hypothesis)
        hypothesis += name == _ENDS_HYPOTHESIS


def _path(splits: int) -> str:
    steps = takewhile(lambda split: split != NO_SPLIT, (split_at(splits, depth) for depth in count()))
    return " > ".join(["CTU", *(_SPLIT_NAMES.get(split, str(split)) for split in steps)])


@cache
def _field_of(element: str, fields: tuple[str, ...]) -> str | None:
    names = _OTHER_NAMES.get(element), element, f"is_{element}", f"has_{element}", f"{element}s"
    return next((name for name in names if name in fields and name not in _BIT_SETS), None)


def _field_value(block: np.void, field: str | None, hypothesis: int) -> str:
    if field is None:
        return ""
    if field in ("reference", "ray"):  # these columns also hold the merged hypotheses, which come first
        hypothesis += block["hypotheses"] - block["sent_count"]
    value = block[field]
    if value.shape[:1] == (MAX_HYPOTHESES,) and hypothesis < MAX_HYPOTHESES:
        value = value[hypothesis]
    if field == "differences":
        return f"({value[0]}, {value[1]})"
    if field == "reference":
        return f"frame {value}"
    if field == "luma_mode":
        return f"mode {value}"
    if field == "merge_offset":
        return _offset(int(value))
    return ("yes" if value else "no") if isinstance(value, np.bool_) else str(value.tolist())


def _offset(number: int) -> str:
    if number == 0:
        return "none"
    size, direction = offset_parts(number)
    x, y = DIRECTIONS[direction] << size
    return f"({x}, {y})"


def _level_values(picture: InspectedPicture, number: int, signs: list[int]) -> Iterator[str]:
    """Each level with its transform block, and its place in that."""
    sent = picture.sent_levels
    if sent is None or not len(sent):
        return
    first = bisect_left(sent["flag"], signs[0])
    transforms, origins, names = picture.transforms(number), picture.origins, picture.plane_names
    for plane, x, y, level, _ in sent[first : first + len(signs)].tolist():
        x, y = x - origins[plane][0], y - origins[plane][1]
        transform = next(transform for transform in transforms if transform.holds(plane, x, y))
        place = _place_in(transform, x - transform.x, y - transform.y)
        yield f"{level} {place} of {names[plane]} {transform}"


def _place_in(transform: TransformBlock, x: int, y: int) -> str:
    if transform.bands == (1, 1):
        return f"at ({x}, {y})"
    (height, width), (across, down) = transform.levels.shape, transform.bands
    (u, x), (v, y) = divmod(x, width // across), divmod(y, height // down)
    return f"at ({x}, {y}) in band ({u}, {v})"
