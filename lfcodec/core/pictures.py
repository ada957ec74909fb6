"""Pictures and scratch memory: making them, and converting between a Frame and a Picture.

Specification 5.6, 17.1 and 17.2.
"""

import numpy as np

from lfcodec.core.blocks import BLOCKS_PER_CTU, Block, Motion, Rect
from lfcodec.core.geometry import ctu_side, new_plane
from lfcodec.core.rows import copy_rect
from lfcodec.core.state import (
    MID_GREY,
    SAMPLE_MAX,
    Coding,
    Layout,
    LevelPlane,
    Picture,
    Plane,
    Sequence,
    Taps,
    Workspace,
)
from lfcodec.frame import Frame, VideoFormat
from lfcodec.jit import Bytes, Samples, View, inline, kernel
from lfcodec.jit.simd import LANES, load, store

CANDIDATE_ROOM = 32


def new_picture(sequence: Sequence) -> Picture:
    planes = [Plane(samples=new_plane(layout)) for layout in sequence.layouts]
    for plane, layout in zip(planes, sequence.layouts, strict=True):
        plane.flat = new_plane(layout) if sequence.tools.shading else plane.samples
    field = np.zeros((sequence.units_y // 2 + 1, sequence.units_x // 2 + 1), Motion.dtype)
    return Picture(planes=planes, motion_field=field)


def new_level_planes(shapes: list[tuple[int, int]]) -> list[LevelPlane]:
    return [LevelPlane(levels=np.zeros((rows, columns + LANES), np.int16)) for rows, columns in shapes]


def new_coding(sequence: Sequence) -> Coding:
    ctus, units = (sequence.ctus_y, sequence.ctus_x), (sequence.units_y, sequence.units_x)
    return Coding(
        sequence=sequence,
        blocks=np.zeros(ctus[0] * ctus[1] * BLOCKS_PER_CTU, Block.dtype),
        block_counts=np.zeros(ctus[0] * ctus[1], np.int32),
        owners=np.zeros(units, np.int32),
        edges=np.zeros(units, np.uint8),
        level_planes=new_level_planes([(layout.height, layout.width) for layout in sequence.layouts]),
    )


def new_scratch(sequence: Sequence, ctus_high: int = 1) -> np.ndarray:
    side = ctu_side(sequence)
    return np.zeros((ctus_high * side + LANES, side + 2 * LANES), np.int32)


def new_workspace(coding: Coding) -> Workspace:
    sequence = coding.sequence
    ws = Workspace(coding=coding, taps=Taps(), filtered_rows=new_scratch(sequence, 8))
    for name in ("prediction", "residual", "spare", "other_spare", "third_spare"):
        setattr(ws, name, new_scratch(sequence))
    cell = max(sequence.unit_w, sequence.unit_h)
    reach = 2 * ctu_side(sequence) + 8 * cell
    ws.border, ws.border_transposed = np.zeros((2, cell + LANES, 2 * reach), np.int32)[:, :, reach:]
    ws.lines = np.zeros((8, 2 * reach), np.int32)
    ws.candidates = np.zeros(CANDIDATE_ROOM, Block.dtype)
    ws.predictors = np.zeros(2, Motion.dtype)
    return ws


@kernel
def _copy_samples(source: Samples, target: Samples, width: int, height: int) -> None:
    copy_rect(source, target, width, height)


@kernel
def repeat_edges(samples: Samples, known: Rect, wanted: Rect, period_x: int, period_y: int) -> None:
    """Fill `wanted` around `known` by repeating the outermost `period` samples."""
    period_x, period_y = min(period_x, known.w), min(period_y, known.h)
    for y in range(known.y, known.y + known.h):
        row = samples.at(y, 0)
        for x in range(known.x - 1, wanted.x - 1, -1):
            row[x] = row[x + period_x if period_x > 1 else known.x]
        for x in range(known.x + known.w, wanted.x + wanted.w):
            row[x] = row[x - period_x if period_x > 1 else known.x + known.w - 1]
    for y in range(known.y - 1, wanted.y - 1, -1):
        _copy_samples(samples.at(y + period_y, wanted.x), samples.at(y, wanted.x), wanted.w, 1)
    for y in range(known.y + known.h, wanted.y + wanted.h):
        _copy_samples(samples.at(y - period_y, wanted.x), samples.at(y, wanted.x), wanted.w, 1)


def fill_margin(layout: Layout, samples: np.ndarray) -> None:
    width, height, margin = layout.width, layout.height, layout.margin
    wanted = Rect(-margin, -margin, width + 2 * margin, height + 2 * margin)
    repeat_edges(samples, Rect(0, 0, width, height), wanted, layout.edge_period_x, layout.edge_period_y)


def frame_areas(sequence: Sequence, format: VideoFormat, offset: tuple[int, int]) -> list[Rect]:
    """Where each of a frame's planes lies in the picture's."""
    return [
        Rect(offset[0] >> layout.shift_x, offset[1] >> layout.shift_y, columns, rows)
        for layout, (rows, columns) in zip(sequence.layouts, format.plane_shapes, strict=True)
    ]


def _window(samples: np.ndarray, area: Rect) -> np.ndarray:
    return samples[area.y : area.y + area.h, area.x : area.x + area.w]


def import_frame(frame: Frame, sequence: Sequence, areas: list[Rect], picture: Picture) -> None:
    shift = 16 - frame.format.bit_depth
    planes, shift = (
        (_to_ycocg(frame.planes, shift), 0) if frame.format.matrix == "rgb" else (frame.planes, shift)
    )
    for source, target, layout, area in zip(planes, picture.planes, sequence.layouts, areas, strict=True):
        np.left_shift(source, shift, out=_window(target.samples, area), dtype=np.uint16, casting="unsafe")
        repeat_edges(
            target.samples, area, Rect(0, 0, layout.width, layout.height), layout.cell_w, layout.cell_h
        )


def export_frame(picture: Picture, format: VideoFormat, areas: list[Rect]) -> Frame:
    windows = [_window(plane.samples, area) for plane, area in zip(picture.planes, areas, strict=True)]
    narrow, planes = _narrow_to_bytes if format.bit_depth == 8 else _narrow_to_words, []
    for window in _to_rgb(windows) if format.matrix == "rgb" else windows:
        planes.append(np.empty(window.shape, format.dtype))
        narrow(window, planes[-1], window.shape[1], window.shape[0], 16 - format.bit_depth)
    return Frame(tuple(planes), format)


@inline
def _narrow(source: Samples, target: View, width: int, height: int, shift: int) -> None:
    half, whole = (1 << shift) >> 1, width & -LANES
    for y in range(height):
        for x in range(0, whole, LANES):
            store(target, y, x, min(load(source, y, x) + half, SAMPLE_MAX) >> shift)
        for x in range(whole, width):
            target[y, x] = min(source[y, x] + half, SAMPLE_MAX) >> shift


@kernel
def _narrow_to_bytes(source: Samples, target: Bytes, width: int, height: int, shift: int) -> None:
    _narrow(source, target, width, height, shift)


@kernel
def _narrow_to_words(source: Samples, target: Samples, width: int, height: int, shift: int) -> None:
    _narrow(source, target, width, height, shift)


def _to_ycocg(planes: tuple[np.ndarray, ...], shift: int) -> tuple[np.ndarray, ...]:
    """RGB is coded as luma and two colour differences, which are far less alike than R, G and B."""
    red, green, blue = (plane.astype(np.int32) << shift for plane in planes)
    orange, greenness = (red - blue) >> 1, (2 * green - red - blue) >> 2
    return (red + 2 * green + blue + 2) >> 2, orange + MID_GREY, greenness + MID_GREY


def _to_rgb(planes: list[np.ndarray]) -> list[np.ndarray]:
    luma, orange, greenness = (plane.astype(np.int32) for plane in planes)
    orange, greenness = orange - MID_GREY, greenness - MID_GREY
    colours = luma - greenness + orange, luma + greenness, luma - greenness - orange
    return [np.clip(colour, 0, SAMPLE_MAX).astype(np.uint16) for colour in colours]
