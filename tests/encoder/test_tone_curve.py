"""The QP refers to the range of values that a capture really uses."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from codec_rig import drifting, encode_in_parts, examples, round_trip, seeds, texture
from hypothesis import given
from hypothesis import strategies as st

from lfcodec import EncoderConfig, Frame, LfcodecWarning, VideoFormat, encode
from lfcodec.bitstream.tone_syntax import read_trailer, write_trailer
from lfcodec.encoder.analysis.tone_choice import ToneFollower
from lfcodec.frame import CHROMA_SHIFTS, Stack
from lfcodec.layouts.tone import ToneCurve

pytestmark = pytest.mark.filterwarnings("ignore:frame .* uses only")

GREY = VideoFormat(64, 64, "400", 16)
SCENE = texture("smooth", (64, 64), 0)


def grey(samples, format=GREY):
    return Frame((samples,), format)


def dim(bits, black=0, format=GREY):
    return grey((SCENE >> (16 - bits)) + black, format)


def dark():
    return grey(np.random.default_rng(0).normal(100, 4, (64, 64)).round().astype(int))


def rms(coded):
    return np.sqrt(np.mean((coded.reconstruction.planes[0] - coded.source.planes[0].astype(float)) ** 2))


def curves(frames, **settings):
    follower = ToneFollower(frames[0], EncoderConfig(**settings))
    return [follower.choose(frame, number) for number, frame in enumerate(frames)]


@pytest.fixture(scope="module")
def full_error():
    """The error of the scene at the full range, as a share of that range."""
    return rms(round_trip([dim(16)]).coded[0]) / 2**16


@pytest.mark.parametrize(("depth", "bits", "black"), [(16, 12, 0), (16, 9, 15), (16, 8, 30000), (10, 7, 64)])
def test_a_dim_picture_is_as_faithful_for_its_range(full_error, depth, bits, black):
    (coded,) = round_trip([dim(bits, black, replace(GREY, bit_depth=depth))]).coded
    assert rms(coded) / 2**bits == pytest.approx(full_error, rel=0.3)


def test_the_switch_makes_the_qp_refer_to_the_whole_range(full_error):
    result = round_trip([dim(9)], overrides={"tone_curve": "off"})
    assert "tone_curve" not in result.tools and rms(result.coded[0]) / 2**9 > 5 * full_error


@pytest.mark.parametrize(
    "where",
    [np.s_[5, 7], np.s_[3::9, 4::11], np.s_[:, 20], np.s_[8:10, 8:10], np.s_[2:8, 2:12]],
    ids=["pixel", "many", "column", "cluster", "stamp"],
)
@pytest.mark.parametrize("value", [0, 65535])
def test_faults_of_the_sensor_return_exactly_and_cost_no_quality(full_error, where, value):
    frame = dim(10, 5000)
    frame.planes[0][where] = value
    (coded,) = round_trip([frame]).coded
    assert np.all(coded.reconstruction.planes[0][where] == value)
    assert rms(coded) / 2**10 < 1.3 * full_error


def test_a_few_bright_beads_are_the_signal():
    y, x = np.indices((64, 64))
    beads = dark().planes[0] + (9000 * np.exp(-((x - 30) ** 2 + (y - 20) ** 2) / 6)).astype(int)
    (curve,) = curves([grey(beads)])
    assert curve.is_outside(0, beads).sum() < 16 and 4000 < curve.span < 11000


@pytest.mark.parametrize("gop", ["ra", "ld", "ai"])
@pytest.mark.parametrize(
    "first", [dark(), dim(16), grey(np.full((64, 64), 65535))], ids=["dark", "bright", "white"]
)
def test_the_first_frame_does_not_decide_for_the_others(full_error, gop, first):
    coded = round_trip([first, dim(9), dim(9), dim(13)], gop=gop).coded
    for picture, bits in zip(coded[1:], (9, 9, 13), strict=True):
        assert rms(picture) / 2**bits < 2.5 * full_error  # later pictures have a higher QP


def test_a_frame_of_noise_costs_next_to_nothing():
    assert len(round_trip([dark()]).data) < 80


def test_a_curve_is_kept_while_it_suits():
    steady = [grey(SCENE * (100 + change) // 10000) for change in (0, -20, 1, -8)]
    first, *later, last = curves([dark(), *steady, dim(12)])
    assert len(set(later)) == 1 and first != later[0] != last


def test_each_channel_keeps_its_own_curve():
    format = replace(GREY, stack=Stack("TC", (0, 2)))
    found = curves([grey(SCENE * gain // 1000, format) for gain in (10, 200, 9, 170)])
    assert found[:2] == found[2:] and found[1].span > 10 * found[0].span


def test_colour_keeps_its_balance():
    for format in (VideoFormat(32, 32, "444", 16, matrix="rgb"), VideoFormat(32, 32, "420", 12)):
        middle = 0 if format.matrix == "rgb" else 2048 - 64
        luma, *chroma = (plane >> (format.bit_depth - 7) for plane in drifting("smooth", format, 1)[0].planes)
        (curve,) = curves([Frame((2 * luma, *(plane + middle for plane in chroma)), format)])
        assert curve.span < 300
        assert curve.lows[1:] == (curve.lows[0] if format.matrix == "rgb" else 2048 - curve.span // 2,) * 2


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("period", [1, 2, 3, 5])
def test_periods_coded_apart_give_the_same_stream(period, is_open):
    frames = [dark(), *(grey(SCENE * gain // 1000) for gain in (20, 19, 17, 16, 15, 14, 30, 28, 25, 23))]
    config = EncoderConfig(intra_period=period, threads=1, preset="fast", overrides={"open_periods": is_open})
    assert b"".join(encode_in_parts(frames, config)) == encode(frames, config)


def test_the_user_is_told_once():
    with pytest.warns(
        LfcodecWarning, match=r"frame 1 uses only the values \d+ to \d+ of its 16 bits"
    ) as told:
        round_trip([dim(16), dim(9), dim(12)])
    assert len(told) == 1


@pytest.mark.parametrize(
    "frames",
    [
        [Frame(tuple(p >> 3 for p in drifting("smooth", f, 1)[0].planes), f)]
        for f in (VideoFormat(32, 32), VideoFormat(32, 32, "420", 10))
    ]
    + [[dim(0, 16, replace(GREY, bit_depth=8)), dim(8, 0, replace(GREY, bit_depth=8))]],
    ids=["dark 8 bits", "dark 10 bits", "grey from black"],
)
def test_ordinary_video_is_left_alone(frames):
    with warnings.catch_warnings(action="error"):
        assert "tone_curve" not in round_trip(frames).tools


@examples(40)
@given(
    seeds, st.integers(8, 16), st.sampled_from(list(CHROMA_SHIFTS)), st.integers(1, 40), st.integers(0, 16)
)
def test_every_sample_survives_the_curve_and_its_trailer(seed, depth, chroma, side, bits):
    format, rng = VideoFormat(side, 41 - side, chroma, depth), np.random.default_rng(seed)
    frame = drifting("noise", format, 1, seed)[0]
    span = 1 << min(bits, depth)
    spans = span - int(rng.integers(span // 2 + 1) if span > 1 else 0)
    any_curve = ToneCurve(spans, tuple(int(rng.integers((1 << depth) - spans + 1)) for _ in frame.planes))
    narrow = Frame(tuple(plane % np.int32(span) for plane in frame.planes), format)
    for source, curve in ((frame, any_curve), (narrow, curves([narrow])[0])):
        deep, outliers = curve.stretch(source)
        data, read, outliers = read_trailer(b"data" + write_trailer(curve, outliers, format), format)
        assert (data, read) == (b"data", curve)
        assert read.restore(deep, outliers, format) == source
