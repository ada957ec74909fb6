"""Streams that a decoder must refuse. Each is a valid one with a single fault, and right checksums."""

import io
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
from bitstring import Bits

from lfcodec import LensGrid, StreamError, VideoFormat
from lfcodec.bitstream.entropy.arithmetic import WRITING, finish_writing, new_coder
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, code_sequence_header
from lfcodec.bitstream.packets import (
    END,
    MAGIC,
    PICTURE,
    SEQUENCE,
    SYNC,
    end_packet,
    largest_payload,
    make_packet,
    stream_start,
)
from lfcodec.core.state import Tools
from lfcodec.decoder.order import PictureReader
from lfcodec.lossless.payload import CODED, REPEATED, STORED, Part, join_parts
from lfcodec.lossless.syntax import code_levels, initial_contexts

from . import Recipe
from .encoded import RECT, ROWS, coded
from .improviser import improvise, picture_packet, sequence_start

FORMAT = VideoFormat(16, 16)


class Sound:
    """A valid stream of three frames in display order, taken apart."""

    def __init__(self, **config) -> None:
        self.whole = coded(FORMAT, RECT, 3, gop="ld", **{"tools": "plain"} | config)
        reader = PictureReader(io.BytesIO(self.whole))
        self.header, self.start = reader.header, self.whole[: reader.header_size]
        self.pictures = list(iter(reader.read, None))
        self.packets = [self.whole[picture.offset :][: picture.size] for picture in self.pictures]
        self.body = self.whole[reader.header_size :]

    def joined(self, *packets: bytes, end: bytes = end_packet(3)) -> bytes:
        return self.start + b"".join(packets) + end

    def changed(self, index: int, data: bytes | None = None, forged: dict | None = None, **changes) -> bytes:
        picture, packets = self.pictures[index], list(self.packets)
        data = picture.data if data is None else data
        header = replace(picture.header, **changes)
        packets[index] = picture_packet(header, data, Forger(forged or {}), self.header.tools)
        return self.joined(*packets)

    def with_header(self, forged: dict | None = None, **changes) -> bytes:
        fields = Forger(forged or {})
        with suppress(StreamError):  # the writer checks the tools only once they are written
            code_sequence_header(fields, replace(self.header, **changes))
        return stream_start() + make_packet(SEQUENCE, fields.to_bytes()) + self.body


class Forger(Fields):
    """Writes other values, or other bits, for the named fields."""

    def __init__(self, forged: dict[str, int | Bits]) -> None:
        super().__init__()
        self._forged = forged

    def _code(self, name: str, dtype: str, value: int, lowest: int = 0) -> int:
        if isinstance(forged := self._forged.get(name, value), Bits):
            self._written.append(forged)
        else:
            super()._code(name, dtype, forged, lowest)
        return value


sound = cache(Sound)


def recipes() -> Iterator[Recipe]:
    groups = ((_framing, {}), (_sequence, {}), (_tools, {}), (_pictures, {}), (_lossless, {"lossless": True}))
    for group, config in groups:
        for name, purpose, refusal, spoil in group():
            yield Recipe(f"refuse-{name}", purpose, partial(_spoilt, spoil, config), refusal)


def _spoilt(spoil, config: dict) -> bytes:
    return spoil(sound(**config))


def _flip(data: bytes, at: int) -> bytes:
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


def _framing() -> Iterator[tuple]:
    yield "empty", "no bytes", "empty", lambda s: b""
    yield "magic", "a foreign file", "not an lfcodec", lambda s: _flip(s.whole, 2)
    yield "version", "an unknown version", "version 255", lambda s: MAGIC + b"\xff" + s.whole[4:]
    yield "cut-in-unit", "truncation within a picture", "cut off", lambda s: s.whole[:-7]
    yield "no-end", "no end marker", "end marker is missing", lambda s: s.joined(*s.packets, end=b"")
    yield "after-end", "a byte after the end", "follows the end", lambda s: s.whole + b"\0"
    yield "short-checksum", "a wrong CRC-16", "checksum", lambda s: _flip(s.whole, -1)
    yield "long-checksum", "a wrong CRC-32", "checksum", lambda s: _flip(_padded(s, 300), -5)
    yield "unit-too-long", "a packet above the limit", "above the limit", _oversized
    yield "unit-length", "a length of six bytes", "malformed", lambda s: s.joined(b"\x81" * 5 + b"\0")
    yield (
        "unit-type",
        "a packet of type 3",
        "out of place",
        lambda s: s.joined(*s.packets, make_packet(3, b"\0")),
    )
    yield "no-header", "no sequence header", "another packet", lambda s: stream_start() + s.body
    yield "two-headers", "a second sequence header", "out of place", lambda s: s.start + s.whole[4:]
    yield "sync-before-end", "a stray sync word", "out of place", lambda s: s.joined(*s.packets, SYNC)
    yield (
        "end-count",
        "a wrong frame count",
        "should have 2",
        lambda s: s.joined(*s.packets, end=end_packet(2)),
    )
    yield "end-empty", "no frame count", "no frame count", lambda s: s.joined(*s.packets, end=end_packet(0))
    yield "no-pictures", "no pictures", "no pictures", lambda s: s.joined(end=make_packet(END, b"\0"))


def _padded(s: Sound, size: int) -> bytes:
    return s.changed(2, s.pictures[2].data + bytes(size))


def _oversized(s: Sound) -> bytes:
    """Only the start of the packet, to keep the file small."""
    return s.joined(make_packet(PICTURE, bytes(largest_payload(FORMAT.width, FORMAT.height) + 1))[:20])


def _sequence() -> Iterator[tuple]:
    for name, purpose, refusal, forged in (
        ("chroma-format", "a fifth chroma format", "chroma format", {"chroma format": 4}),
        ("bit-depth", "17 bits", "bit depth", {"bit depth": 17}),
        ("rgb-420", "subsampled RGB", "RGB needs", {"colour matrix": 1}),
        ("grid-type", "a fourth kind of grid", "grid type", {"grid type": 3}),
        ("pitch", "a pitch just below 2", "pitch must be", {"P_x": 511}),
        ("origin", "an origin too far away", "origin", {"grid origin": 1 << 24}),
        ("tool-value", "a tool above its limit", "binary_depth", {"binary_depth": 4}),
        ("long-code", "an Exp-Golomb code of 141 bits", "absurdly", {"bit depth": 1 << 70}),
    ):
        yield name, purpose, refusal, partial(Sound.with_header, forged=forged)
    mask = {"tool mask's length": Bits.from_dtype("ue", 1024) + Bits.from_dtype("u1024", 1)}
    yield "unknown-tool", "tool bit 1023", "newer lfcodec", lambda s: s.with_header(mask, tools=Tools())
    fast = replace(FORMAT)
    object.__setattr__(fast, "fps", Fraction(1_000_001))  # which the constructor would refuse
    yield "frame-rate", "too high a frame rate", "frame rate", partial(Sound.with_header, format=fast)
    short = stream_start() + make_packet(SEQUENCE, b"\x80\x07")
    yield "short-header", "a sequence header that ends early", "ends before", lambda s: short + s.body


def _tools() -> Iterator[tuple]:
    for name, grid, tools in (
        ("rays-without-grid", None, dict(ray_motion=1)),
        ("lens-tree-on-hex", ROWS, dict(lens_tree=1)),
        ("lens-tree-pitch-33", LensGrid(33), dict(lens_tree=1)),
        ("deblocked-lens-tree", RECT, dict(lens_tree=1, deblocking=1)),
        ("views-with-rays", RECT, dict(views=1, ray_motion=1)),
        ("shear-in-pixel-tree", RECT, dict(shear=1)),
        ("ray-only-alone", RECT, dict(ray_only=1)),
        ("lens-candidates-alone", RECT, dict(lens_candidates=1)),
        ("nonlocal-alone", RECT, dict(nonlocal_filter=1)),
        ("crop-above-pitch", RECT, dict(cropping=5)),
        ("crop-lossless", RECT, dict(cropping=2, lossless=1)),
    ):
        yield (
            name,
            "tools that conflict",
            "needs",
            partial(Sound.with_header, grid=grid, tools=Tools(**tools)),
        )
    grid, tools = LensGrid(200, origin=(100, 100)), Tools(cropping=2)
    yield "crop-no-lens", "nothing to crop", "invalid", partial(Sound.with_header, grid=grid, tools=tools)
    wide = dict(format=VideoFormat(16384, 16), grid=LensGrid(4, kind="hex-cols"), tools=tools)
    yield "crop-too-wide", "too wide a packed picture", "pack into", partial(Sound.with_header, **wide)


def _pictures() -> Iterator[tuple]:
    yield "hash", "a wrong picture hash", "hash", lambda s: s.changed(2, hash=s.pictures[2].header.hash ^ 1)
    yield "no-intra", "an inter picture first", "not an intra", lambda s: s.joined(*s.packets[1:])
    yield "late-intra", "a first frame that is not 0", "is due", lambda s: s.changed(0, position=1)
    yield "lost-picture", "a missing picture", "is missing", lambda s: s.joined(*s.packets[:2])
    yield "position", "reordering by 33", "position", lambda s: s.changed(1, forged={"picture position": 33})
    yield (
        "no-reference",
        "a reference that is not stored",
        "not exist",
        lambda s: s.changed(1, references=(1,)),
    )
    yield "no-drop", "dropping what is not stored", "not exist", lambda s: s.changed(1, dropped=(1,))
    yield "frame-twice", "a frame that comes twice", "twice", lambda s: _numbered([0, 2, 2, 1])
    yield "open-period", "an intra picture before a frame that is due", "is due", _open_period
    yield "17-stored", "too many stored pictures", "more than 16", lambda s: _hoard(Tools())
    yield "17-stored-views", "the same as views", "more than 16", lambda s: _hoard(Tools(views=1))
    yield "data-ends", "a picture without its data", "ends too early", lambda s: s.changed(0, b"")


def _improvised(pictures: list, tools: Tools) -> bytes:
    header = SequenceHeader(VideoFormat(4, 4, "400"), LensGrid(2), tools)
    return improvise(header, pictures, {}, random.Random(0))


def _numbered(frames: list[int]) -> bytes:
    later = [(frame, PictureHeader(False, frame - 1, references=(0,))) for frame in frames[1:]]
    stream = _improvised([(0, PictureHeader(is_stored=True)), *later], Tools())
    return stream.removesuffix(end_packet(len(frames))) + end_packet(len(set(frames)))


def _open_period(s: Sound) -> bytes:
    first, early = PictureHeader(is_stored=True), PictureHeader(False, 1, references=(0,))
    return _improvised([(0, first), (2, early), (1, PictureHeader(position=1))], Tools())


def _hoard(tools: Tools) -> bytes:
    """The 17th picture is written as one that is not stored, and then marked as stored."""
    later = [(frame, PictureHeader(False, references=(0,), is_stored=frame < 16)) for frame in range(1, 17)]
    stream = _improvised([(0, PictureHeader(is_stored=True)), *later], tools)
    *_, last = iter(PictureReader(io.BytesIO(stream)).read, None)
    return (
        stream[: last.offset]
        + picture_packet(replace(last.header, is_stored=True), last.data)
        + end_packet(17)
    )


def _lossless() -> Iterator[tuple]:
    for name, purpose, refusal, data in (
        ("repeats", "an intra picture that repeats", "repeats", join_parts([Part(REPEATED, b"")])),
        ("stored", "a stored stripe of the wrong length", "wrong length", join_parts([Part(STORED, b"x")])),
        ("kind", "a fourth kind of stripe", "stripe kind", b"\x20"),
        ("data-ends", "a stripe without its data", "invalid", join_parts([Part(CODED, b"\xff")])),
    ):
        yield f"lossless-{name}", purpose, refusal, partial(Sound.changed, index=0, data=data)
    yield "lossless-order", "a picture out of order", "not follow", lambda s: s.changed(1, position=1)
    yield "lossless-levels", "sample values above the depth", "exceed", _excess_levels
    yield "lossless-stripe", "a stripe longer than its picture", "longer than", _long_stripe


def _lossless_still(format: VideoFormat, data: bytes) -> bytes:
    start = sequence_start(SequenceHeader(format, None, Tools(lossless=1)))
    return start + picture_packet(PictureHeader(), data) + end_packet(1)


def _excess_levels(s: Sound) -> bytes:
    writer = new_coder(WRITING, initial_contexts()[0], np.zeros(100, np.uint8))
    code_levels(writer, np.array([0, 256]), 511)
    return _lossless_still(VideoFormat(1, 1, "400"), join_parts([Part(CODED, finish_writing(writer))]))


def _long_stripe(s: Sound) -> bytes:
    data = join_parts([Part(CODED, bytes(9)), Part(CODED, b"")])
    return _lossless_still(VideoFormat(1024, 1024, "400"), data[:-1])
