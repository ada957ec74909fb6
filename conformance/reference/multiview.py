"""The views layout: each frame is a set of small pictures (Specification 24 and 25)."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from .arithmetic import ArithmeticDecoder
from .common import GREY, Frame, ceil_div, clamp, clip, shrunk
from .headers import PictureHeader, SequenceHeader
from .output import cut_out, to_frame
from .picture import PictureDecoder, Store
from .state import Picture

STRUCTURES = (None, "serpentine", "smvc", "tmvc", "residual", "residual_tmvc", "adaptive")

View = tuple[int, int]  # (row, column)


class Plan(NamedTuple):
    """Specification 24.2."""

    view: View
    offset: int
    neighbours: list[View]
    frames: int
    base: View | None = None


@dataclass
class CodedFrame:
    number: int
    samples: dict[View, Frame]  # the coded samples: a residual view stays a residual
    motion: dict[View, dict]


class MultiviewDecoder:
    def __init__(self, header: SequenceHeader) -> None:
        """Specification 24.1."""
        self.format, self.structure, grid = header.format, STRUCTURES[header.tools.views], header.grid
        self.rows, self.columns = grid.pitch_y >> 8, grid.pitch_x >> 8
        self.left = -round(Fraction(grid.origin_x, 256)) % self.columns  # Python rounds halves to even
        self.top = -round(Fraction(grid.origin_y, 256)) % self.rows
        self.view_format = replace(
            self.format,
            width=ceil_div(self.format.width + self.left, self.columns),
            height=ceil_div(self.format.height + self.top, self.rows),
            chroma="400" if self.format.chroma == "400" else "444",
            bit_depth=16,
            matrix="unspecified",
        )
        self.pictures = PictureDecoder(SequenceHeader(self.view_format, None, header.tools))
        self.store = Store()

    def decode(self, header: PictureHeader, number: int, data: bytes) -> Frame:
        """Specification 24.2."""
        frames = sorted(self.store.references(header), key=lambda old: (abs(old.number - number), old.number))
        coder, structure = ArithmeticDecoder(data), self.structure
        if structure == "adaptive":
            structure = "residual_tmvc" if not header.is_intra and coder.bits(1) else "residual"
        current, final = CodedFrame(number, {}, {}), {}
        for plan in plan_views(structure, self.rows, self.columns, number):
            references = self._references(plan, current, frames)
            picture = self.pictures.decode_picture(_header(plan, header, references), 0, references, coder)
            coded = cut_out(picture.planes, self.view_format, (0, 0))
            current.samples[plan.view], current.motion[plan.view] = coded, picture.motion
            final[plan.view] = coded if plan.base is None else _add_residual(final[plan.base], coded)
        self.store.update(header, current)
        return self._join(final)

    def _references(self, plan: Plan, current: CodedFrame, frames: list[CodedFrame]) -> list[Picture]:
        """Specification 24.3."""
        view, references = plan.view, []
        for other in plan.neighbours:
            dy, dx = view[0] - other[0], view[1] - other[1]
            distance = 2 * dx if abs(dx) >= abs(dy) else 2 * dy
            references.append(self._reference(distance, current.samples[other], current.motion[other]))
        for frame in frames[: plan.frames]:
            motion = current.motion[plan.neighbours[0]] if plan.neighbours else frame.motion[view]
            references.append(self._reference(current.number - frame.number, frame.samples[view], motion))
        if not references and plan.base is not None:
            grey = [np.full(shape, GREY, np.int64) for shape in self.view_format.plane_shapes]
            references.append(self._reference(1, grey, {}))
        return references

    def _reference(self, distance: int, samples: Frame, motion: dict) -> Picture:
        layout = self.pictures.geometry.layouts[0]
        beyond = (0, layout.height - self.view_format.height), (0, layout.width - self.view_format.width)
        return Picture(-distance, [np.pad(plane, beyond, mode="edge") for plane in samples], motion)

    def _join(self, views: dict[View, Frame]) -> Frame:
        """Specification 24.5."""
        planes = []
        for index, (sx, sy) in enumerate(self.format.shifts):
            full = np.zeros((self.format.height, self.format.width), np.int64)
            for y, x in np.ndindex(full.shape):
                lens_y, row = divmod(y + self.top, self.rows)
                lens_x, column = divmod(x + self.left, self.columns)
                full[y, x] = views[row, column][index][lens_y, lens_x]
            plane = shrunk(full, sx, sy)
            planes.append(clip(2 * plane - GREY) if (sx, sy) == (1, 1) else plane)
        return to_frame(planes, self.format)


def _header(plan: Plan, frame: PictureHeader, references: list[Picture]) -> PictureHeader:
    """Specification 24.4."""
    is_residual = plan.base is not None
    return PictureHeader(
        is_intra=not references,
        qp=clamp(frame.qp + plan.offset - 6 * is_residual, 0, 63),
        allows_bi=frame.is_intra or frame.allows_bi,
        context_slot=4 * frame.context_slot + 2 * is_residual + bool(plan.neighbours),
    )


def _add_residual(base: Frame, residual: Frame) -> Frame:
    return [clip(known + 2 * (coded - GREY)) for known, coded in zip(base, residual, strict=True)]


def plan_views(structure: str, rows: int, columns: int, number: int) -> list[Plan]:
    """Specification 25.3."""
    views = list(product(range(rows), range(columns)))
    if structure == "serpentine":
        first, *rest = chain(snake(views)[::-1] if number % 2 else snake(views), most=4, frames=0, start=0)
        return [first._replace(frames=2), *rest]
    if structure == "smvc":
        return hierarchy(views)
    if structure == "tmvc":
        return chain(snake(views), most=3, frames=4, start=0)
    base = {view: (_central(view[0], rows), _central(view[1], columns)) for view in views}
    central = [view for view in views if base[view] == view]
    outer = [view for view in views if base[view] != view]
    plans = hierarchy(outer) if structure == "residual" else chain(snake(outer), most=3, frames=4, start=1)
    return hierarchy(central) + [plan._replace(base=base[plan.view]) for plan in plans]


def _central(index: int, n: int) -> int:
    side = max((10 * n + 13) // 26, 1)
    first = (n - side + 1) // 2
    return clamp(index, first, first + side - 1)


def hierarchy(views: list[View]) -> list[Plan]:
    """Specification 25.1."""
    by_row, by_column = (_layers(min(axis), max(axis)) for axis in zip(*views, strict=True))
    layers = {(row, column): (by_row[row], by_column[column]) for row, column in views}
    order = sorted(views, key=lambda view: (max(layers[view]), min(layers[view]), view))
    plans = []
    for i, view in enumerate(order):
        nearest = sorted(order[:i], key=lambda other: (other[0] - view[0]) ** 2 + (other[1] - view[1]) ** 2)
        plans.append(Plan(view, (-10, -4, 0, 2, 3, 4)[max(layers[view])], nearest[:4], frames=2))
    return plans


def _layers(first: int, last: int) -> dict[int, int]:
    layers = {first: 1, last: 1}
    layers[(first + last + 1) // 2] = 0
    for layer in range(2, 6):  # enough for 32 views
        for a, b in pairwise(sorted(layers)):
            if b - a > 1:
                layers[(a + b) // 2] = layer
    return layers


def snake(views: list[View]) -> list[View]:
    return sorted(views, key=lambda view: (view[0], -view[1] if view[0] % 2 else view[1]))


def chain(order: list[View], most: int, frames: int, start: int) -> list[Plan]:
    """Specification 25.2."""
    plans = []
    for i, view in enumerate(order):
        count = start + i
        offset = -9 if count == 0 else -2 if count % 4 == 0 else 1 if count % 2 == 0 else 2
        earlier = [i - 1] + [j for j in range(i - 2, i - 18, -1) if (start + j) % 4 == 0]
        plans.append(Plan(view, offset, [order[j] for j in earlier if j >= 0][:most], frames))
    return plans
