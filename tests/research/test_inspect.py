"""lftool info, trace and inspect, and the library behind them."""

import json
import re
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest

import lfcodec
from lfcodec import EncoderConfig, Frame, InputError, LensGrid, VideoFormat
from lfcodec.cli import lftool
from lfcodec.filters.wide_filter import noise_of
from lfcodec.io import open_output
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research import Inspector, draw_picture, stream_info, trace_stream
from lfcodec.research.inspection.page.contents import picture_contents

FORMAT, GRID = VideoFormat(90, 70), LensGrid(10.5, kind="hex-rows")
STREAMS = Path(__file__).parents[2] / "conformance" / "streams"


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """A folder with in.y4m and in.lfv, and what the encoder said of each frame."""
    folder, coded = tmp_path_factory.mktemp("inspect"), []
    frames = list(synthesize(FORMAT, GRID, 6, camera="focused"))
    with lfcodec.Encoder(EncoderConfig(qp=27, grid=GRID, intra_period=4), coded.append) as encoder:
        (folder / "in.lfv").write_bytes(b"".join(map(encoder.push, frames)) + encoder.finish())
    with open_output(folder / "in.y4m", FORMAT) as sink:
        for frame in frames:
            sink.write(frame)
    return folder, coded


@pytest.fixture
def run(clip, capsys, monkeypatch):
    def run(line, status=0):
        assert lftool.main(line.split()) == status
        return capsys.readouterr()

    monkeypatch.chdir(clip[0])
    return run


def test_pictures_are_what_the_encoder_made(clip):
    folder, coded = clip
    with Inspector(folder / "in.lfv") as inspector:
        pictures = list(inspector.pictures())
        assert sorted(picture.frame for picture in inspector.pictures(2, 3)) == [2, 3, 4]
    assert [picture.number for picture in pictures] == list(range(6))
    for picture in pictures:
        made = coded[picture.frame]
        assert (picture.kind, picture.qp, picture.size) == (made.kind, made.qp, made.size)
        assert picture.decoded == made.reconstruction
        assert set(picture.blocks["reference"].ravel()) <= {-1, picture.frame, *picture.references}
        costs = picture.bits_by_element()
        assert sum(costs.values()) == pytest.approx(8 * picture.size)
        assert abs(costs["termination"]) < 24  # the flags' costs explain the data's length


def test_any_tools_give_blocks_that_tile_the_frame_and_own_their_flags():
    pictures = []
    for path in sorted(STREAMS.glob("random-*.lfv")):
        with Inspector(path) as inspector:
            if not inspector.tools.keys() & {"lossless", "views"}:
                is_mixing = "mixing" in inspector.tools
                pictures += [(picture, is_mixing) for picture in inspector.pictures(sent_levels=True)]
    assert len(pictures) > 20
    for picture, is_mixing in pictures:
        blocks, flags = picture.blocks, picture.flags
        assert picture.block_map(np.ones(len(blocks))).all()
        assert (blocks["width"] * blocks["height"]).sum() == picture.decoded.planes[0].size
        signs = flags[flags["element"] == picture.element_names.index("sign")]
        assert blocks["has_residual"][signs["block"]].all() and (is_mixing or (signs["bits"] == 1).all())
        assert len(picture.sent_levels) == len(signs)


@pytest.mark.parametrize("tree", ["pixel", "lens"])
def test_vectors_are_in_samples_and_point_at_the_predictor(tree):
    scene, grid = np.random.default_rng(0).integers(40, 200, (96, 128)), LensGrid(8)
    frames = [
        Frame((scene[y : y + 80, x : x + 96],), VideoFormat(96, 80, "400")) for x, y in ((0, 8), (8, 0))
    ]
    config = EncoderConfig(qp=20, grid=grid, gop="ld", overrides={"tree": tree, "hypotheses": 1})
    with Inspector(lfcodec.encode(frames, config)) as inspector:
        picture = inspector.picture(1)
    assert np.median(picture.block_map("vector")[:, :, 0], axis=(0, 1)).tolist() == [8, -8]
    assert picture.references == (0,) and picture.block_map("reference")[40, 40, 0] == 0


def test_info(run, clip):
    info, size = json.loads(run("info in.lfv --json").out), (clip[0] / "in.lfv").stat().st_size
    assert info == stream_info("in.lfv") and LensGrid(**info["grid"]) == GRID
    assert (info["frames"], info["bytes"], info["damage"]) == (6, size, None)
    assert sum(info["bits"].values()) == pytest.approx(8 * size) and info["bits"]["sign"] > 0
    assert sum(info["usage"]["mode"].values()) == pytest.approx(1)
    assert stream_info("in.lfv", decode=False)["pictures"] == info["pictures"]
    assert all(words in run("info in.lfv").out for words in ("90x70", "hex-rows", "nonzero", "skip:"))


def test_info_shows_what_precedes_damage(run, clip):
    (clip[0] / "cut.lfv").write_bytes((clip[0] / "in.lfv").read_bytes()[:-8])
    result = run("info cut.lfv", 1)
    assert "5 frames" in result.out and "picture 5 at byte" in result.err
    assert "not an lfcodec stream" in run("info in.y4m", 1).err


def test_the_trace_adds_up(run, clip):
    lines = run("trace in.lfv --seek 3 --frames 1").out.splitlines()
    assert lines == list(trace_stream("in.lfv", 3, 1))
    start = next(number for number, line in enumerate(lines) if line.startswith("picture"))
    bits = sum(float(line[28:37]) for line in lines[start:] if line.startswith("    "))
    assert bits == pytest.approx(8 * clip[1][3].size, abs=80)  # framing, padding and termination
    blocks = [line for line in lines if re.match(r"  block \d+: \d+x\d+ at", line)]
    assert blocks and blocks == re.findall("  block.*", run("trace in.lfv --seek 3 --frames 1 --blocks").out)


def test_with_mixing_a_sign_is_its_own_flag_and_no_bit_of_a_remainder():
    frames = list(synthesize(FORMAT, GRID, 1, camera="focused"))
    tables = []
    for is_mixing in (False, True):
        config = EncoderConfig(qp=10, threads=1, overrides={"mixing": is_mixing})
        with Inspector(lfcodec.encode(frames, config)) as inspector:
            (picture,) = inspector.pictures(sent_levels=True)
        is_sign, is_remainder = (
            picture.flags["element"] == picture.element_names.index(name) for name in ("sign", "remainder")
        )
        assert is_sign.sum() == len(picture.sent_levels) == sum(map(np.count_nonzero, picture.levels))
        assert ((picture.flags["context"][is_sign] >= 0) == is_mixing).all()
        assert (picture.flags["context"][is_remainder] < 0).any()
        tables.append(picture.bits_by_element())
        assert (
            sum(tables[-1].values()) == pytest.approx(8 * picture.size)
            and abs(tables[-1]["termination"]) < 24
        )
    assert tables[0]["sign"] % 1 == 0 != tables[1]["sign"] % 1


def test_the_trace_spells_out_merge_changes_chroma_from_luma_and_noise_levels(clip):
    text = "\n".join(trace_stream(clip[0] / "in.lfv"))
    for element in ("shading_change", "from_luma"):
        assert set(re.findall(rf" {element} +\S+ +(\S+) += (\w+)", text)) == {("0", "no"), ("1", "yes")}
    offsets = re.findall(r" merge_offset +\S+ +(\S+) += (.*)", text)
    assert len(set(offsets)) > 1
    for flags, value in offsets:
        size, _, direction = flags.strip("]").partition("[")
        step = 2 ** size.count("1") // 2
        spelt = {"00": (step, 0), "01": (-step, 0), "10": (0, step), "11": (0, -step), "": "none"}
        assert value == str(spelt[direction])
    noise = re.findall(r" noise_level .*= Y (\d+), Cb (\d+), Cr (\d+)", text)
    with Inspector(clip[0] / "in.lfv") as inspector:
        pictures = list(inspector.pictures(sent_levels=True))
    assert [tuple(map(int, levels)) for levels in noise] == [picture.noise_levels for picture in pictures]
    page = picture_contents(pictures[1], np.ones(len(pictures[1].blocks), bool), has_original=False)
    rows = page["syntax"] + [row for block in page["blocks"] for row in block["syntax"]]
    assert {"noise_level", "merge_offset", "shading_change", "sign"} <= {row[0] for row in rows if row[-1]}
    luma_filter = pictures[0].filter_parameters["wiener", 0]
    assert "weights" in luma_filter and luma_filter["noise"] == noise_of(pictures[0].noise_levels[0])


def test_inspect_writes_pictures_and_tables(run):
    paths = run("inspect in.lfv -o look --seek 2 --original in.y4m").out.split()
    assert len(paths) == 7 and all(imageio.imread(path).std() > 10 for path in paths if path.endswith("png"))
    with Inspector("in.lfv") as inspector:
        assert np.array_equal(np.load("look/0002_blocks.npy"), inspector.picture(2).blocks)
    assert len(run("inspect in.lfv -o look --frames all --show blocks").out.split()) == 6


def test_the_error_picture_holds_the_error(clip):
    made = clip[1][1]
    with Inspector(clip[0] / "in.lfv") as inspector:
        figure = draw_picture(inspector.picture(1), "error", made.source, crop=(10, 20, 30, 99))
    error = made.reconstruction.planes[0].astype(int) - made.source.planes[0]
    assert np.array_equal(figure.axes[0].images[0].get_array(), error[20:, 10:40])


@pytest.mark.parametrize(
    "flags, status, words",
    [
        ("--show error", 2, "--original"),
        ("--show colours", 2, "partitions"),
        ("--crop 8x8+500+0", 2, "not in the 90x70 frame"),
        ("--seek 6", 1, "no frame 6"),
    ],
)
def test_a_bad_call_leaves_nothing(run, clip, flags, status, words):
    assert words in run(f"inspect in.lfv -o nothing {flags}", status).err
    assert not (clip[0] / "nothing").exists()


def test_a_lossless_stream_has_sizes_but_no_blocks():
    stream = STREAMS / "lossless-420.lfv"
    info = stream_info(stream)
    assert info["usage"] == {} and info["bits"]["data"] > 0 and "sign" not in info["bits"]
    with Inspector(stream) as inspector, pytest.raises(InputError, match="not coded in blocks"):
        draw_picture(inspector.picture(0), "modes")
