"""Decodes one picture: parse, reconstruct, filter.

Parsing is serial, but needs no samples. So each thread parses a row of CTUs in its turn and then
reconstructs it, staying just behind the row above.

Specification 7.1.
"""

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import READING, Coder, check_not_overrun, new_coder
from lfcodec.bitstream.filter_syntax import code_noise_levels, code_plane_filter
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.tree_syntax import code_ctu_row
from lfcodec.core.team import Team
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.observer import Observer
from lfcodec.decoder.reconstruct import reconstruct_ctus
from lfcodec.frame import Frame


class PictureDecoder:
    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self.engine = Engine(header, team)
        self._observer = Observer()
        idle = Coder()
        self._syntaxes = [self.engine.new_syntax(idle, ws) for ws in self.engine.workspaces]

    def report_to(self, observer: Observer) -> None:
        self._observer = self.engine.loop_filter.observer = observer

    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        engine, loop_filter = self.engine, self.engine.loop_filter
        coder = self.new_reader(engine.begin(header, order), data)
        engine.set_mixer(coder)
        self._observer.start_picture(coder)
        if engine.sequence.tools.wide_filter:
            code_noise_levels(coder, loop_filter.memory, loop_filter.memory.noise_levels)
        filters = {
            plane: chosen
            for plane, wiener in enumerate(loop_filter.wieners)
            if (chosen := code_plane_filter(coder, wiener, plane, loop_filter.memory.recent[plane], None))
        }
        self._observer.before_blocks()
        self._decode_blocks(coder)
        self._observer.after_blocks()
        loop_filter.run(list(filters), lambda plane: loop_filter.apply(plane, filters[plane]))
        frame = engine.export()
        engine.plugins.check(frame, header)
        engine.finish(header, coder.contexts)
        return frame

    def new_reader(self, contexts: np.ndarray, data: bytes) -> Coder:
        return new_coder(READING, contexts, np.frombuffer(data, np.uint8))

    def _decode_blocks(self, coder: Coder) -> None:
        team, rows, columns = self.engine.team, self.engine.sequence.ctus_y, self.engine.sequence.ctus_x
        parsed, reconstructed = [0] * rows, [0] * rows
        for syntax in self._syntaxes:
            syntax.coder = coder

        def decode_row(member: int, row: int) -> None:
            team.await_progress(parsed, row - 1, 1)
            code_ctu_row(self._syntaxes[member], row)
            check_not_overrun(coder)
            team.advance(parsed, row, 1)
            for first, end in team.wavefront(reconstructed, row, columns, longest=columns):
                reconstruct_ctus(self.engine.workspaces[member], row, first, end)

        team.run(rows, decode_row)
