"""Encodes several pictures at once, as jobs of a team.

A picture's blocks are decided once its references are filtered and its contexts are known. Its filters and
flags are then written in coding order. So each picture sees just what it would see if they came one by one,
and the stream is the same.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from lfcodec.bitstream.headers import PictureHeader
from lfcodec.core.pictures import new_picture
from lfcodec.core.state import Picture
from lfcodec.core.team import Job
from lfcodec.decoder.parallel.precedence import Precedence, pictures_in_hand
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.frame import Frame

Collect = Callable[[], tuple[bytes, Frame]]

_MOST_IN_HAND = 4  # a hierarchy seldom has more pictures that are ready


@dataclass
class _Desk:
    encoder: PictureEncoder
    source: Picture


class Pipeline:
    """`encoders` are all that it has used, beginning with the one that it was given."""

    def __init__(self, encoder: PictureEncoder, may_overlap: bool) -> None:
        self._team, self._sequence = encoder.engine.team, encoder.engine.sequence
        wanted = min(self._team.size + 1, _MOST_IN_HAND) if may_overlap else 1
        self.depth, self.encoders = pictures_in_hand(self._sequence, self._team, wanted), [encoder]
        self._idle, self._precedence = [_Desk(encoder, new_picture(self._sequence))], Precedence()

    def next_desk(self) -> tuple[PictureEncoder, Picture]:
        """The idle encoder that `start` will use, and the picture to load its source into."""
        if not self._idle:
            self.encoders.append(self.encoders[0].twin())
            self._idle.append(_Desk(self.encoders[-1], new_picture(self._sequence)))
        return self._idle[-1].encoder, self._idle[-1].source

    def start(self, header: PictureHeader) -> Collect:
        """Returns a function that gives the picture's payload and reconstruction. Call each of those once."""
        desk = self._idle.pop()
        if self.depth == 1:
            self._idle.append(desk)
            return partial(desk.encoder.encode, desk.source, header)
        desk.encoder.engine.begin(header, desk.source.order)
        return partial(self._collect, desk, self._start_jobs(desk.encoder, desk.source))

    def _start_jobs(self, encoder: PictureEncoder, source: Picture) -> Job[tuple[bytes, Frame]]:
        team, engine, precedence, writer = self._team, encoder.engine, self._precedence, encoder.new_writer()
        decided = team.start(
            partial(encoder.decide, source), precedence.of_references(engine) + precedence.of_contexts(engine)
        )
        filtered = team.start(
            partial(encoder.filter, source, writer), [decided, *precedence.of_flags(engine)]
        )
        written = team.start(partial(encoder.write_blocks, writer), [filtered])
        precedence.note(engine, written, filtered)
        return team.start(partial(encoder.pack, writer), [written])

    def _collect(self, desk: _Desk, packed: Job[tuple[bytes, Frame]]) -> tuple[bytes, Frame]:
        result = self._team.result(packed)
        desk.encoder.engine.history.release(desk.encoder.engine)
        self._idle.append(desk)
        return result
