"""A stream as text: each syntax element with its cost, in the order that the decoder reads them."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from lfcodec.bitstream.arithmetic import BYPASS
from lfcodec.research.inspection.decisions import UNUSED
from lfcodec.research.inspection.flags import ELEMENT_NAMES, NO_BLOCK
from lfcodec.research.inspection.inspector import InspectedPicture, Inspector, Stream


def trace_stream(
    stream: Stream, start: int = 0, count: int | None = None, elements: bool = True
) -> Iterator[str]:
    """The lines for `count` frames from `start` on. Without `elements`, a block gets just one line."""
    with Inspector(stream) as inspector:
        yield f"sequence header: {inspector.header_size} bytes with the magic and the framing"
        yield from _field_lines(inspector.fields)
        for picture in inspector.pictures(start, count):
            place = f"picture {picture.number} (frame {picture.frame}) at byte {picture.offset}"
            yield f"{place}: {picture.kind}, {picture.size} bytes"
            yield from _field_lines(picture.fields)
            yield from _data_lines(picture, elements)


def _line(name: str, bits: float, value: object) -> str:
    return f"    {name:<24}{bits:9.3f}  {value}"


def _field_lines(fields: list[tuple[str, int, int]]) -> Iterator[str]:
    for name, run in groupby(fields, lambda field: field[0]):
        _, values, lengths = zip(*run, strict=True)
        yield _line(name, sum(lengths), f"= {' '.join(map(str, values))}")


def _data_lines(picture: InspectedPicture, elements: bool) -> Iterator[str]:
    if picture.blocks is None or picture.flags is None:
        yield _line("data", 8 * picture.data_size, "(not made of blocks)")
        return
    if not elements:
        yield from (_block_line(number, block) for number, block in enumerate(picture.blocks))
        return
    current = NO_BLOCK
    for block, name, bits, bins in _elements(picture.flags):
        if block not in (current, NO_BLOCK):
            yield _block_line(block, picture.blocks[block])
            current = block
        yield _line(name, bits, bins)


def _elements(flags: np.ndarray) -> Iterator[tuple[int, str, float, str]]:
    """(block, name, cost, flags) for each run of one element's flags; bypass bits stand in brackets."""
    if not len(flags):
        return
    is_bypass = flags["context"] == BYPASS
    is_new = (
        (np.diff(flags["element"]) != 0) | (np.diff(flags["block"]) != 0) | (is_bypass[:-1] & ~is_bypass[1:])
    )
    starts = np.flatnonzero(np.append(True, is_new))
    ends = np.append(starts[1:], len(flags))
    splits = ends - np.add.reduceat(is_bypass, starts, dtype=np.int64)
    digits, costs = (flags["value"] + ord("0")).tobytes().decode(), np.add.reduceat(flags["bits"], starts)
    columns = flags["block"][starts], flags["element"][starts], costs, starts, splits, ends
    for block, element, cost, start, split, end in zip(*map(np.ndarray.tolist, columns), strict=True):
        bypass = f"[{digits[split:end]}]" if split < end else ""
        yield block, ELEMENT_NAMES[element], cost, digits[start:split] + bypass


def _block_line(number: int, block: np.void) -> str:
    motions = [
        f"{'ray ' * int(ray)}({x:g}, {y:g}) from frame {frame}"
        for frame, ray, (x, y) in zip(block["reference"], block["ray"], block["vector"], strict=True)
        if frame != UNUSED
    ]
    how = " + ".join(motions) or f"mode {block['luma_mode']}"
    place = f"{block['width']}x{block['height']} at ({block['x']}, {block['y']})"
    return f"  block {number}: {place}, QP {block['qp']}, {block['bits']:.2f} bits, {block['mode']} {how}"
