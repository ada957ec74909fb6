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
from lfcodec.core.wavefront import Wavefront
from lfcodec.decoder.engine import Engine
from lfcodec.encoder.blocks.block_cost import error_weight
from lfcodec.encoder.blocks.decider import Decider, Effort
from lfcodec.encoder.blocks.setup import new_decider
from lfcodec.encoder.blocks.tree_decision import decide_ctu
from lfcodec.encoder.filters.filter_decision import choose_filters, choose_noise_levels
from lfcodec.encoder.filters.upkeep import Upkeep
from lfcodec.encoder.filters.wiener_sums import Goal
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


@kernel
def _write_rows(syntax: Syntax) -> None:
    for row in range(syntax.ws.coding.sequence.ctus_y):
        code_ctu_row(syntax, row)


def new_writer(room: np.ndarray) -> Coder:
    """Each picture brings its own contexts."""
    return new_coder(WRITING, np.zeros((CONTEXT_COUNT, CONTEXT_COLUMNS), np.int32), room)


class PictureEncoder:
    def __init__(
        self,
        header: SequenceHeader,
        team: Team,
        effort: Effort,
        switches: Switches,
        engine: Engine | None = None,
    ) -> None:
        self._header, self._effort, self._switches = header, effort, switches
        self.engine = engine or Engine(header, team)
        self.deciders = [new_decider(ws, effort, switches) for ws in self.engine.workspaces]
        self._writers = [self.engine.new_syntax(d.coder, d.ws) for d in self.deciders]
        samples = sum(geometry.width * geometry.height for geometry in self.engine.sequence.geometries)
        self._room = np.zeros(_BYTES_PER_SAMPLE * samples + 4096, np.uint8)

    def twin(self) -> "PictureEncoder":
        """An encoder for another picture of the same stream, which may be coded at the same time."""
        other = PictureEncoder(
            self._header, self.engine.team, self._effort, self._switches, self.engine.twin()
        )
        if self.deciders[0].is_weighted:
            other._use_weights(self.deciders[0].weights)
        return other

    def weigh_errors(self, weights: np.ndarray) -> None:
        """From now on, scale each sample's error by its weight. There is one for each luma sample."""
        self._use_weights(import_weights(weights, self.engine))

    def _use_weights(self, picture: Picture) -> None:
        for d in self.deciders:
            d.is_weighted, d.weights, d.weighted_residual = True, picture, new_scratch(self.engine.sequence)
            d.matcher.is_weighted, d.matcher.weights = True, picture.planes[LUMA].samples

    def encode(self, source: Picture, header: PictureHeader) -> tuple[bytes, Frame]:
        """A picture packet's payload, and the reconstruction. `pipeline` takes these steps apart."""
        writer = self.new_writer()
        self.write(writer, source, header)
        return self.pack(writer)

    def write(self, writer: Coder, source: Picture, header: PictureHeader) -> None:
        """Add a picture to an arithmetic code."""
        self.engine.begin(header, source.order)
        self.decide(source)
        self.filter(source, writer)
        self.write_blocks(writer)

    def new_writer(self) -> Coder:
        return new_writer(self._room)

    def decide(self, source: Picture) -> None:
        """Choose and reconstruct the blocks of the picture that the engine has begun."""
        engine, rows = self.engine, self.engine.sequence.ctus_y
        self._contexts = engine.first_contexts()
        inherited = np.stack([self._contexts] * (rows + 1))
        for d, adapter in zip(self.deciders, self._writers, strict=True):
            set_quality(d, engine.header.qp, engine.header.chroma_offset)
            d.source, adapter.coder = source, new_coder(WRITING, self._contexts)  # no room: it only adapts

        def decide_span(member: int, row: int, first: int, end: int) -> None:
            d, adapter = self.deciders[member], self._writers[member]
            if first == 0:
                d.coder.contexts = adapter.coder.contexts = inherited[row]
            _decide_ctus(d, adapter, row, first, end, inherited[row + 1])

        Wavefront(engine.team, range(rows), engine.sequence.ctus_x, _LONGEST_SPAN).run(decide_span)

    def filter(self, source: Picture, writer: Coder) -> None:
        """Choose, write and apply the filters. After this the picture can serve as a reference."""
        writer.contexts = self._contexts
        self.engine.set_mixer(writer)
        self._run_filters(source, writer)
        self.engine.finish()

    def write_blocks(self, writer: Coder) -> None:
        self._writers[0].coder = writer
        _write_rows(self._writers[0])
        self.engine.keep_contexts(self._contexts)

    def pack(self, writer: Coder) -> tuple[bytes, Frame]:
        engine, fields, frame = self.engine, Fields(), self.engine.export()
        header = replace(engine.header, hash=frame_hash(frame, engine.coding.pictures[0].order))
        code_picture_header(fields, header, header.is_intra, engine.sequence.tools)
        return fields.to_bytes() + finish_writing(writer), frame

    def _goals(self, source: Picture) -> list[Goal]:
        goals, d = [Goal(original=plane.samples) for plane in source.planes], self.deciders[0]
        if d.is_weighted:
            for goal, plane in zip(goals, d.weights.planes, strict=True):
                goal.is_weighted, goal.weights = True, plane.samples
        return goals

    def _run_filters(self, source: Picture, writer: Coder) -> None:
        loop_filter, d = self.engine.loop_filter, self.deciders[0]
        pricing, goals = d.coder, self._goals(source)
        if self.engine.sequence.tools.wide_filter:
            levels = choose_noise_levels(self.engine.coding, goals, loop_filter.memory.noise_levels)
            loop_filter.noise_levels = code_noise_levels(writer, loop_filter.memory, levels)
        pricing.contexts = writer.contexts
        refresh_prices(pricing, CONTEXT_COUNT)

        def choose_and_write(plane: int) -> Filters | None:
            wiener, lam = loop_filter.wieners[plane], d.lam / error_weight(d, plane)
            upkeep = Upkeep(
                wiener, self.engine.coding.qp, self._switches.filter_upkeep / error_weight(d, plane)
            )
            filters = choose_filters(loop_filter, plane, goals[plane], pricing, lam, upkeep)
            return code_plane_filter(writer, wiener, plane, loop_filter.memory.recent[plane], filters)

        for wiener in loop_filter.wieners:
            wiener.is_on.fill(1)  # until it has been tried
        loop_filter.run(range(len(loop_filter.wieners)), choose_and_write)
