"""Decodes one picture: parse, reconstruct, filter. `parallel` runs the same steps on several at once.

Specification 7.1.
"""

import numpy as np

from lfcodec.bitstream.coefficients import Syntax
from lfcodec.bitstream.entropy.arithmetic import READING, Coder, check_not_overrun, is_overrun, new_coder
from lfcodec.bitstream.filter_syntax import code_noise_levels, code_plane_filter
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.tree_syntax import code_ctu_row
from lfcodec.core.pictures import new_workspace
from lfcodec.core.team import Team
from lfcodec.core.wavefront import Wavefront
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.observer import Observer
from lfcodec.decoder.reconstruct import reconstruct_ctus
from lfcodec.filters.wiener import reads_matches
from lfcodec.frame import Frame
from lfcodec.jit import kernel


class PictureDecoder:
    def __init__(self, header: SequenceHeader, team: Team, engine: Engine | None = None) -> None:
        self.engine = engine or Engine(header, team)
        self._observer = Observer()
        self._syntax = self.engine.new_syntax(Coder(), new_workspace(self.engine.coding))

    def report_to(self, observer: Observer) -> None:
        self._observer = self.engine.loop_filter.observer = observer

    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        engine = self.engine
        engine.begin(header, order)
        coder = self.parse_filters(data)
        self._observer.before_blocks()
        self._decode_blocks(coder)
        self._observer.after_blocks()
        self.keep_contexts()
        self.filter()
        frame = engine.export()
        engine.plugins.check(frame, header)
        return frame

    def new_reader(self, contexts: np.ndarray, data: bytes) -> Coder:
        return new_coder(READING, contexts, np.frombuffer(data, np.uint8))

    def parse_filters(self, data: bytes) -> Coder:
        """They open the picture's data. Returns the coder, which `parse_rows` reads on with."""
        engine, loop_filter, memory = self.engine, self.engine.loop_filter, self.engine.learning.filters
        self._syntax.coder = coder = self.new_reader(engine.first_contexts(), data)
        engine.set_mixer(coder)
        self._observer.start_picture(coder)
        if engine.sequence.tools.wide_filter:
            loop_filter.noise_levels = code_noise_levels(coder, memory, memory.noise_levels)
        self._filters = {
            plane: chosen
            for plane, wiener in enumerate(loop_filter.wieners)
            if (chosen := code_plane_filter(coder, wiener, plane, memory.recent[plane], None))
        }
        return coder

    def parse_rows(self, rows: range) -> None:
        """Parsing is serial, but needs no samples."""
        _parse_rows(self._syntax, rows.start, rows.stop)
        check_not_overrun(self._syntax.coder)

    def keep_contexts(self) -> None:
        self.engine.keep_contexts(self._syntax.coder.contexts)

    def reconstruct_rows(self, rows: range) -> None:
        engine, columns = self.engine, self.engine.sequence.ctus_x
        wavefront = Wavefront(engine.team, rows, columns, longest=columns)
        wavefront.run(lambda member, *span: reconstruct_ctus(engine.workspaces[member], *span))

    def filter(self) -> None:
        """After this the picture can serve as a reference."""
        loop_filter, filters = self.engine.loop_filter, self._filters
        for plane, chosen in filters.items():
            loop_filter.wieners[plane].reads_matches = reads_matches(loop_filter.wieners[plane], chosen)
        loop_filter.run(list(filters), lambda plane: loop_filter.apply(plane, filters[plane]))
        self.engine.finish()

    def _decode_blocks(self, coder: Coder) -> None:
        rows = range(self.engine.sequence.ctus_y)
        self.parse_rows(rows)
        self.reconstruct_rows(rows)


@kernel
def _parse_rows(syntax: Syntax, first: int, end: int) -> None:
    for row in range(first, end):
        if not is_overrun(syntax.coder):
            code_ctu_row(syntax, row)
