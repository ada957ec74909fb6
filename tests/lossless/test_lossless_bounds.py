"""Coding within an error bound, and the estimate of a sensor's noise."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lossless_rig import GRIDS, clips, exposed, grey, made_up, scene, size_of

from lfcodec import ConfigError, Encoder, EncoderConfig, Frame, VideoFormat, decode
from lfcodec.decoder.order import PictureReader
from lfcodec.encoder.lossless.noise import estimate_noise
from lfcodec.encoder.lossless.scales import histogram
from lfcodec.errors import LfcodecWarning
from lfcodec.lossless.bounds import look_up

presets = st.sampled_from(["fast", "medium"])


def coded(frames, **settings):
    """The decoded frames, which must be the encoder's reconstruction, and the encoder's statistics."""
    seen = []
    with Encoder(EncoderConfig(threads=1, **settings), seen.append) as encoder:
        decoded = decode(b"".join(map(encoder.push, frames)) + encoder.finish())
        assert decoded == [frame.reconstruction for frame in seen]
        return decoded, encoder.statistics()


def errors(frames, decoded):
    """Each source plane, with the sizes of its errors."""
    for frame, other in zip(frames, decoded, strict=True):
        for plane, changed in zip(frame.planes, other.planes, strict=True):
            yield plane, abs(plane.astype(int) - changed)


def sigma(samples, gain, read, black):
    return np.sqrt(gain * np.maximum(samples.astype(float) - black, 0) + read**2)


@settings(max_examples=60)
@given(clips(), st.sampled_from(GRIDS), presets, st.integers(0, 9) | st.integers(0, 65535))
def test_no_sample_passes_a_fixed_bound(frames, grid, preset, bound):
    decoded, statistics = coded(frames, grid=grid, preset=preset, max_error=bound)
    assert statistics["max_error"] == max(error.max() for _, error in errors(frames, decoded)) <= bound


@settings(max_examples=60)
@given(
    frames=clips(),
    preset=presets,
    sigmas=st.floats(0.01, 4) | st.floats(4, 1000),
    noise=st.tuples(*[st.floats(0, 20) | st.floats(0, 65535)] * 3),
    most=st.none() | st.integers(1, 50),
)
def test_no_sample_passes_a_bound_in_sigmas(frames, preset, sigmas, noise, most):
    decoded, _ = coded(frames, preset=preset, max_error_sigma=sigmas, noise=noise, max_error=most)
    for plane, error in errors(frames, decoded):
        assert (error <= sigmas * sigma(plane, *noise) + 1e-9).all() and error.max() <= (most or 65535)


def test_a_bound_in_sigmas_is_used_at_every_brightness():
    frames, noise = [grey(np.arange(65536).reshape(256, 256))], (2.0, 3.0, 100.0)
    decoded, statistics = coded(frames, max_error_sigma=2, noise=noise)
    ((plane, error),) = errors(frames, decoded)
    assert ((error / sigma(plane, *noise)).reshape(16, -1).max(axis=1) > 1.97).all()
    assert statistics["noise"] == {"gain": 2.0, "read": 3.0, "black": 100.0, "estimated": False}


def test_chroma_gets_only_the_read_noise():
    frames = [made_up(VideoFormat(32, 32), "noise", 0)]
    decoded, _ = coded(frames, max_error_sigma=1, noise=(1, 2, 0))
    luma, *chroma = (error.max() for _, error in errors(frames, decoded))
    assert luma > 10 and chroma == [2, 2]


@pytest.mark.parametrize("preset", ["fast", "medium"])
def test_a_bound_saves_the_bits_that_it_should(preset):
    frames = [grey(exposed(500 + 2000 * scene(128)))]
    saved = size_of(frames, lossless=True, preset=preset) - size_of(frames, max_error=8, preset=preset)
    assert 8 * saved / 128**2 == pytest.approx(np.log2(17), abs=0.15)


@pytest.mark.parametrize("background", range(100, 117, 4))
def test_a_calm_background_costs_almost_nothing_at_any_level(background):
    frames = [grey(np.random.default_rng(0).normal(background, 1.5, (128, 128)))]
    assert size_of(frames, max_error=8) < 200


def test_coding_again_with_the_same_bound_loses_nothing_more():
    once, _ = coded([grey(exposed(2000 * scene(64), seed=seed)) for seed in range(2)], max_error=5)
    assert coded(once, max_error=5)[0] == once


def test_a_bound_of_zero_is_lossless_coding():
    frames = [grey(exposed(2000 * scene(32)))]
    with Encoder(EncoderConfig(max_error=0)) as encoder:
        tools = PictureReader(io.BytesIO(encoder.push(frames[0]) + encoder.finish())).header.tools
    assert (tools.lossless, tools.bounded_error) == (1, 0)


@pytest.mark.parametrize(
    ("gain", "read", "black", "electrons"),
    [(2.2, 3.5, 100, 2000), (0.5, 2, 100, 300), (8, 30, 2000, 5000), (0.01, 9, 400, 900)],
)
def test_the_noise_is_estimated_within_a_tenth(gain, read, black, electrons):
    samples = exposed(electrons * scene(300), gain, read, black)
    levels = np.percentile(samples, [5, 50, 95])
    assert sigma(levels, *estimate_noise(grey(samples))) == pytest.approx(
        sigma(levels, gain, read, black), rel=0.1
    )


def test_colours_saturation_and_hot_pixels_are_not_taken_for_noise():
    samples = np.minimum(exposed(3000 * scene(400, blur=8) * np.tile([[0.5, 1], [1, 0.3]], (200, 200))), 4000)
    samples[::37, ::41] = 4000
    assert sigma(np.array([1500]), *estimate_noise(grey(samples, mosaic="rggb"))) == pytest.approx(
        53, rel=0.1
    )


def test_fine_detail_in_bright_places_mostly_does_not_count_as_noise():
    light = 4000 * scene(300) ** 3
    samples = exposed(light * np.random.default_rng(1).normal(1, 0.05, light.shape))
    noise, detail = sigma(np.array(6100), 2, 3, 100), 0.05 * 6000
    assert noise < sigma(np.array(6100), *estimate_noise(grey(samples))) < 0.7 * np.hypot(noise, detail)


def test_the_estimated_noise_is_reported_and_bounds_every_period():
    frames = [grey(exposed(electrons * scene(128), seed=electrons)) for electrons in (2000, 200, 9000)]
    decoded, statistics = coded(frames, max_error_sigma=1, gop="ai")
    noise = statistics["noise"]
    assert noise.pop("estimated") and sigma(np.array(2100), **noise) == pytest.approx(63.3, rel=0.1)
    for plane, error in errors(frames, decoded):
        assert error.max() > 5 and (error <= sigma(plane, **noise)).all()


@pytest.mark.parametrize("samples", [np.full((64, 64), 500), np.arange(9).reshape(3, 3)])
def test_a_first_frame_without_noise_is_reported_and_nothing_changes(samples):
    frames = [grey(samples), grey(exposed(samples))]
    with pytest.warns(LfcodecWarning, match="no sample will change"):
        assert coded(frames, max_error_sigma=1)[0] == frames


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_error": -1}, "whole number from 0"),
        ({"max_error": 1.5}, "whole number from 0"),
        ({"max_error_sigma": 0}, "above 0"),
        ({"max_error_sigma": float("nan")}, "above 0"),
        ({"max_error": 1, "lossless": True}, "allows no error"),
        ({"max_error": 1, "bitrate": 100}, "cannot aim at a bitrate"),
        ({"noise": (1, 1, 1)}, "only for an error bound in sigmas"),
        ({"max_error_sigma": 1, "noise": (1, 1)}, "three numbers"),
        ({"max_error_sigma": 1, "noise": (1, -1, 0)}, "three numbers"),
        ({"max_error_sigma": 1, "noise": 3}, "three numbers"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ConfigError, match=message):
        EncoderConfig(**settings)


def test_a_frame_may_be_a_view_of_another_array():
    samples = np.random.default_rng(0).integers(0, 900, (40, 60)).astype(np.uint16)
    frames = [Frame((samples.T[::2],), VideoFormat(40, 30, "400", 16))]
    assert max(error.max() for _, error in errors(frames, coded(frames, max_error=3)[0])) == 3


def test_the_table_kernels_match_their_twins():
    table, samples = np.random.default_rng(0).integers(0, 65536, (2, 256, 256)).astype(np.uint16)
    assert np.array_equal(look_up(table.ravel(), samples.T), table.ravel()[samples.T])
    assert np.array_equal(histogram(samples[::7]), np.bincount(samples[::7].ravel()))
