"""Small pieces of a frame, on which the encoder tries the choices that it makes once for a stream."""

from dataclasses import replace

from lfcodec.frame import Frame, luma_of
from lfcodec.grid import LensGrid
from lfcodec.layouts.views import plane_shifts
from lfcodec.lightfield.parallax import whole_lenses

_ROOM_FOR_TWO = 6  # patches' worth of lenses


def cut_patches(frame: Frame, grid: LensGrid, side: int) -> list[Frame]:
    """Squares of `side` whole lenses along the diagonal: two of them, or one if the frame is small."""
    axes = tops, lefts = whole_lenses(frame.format, grid)
    if not (tops and lefts):
        return [frame]
    height, width = (min(len(axis), side) * axis.step for axis in axes)
    format, patches = replace(frame.format, width=width, height=height), []
    for quarter in (1, 3) if len(tops) * len(lefts) >= _ROOM_FOR_TWO * side * side else (2,):
        top, left = (axis[max(len(axis) - side, 0) * quarter // 4] for axis in axes)
        planes = []
        for index, (rows, columns) in enumerate(format.plane_shapes):
            shift_x, shift_y = plane_shifts(format, index)
            planes.append(frame.planes[index][top >> shift_y :, left >> shift_x :][:rows, :columns])
        patches.append(Frame(tuple(planes), format))
    return patches


def middle_of(frame: Frame, grid: LensGrid, side: int) -> tuple[Frame, LensGrid]:
    """The luma of the frame's middle, and its grid. An even corner keeps a mosaic's pattern."""
    top, left = (max(length - side, 0) // 4 * 2 for length in luma_of(frame).shape)
    luma = luma_of(frame)[top : top + side, left : left + side]
    height, width = luma.shape
    format = replace(frame.format, width=width, height=height, chroma="400", matrix="unspecified", stack=None)
    return Frame((luma,), format), replace(grid, origin=(grid.origin[0] - left, grid.origin[1] - top))
