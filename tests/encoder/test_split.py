"""Intra periods that are coded apart join into the stream of one encoder."""

from dataclasses import replace

import numpy as np
import pytest
from codec_rig import drifting, encode_in_parts, texture

from lfcodec import EncoderConfig, Frame, LensGrid, VideoFormat, encode
from lfcodec.frame import Stack

pytestmark = pytest.mark.filterwarnings("ignore:frame .* uses only")

SMALL = VideoFormat(24, 16)


def check_parts(frames, **settings):
    config = EncoderConfig(threads=1, **settings)
    assert b"".join(encode_in_parts(frames, config)) == encode(frames, config)


def noisy(format, count, brightness=lambda _: 0.8):
    """The noise differs from frame to frame, so it matters which frames the temporal filter sees."""
    rng, top = np.random.default_rng(0), (1 << format.bit_depth) - 1
    scene = drifting("smooth", format, 1)[0]

    def plane(samples, gain):
        return np.clip(rng.normal(samples * gain, top * gain / 60), 0, top).astype(int)

    return [Frame(tuple(plane(p, brightness(n)) for p in scene.planes), format) for n in range(count)]


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("period", [2, 3, 4, 6, 8])
@pytest.mark.parametrize("beyond", range(5))
def test_any_period_and_any_end_near_an_intra_picture(is_open, period, beyond):
    overrides = {"open_periods": is_open, "hierarchy": 4}
    check_parts(noisy(SMALL, 2 * period + beyond), intra_period=period, qp=24, overrides=overrides)


@pytest.mark.parametrize("count", [1, 2, 32, 33, 34])
def test_the_default_period(count):
    check_parts(noisy(SMALL, count), qp=24)


@pytest.mark.parametrize("gop", ["ra", "ai"])
def test_a_dim_capture_that_fades(gop):
    frames = noisy(VideoFormat(24, 16, "400", 16), 14, lambda n: 0.05 * 0.9**n)
    check_parts(frames, gop=gop, intra_period=5)


@pytest.mark.parametrize("settings", [{}, {"lossless": True}, {"max_error": 2}], ids=str)
def test_a_stack_whose_channels_do_not_divide_the_period(settings):
    format = VideoFormat(24, 16, "400", 16, stack=Stack("TC", (0, 3)))
    check_parts(noisy(format, 12, lambda n: 0.02 * (1 + n % 3)), intra_period=5, **settings)


@pytest.mark.parametrize("overrides", [{"layout": "views"}, {"mca": True}], ids=str)
@pytest.mark.parametrize("count", [4, 5, 9])
def test_views_and_cropping(overrides, count):
    check_parts(noisy(VideoFormat(32, 24), count), grid=LensGrid(4), intra_period=4, overrides=overrides)


def test_a_mosaic():
    check_parts(noisy(VideoFormat(24, 16, "400", 12, mosaic="rggb"), 8), intra_period=3)


def test_a_bound_whose_noise_is_estimated_from_the_first_frame():
    rng, format = np.random.default_rng(0), replace(SMALL, width=96, height=96, chroma="400", bit_depth=12)
    scene = 500 + texture("smooth", (96, 96), 0, 9)
    frames = [Frame((rng.normal(scene, 8 + 6 * n).astype(int),), format) for n in range(5)]
    check_parts(frames, max_error_sigma=1.0, intra_period=2)
