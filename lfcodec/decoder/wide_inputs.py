"""Makes the planes that the wide filter's taps read. Specification 31.1."""

from collections.abc import Sequence

from lfcodec.core.blocks import Rect
from lfcodec.core.geometry import new_plane
from lfcodec.core.margins import fill_margin, for_each_band
from lfcodec.core.rows import shrink_rect
from lfcodec.core.state import LUMA, Coding, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.observer import Observer
from lfcodec.filters.lens_matches import DETAIL, match_row, new_matches
from lfcodec.filters.taps import GUIDE, INPUT_COUNT, MATCHED, MATCHED_DETAIL, OTHER, Input
from lfcodec.filters.wide_filter import noise_of
from lfcodec.filters.wiener import Wiener
from lfcodec.predict.shading import complete_band


class WideInputs:
    def __init__(
        self, coding: Coding, wieners: list[Wiener], workspaces: list[Workspace], team: Team
    ) -> None:
        self._coding, self._wieners, self._workspaces, self._team = coding, wieners, workspaces, team
        self.matches = new_matches(coding.sequence) if coding.sequence.tools.nonlocal_filter else None
        self._guide = new_plane(wieners[-1].geometry) if len(wieners) > 1 else None

    def prepare(self, planes: Sequence[int], noise_levels: Sequence[int]) -> None:
        """All inputs of these planes but the guide, which has to wait for luma's filter."""
        if not planes:
            return
        sequence, buffers = self._coding.sequence, self._coding.pictures[0].planes
        needed = range(sequence.plane_count if max(planes) > LUMA else 1)

        def complete(plane: int, band: Rect) -> None:
            with_flat = plane == LUMA and self.matches is not None and self.matches.search.is_shaded
            complete_band(sequence.geometries[plane], buffers[plane], band, with_flat)

        for_each_band(self._team, sequence, needed, complete)
        if self.matches:
            self._match(needed, noise_of(noise_levels[LUMA]))
        for plane in planes:
            self._wieners[plane].tap_set.noise = noise_of(noise_levels[plane])
            self._wieners[plane].tap_set.inputs = self._inputs(plane)

    def report(self, observer: Observer, planes: Sequence[int]) -> None:
        for plane in planes:
            observer.filter_parameters("wiener", plane, noise=self._wieners[plane].tap_set.noise)
            if self.matches:
                observer.filter_input("nonlocal_mean", plane, self.matches.means[plane].samples)

    def make_guide(self) -> None:
        """From luma as it is now."""
        sequence, luma = self._coding.sequence, self._coding.pictures[0].planes[LUMA].samples
        guide = self._guide
        assert guide is not None

        def shrink(plane: int, band: Rect) -> None:
            shrink_rect(sequence.geometries[plane], luma, band, guide[band.y :])
            fill_margin(sequence.geometries[plane], guide, band)

        for_each_band(self._team, sequence, [1], shrink)

    def _match(self, planes: range, noise: int) -> None:
        sequence, matches, buffers = self._coding.sequence, self.matches, self._coding.pictures[0].planes
        assert matches is not None
        matches.planes, matches.plane_count, matches.noise = buffers, len(planes), noise
        matches.search.plane = buffers[LUMA]
        self._team.run(sequence.ctus_y, lambda member, row: match_row(matches, self._workspaces[member], row))

        def fill_margins(plane: int, band: Rect) -> None:
            for mean in (LUMA, DETAIL) if plane == LUMA else (plane,):
                fill_margin(sequence.geometries[plane], matches.means[mean].samples, band)

        for_each_band(self._team, sequence, planes, fill_margins)

    def _inputs(self, plane: int) -> list[Input]:
        buffers = self._coding.pictures[0].planes
        inputs = [Input(samples=buffers[plane].samples)] * INPUT_COUNT
        if self.matches:
            inputs[MATCHED], inputs[MATCHED_DETAIL] = (
                self.matches.means[plane],
                self.matches.means[DETAIL if plane == LUMA else plane],
            )
        if plane != LUMA:
            inputs[GUIDE], inputs[OTHER] = (
                Input(samples=self._guide),
                Input(samples=buffers[3 - plane].samples),
            )
        return inputs
