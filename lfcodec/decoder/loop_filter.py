"""Runs the in-loop filters over a picture, in order: deblocking, the non-local mean, the Wiener filter.

Specification 7.1.
"""

from lfcodec.bitstream.filter_syntax import remember
from lfcodec.core.blocks import Rect
from lfcodec.core.geometry import new_plane
from lfcodec.core.pictures import fill_margin
from lfcodec.core.state import LUMA, Coding, Workspace
from lfcodec.core.team import Team
from lfcodec.filters.deblock import deblock_column, deblock_row
from lfcodec.filters.nonlocal_mean import Nonlocal, average_row, new_nonlocal
from lfcodec.filters.wiener import Filters, difference_limit, filter_squares, new_wiener
from lfcodec.predict.shading import flatten
from lfcodec.residual.quantise import quantiser_step


class LoopFilter:
    def __init__(self, coding: Coding, workspaces: list[Workspace], team: Team) -> None:
        self._coding, self._workspaces, self._team = coding, workspaces, team
        planes = range(coding.sequence.plane_count if coding.sequence.tools.wiener_filter else 0)
        self.wieners = [new_wiener(coding.sequence, plane) for plane in planes]
        for wiener in self.wieners:
            wiener.target = new_plane(wiener.layout)
        self.recent: list[list[Filters]] = [[] for _ in planes]
        self._nonlocal = new_nonlocal(coding.sequence) if coding.sequence.tools.nonlocal_filter else None
        if self._nonlocal:
            self.wieners[LUMA].nonlocal_mean = self._nonlocal.mean

    def forget(self) -> None:
        self.recent = [[] for _ in self.wieners]

    def deblock(self) -> None:
        sequence, workspaces = self._coding.sequence, self._workspaces
        if sequence.tools.deblocking:
            self._team.run(sequence.ctus_y, lambda member, row: deblock_row(workspaces[member], row))
            self._team.run(sequence.ctus_x, lambda member, column: deblock_column(workspaces[member], column))

    def prepare(self, planes: list[int]) -> None:
        """Make the inputs of these planes' Wiener filters ready."""
        for plane in planes:
            wiener = self.wieners[plane]
            wiener.source = self._coding.pictures[0].planes[plane].samples
            wiener.limit = difference_limit(self._coding)
            fill_margin(wiener.layout, wiener.source)
        if self._nonlocal and LUMA in planes:
            self._average_matches(self._nonlocal)

    def _average_matches(self, state: Nonlocal) -> None:
        layout, plane, workspaces = state.layout, self._coding.pictures[0].planes[LUMA], self._workspaces
        if self._coding.sequence.tools.shading:
            flatten(layout, plane, Rect(0, 0, layout.width, layout.height))
            fill_margin(layout, plane.flat)
        state.plane, state.noise = plane, int(quantiser_step(self._coding.qp, 0)) * 11 >> 4
        self._team.run(
            self._coding.sequence.ctus_y, lambda member, row: average_row(state, workspaces[member], row)
        )
        fill_margin(layout, state.mean)

    def filter(self, plane: int, filters: Filters) -> None:
        """Fill the Wiener filter's target."""
        wiener = self.wieners[plane]
        wiener.weights = filters.weights[list(filters.classes)]
        self._team.run(len(wiener.is_on), lambda _, row: filter_squares(wiener, row))

    def accept(self, plane: int, filters: Filters) -> None:
        """Make the filtered plane the picture's."""
        wiener, picture = self.wieners[plane], self._coding.pictures[0]
        picture.planes[plane].samples, wiener.target = wiener.target, wiener.source
        if not self._coding.sequence.tools.shading:
            picture.planes[plane].flat = picture.planes[plane].samples
        picture.planes = picture.planes  # kernels see a copy of each Plane, which this renews
        remember(self.recent[plane], filters)
