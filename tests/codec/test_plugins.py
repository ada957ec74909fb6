"""Plug-ins for a loop filter and for an extra reference picture."""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from codec_rig import HEX, RECT, drifting, film, round_trip
from kernel_rig import run_python

import lfcodec
from lfcodec import ConfigError, Decoder, EncoderConfig, Frame, LensGrid, StreamError, VideoFormat, plugins
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import SequenceHeader, code_sequence_header
from lfcodec.cli import lfdec, lfenc, lftool
from lfcodec.core.state import Tools
from lfcodec.io import open_output
from lfcodec.plugins import (
    MissingPlugin,
    PluginMismatch,
    register_extra_reference,
    register_loop_filter,
    using,
)
from lfcodec.research import Inspector, inspect_file, stream_info

pytestmark = pytest.mark.filterwarnings("ignore::lfcodec.LfcodecWarning")

EXAMPLES = Path(__file__).parents[2] / "examples"
FILTER = f"{EXAMPLES / 'my_filter.py'}:across_lenses"
REFERENCE = f"{EXAMPLES / 'my_reference.py'}:steady_change"
BOTH = {"loop_filter": FILTER, "extra_reference": REFERENCE}
GREY = drifting("smooth", VideoFormat(24, 16, "400"), 2)
TREES = [(RECT, "lens"), (HEX, "pixel")]


@pytest.fixture(autouse=True)
def empty_registry(monkeypatch, tmp_path):
    monkeypatch.setattr(plugins, "_registered", {})
    monkeypatch.chdir(tmp_path)


def encode(frames=GREY, **options):
    return lfcodec.encode(frames, EncoderConfig(threads=1, **options))


@cache
def example_stream():
    with using(**BOTH):
        frames = film("focused", 10, (160, 136))
        return round_trip(frames, grid=HEX, preset="fast", intra_period=4, **BOTH)


@pytest.mark.parametrize(("grid", "tree"), [(LensGrid(8, origin=(3, 5)), "lens"), (HEX, "pixel")])
def test_the_loop_filter_has_the_last_word(grid, tree):
    seen = {}

    def brighter(planes, picture):
        seen[picture.frame] = picture, [plane.copy() for plane in planes]
        return [plane + 3 for plane in planes]

    register_loop_filter("brighter", brighter)
    frames = drifting("smooth", VideoFormat(50, 38, bit_depth=10), 3)
    overrides = {"tree": tree, "tone_curve": "off"}
    result = round_trip(frames, grid=grid, overrides=overrides, loop_filter="brighter")
    assert result.tools["plugins"] and len(result.pictures) == 3
    for picture in result.pictures:
        info, given = seen[picture.frame]
        assert (info.qp, info.is_intra, info.peak, info.grid) == (picture.qp, picture.kind == "I", 1023, grid)
        assert list(picture.before_filter)[-1] == "plugin"
        for plane, before, after in zip(
            given, picture.before_filter["plugin"], picture.filtered, strict=True
        ):
            assert plane.dtype == np.float32 and np.array_equal(plane, before)
            assert np.array_equal(after, np.minimum(before + 3, 65535 / 64))


@pytest.mark.parametrize(("grid", "tree"), TREES)
@pytest.mark.parametrize("gop", ["ld", "ra"])
def test_a_perfect_extra_reference_leaves_nothing_to_send(grid, tree, gop):
    frames = [drifting("noise", VideoFormat(52, 36), 1, seed=10 * n)[0] for n in range(4)]
    seen = {}

    def oracle(references, picture):
        seen[picture.frame] = references
        return frames[picture.frame].planes

    register_extra_reference("oracle", oracle)
    overrides = {"tree": tree, "temporal_filter": False, "shading": False}
    result = round_trip(frames, grid=grid, gop=gop, overrides=overrides, extra_reference="oracle")
    assert sorted(seen) == [1, 2, 3]
    pictures = {picture.frame: picture for picture in result.pictures}
    for number, references in seen.items():
        picture, distances = pictures[number], [abs(reference.frame - number) for reference in references]
        assert picture.decoded == frames[number] and picture.size < pictures[0].size / 20
        assert set(picture.blocks["reference"].ravel()) - {-1} == {-2 - number}
        assert sorted(reference.frame for reference in references) == list(picture.references)
        assert distances == sorted(distances)
        for reference in references:
            assert all(map(np.array_equal, reference.planes, pictures[reference.frame].filtered))


def test_the_example_reference_follows_a_fade():
    (still,) = drifting("noise", VideoFormat(48, 48, "400"), 1)
    frames = [Frame((still.planes[0].astype(int) * (8 - n) // 8,), still.format) for n in range(6)]
    sizes = [len(encode(frames, gop="ra", qp=22, extra_reference=name)) for name in (None, REFERENCE)]
    assert sizes[1] < sizes[0]


def test_seeking_and_threads_change_nothing():
    result = example_stream()
    frames, expected = ([getattr(c, side) for c in result.coded] for side in ("source", "reconstruction"))
    config = EncoderConfig(grid=HEX, preset="fast", intra_period=4, threads=3, **BOTH)
    assert lfcodec.encode(frames, config) == result.data
    with using(**BOTH), Decoder(result.data, threads=3) as decoder:
        for start in (3, 4, 7, 9):
            assert list(decoder.frames(start)) == expected[start:]


def test_a_page_shows_a_stream_with_plugins():
    Path("in.lfv").write_bytes(example_stream().data)
    with using(**BOTH):
        (page,) = inspect_file("in.lfv", "page.html", frames=3, crop=(0, 0, 32, 32))
    assert Path(page).stat().st_size


def test_a_stream_is_refused_without_its_plugins():
    data = example_stream().data  # that this process has encoded with them gives the decoder no leave
    with pytest.raises(MissingPlugin, match="needs the loop filter 'across_lenses'.* --loop-filter FILE.py"):
        lfcodec.decode(data)
    with using(loop_filter=FILTER), pytest.raises(MissingPlugin, match="extra reference 'steady_change'"):
        lfcodec.decode(data)
    with using(REFERENCE, REFERENCE), pytest.raises(MissingPlugin, match="not 'steady_change'"):
        lfcodec.decode(data)
    assert stream_info(data, decode=False)["frames"] == 10 and b"examples" not in data


def test_a_name_from_a_stream_is_never_imported(monkeypatch):
    Path("trap.py").write_text("open('sprung', 'w').close()\ndef trap(planes, picture): return planes\n")
    monkeypatch.syspath_prepend(Path.cwd())
    for name in ("trap", "trap.trap"):
        register_loop_filter(name, lambda planes, picture: planes)
        data = encode(loop_filter=name)
        plugins._registered.clear()
        with pytest.raises(MissingPlugin):
            lfcodec.decode(data)
    assert not Path("sprung").exists() and "trap" not in sys.modules


@pytest.mark.parametrize("name", ["", "trap.py:trap", "\x1b[2J", "a b", "a\n"])
def test_a_stream_holds_only_harmless_names(name):
    fields, header = Fields(), SequenceHeader(tools=Tools(plugins=1), plugins={"loop_filter": name})
    with pytest.raises(StreamError, match="no proper name"):
        code_sequence_header(fields, header)
    with pytest.raises(StreamError, match="no proper name"):
        code_sequence_header(Fields(fields.to_bytes()), SequenceHeader())


@pytest.mark.parametrize("kind", plugins.KINDS)
def test_a_plugin_that_is_not_deterministic_is_not_taken_for_damage(kind):
    rng = np.random.default_rng(0)

    def shaky(_, picture):
        return [GREY[picture.frame].planes[0] + rng.uniform(-1, 1, (16, 24))]

    getattr(plugins, f"register_{kind}")("shaky", shaky)
    frames = [drifting("noise", GREY[0].format, 1)[0], GREY[1]]
    with pytest.raises(PluginMismatch, match="frame [01].*'shaky' gave other .* not deterministic") as caught:
        lfcodec.decode(encode(frames, gop="ld", **{kind: "shaky"}))
    assert "damage" not in str(caught.value)


def test_damage_is_still_damage():
    data = bytearray(example_stream().data)
    data[len(data) // 3] ^= 16
    with using(**BOTH), pytest.raises(StreamError, match="damaged") as caught:
        lfcodec.decode(data)
    assert type(caught.value) is StreamError


class OnAnotherDevice:
    def __array__(self, *_, **__):
        raise TypeError("use cpu() first")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p, _: None, "returned nothing; it must return a tuple of 1"),
        (lambda p, _: p[0], "returned one ndarray"),
        (lambda p, _: p * 2, "returned 2 items"),
        (lambda p, _: [p[0].T], r"plane 0 of shape \(24, 16\); it must have the shape \(16, 24\)"),
        (lambda p, _: [p[0] > 0], "plane 0 of bool"),
        (lambda p, _: [p[0] * 1j], "plane 0 of complex"),
        (lambda p, _: [None], "plane 0 of NoneType"),
        (lambda p, _: [p[0] * np.nan], "nan in plane 0, at row 0, column 0"),
        (lambda p, _: [OnAnotherDevice()], r"NumPy cannot read: TypeError: use cpu\(\) first"),
        (lambda p, _: np.stack([]), r"failed: .*test_plugins.py, line \d+: ValueError: need at least"),
        (lambda p, _: sys.exit(), "failed: .*SystemExit"),
    ],
)
def test_a_bad_result_is_explained(function, message):
    register_loop_filter("bad", function)
    with pytest.raises(ConfigError, match=f"the loop filter 'bad', on frame 0, .*{message}"):
        encode(loop_filter="bad")


@pytest.mark.parametrize(("value", "expected"), [(-5, 0), (1e300, 255), (np.uint8(200), 200), (7.75, 8)])
def test_results_are_rounded_and_clipped(value, expected):
    register_loop_filter("flat", lambda planes, picture: np.full((1, 16, 24), value))
    assert all((frame.planes[0] == expected).all() for frame in lfcodec.decode(encode(loop_filter="flat")))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: register_loop_filter("a:b", max), "a plug-in's name must have"),
        (lambda: register_loop_filter("a" * 65, max), "a plug-in's name must have"),
        (lambda: register_loop_filter("a", 3), "must be a function, not a int"),
        (lambda: register_extra_reference("a", lambda one: one), "two arguments: references, picture"),
        (lambda: encode(loop_filter="nope"), "there is no loop filter 'nope'; use FILE.py:FUNCTION"),
        (lambda: encode(loop_filter=max), "takes a name.*register_loop_filter"),
        (lambda: encode(loop_filter="nope.py:f"), "cannot read the loop filter nope.py"),
        (lambda: encode(loop_filter=f"{FILTER}s"), "has no function .*; it defines across_lenses"),
        (lambda: encode(loop_filter=FILTER, lossless=True), "cannot be lossless"),
        (lambda: encode(loop_filter=FILTER, overrides={"layout": "views"}), "layout=views"),
    ],
)
def test_a_bad_plugin_is_refused_before_coding(call, message):
    with pytest.raises(ConfigError, match=message):
        call()


@pytest.mark.parametrize(
    ("format", "overrides"),
    [
        (VideoFormat(48, 32, "444", matrix="rgb"), {}),
        (VideoFormat(48, 32, "400", 12, mosaic="rggb"), {}),
        (VideoFormat(64, 48), {"mca": True}),
    ],
)
def test_plugins_see_the_planes_that_are_coded(format, overrides):
    with using(**BOTH):
        result = round_trip(drifting("smooth", format, 3), grid=LensGrid(8), overrides=overrides, **BOTH)
        with Inspector(result.data) as inspector:
            picture = inspector.picture(1)
    assert [p.shape for p in picture.before_filter["plugin"]] == list(picture.coded_format.plane_shapes)


def test_the_commands(capsys):
    with open_output("in.y4m", replace(GREY[0].format, chroma="420")) as sink:
        for frame in drifting("smooth", sink.format, 3):
            sink.write(frame)
    flags = ["--loop-filter", FILTER, "--extra-reference", REFERENCE, "--md5", "--threads", "1"]
    assert lfenc.main(["in.y4m", "-o", "out.lfv", "--pitch", "4", *flags]) == 0
    md5 = capsys.readouterr().out
    assert lfdec.main(["out.lfv", *flags]) == 0 and capsys.readouterr().out == md5
    assert lfdec.main(["out.lfv", "-o", "out.y4m"]) == 1 and not Path("out.y4m").exists()
    (line,) = capsys.readouterr().err.splitlines()
    assert "--loop-filter FILE.py:across_lenses" in line


def test_keep_going_does_not_pass_over_a_missing_plugin():
    with Decoder(example_stream().data, keep_going=True) as decoder, pytest.raises(MissingPlugin):
        next(decoder.frames())


def test_lfdec_says_that_a_plugin_is_not_needed(capsys):
    Path("in.lfv").write_bytes(encode())
    assert lfdec.main(["in.lfv", "--md5", "--loop-filter", FILTER]) == 0
    assert "warning: --loop-filter has no effect" in capsys.readouterr().err


def test_lftool_takes_plugins(capsys):
    Path("in.lfv").write_bytes(example_stream().data)
    flags = ["--loop-filter", FILTER, "--extra-reference", REFERENCE]
    assert lftool.main(["info", "in.lfv"]) == 1 and lftool.main(["info", "in.lfv", *flags]) == 0
    assert lftool.main(["trace", "in.lfv", "--blocks", *flags]) == 0
    assert "from the extra reference" in capsys.readouterr().out


def test_an_extra_reference_gives_the_same_bytes_in_plain_python(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES.parent))
    program = f"""
import numpy as np, lfcodec
luma = np.random.default_rng(0).integers(0, 256, (8, 16))
frames = [lfcodec.Frame((np.roll(luma, n * n),), lfcodec.VideoFormat(16, 8, "400")) for n in range(3)]
print(lfcodec.encode(frames, lfcodec.EncoderConfig(tools="plain", extra_reference={REFERENCE!r})).hex())
"""
    compiled, interpreted = (run_python("-c", program, interpret=choice) for choice in (0, 1))
    assert interpreted.stdout == compiled.stdout != "", interpreted.stderr
