"""Finding the lens grid in simulated pictures, and not finding one in ordinary pictures."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from lfcodec import Frame, LensGrid, LfcodecWarning, VideoFormat
from lfcodec.grid import GRID_KINDS
from lfcodec.lightfield.detect import detect_grid, locate_origin
from lfcodec.lightfield.simulator import synthesize
from lfcodec.lightfield.simulator.scenery import make_texture
from lfcodec.lightfield.tiling import lens_offsets

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def capture(grid, size=(320, 256), **options):
    return next(synthesize(VideoFormat(*size, "400"), grid, 1, **options))


def grey(picture, bit_depth=8):
    height, width = np.shape(picture)
    return Frame(
        (np.rint(np.array(picture, float)).astype(int),), VideoFormat(width, height, "400", bit_depth)
    )


def white_image(grid, width, height):
    u, v = lens_offsets(grid, np.arange(width), np.arange(height)[:, None])
    return 20 + 200 * np.exp(-((2.2 * np.hypot(u, v) / grid.pitch_x) ** 4))


def jpeg(picture, quality):
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def assert_close(found, grid, frame, pixels=0.5):
    assert found.kind == grid.kind
    assert (found.pitch_x, found.pitch_y) == pytest.approx((grid.pitch_x, grid.pitch_y), rel=0.005)
    x, y = np.array([frame.format.width / 2]), np.array([frame.format.height / 2])
    u, v = lens_offsets(grid, x, y)
    assert np.hypot(*lens_offsets(found, x - u, y - v)).item() < pixels


@pytest.fixture(scope="module")
def photograph():
    return (255 * make_texture(np.random.default_rng(1), 256, 1)[..., 1]).astype(np.uint8)


@pytest.mark.parametrize("shading", [0, 0.6])
@pytest.mark.parametrize(
    "grid",
    [LensGrid(5), LensGrid(8), LensGrid(8, origin=(3, 7)), LensGrid(13, origin=(12, 1)), LensGrid(9, 6)],
    ids=str,
)
def test_rectified_pictures_are_exact(grid, shading):
    frame = capture(grid, shading=shading)
    assert detect_grid(frame) == grid
    assert locate_origin(frame, replace(grid, origin=(1, 2))) == grid


@pytest.mark.parametrize("kind", GRID_KINDS)
@pytest.mark.parametrize("camera, pitch", [("unfocused", 9.93), ("focused", 21.4)])
def test_fractional_grids(kind, camera, pitch):
    grid = LensGrid(pitch, kind=kind, origin=(2.6, 7.3))
    frame = capture(grid, camera=camera, seed=2)
    assert_close(detect_grid(frame), grid, frame)
    assert_close(locate_origin(frame, replace(grid, origin=(0, 0))), grid, frame)


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_a_tilted_16_bit_white_image(kind):
    grid = LensGrid(15.4, kind=kind, origin=(4, 9.5))
    frame = grey(200 * ndimage.rotate(white_image(grid, 400, 400), 0.8, reshape=False, order=1), 16)
    assert_close(detect_grid(frame), grid, frame)


def test_three_types_of_lens_are_one_grid():
    grid = LensGrid(17.5, kind="hex-rows")
    u, v = lens_offsets(grid, np.arange(480), np.arange(400)[:, None])
    lens_type = np.rint(2 * (np.arange(480) - u - grid.centre[0]) / grid.pitch_x) % 3
    frame = grey(white_image(grid, 480, 400) * (1 - 0.08 * lens_type))
    assert_close(detect_grid(frame), grid, frame)


def test_large_lenses_in_a_large_frame():
    grid = LensGrid(215.5, kind="hex-cols", origin=(30, 70))
    frame = grey(white_image(grid, 2200, 2100))
    assert_close(detect_grid(frame), grid, frame, pixels=2)


def test_a_large_frame_that_is_blank_in_the_middle():
    picture = np.full((300, 3500), 16)
    picture[:, 2603:3443] = capture(LensGrid(7), (840, 300)).planes[0]
    assert detect_grid(grey(picture)) == LensGrid(7, origin=(2603 % 7, 0))


def test_rgb():
    grid = LensGrid(11, origin=(5, 2))
    assert detect_grid(next(synthesize(VideoFormat(200, 160, "444", matrix="rgb"), grid, 1))) == grid


@pytest.mark.parametrize(
    "grid", [LensGrid(8), LensGrid(11, origin=(4, 4)), LensGrid(19.6, kind="hex-rows")], ids=str
)
def test_lenses_show_through_jpeg_blocks(grid):
    frame = grey(jpeg(capture(grid).planes[0], 70))
    assert_close(detect_grid(frame), grid, frame)


@pytest.mark.parametrize("quality", [None, 75, 30, 10, 3])
def test_ordinary_pictures_have_no_grid(photograph, quality):
    assert detect_grid(grey(jpeg(photograph, quality) if quality else photograph)) is None


def test_other_regular_things_are_not_lenses(photograph):
    x, y = np.arange(256), np.arange(256)[:, None]
    pictures = {
        "flat": np.full((256, 256), 90),
        "noise": np.random.default_rng(0).integers(0, 256, (256, 256)),
        "ramp": (x + y) // 2,
        "stripes": photograph // 2 + 100 * (x % 12 < 4),
        "colour filter array": photograph * np.where((x + y) % 2, 1, 0.5),
        "chessboard": 200 * ((x // 16 + y // 16) % 2),
        "enlarged": photograph[:80, :80].repeat(4, axis=0).repeat(4, axis=1),
    }
    assert {name: grid for name, each in pictures.items() if (grid := detect_grid(grey(each)))} == {}


def test_with_nothing_to_align_to_the_grid_stays_with_a_warning():
    grid = LensGrid(9.5, origin=(1, 2))
    with pytest.warns(LfcodecWarning, match="no lenses"):
        assert locate_origin(grey(np.full((99, 99), 7)), grid) == grid


@pytest.mark.filterwarnings("ignore::lfcodec.LfcodecWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.sampled_from([1, 5, 12, 13, 20, 47, 300]), st.integers(1, 70)),
    levels=st.sampled_from([1, 2, 65536]),
    pitch=st.integers(2, 30) | st.floats(2, 255),
    kind=st.sampled_from(GRID_KINDS),
)
def test_noise_of_any_shape_has_no_grid(shape, levels, pitch, kind):
    frame = grey(np.random.default_rng(0).integers(0, levels, shape), 16)
    assert detect_grid(frame) is None
    grid = LensGrid(pitch, kind=kind)
    assert replace(locate_origin(frame, grid), origin=(0, 0)) == grid
