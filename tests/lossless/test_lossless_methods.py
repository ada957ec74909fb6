"""Mosaics, stacks, the curve and the fast method. The reference decoder is the twin of their kernels."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lossless_rig import GRIDS, clips, exposed, film, grey, made_up, scene, size_of

from lfcodec import Decoder, EncoderConfig, Frame, LensGrid, Stack, StreamError, VideoFormat, decode, encode
from lfcodec.bitstream.entropy.arithmetic import READING, WRITING, finish_writing, new_coder
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.decoder.lossless import LosslessDecoder
from lfcodec.frame import MOSAICS
from lfcodec.lossless.arrangement import take_apart
from lfcodec.lossless.curve import MAX_KNEE, Curve, canvas_values
from lfcodec.lossless.lattice import earlier_lenses
from lfcodec.lossless.residuals import MAX_SPREAD, MIN_SPREAD
from lfcodec.lossless.symbols import code_by_symbol, initial_tables
from lfcodec.lossless.syntax import initial_contexts

PRESETS = ["fast", "medium"]


@settings(max_examples=80)
@given(clips(), st.sampled_from(GRIDS), st.sampled_from(PRESETS))
def test_any_clip_comes_back_exactly(frames, grid, preset):
    assert decode(encode(frames, EncoderConfig(lossless=True, grid=grid, preset=preset, threads=1))) == frames


@settings(max_examples=100)
@given(clips(), st.sampled_from(GRIDS), st.booleans(), st.booleans(), st.binary(max_size=12))
def test_arbitrary_bytes_give_a_frame_or_a_stream_error(frames, grid, is_bounded, is_fast, start):
    """Run with LFCODEC_BOUNDSCHECK=1 to check every index too."""
    format, tools = frames[0].format, Tools(lossless=1, bounded_error=is_bounded, fast_lossless=is_fast)
    decoder = LosslessDecoder(SequenceHeader(format, grid, tools), Team(1))
    bounds = b"\x52\x94" if len(format.plane_shapes) == 3 else b"\x50"  # a largest error of 1 for each plane
    for order in range(3):
        starts = order < (2 if format.stack else 1)
        data = bounds * (is_bounded and starts) + b"\x80" + start + np.random.default_rng(order).bytes(40000)
        with suppress(StreamError):
            assert decoder.decode(PictureHeader(is_intra=order == 0), order, data).format == format


def test_any_sample_survives_as_a_symbol():
    predictions, spreads = (0, 31, 32, 70000, 65535 << 6), (MIN_SPREAD, 127, 128, 5000, MAX_SPREAD)
    cases = [(0, MAX_SPREAD, 0)] * 3000 + list(product(predictions, spreads, (0, 1, 1093, 65535))) * 9
    writer, tables = new_coder(WRITING, initial_contexts()[0], np.zeros(1 << 16, np.uint8)), initial_tables()
    for case in cases:
        code_by_symbol(writer, tables, *case)
    data, tables = np.frombuffer(finish_writing(writer), np.uint8), initial_tables()
    reader = new_coder(READING, initial_contexts()[0], data)
    assert [code_by_symbol(reader, tables, *case[:2], 0) for case in cases] == [case[2] for case in cases]


@pytest.mark.parametrize("pattern", MOSAICS)
def test_a_mosaic_is_coded_as_green_green_red_and_blue(pattern):
    mosaic = np.tile(np.array(list(pattern.encode())).reshape(2, 2), (3, 3))[:5, :5]
    planes = take_apart([mosaic], VideoFormat(5, 5, "400", mosaic=pattern))
    assert [bytes(np.unique(plane).tolist()) for plane in planes] == [b"g", b"g", b"r", b"b"]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_mosaic_beats_its_colours_alone_and_its_samples_as_grey(preset):
    gains, tint = np.tile([[0.5, 1], [1, 0.3]], (96, 96)), np.ones((192, 192))
    tint[::2, ::2] = 0.3 + scene(96, seed=1, blur=5)
    samples, settings = (
        exposed(20000 * scene(192, blur=1.2) * gains * tint),
        dict(lossless=True, preset=preset),
    )
    alone = sum(size_of([grey(samples[y::2, x::2])], **settings) for y, x in np.ndindex(2, 2))
    size = size_of([grey(samples, mosaic="rggb")], **settings)
    assert size < 0.92 * alone and size < 0.99 * size_of([grey(samples)], **settings)


@pytest.mark.parametrize("settings", [{"lossless": True}, {"max_error": 2, "preset": "fast"}])
def test_each_channel_of_a_stack_predicts_from_itself(settings):
    channels = np.random.default_rng(0).integers(0, 4000, (3, 64, 64))
    pictures = [channels[index % 3] + index for index in range(12)]
    stack = [grey(picture, stack=Stack("TC", (0, 3))) for picture in pictures]
    apart = sum(size_of([grey(picture) for picture in pictures[first::3]], **settings) for first in range(3))
    assert 0.97 * apart < size_of(stack, **settings) <= apart
    assert apart < 0.7 * size_of([grey(picture) for picture in pictures], **settings)


def test_a_stack_can_be_entered_at_any_intra_picture():
    stack = [
        grey(exposed(900 * scene(24, index % 3), seed=index), stack=Stack("TC", (0, 3)))
        for index in range(12)
    ]
    with Decoder(encode(stack, EncoderConfig(lossless=True, intra_period=5))) as decoder:
        assert list(decoder.frames(7)) == stack[7:]


@pytest.mark.parametrize("knee", [1, 37, MAX_KNEE])
def test_the_curve_is_a_logarithm(knee):
    light = np.maximum(np.arange(65537) - 300, 0) + knee
    assert canvas_values(Curve(knee, 300), 65535) / 8192 == pytest.approx(np.log2(light / knee), abs=0.006)


def test_the_curve_helps_where_shading_multiplies_the_scene():
    shading = np.tile(np.outer(*[np.hanning(10)[1:-1]] * 2), (24, 24))
    samples = np.rint(exposed(30000 * shading * scene(192, blur=1.5) ** 3)).astype(int)
    plain = size_of([grey(samples // 3)], lossless=True, grid=LensGrid(8))
    assert size_of([grey(samples)], max_error=1, grid=LensGrid(8)) < 0.95 * plain


def test_the_fast_method_uses_lenses_and_the_previous_picture():
    clip, fast = film(VideoFormat(160, 128), LensGrid(8), 3), dict(lossless=True, preset="fast")
    size = size_of(clip, grid=LensGrid(8), **fast)
    assert size < 0.99 * size_of(clip, **fast) and size < 0.99 * size_of(
        clip, grid=LensGrid(8), gop="ai", **fast
    )
    assert 1 < size / size_of(clip, grid=LensGrid(8), lossless=True) < 1.15


@pytest.mark.parametrize(("preset", "bound"), list(product(PRESETS, [0, 2, 8])))
def test_a_capture_is_smaller_than_with_jpeg_ls(preset, bound):
    imagecodecs = pytest.importorskip("imagecodecs")
    (light,) = film(VideoFormat(192, 192, "400"), LensGrid(12), 1)[0].planes
    frame = grey(exposed(4.0 * light))
    rival = len(imagecodecs.jpegls_encode(frame.planes[0], level=bound))
    assert size_of([frame], grid=LensGrid(12), max_error=bound, preset=preset) < rival


@pytest.mark.parametrize(
    "settings", [{"lossless": True, "preset": "fast"}, {"max_error": 1, "preset": "fast"}]
)
def test_stripes_of_a_mosaic_give_one_stream_on_any_number_of_threads(settings):
    frame = made_up(VideoFormat(1025, 1027, "400", 12), "ramp", 0)
    frames = [Frame(frame.planes, replace(frame.format, mosaic="gbrg"))]
    one, three = (encode(frames, EncoderConfig(threads=threads, **settings)) for threads in (1, 3))
    assert one == three
    assert abs(decode(one)[0].planes[0].astype(int) - frame.planes[0]).max() == settings.get("max_error", 0)


@pytest.mark.parametrize("tilt", [-7, 7])
def test_a_tilted_grid_keeps_all_its_earlier_lenses(tilt):
    assert len(earlier_lenses(LensGrid(20, tilt=tilt), (0, 0))) == len(earlier_lenses(LensGrid(20), (0, 0)))
