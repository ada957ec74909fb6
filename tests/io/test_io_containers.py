"""Compressed video through PyAV."""

import sys
from fractions import Fraction

import numpy as np
import pytest
from io_samples import noise, picture_format, read, samples

from lfcodec import InputError, LfcodecWarning, VideoFormat
from lfcodec.io.video.raw import raw_planes


def mux(path, frames, codec, pix_fmt, stored=None, options=None, **properties):
    av = pytest.importorskip("av")
    format = frames[0].format
    with av.open(str(path), "w", options=options) as container:
        track = container.add_stream(codec, format.fps, width=format.width, height=format.height)
        track.pix_fmt = stored or pix_fmt
        for name, value in properties.items():
            setattr(track.codec_context, name, value)
        for frame in frames:
            picture = av.VideoFrame(format.width, format.height, pix_fmt)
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
