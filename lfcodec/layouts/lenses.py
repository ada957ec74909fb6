"""The lenses of a grid that fall on a picture: where each is, and who its neighbours are.

Everything is whole numbers of 1/UNIT sample, because restoring cropped micro-images relies on it and
must give the same picture on every machine.

Specification 26.2 to 26.4.
"""

from functools import cached_property
from math import isqrt
from typing import TypeVar

import numpy as np

from lfcodec.grid import LensGrid, turned

UNIT = 1 << 16
TURN_BITS = 28  # of the sine and cosine; times any position, they fit in 64 bits

Whole = TypeVar("Whole", int, np.ndarray)


class Lenses:
    """The lenses centred at most `reach` samples outside a picture, numbered row by row.

    They form a `rows` by `columns` array. On a hexagonal grid the lenses stand in lines (rows for
    "hex-rows", columns for "hex-cols") and every other line is staggered by half a pitch.

    A tilted grid is laid out upright, on the smallest box that holds the picture turned back. So its
    array has lenses in the corners that lie further outside the picture.
    """

    def __init__(self, grid: LensGrid, width: int, height: int, reach: int = 0) -> None:
        self.pitch = round(grid.pitch_x * UNIT), round(grid.pitch_y * UNIT)
        self._order = -1 if grid.kind == "hex-cols" else 1  # turns (x, y) into (along, across) and back
        self._step, across = self.pitch[:: self._order]
        self._gap = across if grid.kind == "rect" else isqrt(3 * across * across) // 2
        self._stagger = 0 if grid.kind == "rect" else self._step // 2
        self._pivot = round(grid.centre[0] * UNIT), round(grid.centre[1] * UNIT)
        self._cosine, self._sine = turned(1 << TURN_BITS, 0, grid.tilt)
        along, across = self._pivot[:: self._order]
        (start, end), (near, far) = self._upright_box(width, height, reach)[:: self._order]
        skipped, offset = divmod(across - near, self._gap)
        self._first_line = near + offset
        starts = [start + (along + (line - skipped) * self._stagger - start) % self._step for line in (0, 1)]
        self._starts = np.array(starts, np.int64)
        self._lines = max(1, (far - self._first_line) // self._gap + 1)
        self._per_line = max(1, (end - min(starts)) // self._step + 1)
        self.columns, self.rows = (self._per_line, self._lines)[:: self._order]

    def _upright_box(self, width: int, height: int, reach: int) -> list[tuple[int, int]]:
        """The least and greatest x, and y, of the picture and its reach once they are turned back."""
        ends_x, ends_y = ((-reach * UNIT, (side - 1 + reach) * UNIT) for side in (width, height))
        corners = [self._about_pivot(x, y, -1) for x in ends_x for y in ends_y]
        return [(min(values), max(values)) for values in zip(*corners, strict=True)]

    def _turn(self, x: Whole, y: Whole, direction: int = 1) -> tuple[Whole, Whole]:
        """Vectors turned by the tilt, or back if `direction` is -1."""
        cosine, sine, half = self._cosine, direction * self._sine, 1 << (TURN_BITS - 1)
        return (x * cosine - y * sine + half) >> TURN_BITS, (x * sine + y * cosine + half) >> TURN_BITS

    def _about_pivot(self, x: Whole, y: Whole, direction: int) -> tuple[Whole, Whole]:
        """Points turned about the lens at the grid's origin."""
        if not self._sine:
            return x, y
        pivot_x, pivot_y = self._pivot
        x, y = self._turn(x - pivot_x, y - pivot_y, direction)
        return x + pivot_x, y + pivot_y

    def __len__(self) -> int:
        return self.rows * self.columns

    @cached_property
    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and the y of every lens."""
        row, column = np.divmod(np.arange(len(self), dtype=np.int64), self.columns)
        place, line = (column, row)[:: self._order]
        along, across = self._starts[line & 1] + place * self._step, self._first_line + line * self._gap
        x, y = (along, across)[:: self._order]
        return self._about_pivot(x, y, 1)

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        """(x, y) to each adjacent lens. The second half of the list is the first half reversed in sign."""
        half = [(self._step, 0), (self._stagger, self._gap)]
        if self._stagger:
            half.append((-self._stagger, self._gap))
        half = [self._turn(a, b) if self._order == 1 else self._turn(b, a) for a, b in half]
        return half + [(-x, -y) for x, y in half]

    @cached_property
    def neighbours(self) -> np.ndarray:
        """[step, lens]: the lens that each of `steps` leads to."""
        return np.stack([self._beside(x, y) for x, y in self.steps])

    @cached_property
    def surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        """`steps` and `neighbours`, followed on a rectangular grid by the four diagonal ones."""
        pitch_x, pitch_y = self.pitch
        diagonals = (
            []
            if self._stagger
            else [self._turn(x, y) for x in (-pitch_x, pitch_x) for y in (-pitch_y, pitch_y)]
        )
        neighbours = [*self.neighbours, *(self._beside(x, y) for x, y in diagonals)]
        return np.array(self.steps + diagonals, np.int64), np.stack(neighbours)

    def _beside(self, step_x: int, step_y: int) -> np.ndarray:
        """For each lens the one a lattice step away, or the lens itself where there is none."""
        x, y = self.centres
        found = self.nearest(x + step_x, y + step_y)
        exact = abs(x[found] - x - step_x) + abs(y[found] - y - step_y) < UNIT // 2
        return np.where(exact, found, np.arange(len(self)))

    def nearest(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The lens nearest to each point."""
        along, across = self._about_pivot(x, y, -1)[:: self._order]
        before = (across - self._first_line) // self._gap
        first, first_distance = self._nearest_in_line(before, along, across)
        second, second_distance = self._nearest_in_line(before + 1, along, across)
        return np.where(second_distance < first_distance, second, first)

    def _nearest_in_line(
        self, line: np.ndarray, along: np.ndarray, across: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        line = np.clip(line, 0, self._lines - 1)
        along = along - self._starts[line & 1]
        place = np.clip((along + self._step // 2) // self._step, 0, self._per_line - 1)
        distance = (along - place * self._step) ** 2 + (across - self._first_line - line * self._gap) ** 2
        column, row = (place, line)[:: self._order]
        return row * self.columns + column, distance

    def locate(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lens nearest to each point, and the point's x and y from that lens's centre."""
        lens = self.nearest(x, y)
        return lens, x - self.centres[0][lens], y - self.centres[1][lens]
