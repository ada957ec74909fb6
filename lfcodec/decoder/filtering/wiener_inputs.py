"""Makes the planes that a Wiener filter's taps read. Specification 16.5 and 31.1."""

from collections.abc import Sequence

from lfcodec.core.blocks import Rect
from lfcodec.core.margins import fill_margin, for_each_band
from lfcodec.core.rows import shrink_rect
from lfcodec.core.state import LUMA, Coding, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.filtering.filter_planes import FilterPlanes
from lfcodec.decoder.observer import Observer
from lfcodec.filters.lens_matches import DETAIL, Matches, match_rows, new_matches
from lfcodec.filters.match_needs import ALL_PLANES, LUMA_ONLY, MEANS_REACH, find_needs
from lfcodec.filters.nonlocal_mean import Nonlocal, average_row, new_nonlocal
from lfcodec.filters.taps import GUIDE, INPUT_COUNT, MATCHED, MATCHED_DETAIL, OTHER, Input
from lfcodec.filters.wide_filter import filter_widely, noise_of
from lfcodec.filters.wiener import Wiener, coding_error, filter_squares
from lfcodec.predict.shading import complete_band


class _Inputs:
    def __init__(
        self, coding: Coding, wieners: list[Wiener], workspaces: list[Workspace], team: Team
    ) -> None:
        self._coding, self._wieners, self._workspaces, self._team = coding, wieners, workspaces, team
        self._allocate()

    def _allocate(self) -> None:
        raise NotImplementedError

    def _readers_of_matches(self, planes: Sequence[int], observer: Observer) -> list[int]:
        if not self._coding.sequence.tools.nonlocal_filter:
            return []
        return [plane for plane in planes if observer.reads_inputs or self._wieners[plane].reads_matches]

    def _complete(self, planes: Sequence[int], will_match: bool) -> None:
        """Fill the planes' margins. Matches are looked for in flat luma."""
        sequence, buffers = self._coding.sequence, self._coding.pictures[0].planes
        with_flat = will_match and bool(sequence.tools.shading)

        def complete(plane: int, band: Rect) -> None:
            complete_band(sequence.geometries[plane], buffers[plane], band, with_flat and plane == LUMA)

        for_each_band(self._team, sequence, planes, complete)


class NarrowInputs(_Inputs):
    """For the plain Wiener filter."""

    def _allocate(self) -> None:
        sequence = self._coding.sequence
        self.averaging = new_nonlocal(sequence) if sequence.tools.nonlocal_filter else None

    def use(self, planes: FilterPlanes) -> None:
        if self.averaging:
            self._wieners[LUMA].nonlocal_mean = self.averaging.mean = planes.means[LUMA]

    def prepare(self, planes: Sequence[int], noise_levels: Sequence[int], observer: Observer) -> None:
        will_match = LUMA in self._readers_of_matches(planes, observer)
        self._complete(planes, will_match)
        if self.averaging and will_match:
            self._average(self.averaging)
            observer.filter_input("nonlocal_mean", LUMA, self.averaging.mean)

    def follow_luma(self) -> None:
        """Its chroma does not read luma."""

    def filter_rows(self, wiener: Wiener, ws: Workspace, first: int, end: int) -> None:
        filter_squares(wiener, first, end)

    def _average(self, state: Nonlocal) -> None:
        coding, team, workspaces = self._coding, self._team, self._workspaces
        state.plane, state.noise = coding.pictures[0].planes[LUMA], coding_error(coding.qp) >> 1
        team.run(coding.sequence.ctus_y, lambda member, row: average_row(state, workspaces[member], row))
        for_each_band(
            team,
            coding.sequence,
            [LUMA],
            lambda _, band: fill_margin(state.geometry, state.mean, band, MEANS_REACH),
        )


class WideInputs(_Inputs):
    def _allocate(self) -> None:
        sequence = self._coding.sequence
        self.matches = new_matches(sequence) if sequence.tools.nonlocal_filter else None

    def use(self, planes: FilterPlanes) -> None:
        self._guide = planes.guide
        if self.matches:
            self.matches.means = [Input(samples=mean) for mean in planes.means]

    def prepare(self, planes: Sequence[int], noise_levels: Sequence[int], observer: Observer) -> None:
        """All inputs of these planes but the guide, which has to wait for luma's filter."""
        readers = self._readers_of_matches(planes, observer)
        self._complete(range(self._coding.sequence.plane_count if max(planes) > LUMA else 1), bool(readers))
        if self.matches and readers:
            self._match(self.matches, readers, noise_of(noise_levels[LUMA]), observer.reads_inputs)
        for plane in planes:
            tap_set = self._wieners[plane].tap_set
            tap_set.noise, tap_set.inputs = noise_of(noise_levels[plane]), self._inputs(plane)
            observer.filter_parameters("wiener", plane, noise=tap_set.noise)
            if self.matches:
                observer.filter_input("nonlocal_mean", plane, self.matches.means[plane].samples)

    def follow_luma(self) -> None:
        """Make the guide from luma as it is now."""
        sequence, guide = self._coding.sequence, self._guide
        luma = self._coding.pictures[0].planes[LUMA].samples
        assert guide is not None

        def shrink(plane: int, band: Rect) -> None:
            shrink_rect(sequence.geometries[plane], luma, band, guide[band.y :])
            fill_margin(sequence.geometries[plane], guide, band, sequence.geometries[plane].margin)

        for_each_band(self._team, sequence, [1], shrink)

    def filter_rows(self, wiener: Wiener, ws: Workspace, first: int, end: int) -> None:
        filter_widely(wiener, ws, first, end)

    def _match(self, matches: Matches, planes: Sequence[int], noise: int, is_everywhere: bool) -> None:
        sequence, workspaces = self._coding.sequence, self._workspaces
        matches.planes, matches.noise = self._coding.pictures[0].planes, noise
        if is_everywhere:
            matches.needs.fill(ALL_PLANES if max(planes) > LUMA else LUMA_ONLY)
        else:
            find_needs(sequence, {plane: self._wieners[plane].is_on for plane in planes}, matches.needs)
        self._team.share(
            len(matches.needs), lambda member, *rows: match_rows(matches, workspaces[member], *rows)
        )

        def fill_margins(plane: int, band: Rect) -> None:
            for mean in (LUMA, DETAIL) if plane == LUMA else (plane,):
                fill_margin(sequence.geometries[plane], matches.means[mean].samples, band, MEANS_REACH)

        for_each_band(self._team, sequence, planes, fill_margins)

    def _inputs(self, plane: int) -> list[Input]:
        buffers = self._coding.pictures[0].planes
        inputs = [Input(samples=buffers[plane].samples)] * INPUT_COUNT
        if self.matches:
            inputs[MATCHED] = self.matches.means[plane]
            inputs[MATCHED_DETAIL] = self.matches.means[DETAIL if plane == LUMA else plane]
        if plane != LUMA:
            inputs[GUIDE], inputs[OTHER] = (
                Input(samples=self._guide),
                Input(samples=buffers[3 - plane].samples),
            )
        return inputs
