"""The stream's own decoder, with an observer that notes what it reads and makes."""

from typing import Any, cast

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.core.blocks import SELF
from lfcodec.core.state import Picture
from lfcodec.core.team import Team
from lfcodec.decoder.checked import CheckedDecoder, DecodesPictures
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.observer import Observer
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.frame import Frame
from lfcodec.research.inspection.decisions import block_table
from lfcodec.research.inspection.flags import NO_BLOCK, attach_log, flag_table
from lfcodec.research.inspection.levels import copy_levels, sent_levels
from lfcodec.research.inspection.stages import Framing, Planes, Stages, block_indices, find_prediction

FilterParameters = dict[tuple[str, int], dict[str, np.ndarray]]  # by filter and plane, then by name

_FLAGS_PER_BYTE, _FLAGS_PER_SAMPLE, _SPARE_FLAGS = 32, 4, 1 << 22  # far more than real pictures have


class RecordingDecoder(CheckedDecoder):
    """`recorder` is None unless the stream is made of blocks."""

    def __init__(self, header: SequenceHeader, team: Team) -> None:
        super().__init__(header, team)
        self.recorder: Recorder | None = None
        self.keeps_samples = False  # of the next picture

    def restore(self, frame: Frame) -> Frame:
        """Cropped micro-images stay packed, because that is where the blocks are."""
        return frame

    def new_decoder(self) -> DecodesPictures:
        decoder = super().new_decoder()
        if type(decoder) is PictureDecoder:
            self.recorder = Recorder(decoder.engine, self)
            decoder.report_to(self.recorder)
        return decoder


class Recorder(Observer):
    reads_inputs = True

    def __init__(self, engine: Engine, owner: RecordingDecoder) -> None:
        self._engine, self._owner = engine, owner
        self._framing = Framing(engine.sequence, engine.areas, engine.format)
        self._copies: dict[int, Planes] = {}  # of stored pictures; all that refer to one share its copy

    def start_picture(self, reader: Coder) -> None:
        coding, format = self._engine.coding, self._engine.format
        room = _FLAGS_PER_BYTE * reader.size + _FLAGS_PER_SAMPLE * format.width * format.height + _SPARE_FLAGS
        self._reader = attach_log(reader, room)
        self._stages = Stages() if self._owner.keeps_samples else None
        self._parameters: FilterParameters = {}
        # The decoder leaves the last picture's values wherever this one sends none.
        cast(Any, coding.blocks)[block_indices(self._engine)] = 0
        for plane in coding.level_planes:
            plane.levels.fill(0)

    def before_blocks(self) -> None:
        self._first_block_flag = self._reader.log_count
        is_wide = self._engine.sequence.tools.wide_filter
        self._noise_levels = tuple(self._engine.loop_filter.noise_levels) if is_wide else ()

    def after_blocks(self) -> None:
        self._block_flags = slice(self._first_block_flag, self._reader.log_count)
        if stages := self._stages:
            stages.unfiltered = self._copy_picture()
            stages.prediction = find_prediction(self._engine, self._framing, stages.unfiltered)
            references = cast(list, self._engine.coding.pictures)[SELF + 1 :]
            stages.references = {picture.order: self._copy_stored(picture) for picture in references}

    def before_filter(self, name: str) -> None:
        if stages := self._stages:
            stages.before_filter[name] = self._copy_picture() if stages.before_filter else stages.unfiltered

    def filter_input(self, name: str, plane: int, samples: np.ndarray) -> None:
        if self._stages:
            self._stages.filter_inputs.setdefault(name, {})[plane] = self._framing.cut(plane, samples)

    def filter_parameters(self, name: str, plane: int, **parameters: Any) -> None:
        known = self._parameters.setdefault((name, plane), {})
        known |= {key: np.array(value) for key, value in parameters.items()}

    def details(self, with_levels: bool, with_order: bool) -> dict[str, Any]:
        """The fields of an InspectedPicture, for the picture that was just decoded."""
        engine = self._engine
        count = int(engine.coding.block_counts.sum())
        flags = flag_table(self._reader, self._block_flags, count)
        in_blocks = flags[flags["block"] != NO_BLOCK]
        blocks = block_table(engine, np.bincount(in_blocks["block"], in_blocks["bits"], count))
        if self._stages:
            self._stages.filtered = self._copy_stored(engine.coding.pictures[SELF])
            stored = {picture.order for picture in engine.history.stored}
            self._copies = {order: planes for order, planes in self._copies.items() if order in stored}
        return {
            "blocks": blocks,
            "flags": flags,
            "filter_parameters": self._parameters,
            "noise_levels": self._noise_levels,
            "flags_size": self._reader.size,
            "framing": self._framing,
            "stages": self._stages,
            "levels": copy_levels(engine) if with_levels else None,
            "sent_levels": sent_levels(engine, self._reader, flags) if with_order else None,
        }

    def _copy_picture(self) -> Planes:
        return self._framing.copy(self._engine.coding.pictures[SELF])

    def _copy_stored(self, picture: Picture) -> Planes:
        if picture.order not in self._copies:
            self._copies[picture.order] = self._framing.copy(picture)
        return self._copies[picture.order]
