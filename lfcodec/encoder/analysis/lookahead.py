"""Prepares source frames for coding: converts them and, for important pictures, runs the temporal filter."""

import numpy as np

from lfcodec.core.conversion import import_frame
from lfcodec.core.pictures import new_picture, new_scratch
from lfcodec.core.state import MAX_REFERENCES, Picture
from lfcodec.decoder.engine import Engine
from lfcodec.encoder.analysis.temporal_filter import BLOCK_UNITS, STILLNESS_UNIT, TemporalFilter, filter_row
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.gop import Plan, Structure
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.encoder.quality import set_quality, step_of
from lfcodec.frame import Frame
from lfcodec.switches import Switches

REACH = 2  # frames on either side
_COARSEST_QP = 30  # at a higher QP the filter works as at this one: it should remove noise, not detail


def load_source(frame: Frame, number: int, engine: Engine, picture: Picture) -> Picture:
    import_frame(frame, engine.sequence, engine.areas, picture)
    picture.order = number
    return picture


class Lookahead:
    def __init__(self, structure: Structure, switches: Switches) -> None:
        self._structure, self._denoises = structure, switches.temporal_filter
        # From past frames alone, as in low delay, the filter would only make the picture lag.
        self._matches = structure.gop == "ra" and (switches.temporal_filter or switches.adaptive_qp)
        self._pictures: list[Picture] = []  # the frame, then its neighbours

    def prepare(
        self, plan: Plan, frames: dict[int, Frame], qp: int, idle: PictureEncoder, source: Picture
    ) -> float | None:
        """Load a frame into `source`, for coding at about this QP.

        A key frame is matched with those around it, to denoise it and to return its stillness. That is 1 if
        they predict it to well within the quantiser's error, and 0 if not at all.
        """
        is_matched = self._matches and plan.layer <= 1
        nearby, stillness = self._around(plan.frame, frames) if is_matched else {}, 0.0
        if len(nearby) > 1:
            source.order = plan.frame
            stillness = self._filter(idle.engine, idle.deciders, nearby, source, qp)
        if len(nearby) <= 1 or not self._denoises:
            load_source(frames[plan.frame], plan.frame, idle.engine, source)
        return stillness if is_matched else None

    def _around(self, frame: int, frames: dict[int, Frame]) -> dict[int, Frame]:
        """The frame, and those that its filter may use. A closed period keeps to its own."""
        structure = self._structure
        return {
            number: frames[number]
            for number in range(frame - REACH, frame + REACH + 1)
            if number in frames
            and (structure.is_open or structure.period_start(number) == structure.period_start(frame))
        }

    def _filter(
        self, engine: Engine, deciders: list[Decider], frames: dict[int, Frame], result: Picture, qp: int
    ) -> float:
        numbers, sequence = sorted(frames, key=lambda number: abs(number - result.order)), engine.sequence
        self._pictures += [new_picture(sequence) for _ in range(len(numbers) - len(self._pictures))]
        pictures = self._pictures[: len(numbers)]
        engine.team.run(
            len(numbers), lambda _, i: load_source(frames[numbers[i]], numbers[i], engine, pictures[i])
        )
        for picture in pictures[1:]:
            engine.prepare_reference(picture)
        engine.coding.pictures, engine.coding.reference_count = pictures, len(pictures) - 1
        filters = [_new_filter(d, result, qp) for d in deciders]
        engine.team.run(sequence.ctus_y, lambda member, row: filter_row(filters[member], row))
        blocks = -(-sequence.units_x // BLOCK_UNITS) * -(-sequence.units_y // BLOCK_UNITS)
        return sum(f.stillness for f in filters) / (blocks * STILLNESS_UNIT)


def _new_filter(d: Decider, result: Picture, qp: int) -> TemporalFilter:
    set_quality(d, qp)
    f = TemporalFilter(
        decider=d, result=result, step=step_of(min(qp, _COARSEST_QP)), errors=np.zeros(MAX_REFERENCES + 1)
    )
    f.changes, f.weights = new_scratch(d.ws.coding.sequence), new_scratch(d.ws.coding.sequence)
    return f
