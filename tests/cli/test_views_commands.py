"""lftool views and lftool mca, as a user calls them."""

import imageio.v3 as imageio
import numpy as np
import pytest

from lfcodec import EncoderConfig, Frame, LensGrid, VideoFormat, encode
from lfcodec.cli import lfdec, lftool
from lfcodec.io import open_input, open_output
from lfcodec.lightfield.mca import Cropping
from lfcodec.lightfield.simulator import synthesize

HEX = "--pitch 21.5 --grid hex-rows --origin 0,0"


@pytest.fixture(autouse=True)
def clips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for camera, grid in (("unfocused", LensGrid(5)), ("focused", LensGrid(21.5, kind="hex-rows"))):
        with open_output(f"{camera}.y4m", VideoFormat(162, 128)) as sink:
            for frame in synthesize(sink.format, grid, 2, camera=camera):
                sink.write(frame)


def tool(line):
    return lftool.main(line.split())


def read(path):
    with open_input(path) as source:
        return list(source.frames())


def test_splitting_and_joining_is_exact(tmp_path):
    assert tool("views unfocused.y4m --pitch 5 -o views") == 0
    assert len(list(tmp_path.glob("views/*.y4m"))) == 25
    assert tool("views views -o back.y4m") == 0
    assert read("back.y4m") == read("unfocused.y4m")


def test_rendered_views_are_pictures_in_a_folder_for_each_frame(tmp_path, capsys):
    assert tool(f"views focused.y4m {HEX} --views 3 --camera focused -o views") == 0
    assert "focused camera" in capsys.readouterr().err
    assert len(list(tmp_path.glob("views/frame_*/*.png"))) == 18
    assert imageio.imread("views/frame_00001/02_02.png").shape[2] == 3
    assert tool("views views --sweep -o sweep.y4m") == 0
    assert len(read("sweep.y4m")) == 9


def write_mosaic(name, pattern):
    """An orange wall."""
    format = VideoFormat(80, 60, "400", mosaic=pattern)
    wall = np.tile([[200, 110], [110, 30]], (30, 40)) + np.random.default_rng(0).integers(0, 4, (60, 80))
    with open_output(name, format) as sink:
        sink.write(frame := Frame((wall,), format))
    return frame


def test_a_declared_mosaic_is_rendered_in_colour_and_an_undeclared_one_is_warned_of(capsys):
    write_mosaic("raw.y4m", None)
    assert tool("views raw.y4m --pitch 5 --mosaic rggb -o colour") == 0
    assert "warning" not in capsys.readouterr().err
    assert imageio.imread("colour/02_02.png").mean(axis=(0, 1)) == pytest.approx([201, 111, 31], abs=4)
    assert tool("views raw.y4m --pitch 5 -o grey") == 0
    assert "unless you give --mosaic" in capsys.readouterr().err


def test_lfdec_warns_once_of_a_mosaics_exact_views_and_they_join_again(tmp_path, capsys):
    frames = [write_mosaic("raw.y4m", "rggb")] * 2
    (tmp_path / "raw.lfv").write_bytes(encode(frames, EncoderConfig(grid=LensGrid(5), lossless=True)))
    assert lfdec.main("raw.lfv --views -o views".split()) == 0
    assert capsys.readouterr().err.count("mix the colours") == 1
    assert tool("views views -o back.y4m") == 0
    assert read("back.y4m") == frames


def test_sweep_and_refocus(capsys):
    assert tool(f"views focused.y4m {HEX} --sweep --hold 2 -o sweep.y4m") == 0
    assert len(read("sweep.y4m")) == 50
    assert tool("views unfocused.y4m --pitch 5 --refocus 0.5,0.5 --frames 1 -o sharp.png") == 0
    assert "focusing at slope" in capsys.readouterr().err
    assert imageio.imread("sharp.png").shape == (26, 33, 3)


def test_cropping_and_restoring(tmp_path):
    assert tool(f"mca crop focused.y4m {HEX} -o packed.y4m --params clip.mca") == 0
    assert tool("mca restore packed.y4m -o back.y4m --params clip.mca") == 0
    cropping = Cropping.from_bytes((tmp_path / "clip.mca").read_bytes())
    assert read("back.y4m") == [cropping.restore(cropping.crop(frame)) for frame in read("focused.y4m")]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("views unfocused.y4m --pitch 5 -o out.png", 2, "written to a folder"),
        ("views unfocused.y4m --pitch 5 --hold 2 -o out", 2, "only to --sweep"),
        ("views unfocused.y4m --pitch 5 --refocus 2,2 -o out.y4m", 2, "between 0,0 and 1,1"),
        ("views unfocused.y4m --pitch 5 --sweep -o unfocused.y4m", 2, "also an input"),
        ("views unfocused.y4m --view-grid 5x5 -o out", 1, "does not divide into 5x5"),
        ("mca crop focused.y4m --pitch 20 --ratio 2 -o out.y4m --params p", 2, "ratio"),
        ("mca restore focused.y4m -o out.y4m --params unfocused.y4m", 1, "damaged"),
    ],
)
def test_a_bad_call_says_why_and_writes_nothing(tmp_path, capsys, line, status, message):
    assert tool(line) == status
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 2
