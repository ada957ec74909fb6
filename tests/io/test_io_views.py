"""Views as the public data sets name and store them."""

import numpy as np
import pytest
import tifffile
from io_samples import array, listing, noise, picture_format, read, samples, scene
from PIL import Image

from lfcodec import ConfigError, InputError, LensGrid, LfcodecWarning
from lfcodec.io.staging import Staging
from lfcodec.io.view_folder import ViewSource, open_lenslet, open_views_output

pytestmark = pytest.mark.filterwarnings("error::lfcodec.LfcodecWarning")

VIEWS = array((3, 3, 6, 8, 3))  # rows and columns of views, then of samples


def interleaved(views):
    return np.moveaxis(views, (0, 1), (1, 3)).reshape(len(views) * views.shape[2], -1, *views.shape[4:])


def save(folder, name, views=VIEWS):
    for row, column in np.ndindex(views.shape[:2]):
        Image.fromarray(views[row, column]).save(folder / name(row, column))


def lenslet(path, **options):
    with open_lenslet(path, **options) as source:
        return samples(list(source.frames()))


@pytest.mark.parametrize(
    ("name", "how"),
    [
        (lambda r, c: f"{c:03}_{r:03}.ppm", "COLUMN_ROW"),
        (lambda r, c: f"{10 * c:03}_{4 * r:03}.ppm", "COLUMN_ROW"),
        (lambda r, c: f"{r:03}_{c:03}.png", "ROW_COL"),
        (lambda r, c: f"out_{r:02}_{c:02}_{6.1 * r - 7:.6f}_{3 - 7.1 * c + r / 9:.6f}_.png", "ROW_COL"),
        (lambda r, c: f"IMG_0042_v2_{r + 9}_{c + 9}.png", "ROW_COL"),
        (lambda r, c: f"lf-{r}-{c}.bmp", "ROW_COL"),
        (lambda r, c: f"x{c}_y{r}.png", "COLUMN_ROW"),
        (lambda r, c: f"input_Cam{3 * r + c:03}.png", "row by row"),
    ],
)
@pytest.mark.parametrize("pattern", ["", "*.*"])
def test_names_give_the_order_and_a_keyword_overrides_it(tmp_path, name, how, pattern):
    save(tmp_path, name)
    with open_lenslet(tmp_path / pattern) as source:
        assert "3x3 views" in source.notes[0] and how in source.notes[0]
    assert np.array_equal(lenslet(tmp_path / pattern), interleaved(VIEWS))
    other = "row-column" if how == "COLUMN_ROW" else "column-row"
    assert np.array_equal(lenslet(tmp_path / pattern, view_order=other), interleaved(VIEWS.swapaxes(0, 1)))


@pytest.mark.parametrize(
    ("name", "stray"),
    [
        (lambda r, c: f"input_Cam{3 * r + c:03}.png", lambda r, c: "mask_planes_lowres.png"),
        (lambda r, c: f"input_Cam{3 * r + c:03}.png", lambda r, c: f"gt_disp_Cam{3 * r + c:03}.png"),
        (lambda r, c: f"{r}_{c}.png", lambda r, c: f"{r}_{c}_depth.png"),
        (lambda r, c: f"{c:03}_{r:03}.ppm", lambda r, c: f"{c:03}_{r:03}.pgm"),
    ],
)
@pytest.mark.parametrize("view_grid", [None, (3, 3)])
def test_masks_and_depth_maps_are_skipped(tmp_path, name, stray, view_grid):
    save(tmp_path, name)
    save(tmp_path, stray, VIEWS[..., 0])
    with pytest.warns(LfcodecWarning, match=f"skipped.*{stray(0, 0)}"):
        assert np.array_equal(lenslet(tmp_path, view_grid=view_grid), interleaved(VIEWS))


def test_two_light_fields_in_a_folder_need_a_pattern(tmp_path):
    save(tmp_path, "left_{}_{}.png".format)
    save(tmp_path, "right_{}_{}.png".format)
    with pytest.raises(InputError, match="choose with a pattern"):
        lenslet(tmp_path)


def test_a_third_number_counts_frames(tmp_path):
    save(tmp_path, "f7_{}_{}.png".format)
    save(tmp_path, "f8_{}_{}.png".format, ~VIEWS)
    assert np.array_equal(lenslet(tmp_path), [interleaved(VIEWS), interleaved(~VIEWS)])


def test_frames_with_the_time_of_day_are_not_views(tmp_path):
    save(tmp_path, lambda r, c: f"f{3 * r + c}_12_{r:02}_{20 * c:02}.png")
    with open_lenslet(tmp_path) as source:
        assert source.count == 9 and not isinstance(source, ViewSource)


@pytest.mark.parametrize(
    ("stored", "views"),
    [
        (VIEWS, VIEWS),
        (VIEWS[:2], VIEWS[:2]),
        (VIEWS.transpose(2, 3, 0, 1, 4), VIEWS),
        (VIEWS.transpose(0, 1, 4, 2, 3), VIEWS),
        (VIEWS[..., 0], VIEWS[..., 0]),
        (VIEWS[np.newaxis], VIEWS),
    ],
)
def test_arrays_of_views(tmp_path, stored, views):
    np.save(tmp_path / "a.npy", stored)
    assert np.array_equal(lenslet(tmp_path / "a.npy"), interleaved(views))
    assert np.array_equal(
        lenslet(tmp_path / "a.npy", view_order="column-row"), interleaved(views.swapaxes(0, 1))
    )


def test_a_grey_array_may_be_views_or_a_stack(tmp_path):
    np.save(tmp_path / "square.npy", VIEWS[..., 0])
    np.save(tmp_path / "oblong.npy", VIEWS[:2, ..., 0])
    assert lenslet(tmp_path / "square.npy", axes="TZ").shape == (9, 6, 8)
    assert lenslet(tmp_path / "oblong.npy").shape == (6, 6, 8)
    assert np.array_equal(lenslet(tmp_path / "oblong.npy", view_grid=(3, 2)), interleaved(VIEWS[:2, ..., 0]))


def test_tiles_and_pages(tmp_path):
    Image.fromarray(VIEWS[:2].swapaxes(1, 2).reshape(12, 24, 3)).save(tmp_path / "tiles.png")
    tifffile.imwrite(tmp_path / "pages.tif", VIEWS[:2].reshape(6, 6, 8, 3))
    for name in ("tiles.png", "pages.tif"):
        assert np.array_equal(lenslet(tmp_path / name, view_grid=(3, 2)), interleaved(VIEWS[:2]))
    with pytest.raises(InputError, match="does not divide into 5x5 tiles"):
        lenslet(tmp_path / "tiles.png", view_grid=(5, 5))
    with pytest.raises(ConfigError, match="needs views"):
        lenslet(tmp_path / "tiles.png", view_order="column-row")


def write_views(path, frames, kind):
    with (
        Staging() as staging,
        open_views_output(path, frames[0].format, staging, LensGrid(3, 2), kind) as sink,
    ):
        for frame in frames:
            sink.write(frame)
    return path


def test_jpeg_pleno_is_written_with_ten_bits(tmp_path):
    frames = noise(picture_format("rgb", 10, 12, 8), 1)
    write_views(tmp_path, frames, "ppm")
    assert listing(tmp_path)[-2:] == ["002_001.ppm", "views.json"]
    [view] = read(tmp_path / "002_001.ppm")
    assert view.format.bit_depth == 10 and np.array_equal(samples([view]), samples(frames)[1::2, 2::3])
    (tmp_path / "views.json").unlink()
    assert list(open_lenslet(tmp_path).frames()) == frames


@pytest.mark.parametrize(
    ("name", "kind", "count"), [("a.npy", None, 1), ("a.npy", None, 2), ("a.tif", "tiles", 2)]
)
def test_one_file_of_views_comes_back(tmp_path, name, kind, count):
    frames = noise(picture_format("rgb", 8, 15, 12), count)
    assert np.array_equal(
        lenslet(write_views(tmp_path / name, frames, kind), view_grid=(3, 2)), samples(frames)
    )


def test_parallax_shows_the_wrong_order(tmp_path):
    picture = scene(40, 40)
    views = np.array(
        [[picture[row : row + 32, column : column + 32] for column in range(3)] for row in range(3)]
    )
    save(tmp_path, "{}_{}.png".format, views)
    lenslet(tmp_path)
    with pytest.warns(LfcodecWarning, match="rows for columns"):
        lenslet(tmp_path, view_order="column-row")
