"""Lossless coding, the views layout and cropping: the reference decoder and lfcodec must agree."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lfcodec import EncoderConfig, Frame, LensGrid, Stack, VideoFormat, decode, encode
from lfcodec.layouts.view_plans import plan_views
from lfcodec.lightfield.simulator import synthesize
from lfcodec.switches import VIEW_STRUCTURES

sys.path.insert(0, str(Path(__file__).parents[2] / "conformance"))

from reference import multiview  # noqa: E402
from reference.stream import decode_stream  # noqa: E402

GREY, YUV, YUV422 = VideoFormat(35, 18, "400", 16), VideoFormat(35, 19), VideoFormat(21, 18, "422", 10)
RGB = VideoFormat(19, 17, "444", matrix="rgb")
MIXED = [
    (GREY, LensGrid(6.3, kind="hex-rows", origin=(-3.2, 1))),
    (YUV, LensGrid(7.6, kind="hex-cols")),
    (YUV422, LensGrid(6, 8, origin=(2, 1))),
    (RGB, LensGrid(8.5)),
]


def assert_decoded_alike(format, grid, **settings):
    frames = synthesize(replace(format, mosaic=None, stack=None), grid, 3, camera="focused")
    frames = [Frame(frame.planes, format) for frame in frames]
    stream = encode(frames, EncoderConfig(grid=grid, threads=1, qp=20, **{"preset": "fast"} | settings))
    expected = [[plane.tolist() for plane in frame.planes] for frame in decode(stream)]
    assert [[np.asarray(plane).tolist() for plane in frame] for frame in decode_stream(stream)[1]] == expected


@pytest.mark.parametrize(("format", "grid"), MIXED)
@pytest.mark.parametrize("preset", ["fast", "medium"])
def test_lossless(format, grid, preset):
    assert_decoded_alike(format, grid, lossless=True, preset=preset)


@pytest.mark.parametrize(
    ("format", "settings"),
    [
        (YUV, {"max_error": 2}),
        (YUV422, {"max_error": 1}),
        (GREY, {"max_error_sigma": 1.5, "noise": (2.2, 3.5, 100)}),
        (replace(GREY, mosaic="gbrg"), {"lossless": True}),
        (replace(GREY, stack=Stack("TC", (0, 2))), {"max_error": 9}),
    ],
)
@pytest.mark.parametrize("preset", ["fast", "medium"])
def test_bounds_mosaics_and_stacks(format, settings, preset):
    assert_decoded_alike(format, LensGrid(7.5, tilt=-8), preset=preset, **settings)


@pytest.mark.parametrize(("format", "grid"), MIXED)
@pytest.mark.filterwarnings("ignore:found no lenses")  # the pictures are tiny
def test_cropping(format, grid):
    assert_decoded_alike(format, grid, overrides={"mca": True})


@pytest.mark.parametrize("index", range(len(VIEW_STRUCTURES)))
def test_views(index):
    grid = LensGrid(4, 3, origin=(2.5, 1.5))  # halves round to even here
    overrides = {"layout": "views", "view_structure": VIEW_STRUCTURES[index]}
    assert_decoded_alike(MIXED[index % len(MIXED)][0], grid, overrides=overrides)


@pytest.mark.parametrize("structure", [name for name in VIEW_STRUCTURES if name != "adaptive"])
@pytest.mark.parametrize("shape", [(2, 2), (13, 13), (5, 32)])
def test_view_plans(structure, shape):
    plans = plan_views(structure, *shape, True)
    expected = [(plan.view, plan.qp_offset, list(plan.neighbours), plan.frames, plan.base) for plan in plans]
    assert multiview.plan_views(structure, *shape, 1) == expected
