"""Encodes one picture: decide its CTUs, filter it, and only then write it.

Rows of CTUs are decided in parallel, each a little behind the row above. A row prices its syntax with
contexts that it takes over from that row and adapts as it goes, so the result is the same for any number
of threads. The stream itself is then written in one pass.
"""

from dataclasses import replace

import numpy as np

from lfcodec.bitstream.coefficients import Syntax
from lfcodec.bitstream.entropy.arithmetic import (
    CONTEXT_COLUMNS,
    WRITING,
    Coder,
    finish_writing,
    new_coder,
    refresh_prices,
)
from lfcodec.bitstream.entropy.contexts import CONTEXT_COUNT
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.filter_syntax import code_noise_levels, code_plane_filter
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, code_picture_header, frame_hash
from lfcodec.bitstream.tree_syntax import code_ctu, code_ctu_row
from lfcodec.core.pictures import new_scratch
from lfcodec.core.state import LUMA, Picture
from lfcodec.core.team import Team
from lfcodec.decoder.engine import Engine
from lfcodec.encoder.blocks.block_cost import error_weight
from lfcodec.encoder.blocks.decider import Decider, Effort
from lfcodec.encoder.blocks.setup import new_decider
from lfcodec.encoder.blocks.tree_decision import decide_ctu
from lfcodec.encoder.filters.filter_decision import choose_filters, choose_noise_levels
from lfcodec.encoder.filters.wiener_training import Goal
from lfcodec.encoder.quality import set_quality
from lfcodec.encoder.weights import import_weights
from lfcodec.filters.wiener import Filters
from lfcodec.frame import Frame
from lfcodec.jit import Ints, kernel
from lfcodec.switches import Switches

_BYTES_PER_SAMPLE = 8  # more than the worst picture can take; untouched memory costs nothing
_LONGEST_SPAN = 4  # CTUs in one kernel call, during which Ctrl-C must wait


@kernel
def _decide_ctus(d: Decider, adapter: Syntax, row: int, first: int, end: int, handed_down: Ints) -> None:
    """The row below takes over the contexts as they stand after the second CTU."""
    for column in range(first, end):
        decide_ctu(d, row, column)
        code_ctu(adapter, row, column)
        if column == min(1, d.ws.coding.sequence.ctus_x - 1):
            for index in range(CONTEXT_COUNT * CONTEXT_COLUMNS):
                handed_down[index] = d.coder.contexts[index]


def new_writer(room: np.ndarray) -> Coder:
    """Each picture brings its own contexts."""
    return new_coder(WRITING, np.zeros((CONTEXT_COUNT, CONTEXT_COLUMNS), np.int32), room)


class PictureEncoder:
    def __init__(self, header: SequenceHeader, team: Team, effort: Effort, switches: Switches) -> None:
        self.engine = Engine(header, team)
        self.deciders = [new_decider(ws, effort, switches) for ws in self.engine.workspaces]
        self._writers = [self.engine.new_syntax(d.coder, d.ws) for d in self.deciders]
        samples = sum(geometry.width * geometry.height for geometry in self.engine.sequence.geometries)
        self._room = np.zeros(_BYTES_PER_SAMPLE * samples + 4096, np.uint8)

    def weigh_errors(self, weights: np.ndarray) -> None:
        """From now on, scale each sample's error by its weight. There is one for each luma sample."""
        picture = import_weights(weights, self.engine)
        for d in self.deciders:
            d.is_weighted, d.weights, d.weighted_residual = True, picture, new_scratch(self.engine.sequence)
            d.matcher.is_weighted, d.matcher.weights = True, picture.planes[LUMA].samples

    def encode(self, source: Picture, header: PictureHeader) -> tuple[bytes, Frame]:
        """A picture packet's payload, and the reconstruction."""
        fields, writer = Fields(), new_writer(self._room)
        frame = self.write(writer, source, header)
        header = replace(header, hash=frame_hash(frame, source.order))
        code_picture_header(fields, header, header.is_intra, self.engine.sequence.tools)
        return fields.to_bytes() + finish_writing(writer), frame

    def write(self, writer: Coder, source: Picture, header: PictureHeader) -> Frame:
        """Add a picture to an arithmetic code, and return its reconstruction."""
        engine = self.engine
        contexts = engine.begin(header, source.order)
        for d in self.deciders:
            set_quality(d, header.qp, header.chroma_offset)
        self._decide(source, contexts)
        writer.contexts = contexts
        engine.set_mixer(writer)
        self._filter(source, writer)
        self._writers[0].coder = writer
        for row in range(engine.sequence.ctus_y):
            code_ctu_row(self._writers[0], row)
        frame = engine.export()
        engine.finish(header, contexts)
        return frame

    def _decide(self, source: Picture, contexts: np.ndarray) -> None:
        team, rows, columns = self.engine.team, self.engine.sequence.ctus_y, self.engine.sequence.ctus_x
        decided, inherited = [0] * rows, np.stack([contexts] * (rows + 1))

        def decide_row(member: int, row: int) -> None:
            d, adapter = self.deciders[member], self._writers[member]
            d.source = source
            d.coder.contexts = adapter.coder.contexts = inherited[row]
            for first, end in team.wavefront(decided, row, columns, _LONGEST_SPAN):
                _decide_ctus(d, adapter, row, first, end, inherited[row + 1])

        for adapter in self._writers:
            adapter.coder = new_coder(WRITING, contexts)  # with no room, it only adapts the contexts
        team.run(rows, decide_row)

    def _goals(self, source: Picture) -> list[Goal]:
        goals, d = [Goal(original=plane.samples) for plane in source.planes], self.deciders[0]
        if d.is_weighted:
            for goal, plane in zip(goals, d.weights.planes, strict=True):
                goal.is_weighted, goal.weights = True, plane.samples
        return goals

    def _filter(self, source: Picture, writer: Coder) -> None:
        loop_filter, d = self.engine.loop_filter, self.deciders[0]
        pricing, goals = d.coder, self._goals(source)
        if self.engine.sequence.tools.wide_filter:
            levels = choose_noise_levels(self.engine.coding, goals, loop_filter.memory.noise_levels)
            code_noise_levels(writer, loop_filter.memory, levels)
        pricing.contexts = writer.contexts
        refresh_prices(pricing, CONTEXT_COUNT)

        def choose_and_write(plane: int) -> Filters | None:
            wiener, lam = loop_filter.wieners[plane], d.lam / error_weight(d, plane)
            filters = choose_filters(loop_filter, plane, goals[plane], pricing, lam, self.engine.team)
            return code_plane_filter(writer, wiener, plane, loop_filter.memory.recent[plane], filters)

        loop_filter.run(range(len(loop_filter.wieners)), choose_and_write)
