"""A stream as text: each syntax element with its cost and value, in the order that the decoder reads them."""

from collections.abc import Iterator

import numpy as np

from lfcodec.research.inspection.decisions import UNUSED
from lfcodec.research.inspection.flags import NO_BLOCK
from lfcodec.research.inspection.inspector import InspectedPicture, Inspector, Stream
from lfcodec.research.inspection.syntax import Row, filter_lines, header_rows, rows_by_block

_FLAGS_WIDTH = 12  # values line up unless the flags are longer


def trace_stream(
    stream: Stream, start: int = 0, count: int | None = None, elements: bool = True
) -> Iterator[str]:
    """The lines for `count` frames from `start` on. Without `elements`, a block gets just one line."""
    with Inspector(stream) as inspector:
        yield f"sequence header: {inspector.header_size} bytes with the magic and the framing"
        yield from map(_line, header_rows(inspector.fields))
        for picture in inspector.pictures(start, count, arrays=False, sent_levels=elements):
            place = f"picture {picture.number} (frame {picture.frame}) at byte {picture.offset}"
            yield f"{place}: {picture.kind}, {picture.size} bytes"
            yield from map(_line, header_rows(picture.fields))
            yield from _data_lines(picture, elements)


def _line(row: Row) -> str:
    flags = f"{row.flags:<{_FLAGS_WIDTH}} " if row.flags and row.value else row.flags
    return f"    {row.element:<24}{row.bits:9.3f}  {flags}{f'= {row.value}' if row.value else ''}"


def _data_lines(picture: InspectedPicture, elements: bool) -> Iterator[str]:
    if picture.blocks is None:
        yield _line(Row("data", 8 * picture.data_size, "(not made of blocks)", ""))
    elif not elements:
        yield from (_block_line(number, block) for number, block in enumerate(picture.blocks))
    else:
        for number, rows in rows_by_block(picture):
            if number != NO_BLOCK:
                yield _block_line(number, picture.blocks[number])
            yield from map(_line, rows)
        yield from (f"  {line}" for line in filter_lines(picture))


def _block_line(number: int, block: np.void) -> str:
    motions = [
        f"{'ray ' * int(ray)}({x:g}, {y:g}) from {f'frame {frame}' if frame >= 0 else 'the extra reference'}"
        for frame, ray, (x, y) in zip(block["reference"], block["ray"], block["vector"], strict=True)
        if frame != UNUSED
    ]
    how = " + ".join(motions) or f"mode {block['luma_mode']}"
    place = f"{block['width']}x{block['height']} at ({block['x']}, {block['y']})"
    return f"  block {number}: {place}, QP {block['qp']}, {block['bits']:.2f} bits, {block['mode']} {how}"
