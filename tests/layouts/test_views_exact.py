"""Lenslet pictures to exact views and back, in memory and through folders."""

import json
from fractions import Fraction

import imageio.v3 as imageio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfcodec import ConfigError, Frame, InputError, LensGrid, VideoFormat
from lfcodec.io import open_output
from lfcodec.io.staging import Staging
from lfcodec.io.view_folder import ViewFolderSink, ViewFolderSource, open_lenslet
from lfcodec.lightfield.views import join_views, split_views


def noise(format, seed=0):
    random = np.random.default_rng(seed)
    return Frame(tuple(random.integers(0, 1 << format.bit_depth, s) for s in format.plane_shapes), format)


def write(folder, frames, grid, suffix=None):
    with Staging() as staging, ViewFolderSink(folder, frames[0].format, staging, grid, suffix) as sink:
        for frame in frames:
            sink.write(frame)


def save_flat(folder, names):
    """Grey 4x3 pictures, each filled with its place in `names`."""
    folder.mkdir(exist_ok=True)
    for value, name in enumerate(names):
        imageio.imwrite(folder / name, np.full((3, 4), value, np.uint8))


@settings(derandomize=True, max_examples=120, deadline=None)
@given(
    size=st.tuples(st.integers(1, 30), st.integers(1, 30)),
    pitch=st.tuples(st.integers(2, 7), st.integers(2, 7)),
    origin=st.tuples(st.integers(-9, 9), st.integers(-9, 9)),
    chroma=st.sampled_from(["400", "420", "422", "444"]),
    depth=st.sampled_from([8, 10, 16]),
)
def test_joining_undoes_splitting(size, pitch, origin, chroma, depth):
    frame, grid = noise(VideoFormat(*size, chroma, depth)), LensGrid(*pitch, origin=origin)
    assert join_views(split_views(frame, grid), frame.format, grid) == frame


def test_a_view_takes_the_same_sample_of_every_lens():
    frame = noise(VideoFormat(24, 18))
    views = split_views(frame, LensGrid(4, 3))
    assert (len(views), len(views[0])) == (3, 4)
    assert np.array_equal(views[2][1].planes[0], frame.planes[0][2::3, 1::4])
    assert views[2][3].planes[1][1, 2] == frame.planes[1][(3 + 2) // 2, (8 + 3) // 2]


def test_what_cannot_be_exact_is_refused():
    frame = noise(VideoFormat(24, 18))
    with pytest.raises(ConfigError, match="whole pitch"):
        split_views(frame, LensGrid(4.5))
    views = split_views(frame, LensGrid(3))
    with pytest.raises(InputError, match="do not make"):
        join_views(views, VideoFormat(30, 18), LensGrid(3))
    views[1][2] = frame
    with pytest.raises(InputError, match="row 1, column 2"):
        join_views(views)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(
    ("chroma", "depth", "matrix", "suffix"),
    [
        ("420", 8, "bt709", None),
        ("422", 10, "unspecified", None),
        ("400", 12, "unspecified", None),
        ("444", 8, "rgb", None),
        ("444", 10, "rgb", "png"),
        ("444", 10, "rgb", "tif"),
    ],
)
def test_a_folder_gives_back_the_same_video(tmp_path, count, chroma, depth, matrix, suffix):
    format = VideoFormat(17, 11, chroma, depth, Fraction(30000, 1001), matrix=matrix, color_range="full")
    frames, grid = [noise(format, seed) for seed in range(count)], LensGrid(3, 2, origin=(1, 1))
    write(tmp_path / "views", frames, grid, suffix)
    with open_lenslet(tmp_path / "views") as source:
        assert (source.grid, source.count) == (grid, count)
        assert list(source.frames()) == frames
        assert list(source.frames(count - 1)) == frames[-1:]
        with pytest.raises(InputError, match="cannot seek"):
            list(source.frames(count))


def test_older_views_in_the_folder_are_ignored(tmp_path):
    format = VideoFormat(12, 12, "400", color_range="full")
    write(tmp_path, [noise(format, seed) for seed in range(3)], LensGrid(4))
    write(tmp_path, [noise(format, 9)], LensGrid(2))
    assert list(ViewFolderSource(tmp_path).frames()) == [noise(format, 9)]


def test_row_col_names_may_have_a_prefix_and_count_from_one(tmp_path):
    save_flat(tmp_path, [f"view_{row}_{column}.png" for row in (1, 2) for column in (1, 2, 3)])
    with open_lenslet(tmp_path) as source:
        assert source.grid == LensGrid(3, 2)
        assert np.array_equal(next(source.frames()).planes[0], np.tile([[0, 1, 2], [3, 4, 5]], (3, 4)))


def test_numbered_pictures_are_frames_unless_a_view_grid_is_given(tmp_path):
    save_flat(tmp_path, [f"cam1_{number}.png" for number in range(12)])
    with open_lenslet(tmp_path) as source:
        assert source.count == 12
    with open_lenslet(tmp_path, view_grid=(4, 3)) as source:
        assert np.array_equal(next(source.frames()).planes[0][:3, :4], np.arange(12).reshape(3, 4))
    with pytest.raises(InputError, match="9 files, but .* has 12"):
        open_lenslet(tmp_path, view_grid=(3, 3))


def test_frame_folders_need_no_note_but_must_be_complete(tmp_path):
    names = ["0_0.png", "0_1.png", "1_0.png", "1_1.png"]
    save_flat(tmp_path / "t9", names)
    save_flat(tmp_path / "t10", names[::-1])
    assert [frame.planes[0][0, 0] for frame in open_lenslet(tmp_path).frames()] == [0, 3]
    save_flat(tmp_path / "t12", names)
    with pytest.raises(InputError, match="gap"):
        open_lenslet(tmp_path)


def test_a_missing_or_odd_view_is_named(tmp_path):
    save_flat(tmp_path, ["0_0.png", "0_1.png", "1_1.png"])
    with pytest.raises(InputError, match="row 1, column 0 is missing"):
        open_lenslet(tmp_path)
    imageio.imwrite(tmp_path / "1_0.png", np.zeros((5, 5), np.uint8))
    with pytest.raises(InputError, match="1_0.png is 5x5"):
        list(open_lenslet(tmp_path).frames())


def test_a_short_view_is_named(tmp_path):
    format = VideoFormat(4, 4)
    for name in ("0_0", "0_1", "1_0", "1_1"):
        with open_output(tmp_path / f"{name}.y4m", format) as sink:
            for _ in range(1 if name == "1_0" else 2):
                sink.write(noise(format))
    with pytest.raises(InputError, match="1_0.y4m has fewer frames"):
        list(open_lenslet(tmp_path).frames())


@pytest.mark.parametrize(
    "change", [{"rows": "2"}, {"suffix": "exe"}, {"format": 3}, {"origin": [1]}, {"folders": 10**12}]
)
def test_a_damaged_note_is_refused(tmp_path, change):
    write(tmp_path, [noise(VideoFormat(8, 8))], LensGrid(2))
    note = tmp_path / "views.json"
    note.write_text(json.dumps(json.loads(note.read_text()) | change))
    with pytest.raises(InputError, match="views.json"):
        open_lenslet(tmp_path)


def test_a_failed_write_leaves_nothing(tmp_path):
    frames = [noise(VideoFormat(8, 8)), noise(VideoFormat(8, 8)), noise(VideoFormat(6, 6))]
    with pytest.raises(InputError):
        write(tmp_path / "views", frames, LensGrid(2), "png")
    assert not list(tmp_path.iterdir())
