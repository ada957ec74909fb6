"""The kernels on plain arrays, against independent NumPy and SciPy versions."""

import numpy as np
import pytest
from scipy.fft import dctn

from lfcodec import LensGrid, LfcodecError
from lfcodec.research.kernels import Plane, forward_transform, inverse_transform

SAMPLES = np.random.default_rng(0).integers(0, 256, (96, 120))


@pytest.mark.parametrize("across, down, lens", [(8, 8, (1, 1)), (64, 12, (1, 1)), (4, 3, (5, 8))])
def test_the_transform_is_the_orthonormal_dct(across, down, lens):
    block = SAMPLES[: down * lens[1], : across * lens[0]] - 128
    spectrum = dctn(block.reshape(down, lens[1], across, lens[0]), norm="ortho")
    coefficients = forward_transform(block, lens)
    assert abs(coefficients - spectrum.transpose(1, 0, 3, 2).reshape(block.shape)).max() < 2
    assert abs(inverse_transform(coefficients, lens) - block).max() < 2


def test_motion_in_samples_and_in_lenses():
    plane, block = Plane(SAMPLES, LensGrid(8)), (40, 32, 13, 7)
    assert np.array_equal(plane.predict_motion(block, (3, -2)), SAMPLES[30:37, 43:56])
    assert np.array_equal(plane.predict_motion(block, (1, -2), ray=True), SAMPLES[16:23, 48:61])
    taps = np.array([-1, 4, -11, 40, 40, -11, 4, -1]) / 64
    halfway = sum(weight * SAMPLES[32:39, 16 + 8 * n : 29 + 8 * n] for n, weight in enumerate(taps))
    assert abs(plane.predict_motion(block, (0.5, 0), ray=True) - halfway).max() < 0.01


def test_intra_prediction_continues_samples_or_lenses():
    stripes = np.tile(SAMPLES[:1], (96, 1))
    assert np.array_equal(Plane(stripes).predict_intra((16, 8, 16, 8), 26), stripes[:8, 16:32])
    lenses = np.tile(SAMPLES[:6, :5] * 4, (16, 24))
    plane = Plane(lenses, LensGrid(5, 6), lens_tree=True, bit_depth=10)
    assert np.array_equal(plane.predict_intra((20, 24, 20, 12), 1), lenses[:12, :20])


def test_deblocking_softens_steps_and_leaves_the_plane_as_it_was():
    steps = 100 + 4 * (np.indices((72, 80)) // 8).sum(axis=0)
    plane = Plane(steps)
    smoothed = plane.deblock((8, 8), 37)
    assert abs(np.diff(smoothed)).max() < 3 and abs(np.diff(smoothed, axis=0)).max() < 3
    assert np.array_equal(plane.predict_motion((0, 0, 64, 64), (0, 0)), steps[:64, :64])


def test_the_wiener_filter_weighs_its_taps():
    samples = 100 + SAMPLES % 8
    plane = Plane(samples, LensGrid(8))
    weights = [0.25 * (tap == (8, 0)) for tap in plane.filter_taps]
    expected = (samples[:, :-16] + 2 * samples[:, 8:-8] + samples[:, 16:]) / 4
    assert np.array_equal(plane.wiener_filter(weights, 37)[:, 8:-8], expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Plane(SAMPLES * 2),
        lambda: Plane(SAMPLES, lens_tree=True),
        lambda: Plane(SAMPLES).predict_intra((2, 0, 8, 8), 0),
        lambda: Plane(SAMPLES).predict_intra((0, 0, 8, 8), 99),
        lambda: Plane(SAMPLES).predict_motion((0, 0, 80, 8), (0, 0)),
        lambda: Plane(SAMPLES).predict_motion((116, 0, 8, 8), (0, 0)),
        lambda: Plane(SAMPLES).predict_motion((0, 0, 8, 8), (1e9, 0)),
        lambda: Plane(SAMPLES).predict_motion((0, 0, 8, 8), (1, 0), ray=True),
        lambda: Plane(SAMPLES).deblock((12, 8), 30),
        lambda: Plane(SAMPLES).wiener_filter([1], 30),
        lambda: Plane(SAMPLES, LensGrid(8), lens_tree=True).deblock((8, 8), 30),
        lambda: Plane(SAMPLES).blend((0, 0, 8, 8), []),
        lambda: Plane(SAMPLES).blend((0, 0, 8, 8), [(0, 0)] * 5),
        lambda: Plane(SAMPLES).nonlocal_mean(30),
        lambda: Plane(SAMPLES).gain,
        lambda: Plane(SAMPLES, shading=True),
        lambda: Plane(SAMPLES * 0 + 99, LensGrid(8), shading=True),
        lambda: forward_transform(SAMPLES[:8, :8], disparity=0.5),
        lambda: forward_transform(SAMPLES[:8, :8], (4, 4), disparity=2),
        lambda: forward_transform(SAMPLES),
        lambda: forward_transform(SAMPLES[:8, :8], (3, 3)),
        lambda: forward_transform(SAMPLES[:8, :8] * 100),
    ],
)
def test_what_a_kernel_cannot_take_is_refused(call):
    with pytest.raises(LfcodecError):
        call()
