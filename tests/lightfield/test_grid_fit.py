"""Tilted grids, mosaics and repeating scenes in detection, and checking a grid against a picture."""

from dataclasses import replace

import numpy as np
import pytest

from lfcodec import Frame, LensGrid, LfcodecWarning, VideoFormat
from lfcodec.core.geometry import suits_lens_tree
from lfcodec.encoder.analysis.grid_choice import GridChoice
from lfcodec.frame import MOSAICS
from lfcodec.lightfield.detect import detect_grid, locate_origin
from lfcodec.lightfield.detect.fit import check_grid
from lfcodec.lightfield.mosaics import demosaiced, shows_mosaic
from lfcodec.lightfield.render import ViewRenderer
from lfcodec.lightfield.simulator import synthesize
from lfcodec.lightfield.tiling import centred_on, lens_offsets, nearest_centre, rotated
from lfcodec.lightfield.views import split_views

pytestmark = pytest.mark.filterwarnings("error")

WIDTH, HEIGHT = 320, 256
GAINS = {"r": 0.55, "g": 1, "b": 0.65}


def grey(picture, **format):
    height, width = picture.shape
    return Frame((np.rint(picture).astype(int),), VideoFormat(width, height, "400", 16, **format))


def capture(grid, chroma="400", **options):
    format = VideoFormat(WIDTH, HEIGHT, chroma, matrix="rgb" if chroma == "444" else "unspecified")
    return next(synthesize(format, grid, 1, **options))


def white_image(grid, turn=0):
    y, x = np.indices((HEIGHT, WIDTH), float)
    u, v = lens_offsets(grid, *rotated(x, y, -turn))
    return grey(20 + 200 * np.exp(-((2.2 * np.hypot(u / grid.pitch_x, v / grid.pitch_y)) ** 4)))


def mosaic_of(rgb, pattern, is_declared):
    plane = np.empty(rgb.planes[0].shape)
    for index, colour in enumerate(pattern):
        place = np.s_[index // 2 :: 2, index % 2 :: 2]
        plane[place] = GAINS[colour] * rgb.planes["rgb".index(colour)][place]
    return grey(plane, mosaic=pattern if is_declared else None)


def beads(count, period, size=600):
    """A microscope with a pitch of 33: bright beads at one depth, and a faint glow that shows the rims."""
    random, grid = np.random.default_rng(count), LensGrid(33, origin=(5, 9))
    y, x = np.indices((size, size))
    u, v = lens_offsets(grid, x, y)
    spread = 1 / (1 - period / 33)
    light = np.full(x.shape, 6.0)
    for bead_x, bead_y in random.uniform(0.2 * size, 0.8 * size, (count, 2)):
        distance = np.hypot(x + (spread - 1) * u - bead_x, y + (spread - 1) * v - bead_y)
        light += 2000 * np.exp(-((distance / (2.5 * spread)) ** 2))
    return grid, grey(100 + random.poisson(6 + light * (np.hypot(u, v) < 15.5)))


def worst_error(found, grid, frame):
    """Over the lenses in the picture's corners."""
    corners = [(x, y) for x in (0, frame.format.width) for y in (0, frame.format.height)]
    x, y = np.transpose([nearest_centre(grid, corner) for corner in corners])
    assert found.kind == grid.kind
    assert (found.pitch_x, found.pitch_y) == pytest.approx((grid.pitch_x, grid.pitch_y), rel=0.01)
    return np.hypot(*lens_offsets(found, x, y)).max()


def settled(frame, **choice):
    notes = []
    return GridChoice(**choice).settle(frame, notes.append), "\n".join(notes)


@pytest.mark.parametrize(
    ("grid", "camera"),
    [
        (LensGrid(15.4, tilt=4), "unfocused"),
        (LensGrid(8, origin=(3, 1), tilt=-1.5), "unfocused"),
        (LensGrid(14, 10.5, tilt=6), "unfocused"),
        (LensGrid(9.93, kind="hex-rows", tilt=-10), "unfocused"),
        (LensGrid(21.4, kind="hex-cols", origin=(2, 7), tilt=10), "focused"),
    ],
    ids=str,
)
def test_a_tilt_is_detected(grid, camera):
    frame = capture(grid, camera=camera)
    found = detect_grid(frame)
    assert found.tilt == pytest.approx(grid.tilt, abs=0.1)
    assert worst_error(found, grid, frame) < 0.6
    assert worst_error(locate_origin(frame, replace(grid, origin=(0, 0))), grid, frame) < 0.6


@pytest.mark.parametrize(("kind", "turn"), [("rect", 20), ("rect", -44), ("hex-rows", 13)])
def test_lenses_that_are_tilted_too_far_give_no_grid(kind, turn):
    with pytest.warns(LfcodecWarning, match=f"tilted by {turn}.0 degrees"):
        assert detect_grid(white_image(LensGrid(15.4, kind=kind), turn)) is None


def test_a_negligible_tilt_leaves_the_lens_tree():
    frame = white_image(LensGrid(12, origin=(3, 5), tilt=0.04))
    assert detect_grid(frame) == LensGrid(12, origin=(3, 5))
    grid, notes = settled(frame, given=LensGrid(12), tilt=0.04)
    assert suits_lens_tree(grid) and "taken as upright" in notes
    assert settled(frame, given=LensGrid(12), tilt=1)[0] == LensGrid(12, tilt=1)


@pytest.mark.parametrize("is_declared", [False, True])
@pytest.mark.parametrize(
    ("grid", "camera", "shading", "pattern"),
    [
        (LensGrid(23.2, kind="hex-rows"), "focused", 0, "rggb"),
        (LensGrid(9.93, kind="hex-rows", tilt=2), "unfocused", 0.7, "bggr"),
        (LensGrid(10, origin=(3, 4)), "unfocused", 0.05, "grbg"),
    ],
    ids=str,
)
def test_the_grid_of_a_mosaic(grid, camera, shading, pattern, is_declared):
    rgb = capture(grid, "444", camera=camera, shading=shading)
    frame = mosaic_of(rgb, pattern, is_declared)
    assert shows_mosaic(frame) and not shows_mosaic(rgb)
    assert worst_error(detect_grid(frame), grid, frame) < 0.8


@pytest.mark.parametrize("pitch", [4, 6, 8])
def test_small_even_lenses_are_no_mosaic(pitch):
    assert not any(shows_mosaic(capture(LensGrid(pitch), shading=shading)) for shading in (0, 0.7))


@pytest.mark.parametrize("pattern", MOSAICS)
def test_demosaicing_restores_ramps(pattern):
    y, x = np.indices((9, 12))
    rgb = Frame((20 * x, 2 * (x + y), 20 * y), VideoFormat(12, 9, "444", matrix="rgb"))
    restored = demosaiced(mosaic_of(rgb, pattern, True))
    for got, plane, gain in zip(restored.planes, rgb.planes, GAINS.values(), strict=True):
        assert got[1:-1, 1:-1] == pytest.approx(gain * plane[1:-1, 1:-1])


def test_views_of_a_mosaic_have_its_colours_or_come_with_a_warning():
    grid = LensGrid(10)
    rgb = capture(grid, "444", noise=0)
    declared, undeclared = (mosaic_of(rgb, "gbrg", is_declared) for is_declared in (True, False))
    wanted, got = (ViewRenderer(each, grid, 3, "unfocused").render(each)[1][1] for each in (rgb, declared))
    assert (got.format.matrix, got.format.mosaic) == ("rgb", None)
    for plane, true, gain in zip(got.planes, wanted.planes, GAINS.values(), strict=True):
        assert abs(plane - gain * true).mean() < 2
    with pytest.warns(LfcodecWarning, match="looks like a Bayer mosaic"):
        ViewRenderer(undeclared, grid, 3, "unfocused")
    with pytest.warns(LfcodecWarning, match="raw samples"):
        assert split_views(declared, grid)[0][0].format.mosaic is None


@pytest.mark.parametrize(("count", "period"), [(1, 35.4), (4, 35.4), (2, 30.5)])
def test_dim_rims_beat_the_period_of_a_bright_scene(count, period):
    grid, frame = beads(count, period)
    assert worst_error(detect_grid(frame), grid, frame) < 1.5


TRUE = centred_on(LensGrid(20.3, kind="hex-rows"), (159.5, 127.5))


def test_the_fit_measures_the_distance_to_the_lenses():
    frame, (x, y) = white_image(TRUE), TRUE.origin
    right, moved = (check_grid(frame, replace(TRUE, origin=(x + shift, y))) for shift in (0, 3))
    assert (right.verdict, moved.verdict) == ("good", "poor")
    assert max(right.drift, *right.errors) < 0.15
    assert moved.errors == pytest.approx([3] * 16, abs=0.15)


@pytest.mark.parametrize(
    "change", [{"tilt": 1}, {"kind": "hex-cols"}, {"pitch_x": 10.15, "pitch_y": 10.15}], ids=str
)
def test_a_wrong_grid_fits_poorly_even_if_it_is_right_in_the_middle(change):
    fit = check_grid(white_image(TRUE), centred_on(replace(TRUE, **change), (159.5, 127.5)))
    assert fit.verdict == "poor"
    assert fit.measured.pitch_x == pytest.approx(20.3, abs=0.01)


@pytest.mark.parametrize("shape", [(5, 5), (13, 70), (99, 99)])
def test_without_lenses_the_fit_is_unknown(shape):
    for picture in (np.zeros(shape), np.random.default_rng(0).integers(0, 256, shape)):
        assert check_grid(grey(picture), TRUE).verdict == "unknown"


def test_the_encoder_checks_a_calibration_and_a_detection(tmp_path):
    frame, path = white_image(TRUE), tmp_path / "camera.xml"
    path.write_text("<a><offset><x>0</x><y>0</y></offset><diameter>20</diameter><rotation>0</rotation></a>")
    with pytest.warns(
        LfcodecWarning, match=r"does not fit the picture, which has hex-rows, pitch 20\.(3|29)"
    ):
        grid, notes = settled(frame, calibration=path)
    assert grid.pitch_x == 20 and "fit of the grid: poor" in notes
    assert "fit of the grid: good; lenses show in 16 of 16 parts" in settled(frame)[1]
