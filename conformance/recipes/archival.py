"""Streams of the sample coder's tools for archives: error bounds, mosaics, stacks and the fast method."""

import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lfcodec import Frame, LensGrid, StreamError, VideoFormat
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, frame_hash
from lfcodec.bitstream.packets import end_packet
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.decoder.lossless import LosslessDecoder
from lfcodec.frame import MOSAICS, Stack
from lfcodec.lossless.bounds import MAX_SQUARE, Bound, code_bound
from lfcodec.lossless.payload import CODED, REPEATED, STORED, Part, join_parts

from . import Recipe
from .encoded import COLUMNS, RECT, RGB, ROWS, coded
from .improviser import picture_packet, sequence_start

GREY, YUV = VideoFormat(44, 36, "400", 16), VideoFormat(35, 27)
CHANNELS = Stack("TC", (0, 3))
EXACT, FAST = {"lossless": True}, {"preset": "fast"}
INTRA = PictureHeader(is_stored=True)
INTER = PictureHeader(False, references=(0,), dropped=(0,), is_stored=True)


def recipes() -> Iterator[Recipe]:
    for group in (_bounded, _mosaics, _stacks, _fast, _improvised, _refused):
        yield from group()


def _recipe(
    name: str, purpose: str, format: VideoFormat, grid: LensGrid | None, count: int, edit=None, **config
) -> Recipe:
    """The simulator films plain frames; they become a mosaic or a stack afterwards."""

    def relabel(frames: list[Frame]) -> list[Frame]:
        frames = [Frame(frame.planes, format) for frame in frames]
        return edit(frames) if edit else frames

    plain = replace(format, mosaic=None, stack=None)
    return Recipe(name, purpose, partial(coded, plain, grid, count, edit=relabel, **config))


def _tinted(frames: list[Frame]) -> list[Frame]:
    """Each place in the pattern gets a gain of its own."""
    height, width = frames[0].planes[0].shape
    divisors = np.tile([[2, 1], [1, 3]], (height, width))[:height, :width]
    return [Frame((frame.planes[0] // divisors,), frame.format) for frame in frames]


def _three_channels(frames: list[Frame]) -> list[Frame]:
    return [Frame((np.rot90(f.planes[0], i % 3) >> (i % 3),), f.format) for i, f in enumerate(frames)]


def _with_noise_and_repeat(frames: list[Frame]) -> list[Frame]:
    format, rng = frames[0].format, np.random.default_rng(0)
    noise = Frame(tuple(rng.integers(0, 1 << format.bit_depth, s) for s in format.plane_shapes), format)
    return [frames[0], frames[0], noise, *frames[1:]]


def _sparse(frames: list[Frame]) -> list[Frame]:
    return [Frame(tuple(plane & 0xFC00 for plane in frame.planes), frame.format) for frame in frames]


def _bounded() -> Iterator[Recipe]:
    sigma = {"max_error_sigma": 1.5, "noise": (2.2, 3.5, 100)}
    yield _recipe("bounded-400", "a fixed bound", GREY, RECT, 3, max_error=8)
    yield _recipe(
        "bounded-420", "a bound for each plane, and two periods", YUV, ROWS, 3, max_error=2, intra_period=2
    )
    yield _recipe("bounded-rgb", "bounds in the frame's order of planes", RGB, None, 2, max_error=3)
    yield _recipe("bounded-422", "guides on a curve", VideoFormat(31, 22, "422", 10), RECT, 2, max_error=1)
    yield _recipe("bounded-levels", "few of the bins", GREY, RECT, 2, _sparse, max_error=1)
    yield _recipe("bounded-one-bin", "a bound beyond the depth", YUV, None, 2, max_error=65535)
    yield _recipe("bounded-sigma", "a bound that follows the noise", GREY, COLUMNS, 2, **sigma)
    yield _recipe("bounded-both", "the smaller of two bounds", GREY, None, 2, max_error=200, **sigma)


def _mosaics() -> Iterator[Recipe]:
    sizes, grids = ((40, 36), (37, 35), (34, 21), (23, 34)), (RECT, ROWS, None, LensGrid(7))
    for pattern, size, grid in zip(MOSAICS, sizes, grids, strict=True):
        format = VideoFormat(*size, "400", 12, mosaic=pattern)
        yield _recipe(f"lossless-mosaic-{pattern}", "four colour planes", format, grid, 2, _tinted, **EXACT)
    format = VideoFormat(21, 19, "400", 10, mosaic="grbg")
    yield _recipe(
        "lossless-mosaic-1x1",
        "three colours are missing",
        replace(format, width=1, height=1),
        None,
        2,
        **EXACT,
    )
    yield _recipe(
        "lossless-mosaic-stored",
        "stored and repeated stripes",
        format,
        RECT,
        2,
        _with_noise_and_repeat,
        **EXACT,
    )
    yield _recipe("bounded-mosaic", "one bound for four colours", format, ROWS, 2, _tinted, max_error=2)


def _stacks() -> Iterator[Recipe]:
    stack = VideoFormat(20, 20, "400", 12, stack=CHANNELS), RECT, 12, _three_channels
    yield _recipe("lossless-channels", "three channels, and a period of 7", *stack, intra_period=7, **EXACT)
    yield _recipe("bounded-channels", "a bound for each channel", *stack, max_error=4)


def _fast() -> Iterator[Recipe]:
    tilted, mosaic = LensGrid(9.5, tilt=-7), replace(GREY, width=43, mosaic="bggr")
    for name, purpose, format, grid, edit in (
        ("400", "the fast method", GREY, RECT, None),
        ("420", "the fast method with guides", YUV, ROWS, None),
        ("rgb", "the fast method without a grid", RGB, None, None),
        ("least-pitch", "lenses as near as the ring", YUV, LensGrid(2), None),
        ("tilt", "the lens to the east is the earlier one", GREY, tilted, None),
        ("levels", "few of the sample values", GREY, COLUMNS, _sparse),
        ("stored", "stored and repeated stripes", YUV, RECT, _with_noise_and_repeat),
        ("mosaic", "the fast method on four colours", mosaic, ROWS, _tinted),
    ):
        yield _recipe(f"lossless-fast-{name}", purpose, format, grid, 3, edit, **EXACT | FAST)
    yield _recipe("bounded-fast", "the fast method within a bound", GREY, RECT, 3, max_error=40, **FAST)
    yield _recipe("lossless-tilt", "the lens to the east is the earlier one", GREY, tilted, 2, **EXACT)


def _bound_fields(*bounds: Bound) -> bytes:
    fields = Fields()
    for bound in bounds:
        code_bound(fields, bound)
    return fields.to_bytes()


def _noise_as_code(name: str, header: SequenceHeader, bounds: tuple[Bound, ...]) -> bytes:
    """Three pictures of random bytes. Most such bytes are refused, so each is drawn until it decodes."""
    rng, team, written = random.Random(name), Team(1), []
    size = 8 * header.format.width * header.format.height + 400
    while len(written) < 3:
        data = bytearray(rng.randbytes(size))
        for at in rng.sample(range(size), 6):
            data[at : at + 8] = rng.choice([b"\0", b"\xff"]) * 8  # these give the largest values
        picture = INTER if written else INTRA
        data = (b"" if written else _bound_fields(*bounds)) + join_parts([Part(CODED, bytes(data))])
        decoder = LosslessDecoder(header, team)
        try:
            for number, (earlier, earlier_data) in enumerate([*written, (picture, data)]):
                frame = decoder.decode(earlier, number, earlier_data)
        except StreamError:
            continue
        written.append((replace(picture, hash=frame_hash(frame, len(written))), data))
    return _stream(header, *written)


def _stream(header: SequenceHeader, *pictures: tuple[PictureHeader, bytes]) -> bytes:
    packets = [picture_packet(*picture) for picture in pictures]
    return sequence_start(header) + b"".join(packets) + end_packet(len(packets))


def _improvised() -> Iterator[Recipe]:
    steep, gentle = Bound(65535, 131070, True, MAX_SQUARE, 1 << 18, 300), Bound(3, 5, True, 999, 0, 7)
    grey, yuv = VideoFormat(40, 10, "400", 16), VideoFormat(15, 13, "420", 9)
    for name, format, grid, tools, bounds in (
        ("bounded-400", grey, None, {"bounded_error": 1}, (Bound(),)),
        ("bounded-420", yuv, LensGrid(3), {"bounded_error": 1}, (gentle, Bound(1, 2), Bound(200, 399))),
        ("bounded-steep", grey, RECT, {"bounded_error": 1}, (steep,)),
        ("lossless-mosaic", VideoFormat(19, 17, "400", 14, mosaic="gbrg"), LensGrid(4), {"mosaic": 1}, ()),
        ("lossless-fast-400", grey, LensGrid(3), {"fast_lossless": 1}, ()),
        ("lossless-fast-420", yuv, ROWS, {"fast_lossless": 1}, ()),
    ):
        header = SequenceHeader(format, grid, Tools(lossless=1, **tools))
        yield Recipe(f"random-{name}", "noise as the code", partial(_noise_as_code, name, header, bounds))


def _refused() -> Iterator[Recipe]:
    dot, stored = VideoFormat(1, 1, "400"), join_parts([Part(STORED, b"\0")])
    bounded = SequenceHeader(dot, None, Tools(lossless=1, bounded_error=1))
    offset = Fields()
    for value in (1, 3, 0):  # the largest error, an offset above twice that, and the start of more fields
        offset.number("", value, 0, 3)
    for name, purpose, refusal, data in (
        ("offset", "a first bin that ends below 0", "bin offset", offset.to_bytes() + stored),
        ("ends", "a picture without its bound", "ends before", b""),
    ):
        yield Recipe(f"refuse-bounded-{name}", purpose, partial(_stream, bounded, (INTRA, data)), refusal)
    stack = SequenceHeader(replace(dot, stack=CHANNELS), None, Tools(lossless=1, stack=1))
    first = replace(INTRA, hash=frame_hash(Frame((np.zeros((1, 1), np.uint8),), dot), 0)), stored
    make = partial(_stream, stack, first, (INTER, join_parts([Part(REPEATED, b"")])))
    yield Recipe("refuse-channel-repeats", "a channel that starts by repeating", make, "repeats")
