"""The wide filter and its lens matches against their twins, and against what they are for."""

import numpy as np
import pytest
from codec_rig import (
    HEX,
    RECT,
    drifting,
    engine_with,
    examples,
    film,
    padded,
    places_on,
    seeds,
    texture,
    textures,
)
from hypothesis import given
from hypothesis import strategies as st
from twins import wide_filter as twin
from twins.filters import patch
from twins.from_luma import shrink
from twins.inter import cut, extend

from lfcodec import Frame, LensGrid, VideoFormat
from lfcodec.core.state import LUMA
from lfcodec.encoder.analysis.shading_estimation import estimate_shading
from lfcodec.filters import taps
from lfcodec.filters.lens_matches import DETAIL
from lfcodec.filters.tap_tables import wide_taps
from lfcodec.filters.taps import INPUT_COUNT, TILE, Input, Tap, TapSet, gather_taps
from lfcodec.filters.wide_filter import NOISE_LEVELS, noise_of, wide_class
from lfcodec.filters.wiener import DIRECTIONS, MAX_WIDE_WEIGHT, Filters

noise_levels = st.sampled_from([0, NOISE_LEVELS - 1]) | st.integers(0, NOISE_LEVELS - 1)
chromas = st.sampled_from(["420", "422", "444"])


def prepared(frame, grid, level, **tools):
    """An engine whose wide filter has all its inputs."""
    engine = engine_with(frame, grid, wiener_filter=1, wide_filter=1, **tools)
    engine.coding.owners.fill(0)
    loop_filter, planes = engine.loop_filter, range(len(frame.planes))
    loop_filter.noise_levels = [level for _ in planes]
    loop_filter.prepare(planes)
    if len(planes) > 1:
        loop_filter.inputs.follow_luma()
    return engine


def with_margin(geometry, samples):
    return extend(
        np.asarray(samples, np.int64), geometry.margin, (geometry.edge_period_x, geometry.edge_period_y)
    )


def own_planes(engine):
    return [plane.samples.astype(np.int64) for plane in engine.coding.pictures[0].planes]


@pytest.mark.parametrize("kind", range(taps.REGRESSION + 1))
@examples(12)
@given(textures, noise_levels, seeds)
def test_each_kind_of_tap_matches_the_twin(kind, texture_kind, level, seed):
    rng, out = np.random.default_rng(seed), np.zeros((2, TILE * TILE), np.int32)
    planes = [texture(texture_kind, (32, 48), seed + n // 2) for n in range(INPUT_COUNT)]
    x, y, limit, shift = rng.integers(1, 9), rng.integers(0, 5), rng.choice([0, 3, 10]), rng.choice([0, 0, 3])
    x = rng.choice([4, 8]) if kind == taps.REGRESSION else x
    tap = Tap(kind=kind, input=rng.integers(INPUT_COUNT), x=x, y=y, limit=limit, shift=shift)
    inputs = [Input(samples=plane.astype(np.uint16)) for plane in planes]
    gather_taps(TapSet(taps=[tap], count=1, inputs=inputs, noise=noise_of(level)), 12, 11, out)
    assert np.array_equal(out[0].reshape(TILE, TILE), twin.tap_values(tap, planes, (11, 12), noise_of(level)))


@examples(12)
@given(st.sampled_from([None, HEX, RECT]), chromas, textures, noise_levels, seeds)
def test_the_wide_filter_matches_the_twin(grid, chroma, kind, level, seed):
    frame, rng = drifting(kind, VideoFormat(48, 32, chroma, 16), 1, seed)[0], np.random.default_rng(seed)
    engine = prepared(frame, grid, level, lens_tree=grid is RECT, nonlocal_filter=grid is HEX)
    planes, matches = own_planes(engine), engine.loop_filter.inputs.matches
    for index, (wiener, geometry) in enumerate(
        zip(engine.loop_filter.wieners, engine.sequence.geometries, strict=True)
    ):
        inputs = {taps.OWN: planes[index]}
        if index != LUMA:
            guide = shrink(planes[LUMA], (geometry.shift_x, geometry.shift_y))
            inputs |= {taps.GUIDE: guide, taps.OTHER: planes[3 - index]}
        if matches:
            inputs[taps.MATCHED] = matches.means[index].samples
            inputs[taps.MATCHED_DETAIL] = matches.means[DETAIL].samples
        inputs = {name: with_margin(geometry, samples) for name, samples in inputs.items()}
        size = wiener.class_count, wiener.tap_count
        weights = rng.integers(-MAX_WIDE_WEIGHT, MAX_WIDE_WEIGHT + 1, size, np.int32) >> (3 * (seed % 3))
        wiener.is_on.fill(1)
        engine.loop_filter.apply(index, Filters(tuple(range(wiener.class_count)), weights))
        for x, y in (0, 0), (8, 0), (8, 8), (geometry.width - TILE, geometry.height - TILE):
            own, place = (
                weights[wide_class(wiener, engine.workspaces[0], y, x)],
                np.add((x, y), geometry.margin),
            )
            expected = twin.filtered_tile(
                wide_taps(engine.sequence, index), own, inputs, place, noise_of(level)
            )
            assert np.array_equal(patch(wiener.target, (x, y)), expected)


def test_a_tiles_class_follows_its_activity_beside_the_noise_and_its_blocks_kind():
    stripes = np.indices((8, 64))[1] % 2 << (np.arange(64) // 8 + 3)
    frame = Frame((stripes,), VideoFormat(64, 8, "400", 16))

    def classes(level, **fields):
        engine = prepared(frame, None, level)
        for name, value in fields.items():
            engine.coding.blocks[name][0] = value
        wiener, ws = engine.loop_filter.wieners[LUMA], engine.workspaces[0]
        return np.array([wide_class(wiener, ws, 0, left) for left in range(0, 64, TILE)])

    assert (classes(14) // DIRECTIONS).tolist() == [0, 0, 0, 1, 2, 3, 4, 4]
    assert np.array_equal(classes(16)[1:], classes(14)[:-1]), "two levels double the noise"
    assert (classes(14, luma_coded=1) - classes(14) == 1).all()
    assert (classes(14, is_intra=True) - classes(14) == 2).all()


def check_matches(engine, level):
    matches, geometries = engine.loop_filter.inputs.matches, engine.sequence.geometries
    planes = list(map(with_margin, geometries, own_planes(engine)))
    luma, margin = geometries[LUMA], geometries[LUMA].margin
    flat = with_margin(geometries[LUMA], matches.planes[LUMA].flat)
    gains = padded(luma, luma.gain).astype(np.int64) if engine.sequence.tools.shading else None
    for x, y in (0, 0), (40, 32), (56, 8), (88, 72):
        place = np.add((x, y), margin)
        vectors = [twin.match_vector(flat, place, line) for line in places_on(matches.lines)]
        *means, weights = twin.luma_means(planes[LUMA], flat, gains, place, vectors, noise_of(level))
        for index, mean in zip((LUMA, DETAIL), means, strict=True):
            assert np.array_equal(patch(matches.means[index].samples, (x, y)), mean)
        for index in 1, 2:
            shifts = geometries[index].shift_x, geometries[index].shift_y
            block = np.array([x, y, TILE, TILE]) >> (2 * shifts)
            inside = block + np.array([1, 1, 0, 0]) * geometries[index].margin
            expected = twin.chroma_mean(planes[index], inside, vectors, weights, shifts)
            assert np.array_equal(cut(matches.means[index].samples, block), expected)


@examples(15)
@given(st.sampled_from([HEX, LensGrid(9, 12)]), chromas, textures, noise_levels, seeds)
def test_the_lens_matches_match_the_twin(grid, chroma, kind, level, seed):
    frame = drifting(kind, VideoFormat(96, 80, chroma, 16), 1, seed)[0]
    check_matches(prepared(frame, grid, level, nonlocal_filter=1), level)


@pytest.mark.parametrize("level", [14, 20, NOISE_LEVELS - 1])
@pytest.mark.parametrize("is_extreme", [False, True])
def test_they_do_so_with_shading(level, is_extreme):
    frame = film("focused", 1, (96, 80))[0]
    shading = estimate_shading(frame, HEX)
    frame = drifting("extremes", frame.format, 1)[0] if is_extreme else frame
    check_matches(prepared(frame, HEX, level, nonlocal_filter=1, shading=shading), level)


def test_the_matches_remove_noise_from_every_plane_and_the_detail_mean_ignores_brightness():
    rng, format = np.random.default_rng(1), VideoFormat(96, 96, "444", 16)
    clean = np.array([np.tile(texture("noise", (16, 16), n, 15) + 9000, (6, 6)) for n in range(3)])

    def error_left(planes, mean, plane):
        noisy = np.rint(rng.normal(planes, 500)).astype(int)
        matches = prepared(
            Frame(tuple(noisy), format), LensGrid(16), 16, nonlocal_filter=1
        ).loop_filter.inputs.matches
        return (matches.means[mean].samples - planes[plane])[16:-16, 16:-16].std() / 500

    assert max(error_left(clean, plane, plane) for plane in range(3)) < 0.7
    uneven = clean + np.kron(np.indices((6, 6)).sum(axis=0) % 2, np.full((16, 16), 3000))
    assert error_left(uneven, DETAIL, LUMA) < 0.7 and error_left(uneven, LUMA, LUMA) > 0.95


@examples(12)
@given(st.sampled_from([HEX, LensGrid(70.3, kind="hex-rows")]), chromas, seeds)
def test_matches_are_made_only_where_a_filter_reads_them(grid, chroma, seed):
    frame, rng = drifting("noise", VideoFormat(260, 196, chroma, 16), 1, seed)[0], np.random.default_rng(seed)
    engine = prepared(frame, grid, NOISE_LEVELS - 1, nonlocal_filter=1, ray_motion=1)
    loop_filter, matches = engine.loop_filter, engine.loop_filter.inputs.matches
    plane = int(rng.integers(3))
    wiener = loop_filter.wieners[plane]
    filters = Filters((0,) * wiener.class_count, np.full((1, wiener.tap_count), 5, np.int32))
    wiener.is_on[:] = rng.random(wiener.is_on.shape) < 0.15
    loop_filter.apply(plane, filters)
    with_all_matches = wiener.target.copy()
    for mean in matches.means:
        mean.samples.base.fill(0)
    loop_filter.prepare([plane])
    loop_filter.apply(plane, filters)
    assert np.array_equal(wiener.target, with_all_matches)
    assert (
        not matches.means[LUMA].samples[matches.needs.repeat(TILE, 0).repeat(TILE, 1)[:196, :260] == 0].any()
    )
    assert not matches.needs.all()
