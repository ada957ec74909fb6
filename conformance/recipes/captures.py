"""Streams of sensor captures: mosaics, stacks, tilted grids and tone curves."""

import random
import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from lfcodec import Frame, LensGrid, LfcodecWarning, VideoFormat
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.bitstream.tone_syntax import write_trailer
from lfcodec.core.state import Tools
from lfcodec.decoder.wrapping import Wrapping
from lfcodec.frame import MOSAICS, Stack
from lfcodec.layouts.mosaic import MAX_GAIN, MIN_GAIN
from lfcodec.layouts.tone import Outliers, ToneCurve

from . import Recipe
from .encoded import COLUMNS, LENS, RECT, RGB, ROWS, coded
from .improvised import COMMON, FAR, PIXEL, STILL, improvised
from .improviser import improvise, random_period
from .refused import Sound

GREY = VideoFormat(40, 32, "400", 16)
STACK = Stack("TZC", (0, 1, 2), Fraction(1, 100), (Fraction(13, 80), Fraction(1, 6)), Fraction(5, 2))


def recipes() -> Iterator[Recipe]:
    for group in (_tilts, _stacks, _tone_curves, _mosaics, _improvised):
        yield from group()
    for name, purpose, refusal, make in (*_refused_headers(), *_refused_trailers()):
        yield Recipe(f"refuse-{name}", purpose, make, refusal)


def _encoded(name: str, purpose: str, *arguments, **keywords) -> Recipe:
    def make() -> bytes:
        with warnings.catch_warnings(action="ignore", category=LfcodecWarning):
            return coded(*arguments, **keywords)

    return Recipe(name, purpose, make)


def _tilts() -> Iterator[Recipe]:
    for name, grid, tilt in (("rect", RECT, 1.5), ("hex-rows", ROWS, -4.25), ("hex-cols", COLUMNS, 10)):
        yield _encoded(f"tilt-{name}", "a tilted grid", VideoFormat(64, 56), replace(grid, tilt=tilt), 2)
    for name, grid in (
        ("rect", LensGrid(6, 3, tilt=-10)),
        ("hex-rows", LensGrid(4, 2, "hex-rows", tilt=-10)),
        ("hex-cols", LensGrid(127.5, 255, "hex-cols", tilt=10)),
    ):
        name, size = f"extreme-tilt-{name}", VideoFormat(36, 32, "420", 16)
        make = partial(improvised, name, size, grid, PIXEL | dict(tilt=1), FAR if grid.pitch_x > 9 else STILL)
        yield Recipe(name, "the greatest tilt, and the most unequal pitches", make)


def _stacks() -> Iterator[Recipe]:
    format = VideoFormat(16, 16, "400")
    yield _encoded("stack-three-axes", "every field of a stack", replace(format, stack=STACK), None, 4)
    yield _encoded("stack-bare", "one axis and no measures", replace(format, stack=Stack("Z", (2,))), None, 2)


def _dimmed(frames: list[Frame]) -> list[Frame]:
    """The range changes from the second frame on, and the last frame uses all of it."""
    result = []
    for frame, shift in zip(frames[:-1], (6, 3, 3), strict=False):
        planes = [(plane >> shift) + 20 for plane in frame.planes]
        planes[0][3, 5] = (1 << frame.format.bit_depth) - 1
        result.append(Frame(tuple(planes), frame.format))
    return [*result, frames[-1]]


def _tone_curves() -> Iterator[Recipe]:
    for name, purpose, format, grid, switches in (
        ("grey", "a changing range, and a hot pixel", GREY, ROWS, {}),
        ("420-12bit", "a range for each plane", VideoFormat(33, 27, "420", 12), RECT, LENS),
        ("rgb", "the curve after the colour transform", replace(RGB, bit_depth=16), None, {}),
        ("views", "the curve after the views are joined", GREY, LensGrid(3), {"layout": "views"}),
        ("crop", "the curve before the rims are restored", GREY, ROWS, {"mca": True}),
    ):
        yield _encoded(f"tone-{name}", purpose, format, grid, 4, switches, edit=_dimmed)


def _filtered(pattern: str, frames: list[Frame]) -> list[Frame]:
    """RGB frames as a sensor with this pattern records them."""
    format, result = replace(frames[0].format, chroma="400", matrix="unspecified", mosaic=pattern), []
    for frame in frames:
        samples = frame.planes[1].copy()
        for colour, plane in (("r", frame.planes[0]), ("b", frame.planes[2])):
            y, x = divmod(pattern.index(colour), 2)
            samples[y::2, x::2] = plane[y::2, x::2] // 3 * 2
        result.append(Frame((samples,), format))
    return result


def _mosaics() -> Iterator[Recipe]:
    variants = ({}, {"tone_curve": "off"}, LENS, {"mosaic_colours": False})
    for index, (pattern, switches) in enumerate(zip(MOSAICS, variants, strict=True)):
        format = replace(RGB, width=32 + index, height=25 + index // 2, bit_depth=8 + 2 * index)
        grid, edit = RECT if switches is LENS else ROWS, partial(_filtered, pattern)
        yield _encoded(f"mosaic-{pattern}", "a colour mosaic", format, grid, 2, switches, edit=edit)


def random_trailer(rng: random.Random, format: VideoFormat) -> bytes:
    whole, outliers = 1 << format.bit_depth, []
    span = rng.choice([1, whole, *[rng.randint(1, whole)] * 4])
    for rows, columns in format.plane_shapes:
        places = sorted(rng.sample(range(rows * columns), min(rng.choice([0, 1, 150]), rows * columns)))
        values = [rng.randrange(whole) for _ in places]
        outliers.append(Outliers(np.array(places, np.int64), np.array(values, np.int64)))
    lows = tuple(rng.randint(0, whole - span) for _ in outliers)
    return write_trailer(ToneCurve(span, lows), outliers, format)


def _with_random_trailers(name: str, header: SequenceHeader) -> bytes:
    rng = random.Random(name)
    trailer = partial(random_trailer, rng, header.format)
    return improvise(header, random_period(rng, 6, range(10, 40)), STILL, rng, trailer)


def _improvised() -> Iterator[Recipe]:
    for name, format, gains in (
        ("tone", VideoFormat(21, 15, "422", 9), ()),
        ("mosaic", VideoFormat(19, 17, "400", 16, mosaic="gbrg"), (MIN_GAIN, MAX_GAIN)),
        ("mosaic-1x1", VideoFormat(1, 1, "400", mosaic="bggr"), (MAX_GAIN, MIN_GAIN)),
    ):
        tools = Tools(**COMMON, tone_curve=1, mosaic=bool(gains))
        make = partial(_with_random_trailers, name, SequenceHeader(format, None, tools, mosaic_gains=gains))
        yield Recipe(f"random-{name}", "random decisions, curves and outliers", make)


def _forged_header(forged: dict, tools: dict, **changes) -> bytes:
    return Sound().with_header(forged, tools=Tools(**tools), **changes)


def _refused_headers() -> Iterator[tuple]:
    stack, mosaic = replace(GREY, stack=STACK), replace(GREY, mosaic="rggb")
    for name, purpose, refusal, forged, tools, changes in (
        ("mosaic-420", "a mosaic with chroma", "one plane", {}, dict(mosaic=1), {}),
        (
            "mosaic-pattern",
            "a fifth pattern",
            "pattern",
            {"mosaic pattern": 4},
            dict(mosaic=1),
            {"format": GREY},
        ),
        (
            "mosaic-cropped",
            "tools that conflict",
            "needs",
            {},
            dict(mosaic=1, cropping=2),
            {"format": mosaic},
        ),
        (
            "stack-axis-twice",
            "an axis twice",
            "at most once",
            {"stack axis": 0},
            dict(stack=1),
            {"format": stack},
        ),
        (
            "stack-measure",
            "too long a term",
            "z step",
            {"z step": 2**31 + 1},
            dict(stack=1),
            {"format": stack},
        ),
        ("tilt", "a tilt above 10 degrees", "grid tilt", {"grid tilt": 40961}, dict(tilt=1), {}),
        ("tilt-without-grid", "nothing to tilt", "needs", {}, dict(tilt=1), {"grid": None}),
        ("tilt-lopsided", "too unequal pitches", "needs", {}, dict(tilt=1), {"grid": LensGrid(8.01, 4)}),
        ("tone-lossless", "tools that conflict", "needs", {}, dict(tone_curve=1, lossless=1), {}),
        ("bound-without-lossless", "tools that conflict", "needs", {}, dict(bounded_error=1), {}),
        ("fast-without-lossless", "tools that conflict", "needs", {}, dict(fast_lossless=1), {}),
    ):
        yield name, purpose, refusal, partial(_forged_header, forged, tools, **changes)
    slow = Stack(interval=Fraction(1))
    object.__setattr__(slow, "interval", Fraction(10**9))  # which the constructor would refuse
    make = partial(_forged_header, {}, dict(stack=1), format=replace(GREY, stack=slow))
    yield "stack-interval", "too long an interval", "interval", make


def _with_trailer(trailer: bytes) -> bytes:
    """The frames are 16x16 with 8 bits, in 4:2:0."""
    stream = Sound(switches={"tone_curve": "on"})
    data, _ = Wrapping(stream.header).split_data(stream.pictures[2].data)
    return stream.changed(2, data + trailer)


def _trailer(low: int = 0, count: int = 0, lists: bytes = b"") -> bytes:
    """A span of 100. Only luma has outliers, and their gaps have 8 bits."""
    fields = Fields()
    fields.bits("span", 99, 8)
    for value in (low, 0, 0, *((count, 8) if count else (0,)), 0, 0):
        fields.number("field", value, 0, 1000)
    body = fields.to_bytes() + lists
    return body + bytes([len(body)])


def _refused_trailers() -> Iterator[tuple]:
    for name, purpose, refusal, trailer in (
        ("length", "a trailer longer than the data", "shorter than", b"\0\1\0\0\xff"),
        ("low", "a curve that ends above the depth", "tone low", _trailer(low=157)),
        ("place", "an outlier past the last sample", "outside its plane", _trailer(0, 2, b"\xff\0\0\0")),
        ("list", "fewer outliers than declared", "ends before", _trailer(0, 2, b"\0\0\0")),
    ):
        yield f"tone-{name}", purpose, refusal, partial(_with_trailer, trailer)
