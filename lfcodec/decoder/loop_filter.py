"""Runs the in-loop filters over a picture, in order: deblocking, the non-local mean, the Wiener filter.

A plug-in's filter, if the stream names one, comes last.

Specification 7.1.
"""

from collections.abc import Callable, Sequence

from lfcodec.bitstream.filter_syntax import FIRST_NOISE_LEVEL, FilterMemory, remember
from lfcodec.core.blocks import Rect
from lfcodec.core.geometry import new_plane
from lfcodec.core.margins import fill_margin, for_each_band
from lfcodec.core.state import LUMA, Coding, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.observer import Observer
from lfcodec.decoder.plugin_calls import PluginCalls
from lfcodec.decoder.wide_inputs import WideInputs
from lfcodec.filters.deblock import deblock_column, deblock_row
from lfcodec.filters.nonlocal_mean import Nonlocal, average_row, new_nonlocal
from lfcodec.filters.wide_filter import filter_widely
from lfcodec.filters.wiener import Filters, coding_error, difference_limit, filter_squares, new_wiener
from lfcodec.predict.shading import complete_band


class LoopFilter:
    def __init__(self, coding: Coding, workspaces: list[Workspace], team: Team, plugins: PluginCalls) -> None:
        self._coding, self.workspaces, self._team, self._plugins = coding, workspaces, team, plugins
        self.observer = Observer()
        planes = range(coding.sequence.plane_count if coding.sequence.tools.wiener_filter else 0)
        self.wieners = [new_wiener(coding.sequence, plane) for plane in planes]
        for wiener in self.wieners:
            wiener.target = new_plane(wiener.geometry)
        self.forget()
        tools = coding.sequence.tools
        self._wide = WideInputs(coding, self.wieners, workspaces, team) if tools.wide_filter else None
        self._nonlocal = new_nonlocal(coding.sequence) if tools.nonlocal_filter and not self._wide else None
        if self._nonlocal:
            self.wieners[LUMA].nonlocal_mean = self._nonlocal.mean

    def forget(self) -> None:
        self.memory = FilterMemory([[] for _ in self.wieners], [FIRST_NOISE_LEVEL] * len(self.wieners))

    def run(self, wiener_planes: Sequence[int], apply_wiener: Callable[[int], Filters | None]) -> None:
        """Filter the reconstructed picture. The encoder and the decoder both call this.

        `apply_wiener(plane)` is where they differ: the decoder has read the filters, and the encoder has
        yet to choose them. It calls `apply` and returns the filters, or returns None for no filter.
        """
        self.deblock()
        self.prepare(wiener_planes)
        if self.wieners:
            self.observer.before_filter("wiener")
        for plane in wiener_planes:
            if self._wide and plane == min(set(wiener_planes) - {LUMA}, default=None):
                self._wide.make_guide()
            if filters := apply_wiener(plane):
                is_on = self.wieners[plane].is_on
                self.observer.filter_parameters("wiener", plane, **vars(filters), is_on=is_on)
                self._accept(plane, filters)
        if self._plugins.loop_filter:
            self.observer.before_filter("plugin")
            self._plugins.filter(self._coding.pictures[0])

    def deblock(self) -> None:
        sequence, workspaces = self._coding.sequence, self.workspaces
        if sequence.tools.deblocking:
            self.observer.before_filter("deblocking")
            self._team.run(sequence.ctus_y, lambda member, row: deblock_row(workspaces[member], row))
            self._team.run(sequence.ctus_x, lambda member, column: deblock_column(workspaces[member], column))

    def prepare(self, planes: Sequence[int]) -> None:
        """Make the inputs of these planes' Wiener filters ready."""
        for plane in planes:
            self.wieners[plane].source = self._coding.pictures[0].planes[plane].samples
            self.wieners[plane].limit = difference_limit(self._coding, plane)
        if self._wide:
            self._wide.prepare(planes, self.memory.noise_levels)
            self._wide.report(self.observer, planes)
            return
        for_each_band(self._team, self._coding.sequence, planes, self._prepare_band)
        if self._nonlocal and LUMA in planes:
            self._average_matches(self._nonlocal)
            self.observer.filter_input("nonlocal_mean", LUMA, self._nonlocal.mean)

    def _prepare_band(self, index: int, band: Rect) -> None:
        with_flat = index == LUMA and self._nonlocal is not None and self._nonlocal.is_shaded
        complete_band(self.wieners[index].geometry, self._coding.pictures[0].planes[index], band, with_flat)

    def _average_matches(self, state: Nonlocal) -> None:
        coding, team, workspaces = self._coding, self._team, self.workspaces
        state.plane, state.noise = coding.pictures[0].planes[LUMA], coding_error(coding.qp) >> 1
        team.run(coding.sequence.ctus_y, lambda member, row: average_row(state, workspaces[member], row))
        for_each_band(
            team, coding.sequence, [LUMA], lambda _, band: fill_margin(state.geometry, state.mean, band)
        )

    def apply(self, plane: int, filters: Filters) -> Filters:
        """Fill the target of a plane's Wiener filter."""
        wiener = self.wieners[plane]
        wiener.weights = filters.weights[list(filters.classes)]
        if self._wide:
            self._team.run(
                len(wiener.is_on), lambda member, row: filter_widely(wiener, self.workspaces[member], row)
            )
        else:
            self._team.run(len(wiener.is_on), lambda _, row: filter_squares(wiener, row))
        return filters

    def _accept(self, plane: int, filters: Filters) -> None:
        """Make the filtered plane the picture's."""
        wiener, picture = self.wieners[plane], self._coding.pictures[0]
        picture.planes[plane].samples, wiener.target = wiener.target, wiener.source
        if not self._coding.sequence.tools.shading:
            picture.planes[plane].flat = picture.planes[plane].samples
        picture.planes = picture.planes  # kernels see a copy of each Plane, which this renews
        remember(self.memory.recent[plane], filters)
