"""Lossy coding of colour mosaics."""

from dataclasses import replace

import numpy as np
import pytest
from codec_rig import HEX, examples, round_trip, seeds, texture, textures
from hypothesis import given
from hypothesis import strategies as st

from lfcodec import ConfigError, EncoderConfig, Frame, VideoFormat, encode
from lfcodec.frame import MOSAICS
from lfcodec.layouts.mosaic import MAX_GAIN, MIN_GAIN, join_colours, measure_gains, split_colours

BALANCE = {"r": 0.55, "g": 1, "b": 0.7}


def mosaic_of(scene, pattern, depth):
    gains = np.reshape([BALANCE[colour] for colour in pattern], (2, 2))
    samples = np.rint(scene * np.tile(gains, np.array(scene.shape) // 2)).astype(int)
    return Frame((samples,), VideoFormat(*scene.shape[::-1], "400", depth, mosaic=pattern))


@examples(60)
@given(textures, seeds, st.sampled_from(MOSAICS), st.data())
def test_splitting_loses_nothing(kind, seed, pattern, data):
    width, height = (data.draw(st.integers(1, 9)) for _ in range(2))
    gains = tuple(data.draw(st.sampled_from([MIN_GAIN, 201, 256, MAX_GAIN])) for _ in range(2))
    frame = Frame(
        (texture(kind, (height, width), seed),), VideoFormat(width, height, "400", 16, mosaic=pattern)
    )
    joined = join_colours(split_colours(frame, gains), gains, frame.format)
    assert np.abs(joined.planes[0].astype(int) - frame.planes[0]).max() <= 1  # in 16 bits
    assert all(MIN_GAIN <= gain <= MAX_GAIN for gain in measure_gains(frame))


@pytest.mark.parametrize("pattern", MOSAICS)
def test_a_grey_scene_becomes_luma_without_a_pattern(pattern):
    scene = 20000 + 300 * np.add.outer(np.arange(16), np.arange(16))
    frame = mosaic_of(scene, pattern, 16)
    gains = measure_gains(frame)
    assert gains == pytest.approx((256 * BALANCE["b"], 256 * BALANCE["r"]), abs=2)
    luma, *chroma = (plane.astype(int) for plane in split_colours(frame, gains).planes)
    assert np.abs(luma - scene).max() < 300 and np.abs(np.array(chroma) - 32768).max() < 400


def test_split_colours_follow_motion_by_an_odd_number_of_samples():
    scene = texture("smooth", (64, 80), 1, 8)
    frames = [mosaic_of(scene[:, shift : shift + 64], "grbg", 8) for shift in range(4)]
    split, plain = (round_trip(frames, overrides={"mosaic_colours": on}) for on in (True, False))
    assert len(split.data) < 0.8 * len(plain.data) and split.squared_error < plain.squared_error


def test_a_mosaic_cannot_be_cropped():
    frame = mosaic_of(texture("smooth", (32, 32), 0, 8), "rggb", 8)
    with pytest.raises(ConfigError, match="mosaic"):
        encode([frame], replace(EncoderConfig(grid=HEX), overrides={"mca": True}))
