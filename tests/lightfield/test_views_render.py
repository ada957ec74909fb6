"""Rendering, refocusing and cropping, checked against a flat scene whose true views are known."""

import hashlib
import zlib
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfcodec import ConfigError, Frame, InputError, LensGrid, StreamError, VideoFormat
from lfcodec.layouts.lenses import UNIT, Lenses
from lfcodec.lightfield.mca import Cropping
from lfcodec.lightfield.presenting import find_slope, refocus, sweep
from lfcodec.lightfield.render import ViewRenderer, render_video
from lfcodec.lightfield.simulator import synthesize
from lfcodec.lightfield.tiling import lens_offsets
from lfcodec.lightfield.views import split_views

GREY = VideoFormat(320, 256, "400", color_range="full")
GRIDS = [
    LensGrid(23.3, kind="hex-cols", origin=(3.2, -5)),
    LensGrid(21.7, kind="hex-rows", origin=(-40, 7.5)),
    LensGrid(24, 22.5, origin=(2, 3)),
    LensGrid(22.4, kind="hex-cols", origin=(1, 4), tilt=-9),
    LensGrid(24, origin=(2, 3), tilt=4),
]
any_grid = st.builds(
    LensGrid,
    st.floats(4, 20),
    st.floats(4, 20),
    st.sampled_from(["rect", "hex-rows", "hex-cols"]),
    st.tuples(st.floats(-50, 50), st.floats(-50, 50)),
    st.just(0) | st.floats(-10, 10),
)
any_format = st.builds(
    VideoFormat,
    st.integers(20, 70),
    st.integers(20, 70),
    st.sampled_from(["400", "420", "422", "444"]),
    st.sampled_from([8, 10, 16]),
)


def scene(x, y, detail=0.15):
    waves = np.random.default_rng(1).uniform(-1, 1, (24, 3)) * (detail, detail, 3)
    return 128 + 8 * sum(np.sin(across * x + down * y + phase) for across, down, phase in waves)


def photograph(grid, spread, detail=0.15, shading=0.0):
    """A sample at offset u from the lens centre c sees the scene at c + spread * u."""
    y, x = np.indices((GREY.height, GREY.width))
    u, v = lens_offsets(grid, x, y)
    light = scene(x + (spread - 1) * u, y + (spread - 1) * v, detail)
    light *= 1 - shading * (u * u + v * v) / (grid.pitch_x / 2) ** 2
    return Frame((np.rint(light).clip(0, 255).astype(np.uint8),), GREY)


def true_view(format, shift_x=0.0, shift_y=0.0, detail=0.15):
    y, x = np.indices((format.height, format.width)) + 0.5
    x, y = x * GREY.width / format.width - 0.5, y * GREY.height / format.height - 0.5
    return scene(x + shift_x, y + shift_y, detail)


def error(a, b, border=0):
    inner = slice(border, -border or None)
    return np.sqrt(np.mean((a.astype(float) - b)[inner, inner] ** 2))


def pattern(format):
    """The same samples with any NumPy, as its random numbers need not be."""
    places = (np.indices(shape, np.int64) for shape in format.plane_shapes)
    return Frame(tuple((x * x * 7 + y * 131 + x * y) % (1 << format.bit_depth) for y, x in places), format)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(any_grid)
def test_lenses_are_those_of_the_grid(grid):
    x, y = Lenses(grid, 90, 70).centres
    assert np.hypot(*lens_offsets(grid, x / UNIT, y / UNIT)).max() < 0.01
    assert len(set(zip(x, y, strict=True))) == len(x)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(any_grid)
def test_every_sample_finds_its_own_lens(grid):
    grid, (y, x) = replace(grid, pitch_y=grid.pitch_x), np.indices((70, 90))
    _, u, v = Lenses(grid, 90, 70, reach=20).locate(x * UNIT, y * UNIT)
    assert np.hypot(u, v) / UNIT == pytest.approx(np.hypot(*lens_offsets(grid, x, y)), abs=0.01)


@pytest.mark.parametrize("spread", [3.3, -4.0])
@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_focused_views_show_the_scene_without_its_shading(grid, spread):
    frame = photograph(grid, spread, shading=0.3)
    renderer = ViewRenderer(frame, grid)
    assert renderer.camera == "focused"
    assert np.median(renderer.disparities) == pytest.approx(grid.pitch_x / spread, abs=0.15)
    views, step = renderer.render(frame), 2 * spread
    for row, column in ((2, 2), (0, 4), (3, 0)):
        view, truth = (
            views[row][column].planes[0],
            true_view(renderer.format, (column - 2) * step, (row - 2) * step),
        )
        assert error(view * (truth.mean() / view.mean()), truth, border=6) < 3  # the scene varies by 28


@pytest.mark.parametrize(("kind", "tilt"), [("hex-rows", 0), ("hex-cols", 0), ("hex-rows", 8), ("rect", -3)])
def test_unfocused_hexagonal_and_tilted_views_show_the_scene(kind, tilt):
    grid = LensGrid(7.4, kind=kind, origin=(1.3, 2.6), tilt=tilt)
    frame = photograph(grid, 2, detail=0.06)
    renderer = ViewRenderer(frame, grid)
    assert (renderer.camera, renderer.disparities) == ("unfocused", None)
    assert error(renderer.render(frame)[0][3].planes[0], true_view(renderer.format, 2, -4, 0.06), 2) < 1.5


def test_fractional_rectangular_views_have_a_sample_for_each_lens():
    grid = LensGrid(7.5)
    frame = photograph(grid, 2, detail=0.06)
    view = ViewRenderer(frame, grid).render(frame)[2][4].planes[0]
    y, x = np.indices(view.shape) * 7.5 + 3.25
    assert view.shape == (34, 43)
    assert error(view, scene(x + 4, y, 0.06), border=1) < 1


def test_a_whole_pitch_gives_the_middle_exact_views():
    grid = LensGrid(9)
    frame = next(synthesize(VideoFormat(180, 135), grid, 1))
    assert ViewRenderer(frame, grid).render(frame) == [row[2:7] for row in split_views(frame, grid)[2:7]]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(any_format, any_grid, st.integers(1, 6), st.sampled_from(["auto", "focused", "unfocused"]))
def test_a_flat_picture_has_flat_views(format, grid, count, camera):
    frame = Frame(tuple(np.full(shape, 200) for shape in format.plane_shapes), format)
    views = ViewRenderer(frame, grid, count, camera).render(frame)
    assert [len(row) for row in views] == [count] * count
    assert all((plane == 200).all() for row in views for view in row for plane in view.planes)


def test_rendering_another_frame_changes_no_estimate():
    frame = photograph(GRIDS[0], 3.3)
    renderer = ViewRenderer(frame, GRIDS[0])
    before = renderer.render(frame)
    assert renderer.render(photograph(GRIDS[0], 5)) != before
    assert renderer.render(frame) == before


def test_a_video_follows_the_depth_at_one_size():
    first, second = (
        views[2][2] for views in render_video([photograph(GRIDS[0], s) for s in (3, 5)], GRIDS[0])
    )
    assert first.format == second.format
    assert error(second.planes[0], true_view(second.format), border=6) < 3


def test_bad_requests_are_refused():
    frame = photograph(GRIDS[0], 3)
    with pytest.raises(ConfigError, match="camera"):
        ViewRenderer(frame, GRIDS[0], camera="pinhole")
    with pytest.raises(ConfigError, match="views a side"):
        ViewRenderer(frame, GRIDS[0], views=0)
    with pytest.raises(InputError, match="smaller than one lens"):
        ViewRenderer(pattern(VideoFormat(16, 16)), GRIDS[0])
    with pytest.raises(InputError, match="made for 320x256"):
        ViewRenderer(frame, GRIDS[0]).render(pattern(VideoFormat(64, 64)))


def test_refocusing_finds_the_scene_and_is_sharp_only_there():
    views = split_views(photograph(LensGrid(5), 3), LensGrid(5))
    slope = find_slope(views)
    assert slope == pytest.approx(-3 / 5, abs=0.05)
    middle = views[2][2].planes[0]
    assert (
        error(refocus(views, slope).planes[0], middle, 4) < error(refocus(views, 1).planes[0], middle, 4) / 4
    )


@pytest.mark.parametrize(
    ("frames", "hold", "expected"),
    [
        (1, 2, "0a 0a 0b 0b 0d 0d 0c 0c"),
        (7, None, "0a 1a 2b 3b 4d 5d 6c 6c"),
        (6, 1, "0a 1b 2d 3c 4c 5d 5b 5a"),
    ],
)
def test_the_sweep_snakes_and_gives_every_view_equal_time(frames, hold, expected):
    video = [[[f"{time}{name}" for name in row] for row in ("ab", "cd")] for time in range(frames)]
    assert list(sweep(video, hold, frames)) == expected.split()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(any_format, any_grid, st.floats(0.3, 1))
def test_any_cropping_survives_its_bytes_and_keeps_its_squares(format, grid, ratio):
    frame = pattern(format)
    cropping = Cropping.plan(format, grid, ratio, sample=frame)
    packed = cropping.crop(frame)
    assert packed.format.width % cropping.packed_grid.pitch_x == 0
    assert Cropping.from_bytes(cropping.to_bytes()) == cropping
    restored = Cropping.from_bytes(cropping.to_bytes()).restore(packed)
    assert restored.format == format
    inner = slice(2 * cropping.side, -2 * cropping.side)  # outer squares reach beyond the picture
    assert np.array_equal(cropping.crop(restored).planes[0][inner, inner], packed.planes[0][inner, inner])
    assert (
        restored.planes[-1] == frame.planes[-1]
    ).mean() > 0.5 * cropping.side**2 / grid.pitch_x / grid.pitch_y


@pytest.mark.parametrize("spread", [3.3, -4.0])
@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_rims_come_back_from_the_neighbours(grid, spread, monkeypatch):
    frame = photograph(grid, spread, shading=0.3)
    cropping = Cropping.plan(GREY, grid, sample=frame)
    packed = cropping.crop(frame)
    assert packed.planes[0].size < (0.9 if grid.tilt else 0.7) * frame.planes[0].size
    estimated = error(cropping.restore(packed).planes[0], frame.planes[0], border=24)
    monkeypatch.setattr("lfcodec.layouts.cropping.rim_disparities", lambda _, s: np.ones(len(s.lenses), int))
    assert estimated < error(cropping.restore(packed).planes[0], frame.planes[0], border=24) / 3


def test_restoring_is_the_same_on_every_machine():
    format = VideoFormat(150, 111, "420", 10)
    cropping = Cropping.plan(format, GRIDS[0], sample=pattern(format))
    restored = cropping.restore(cropping.crop(pattern(format)))
    data = cropping.to_bytes() + b"".join(plane.astype("<u2").tobytes() for plane in restored.planes)
    assert hashlib.sha256(data).hexdigest()[:16] == "4c875303260383c7"


def test_damaged_parameters_are_refused_even_with_a_good_checksum():
    format = VideoFormat(64, 48, fps=Fraction(30000, 1001), aspect=Fraction(4, 3), matrix="bt709")
    data = Cropping.plan(format, GRIDS[0]).to_bytes()
    assert Cropping.from_bytes(data).format == format
    for damaged in [data[:length] for length in range(len(data))] + [data + b"\0", data[::-1]]:
        with pytest.raises(StreamError):
            Cropping.from_bytes(damaged)
    refused = 0
    for at, value in ((at, value) for at in range(len(data) - 4) for value in (0, 7, 255)):
        body = data[:at] + bytes([value]) + data[at + 1 : -4]
        try:
            cropping = Cropping.from_bytes(body + zlib.crc32(body).to_bytes(4, "big"))
        except StreamError:
            refused += 1
            continue
        if cropping.format.width * cropping.format.height < 20000:
            assert cropping.restore(pattern(cropping.packed_format)).format == cropping.format
    assert refused > 40


def test_bad_croppings_are_refused():
    with pytest.raises(ConfigError, match="ratio"):
        Cropping.plan(GREY, GRIDS[0], 1.5)
    with pytest.raises(ConfigError, match="mosaic"):
        Cropping.plan(replace(GREY, mosaic="rggb"), GRIDS[0])
    with pytest.raises(ConfigError, match="too small"):
        Cropping.plan(GREY, LensGrid(3))
    with pytest.raises(InputError, match="packed pictures are"):
        Cropping.plan(GREY, GRIDS[0]).restore(pattern(GREY))
    with pytest.raises(InputError, match="lenslet pictures are"):
        Cropping.plan(GREY, GRIDS[0]).crop(pattern(replace(GREY, bit_depth=10)))
