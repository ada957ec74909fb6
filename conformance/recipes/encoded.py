"""Streams that the encoder makes of the simulator's scenes."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from lfcodec import EncoderConfig, Frame, LensGrid, VideoFormat, encode
from lfcodec.lightfield.simulator import synthesize
from lfcodec.switches import VIEW_STRUCTURES

from . import Recipe

RECT = LensGrid(8)
ROWS = LensGrid(11.3, kind="hex-rows", origin=(2.5, 1.25))
COLUMNS = LensGrid(10.6, 11.1, "hex-cols", (-3.75, 4))
SMALL, WIDE = VideoFormat(40, 32), VideoFormat(80, 72)
RGB = VideoFormat(24, 20, "444", matrix="rgb", color_range="full")
LENS, PIXEL = {"tree": "lens"}, {"tree": "pixel"}


def film(format: VideoFormat, grid: LensGrid | None, count: int, **scene) -> list[Frame]:
    camera = "unfocused" if grid and grid.is_integer_rect else "focused"
    return list(synthesize(format, grid or ROWS, count, camera=camera, **scene))


def coded(format, grid, count, switches=None, scene=None, edit=None, **config) -> bytes:
    frames = film(format, grid, count, **scene or {})
    overrides = {"layout": "lenslet"} | (switches or {})
    config = EncoderConfig(grid=grid, threads=1, overrides=overrides, **{"qp": 27} | config)
    return encode(edit(frames) if edit else frames, config)


def _recipe(name: str, purpose: str, *arguments, **keywords) -> Recipe:
    return Recipe(name, purpose, partial(coded, *arguments, **keywords))


def recipes() -> Iterator[Recipe]:
    for group in (_sizes, _formats, _structures, _pixel_tree, _lens_tree, _layouts, _lossless):
        yield from group()


def _sizes() -> Iterator[Recipe]:
    for width, height in ((1, 1), (2, 2), (1, 70), (70, 1), (7, 5), (65, 65)):
        yield _recipe(f"size-{width}x{height}", "an awkward size", VideoFormat(width, height), ROWS, 3, PIXEL)
    yield _recipe("size-1x1-lens", "less than one lens", VideoFormat(1, 1), RECT, 3, LENS)
    yield _recipe("size-16384x1", "the greatest width", VideoFormat(16384, 1, "400"), None, 1, qp=45)
    yield _recipe("size-1x16384", "the greatest height", VideoFormat(1, 16384, "400"), None, 1, qp=45)


def _formats() -> Iterator[Recipe]:
    chromas = ("400", "420", "422", "444")
    for depth in range(8, 17):
        format = VideoFormat(27, 21, chromas[depth % 4], depth)
        yield _recipe(f"format-{format.chroma}-{depth}bit", "a depth and a chroma format", format, ROWS, 2)
    yield _recipe("format-rgb", "the colour transform", RGB, ROWS, 2)
    yield _recipe("format-rgb-16bit", "the same at full depth", replace(RGB, bit_depth=16), RECT, 2, LENS)
    for matrix, siting, fps in (("bt601", "left", 25), ("bt709", "topleft", 60), ("bt2020", "center", 120)):
        rate, aspect = Fraction(1000 * fps, 1001), Fraction(16, 15)
        format = VideoFormat(8, 8, "420", 8, rate, aspect, matrix, "limited", siting)
        yield _recipe(f"format-{matrix}", "fields that only describe", format, None, 1)
    for qp in (0, 51):
        yield _recipe(f"qp{qp}-pixel", "an end of the encoder's range", SMALL, ROWS, 3, qp=qp)
        yield _recipe(f"qp{qp}-lens", "an end of the encoder's range", SMALL, RECT, 3, LENS, qp=qp)


def _structures() -> Iterator[Recipe]:
    tiny = VideoFormat(24, 16)
    yield _recipe("gop-all-intra", "only intra pictures", tiny, ROWS, 3, gop="ai")
    yield _recipe("gop-low-delay-b", "B pictures in display order", tiny, ROWS, 14, gop="ld")
    yield _recipe("gop-low-delay-p", "P pictures", tiny, ROWS, 6, {"hypotheses": 1}, gop="ld")
    yield _recipe("gop-random-access", "two whole hierarchies and a second period", tiny, ROWS, 35)
    yield _recipe("gop-short-periods", "several intra periods", tiny, RECT, 11, LENS, intra_period=4)
    yield _recipe("gop-rate-control", "a QP that wanders", tiny, ROWS, 9, bitrate=20)
    yield _recipe("gop-300-frames", "a frame count of two bytes", VideoFormat(4, 4, "400"), None, 300)


def _pixel_tree() -> Iterator[Recipe]:
    yield _recipe("tools-plain", "no lenslet tool", WIDE, None, 3, tools="plain")
    yield _recipe("tools-papers", "ray-space motion and Bi-SS", WIDE, RECT, 3, tools="papers")
    yield _recipe("tools-all-hex-rows", "the default tools", VideoFormat(136, 96), ROWS, 3)
    yield _recipe("tools-all-hex-cols", "the slow preset", WIDE, COLUMNS, 3, preset="slow")
    yield _recipe("tools-all-fractional", "a fractional rectangular pitch", WIDE, LensGrid(9.4, 7.7), 2)
    yield _recipe("tools-all-no-grid", "the default tools without a grid", SMALL, None, 3)
    for precision in ("integer", "half", "quarter", "fine"):
        switches = PIXEL | {"ray_mc": precision, "ray_only": precision in ("half", "fine")}
        grid, scene = LensGrid(5 if precision == "quarter" else 4), {"motion": 3}
        yield _recipe(f"ray-{precision}", "ray-space motion", SMALL, grid, 3, switches, scene)
    for name, switches in {
        "uni": {"ss": "uni", "mivp": False},
        "block-copy": {"ss": "uni", "ss_precision": "integer"},
        "restricted": {"ss": "restricted", "ss_weight": 4},
        "bi": {"ss": "bi", "ss_weight": 8},
    }.items():
        yield _recipe(f"self-{name}", "self-similarity", VideoFormat(72, 56), ROWS, 1, switches)


def _lens_tree() -> Iterator[Recipe]:
    for name, purpose, format, grid in (
        ("pitch-2", "the least pitch, and several CTUs", SMALL, LensGrid(2)),
        ("pitch-4", "several rows of CTUs", WIDE, LensGrid(4)),
        ("odd-pitch", "chroma that repeats every two lenses", VideoFormat(50, 45), LensGrid(5)),
        ("odd-422", "the same across only", VideoFormat(45, 31, "422", 10), LensGrid(7, 3)),
        ("offset", "a frame that starts within a lens", SMALL, LensGrid(6, 8, origin=(2, 5))),
        ("pitch-15", "a Lytro's pitch", VideoFormat(75, 60, "444"), LensGrid(15)),
        ("pitch-32", "the greatest pitch", VideoFormat(70, 64, "400"), LensGrid(32)),
    ):
        yield _recipe(f"lens-{name}", purpose, format, grid, 3, LENS)
    off = dict.fromkeys(("shear", "overlap", "dependent_quant", "wiener", "history"), False)
    yield _recipe("lens-bare", "the lens tree alone", SMALL, LensGrid(4), 3, LENS | off | {"ray_mc": "off"})


def _layouts() -> Iterator[Recipe]:
    formats = (VideoFormat(30, 24), VideoFormat(25, 22, "422", 10), RGB, VideoFormat(30, 24, "400"))
    for index, structure in enumerate(VIEW_STRUCTURES):
        grid, switches = LensGrid(3, 3 + index % 2), {"layout": "views", "view_structure": structure}
        yield _recipe(f"views-{structure}", "a view structure", formats[index % 4], grid, 3, switches)
    views, crop = {"layout": "views"}, {"mca": True}
    grid = LensGrid(6, 5, origin=(1, 2))
    yield _recipe("views-offset", "30 views, with partial lenses", SMALL, grid, 2, views, gop="ld")
    yield _recipe("crop-hex-rows", "cropped micro-images", VideoFormat(64, 56), ROWS, 2, crop)
    yield _recipe("crop-hex-cols", "cropped micro-images", VideoFormat(57, 49, "422", 10), COLUMNS, 2, crop)
    yield _recipe("crop-rgb", "cropped micro-images", replace(RGB, width=48, height=40), ROWS, 1, crop)
    yield _recipe("crop-lens-tree", "squares in the lens tree", SMALL, RECT, 2, crop | LENS)
    yield _recipe("crop-views", "squares as views", VideoFormat(40, 32, "400"), LensGrid(6), 2, crop | views)


def _with_noise_and_repeat(frames: list[Frame]) -> list[Frame]:
    format, rng = frames[0].format, np.random.default_rng(0)
    noise = Frame(tuple(rng.integers(0, 1 << format.bit_depth, s) for s in format.plane_shapes), format)
    return [frames[0], frames[0], noise, *frames[1:]]


def _sparse(frames: list[Frame]) -> list[Frame]:
    return [Frame(tuple(plane & 0xFC00 for plane in frame.planes), frame.format) for frame in frames]


def _mostly_black(frames: list[Frame]) -> list[Frame]:
    """Keeps a large picture's stream small. The patch lies across the border of the stripes."""
    luma = np.zeros((1024, 1024), np.uint8)
    luma[496:528, 500:540] = frames[0].planes[0]
    return [Frame((luma,), VideoFormat(1024, 1024, "400"))] * 2


def _lossless() -> Iterator[Recipe]:
    for name, purpose, format, grid, count, edit in (
        ("1x1", "one sample", VideoFormat(1, 1), None, 2, None),
        ("420", "a rectangular grid", VideoFormat(41, 35), LensGrid(5), 3, None),
        ("422-10bit", "a hexagonal grid", VideoFormat(37, 30, "422", 10), ROWS, 2, None),
        ("400-16bit", "several tiles", VideoFormat(80, 70, "400", 16), COLUMNS, 2, None),
        ("rgb", "green first, and no grid", RGB, None, 2, None),
        (
            "stored",
            "stored and repeated stripes",
            VideoFormat(21, 19, "420", 12),
            RECT,
            2,
            _with_noise_and_repeat,
        ),
        ("levels", "few of the sample values", VideoFormat(24, 24, "444", 16), RECT, 2, _sparse),
        ("stripes", "the least area with two stripes", SMALL, RECT, 1, _mostly_black),
    ):
        yield _recipe(f"lossless-{name}", purpose, format, grid, count, edit=edit, lossless=True)
