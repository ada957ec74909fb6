"""What a lossless sample is predicted from (Specification 22)."""

from typing import NamedTuple

import numpy as np

from .common import clamp, round_shift, sums_under
from .geometry import lattice
from .headers import Grid

Vector = tuple[int, int]  # (x, y)
HERE, WEST, NORTH, EAST, SOUTH = (0, 0), (-1, 0), (0, -1), (1, 0), (0, 1)
CROSS = [WEST, NORTH, EAST, SOUTH]
CORNERS = [(-1, -1), (1, -1), (-1, 1), (1, 1)]
RING = [(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2), (-2, -1), (-1, -2), (1, -2), (2, -1)]
RING += [(-2, -2), (2, -2), (-3, 0), (0, -3), (-3, -1), (-1, -3), (1, -3), (3, -1), (-3, -2), (-2, -3)]
RING += [(2, -3), (3, -2), (-4, 0), (0, -4), (-4, -1)]
EARLIER_LENSES = {
    "rect": [(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2)],
    "hex-rows": [(0, -1), (1, -1), (-1, 0)],
    "hex-cols": [(-1, 0), (1, -1), (0, -1)],
}
ZERO, S, R, P, PR, FIRST_GUIDE = range(6)  # the layers; each guide has two, G and GR


class Layers(NamedTuple):
    values: np.ndarray  # times 4, or on a curve
    residuals: np.ndarray


class Point(NamedTuple):
    layer: int
    s: Vector = HERE
    lens: Vector = HERE


class Tap(NamedTuple):
    plus: Point
    minus: Point = Point(ZERO)


class Lens:
    """The grid as one plane of one stripe sees it."""

    def __init__(self, grid: Grid | None, sx: int, sy: int, top: int, is_fast: bool) -> None:
        """Specification 22.1."""
        self.grid, self.sx, self.sy, self.top = grid, sx, sy, top
        self.across, self.down = (ax, ay), (dx, dy) = lattice(grid)
        pairs = EARLIER_LENSES[grid.kind] if grid else []
        steps = [((i * ax + j * dx) >> sx, (i * ay + j * dy) >> sy) for i, j in pairs]
        if grid and grid.tilt:
            steps = [(x, y) if is_earlier((x, y), HERE) else (-x, -y) for x, y in steps]
        self.steps = [step for step in steps if is_earlier(step, HERE)][: 4 if is_fast else None]
        self.x = -min((round_shift(x, 8) for x, _ in self.steps[:4]), default=0)
        self.y = -min((round_shift(y, 8) for _, y in self.steps[:4]), default=0)

    def zone(self, x: int, y: int) -> int:
        """Specification 22.5."""
        return 3 if y == 0 else 1 if y <= self.y else 2 if x <= self.x else 0

    def phase(self, x: int, y: int) -> int:
        """Specification 22.5."""
        if self.grid is None:
            return 0
        u = (x << self.sx) * 256 + 128 - self.grid.origin_x
        v = ((y << self.sy) + self.top) * 256 + 128 - self.grid.origin_y
        (ax, ay), (dx, dy) = self.across, self.down
        area = ax * dy - ay * dx
        nx, ny = min(self.grid.pitch_x >> 8, 16), min(self.grid.pitch_y >> 8, 16)
        return (u * dy - v * dx) * nx // area % nx + 16 * ((v * ax - u * ay) * ny // area % ny)


def is_earlier(lens: Vector, s: Vector) -> bool:
    x, y = round_shift(lens[0], 8) + s[0], round_shift(lens[1], 8) + s[1]
    return y < 0 or (y == 0 and x < 0)


def taps(lenses: list[Vector], guides: int, is_intra: bool, sites: list[Vector], is_fast: bool) -> list[Tap]:
    """Specification 22.3. In a mosaic, `sites` has those of all four planes."""
    rest = []
    for k, lens in enumerate(lenses if is_intra else lenses[:4]):
        brief = k // 2 + (not is_intra or guides > 0)
        around = CROSS + CORNERS if brief == 0 else CROSS if brief == 1 else [WEST, NORTH]
        rest += [Tap(Point(S, s, lens), Point(S, HERE, lens)) for s in around if is_earlier(lens, s)]
        rest += [Tap(Point(S, WEST, lens), Point(S, WEST))]
    if not is_fast:
        rest += [Tap(Point(R, HERE, lens)) for lens in lenses[:4]]
        rest += [Tap(Point(R, s)) for s in RING[:4]]
    for guide in range(guides):
        g = FIRST_GUIDE + 2 * guide
        if sites:
            dx, dy = (sites[guides][axis] - sites[guide][axis] for axis in (0, 1))
            rest += [Tap(Point(g + 1, s)) for s in _box(dx, dy, 0)]
            rest += [Tap(Point(g, s), Point(g)) for s in _box(dx, dy, 1) if s != HERE]
        else:
            rest += [Tap(Point(g + 1))]
            rest += [Tap(Point(g, s), Point(g)) for s in (CROSS + CORNERS[:2] if is_intra else [WEST, NORTH])]
        rest += [Tap(Point(g, HERE, lens), Point(g)) for lens in lenses[:2]]
    if not is_intra:
        rest += [Tap(Point(P, s), Point(P)) for s in [*CROSS, *CORNERS, (-2, 0), (0, -2)]]
        rest += [Tap(Point(P, WEST), Point(S, WEST)), Tap(Point(PR))]
        for x, y in lenses[:4]:
            rest += [Tap(Point(P, HERE, (x, y)), Point(P)), Tap(Point(P, HERE, (-x, -y)), Point(P))]
    n = 17 if not lenses else 7 if guides else 11
    n += -(n + len(rest)) % 8
    return [Tap(Point(S, s), Point(S, _inwards(*s))) for s in RING[1 : n + 1]] + rest


def _box(dx: int, dy: int, more: int) -> list[Vector]:
    xs, ys = (range(min(d, 0) - more, max(d, 0) + 1) for d in (dx, dy))
    return [(x, y) for y in ys for x in xs]


def _inwards(x: int, y: int) -> Vector:
    if (x, y) == NORTH:
        return WEST
    return (x + (1 if x < 0 else -1), y) if abs(x) >= abs(y) else (x, y + 1)


def spread_points(lenses: list[Vector], guides: int, is_intra: bool) -> list[Point]:
    """Specification 22.4."""
    rest = [Point(R, HERE, lens) for lens in lenses]
    rest += [Point(R, s, lens) for lens in lenses[:2] for s in (WEST, EAST)]
    layers = [FIRST_GUIDE + 2 * guide + 1 for guide in range(guides)] + ([] if is_intra else [PR])
    rest += [Point(layer, s) for layer in layers for s in (HERE, EAST, SOUTH)]
    n = 12 + -(12 + len(rest)) % 8
    return [Point(R, s) for s in RING[:n]] + rest


class Surroundings:
    """A plane's layers, with a margin that no point can pass (Specification 22.2)."""

    def __init__(
        self,
        lens: Lens,
        tiles: np.ndarray,
        previous: Layers,
        guides: list[Layers],
        taps: list[Tap],
        points: list[Point],
    ) -> None:
        self.lens, (self.height, self.width) = lens, previous.values.shape
        self.margin = margin = 70 + 2 * max(
            (abs(part) >> 8 for step in lens.steps for part in step), default=0
        )
        layers = [np.pad(np.zeros_like(previous.values), margin)] * 3  # ZERO, S and R
        for values, residuals in [previous, *guides]:
            layers.append(np.pad(self._shrunk(values), margin, mode="edge"))
            layers.append(np.pad(self._shrunk(residuals), margin))
        self.layers = np.stack(layers)
        lists = [tap.plus for tap in taps], [tap.minus for tap in taps], points
        self.offsets = [[[self._offsets(each, *tile) for each in lists] for tile in row] for row in tiles]

    def read(self, x: int, y: int) -> tuple[np.ndarray, np.ndarray, int]:
        """A sample's taps, its spread points, and S(WEST)."""
        offsets = self.offsets[(y << self.lens.sy) >> 5][(x << self.lens.sx) >> 5]
        x, y = x + self.margin, y + self.margin
        plus, minus, points = (self.layers[layer, y + dy, x + dx] for layer, dx, dy in offsets)
        return plus - minus, points, int(self.layers[S, y, x - 1])

    def touching_sum(self, x: int, y: int) -> int:
        """The sum of S(s) over the first 4 of RING."""
        return sum(int(self.layers[S, self.margin + y + dy, self.margin + x + dx]) for dx, dy in RING[:4])

    def far_points(self) -> np.ndarray:
        """Which spread points are not of R in the sample's own row, while all tiles are zero."""
        layer, _, dy = self.offsets[0][0][2]
        return (layer != R) | (dy != 0)

    def write(self, x: int, y: int, position: int, residual: int) -> None:
        self.layers[S, y + self.margin, x + self.margin] = position
        self.layers[R, y + self.margin, x + self.margin] = residual

    def extend_row(self, y: int) -> None:
        margin, period = self.margin, clamp(self.lens.x, 1, self.width)
        row = self.layers[S, margin + y]
        for x in range(margin + self.width, len(row)):
            row[x] = row[x - period]
        self.layers[S, margin + y + 1, :margin] = row[margin]
        if y == 0:
            self.layers[S, margin - 4 : margin, margin:] = row[margin:]

    def finished(self) -> Layers:
        inside = self.layers[:, self.margin : -self.margin, self.margin : -self.margin]
        return Layers(inside[S], inside[R])

    def _offsets(self, points: list[Point], motion_x: int, motion_y: int, disparity: int) -> np.ndarray:
        """The points' layers, x offsets and y offsets in one tile."""
        rows, sx, sy = [], self.lens.sx, self.lens.sy
        for layer, s, lens in points:
            x, y = (s[axis] + round_shift(lens[axis] * (64 + disparity), 14) for axis in (0, 1))
            if layer in (P, PR):
                x, y = x + ((motion_x + sx) >> sx), y + ((motion_y + sy) >> sy)
            rows.append((layer, x, y))
        return np.array(rows).T

    def _shrunk(self, layer: np.ndarray) -> np.ndarray:
        if layer.shape == (self.height, self.width):
            return layer
        return sums_under(layer, self.lens.sx, self.lens.sy) >> (self.lens.sx + self.lens.sy)
