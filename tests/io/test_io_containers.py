"""Compressed video through PyAV."""

import sys
from fractions import Fraction

import numpy as np
import pytest
from io_samples import array, noise, picture_format, read, samples

from lfcodec import InputError, LfcodecWarning, VideoFormat
from lfcodec.io.video.raw import raw_planes

pytestmark = pytest.mark.filterwarnings("error::lfcodec.LfcodecWarning")


def mux(path, frames, codec, pix_fmt, stored=None, options=None, starts=None, **properties):
    av = pytest.importorskip("av")
    format = frames[0].format
    with av.open(str(path), "w", options=options) as container:
        track = container.add_stream(codec, format.fps, width=format.width, height=format.height)
        track.pix_fmt = stored or pix_fmt
        for name, value in properties.items():
            setattr(track.codec_context, name, value)
        for index, frame in enumerate(frames):
            picture = av.VideoFrame(format.width, format.height, pix_fmt)
            picture.pts = starts[index] if starts else index
            for target, plane in zip(picture.planes, raw_planes(frame), strict=True):
                np.frombuffer(target, plane.dtype).reshape(len(plane), -1)[:, : plane.shape[1]] = plane
            container.mux(track.encode(picture))
        container.mux(track.encode())
    return path


def test_depth_rate_and_colour_description_are_kept(tmp_path):
    format = VideoFormat(35, 19, "420", 10, Fraction(30000, 1001), matrix="bt709", color_range="limited")
    frames = noise(format, 4)
    path = mux(tmp_path / "a.mkv", frames, "ffv1", "yuv420p10le", colorspace=1, color_range=1)
    assert read(path) == frames
    assert read(path, 2, 1) == frames[2:3]


def test_packed_rgb_is_exact(tmp_path):
    frames = noise(picture_format("rgb", 8, 32, 16))
    path = mux(tmp_path / "capture.mov", frames, "png", "gbrp", "rgb24")
    assert np.array_equal(samples(read(path)), samples(frames))


@pytest.mark.parametrize(
    ("name", "codec", "options"), [("a.mkv", "ffv1", None), ("a.mp4", "mpeg4", {"movflags": "faststart"})]
)
def test_a_cut_off_file_keeps_its_whole_frames(tmp_path, name, codec, options):
    path = mux(tmp_path / name, noise(VideoFormat(64, 64), 12), codec, "yuv420p", options=options)
    whole = read(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.warns(LfcodecWarning, match="cut off"):
        kept = read(path)
    assert 0 < len(kept) < 12 and kept == whole[: len(kept)]


@pytest.mark.parametrize(
    ("name", "dtype", "mosaic"), [("bayer_rggb8", "u1", "rggb"), ("bayer_gbrg16be", ">u2", "gbrg")]
)
def test_bayer_video_is_not_demosaiced(tmp_path, name, dtype, mosaic):
    av, data = pytest.importorskip("av"), array((2, 16, 32), np.dtype(dtype).type)
    with av.open(str(tmp_path / "a.nut"), "w") as container:
        track = container.add_stream("rawvideo", 25, width=32, height=16)
        track.pix_fmt = name
        for plane in data:
            picture = av.VideoFrame(32, 16, name)
            np.frombuffer(picture.planes[0], dtype).reshape(16, -1)[:, :32] = plane
            container.mux(track.encode(picture))
    frames = read(tmp_path / "a.nut")
    assert frames[0].format.mosaic == mosaic and np.array_equal(samples(frames), data)


def test_video_with_a_display_table_stays_grey(tmp_path):
    av, data = pytest.importorskip("av"), array((16, 32))
    table = np.minimum(np.arange(256) * 2, 255).astype(np.uint8).repeat(4).reshape(256, 4)
    with av.open(str(tmp_path / "a.avi"), "w") as container:
        track = container.add_stream("png", 25, width=32, height=16)
        track.pix_fmt = "pal8"
        container.mux(track.encode(av.VideoFrame.from_ndarray((data, table), "pal8")))
        container.mux(track.encode())
    with pytest.warns(LfcodecWarning, match="display table"):
        assert np.array_equal(samples(read(tmp_path / "a.avi")), data)


def test_422_is_sited_left(tmp_path):
    path = mux(tmp_path / "a.mkv", noise(VideoFormat(32, 16, "422"), 1), "ffv1", "yuv422p")
    assert read(path)[0].format.siting == "left"


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_variable_frame_rate_keeps_the_length(tmp_path, name):
    starts = [0, 1, 2, 3, 4, 9, 14, 15, 16, 17]
    path = mux(tmp_path / name, noise(VideoFormat(32, 32), 10), "mpeg4", "yuv420p", starts=starts)
    with pytest.warns(LfcodecWarning, match="variable frame rate.*0.600 s"):
        frames = read(path)
    assert len(frames) == 10 and 10 / frames[0].format.fps == pytest.approx(0.6, abs=0.001)


def test_metadata_in_a_legacy_encoding_does_no_harm(tmp_path):
    path = mux(tmp_path / "a.mp4", noise(VideoFormat(32, 32)), "mpeg4", "yuv420p")
    path.write_bytes(path.read_bytes().replace(b"VideoHandler", b"Vid\xe9oHandler"))
    assert len(read(path)) == 3


def test_a_damaged_container_is_an_input_error(tmp_path):
    pytest.importorskip("av")
    (tmp_path / "a.mp4").write_bytes(b"\0\0\0\x18ftypisom" + bytes(99))
    with pytest.raises(InputError, match="a.mp4"):
        read(tmp_path / "a.mp4")


def test_without_pyav_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    (tmp_path / "a.266").write_bytes(b"\0\0\0\1\0\x79")
    with pytest.raises(InputError, match="pip install av"):
        read(tmp_path / "a.266")
