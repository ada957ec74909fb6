"""What the decoder and the encoder both do around a picture's blocks: keep references, and filter.

Specification 4.2 and 7.2.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from lfcodec.bitstream.coefficients import Syntax
from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.bitstream.entropy.contexts import ContextMemory, context_families
from lfcodec.bitstream.entropy.mixing import new_mixer
from lfcodec.bitstream.expectation import new_expectation
from lfcodec.bitstream.filter_syntax import FilterMemory
from lfcodec.bitstream.headers import MAX_STORED, PictureHeader, SequenceHeader
from lfcodec.core.blocks import Rect
from lfcodec.core.conversion import export_frame, frame_areas
from lfcodec.core.geometry import build_sequence, ctu_side, new_plane, picture_offset
from lfcodec.core.margins import for_each_band, with_margin
from lfcodec.core.pictures import new_coding, new_picture, new_workspace
from lfcodec.core.state import LUMA, MID_GREY, NO_BLOCK, Picture, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.loop_filter import LoopFilter
from lfcodec.decoder.plugin_calls import PluginCalls, extra_reference_number
from lfcodec.errors import StreamError
from lfcodec.frame import Frame
from lfcodec.predict.shading import Shading, complete_band, paint_gain, rates_struct
from lfcodec.residual.dct import all_matrices
from lfcodec.residual.shear import sheared_matrices


class _IntraState(NamedTuple):
    """What the engine knew just after an intra picture."""

    order: int
    contexts: ContextMemory
    filters: FilterMemory


class Engine:
    """Call `begin`, reconstruct the blocks, run `loop_filter`, then `finish`."""

    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self.format, self.team = header.format, team
        self.sequence = build_sequence(header.format, header.grid, header.tools)
        if header.shading:
            self._paint_shading(header.shading)
        self.areas = frame_areas(self.sequence, header.format, picture_offset(header.grid, header.tools))
        self.coding = new_coding(self.sequence)
        self.workspaces = [new_workspace(self.coding) for _ in range(team.size)]
        for ws in self.workspaces:
            ws.matrices = all_matrices()
            if header.tools.lens_tree:
                ws.sheared = sheared_matrices()
        self.plugins = PluginCalls(header, self.sequence, self.areas)
        self._extra_reference = new_picture(self.sequence) if self.plugins.extra_reference else None
        self.loop_filter = LoopFilter(self.coding, self.workspaces, team, self.plugins)
        self.stored: list[Picture] = []  # newest first
        self._spare_pictures: list[Picture] = []
        self._context_memory = ContextMemory(header.tools.lens_tree)
        self._intra: _IntraState | None = None  # while its leading pictures are being coded
        self._leading_left = 0

    def new_syntax(self, coder: Coder, ws: Workspace) -> Syntax:
        return Syntax(coder=coder, ws=ws, expectation=new_expectation(ctu_side(self.sequence)))

    def begin(self, header: PictureHeader, order: int) -> np.ndarray:
        """Set `coding` up for a picture, and return the contexts that it starts with."""
        if header.is_intra:
            self._end_leading()
            self._drop(range(0 if header.leading else len(self.stored)))
            self.loop_filter.forget()
        if max(header.references + header.dropped, default=-1) >= len(self.stored):
            raise StreamError("the stream is invalid: a picture names a reference that does not exist")
        if len(self.stored) - len(header.dropped) + header.is_stored > MAX_STORED:
            raise StreamError(f"the stream is invalid: it stores more than {MAX_STORED} pictures")
        picture = self._spare_pictures.pop() if self._spare_pictures else new_picture(self.sequence)
        picture.order = order
        references = [self.stored[place] for place in header.references]
        references.sort(key=lambda other: (abs(other.order - order), other.order))
        coding, tools = self.coding, self.sequence.tools
        coding.pictures, coding.reference_count = [picture, *references], len(references)
        self.plugins.begin(header, order)
        if references and self._extra_reference:
            self._add_extra_reference(self._extra_reference, picture, references)
        coding.qp, coding.chroma_qp = header.qp, header.qp + header.chroma_offset
        inter_hypotheses = 2 + tools.extra_hypotheses if header.allows_bi else 1
        coding.max_hypotheses = tools.self_similarity if header.is_intra else inter_hypotheses
        coding.owners.fill(NO_BLOCK)
        return self._context_memory.start(header.is_intra, header.context_slot)

    def _add_extra_reference(self, extra: Picture, picture: Picture, references: list[Picture]) -> None:
        """It is a guess at the picture itself, so to the kernels it lies at no distance in time."""
        self.plugins.make_reference(references, extra)
        self.prepare_reference(extra)
        extra.order = picture.order
        self.coding.pictures, self.coding.reference_count = [picture, *references, extra], len(references) + 1
        extra.order = extra_reference_number(picture.order)  # for observers; the kernels have their copy

    def set_mixer(self, coder: Coder) -> None:
        """Call this after `begin`, for the coder that reads or writes the picture."""
        if self.sequence.tools.mixing:
            coder.mixer, coder.is_mixing = (
                new_mixer(self._context_memory.corrections, context_families()),
                True,
            )

    def export(self) -> Frame:
        return export_frame(self.coding.pictures[0], self.format, self.sequence, self.areas, self.team)

    def finish(self, header: PictureHeader, contexts: np.ndarray) -> None:
        picture = self.coding.pictures[0]
        self._context_memory.finish(header.is_intra, header.context_slot, contexts)
        self._drop(header.dropped)
        if header.is_stored:
            self.prepare_reference(picture)
        (self.stored if header.is_stored else self._spare_pictures).insert(0, picture)
        if header.leading:
            self._intra = _IntraState(
                picture.order, deepcopy(self._context_memory), self.loop_filter.memory.copy()
            )
        self._leading_left = header.leading if header.is_intra else max(self._leading_left - 1, 0)
        if self._leading_left == 0:
            self._end_leading()

    def _end_leading(self) -> None:
        """Forget the leading pictures and all before them, so that a seek can leave them out."""
        if self._intra is not None:
            intra, self._intra = self._intra, None
            self._drop(
                tuple(place for place, picture in enumerate(self.stored) if picture.order != intra.order)
            )
            self._context_memory, self.loop_filter.memory = intra.contexts, intra.filters

    def prepare_reference(self, picture: Picture) -> None:
        sequence = self.sequence

        def prepare(index: int, band: Rect) -> None:
            complete_band(
                sequence.geometries[index], picture.planes[index], band, bool(sequence.tools.shading)
            )

        for_each_band(self.team, sequence, range(sequence.plane_count), prepare)

    def _drop(self, places: range | tuple[int, ...]) -> None:
        self._spare_pictures += [self.stored.pop(place) for place in reversed(places)]

    def _paint_shading(self, shading: Shading) -> None:
        tile, rates, geometries = shading.tile(), rates_struct(shading.rates), self.sequence.geometries
        for index, geometry in enumerate(geometries):
            geometry.black = 0 if index == LUMA else MID_GREY
            if index == 2:  # the chroma planes share one
                geometry.gain, geometry.inverse_gain = geometries[1].gain, geometries[1].inverse_gain
            else:
                geometry.gain, geometry.inverse_gain = new_plane(geometry), new_plane(geometry)
        self.sequence.geometries = geometries  # kernels see a copy of each Geometry, which this renews
        for_each_band(
            self.team,
            self.sequence,
            range(min(self.sequence.plane_count, 2)),
            lambda plane, band: paint_gain(
                geometries[plane], rates, tile, with_margin(geometries[plane], band)
            ),
        )
