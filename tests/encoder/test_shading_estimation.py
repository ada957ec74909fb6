"""A shading model is sent only where the picture shows one reliably."""

import numpy as np
import pytest

from lfcodec import Frame, LensGrid, VideoFormat
from lfcodec.encoder.analysis.shading_estimation import estimate_shading

PITCH = 16


def lenses(count, depth, noise):
    side = count * PITCH
    wave = np.cos(2 * np.pi * np.arange(side) / PITCH)
    samples = 128 + depth * np.add.outer(wave, wave) + np.random.default_rng(0).normal(0, noise, (side, side))
    return Frame((samples.clip(0, 255).astype(np.uint8),), VideoFormat(side, side, chroma="400"))


@pytest.mark.parametrize("count, noise, is_sent", [(8, 40, False), (8, 5, True), (16, 40, True)])
def test_faint_shading_needs_many_lenses(count, noise, is_sent):
    assert (estimate_shading(lenses(count, 12, noise), LensGrid(PITCH)) is not None) == is_sent
