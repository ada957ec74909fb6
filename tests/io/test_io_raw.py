"""Raw video: pixel formats, sizes in names, and files that are not what they are said to be."""

from fractions import Fraction

import numpy as np
import pytest
from io_samples import ffmpeg, needs_ffmpeg, noise, picture_format, read, samples, write

from lfcodec import ConfigError, Frame, InputError, LfcodecWarning, VideoFormat
from lfcodec.io.color import to_rgb, to_ycbcr
from lfcodec.io.video.pixel_formats import parse_pixel_format, usual_siting
from lfcodec.io.video.raw import raw_format


@needs_ffmpeg
@pytest.mark.filterwarnings("ignore:.*alpha")
@pytest.mark.parametrize(
    ("planar", "others"),
    [
        ("yuv420p", "nv12 nv21 yuva420p"),
        ("yuv422p", "yuyv422 uyvy422"),
        ("yuv420p10le", "yuv420p10be p010le"),
        ("gray16le", "gray16be"),
        ("gbrp", "rgb24 bgr24 rgba abgr bgr0"),
        ("gbrp16le", "rgb48le bgr48be"),
    ],
)
def test_layouts_agree_with_ffmpeg(tmp_path, planar, others):
    layout = parse_pixel_format(planar)
    frames = noise(layout.video_format(16, 6, siting=usual_siting(layout.chroma)))
    source = ["-f", "rawvideo", "-s", "16x6", "-pix_fmt", planar, "-i", write(tmp_path / "in.yuv", frames)]
    ffmpeg(
        *source,
        *(w for name in others.split() for w in ("-f", "rawvideo", "-pix_fmt", name, tmp_path / name)),
    )
    for name in others.split():
        assert read(tmp_path / name, size=(16, 6), pix_fmt=name) == frames, name


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("x_2048x2048_30fps_8bit.yuv", VideoFormat(2048, 2048)),
        ("Boys_3976X2956_25fps_10bit_444.YUV", VideoFormat(3976, 2956, "444", 10, Fraction(25))),
        ("toys_5x5_1920x1080_50.yuv", VideoFormat(1920, 1080, fps=Fraction(50))),
        (
            "a_420x400_29.97fps_yuv422p12le.yuv",
            VideoFormat(420, 400, "422", 12, Fraction(30000, 1001), siting="left"),
        ),
        ("a_64x48_gray_16bit.raw", VideoFormat(64, 48, "400", 16)),
        ("a_64x48_300frames.yuv", VideoFormat(64, 48)),
        ("a_13x7.rgb", picture_format("rgb")),
    ],
)
def test_the_name_gives_the_format(name, expected):
    assert raw_format(f"set_9999x9999/{name}", None, None)[0] == expected


def test_flags_win_over_the_name(tmp_path):
    frames = noise(VideoFormat(19, 19, "420", 10, Fraction(50)))
    path = write(tmp_path / "a_64x64_8bit.yuv", frames)
    assert path.stat().st_size == 3 * 2 * (19 * 19 + 2 * 10 * 10)
    assert read(path, 1, size=(19, 19), pix_fmt="yuv420p10le", fps=50) == frames[1:]


@pytest.mark.parametrize("name", ["a_13x7_16bit.rgb", "a_13x7_gbrp16le.yuv"])
def test_rgb_comes_back_exactly(tmp_path, name):
    frames = noise(picture_format("rgb", 16))
    assert read(write(tmp_path / name, frames)) == frames


@pytest.mark.parametrize(
    ("data", "options", "error", "cause"),
    [
        (bytes(48), {}, ConfigError, "--size"),
        (bytes(50), {"size": (4, 4)}, InputError, "does not divide.*2 frames of 4x4 4:2:0 8-bit and 2 bytes"),
        (bytes(48), {"size": (4, 4), "pix_fmt": "yuv411p"}, ConfigError, "'yuv411p' is not supported"),
        (bytes(48), {"size": (4, 4), "fps": "0"}, ConfigError, "frame rate"),
        (b"\x7f" * 48, {"size": (4, 4), "pix_fmt": "yuv420p10le"}, InputError, "above the declared depth"),
        (b"\0\0\0\x18ftypisom".ljust(48), {"size": (4, 4)}, InputError, "MP4.*not raw YUV"),
        (b"\x1a\x45\xdf\xa3".ljust(48), {}, InputError, "Matroska.*not raw YUV"),
        (b"\0\0\0\1".ljust(50), {"size": (4, 4)}, InputError, "H.266 stream, not raw YUV"),
        (b"\xfd7zXZ\0".ljust(48), {"size": (4, 4)}, InputError, "xz archive; unpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_cause(tmp_path, data, options, error, cause):
    (tmp_path / "a.yuv").write_bytes(data)
    with pytest.raises(error, match=cause):
        read(tmp_path / "a.yuv", **options)


def test_dark_samples_are_not_mistaken_for_a_start_code(tmp_path):
    (tmp_path / "a.yuv").write_bytes(b"\0\0\0\1".ljust(48))
    assert read(tmp_path / "a.yuv", size=(4, 4))[0].planes[0][0].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("matrix", "color_range", "red"),
    [
        ("unspecified", "unspecified", (81, 90, 240)),
        ("bt709", "limited", (63, 102, 240)),
        ("bt601", "full", (76, 85, 255)),
    ],
)
def test_red_in_each_matrix(matrix, color_range, red):
    format = VideoFormat(5, 3, matrix=matrix, color_range=color_range)
    frame = Frame(tuple(np.full(s, value) for s, value in zip(format.plane_shapes, red, strict=True)), format)
    assert np.abs(samples([to_rgb(frame)]) - np.array([255, 0, 0])).max() <= 1


def test_rgb_into_y4m_is_announced_and_close(tmp_path):
    frames = noise(picture_format("rgb"))
    with pytest.warns(LfcodecWarning, match="cannot hold RGB"):
        stored = read(write(tmp_path / "a.y4m", frames))
    assert stored == list(map(to_ycbcr, frames))
    assert np.abs(samples(map(to_rgb, stored)).astype(int) - samples(frames)).max() <= 1
