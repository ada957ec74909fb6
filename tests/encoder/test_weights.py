"""Weighted errors: the kernels against their definitions, and what weights do to an encode."""

import numpy as np
import pytest
from codec_rig import HEX, RECT, drifting, examples, film, seeds, texture, textures
from hypothesis import given
from hypothesis import strategies as st
from search_rig import BLOCK, CORNER, Rig
from twins import distortion as twin

from lfcodec import Encoder, EncoderConfig, VideoFormat, decode
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.core.blocks import Rect
from lfcodec.core.pictures import new_picture
from lfcodec.core.state import LUMA, Tools
from lfcodec.core.team import Team
from lfcodec.encoder.analysis.lookahead import load_source
from lfcodec.encoder.blocks import distortion
from lfcodec.encoder.blocks.block_cost import quantise
from lfcodec.encoder.blocks.distortion import FULL_WEIGHT
from lfcodec.encoder.blocks.setup import new_effort
from lfcodec.encoder.blocks.weighted_levels import shrink_residual
from lfcodec.encoder.filters.filter_decision import _correlate, _noise
from lfcodec.encoder.filters.wiener_sums import Goal
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.encoder.weights import crop_weights, with_weights
from lfcodec.jit.simd import ROOM
from lfcodec.layouts.cropping import Cropping
from lfcodec.predict.shading import MIN_GAIN
from lfcodec.switches import Switches

sides = st.integers(1, 64) | st.sampled_from([128, 512])
LOW = FULL_WEIGHT // 8


def weighted(errors, weights):
    return (errors * weights + FULL_WEIGHT // 2) // FULL_WEIGHT


@examples(40)
@given(sides, sides, textures, seeds, st.sampled_from([1, FULL_WEIGHT]))
def test_every_weighted_measure_matches_its_twin(width, height, kind, seed, lightest):
    first, second = (texture(kind, (height + 8, width + ROOM), seed + n) for n in range(2))
    weights = np.random.default_rng(seed).integers(lightest, FULL_WEIGHT + 1, first.shape, np.uint16)
    inside, residual = np.s_[:height, :width], twin.residual(first, second).astype(np.int32)
    w = weights[inside].astype(np.int64)
    errors = weighted(residual[inside], w)
    assert distortion.weighted_energy(residual, weights, width, height) == twin.energy(errors)
    assert distortion.typical_weight(weights, width, height) == (w**3).sum() // (w**2).sum()
    planes = first.astype(np.uint16), second.astype(np.uint16), weights
    assert distortion.weighted_squared_error(*planes, width, min(height, 64)) == twin.energy(errors[:64])
    found = distortion.weighted_satd(first.astype(np.int32), second.astype(np.int32), weights, width, height)
    assert found == twin.satd(weighted((first - second)[inside], w), 0)
    target, gains = first.astype(np.int32), np.maximum(weights[::-1], MIN_GAIN)
    found = distortion.weighted_sad(target, planes[1], weights, width, height)
    assert found == twin.sad(weighted(abs(first - second)[inside], w), 0 * w)
    found = distortion.weighted_shaded_sad(target, planes[1], gains, weights, width, height)
    assert found == twin.sad(weighted(abs(first - second * gains // MIN_GAIN)[inside], w), 0 * w)


@pytest.mark.parametrize("enough", [1, 45, 217, FULL_WEIGHT])
def test_a_residual_shrinks_by_the_squared_weight_and_only_below_enough(enough):
    weights = np.arange(1, FULL_WEIGHT + 1, dtype=np.uint16).reshape(16, 16)
    residual, target = np.full((16, 16), -4000, np.int32), np.zeros((16, 16), np.int32)
    shrink_residual(residual, weights, enough, 4000, Rect(0, 0, 16, 16), target)
    assert (target[weights >= enough] == -4000).all()
    assert np.allclose(target, -4000 * np.minimum(weights / enough, 1) ** 2, atol=50)
    shrink_residual(residual, weights, enough, 20, Rect(0, 0, 16, 16), target)
    wanted = np.minimum(4000 - 4000 * np.minimum(weights / enough, 1) ** 2, 20 * FULL_WEIGHT / weights)
    assert (
        np.allclose(target - residual, wanted, atol=50)
        and ((target - residual) * weights <= 20 * FULL_WEIGHT).all()
    )


def encoder_after_a_picture():
    """Its deciders and its filter are then ready to be called."""
    format, switches = VideoFormat(64, 64, "400"), Switches()
    header = SequenceHeader(format, None, Tools(dependent_quantisation=1, wiener_filter=1))
    encoder = PictureEncoder(header, Team(1), new_effort(switches, "tz"), switches)
    source = load_source(
        drifting("smooth", format, 1)[0], 0, encoder.engine, new_picture(encoder.engine.sequence)
    )
    encoder.encode(source, PictureHeader(qp=24))
    return encoder, source


def test_full_weights_give_the_levels_and_the_cost_that_no_weights_give():
    encoder, _ = encoder_after_a_picture()
    residual, levels = np.random.default_rng(0).integers(-300, 300, (24, 32), np.int32), []
    costs = []
    for _ in range(2):
        levels.append(np.zeros((24, 32), np.int16))
        costs.append(quantise(encoder.deciders[0], residual, levels[-1], Rect(16, 8, 16, 16), LUMA, 0))
        encoder.weigh_errors(np.full((64, 64), FULL_WEIGHT, np.uint16))
    assert levels[0].any() and np.array_equal(*levels)
    assert costs[1] == pytest.approx(costs[0], rel=0.02)


def test_the_filter_learns_nothing_from_samples_without_weight():
    encoder, source = encoder_after_a_picture()
    engine, original = encoder.engine, source.planes[LUMA].samples
    weights, other = np.zeros((64, 80), np.uint16)[:, :64], original.copy()
    weights[:, :29], other[:, 29:] = FULL_WEIGHT, 0

    def learnt(wanted, **weighting):
        goal, wiener = Goal(original=wanted, **weighting), engine.loop_filter.wieners[LUMA]
        sums, _ = _correlate(wiener, goal, engine.workspaces, engine.team)
        return sums.tolist(), _noise(goal, engine.coding.pictures[0].planes[LUMA].samples)

    weighting = {"is_weighted": True, "weights": weights}
    assert learnt(original, **weighting) == learnt(other, **weighting) != learnt(other)


def code(frames, weights=None, **options):
    config, coded = EncoderConfig(**({"qp": 27, "threads": 1} | options)), []
    with Encoder(config if weights is None else with_weights(config, weights), coded.append) as encoder:
        data = b"".join([encoder.push(frame) for frame in frames]) + encoder.finish()
    decoded = [frame.reconstruction for frame in coded]
    assert list(decode(data)) == decoded
    return data, decoded


@pytest.mark.parametrize(
    "chroma, options",
    [("420", {"grid": HEX}), ("422", {"grid": RECT, "overrides": {"tree": "lens", "layout": "lenslet"}})],
)
def test_bits_go_where_the_weight_is_in_every_plane(chroma, options):
    frames = drifting("noise", VideoFormat(63, 47, chroma), 2)
    weights = np.full((47, 63), LOW, np.uint16)
    weights[:, :32] = FULL_WEIGHT
    (plain, even), (data, uneven) = code(frames, **options), code(frames, weights, **options)
    assert len(data) < 0.9 * len(plain)
    for wanted, *planes in zip(frames[0].planes, even[0].planes, uneven[0].planes, strict=True):
        before, after = (np.square(plane.astype(int) - wanted) for plane in planes)
        third = wanted.shape[1] // 3
        assert after[:, :third].mean() < 2 * before[:, :third].mean()
        assert after[:, -third:].mean() > 4 * before[:, -third:].mean()


def test_the_stream_does_not_depend_on_the_threads():
    frames = film("focused", 2, (136, 136))
    weights = np.random.default_rng(1).integers(LOW, FULL_WEIGHT + 1, (136, 136), np.uint16)
    assert code(frames, weights, grid=HEX, qp=37)[0] == code(frames, weights, grid=HEX, qp=37, threads=3)[0]


def test_cropped_weights_stay_with_their_samples():
    (frame,) = film("focused", 1)
    cropping = Cropping.plan(frame.format, HEX)
    packed = crop_weights(frame.planes[0].astype(np.uint16) + 1, cropping)
    assert np.array_equal(packed - 1, cropping.crop(frame).planes[0])


@pytest.mark.parametrize("is_weighted, wanted", [(False, (-20, 0)), (True, (20, 0))])
def test_a_search_matches_the_samples_that_have_weight(is_weighted, wanted):
    rig = Rig(reach=24).plant(-20, 0, slope=0, error=500).plant(20, 0, slope=0)
    rig.reference[CORNER : CORNER + BLOCK, CORNER + 20 + BLOCK // 2 : CORNER + 20 + BLOCK] = 0
    weights = np.zeros_like(rig.reference)
    weights[:, : CORNER + BLOCK // 2] = FULL_WEIGHT
    rig.matcher.is_weighted, rig.matcher.weights = is_weighted, weights
    assert rig.run("full") == wanted


def test_a_search_prices_a_vector_as_the_mode_decision_does():
    decider = encoder_after_a_picture()[0].deciders[0]
    assert decider.matcher.lam == decider.root_lam > 0
