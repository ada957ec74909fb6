"""Decodes several pictures at once, as jobs of a team.

A picture is parsed once the picture before it is, and reconstructed once its references are filtered. So
parsing runs ahead, and pictures that do not refer to each other are reconstructed side by side.
"""

from collections.abc import Callable
from functools import partial

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.core.team import Job, Team
from lfcodec.decoder.parallel.precedence import Precedence, pictures_in_hand
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.frame import Frame

_BYTES_PER_BAND = 32 << 10  # a picture with more is reconstructed in bands while it is still being parsed
_EXTRA_PICTURES = 2  # beyond one for each thread, so that parsing can get ahead


class Pipeline:
    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self._header, self._team, self._precedence = header, team, Precedence()
        self._first = PictureDecoder(header, team)
        self._idle = [self._first]
        self.depth = pictures_in_hand(self._first.engine.sequence, team, team.size + _EXTRA_PICTURES)

    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        return self.start(header, order, data)()

    def start(self, header: PictureHeader, order: int, data: bytes) -> Callable[[], Frame]:
        """Returns a function that waits for the frame. Call each of those once."""
        decoder = (
            self._idle.pop()
            if self._idle
            else PictureDecoder(self._header, self._team, self._first.engine.twin())
        )
        decoder.engine.begin(header, order)
        filtered = self._start_jobs(decoder, data)
        return partial(self._collect, decoder, self._team.start(decoder.engine.export, [filtered]))

    def _start_jobs(self, decoder: PictureDecoder, data: bytes) -> Job:
        team, engine, precedence = self._team, decoder.engine, self._precedence
        parsed: Job = team.start(partial(decoder.parse_filters, data), precedence.of_flags(engine))
        bands, built = _bands(engine.sequence.ctus_y, len(data)), precedence.of_references(engine)
        parts = [parsed := team.start(partial(decoder.parse_rows, rows), [parsed]) for rows in bands]
        learnt = team.start(decoder.keep_contexts, [parsed])
        for rows, parsed in zip(bands, parts, strict=True):
            built = [team.start(partial(decoder.reconstruct_rows, rows), [parsed, *built])]
        filtered = team.start(decoder.filter, [learnt, *built])
        precedence.note(engine, learnt, filtered)
        return filtered

    def _collect(self, decoder: PictureDecoder, exported: Job[Frame]) -> Frame:
        try:
            return self._team.result(exported)
        finally:
            if exported.is_done:
                decoder.engine.history.release(decoder.engine)
                self._idle.append(decoder)


def _bands(rows: int, size: int) -> list[range]:
    count = min(size // _BYTES_PER_BAND + 1, rows)
    return [range(rows * band // count, rows * (band + 1) // count) for band in range(count)]
