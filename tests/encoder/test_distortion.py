"""The encoder's error measures against their twins. Each block has other samples beside and below it."""

import numpy as np
from codec_rig import examples, seeds, texture, textures
from hypothesis import given
from hypothesis import strategies as st
from twins import distortion as twin

from lfcodec.encoder.blocks import distortion
from lfcodec.jit.simd import ROOM
from lfcodec.predict.shading import MAX_GAIN, MIN_GAIN

sides = st.integers(1, 64) | st.sampled_from([128, 512])


@examples(60)
@given(sides, sides, textures, seeds)
def test_every_measure_matches_its_twin(width, height, kind, seed):
    first, second = (texture(kind, (height + 8, width + ROOM), seed + n) for n in range(2))
    ints, samples, inside = first.astype(np.int32), second.astype(np.uint16), np.s_[:height, :width]
    a, b, residual = first[inside], second[inside], np.zeros_like(ints)
    assert distortion.sad(ints, samples, width, height) == twin.sad(a, b)
    assert distortion.satd(ints, second.astype(np.int32), width, height) == twin.satd(a, b)
    distortion.subtract(samples, ints, residual, width, height)
    assert np.array_equal(residual[inside], twin.residual(b, a))
    assert distortion.energy(residual, width, height) == twin.energy(twin.residual(b, a))
    error = distortion.squared_error(first.astype(np.uint16), samples, width, min(height, 64))
    assert error == twin.energy(twin.residual(a, b)[:64])
    gains = np.random.default_rng(seed).integers(MIN_GAIN, MAX_GAIN + 1, first.shape)
    shaded = distortion.shaded_sad(ints, samples, gains.astype(np.uint16), width, height)
    assert shaded == twin.shaded_sad(a, b, gains[inside])


@examples(30)
@given(sides, sides, seeds)
def test_the_energy_of_the_largest_coefficients_matches_the_twin(width, height, seed):
    coefficients = np.random.default_rng(seed).integers(-4096, 4097, (height + 8, width + ROOM), np.int32)
    coefficients[0, 0] = (-1) ** seed * 4096 * 512
    expected = twin.energy(coefficients[:height, :width])
    assert distortion.coefficient_energy(coefficients, width, height) == expected


def test_black_against_white_in_the_largest_block_does_not_overflow():
    white, black = np.full((520, 520), 65535, np.int32), np.zeros((520, 520), np.int32)
    inside = np.s_[:512, :512]
    assert distortion.sad(white, black.astype(np.uint16), 512, 512) == twin.sad(white[inside], black[inside])
    assert distortion.satd(white, black, 512, 512) == twin.satd(white[inside], black[inside])
    assert distortion.energy(black + 4096, 512, 512) == (4096 * 512) ** 2
