"""Pixel and ray-space motion, blending, shading and self-similarity, against twins and the papers."""

import numpy as np
import pytest
from codec_rig import HEX, drifting, engine_with, examples, film, seeds, texture, textures
from hypothesis import given
from hypothesis import strategies as st
from twins import inter as twin

from lfcodec import LensGrid, VideoFormat
from lfcodec.core.blocks import SELF, Block, Motion, Rect
from lfcodec.core.geometry import lattice_steps
from lfcodec.core.state import LUMA, MID_GREY, NO_BLOCK, RAY_FINE
from lfcodec.encoder.analysis.shading_estimation import estimate_shading
from lfcodec.grid import GRID_KINDS, SUBPIXELS
from lfcodec.predict.inter import predict_inter
from lfcodec.predict.interpolate import FILTERS, PHASES, TAPS, TAPS_BEFORE, fetch
from lfcodec.predict.self_similarity import is_decoded, lens_candidate
from lfcodec.predict.shading import MAX_GAIN
from lfcodec.research.kernels import Plane

PAPERS_TAPS = {
    0.25: [-1, 4, -10, 58, 17, -5, 1, 0],
    0.5: [-1, 4, -11, 40, 40, -11, 4, -1],
    0.75: [0, 1, -5, 17, 58, -10, 4, -1],
}


def vectors(steps, reach):
    part = st.integers(-reach * steps, reach * steps).map(lambda n: n / steps) | st.integers(-reach, reach)
    return st.tuples(part, part)


sizes = st.tuples(st.integers(1, 64), st.integers(1, 64))
pitches = st.integers(2, 11) | st.floats(2, 11)
grids = st.builds(LensGrid, pitches, pitches, st.sampled_from(GRID_KINDS))


def test_each_filter_keeps_the_level_and_moves_by_its_phase():
    assert (FILTERS.sum(axis=1) == 64).all()
    assert FILTERS @ (np.arange(TAPS) - TAPS_BEFORE) / 64 == pytest.approx(
        np.arange(PHASES) / PHASES, abs=0.03
    )


@pytest.mark.parametrize("fraction", PAPERS_TAPS)
@pytest.mark.parametrize("ray, stride", [(False, 1), (True, 5)])
def test_an_impulse_shows_the_papers_taps_a_sample_or_a_lens_apart(fraction, ray, stride):
    samples, expected = np.zeros((64, 64), int), np.zeros(64)
    samples[30, 30], expected[30 - stride * np.arange(-3, 5)] = 64, PAPERS_TAPS[fraction]
    plane = Plane(samples, LensGrid(5))
    assert np.array_equal(plane.predict_motion((0, 30, 64, 1), (fraction, 0), ray)[0], expected)
    assert np.array_equal(plane.predict_motion((30, 0, 1, 64), (0, fraction), ray)[:, 0], expected)


@examples(50)
@given(sizes, vectors(4, 40), textures, seeds)
def test_pixel_motion_matches_the_twin_even_outside_the_picture(size, vector, kind, seed):
    samples = texture(kind, (64, 68), seed)
    expected = twin.interpolate(np.pad(samples, 50, "edge"), (53, 50, *size), vector)
    assert np.array_equal(Plane(samples, bit_depth=16).predict_motion((3, 0, *size), vector), expected)


@examples(80)
@given(grids, sizes, vectors(PHASES, 2), textures, seeds)
def test_ray_space_motion_matches_the_twin_on_any_lattice(grid, size, vector, kind, seed):
    samples, block = texture(kind, (272, 272), seed), (104, 104, *size)
    basis = np.array(lattice_steps(grid)) / SUBPIXELS
    assert basis == pytest.approx(np.array(grid.basis), abs=1 / SUBPIXELS)
    result = Plane(samples, grid, bit_depth=16).predict_motion(block, vector, ray=True)
    assert np.array_equal(result, twin.interpolate(samples, block, vector, basis))


@examples(30)
@given(st.tuples(st.integers(2, 12), st.integers(2, 12)), vectors(PHASES, 3), seeds)
def test_ray_space_motion_is_pixel_motion_in_each_view_up_to_the_edges(lens, vector, seed):
    samples = texture("noise", (5 * lens[1], 6 * lens[0]), seed)
    plane = Plane(samples, LensGrid(*lens), lens_tree=True, bit_depth=16)
    result = plane.predict_motion((0, 0, *samples.shape[::-1]), vector, ray=True)
    for v, u in (0, 0), (lens[1] - 1, 1):
        view = np.s_[v :: lens[1], u :: lens[0]]
        assert np.array_equal(
            result[view], twin.interpolate(np.pad(samples[view], 8, "edge"), (8, 8, 6, 5), vector)
        )


@pytest.mark.parametrize(
    "pitch, motion, vector, step",
    [
        (8, Motion(5, -3, 1, 0), (5 / 8, -3 / 8), 1),
        (8, Motion(5, -19, 1, 1), (5 / 16, -19 / 16), 4),
        (7, Motion(6, -20, 1, 1), (3 / 16, -10 / 16), 7),  # the pattern repeats every two lenses
    ],
)
def test_subsampled_chroma_follows_the_lumas_vector(pitch, motion, vector, step):
    frame = drifting("noise", VideoFormat(200, 200, "420", 16), 1)[0]
    engine = engine_with(frame, LensGrid(pitch), ray_motion=RAY_FINE)
    ws, block = engine.workspaces[0], (40, 44, 14, 10)
    reference = engine.coding.pictures[1].planes[2].samples
    fetch(ws, engine.sequence.geometries[2], reference, Rect(*block), motion, ws.prediction)
    expected = twin.interpolate(frame.planes[2].astype(int), block, vector, step * np.eye(2))
    assert np.array_equal(ws.prediction[:10, :14], expected)


@examples(30)
@given(st.lists(vectors(4, 10), min_size=1, max_size=4), textures, seeds)
def test_hypotheses_are_averaged_before_they_are_clipped(motions, kind, seed):
    samples, block = texture(kind, (64, 64), seed), (16, 20, 20, 12)
    expected = twin.blend([twin.interpolate(samples, block, vector) for vector in motions])
    tolerance = 32 if len(motions) == 3 else 0.5  # a third is rounded to 1/4096
    assert abs(Plane(samples, bit_depth=16).blend(block, motions) - expected).max() <= tolerance


def test_the_shading_model_is_its_sum_of_waves_and_fits_the_lenses():
    frame = film("focused", 1, (200, 160))[0]
    gain = Plane(frame.planes[0], HEX, shading=True).gain
    assert abs(gain * MAX_GAIN - twin.gain(estimate_shading(frame, HEX), gain.shape)).max() < 6
    unshaded = film("focused", 1, (200, 160), shading=0)[0].planes[0]
    true_gain = (frame.planes[0] - 16.0) / np.maximum(unshaded - 16.0, 1)
    assert np.corrcoef(gain.ravel(), true_gain.ravel())[0, 1] > 0.9


@examples(20)
@given(st.lists(vectors(4, 20), min_size=1, max_size=4))
def test_shaded_prediction_matches_the_twin(motions):
    frame, block = film("focused", 1, (200, 160))[0], (60, 48, 36, 20)
    plane, samples = Plane(frame.planes[0], HEX, shading=True), frame.planes[0].astype(int) << 8
    expected = twin.shaded_blend(samples, plane.gain * MAX_GAIN, 0, block, motions)
    assert abs(plane.blend(block, motions) - expected / 256).max() < 1.5


@pytest.mark.parametrize("shading", [False, True])
@examples(20)
@given(st.lists(vectors(4, 20), min_size=2, max_size=4), st.sampled_from([(8, 8), (4, 8), (8, 4)]))
def test_a_tile_is_predicted_like_the_same_part_of_a_larger_block(shading, motions, size):
    plane = Plane(film("focused", 1, (200, 160))[0].planes[0], HEX, shading=shading)
    larger = plane.blend((60, 48, 36, 20), motions)
    assert np.array_equal(plane.blend((60, 48, *size), motions), larger[: size[1], : size[0]])


def test_shaded_prediction_leaves_the_rims_in_place():
    y, x = np.indices((96, 96))
    wall = np.rint(140 + 30 * np.cos(x * np.pi / 6) + 30 * np.cos(y * np.pi / 6)).astype(int)
    plain, shaded = (
        abs(
            Plane(wall, LensGrid(12), shading=on).blend((32, 32, 32, 32), [(5, 3)]) - wall[32:64, 32:64]
        ).mean()
        for on in (False, True)
    )
    assert shaded < plain / 8


def half_decoded(grid=None, **tools):
    """A picture that is decoded above y = 32, and left of the block at (32, 32, 16, 16)."""
    frame = drifting("noise", VideoFormat(64, 64, "400", 16), 1)[0]
    engine = engine_with(frame, grid, self_similarity=2, **tools)
    ws, owners = engine.workspaces[0], engine.coding.owners
    owners[:8], owners[8:12, :8], ws.index = 0, 0, 1
    return ws, frame.planes[0].astype(int), np.kron(owners != NO_BLOCK, np.ones((4, 4), bool))


def test_a_self_vector_is_allowed_exactly_if_every_tap_is_decoded():
    ws, _, decoded = half_decoded()
    padded = np.pad(decoded, 48)
    for y in range(-140, 20, 5):
        for x in range(-140, 90, 3):
            rows, columns = (
                slice(80 + (n >> 2) - 3 * (n % 4 > 0), 96 + (n >> 2) + 4 * (n % 4 > 0)) for n in (y, x)
            )
            assert (
                is_decoded(ws, LUMA, Rect(32, 32, 16, 16), Motion(x, y, SELF, 0))
                == padded[rows, columns].all()
            )


def predict_from_self(ws, *motions):
    block = Block(rect=Rect(8, 8, 4, 4), count=len(motions))
    block.motions[: len(motions)] = [(x, y, SELF, 0) for x, y in motions]
    predict_inter(ws, block, LUMA, ws.prediction)
    return ws.prediction[:16, :16]


@pytest.mark.parametrize("code, share", [(0, 1 / 2), (1, 1 / 4), (2, 1 / 8)])
def test_two_self_hypotheses_have_the_papers_weights(code, share):
    ws, samples, _ = half_decoded(self_weight=code)
    parts = [twin.interpolate(samples, (32, 32, 16, 16), vector) for vector in [(-20.25, 0), (3, -21.5)]]
    assert (
        abs(predict_from_self(ws, (-81, 0), (12, -86)) - twin.blend(parts, [share, 1 - share])).max() <= 0.5
    )


def test_a_vector_into_undecoded_samples_gives_grey():
    assert (predict_from_self(half_decoded()[0], (-4, -4)) == MID_GREY).all()


@pytest.mark.parametrize("size, lenses", [((16, 8), (2, 1)), ((10, 12), (1, 1)), ((4, 32), (1, 3))])
def test_mivp_gives_the_nearest_lenses_that_clear_the_block(size, lenses):
    ws = half_decoded(LensGrid(10, 12))[0]
    left, up = -4 * 10 * lenses[0], -4 * 12 * lenses[1]
    candidates = [lens_candidate(ws, Rect(32, 32, *size), index) for index in range(3)]
    assert candidates == [Motion(left, 0, SELF, 0), Motion(0, up, SELF, 0), Motion(left, up, SELF, 0)]


@pytest.mark.parametrize("kind", ["hex-rows", "hex-cols"])
@pytest.mark.parametrize("size", [(4, 4), (16, 8), (8, 64), (64, 64)])
def test_mivp_on_a_hexagonal_grid_lands_on_a_lens_and_clears_the_block(kind, size):
    grid = LensGrid(14.3, kind=kind)
    ws = half_decoded(grid)[0]
    for index in range(3):
        motion = lens_candidate(ws, Rect(32, 32, *size), index)
        steps = np.linalg.solve(np.transpose(grid.basis), [motion.x / 4, motion.y / 4])
        assert steps == pytest.approx(np.rint(steps), abs=0.07)
        assert motion.x <= -4 * size[0] or motion.y <= -4 * size[1]
