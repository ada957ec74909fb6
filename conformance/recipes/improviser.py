"""Writes streams of random legal decisions.

Any bytes are a legal arithmetic code, but under trained contexts they decode to likely decisions. So the
decoder reads noise under contexts of our choosing, and each flag that it reads is written anew under the
true ones.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from lfcodec import Frame, StreamError
from lfcodec.bitstream.arithmetic import (
    AGE,
    CERTAIN,
    FAST,
    MAX_AGE,
    READING,
    SLOW,
    WRITING,
    Coder,
    code_flag,
    finish_writing,
    new_coder,
)
from lfcodec.bitstream.contexts import CONTEXT_COUNT, ELEMENTS, initial_contexts
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import (
    MAX_REFERENCES,
    MAX_REORDERING,
    MAX_STORED,
    PictureHeader,
    SequenceHeader,
    code_picture_header,
    code_sequence_header,
    frame_hash,
)
from lfcodec.bitstream.packets import PICTURE, SEQUENCE, SYNC, end_packet, make_packet, stream_start
from lfcodec.core.team import Team
from lfcodec.decoder.lossless import LosslessDecoder
from lfcodec.decoder.multiview import Multiview, view_header
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.decoder.wrapping import Wrapping
from lfcodec.lossless.payload import CODED, Part, join_parts
from lfcodec.research.inspection.flags import attach_log

Odds = dict[str, float]  # for a syntax element, how likely its flags are to be 1
Period = list[tuple[int, PictureHeader]]  # each picture with its frame, in coding order

_ROOM = 1 << 20  # bytes and flags; far more than a picture here takes


def picture_packet(header: PictureHeader, data: bytes, fields: Fields | None = None) -> bytes:
    fields = fields or Fields()
    code_picture_header(fields, header, header.is_intra)
    return SYNC * header.is_intra + make_packet(PICTURE, fields.to_bytes() + data)


def sequence_start(header: SequenceHeader) -> bytes:
    code_sequence_header(fields := Fields(), header)
    return stream_start() + make_packet(SEQUENCE, fields.to_bytes())


def improvise(
    sequence: SequenceHeader,
    pictures: Period,
    odds: Odds,
    rng: random.Random,
    trailer: Callable[[], bytes] = bytes,
) -> bytes:
    """Elements that `odds` leaves out get other odds in each picture. `trailer` ends each one's data."""
    parts = [sequence_start(sequence)]
    sequence = Wrapping(sequence).inner
    with closing(Team(1)) as team:
        kind = _Lossless if sequence.tools.lossless else _Views if sequence.tools.views else _Blocks
        improviser = kind(sequence, team, odds, rng)
        for number, header in pictures:
            data, frame = improviser.write(header, number)
            parts.append(picture_packet(replace(header, hash=frame_hash(frame, number)), data + trailer()))
    return b"".join(parts) + end_packet(len(pictures))


def random_period(rng: random.Random, count: int, qps: range | tuple, hoards: bool = False) -> Period:
    """Any order and any references. One that `hoards` fills the store, and uses all that it may."""
    return list(_random_pictures(rng, count, qps, hoards))


def _random_pictures(rng, count, qps, hoards) -> Iterator[tuple[int, PictureHeader]]:
    yield 0, PictureHeader(qp=rng.choice(qps), is_stored=True)
    left, stored = list(range(1, count)), 1
    while left:
        near = [frame for frame in left if frame <= left[0] + MAX_REORDERING]
        due, frame = left[0], near[-1] if hoards and stored == 1 else rng.choice(near)
        left.remove(frame)
        most = min(stored, MAX_REFERENCES)
        references = rng.sample(range(stored), rng.choice([most, most, rng.randint(1, most)]))
        drops = stored == MAX_STORED or (not hoards and rng.random() < 0.2)
        dropped = rng.sample(range(stored), rng.randint(1, stored) if drops else 0)
        stored -= len(dropped)
        is_stored = hoards or stored == 0 or rng.random() < 0.8
        stored += is_stored
        places = tuple(sorted(references)), tuple(sorted(dropped))
        choices = rng.choice(qps), rng.random() < 0.85, rng.randrange(8)
        yield frame, PictureHeader(False, frame - due, *choices, *places, is_stored)


class _Blocks(PictureDecoder):
    def __init__(self, header: SequenceHeader, team: Team, odds: Odds, rng: random.Random) -> None:
        super().__init__(header, team)
        self._odds, self._rng = odds, rng
        self._noise = np.random.default_rng(rng.getrandbits(32))

    def write(self, header: PictureHeader, number: int) -> tuple[bytes, Frame]:
        self._writer = new_coder(WRITING, initial_contexts(0, True), np.zeros(_ROOM, np.uint8))
        frame = self._write_picture(header, number)
        return finish_writing(self._writer), frame

    def _write_picture(self, header: PictureHeader, number: int) -> Frame:
        return self.decode(header, number, b"")

    def new_reader(self, contexts: np.ndarray, data: bytes) -> Coder:
        self._writer.contexts = contexts
        loaded = np.full((CONTEXT_COUNT, 3), 0, np.int32)
        for name, rows in ELEMENTS.items():
            odds = self._odds.get(name) or self._rng.choice([0.3, 0.5, 0.5, 0.7])
            loaded[rows, FAST] = loaded[rows, SLOW] = int(odds * CERTAIN)
        loaded[:, AGE] = MAX_AGE
        return attach_log(new_coder(READING, loaded, self._noise.integers(0, 256, _ROOM, np.uint8)), _ROOM)

    def _decode_blocks(self, coder: Coder) -> None:
        super()._decode_blocks(coder)
        for context, flag, _ in coder.log[: coder.log_count].tolist():
            code_flag(self._writer, context, flag)
        coder.contexts = self._writer.contexts  # for the next picture to start from


class _Views(_Blocks):
    def __init__(self, header: SequenceHeader, team: Team, odds: Odds, rng: random.Random) -> None:
        super().__init__(view_header(header), team, odds, rng)
        self._multiview = Multiview(header, self.engine)

    def _write_picture(self, header: PictureHeader, number: int) -> Frame:
        structure = self._multiview.code_structure(self._writer, header, number % 2 == 1)
        return self._multiview.code_frame(
            header, number, structure, lambda *view: self.decode(view[2], 0, b"")
        )


class _Lossless:
    """Its contexts start untrained, so plain noise will do. Runs of one byte give the largest values."""

    def __init__(self, header: SequenceHeader, team: Team, odds: Odds, rng: random.Random) -> None:
        self._header, self._team, self._rng = header, team, rng
        self._written: list[tuple[PictureHeader, int, bytes]] = []

    def write(self, header: PictureHeader, number: int) -> tuple[bytes, Frame]:
        for _ in range(1000):
            decoder, data = LosslessDecoder(self._header, self._team), self._noise()
            try:
                frames = [decoder.decode(*picture) for picture in (*self._written, (header, number, data))]
            except StreamError:
                continue
            self._written.append((header, number, data))
            return data, frames[-1]
        raise RuntimeError("no noise decodes as a lossless picture")

    def _noise(self) -> bytes:
        rng, format = self._rng, self._header.format
        size = 2 * sum(rows * columns for rows, columns in format.plane_shapes) + 200
        data = bytearray(rng.randbytes(size))
        for _ in range(6):
            at, length = rng.randrange(size), rng.randint(2, 12)
            data[at : at + length] = rng.choice([b"\0", b"\xff"]) * length
        return join_parts([Part(CODED, bytes(data))])
