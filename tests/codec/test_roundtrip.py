"""The decoder's output is the encoder's reconstruction, near the source, whatever the input and threads."""

from dataclasses import fields

import numpy as np
import pytest
from codec_rig import HEX, RECT, drifting, encode_in_parts, examples, film, round_trip, seeds, textures
from hypothesis import given
from hypothesis import strategies as st

from lfcodec import Encoder, EncoderConfig, Frame, LensGrid, VideoFormat, encode
from lfcodec.config import GOPS, MAX_QP
from lfcodec.core.geometry import MAX_LENS_TREE_PITCH
from lfcodec.encoder.quality import step_of
from lfcodec.frame import CHROMA_SHIFTS
from lfcodec.grid import GRID_KINDS
from lfcodec.switches import PRESETS, TOOL_SETS, Switches

COLOURS = [{"chroma": chroma} for chroma in CHROMA_SHIFTS] + [{"chroma": "444", "matrix": "rgb"}]
TREES = {"pixel": {"overrides": {"tree": "pixel"}}, "lens": {"overrides": {"tree": "lens"}}}
SCENES = {"pixel": ("focused", HEX), "lens": ("unfocused", RECT)}


def few_values(switch):
    allowed = switch.metadata["allowed"] or (False, True)
    return list(allowed) if len(allowed) <= 5 else [allowed[0], allowed[3]]


TESTED_APART = {"tree", "layout", "view_structure", "mca"}
SWITCH_VALUES = {s.name: few_values(s) for s in fields(Switches) if s.name not in TESTED_APART}

sides, whole_pitches, offsets = st.integers(1, 72), st.integers(2, MAX_LENS_TREE_PITCH), st.floats(-40, 40)
formats = st.builds(
    lambda width, height, colour, depth: VideoFormat(width, height, bit_depth=depth, **colour),
    *(sides, sides, st.sampled_from(COLOURS), st.integers(8, 16)),
)
origins, any_pitches = st.tuples(offsets, offsets), st.floats(2, 40) | whole_pitches
whole_grids = st.builds(LensGrid, whole_pitches, whole_pitches, origin=origins)
any_grids = st.none() | st.builds(LensGrid, any_pitches, any_pitches, st.sampled_from(GRID_KINDS), origins)
any_overrides = st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in SWITCH_VALUES.items()})
any_options = st.fixed_dictionaries(
    {
        "qp": st.integers(0, MAX_QP),
        "gop": st.sampled_from(GOPS),
        "tools": st.sampled_from(list(TOOL_SETS)),
        "preset": st.sampled_from(list(PRESETS)),
    }
)


def assert_near_source(result):
    """Rounding each coefficient would leave an error of 0.3 steps; thrift with bits leaves more."""
    coarsest = max(picture.qp for picture in result.coded)
    assert result.rms_error < 0.5 + 2 * step_of(coarsest) / 16


def small(overrides):
    """Full searches are quick only in a small window."""
    return {"search_range": 8, "ss_range": 24} | overrides


@examples(60)
@given(formats, any_grids, textures, st.integers(1, 3), any_options, any_overrides, seeds)
def test_anything_in_the_pixel_tree(format, grid, kind, count, options, overrides, seed):
    frames = drifting(kind, format, count, seed)
    assert_near_source(
        round_trip(frames, grid=grid, overrides=small(overrides) | {"tree": "pixel"}, **options)
    )


@examples(40)
@given(formats, whole_grids, textures, st.integers(1, 3), any_options, any_overrides, seeds)
def test_anything_in_the_lens_tree(format, grid, kind, count, options, overrides, seed):
    frames = drifting(kind, format, count, seed)
    assert_near_source(
        round_trip(frames, grid=grid, overrides=small(overrides) | {"tree": "lens"}, **options)
    )


@examples(12)
@given(formats, whole_grids | any_grids, textures, seeds)
def test_anything_with_the_defaults(format, grid, kind, seed):
    assert_near_source(round_trip(drifting(kind, format, 2, seed), grid=grid, overrides={"layout": "auto"}))


@pytest.mark.parametrize("size", [(1, 1), (2, 1), (1, 67), (3, 5), (64, 64), (65, 65), (129, 3)])
@pytest.mark.parametrize("tree", TREES)
def test_awkward_sizes_in_every_colour_format(size, tree):
    for colour in COLOURS:
        frames = drifting("smooth", VideoFormat(*size, **colour), 2)
        assert_near_source(round_trip(frames, grid=LensGrid(3, 4), qp=22, **TREES[tree]))


@pytest.mark.parametrize("pitch", range(2, MAX_LENS_TREE_PITCH + 1))
def test_every_pitch_of_the_lens_tree_with_partial_lenses(pitch):
    grid = LensGrid(pitch, 2 + pitch * 7 % 11, origin=(pitch // 3, -1))
    frames = film("unfocused", 2, (17 * pitch + 1, 29), ("420", "422", "444")[pitch % 3], grid)
    assert_near_source(round_trip(frames, grid=grid, qp=24, **TREES["lens"]))


@pytest.mark.parametrize("kind", GRID_KINDS)
@pytest.mark.parametrize("pitch", [2.3, 23.2, 70, 255])
@pytest.mark.parametrize("ray_mc", ["off", "fine"])
def test_fractional_and_large_pitches(kind, pitch, ray_mc):
    grid = LensGrid(pitch, kind=kind, origin=(3.3, -7))
    frames = film("focused", 2, (104, 96), grid=grid)
    assert_near_source(round_trip(frames, grid=grid, overrides={"ray_mc": ray_mc}))


@pytest.mark.parametrize("depth", range(8, 17))
@pytest.mark.parametrize("tree", TREES)
def test_every_depth_gives_the_same_quality(depth, tree):
    deep, shallow = (
        round_trip(drifting("smooth", VideoFormat(48, 32, bit_depth=bits), 2), grid=RECT, **TREES[tree])
        for bits in (depth, 8)
    )
    assert deep.squared_error == pytest.approx(shallow.squared_error, rel=0.3)


@pytest.mark.parametrize("qp", [0, MAX_QP])
@pytest.mark.parametrize("kind", ["noise", "extremes"])
@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize("depth, colour", [(8, COLOURS[1]), (16, COLOURS[-1])])
def test_extreme_content_at_extreme_qps(qp, kind, tree, depth, colour):
    frames = drifting(kind, VideoFormat(40, 40, bit_depth=depth, **colour), 3)
    assert_near_source(round_trip(frames, grid=LensGrid(5), qp=qp, **TREES[tree]))


@pytest.mark.parametrize("qp", [0, 12, MAX_QP])
@pytest.mark.parametrize("tree, pitch, side", [("pixel", 8, 64), ("lens", 8, 128), ("lens", 32, 512)])
def test_flashes_of_black_and_white_fill_the_largest_blocks(qp, tree, pitch, side):
    format = VideoFormat(side, side, "400")
    frames = [Frame((np.full((side, side), level),), format) for level in (255, 0, 255)]
    assert_near_source(round_trip(frames, grid=LensGrid(pitch), qp=qp, gop="ld", **TREES[tree]))


@pytest.mark.parametrize("tree", TREES)
def test_a_lower_qp_spends_more_for_less_error(tree):
    camera, grid = SCENES[tree]
    results = [
        round_trip(film(camera, 2, (80, 64)), grid=grid, qp=qp, **TREES[tree]) for qp in (0, 17, 34, 51)
    ]
    assert (np.diff([len(result.data) for result in results]) < 0).all()
    assert (np.diff([result.squared_error for result in results]) > 0).all()


@pytest.mark.parametrize("name", SWITCH_VALUES)
@pytest.mark.parametrize("tree", TREES)
def test_every_switch(name, tree):
    camera, grid = SCENES[tree]
    search = name.split("_")[0] if name.startswith(("mcpns", "mtss")) else None
    for value in set(SWITCH_VALUES[name]) - {getattr(Switches, name)}:
        overrides = small({name: value, "tree": tree})
        assert_near_source(round_trip(film(camera, 3, (72, 60)), grid=grid, me=search, overrides=overrides))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("tools", TOOL_SETS)
@pytest.mark.parametrize("camera, grid", SCENES.values())
def test_every_preset_and_tool_set(preset, tools, camera, grid):
    assert_near_source(round_trip(film(camera, 3, (72, 60)), grid=grid, preset=preset, tools=tools))


@pytest.mark.parametrize("gop", GOPS)
@pytest.mark.parametrize(
    "camera, grid, tools",
    [("focused", HEX, "all"), ("unfocused", LensGrid(4, 3), "all"), ("unfocused", RECT, "papers")],
)
def test_the_thread_count_changes_nothing(gop, camera, grid, tools):
    frames = film(camera, 1 if gop == "ai" else 3, (200, 136), grid=grid)
    options = {"grid": grid, "gop": gop, "tools": tools, "qp": 36}
    streams = {round_trip(frames, threads=n, decoder_threads=4 - n, **options).data for n in (1, 2, 3)}
    assert len(streams) == 1


@pytest.mark.parametrize(
    "gop, period, count, is_open",
    [("ra", 4, 9, True), ("ra", 4, 9, False), ("ra", 19, 22, True), ("ai", 1, 3, False)],
)
@pytest.mark.parametrize("tree", TREES)
def test_periods_coded_apart_join_into_the_same_stream(gop, period, count, is_open, tree):
    camera, grid = SCENES[tree]
    frames, overrides = film(camera, count, (64, 60)), {"tree": tree, "open_periods": is_open}
    config = EncoderConfig(grid=grid, gop=gop, intra_period=period, overrides=overrides)
    assert b"".join(encode_in_parts(frames, config)) == encode(frames, config)


def test_the_caller_may_reuse_its_arrays():
    frames, data = drifting("smooth", VideoFormat(32, 32, "400"), 4), b""
    buffer = np.zeros((32, 32), np.uint8)
    with Encoder() as encoder:
        for frame in frames:
            buffer[:] = frame.planes[0]
            data += encoder.push(Frame((buffer,), frame.format))
        assert data + encoder.finish() == encode(frames)
