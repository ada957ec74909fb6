"""Cropping: only a square of each lens is coded, and the rims are filled in (Specification 26 and 27)."""

from dataclasses import replace
from itertools import product
from math import isqrt
from typing import NamedTuple

import numpy as np

from .common import Frame, Rect, clamp, require, round_shift
from .geometry import turned
from .headers import Format, Grid, SequenceHeader

U = 65536  # one luma sample

Lens = tuple[int, int]  # its square's (row, column) in the packed picture
Vector = tuple[int, int]  # (x, y)


class Lenses:
    """Where the lenses are (Specification 26.2). The constructor's x runs along the lines, and y across."""

    def __init__(self, grid: Grid, format: Format, side: int) -> None:
        self.is_rect, self.is_swapped = grid.kind == "rect", grid.kind == "hex-cols"
        pitch_x, pitch_y = self._swap(grid.pitch_x, grid.pitch_y)
        origin_x, origin_y = self._swap(grid.origin_x, grid.origin_y)
        self.step = step = 256 * pitch_x
        self.gap = gap = 256 * pitch_y if self.is_rect else isqrt(3 * (256 * pitch_y) ** 2) // 2
        stagger = 0 if self.is_rect else step // 2
        cx, cy = 256 * origin_x + 128 * pitch_x - U // 2, 256 * origin_y + 128 * pitch_y - U // 2
        self.pivot = self._swap(cx, cy)
        self.cosine, self.sine = turned(2**28, 0, grid.tilt)
        reach = (side // 2 - 1) * U
        corners = product((-reach, (format.width - 1) * U + reach), (-reach, (format.height - 1) * U + reach))
        xs, ys = zip(*(self._swap(*self.upright(corner)) for corner in corners), strict=True)
        skipped = (cy - min(ys)) // gap
        self.first_line = (cy - min(ys)) % gap + min(ys)
        self.start = [(cx + (k - skipped) * stagger - min(xs)) % step + min(xs) for k in (0, 1)]
        self.lines = max((max(ys) - self.first_line) // gap + 1, 1)
        self.places = max((max(xs) - min(self.start)) // step + 1, 1)
        self.rows, self.columns = self._swap(self.lines, self.places)

        # Specification 26.4
        forward = [(step, 0), (stagger, gap)] + ([] if self.is_rect else [(-stagger, gap)])
        diagonal = [(-step, -gap), (-step, gap), (step, -gap), (step, gap)] if self.is_rect else []
        self.forward = [self.turn(self._swap(x, y), self.sine) for x, y in forward]
        self.adjacent = self.forward + [(-x, -y) for x, y in self.forward]
        self.surrounding = self.adjacent + [self.turn(v, self.sine) for v in diagonal]

    def all(self) -> list[Lens]:
        return list(np.ndindex(self.rows, self.columns))

    def turn(self, v: Vector, sine: int) -> Vector:
        x, y = v
        return round_shift(x * self.cosine - y * sine, 28), round_shift(x * sine + y * self.cosine, 28)

    def upright(self, point: Vector) -> Vector:
        x, y = self.turn((point[0] - self.pivot[0], point[1] - self.pivot[1]), -self.sine)
        return self.pivot[0] + x, self.pivot[1] + y

    def tilted(self, point: Vector) -> Vector:
        x, y = self.turn((point[0] - self.pivot[0], point[1] - self.pivot[1]), self.sine)
        return self.pivot[0] + x, self.pivot[1] + y

    def upright_centre(self, lens: Lens) -> Vector:
        line, place = self._swap(*lens)
        return self._swap(self.start[line % 2] + place * self.step, self.first_line + line * self.gap)

    def centre(self, lens: Lens) -> Vector:
        return self.tilted(self.upright_centre(lens))

    def nearest(self, x: int, y: int) -> tuple[Lens, int, int]:
        """The nearest lens, and the point's offset from its centre (Specification 26.3)."""
        point = self.upright((x, y))
        along, across = self._swap(*point)
        before, distances = (across - self.first_line) // self.gap, {}
        for line in (clamp(before, 0, self.lines - 1), clamp(before + 1, 0, self.lines - 1)):
            place = clamp((along - self.start[line % 2] + self.step // 2) // self.step, 0, self.places - 1)
            lens = self._swap(line, place)
            distances[lens] = sum((p - c) ** 2 for p, c in zip(point, self.upright_centre(lens), strict=True))
        lens = min(distances, key=distances.get)
        cx, cy = self.centre(lens)
        return lens, x - cx, y - cy

    def beside(self, lens: Lens, v: Vector) -> Lens:
        """Specification 26.4."""
        cx, cy = self.centre(lens)
        found, dx, dy = self.nearest(cx + v[0], cy + v[1])
        return found if abs(dx) + abs(dy) < U // 2 else lens

    def _swap(self, a: int, b: int) -> tuple[int, int]:
        return (b, a) if self.is_swapped else (a, b)


def fine(v: Vector) -> Vector:
    return round_shift(v[0], 12), round_shift(v[1], 12)


class Axis(NamedTuple):
    """A square along x or y (Specification 26.5)."""

    shift: int
    length: int
    corner: int
    inner: int

    @classmethod
    def of(cls, centre: int, side: int, shift: int) -> "Axis":
        length, middle = side >> shift, ((centre + U // 2) >> shift) - U // 2
        corner = (middle - (length - 2) * (U // 2)) // U
        return cls(shift, length, corner, (middle - corner * U) >> 12)

    def whole_and_part(self, offset: int) -> tuple[int, int]:
        position = clamp(self.inner + (offset >> self.shift), 0, 16 * (self.length - 1))
        whole = min(position >> 4, self.length - 2)
        return whole, position - 16 * whole


class Square:
    """One lens's samples in one plane (Specification 26.5)."""

    def __init__(self, packed: np.ndarray, lens: Lens, centre: Vector, side: int, shifts: Vector) -> None:
        self.x, self.y = Axis.of(centre[0], side, shifts[0]), Axis.of(centre[1], side, shifts[1])
        (row, column), width, height = lens, self.x.length, self.y.length
        self.samples = packed[Rect(column * width, row * height, width, height).slices]

    def look(self, offset_x: int, offset_y: int) -> int:
        (x, part_x), (y, part_y) = self.x.whole_and_part(offset_x), self.y.whole_and_part(offset_y)
        (a, b), (c, d) = self.samples[y : y + 2, x : x + 2].tolist()
        upper, lower = a * (16 - part_x) + b * part_x, c * (16 - part_x) + d * part_x
        return round_shift(upper * (16 - part_y) + lower * part_y, 8)


Squares = dict[Lens, Square]


class Cropping:
    def __init__(self, header: SequenceHeader) -> None:
        """Specification 26.1."""
        format, grid = header.format, header.grid
        self.format, self.grid, self.shading = format, grid, header.rim_shading
        self.side = side = 2 * header.tools.cropping
        self.lenses = Lenses(grid, format, side)
        packed = replace(format, width=self.lenses.columns * side, height=self.lenses.rows * side)
        holds_a_lens = 256 * format.width >= grid.pitch_x and 256 * format.height >= grid.pitch_y
        require(holds_a_lens, "a cropped picture is smaller than one lens")
        require(max(packed.width, packed.height) <= 16384, "the packed picture is too large")
        self.packed_header = replace(header, format=packed, grid=Grid("rect", 256 * side, 256 * side))

    def restore(self, packed: Frame) -> Frame:
        """Specification 27."""
        lenses = self.lenses
        planes = [
            {lens: Square(plane, lens, lenses.centre(lens), self.side, shifts) for lens in lenses.all()}
            for plane, shifts in zip(packed, self.format.shifts, strict=True)
        ]
        disparities = self._disparities(planes[1 if self.format.matrix == "rgb" else 0])
        return [self._restore_plane(index, squares, disparities) for index, squares in enumerate(planes)]

    def _costs(self, squares: Squares, sign: int) -> dict[Lens, np.ndarray]:
        """Each lens's costs, for the shifts from 2 upwards (Specification 27.1)."""
        lenses = self.lenses
        span = (self.side - 1) * 8192 // max(self.grid.pitch_x, self.grid.pitch_y) + 1
        n, shifts = max(span, 6), range(2, max(2 * span // 3, 5))
        own = {lens: np.zeros(len(shifts), np.int64) for lens in squares}
        for v in lenses.forward:
            strips = {lens: _strip(square, fine(v), n)[::sign] for lens, square in squares.items()}
            mismatch = {}
            for lens, strip in strips.items():
                ahead = lenses.beside(lens, v)
                means = [32 * abs(strip[t:] - strips[ahead][: n - t]).sum() // (n - t) for t in shifts]
                mismatch[lens] = np.array(means) if ahead != lens else 0
            for lens in squares:
                behind = lenses.beside(lens, (-v[0], -v[1]))
                own[lens] += mismatch[lens] + (mismatch[behind] if behind != lens else 0)
        return {
            lens: 2 * own[lens] + sum(own[lenses.beside(lens, v)] for v in lenses.adjacent)
            for lens in squares
        }

    def _disparities(self, squares: Squares) -> dict[Lens, int]:
        """Specification 27.2."""
        costs = {sign: self._costs(squares, sign) for sign in (1, -1)}
        totals = {sign: sum(cost.min() for cost in costs[sign].values()) for sign in (1, -1)}
        sign = -1 if totals[-1] < totals[1] else 1
        overall, disparities = sum(costs[sign].values()) // (8 * len(squares)), {}
        for lens, own in costs[sign].items():
            cost = (own + overall).tolist()
            best = clamp(cost.index(min(cost)), 1, len(cost) - 2)
            t, (before, at, after) = 2 + best, cost[best - 1 : best + 2]
            slope = max(max(before, after) - at, 1)
            disparities[lens] = sign * (8 * t + clamp((8 * (before - after) + slope) // (2 * slope), -8, 8))
        return disparities

    def _restore_plane(self, index: int, squares: Squares, disparities: dict[Lens, int]) -> np.ndarray:
        """Specification 27.3 and 27.4."""
        (height, width), (sx, sy) = self.format.plane_shapes[index], self.format.shifts[index]
        plane = np.full((height, width), -1, np.int64)  # -1 where no square lies
        for square in squares.values():
            for (row, column), sample in np.ndenumerate(square.samples):
                x, y = square.x.corner + column, square.y.corner + row
                if 0 <= x < width and 0 <= y < height:
                    plane[y, x] = max(plane[y, x], sample)
        black, white = _black(self.format, index), (1 << self.format.bit_depth) - 1
        for y, x in np.argwhere(plane < 0).tolist():
            position = (((2 * x + 1) << sx) - 1) * (U // 2), (((2 * y + 1) << sy) - 1) * (U // 2)
            light, gain = self._borrow(position, squares, disparities)
            plane[y, x] = clamp(black + round_shift((light - black) * gain, 7), 0, white)
        return plane

    def _borrow(self, position: Vector, squares: Squares, disparities: dict[Lens, int]) -> tuple[int, int]:
        """A rim sample as a neighbour shows it, and the gain that darkens it (Specification 27.4)."""
        lens, dx, dy = self.lenses.nearest(*position)
        here, sign = (dx >> 12, dy >> 12), 1 if disparities[lens] > 0 else -1
        v = max(self.lenses.surrounding, key=lambda v: sign * _towards(fine(v), here))
        source, limit = self.lenses.beside(lens, v), 8 * (self.side - 1)
        both = disparities[lens] + disparities[source] if source != lens else 0
        there = [
            clamp(o - round_shift(both * f, 9), -limit, limit) for o, f in zip(here, fine(v), strict=True)
        ]
        shade_here, shade_there = self._shade(*here), self._shade(*there)
        return squares[source].look(*there), min((128 * shade_here + shade_there // 2) // shade_there, 256)

    def _shade(self, x: int, y: int) -> int:
        x, y = 256 * x // (self.grid.pitch_x >> 4), 256 * y // (self.grid.pitch_y >> 4)
        return self.shading[min(((x * x + y * y) * (32 if self.lenses.is_rect else 48)) >> 16, 15)]


def _strip(square: Square, f: Vector, n: int) -> np.ndarray:
    strip = np.zeros((n, 5), np.int64)
    for i, j in np.ndindex(strip.shape):
        a, b = 2 * i - (n - 1), (j - 2) * (n // 4)
        strip[i, j] = square.look(round_shift(a * f[0] - b * f[1], 6), round_shift(a * f[1] + b * f[0], 6))
    return strip


def _towards(f: Vector, offset: Vector) -> int:
    """How far an offset leads in a step's heading."""
    length = isqrt(f[0] ** 2 + f[1] ** 2)
    return 256 * f[0] // length * offset[0] + 256 * f[1] // length * offset[1]


def _black(format: Format, index: int) -> int:
    if format.matrix == "rgb":
        return 0
    if index > 0:
        return 1 << (format.bit_depth - 1)
    is_limited = format.range == "limited" or (format.range == "unspecified" and format.chroma != "400")
    return 16 << (format.bit_depth - 8) if is_limited else 0
