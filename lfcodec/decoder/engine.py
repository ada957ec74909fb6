"""What the decoder and the encoder both do around a picture's blocks.

Specification 7.2.
"""

from copy import copy

import numpy as np

from lfcodec.bitstream.coefficients import Syntax
from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.bitstream.entropy.contexts import context_families
from lfcodec.bitstream.entropy.mixing import new_mixer
from lfcodec.bitstream.expectation import new_expectation
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.core.blocks import Rect
from lfcodec.core.conversion import export_frame, frame_areas
from lfcodec.core.geometry import build_sequence, ctu_side, new_plane, picture_offset
from lfcodec.core.margins import for_each_band, with_margin
from lfcodec.core.pictures import new_coding, new_picture, new_workspace
from lfcodec.core.state import LUMA, MID_GREY, NO_BLOCK, Picture, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.filtering.filter_planes import FilterPlanePool
from lfcodec.decoder.filtering.loop_filter import LoopFilter
from lfcodec.decoder.history import History
from lfcodec.decoder.plugin_calls import PluginCalls, extra_reference_number
from lfcodec.frame import Frame
from lfcodec.predict.interpolate import FILTERS
from lfcodec.predict.shading import Shading, complete_band, paint_gain, rates_struct
from lfcodec.residual.dct import all_matrices
from lfcodec.residual.shear import sheared_matrices


class Engine:
    """Holds one picture. Call `begin`, code and reconstruct the blocks, run `loop_filter`, then `finish`."""

    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self.format, self.team = header.format, team
        self.sequence = build_sequence(header.format, header.grid, header.tools)
        if header.shading:
            self._paint_shading(header.shading)
        self.areas = frame_areas(self.sequence, header.format, picture_offset(header.grid, header.tools))
        self.plugins = PluginCalls(header, self.sequence, self.areas)
        self._extra_reference = new_picture(self.sequence) if self.plugins.extra_reference else None
        self.history, self._filter_planes = History(self.sequence), FilterPlanePool(self.sequence)
        self._allocate()

    def twin(self) -> "Engine":
        """An engine for another picture of the same stream, which may be coded at the same time."""
        other = copy(self)
        other._allocate()
        return other

    def _allocate(self) -> None:
        self.coding = new_coding(self.sequence)
        self.workspaces = [new_workspace(self.coding) for _ in range(self.team.size)]
        for ws in self.workspaces:
            ws.filters, ws.matrices = FILTERS, all_matrices()
            if self.sequence.tools.lens_tree:
                ws.sheared = sheared_matrices()
        self.loop_filter = LoopFilter(
            self.coding, self.workspaces, self.team, self.plugins, self._filter_planes
        )

    def new_syntax(self, coder: Coder, ws: Workspace) -> Syntax:
        return Syntax(coder=coder, ws=ws, expectation=new_expectation(ctu_side(self.sequence)))

    def begin(self, header: PictureHeader, order: int) -> None:
        """Set `coding` up for a picture. Pictures begin in coding order."""
        history, coding, tools = self.history, self.coding, self.sequence.tools
        picture, *references = history.admit(header, order, self)
        self.header, self.learning = header, history.learning
        self.handed_down = history.after_leading if header.leading else None
        self.loop_filter.memory = self.learning.filters
        coding.pictures, coding.reference_count = [picture, *references], len(references)
        self.plugins.begin(header, order)
        if references and self._extra_reference:
            self._add_extra_reference(self._extra_reference, picture, references)
        coding.qp, coding.chroma_qp = header.qp, header.qp + header.chroma_offset
        inter_hypotheses = 2 + tools.extra_hypotheses if header.allows_bi else 1
        coding.max_hypotheses = tools.self_similarity if header.is_intra else inter_hypotheses
        coding.owners.fill(NO_BLOCK)

    def _add_extra_reference(self, extra: Picture, picture: Picture, references: list[Picture]) -> None:
        """It is a guess at the picture itself, so to the kernels it lies at no distance in time."""
        self.plugins.make_reference(references, extra)
        self.prepare_reference(extra)
        extra.order = picture.order
        self.coding.pictures, self.coding.reference_count = [picture, *references, extra], len(references) + 1
        extra.order = extra_reference_number(picture.order)  # for observers; the kernels have their copy

    def first_contexts(self) -> np.ndarray:
        """Those that the picture's flags start with."""
        return self.learning.contexts.start(self.header.is_intra, self.header.context_slot)

    def set_mixer(self, coder: Coder) -> None:
        """For the coder that reads or writes the picture."""
        if self.sequence.tools.mixing:
            coder.mixer = new_mixer(self.learning.contexts.corrections, context_families())
            coder.is_mixing = True

    def keep_contexts(self, contexts: np.ndarray) -> None:
        """Call this after the picture's last flag."""
        if not self.header.is_intra:
            self.learning.contexts.finish(self.header.context_slot, contexts)
        if self.handed_down:
            self.handed_down.copy_from(self.learning)

    def export(self) -> Frame:
        return export_frame(self.coding.pictures[0], self.format, self.sequence, self.areas, self.team)

    def finish(self) -> None:
        if self.header.is_stored:
            self.prepare_reference(self.coding.pictures[0])

    def prepare_reference(self, picture: Picture) -> None:
        sequence = self.sequence

        def prepare(index: int, band: Rect) -> None:
            complete_band(
                sequence.geometries[index], picture.planes[index], band, bool(sequence.tools.shading)
            )

        for_each_band(self.team, sequence, range(sequence.plane_count), prepare)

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
                geometries[plane], rates, tile, with_margin(geometries[plane], band, geometries[plane].margin)
            ),
        )
