"""Runs the in-loop filters over a picture, in order: deblocking, the non-local mean, the Wiener filter.

A plug-in's filter, if the stream names one, comes last.

Specification 7.1.
"""

from collections.abc import Callable, Sequence

from lfcodec.bitstream.filter_syntax import new_filter_memory
from lfcodec.core.state import LUMA, Coding, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.filtering.filter_planes import FilterPlanePool, FilterPlanes
from lfcodec.decoder.filtering.wiener_inputs import NarrowInputs, WideInputs
from lfcodec.decoder.observer import Observer
from lfcodec.decoder.plugin_calls import PluginCalls
from lfcodec.filters.deblock import deblock_columns, deblock_rows
from lfcodec.filters.wiener import Filters, accept_squares, difference_limit, new_wiener


class LoopFilter:
    def __init__(
        self,
        coding: Coding,
        workspaces: list[Workspace],
        team: Team,
        plugins: PluginCalls,
        pool: FilterPlanePool,
    ) -> None:
        self._coding, self.workspaces, self.team, self._plugins = coding, workspaces, team, plugins
        self.observer, sequence = Observer(), coding.sequence
        planes = range(sequence.plane_count if sequence.tools.wiener_filter else 0)
        self.wieners = [new_wiener(sequence, plane) for plane in planes]
        new_inputs = WideInputs if sequence.tools.wide_filter else NarrowInputs
        self.inputs = new_inputs(coding, self.wieners, workspaces, team)
        self._pool = pool
        self._use(pool.first)
        self.memory = new_filter_memory(sequence)
        self.noise_levels = list(self.memory.noise_levels)  # this picture's; the memory may be further on

    def run(self, wiener_planes: Sequence[int], apply_wiener: Callable[[int], Filters | None]) -> None:
        """Filter the reconstructed picture. The encoder and the decoder both call this.

        `apply_wiener(plane)` is where they differ: the decoder has read the filters, and the encoder has
        yet to choose them. It calls `apply` and returns the filters, or returns None for no filter.
        """
        self.deblock()
        if self.wieners:
            self.observer.before_filter("wiener")
        if wiener_planes:
            with self._pool.borrowed() as planes:
                self._use(planes)
                self._run_wieners(wiener_planes, apply_wiener)
        if self._plugins.loop_filter:
            self.observer.before_filter("plugin")
            self._plugins.filter(self._coding.pictures[0])

    def deblock(self) -> None:
        sequence, workspaces = self._coding.sequence, self.workspaces
        if sequence.tools.deblocking:
            self.observer.before_filter("deblocking")
            self.team.share(sequence.ctus_y, lambda member, *rows: deblock_rows(workspaces[member], *rows))
            self.team.share(
                sequence.ctus_x, lambda member, *columns: deblock_columns(workspaces[member], *columns)
            )

    def prepare(self, planes: Sequence[int]) -> None:
        """Make the inputs of these planes' Wiener filters ready, at least where the filters are on."""
        for plane in planes:
            self.wieners[plane].source = self._coding.pictures[0].planes[plane].samples
            self.wieners[plane].limit = difference_limit(self._coding, plane)
        self.inputs.prepare(planes, self.noise_levels, self.observer)

    def apply(self, plane: int, filters: Filters) -> Filters:
        """Fill the target of a plane's Wiener filter, where that is on."""
        wiener = self.wieners[plane]
        wiener.weights = filters.weights[list(filters.classes)]
        self.team.share(
            len(wiener.is_on),
            lambda member, *rows: self.inputs.filter_rows(wiener, self.workspaces[member], *rows),
        )
        return filters

    def _use(self, planes: FilterPlanes) -> None:
        for wiener, target in zip(self.wieners, planes.targets, strict=True):
            wiener.target = target
        self.inputs.use(planes)

    def _run_wieners(self, planes: Sequence[int], apply_wiener: Callable[[int], Filters | None]) -> None:
        self.prepare(planes)
        if LUMA in planes:
            self._filter_together([LUMA], apply_wiener)
        if chroma := [plane for plane in planes if plane != LUMA]:
            self.inputs.follow_luma()
            self._filter_together(chroma, apply_wiener)

    def _filter_together(self, planes: list[int], apply_wiener: Callable[[int], Filters | None]) -> None:
        """Each of the planes sees the others as they were before."""
        changed = []
        for plane in planes:
            if filters := apply_wiener(plane):
                changed.append(self.wieners[plane])
                self.observer.filter_parameters("wiener", plane, **vars(filters), is_on=changed[-1].is_on)
        self.team.run(
            len(changed), lambda _, index: accept_squares(changed[index], len(changed[index].is_on))
        )
