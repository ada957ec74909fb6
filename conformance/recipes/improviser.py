"""Writes streams of random legal decisions.

Any bytes are a legal arithmetic code, but under trained contexts they decode to likely decisions. So the
decoder reads noise under contexts of our choosing, and each flag that it reads is written anew under the
true ones. With mixing, a flag's probability needs its hints too, so the blocks that were read are written
anew as a whole.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from lfcodec import Frame, StreamError
from lfcodec.bitstream.entropy.arithmetic import (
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
from lfcodec.bitstream.entropy.contexts import CONTEXT_COUNT, ELEMENTS, initial_contexts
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
from lfcodec.bitstream.tree_syntax import code_ctu_row
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.decoder.lossless import LosslessDecoder
from lfcodec.decoder.multiview import Multiview, view_header
from lfcodec.decoder.observer import Observer
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.decoder.wrapping import Wrapping
from lfcodec.lossless.payload import CODED, Part, join_parts
from lfcodec.research.inspection.flags import attach_log

Odds = dict[str, float]  # for a syntax element, how likely its flags are to be 1
Period = list[tuple[int, PictureHeader]]  # each picture with its frame, in coding order

_ROOM = 1 << 20  # bytes and flags; far more than a picture here takes


def picture_packet(
    header: PictureHeader, data: bytes, fields: Fields | None = None, tools: Tools | None = None
) -> bytes:
    fields = fields or Fields()
    code_picture_header(fields, header, header.is_intra, tools)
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
            header = replace(header, hash=frame_hash(frame, number))
            parts.append(picture_packet(header, data + trailer(), tools=sequence.tools))
    return b"".join(parts) + end_packet(len(pictures))


def random_period(rng: random.Random, count: int, qps: range | tuple, hoards: bool = False) -> Period:
    """Any order and any references. One that `hoards` fills the store, and uses all that it may."""
    intra = 0, PictureHeader(qp=rng.choice(qps), is_stored=True)
    return [intra, *_inter_pictures(rng, range(1, count), [0], qps, hoards)]


def open_periods(rng: random.Random, intras: tuple[int, ...], count: int, qps: range | tuple) -> Period:
    """These frames are intra, and any number of the frames before each are its leading pictures."""
    pictures: Period = []
    stored, due = [], 0
    for intra in intras:
        first = rng.choice([due, rng.randint(due, intra)])
        pictures += _inter_pictures(rng, range(due, first), stored, qps)
        header = PictureHeader(position=intra, qp=rng.choice(qps), is_stored=True, leading=intra - first)
        leading = _inter_pictures(rng, range(first, intra), [intra, *stored], qps, keeps=intra)
        pictures += [(intra, header), *leading]
        stored, due = [intra], intra + 1
    return [*pictures, *_inter_pictures(rng, range(due, count), stored, qps)]


def with_chroma_qps(rng: random.Random, pictures: Period, qps: range | tuple) -> Period:
    return [(frame, replace(header, chroma_offset=rng.choice(qps) - header.qp)) for frame, header in pictures]


def _inter_pictures(
    rng: random.Random, frames: range, stored: list[int], qps, hoards: bool = False, keeps: int | None = None
) -> Iterator[tuple[int, PictureHeader]]:
    """`stored` has the stored pictures' frames, and is kept up to date. Frame `keeps` is never dropped."""
    left = list(frames)
    while left:
        near = [frame for frame in left if frame <= left[0] + MAX_REORDERING]
        due, frame = left[0], near[-1] if hoards and len(stored) == 1 else rng.choice(near)
        left.remove(frame)
        most = min(len(stored), MAX_REFERENCES)
        references = rng.sample(range(len(stored)), rng.choice([most, most, rng.randint(1, most)]))
        spare = [place for place, old in enumerate(stored) if old != keeps]
        drops = len(stored) == MAX_STORED or (not hoards and rng.random() < 0.2)
        dropped = rng.sample(spare, rng.randint(1, len(spare)) if drops and spare else 0)
        is_stored = hoards or len(dropped) == len(stored) or rng.random() < 0.8
        stored[:] = [frame] * is_stored + [old for place, old in enumerate(stored) if place not in dropped]
        places = tuple(sorted(references)), tuple(sorted(dropped))
        choices = rng.choice(qps), rng.random() < 0.85, rng.randrange(8)
        yield frame, PictureHeader(False, frame - due, *choices, *places, is_stored)


class _Blocks(PictureDecoder, Observer):
    def __init__(self, header: SequenceHeader, team: Team, odds: Odds, rng: random.Random) -> None:
        super().__init__(header, team)
        self._odds, self._rng = odds, rng
        self._noise = np.random.default_rng(rng.getrandbits(32))
        self.report_to(self)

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

    def start_picture(self, reader: Coder) -> None:
        reader.is_mixing = False  # a mixer would learn its way around the chosen odds
        self.engine.set_mixer(self._writer)

    def _decode_blocks(self, coder: Coder) -> None:
        before_blocks, is_mixing = coder.log_count, self._writer.is_mixing
        super()._decode_blocks(coder)
        for context, flag, _ in coder.log[: before_blocks if is_mixing else coder.log_count].tolist():
            code_flag(self._writer, context, flag)
        if is_mixing:
            syntax = self.engine.new_syntax(self._writer, self.engine.workspaces[0])
            for row in range(self.engine.sequence.ctus_y):
                code_ctu_row(syntax, row)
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
