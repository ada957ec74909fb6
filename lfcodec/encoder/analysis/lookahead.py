"""Prepares source frames for coding: converts them and, for important pictures, runs the temporal filter."""

import numpy as np

from lfcodec.core.conversion import import_frame
from lfcodec.core.pictures import new_picture, new_scratch
from lfcodec.core.state import MAX_REFERENCES, Picture
from lfcodec.decoder.engine import Engine
from lfcodec.encoder.analysis.temporal_filter import BLOCK_UNITS, STILLNESS_UNIT, TemporalFilter, filter_row
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.quality import set_quality, step_of
from lfcodec.frame import Frame

REACH = 2  # frames on either side
_COARSEST_QP = 30  # at a higher QP the filter works as at this one: it should remove noise, not detail


class Lookahead:
    """It borrows the mode decision's state between pictures."""

    def __init__(self, engine: Engine, deciders: list[Decider]) -> None:
        self._engine = engine
        self._pictures: list[Picture] = []  # the source, the filtered picture, then the neighbours
        sequence = engine.sequence
        self._filters = [
            TemporalFilter(
                decider=d,
                errors=np.zeros(MAX_REFERENCES + 1),
                changes=new_scratch(sequence),
                weights=new_scratch(sequence),
            )
            for d in deciders
        ]

    def load(self, frame: Frame, number: int, place: int = 0) -> Picture:
        """The frame as a picture, valid until the same place is loaded again."""
        engine = self._engine
        while len(self._pictures) <= place:
            self._pictures.append(new_picture(engine.sequence))
        import_frame(frame, engine.sequence, engine.areas, self._pictures[place])
        self._pictures[place].order = number
        return self._pictures[place]

    def filter(self, source: Picture, neighbours: dict[int, Frame], qp: int) -> tuple[Picture, float]:
        """The source denoised with its neighbours, for coding at about this QP; and its stillness.

        That is 1 if the neighbours predict it to well within the quantiser's error, and 0 if not at all.
        """
        engine, numbers = self._engine, sorted(neighbours, key=lambda number: abs(number - source.order))
        references = [
            self.load(neighbours[number], number, 2 + index) for index, number in enumerate(numbers)
        ]
        for picture in references:
            engine.prepare_reference(picture)
        engine.coding.pictures, engine.coding.reference_count = [source, *references], len(references)
        result = self._pictures[1]
        result.order = source.order
        for f in self._filters:
            f.result, f.step = result, step_of(min(qp, _COARSEST_QP))
            f.stillness = 0
            set_quality(f.decider, qp)
        engine.team.run(engine.sequence.ctus_y, lambda member, row: filter_row(self._filters[member], row))
        blocks = -(-engine.sequence.units_x // BLOCK_UNITS) * -(-engine.sequence.units_y // BLOCK_UNITS)
        return result, sum(f.stillness for f in self._filters) / (blocks * STILLNESS_UNIT)
