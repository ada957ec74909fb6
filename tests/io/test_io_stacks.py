"""Microscope stacks: their axes and scales are read, kept true, and written back."""

import json
import struct
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import tifffile
from io_samples import array, noise, picture_format, read, samples, write

from lfcodec import ConfigError, InputError, LfcodecWarning, Stack
from lfcodec.io import open_input
from lfcodec.io.stacks import format_of_range

pytestmark = pytest.mark.filterwarnings("error::lfcodec.LfcodecWarning")

DATA = array((3, 4, 2, 12, 14), np.uint16)
FLAT = DATA.reshape(-1, 12, 14)
STACK = Stack("TZC", (3, 4, 2), Fraction(1, 100), (Fraction(13, 80), Fraction(13, 40)), Fraction(3, 2))
IMAGEJ = {
    "imagej": True,
    "resolution": ((80, 13), (40, 13)),
    "metadata": {"axes": "TZCYX", "finterval": 10, "tunit": "ms", "spacing": 1.5, "unit": "\\u00B5m"},
}
OME_SCALES = {
    "TimeIncrement": 0.01,
    "PhysicalSizeX": 162.5,
    "PhysicalSizeXUnit": "nm",
    "PhysicalSizeY": 0.325,
}
OME = {"ome": True, "metadata": {"axes": "TZCYX", "PhysicalSizeZ": 1.5, **OME_SCALES}}
SHAPED = {"metadata": {"axes": "TZCYX"}}


def save(path, data=DATA, **options):
    tifffile.imwrite(path, data, photometric="minisblack", **options)
    return path


def stack_frames(stack, count, kind="grey", depth=12):
    fps = 1 / stack.interval if stack.interval else 30
    return noise(replace(picture_format(kind, depth), stack=stack, fps=fps), count)


@pytest.mark.parametrize(
    ("axes", "sizes", "stride"),
    [
        ("T", (9,), 1),
        ("C", (3,), 1),
        ("TC", (0, 3), 3),
        ("TCZ", (4, 3, 5), 1),
        ("TCZ", (4, 3, 1), 3),
        ("ZTC", (4, 5, 2), 2),
        ("CT", (2, 9), 1),
        ("TC", (1, 3), 1),
    ],
)
def test_the_channel_stride(axes, sizes, stride):
    assert Stack(axes, sizes).channel_stride == stride


@pytest.mark.parametrize(
    "fields",
    [
        {"axes": "TT", "sizes": (1, 1)},
        {"axes": "X"},
        {"axes": "TC"},
        {"axes": "TC", "sizes": (2, 0)},
        {"interval": 0},
        {"pixel_size": (1,)},
    ],
)
def test_impossible_stacks(fields):
    with pytest.raises(InputError):
        Stack(**fields)


@pytest.mark.parametrize("options", [IMAGEJ, IMAGEJ | {"truncate": True, "byteorder": ">"}, OME])
def test_axes_and_scales_are_read(tmp_path, options):
    frames = read(save(tmp_path / "a.tif", **options))
    assert (frames[0].format.stack, frames[0].format.fps) == (STACK, 100)
    assert np.array_equal(samples(frames), FLAT)


@pytest.mark.parametrize(
    ("name", "axes", "kind", "flavour"),
    [
        ("a.tif", "TZC", "grey", "imagej"),
        ("a.ome.tif", "TZC", "grey", "ome"),
        ("a.tif", "CTZ", "grey", "ome"),
        ("a.tif", "TZC", "rgb", "ome"),
    ],
)
def test_a_written_stack_has_its_axes_and_scales(tmp_path, name, axes, kind, flavour):
    frames = stack_frames(replace(STACK, axes=axes), 24, kind)
    assert read(write(tmp_path / name, frames)) == frames
    with tifffile.TiffFile(tmp_path / name) as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes[:5], len(tiff.pages)) == (flavour, axes + "YX", 24)
        assert np.array_equal(tiff.asarray().reshape(samples(frames).shape), samples(frames))


def test_a_still_keeps_its_pixel_size(tmp_path):
    frames = stack_frames(Stack("T", (1,), pixel_size=STACK.pixel_size), 1)
    assert read(write(tmp_path / "a.tif", frames)) == frames == read(write(tmp_path / "b%d.tif", frames))


def test_an_array_has_the_axes_but_not_their_names(tmp_path):
    with pytest.warns(LfcodecWarning, match="interval 0.01 s, pixel size 0.1625x0.325 um, depth step 1.5"):
        write(tmp_path / "a.npy", read(save(tmp_path / "a.tif", **IMAGEJ)))
    assert np.array_equal(np.load(tmp_path / "a.npy"), DATA)
    with open_input(tmp_path / "a.npy") as source:
        assert "3 times x 4 depths x 2 channels" in source.guesses["axes"]
    assert read(tmp_path / "a.npy", axes="ZCTYX")[0].format.stack == Stack("ZCT", (3, 4, 2))


def test_other_outputs_say_what_they_drop(tmp_path):
    with pytest.warns(LfcodecWarning, match="a.y4m does not hold the stack's axes of 3 times x 2 channels;"):
        write(tmp_path / "a.y4m", stack_frames(Stack("TC", (3, 2), 0.01), 6))


@pytest.mark.parametrize("name", ["a.tif", "a.npy"])
def test_an_incomplete_step_is_written_without_axes(tmp_path, name):
    frames = stack_frames(Stack("TC", (3, 2)), 5)
    with pytest.warns(LfcodecWarning, match="--frames 4 keeps them"):
        again = read(write(tmp_path / name, frames))
    assert again[0].format.stack is None and np.array_equal(samples(again), samples(frames))


@pytest.mark.parametrize(
    ("start", "count", "axes", "sizes"),
    [
        (8, None, "TZC", (2, 4, 2)),
        (0, 9, "TZC", (2, 4, 2)),
        (8, 99, "TZC", (2, 4, 2)),
        (10, 4, "ZC", (2, 2)),
        (3, 1, "C", (1,)),
    ],
)
def test_a_range_keeps_true_axes(start, count, axes, sizes):
    format = replace(picture_format("grey"), stack=STACK)
    assert format_of_range(format, start, count).stack == replace(STACK, axes=axes, sizes=sizes)


def test_a_range_that_starts_within_a_step_has_no_axes():
    with pytest.warns(LfcodecWarning, match="multiple of 8"):
        assert format_of_range(replace(picture_format("grey"), stack=STACK), 1, None).stack is None


@pytest.mark.parametrize("options", [IMAGEJ, IMAGEJ | {"truncate": True}, SHAPED, OME])
@pytest.mark.parametrize("whole", [1, 11, 16])
def test_a_cut_off_stack_keeps_its_whole_pictures(tmp_path, options, whole):
    with tifffile.TiffFile(path := save(tmp_path / "a.tif", **options)) as tiff:
        end = tiff.pages[0].dataoffsets[0] + whole * FLAT[0].nbytes + 100
    path.write_bytes(path.read_bytes()[:end])
    with pytest.warns(LfcodecWarning, match=f"cut off.*its {whole} whole") as caught:
        frames = read(path)
    assert len(caught) == 1 and np.array_equal(samples(frames), FLAT[:whole].squeeze())
    if options is not OME:  # whose description was at the end
        assert frames[0].format.stack.sizes == (-(-whole // 8), 4, 2)


@pytest.mark.parametrize("names", ["run_MMStack_Pos0{}.ome.tif", "run{}.tif"])
@pytest.mark.parametrize("options", [IMAGEJ, OME])
def test_a_stack_split_over_files_is_joined(tmp_path, names, options):
    for part, mark in ((DATA[:2], ""), (DATA[2:], "_1"), (DATA, "_2")):
        save(tmp_path / names.format(mark), part, **options)
    frames = read(tmp_path)
    assert frames[0].format.stack == replace(STACK, sizes=(6, 4, 2))
    assert np.array_equal(samples(frames), np.concatenate([FLAT, FLAT]))


def test_a_depth_stack_in_each_file_gains_a_time_axis(tmp_path):
    for time in range(3):
        save(tmp_path / f"s{time}.tif", DATA[time], imagej=True, metadata={"axes": "ZCYX"})
    assert read(tmp_path)[0].format.stack == Stack("TZC", (3, 4, 2))


def test_stage_positions_are_not_one_film(tmp_path):
    for position in range(2):
        save(tmp_path / f"run_MMStack_Pos{position}.ome.tif", **OME)
    with pytest.raises(InputError, match="2 stage positions"):
        read(tmp_path)
    assert len(read(tmp_path / "*_Pos0[._]*")) == 24


@pytest.mark.parametrize("given", ["", "red.ome.tif"])
def test_ome_lists_the_files_of_its_channels(tmp_path, given):
    names = ["red", "green"]
    runs = "".join(
        f'<TiffData FirstC="{c}" FirstT="{t}" IFD="{t}">'
        f'<UUID FileName="{name}.ome.tif">{name}</UUID></TiffData>'
        for c, name in enumerate(names)
        for t in range(3)
    )
    stamps = "".join(f'<Plane TheT="{t}" TheZ="0" TheC="0" DeltaT="{t / 4}"/>' for t in range(3))
    pixels = f'<Pixels DimensionOrder="XYCZT" SizeC="2" SizeZ="1" SizeT="3">{runs}{stamps}</Pixels>'
    for channel, name in enumerate(names):
        xml = f'<?xml version="1.0"?><OME xmlns="ome" UUID="{name}"><Image>{pixels}</Image></OME>'
        save(tmp_path / f"{name}.ome.tif", DATA[:, 0, channel], description=xml, metadata=None, ome=False)
    frames = read(tmp_path / given)
    assert frames[0].format.stack == Stack("TC", (3, 2), Fraction(1, 4))
    assert np.array_equal(samples(frames), DATA[:, 0].reshape(6, 12, 14))


def save_as_micro_manager(path, places, summary):
    """As it is after a crash: a summary and an index at the start, then each page's header and samples."""
    text, page_bytes = json.dumps(summary).encode(), 2 + 8 * 12 + 4 + FLAT[0].nbytes
    first = 40 + len(text) + 8 + 20 * len(places)
    data = b"II*\0" + struct.pack(
        "<9I", first, 54773648, 40 + len(text), 483765892, 0, 99384722, 0, 2355492, len(text)
    )
    data += text + struct.pack("<II", 3453623, len(places))
    data += b"".join(
        struct.pack("<5I", c, z, t, 0, first + at * page_bytes) for at, (t, z, c) in enumerate(places)
    )
    for place in places:
        tags = {256: 14, 257: 12, 258: 16, 259: 1, 262: 1, 273: len(data) + 102, 278: 12, 279: FLAT[0].nbytes}
        entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
        following = 0 if place == places[-1] else len(data) + page_bytes
        data += b"\x08\0" + entries + struct.pack("<I", following) + DATA[place].astype("<u2").tobytes()
    path.write_bytes(data)


def test_micro_manager_without_its_ome_xml(tmp_path):
    places = [(t, z, c) for t in range(3) for c in range(2) for z in range(4)]
    summary = {
        "Frames": 5,
        "Slices": 4,
        "Channels": 2,
        "SlicesFirst": True,
        "Interval_ms": 10,
        "z-step_um": -1.5,
    }
    save_as_micro_manager(tmp_path / "a_MMStack.ome.tif", places[:13], summary)
    save_as_micro_manager(tmp_path / "a_MMStack_1.ome.tif", places[13:], summary)
    with pytest.warns(LfcodecWarning, match="only 24 of the 40"):
        frames = read(tmp_path)
    assert frames[0].format.stack == Stack("TCZ", (3, 2, 4), Fraction(1, 100), None, Fraction(3, 2))
    assert np.array_equal(samples(frames), DATA.swapaxes(1, 2).reshape(FLAT.shape))


@pytest.mark.parametrize(
    "pattern",
    [
        "cell_t{t:03}_z{z:03}_c{c:03}.tif",
        "img_channel{c:03}_position000_time{t:09}_z{z:03}.tif",
        "img_{t:09}_Cy{c}_{z:03}.tif",
    ],
)
def test_a_file_for_each_picture(tmp_path, pattern):
    for t, z, c in np.ndindex(3, 4, 2):
        save(tmp_path / pattern.format(t=t + 1, z=z, c=c), DATA[t, z, c])
    frames = read(tmp_path)
    assert frames[0].format.stack == Stack("TZC", (3, 4, 2)) and np.array_equal(samples(frames), FLAT)


def test_damaged_metadata_costs_only_the_axes(tmp_path):
    save(tmp_path / "a.tif", FLAT, description='<?xml version="1.0"?><OME><Image></OME>', metadata=None)
    with pytest.warns(LfcodecWarning, match="metadata cannot be read"):
        assert np.array_equal(samples(read(tmp_path / "a.tif")), FLAT)


def test_axes_can_be_declared(tmp_path):
    path = save(tmp_path / "a.tif", FLAT)
    assert read(path, axes="tz4c2", fps=100)[0].format.stack == Stack("TZC", (3, 4, 2), Fraction(1, 100))
    for axes, cause in (("TC", "needs a length"), ("TC5", "does not fit"), ("TT2", "once"), ("Q", "letters")):
        with pytest.raises(ConfigError, match=cause):
            read(path, axes=axes)
