"""lftool synth and lftool calibrate."""

import json

import numpy as np
import pytest
from PIL import Image

from lfcodec import LensGrid, VideoFormat
from lfcodec.cli.lftool import main
from lfcodec.io import open_input
from lfcodec.lightfield.detect.overlay import CENTRE_COLOR
from lfcodec.lightfield.simulator import synthesize


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lftool(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


def test_the_default_clip_is_the_librarys_and_calibrate_agrees(capsys):
    assert lftool("synth -o clip.y4m") == 0
    assert "lfenc flags: --pitch 8 --grid rect\n" in capsys.readouterr().err
    with open_input("clip.y4m") as source:
        assert list(source.frames()) == list(synthesize(VideoFormat(320, 240), LensGrid(8), 9))
    assert lftool("calibrate clip.y4m") == 0
    assert "lfenc flags: --pitch 8 --grid rect\n" in capsys.readouterr().out


def test_calibrate_takes_a_raw_mosaic_and_says_how_it_read_it(tmp_path, capsys):
    (frame,) = synthesize(VideoFormat(240, 200, "400"), LensGrid(10), 1)
    colours = np.tile([[1, 0.6], [0.6, 0.2]], (100, 120))
    (tmp_path / "in.raw").write_bytes((frame.planes[0] * colours).astype(np.uint8).tobytes())
    assert lftool("calibrate in.raw --size 240x200 --pix-fmt gray --mosaic RGGB --json") == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["pitch_x"] == 10 and "raw 240x200" in printed.err
    assert lftool("calibrate in.raw --size 240x200 --pix-fmt gray --mosaic rgb") == 2
    assert "rggb" in capsys.readouterr().err


def test_synth_flags(capsys):
    flags = "--pitch 14.301x14.5 --grid hex-cols --origin=-1.5,2 --tilt -2.25"
    assert lftool(f"synth -o a.y4m --size 33x21 --frames 2 --pix-fmt yuv422p10 --scene shapes {flags}") == 0
    assert flags in capsys.readouterr().err
    with open_input("a.y4m") as source:
        assert (source.format.width, source.format.chroma, source.format.bit_depth) == (33, "422", 10)


@pytest.mark.parametrize("flags", ["--pitch 1", "--size 20000x4", "--noise -1", "--fps 0", "--pix-fmt pal8"])
def test_a_bad_synth_call_writes_nothing(flags, tmp_path):
    assert lftool(f"synth -o a.y4m {flags}") == 2
    assert not list(tmp_path.iterdir())


def test_the_overlay_marks_the_lens_centres(capsys):
    lftool("synth -o a.png --frames 1 --size 160x128 --origin 3,5 -q")
    assert lftool("calibrate a.png --json -o overlay.png") == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed.pop("fit")["verdict"] == "good"
    assert printed == {
        "pitch_x": 8,
        "pitch_y": 8,
        "kind": "rect",
        "origin": [3, 5],
        "tilt": 0,
    }
    overlay = np.asarray(Image.open("overlay.png")).astype(int)
    assert overlay.shape == (3 * 128, 3 * 160, 3)
    assert (overlay[3 * (5 + 4) :: 24, 3 * (3 + 4) :: 24] == CENTRE_COLOR).all()
    assert (overlay[:, 3 * 3 :: 24, 1] > overlay[:, 3 * 3 :: 24, 0]).all()


def test_a_known_grid_is_placed_on_the_picture(capsys, tmp_path):
    lftool("synth -o a.y4m --frames 1 --camera focused --pitch 20.5 --origin 6,3 -q")
    (tmp_path / "a.cfg").write_text(
        "MIDiameter: 20.5\nMLADirection: 0\nCentralMIOffsetX: 0\nCentralMIOffsetY: 0"
    )
    for flags in ("--pitch 20.5 --grid hex-rows", "--calibration a.cfg --origin auto"):
        assert lftool(f"calibrate a.y4m --json {flags}") == 0
        assert json.loads(capsys.readouterr().out)["origin"] == pytest.approx([6, 3], abs=0.3)


def test_calibrate_says_what_the_picture_has_instead(capsys):
    lftool("synth -o a.y4m --frames 1 --size 200x160 --pitch 12.5 --tilt 3 -q")
    assert lftool("calibrate a.y4m --pitch 12.5") == 0
    printed = capsys.readouterr()
    assert "fit: poor" in printed.out and "does not fit the picture" in printed.err
    assert float(printed.out.split("--tilt")[-1]) == pytest.approx(3, abs=0.1)
    assert lftool("calibrate a.y4m --pitch 12.5 --tilt 3") == 0
    printed = capsys.readouterr()
    assert "fit: good" in printed.out and not printed.err


def test_calibrate_refusals(capsys, tmp_path):
    Image.new("L", (64, 64), 99).save("flat.png")
    before = (tmp_path / "flat.png").read_bytes()
    assert lftool("calibrate flat.png") == 1
    assert "no lens lattice" in capsys.readouterr().err
    assert lftool("calibrate flat.png --seek 3") == 1
    assert lftool("calibrate flat.png --grid rect") == 2
    assert lftool("calibrate flat.png --pitch 8 --origin 0,0 -o flat.png") != 0
    assert (tmp_path / "flat.png").read_bytes() == before
