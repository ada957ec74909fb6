"""The in-loop filters against their twins, and against what they are for."""

import numpy as np
import pytest
from codec_rig import HEX, RECT, examples, film, padded, places_on, seeds, texture, textures
from hypothesis import given
from hypothesis import strategies as st
from twins import filters as twin
from twins.inter import extend

from lfcodec import LensGrid
from lfcodec.core.blocks import Rect
from lfcodec.core.state import LUMA, MAX_CODED_QP
from lfcodec.filters.deblock import LEFT_EDGE, _find_limits, _find_strengths
from lfcodec.filters.nonlocal_mean import TILE
from lfcodec.filters.wiener import (
    CLASSES,
    DIRECTIONS,
    MAX_WEIGHT,
    SWITCH_SIZE,
    WEIGHT_BITS,
    Filters,
    accept_squares,
    tile_class,
)
from lfcodec.research.kernels import Plane

qps = st.integers(0, MAX_CODED_QP)
block_sides = st.sampled_from([4, 8, 16, 64])


def with_margin(plane, samples):
    geometry = plane._engine.sequence.geometries[LUMA]
    period = geometry.edge_period_x, geometry.edge_period_y
    return extend(np.asarray(samples, np.int64), geometry.margin, period), geometry.margin


def left_limit(plane, unit):
    ws = plane._engine.workspaces[0]
    _find_strengths(ws, Rect(unit, 0, 1, 1), LEFT_EDGE)
    _find_limits(ws, LUMA, 1, 4)
    return int(ws.lines[0, 0])


@examples(40)
@given(
    st.tuples(block_sides, block_sides), qps, st.sampled_from([0, 30000, 65535]), st.integers(0, 12), seeds
)
def test_deblocking_matches_the_twin(block_size, qp, level, roughness, seed):
    rng, scale = np.random.default_rng(seed), 200 * 2 ** (qp / 6)
    steps = np.kron(rng.normal(0, scale / 2, (19, 21)), np.ones((4, 4)))
    samples = np.clip(level + steps + rng.normal(0, scale * roughness / 100, steps.shape), 0, 65535).astype(
        int
    )
    plane = Plane(samples, bit_depth=16)
    result = plane.deblock(block_size, qp)
    limit = left_limit(plane, block_size[0] // 4)
    assert limit > 0 and np.array_equal(result, twin.deblock(samples, block_size, limit))


def test_deblocking_keeps_real_edges_and_texture():
    edge, noise = np.tile(np.repeat([40, 200], 8), (16, 1)), texture("extremes", (16, 16), 0, 8)
    assert np.array_equal(Plane(edge).deblock((8, 8), 30), edge)
    assert np.array_equal(Plane(noise).deblock((8, 8), 22), noise)


def test_an_edge_between_inter_blocks_is_filtered_only_for_a_residual_or_other_motion():
    plane = Plane(np.full((8, 16), 100))
    plane.deblock((8, 8), 32)
    coding = plane._engine.coding
    blocks = coding.blocks[:2]

    def limit():
        return left_limit(plane, 2)

    beside_intra, blocks["is_intra"], blocks["count"] = limit(), False, 1
    assert limit() == 0
    blocks["motions"]["x"][1, 0] = 8
    assert 0 < limit() <= beside_intra
    blocks["motions"]["x"][1, 0], blocks["luma_coded"][0] = 0, 1
    plane._engine.loop_filter.deblock()
    assert 0 < limit() <= beside_intra


@examples(30)
@given(
    st.sampled_from([(None, False), (HEX, False), (RECT, False), (LensGrid(4, 7), True)]),
    qps,
    textures,
    seeds,
)
def test_the_wiener_filter_matches_the_twin(setting, qp, kind, seed):
    (grid, lens_tree), samples = setting, texture(kind, (84, 76), seed)
    plane = Plane(samples, grid, lens_tree=lens_tree, bit_depth=16)
    wiener = plane._engine.loop_filter.wieners[LUMA]
    weights = np.random.default_rng(seed).integers(-MAX_WEIGHT, MAX_WEIGHT + 1, wiener.tap_count) >> (
        seed % 4
    )
    result = plane.wiener_filter(weights / 2**WEIGHT_BITS, qp)
    mean = with_margin(plane, plane.nonlocal_mean(qp))[0] if grid and not lens_tree else None
    expected = twin.wiener(*with_margin(plane, samples), plane.filter_taps, weights, wiener.limit, mean)
    assert np.array_equal(result, expected)


def test_each_tile_takes_its_classs_weights_where_the_filter_is_on():
    y, x = np.indices((2 * SWITCH_SIZE, 2 * SWITCH_SIZE))
    stripes = np.where(y // 32 % 2, x, y) % 2 * 2 ** (x // 16 + 6)
    samples = texture("noise", x.shape, 0, 6) + stripes
    plane = Plane(samples, bit_depth=16)
    loop_filter = plane._engine.loop_filter
    wiener = loop_filter.wieners[LUMA]
    plane.wiener_filter(np.zeros(wiener.tap_count), 37)
    weights = np.random.default_rng(0).integers(-20, 20, (CLASSES, wiener.tap_count), np.int32)
    wiener.is_on[1, 0] = 0
    loop_filter.apply(LUMA, Filters(tuple(range(CLASSES))[::-1], weights))
    classes = np.array([[tile_class(wiener, top, left) for left in x[0, ::8]] for top in y[::8, 0]])
    assert (np.diff(classes // DIRECTIONS) >= 0).all(), "the activity rises with the stripes' contrast"
    assert classes[1, -2] % DIRECTIONS != classes[5, -2] % DIRECTIONS and len(np.unique(classes)) > 6
    per_sample = np.moveaxis(weights[::-1][classes[y // 8, x // 8]], 2, 0) * wiener.is_on[y // 64, x // 64]
    expected = twin.wiener(*with_margin(plane, samples), plane.filter_taps, per_sample, wiener.limit)
    accept_squares(wiener, len(wiener.is_on))
    assert np.array_equal(wiener.source, expected)


@pytest.mark.parametrize("grid, shading", [(HEX, False), (HEX, True), (LensGrid(9, 12), False)])
@pytest.mark.parametrize("qp", [22, 40, MAX_CODED_QP])
def test_the_nonlocal_mean_matches_the_twin(grid, shading, qp):
    samples = film("focused", 1, (96, 80), grid=grid)[0].planes[0].astype(np.int64) << 8
    plane = Plane(samples, grid, shading=shading, bit_depth=16)
    result, state = plane.nonlocal_mean(qp), plane._engine.loop_filter.inputs.averaging
    assert (result != samples).any()
    (extended, margin), flat = with_margin(plane, samples), with_margin(plane, state.plane.flat)[0]
    gains = padded(state.geometry, state.geometry.gain).astype(np.int64) if shading else None
    lines = places_on(state.lines)
    for x, y in (0, 0), (40, 32), (56, 8), (16, 48), (88, 72):
        expected = twin.nonlocal_tile(extended, flat, gains, (x + margin, y + margin), lines, state.noise)
        assert np.array_equal(result[y : y + TILE, x : x + TILE], expected)


def test_the_nonlocal_mean_removes_noise_where_content_repeats_near_the_pitch():
    """The period is the pitch less a disparity, and the pattern is too sharp for any local filter."""
    clean = np.tile(texture("noise", (12, 12), 0, 7) + 60, (8, 8))
    noisy = clean + np.rint(np.random.default_rng(1).normal(0, 3, clean.shape)).astype(int)
    assert (Plane(noisy, LensGrid(16)).nonlocal_mean(26) - clean).std() < 0.7 * (noisy - clean).std()


def test_the_nonlocal_mean_leaves_alone_what_does_not_repeat():
    samples = texture("noise", (96, 96), 0, 8)
    assert np.array_equal(Plane(samples, LensGrid(16)).nonlocal_mean(22)[24:72, 24:72], samples[24:72, 24:72])
