"""The camera simulator."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfcodec import ConfigError, LensGrid, VideoFormat
from lfcodec.grid import GRID_KINDS
from lfcodec.io.color import to_rgb
from lfcodec.lightfield.simulator import camera as simulator
from lfcodec.lightfield.simulator import shapes, synthesize
from lfcodec.lightfield.tiling import centred_on, lens_offsets

SMALL = VideoFormat(96, 64)


def film(format=SMALL, grid=None, frames=2, **options):
    return list(synthesize(format, grid or LensGrid(8), frames, **options))


def luma(frame):
    return frame.planes[0].astype(float)


def test_a_seed_decides_the_clip_and_a_longer_clip_starts_alike():
    assert film(seed=3) == film(seed=3, frames=3)[:2]
    assert film(seed=3)[0] != film(seed=4)[0]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    size=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    chroma=st.sampled_from(["400", "420", "422", "444", "rgb"]),
    depth=st.integers(8, 16),
    siting=st.sampled_from(["center", "left", "topleft"]),
    kind=st.sampled_from(GRID_KINDS),
    pitch=st.floats(2, 255),
    camera=st.sampled_from(["unfocused", "focused"]),
    scene=st.sampled_from(simulator.SCENES),
)
def test_every_format_can_be_filmed(size, chroma, depth, siting, kind, pitch, camera, scene):
    layout = {"chroma": "444", "matrix": "rgb"} if chroma == "rgb" else {"chroma": chroma}
    format = VideoFormat(*size, bit_depth=depth, siting=siting, **layout)
    (frame,) = film(
        format, LensGrid(pitch, kind=kind, origin=(1.5, -3)), 1, camera=camera, layers=1, scene=scene
    )
    assert frame.format == format
    assert all(plane.max() > 0 for plane in frame.planes)


def test_strips_leave_no_trace(monkeypatch):
    odd = VideoFormat(45, 37)
    whole = film(odd, noise=0)
    monkeypatch.setattr(simulator, "STRIP_SAMPLES", 200)
    assert film(odd, noise=0) == whole


def test_memory_stays_near_that_of_the_frame():
    frames = synthesize(VideoFormat(2048, 2048, "400"), LensGrid(15), 1, layers=1)
    tracemalloc.start()
    frame = next(frames)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * frame.planes[0].nbytes


def test_ycbcr_and_rgb_show_the_same_scene():
    rgb, ycbcr = (film(VideoFormat(48, 48, "444", matrix=m), noise=0)[0] for m in ("rgb", "bt709"))
    assert abs(np.array(to_rgb(ycbcr).planes, int) - np.array(rgb.planes, int)).max() <= 2


def test_only_motion_and_noise_change_a_frame():
    first, second = film(motion=0, noise=0)
    assert first == second
    first, second = film(noise=0)
    assert abs(luma(first) - luma(second)).mean() > 0.5
    first, second = film(motion=0, noise=4)
    assert (luma(first) - luma(second)).std() / np.sqrt(2) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("layers", [1, 3, 8])
def test_the_shapes_scene_has_sky_above_dark_lettering_and_a_painted_disc(layers):
    format = VideoFormat(320, 240, "444", matrix="rgb")
    (frame,) = film(format, LensGrid(4), 1, scene="shapes", layers=layers, shading=0)
    view = np.dstack(frame.planes)[2::4, 2::4].astype(int)
    assert np.median(view[:4, :50], axis=(0, 1)) == pytest.approx(shapes.SKY, abs=15)
    is_ink = abs(view[10:26, 10:64] - shapes.INK).max(axis=2) < 60
    assert 0.15 < is_ink.mean() < 0.5
    assert abs(np.median(view[42:48, 40:46], axis=(0, 1)) - shapes.PAINTS).max(axis=1).min() < 20


def test_a_positive_tilt_is_clockwise_about_the_lens_at_the_origin():
    grid = LensGrid(10, origin=(3, 4), tilt=6)
    assert grid.centre == (7.5, 8.5)
    assert np.array(grid.basis) == pytest.approx(np.array([[9.945, 1.045], [-1.045, 9.945]]), abs=0.001)
    assert str(grid) == "rect, pitch 10, origin (3, 4), tilt 6 degrees"


@pytest.mark.parametrize("tilt", [0, 5])
@pytest.mark.parametrize("kind", GRID_KINDS)
def test_shading_darkens_the_rims(kind, tilt):
    grid = LensGrid(14.3, kind=kind, origin=(2.5, 4.25), tilt=tilt)
    lit, shaded = (luma(film(grid=grid, noise=0, shading=s)[0]) - 16 for s in (0, 0.8))
    radius = np.hypot(*lens_offsets(grid, np.arange(96), np.arange(64)[:, None])) / grid.pitch_x
    assert shaded[radius < 0.1].sum() > 0.95 * lit[radius < 0.1].sum()
    assert shaded[radius > 0.5].sum() < 0.4 * lit[radius > 0.5].sum()


def test_focused_micro_images_repeat_their_neighbours_with_a_disparity():
    picture = luma(film(VideoFormat(192, 48), LensGrid(24), camera="focused", layers=1, shading=0)[0])
    lenses = picture.reshape(48, 8, 24)
    errors = {
        shift: abs(lenses[:, :-1, 10:14] - lenses[:, 1:, 10 + shift : 14 + shift]).mean()
        for shift in range(-10, 11)
    }
    best = min(errors, key=errors.get)
    assert 24 / 5 - 1 <= abs(best) <= 24 / 2.5 + 1
    assert errors[best] < errors[0] / 3


@pytest.mark.parametrize(
    "options",
    [
        {"camera": "pinhole"},
        {"scene": "cat"},
        {"frames": -1},
        {"seed": -1},
        {"layers": 0},
        {"shading": 2},
        {"noise": np.nan},
    ],
)
def test_bad_settings_are_refused_at_the_call(options):
    with pytest.raises(ConfigError, match=next(iter(options))):
        synthesize(SMALL, LensGrid(8), **{"frames": 1, **options})


@pytest.mark.parametrize("tilt", [0, -7.5])
@pytest.mark.parametrize("kind", GRID_KINDS)
def test_lens_offsets_lead_to_the_nearest_centre(kind, tilt):
    grid = centred_on(LensGrid(9.5, kind=kind, tilt=tilt), (31.25, 17.5))
    centres = np.array(list(itertools.product(range(-6, 7), repeat=2))) @ np.array(grid.basis) + (31.25, 17.5)
    points = np.random.default_rng(0).uniform(15, 35, (200, 2))
    nearest = np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1)
    assert np.hypot(*lens_offsets(grid, *points.T)) == pytest.approx(nearest, abs=0.01)
