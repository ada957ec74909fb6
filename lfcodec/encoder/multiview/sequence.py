"""Encodes frames as their views; `decoder.multiview` describes the layout.

Frames are scheduled, and filtered in time, just as in the lenslet layout. Only the last step differs.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import finish_writing
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, code_picture_header, frame_hash
from lfcodec.config import EncoderConfig
from lfcodec.core.conversion import export_frame, import_frame
from lfcodec.core.pictures import new_picture
from lfcodec.core.state import RAY_FINE, Picture, Tools
from lfcodec.core.team import Team
from lfcodec.decoder.multiview import Multiview, deep_format, difference, view_header
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.multiview.structure_choice import prefers_tmvc
from lfcodec.encoder.picture import PictureEncoder, new_writer
from lfcodec.encoder.pipeline import Pipeline
from lfcodec.encoder.sequence import CodedFrame, SequenceEncoder
from lfcodec.frame import Frame
from lfcodec.layouts.view_plans import View
from lfcodec.switches import Switches


class MultiviewEncoder(SequenceEncoder):
    def __init__(
        self,
        header: SequenceHeader,
        config: EncoderConfig,
        team: Team,
        on_frame: Callable[[CodedFrame], object],
        start: int,
    ) -> None:
        # The lookahead works on lenslet pictures, where ray-space motion moves all views at once.
        lenslet = replace(header, tools=Tools(lens_tree=1, ray_motion=RAY_FINE, ray_only=1))
        super().__init__(lenslet, config, team, on_frame, start)
        self._frame_encoder = _FrameEncoder(header, self._pipeline.encoders[0], config.switches())
        self._pipeline, self._tools = Pipeline(self._frame_encoder, may_overlap=False), header.tools

    def _deciders(self) -> list[Decider]:
        return self._frame_encoder.views.deciders

    def statistics(self) -> dict:
        tools = {name: getattr(self._tools, name) for name in Tools.kinds}
        return super().statistics() | {
            "tools": tools,
            "view_structures": dict(self._frame_encoder.structures),
        }


class _FrameEncoder(PictureEncoder):
    """Stands in for a lenslet picture's encoder, whose engine then only lists the stored frames."""

    def __init__(self, header: SequenceHeader, lenslet: PictureEncoder, switches: Switches) -> None:
        self.engine, effort = lenslet.engine, lenslet.deciders[0].effort
        self.views = PictureEncoder(view_header(header), self.engine.team, effort, switches)
        self.deciders = lenslet.deciders  # for the lookahead
        self._multiview = Multiview(header, self.views.engine)
        self._source = new_picture(self.views.engine.sequence)
        rows, columns = self._multiview.shape
        self._room = np.zeros(rows * columns * len(self.views._room), np.uint8)
        self.structures: Counter[str] = Counter()  # how many frames used each

    def encode(self, source: Picture, header: PictureHeader) -> tuple[bytes, Frame]:
        multiview, writer, fields = self._multiview, new_writer(self._room), Fields()
        lenslet = self.engine
        deep = export_frame(
            source, deep_format(lenslet.format), lenslet.sequence, lenslet.areas, lenslet.team
        )
        views = multiview.split(deep)
        wants_tmvc = multiview.structure == "adaptive" and prefers_tmvc(
            views, multiview.reference_frames(header, source.order)
        )
        structure = multiview.code_structure(writer, header, wants_tmvc)

        def code_view(view: View, base: Frame | None, view_header: PictureHeader) -> Frame:
            wanted, engine = views[view[0]][view[1]], self.views.engine
            wanted = wanted if base is None else difference(wanted, base)
            import_frame(wanted, engine.sequence, engine.areas, self._source)
            self.views.write(writer, self._source, view_header)
            return engine.export()

        frame = multiview.code_frame(header, source.order, structure, code_view)
        self.structures[structure] += 1
        self.engine.history.stored = [Picture(order=stored.order) for stored in multiview.stored]
        code_picture_header(fields, replace(header, hash=frame_hash(frame, source.order)), header.is_intra)
        return fields.to_bytes() + finish_writing(writer), frame
