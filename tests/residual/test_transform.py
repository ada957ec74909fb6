"""The 2D, 4D and sheared transforms against their twins, and the scaling of levels."""

import numpy as np
import pytest
from codec_rig import drifting, engine_with, examples, seeds, texture, textures
from hypothesis import given
from hypothesis import strategies as st
from twins import transform as twin

from lfcodec import LensGrid, VideoFormat
from lfcodec.core.blocks import CTU_UNITS
from lfcodec.core.state import MAX_CODED_QP, Shape
from lfcodec.research.kernels import forward_transform, inverse_transform
from lfcodec.residual import transform
from lfcodec.residual.dct import MATRIX_BITS, MAX_SIZE, dct_matrix
from lfcodec.residual.quantise import NEXT_STATE, STATES, STEP_BITS, decode_residual, quantiser_step
from lfcodec.residual.shear import (
    DISPARITY_BITS,
    MAX_DISPARITY,
    MAX_SHIFT,
    SHIFT_BITS,
    first_entry,
    sheared_matrices,
)

sides, lenses, pitches = st.integers(1, MAX_SIZE), st.integers(1, CTU_UNITS), st.integers(2, 13)
disparities = st.just(0) | st.integers(-MAX_DISPARITY, MAX_DISPARITY)
shapes = st.tuples(sides, sides, st.just((1, 1)), st.just(0)) | st.tuples(
    lenses, lenses, st.tuples(pitches, pitches), disparities
)


def rms(values):
    return np.sqrt(np.square(values).mean())


def test_the_matrices_are_the_rounded_dct():
    for size in range(1, MAX_SIZE + 1):
        assert abs(dct_matrix(size) - twin.dct_matrix(size) * 2**MATRIX_BITS).max() <= 0.5


@pytest.mark.parametrize("size", range(1, CTU_UNITS + 1))
def test_sheared_matrices_are_the_twins_and_nearly_orthonormal(size):
    table = sheared_matrices().base[:, first_entry(size) : first_entry(size + 1)] / 2**MATRIX_BITS
    matrices = table.reshape(-1, size, size)
    assert abs(matrices @ matrices.swapaxes(1, 2) - np.eye(size)).max() < 0.004
    for shift in -MAX_SHIFT, -37, 0, 1, 100, MAX_SHIFT:
        expected = twin.shifted_dct(size, shift / 2**SHIFT_BITS)
        assert abs(matrices[MAX_SHIFT + shift] - expected).max() < 0.6 / 2**MATRIX_BITS


@examples(80)
@given(shapes, textures, seeds)
def test_both_directions_match_the_twin(shape, kind, seed):
    across, down, lens, steps = shape
    block = 2 * texture(kind, (down * lens[1], across * lens[0]), seed, 12) - 4095
    disparity, tolerance = steps / 2**DISPARITY_BITS, 1 + 0.008 * rms(block)
    coefficients = forward_transform(block, lens, 12, disparity)
    assert rms(coefficients - twin.forward(block, lens, disparity)) < tolerance
    restored = inverse_transform(coefficients, lens, 12, disparity)
    assert rms(restored - twin.inverse(coefficients, lens, disparity)) < tolerance
    assert rms(restored - block) < 2 * tolerance


@pytest.mark.parametrize("side, pitch", [(64, 1), (128, 8), (16 * 31, 31), (512, 32)])
@pytest.mark.parametrize("value", [4096, -4096])
def test_the_largest_residual_does_not_overflow(side, pitch, value):
    block, lens = np.full((side, side), value * 0.98), (pitch, pitch)
    coefficients = forward_transform(block, lens, 12)
    assert coefficients[0, 0] == pytest.approx(block[0, 0] * side, rel=0.005)
    assert np.allclose(inverse_transform(coefficients, lens, 12), block, rtol=0.01)


def scene(x, y):
    return 900 * np.sin(0.5 * x + 0.3) * np.cos(0.6 * y) + 500 * np.sin(0.7 * x - 0.4 * y)


def share_outside_first_band(coefficients):
    return (
        1 - np.square(coefficients[:16, :16], dtype=float).sum() / np.square(coefficients, dtype=float).sum()
    )


@pytest.mark.parametrize("disparity", [-0.25, 0.125, 0.375])
def test_the_true_disparity_gathers_the_views_in_the_first_band(disparity):
    lens, view = np.divmod(np.arange(128), 8)
    place = lens + disparity * (view - 3.5)
    block = scene(place[None], place[:, None])
    spilt = {d: share_outside_first_band(forward_transform(block, (8, 8), 12, d)) for d in (disparity, 0)}
    assert spilt[disparity] < spilt[0] / 3


@pytest.mark.parametrize("pitch", [8, 7])
def test_subsampled_chroma_is_best_sheared_by_the_lumas_disparity(pitch):
    """At an odd pitch a chroma cell spans two lenses."""
    engine = engine_with(drifting("noise", VideoFormat(8, 8), 1)[0], LensGrid(pitch), lens_tree=1, shear=1)
    ws, geometry = engine.workspaces[0], engine.sequence.geometries[1]
    lens, view = np.divmod(np.arange(16 * pitch), pitch)
    place = lens + 8 / 2**DISPARITY_BITS * (view - (pitch - 1) / 2)
    side, cells = 8 * pitch, 8 * pitch // geometry.cell_w
    ws.residual[:side, :side] = scene(place[None], place[:, None]).reshape(side, 2, side, 2).mean((1, 3))

    def gathered(steps):
        shape = Shape(cells, cells, geometry.cell_w, geometry.cell_h)
        transform.forward_transform(ws, geometry, ws.residual, ws.prediction, shape, steps)
        return rms(ws.prediction[:cells, :cells].astype(float))

    assert 7 <= max(range(-16, 17), key=gathered) <= 12  # the rotation moves low frequencies a little short


@examples(40)
@given(shapes, seeds, st.integers(0, 40), st.booleans())
def test_sparse_levels_decode_as_if_nothing_were_skipped(shape, seed, qp, is_dependent):
    across, down, lens, steps = shape
    is_4d, rng, size = lens != (1, 1), np.random.default_rng(seed), (down * lens[1], across * lens[0])
    frame, grid = drifting("noise", VideoFormat(4, 4, "400"), 1)[0], LensGrid(*lens) if is_4d else None
    engine = engine_with(frame, grid, lens_tree=is_4d, shear=is_4d, dependent_quantisation=is_dependent)
    ws, geometry, cells = engine.workspaces[0], engine.sequence.geometries[0], Shape(across, down, *lens)
    levels = np.full(np.add(size, 8), 77, np.int16)  # what lies beside the block must not count
    inside = levels[: size[0], : size[1]]
    inside[:], ws.coding.qp = 0, qp
    inside[rng.integers(0, size[0], 3), rng.integers(0, size[1], 3)] = rng.integers(-9, 10, 3)
    for scratch in ws.residual, ws.transposed, ws.first_pass, ws.between_cells:
        scratch[:] = 12345
    decode_residual(ws, geometry, levels, ws.residual, cells, steps)
    step = quantiser_step(qp, is_dependent) / 2**STEP_BITS
    ws.prediction[: size[0], : size[1]] = np.sign(inside) * np.floor(abs(inside) * step + 0.5)
    transform.inverse_transform(ws, geometry, ws.prediction, cells, steps, size[1], size[0])
    assert np.array_equal(ws.residual[: size[0], : size[1]], ws.prediction[: size[0], : size[1]])


def test_the_step_is_hevcs():
    for qp in range(MAX_CODED_QP + 1):
        in_8_bits = quantiser_step(qp, 0) / 2**STEP_BITS / 16
        assert in_8_bits == pytest.approx(2 ** ((qp - 4) / 6), rel=0.015)


def test_each_state_of_the_dependent_quantiser_has_one_parent_of_each_parity():
    assert sorted(NEXT_STATE[:, 0]) == sorted(NEXT_STATE[:, 1]) == list(range(STATES))
    assert NEXT_STATE[0, 0] == 0
