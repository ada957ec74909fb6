"""Y4M as other programs write it, and as damage leaves it.

For a long fuzzing run: LFCODEC_Y4M_CASES=100000 pytest tests/io/test_io_y4m.py -k mutated
"""

import os
import random
import threading
import warnings
from collections import Counter
from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from io_samples import ffmpeg, needs_ffmpeg, noise, raw_bytes, read, write

from lfcodec import ConfigError, InputError, LfcodecWarning, VideoFormat
from lfcodec.frame import RANGES, SITINGS
from lfcodec.io import open_input

SMALL = VideoFormat(6, 4)
needs_fifo = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")


def y4m(tags, frames, marker=b"FRAME\n"):
    return b"YUV4MPEG2 " + tags.encode() + b"\n" + b"".join(marker + raw_bytes(frame) for frame in frames)


def saved(folder, data, name="clip.y4m"):
    (folder / name).write_bytes(data)
    return folder / name


def piped(folder, data):
    """A named pipe that delivers the data a few bytes at a time."""

    def feed():
        with suppress(BrokenPipeError), open(folder / "pipe", "wb", buffering=0) as pipe:
            for at in range(0, len(data), 5):
                pipe.write(data[at : at + 5])

    os.mkfifo(folder / "pipe")
    threading.Thread(target=feed, daemon=True).start()
    return folder / "pipe"


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("", {}),
        ("C420", {}),
        ("C420jpeg XYSCSS=420JPEG F0:0 A0:0 I?", {}),
        ("C420mpeg2", {"siting": "left"}),
        ("C420paldv", {"siting": "topleft"}),
        ("Cmono", {"chroma": "400"}),
        ("Cmono16", {"chroma": "400", "bit_depth": 16}),
        ("C420p10", {"bit_depth": 10}),
        ("C422p12", {"chroma": "422", "bit_depth": 12, "siting": "left"}),
        ("C444p16", {"chroma": "444", "bit_depth": 16}),
        ("XYSCSS=422P10", {"chroma": "422", "bit_depth": 10, "siting": "left"}),
        ("C422 XSITING=CENTER", {"chroma": "422"}),
        ("Cmono XMOSAIC=GBRG", {"chroma": "400", "mosaic": "gbrg"}),
        ("F30000:1001 A128:117", {"fps": Fraction(30000, 1001), "aspect": Fraction(128, 117)}),
        ("XCOLORRANGE=FULL", {"color_range": "full"}),
        ("XCOLORRANGE=LIMITED  Zunknown", {"color_range": "limited"}),
        pytest.param("XCOMMENT=" + "é" * 40000, {}, id="long"),
    ],
)
def test_tags_in_any_order_under_any_name(tmp_path, tags, expected):
    frames = noise(VideoFormat(19, 19, **expected))
    data = y4m(f"H19 {tags} W19", frames, b"FRAME Ip XTIME=3\n")
    assert read(saved(tmp_path, data, "capture.yuv")) == frames


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.builds(
        VideoFormat,
        st.integers(1, 9),
        st.integers(1, 9),
        st.sampled_from(["400", "420", "422", "444"]),
        st.integers(8, 16),
        st.fractions(1, 240, max_denominator=1001),
        st.none() | st.fractions(1, 3, max_denominator=200),
        st.sampled_from(["unspecified", "bt601", "bt709", "bt2020"]),
        st.sampled_from(RANGES),
        st.sampled_from(SITINGS),
    )
)
def test_every_property_of_the_format_comes_back(tmp_path_factory, format):
    frames = noise(format, 2)
    assert read(write(tmp_path_factory.getbasetemp() / "any.y4m", frames)) == frames


@needs_ffmpeg
def test_ffmpeg_reads_our_extension_tags(tmp_path):
    format = VideoFormat(64, 48, "420", 10, Fraction(30000, 1001), Fraction(1), "bt2020", "limited", "left")
    frames = noise(format)
    decoded = ffmpeg("-i", write(tmp_path / "a.y4m", frames), "-f", "rawvideo", "-")
    assert decoded == b"".join(map(raw_bytes, frames))


@needs_fifo
def test_a_pipe_can_be_sought_but_read_only_once(tmp_path):
    frames = noise(SMALL, 5)
    with open_input(piped(tmp_path, y4m("W6 H4", frames))) as source:
        assert source.count is None
        assert list(source.frames(2)) == frames[2:]
        with pytest.raises(InputError, match="only once"):
            next(source.frames())


def test_ranges_of_frames(tmp_path):
    frames = noise(SMALL, 5)
    with open_input(write(tmp_path / "a.y4m", frames)) as source:
        assert source.count == 5
        assert list(source.frames(3, 1)) == frames[3:4]
        with pytest.warns(LfcodecWarning, match="9 frames were asked for.*only 4"):
            assert list(source.frames(1, 9)) == frames[1:]
        with pytest.raises(InputError, match="seek to frame 5.*only 5"):
            next(source.frames(5))


@pytest.mark.parametrize("deliver", [saved, pytest.param(piped, marks=needs_fifo)])
@pytest.mark.parametrize("missing", [1, 36, 37, 40])
def test_a_cut_off_last_frame_is_reported_and_the_others_kept(tmp_path, deliver, missing):
    frames = noise(SMALL)
    with pytest.warns(LfcodecWarning, match="cut off in frame 2"):
        assert read(deliver(tmp_path, y4m("W6 H4", frames)[:-missing])) == frames[:2]


def test_joined_files_and_a_final_newline(tmp_path):
    frames = noise(SMALL)
    assert read(saved(tmp_path, y4m("W6 H4", frames) * 2 + b"\n")) == frames * 2


def test_alpha_and_interlacing_are_announced(tmp_path):
    frames = noise(VideoFormat(6, 4, "444"), 1)
    with pytest.warns(LfcodecWarning) as caught:
        assert read(saved(tmp_path, y4m("W6 H4 It C444alpha", frames) + bytes(24))) == frames
    assert ["interlaced" in str(caught[0].message), "alpha" in str(caught[1].message)] == [True, True]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"hello", "does not start with YUV4MPEG2"),
        (b"YUV4MPEG2 W6 H4", "header: it is cut off"),
        (y4m("W6 H4", []), "no whole frame"),
        (y4m("W6", []), "no H tag"),
        (y4m("W-6 H4", []), "width '-6'"),
        (y4m("W6 H99999", []), "outside 1x1 to 16384x16384"),
        (y4m("W6 H4 C411", []), "colour space '411'"),
        (y4m("W6 H4 F30:0", []), "frame rate"),
        (y4m("W16384 H16384 C444p16", noise(SMALL)), "no whole frame of 16384x16384"),
        (y4m("W4 H4", noise(SMALL)), "frame 1 does not start with FRAME"),
        (y4m("W6 H4 C420p10", noise(VideoFormat(6, 4, bit_depth=12))), "frame 0.*above the declared depth"),
        (y4m("W6 H4", noise(SMALL)) + y4m("W8 H4", []), "frame 3 is 8x4.*first frame is 6x4"),
        ("\ufeffYUV4MPEG2 W6 H4".encode("utf-16-le"), "saved as text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_cause(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, data))


def test_flags_may_repeat_the_header_but_not_contradict_it(tmp_path):
    path = write(tmp_path / "a.y4m", noise(SMALL))
    assert read(path, size=(6, 4), pix_fmt="yuv420p", fps="29.97")[0].format.fps == Fraction(30000, 1001)
    with pytest.raises(ConfigError, match="--size is 4x6"):
        read(path, size=(4, 6))
    with pytest.raises(ConfigError, match="does not convert"):
        read(path, pix_fmt="yuv444p")


WORDS = (
    b"W H F A I C X : = - . 0 1 0:0 1:0 16384 16385 4294967296 1e9 nan p10 p17 mono 444alpha FRAME "
    b"YUV4MPEG2 XYSCSS= XMATRIX=RGB XSITING=LEFT \xff \xd9\xa3 \0"
).split() + [b" ", b"\n", b"\r\n", b"9" * 5000]


def mutate(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(min(len(data), chance.choice([70, 1000])) + 1)
        new = chance.choice([b"", chance.randbytes(1), chance.choice(WORDS), chance.choice(WORDS)])
        data[at : at + chance.choice([0, 0, 1, 1, 1, 2, 6, 1000])] = new
    return data


def test_mutated_files_give_frames_or_an_input_error(tmp_path):
    chance, outcomes = random.Random(1), Counter()
    seeds = [
        y4m("W6 H4 F30000:1001 Ip A1:1 C420mpeg2 XCOLORRANGE=FULL", noise(SMALL)),
        y4m("C422p10 H3 W3 F25:1", noise(VideoFormat(3, 3, "422", 10)), b"FRAME Xa\n"),
        y4m("W2 H5 Cmono16 A0:0", noise(VideoFormat(2, 5, "400", 16))),
    ]
    for _ in range(int(os.environ.get("LFCODEC_Y4M_CASES", 2000))):
        data = mutate(chance.choice(seeds), chance)
        try:
            with warnings.catch_warnings(action="ignore", category=LfcodecWarning):
                frames = read(saved(tmp_path, data))
        except InputError:
            outcomes["refused"] += 1
        else:
            outcomes["read"] += 1
            assert frames and all(b"\n" + raw_bytes(frame) in data for frame in frames)
    assert min(outcomes["read"], outcomes["refused"]) > outcomes.total() // 10
