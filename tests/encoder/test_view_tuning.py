"""`tune=views`: which samples views use, what the encoder makes of that, and where it cannot apply."""

import runpy
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from codec_rig import HEX, drifting, film, round_trip

from lfcodec import EncoderConfig, Frame, LensGrid, VideoFormat, encode
from lfcodec.encoder.analysis import view_tuning
from lfcodec.encoder.analysis.view_tuning import Way, tune_for_views, weights_for
from lfcodec.encoder.blocks.distortion import FULL_WEIGHT
from lfcodec.encoder.weights import WeightedConfig
from lfcodec.encoder.wrapping import Wrapper
from lfcodec.errors import ConfigError, LfcodecWarning
from lfcodec.io import open_output
from lfcodec.layouts.squares import FINE
from lfcodec.lightfield.render import ViewRenderer
from lfcodec.lightfield.simulator import synthesize
from lfcodec.lightfield.view_use import FULL_USE, ViewUse
from lfcodec.research.metrics.quality import measure_quality

LARGE = LensGrid(32.4, kind="hex-rows", origin=(13.5, 9.25))
SIZE = 192, 160


def focused(count=1):
    return film("focused", count, SIZE, grid=LARGE)


def views_config(**options):
    return EncoderConfig(**({"tune": "views", "grid": LARGE, "threads": 1} | options))


@pytest.fixture
def force(monkeypatch):
    """Skips the trial, whose outcome on small pictures moves with the encoder's tuning."""
    return lambda way: monkeypatch.setattr(view_tuning._Trial, "best_of", lambda self, ways: way)


@pytest.mark.parametrize("grid", [LensGrid(8), LensGrid(13, 10, origin=(3, 4))])
def test_exact_views_use_exactly_their_own_samples(grid):
    format = VideoFormat(60, 50, "400", bit_depth=16)
    numbered = Frame((np.arange(3000, dtype=np.uint16).reshape(50, 60),), format)
    renderer = ViewRenderer(numbered, grid, camera="unfocused")
    shown = np.isin(numbered.planes[0], [view.planes[0] for row in renderer.render(numbered) for view in row])
    assert np.array_equal(ViewUse.of(renderer).paint(grid, 60, 50), shown * FULL_USE)


def test_the_use_of_a_sample_says_how_much_it_changes_rendered_views():
    (frame,) = film("focused", 1, SIZE, "400", grid=LARGE)
    renderer = ViewRenderer(frame, LARGE, camera="focused")
    use = ViewUse.of(renderer).paint(LARGE, *SIZE)

    def centres(plane):
        views = renderer.render(Frame((plane.astype(np.uint8),), frame.format))
        return np.mean([view.planes[0][4:-4, 4:-4] for row in views for view in row])

    whole = centres(np.full(use.shape, 120)) - centres(np.full(use.shape, 40))
    for low, high in [(0, FULL_USE // 64), (FULL_USE // 64, FULL_USE // 2), (FULL_USE // 2, FULL_USE + 1)]:
        band = (low <= use) & (use < high)
        share = (centres(40 + 80 * band) - centres(np.full(use.shape, 40))) / whole
        assert band.mean() > 0.05 and share == pytest.approx(use[band].sum() / use.sum(), abs=0.08)


def test_weights_rise_with_use_from_a_floor_to_the_full_weight():
    weights = weights_for(np.arange(FULL_USE + 1)).astype(int)
    assert 0 < weights[0] < FULL_WEIGHT / 4 and weights[-1] == FULL_WEIGHT and (np.diff(weights) >= 0).all()
    assert weights[FULL_USE // 4] == pytest.approx(2 * weights[FULL_USE // 16], abs=1)


def test_a_wider_span_moves_the_views_apart():
    renderer = ViewRenderer(focused()[0], LARGE, camera="focused", span=0.5)
    assert [list(axis) for axis in renderer.shifts] == [[-8, -4, 0, 4, 8]] * 2
    with pytest.raises(ConfigError, match="span"):
        ViewRenderer(focused()[0], LARGE, span=0)


@cache
def point(tune, qp):
    result = round_trip(focused(2), grid=LARGE, tune=tune, qp=qp)
    decoded = [frame.reconstruction for frame in result.coded]
    return np.log(len(result.data)), measure_quality(focused(2), decoded, ["view_psnr"], LARGE).mean


def test_a_focused_camera_needs_fewer_bytes_for_equal_views():
    (coarse, low), (fine, high), (size, found) = (
        point("samples", 36),
        point("samples", 26),
        point("views", 31),
    )
    qualities = [scores["view_psnr_yuv"] for scores in (low, high)]
    assert qualities[0] < found["view_psnr_yuv"] < qualities[1]
    assert size < np.interp(found["view_psnr_yuv"], qualities, [coarse, fine]) + np.log(0.9)


def test_the_lenses_are_located_when_only_a_pitch_is_given(force):
    force(Way(crops=False, weighs=True))
    bare = replace(LARGE, origin=(0, 0))
    located, known = (tune_for_views(focused()[0], views_config(grid=grid)) for grid in (bare, LARGE))
    assert np.corrcoef(located.weights.ravel(), known.weights.ravel())[0, 1] > 0.95
    assert located.grid == bare


def test_small_lenses_with_noise_in_their_unused_samples_are_cropped_and_the_user_is_told():
    grid = LensGrid(12)
    (frame,) = film("unfocused", 1, (144, 144), "400", grid=grid)
    is_rim = np.pad(np.zeros((8, 8), bool), 2, constant_values=True)
    noise = np.random.default_rng(0).integers(0, 256, (144, 144), np.uint8)
    noisy = Frame((np.where(np.tile(is_rim, (12, 12)), noise, frame.planes[0]),), frame.format)
    with pytest.warns(LfcodecWarning, match="rims are lost; --set mca=off"):
        assert round_trip([noisy], grid=grid, tune="views", qp=22).tools["cropping"] == 4


def test_with_nothing_to_gain_the_stream_is_the_usual_one_and_the_user_is_told():
    frames = [Frame((np.full((32, 32), 90, np.uint8),), VideoFormat(32, 32, "400"))]
    with pytest.warns(LfcodecWarning, match="nothing to gain"):
        data = encode(frames, views_config(grid=LensGrid(8)))
    assert data == encode(frames, views_config(grid=LensGrid(8), tune="samples"))


@pytest.mark.parametrize(
    "overrides, mosaic, grid, crops",
    [
        ({}, None, HEX, [False, False, True]),
        ({"mca": "off"}, None, HEX, [False, False]),
        ({"mca": "on"}, None, HEX, [True, True]),
        ({}, "rggb", HEX, [False, False]),
        ({}, None, LensGrid(3), [False, False]),
    ],
)
def test_cropping_is_tried_only_where_it_is_allowed(overrides, mosaic, grid, crops):
    frame = Frame((np.zeros((32, 32), np.uint8),), VideoFormat(32, 32, "400", mosaic=mosaic))
    ways = view_tuning._ways(frame, views_config(overrides=overrides), grid)
    assert [way.crops for way in ways] == crops and [way.weighs for way in ways[:2]] == [False, True]


@pytest.mark.filterwarnings("ignore::lfcodec.errors.LfcodecWarning")
@pytest.mark.parametrize(
    "format, options",
    [
        ({"chroma": "444", "matrix": "rgb", "bit_depth": 10}, {"gop": "ld"}),
        ({"chroma": "400", "mosaic": "rggb", "bit_depth": 12}, {}),
        ({}, {"overrides": {"mca": "on"}}),
        ({}, {"bitrate": 200, "overrides": {"tone_curve": "on"}}),
    ],
)
def test_weights_go_with_other_formats_and_settings(format, options, force):
    force(Way(crops="mca" in options.get("overrides", ()), weighs=True))
    frames = drifting("smooth", VideoFormat(61, 45, **format), 2)
    assert isinstance(tune_for_views(frames[0], views_config(grid=HEX, **options)), WeightedConfig)
    errors = round_trip(frames, grid=HEX, tune="views", **options).errors()[0]
    is_used = ViewUse(((0,), (0,)), 2 * FINE).paint(HEX, 61, 45) > 0  # the very middle of each lens
    assert np.sqrt(np.square(errors[is_used]).mean()) < 12


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"grid": None}, "needs a lens grid"),
        ({"lossless": True}, "cannot be lossless"),
        ({"max_error": 2}, "error bound"),
        ({"grid": LensGrid(8), "overrides": {"layout": "views"}}, "layout=views"),
    ],
)
def test_it_is_refused_where_it_cannot_apply(options, cause):
    with pytest.raises(ConfigError, match=f"tune=views .*{cause}"):
        encode(focused(), views_config(**options))


@pytest.mark.parametrize("ratio, side", [(None, 10), (45, 6), (100, 14)])
def test_the_ratio_sets_the_side_of_the_squares(ratio, side):
    overrides = {"mca": "on"} | ({"mca_ratio": ratio} if ratio else {})
    assert round_trip(film("focused", 1), grid=HEX, qp=45, overrides=overrides).tools["cropping"] == side // 2


@pytest.mark.filterwarnings("ignore::lfcodec.errors.LfcodecWarning")
def test_the_example_prints_every_score(tmp_path, monkeypatch, capsys, force):
    force(Way(crops=False, weighs=True))
    (frame,) = film("focused", 1)
    with open_output(tmp_path / "clip.y4m", frame.format) as sink:
        sink.write(frame)
    words = [
        str(tmp_path / "clip.y4m"),
        *"--pitch 14.3 --grid hex-rows --threads 1 --qps 22 28 34 40".split(),
    ]
    monkeypatch.setattr(sys, "argv", ["view_tuning.py", *words])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/view_tuning.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 13 and lines[9].startswith("BD-rate, 5x5 views: ") and lines[9].endswith("%")


@pytest.mark.parametrize(
    "camera, gop, overrides, tree",
    [
        ("focused", "ra", {}, "pixel"),
        ("focused", "ai", {}, "auto"),
        ("focused", "ra", {"tree": "lens"}, "lens"),
        ("unfocused", "ra", {}, "auto"),
    ],
)
def test_cropped_focused_video_keeps_the_pixel_tree(camera, gop, overrides, tree):
    grid = LensGrid(23.3 if camera == "focused" else 9.5, kind="hex-cols")
    frame = next(synthesize(VideoFormat(256, 192), grid, 1, camera=camera))
    config = Wrapper(frame, EncoderConfig(grid=grid, gop=gop, overrides={"mca": True} | overrides)).config
    assert config.switches().tree == tree and config.grid.is_integer_rect
