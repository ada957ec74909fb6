"""Units, planes, cells and the lattice (Specification 5)."""

from dataclasses import dataclass
from math import isqrt
from typing import NamedTuple

import numpy as np

from .common import Rect, ceil_div, round_shift
from .headers import Grid, SequenceHeader

CTU = 16  # units on a side


class Step(NamedTuple):
    """From a lens to its neighbour in 1/256 sample, or to the next but one if `doubled`."""

    x: int
    y: int
    doubled: int


class Shape(NamedTuple):
    """An area as cells_x by cells_y cells, each of cell_w by cell_h samples."""

    cells_x: int
    cells_y: int
    cell_w: int
    cell_h: int


@dataclass
class Layout:
    """One plane's geometry, in its own samples."""

    index: int
    shift_x: int
    shift_y: int
    unit_w: int  # these two in luma samples
    unit_h: int
    width: int
    height: int
    across: Step
    down: Step
    cell_w: int = 1
    cell_h: int = 1
    period_x: int = 1
    period_y: int = 1
    is_hexagonal: bool = False

    def area(self, units: Rect) -> Rect:
        """The samples that a rectangle of units covers (Specification 5.3)."""
        left, right = ((x * self.unit_w) >> self.shift_x for x in (units.x, units.x + units.w))
        top, bottom = ((y * self.unit_h) >> self.shift_y for y in (units.y, units.y + units.h))
        return Rect(left, top, right - left, bottom - top)

    def shape(self, area: Rect) -> Shape:
        """Specification 5.5."""
        cell_w, cell_h = min(self.cell_w, area.w), min(self.cell_h, area.h)
        return Shape(area.w // cell_w, area.h // cell_h, cell_w, cell_h)

    def lens_offset(self, a: int, d: int) -> tuple[int, int]:
        """Where `a` steps across and `d` steps down lead, to the nearest sample."""
        across, down = self.across, self.down
        return round_shift(a * across.x + d * down.x, 8), round_shift(a * across.y + d * down.y, 8)

    def read(self, plane: np.ndarray, area: Rect, dx: int = 0, dy: int = 0) -> np.ndarray:
        """An area, moved by (dx, dy), of a plane that is extended without end (Specification 5.6)."""
        rows = _extended(area.y + dy, area.h, self.height, self.period_y)
        columns = _extended(area.x + dx, area.w, self.width, self.period_x)
        return plane[rows[:, None], columns]


def _extended(first: int, count: int, size: int, period: int) -> np.ndarray:
    at = np.arange(first, first + count)
    return np.where(at < 0, at % period, np.where(at < size, at, size - period + (at - size) % period))


class Geometry:
    def __init__(self, header: SequenceHeader) -> None:
        """Specification 5.2."""
        format, grid = header.format, header.grid
        self.unit_w, self.unit_h, self.offset = 4, 4, (0, 0)
        if header.tools.lens_tree:
            self.unit_w, self.unit_h = grid.pitch_x // 256, grid.pitch_y // 256
            self.offset = (
                -round_shift(grid.origin_x, 8) % self.unit_w,
                -round_shift(grid.origin_y, 8) % self.unit_h,
            )
        shift_x, shift_y = format.shifts[-1]
        self.granule = 2 if self.unit_w & shift_x or self.unit_h & shift_y else 1
        self.units_x = ceil_div(format.width + self.offset[0], self.unit_w * self.granule) * self.granule
        self.units_y = ceil_div(format.height + self.offset[1], self.unit_h * self.granule) * self.granule
        self.layouts = [self._layout(header, index) for index in range(len(format.shifts))]

    def _layout(self, header: SequenceHeader, index: int) -> Layout:
        shift_x, shift_y = header.format.shifts[index]
        width, height = (self.units_x * self.unit_w) >> shift_x, (self.units_y * self.unit_h) >> shift_y
        across, down = (_step(x >> shift_x, y >> shift_y, header.grid) for x, y in lattice(header.grid))
        layout = Layout(index, shift_x, shift_y, self.unit_w, self.unit_h, width, height, across, down)
        if header.tools.lens_tree:
            layout.cell_w, layout.cell_h = across.x // 256, down.y // 256
        if header.tools.lens_tree or header.tools.ray_motion:
            period_x = 2 * across.x - down.x if header.grid.kind == "hex-cols" else across.x
            period_y = 2 * down.y - across.y if header.grid.kind == "hex-rows" else down.y
            layout.period_x = min(round_shift(period_x, 8), width)
            layout.period_y = min(round_shift(period_y, 8), height)
        layout.is_hexagonal = header.grid is not None and header.grid.kind != "rect"
        return layout


def lattice(grid: Grid | None) -> tuple[tuple[int, int], tuple[int, int]]:
    """The steps across and down, as (x, y) in 1/256 luma sample (Specification 5.4)."""
    if grid is None:
        return (0, 0), (0, 0)
    x, y = grid.pitch_x, grid.pitch_y
    across, down = (x, 0), (0, y)
    if grid.kind == "hex-rows":
        down = x // 2, (isqrt(3 * y * y) + 1) // 2
    if grid.kind == "hex-cols":
        across = (isqrt(3 * x * x) + 1) // 2, y // 2
    return turned(*across, grid.tilt), turned(*down, grid.tilt)


def turned(x: int, y: int, tilt: int) -> tuple[int, int]:
    """A vector turned by a tilt in 1/4096 degree (Specification 40.3)."""
    one = 2**40
    angle = tilt * 4685083
    square = angle * angle // one
    sine = angle * (one - square // 6 + square * square // (120 * one)) // one
    cosine = one - square // 2 + square * square // (24 * one)
    return round_shift(x * cosine - y * sine, 40), round_shift(x * sine + y * cosine, 40)


def _step(x: int, y: int, grid: Grid | None) -> Step:
    if grid and grid.is_whole and (x % 256 or y % 256):
        return Step(2 * x, 2 * y, 1)
    return Step(x, y, 0)
