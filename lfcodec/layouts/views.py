"""Lenslet pictures to views and back, exactly, on rectangular grids of whole pitch.

Sample (row, column) of every micro-image has passed through the same part of the main lens, so
together these samples are one view of the scene, with one sample for each lens.

A subsampled chroma sample covers luma samples of several views. Each of them gets a copy, so colour
views are always 4:4:4, and joining averages the copies back into the sample they came from.

Specification 24.1 and 24.5.
"""

from dataclasses import replace

import numpy as np

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import CHROMA_SHIFTS, Frame, VideoFormat
from lfcodec.grid import LensGrid

__all__ = ["join_views", "split_views"]

Views = list[list[Frame]]  # [row][column]


def split_views(frame: Frame, grid: LensGrid) -> Views:
    """All pitch_y by pitch_x views. A lens cut by the picture's edge is completed from the next one."""
    rows, columns = view_counts(grid)
    return pick_views(frame, grid, range(rows), range(columns))


def join_views(views: Views, format: VideoFormat | None = None, grid: LensGrid | None = None) -> Frame:
    """Interleave views. Given the `format` and `grid` that were split, this returns that very frame."""
    common = common_format(views)
    rows, columns = len(views), len(views[0])
    grid = grid or LensGrid(columns, rows)
    format = format or joined_format(common, rows, columns)
    expected = view_format(format, grid)
    if (rows, columns) != view_counts(grid) or _layout(common) != _layout(expected):
        raise InputError(
            f"{columns}x{rows} views of {_layout(common)} do not make a {format.width}x{format.height} "
            f"picture, which has {grid.pitch_x:g}x{grid.pitch_y:g} views of {_layout(expected)}"
        )
    left, top = _overhang(grid)
    planes = []
    for index in range(len(format.plane_shapes)):
        stack = np.array([[full_plane(view, index) for view in row] for row in views])
        plane = stack.transpose(2, 0, 3, 1).reshape(common.height * rows, common.width * columns)
        plane = plane[top : top + format.height, left : left + format.width]
        planes.append(_subsampled(plane, *plane_shifts(format, index)))
    return Frame(tuple(planes), format)


def pick_views(frame: Frame, grid: LensGrid, rows: range, columns: range) -> Views:
    """Some of the views of `split_views`."""
    format = view_format(frame.format, grid)
    (pitch_y, pitch_x), (left, top) = view_counts(grid), _overhang(grid)
    shifts = [plane_shifts(frame.format, index) for index in range(len(frame.planes))]

    def view(row: int, column: int) -> Frame:
        y = _positions(row - top, pitch_y, format.height, frame.format.height)
        x = _positions(column - left, pitch_x, format.width, frame.format.width)
        planes = (p[np.ix_(y >> sy, x >> sx)] for p, (sx, sy) in zip(frame.planes, shifts, strict=True))
        return Frame(tuple(planes), format)

    return [[view(row, column) for column in columns] for row in rows]


def view_counts(grid: LensGrid) -> tuple[int, int]:
    """(rows, columns) of views."""
    if not grid.is_integer_rect:
        raise ConfigError(
            f"exact views need a rectangular grid of whole pitch, and this one is {grid}; "
            "render views instead (lftool views --views N)"
        )
    return int(grid.pitch_y), int(grid.pitch_x)


def view_format(format: VideoFormat, grid: LensGrid) -> VideoFormat:
    """The format of each view of a lenslet picture."""
    (rows, columns), (left, top) = view_counts(grid), _overhang(grid)
    width, height = -(-(format.width + left) // columns), -(-(format.height + top) // rows)
    return replace(format, width=width, height=height, chroma=_unsubsampled(format.chroma))


def joined_format(view: VideoFormat, rows: int, columns: int) -> VideoFormat:
    """The format of the lenslet picture that holds every sample of such views."""
    width, height = view.width * columns, view.height * rows
    return replace(view, width=width, height=height, chroma=_unsubsampled(view.chroma))


def common_format(views: Views) -> VideoFormat:
    """The format of a full rectangle of like views."""
    if not views or not views[0] or any(len(row) != len(views[0]) for row in views):
        raise InputError("the views must fill a rectangle of rows and columns")
    first = views[0][0].format
    for row, line in enumerate(views):
        for column, view in enumerate(line):
            if _layout(view.format) != _layout(first):
                raise InputError(
                    f"the view in row {row}, column {column} is {_layout(view.format)}, "
                    f"but the first is {_layout(first)}"
                )
    return first


def plane_shifts(format: VideoFormat, index: int) -> tuple[int, int]:
    """log2 of a plane's subsampling in x and y."""
    return CHROMA_SHIFTS[format.chroma] if index else (0, 0)


def full_plane(frame: Frame, index: int) -> np.ndarray:
    """A plane at the size of luma, its samples repeated."""
    shift_x, shift_y = plane_shifts(frame.format, index)
    if not shift_x:
        return frame.planes[index]
    plane = frame.planes[index].repeat(1 << shift_x, axis=1).repeat(1 << shift_y, axis=0)
    return plane[: frame.format.height, : frame.format.width]


def black_level(format: VideoFormat, index: int) -> int:
    """A plane's value where no light falls. YCbCr of unspecified range is taken as limited."""
    if format.matrix == "rgb":
        return 0
    if index:
        return 1 << (format.bit_depth - 1)
    limited = format.color_range == "limited" or (format.color_range != "full" and format.chroma != "400")
    return 16 << (format.bit_depth - 8) if limited else 0


def _unsubsampled(chroma: str) -> str:
    return "400" if chroma == "400" else "444"


def _layout(format: VideoFormat) -> str:
    colour = "grey" if format.chroma == "400" else "RGB" if format.matrix == "rgb" else "YCbCr"
    return f"{format.width}x{format.height} {format.bit_depth}-bit {colour}"


def _overhang(grid: LensGrid) -> tuple[int, int]:
    """How far the first lens begins to the left of the picture, and above it."""
    return -round(grid.origin[0]) % int(grid.pitch_x), -round(grid.origin[1]) % int(grid.pitch_y)


def _positions(first: int, pitch: int, count: int, side: int) -> np.ndarray:
    positions = first + pitch * np.arange(count)
    positions[positions < 0] += pitch
    positions[positions >= side] -= pitch
    return positions.clip(0, side - 1)


def _subsampled(plane: np.ndarray, shift_x: int, shift_y: int) -> np.ndarray:
    if not shift_x:
        return np.ascontiguousarray(plane)
    plane = np.pad(plane, ((0, plane.shape[0] & shift_y), (0, plane.shape[1] & shift_x)), mode="edge")
    blocks = plane.reshape(plane.shape[0] >> shift_y, 1 << shift_y, plane.shape[1] >> shift_x, 1 << shift_x)
    shift = shift_x + shift_y
    return (blocks.sum(axis=(1, 3), dtype=np.int32) + (1 << (shift - 1))) >> shift
