"""lfenc, lfdec and lftool as a user calls them."""

import hashlib
import json
import math
from fractions import Fraction

import numpy as np
import pytest
import tifffile
from io_samples import array, listing, noise, picture_format, read, scene, write

import lfcodec
from lfcodec import EncoderConfig, Frame, LensGrid, VideoFormat
from lfcodec.cli import lfdec, lfenc, lftool
from lfcodec.encoder.report import squared_error
from lfcodec.lightfield.simulator import synthesize
from lfcodec.switches import describe_switches

FORMAT = VideoFormat(48, 32, "420", 10, Fraction(24000, 1001), Fraction(4, 3), "bt709", "limited", "left")
FRAMES = noise(FORMAT, 6)
ENCODE = "in.y4m -o out.lfv --pitch 8 --preset fast"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.y4m", FRAMES)
    return tmp_path


@pytest.fixture
def run(capfd):
    """Run a command, check its exit code, and return what it printed."""

    def run(command, words, code=0):
        try:
            result = command.main(words.split())
        except SystemExit as exit:
            result = exit.code
        printed = capfd.readouterr()
        assert result == code, printed.err
        return printed

    return run


def stream_grid(folder):
    with lfcodec.Decoder((folder / "out.lfv").read_bytes()) as decoder:
        return decoder.grid


def test_help_lists_every_key_of_set(run):
    text = run(lfenc, "--help").out
    assert all(usage in text for usage, _, _ in describe_switches())


def test_lftool_lists_and_dispatches(run):
    assert "synth" in run(lftool, "--help").out
    assert "usage: lftool synth" in run(lftool, "synth --help").out
    assert "nonsense" in run(lftool, "nonsense", 2).err
    assert "TOOL" in run(lftool, "", 2).err


def test_decoding_gives_the_reconstruction_in_the_input_format(run, folder):
    encoded = run(lfenc, f"{ENCODE} --recon recon.y4m --md5")
    decoded = run(lfdec, "out.lfv -o out.y4m")
    assert (folder / "out.y4m").read_bytes() == (folder / "recon.y4m").read_bytes()
    assert read("out.y4m")[0].format == FORMAT
    assert f"6 frames, {(folder / 'out.lfv').stat().st_size} bytes" in encoded.err and "PSNR Y" in encoded.err
    assert "6 frames of 48x32" in decoded.err
    run(lfdec, "out.lfv -o out.yuv")
    digest = hashlib.md5((folder / "out.yuv").read_bytes()).hexdigest()
    assert run(lfdec, "out.lfv --md5 --quiet") == (digest + "\n", "") and encoded.out == digest + "\n"


def test_flags_reach_the_encoder(run, folder):
    flags = "--qp 40 --gop ld --tools papers --set ss=off --set search_range=8 --seek 1 --frames 2"
    assert run(lfenc, f"in.y4m -o out.lfv --pitch 8.5x9 --grid hex-cols --origin 1,2.5 -q {flags}").out == ""
    grid, overrides = LensGrid(8.5, 9, "hex-cols", (1, 2.5)), {"ss": "off", "search_range": 8}
    config = EncoderConfig(qp=40, gop="ld", tools="papers", grid=grid, overrides=overrides)
    assert (folder / "out.lfv").read_bytes() == lfcodec.encode(FRAMES[1:3], config)


def test_the_report_agrees_with_the_files(run, folder):
    run(lfenc, f"{ENCODE} --recon recon.y4m --report report.json")
    report = json.loads((folder / "report.json").read_text())
    errors = [a.planes[0].astype(float) - b.planes[0] for a, b in zip(FRAMES, read("recon.y4m"), strict=True)]
    psnr = [10 * math.log10(1023**2 / np.mean(error**2)) for error in errors]
    assert [frame["psnr"]["y"] for frame in report["per_frame"]] == pytest.approx(psnr)
    assert report["psnr"]["y"] == pytest.approx(np.mean(psnr))
    assert sum(frame["bytes"] for frame in report["per_frame"]) <= report["bytes"]
    assert report["bytes"] == (folder / "out.lfv").stat().st_size
    assert report["kbps"] == pytest.approx(report["bytes"] * 8 / 6 * 24 / 1001)
    assert report["config"]["grid"]["pitch_x"] == 8


def test_squared_error_is_exact_at_the_extremes():
    white = np.full((700, 300), 65535, np.uint16)
    assert squared_error(np.zeros_like(white), white) == 65535**2 * white.size


def test_lossless_rgb_pictures_come_back_exactly(run, folder):
    frames = noise(picture_format("rgb", 16, 19, 19), 2)
    write("in/%03d.png", frames)
    assert "lossless" in run(lfenc, "in -o out.lfv --lossless --pitch none --report report.json").err
    assert json.loads((folder / "report.json").read_text())["psnr"] == dict.fromkeys("rgb")
    run(lfdec, "out.lfv -o out/")
    assert read("out") == frames


def test_psnr_is_also_given_against_the_range_in_use(run, folder):
    picture = scene(64, 64, 400) + 100
    low, high = np.sort(picture.ravel())[[4, -4]].tolist()
    picture[picture == picture.min()] = 65535  # a hot pixel
    np.save("dim.npy", picture)
    printed = run(lfenc, "dim.npy -o out.lfv --pitch none --qp 5 --preset fast --report report.json").err
    report = json.loads((folder / "report.json").read_text())
    assert report["used_range"] == pytest.approx([low, high], abs=3) and "against the range in use" in printed
    gap = 20 * math.log10(65535 / np.ptp(report["used_range"]))
    assert report["psnr_in_range"]["y"] == pytest.approx(report["psnr"]["y"] - gap)


def test_an_error_as_large_as_the_signal_is_a_warning(run):
    np.save("faint.npy", array((32, 32)) // 32 + 99)
    assert (
        "warning: the coding error is as large" in run(lfenc, "faint.npy -o out.lfv --pitch none --qp 51").err
    )
    assert "as large" not in run(lfenc, "faint.npy -o out.lfv --pitch none --qp 0").err


@pytest.mark.parametrize(
    ("flags", "bound", "said"),
    [
        ("--max-error 3", 3, ""),
        ("--max-error-sigma 2 --noise 0,2.5,0", 5, "given as --noise 0,2.5,0"),
        ("--max-error-sigma 9 --max-error 2", 2, "estimated as --noise"),
    ],
)
def test_an_error_bound_is_kept_and_reported(run, flags, bound, said):
    np.save("in.npy", picture := scene(64, 64, 4000) + array((64, 64)) // 8)
    printed = run(lfenc, f"in.npy -o out.lfv --pitch none {flags}").err
    run(lfdec, "out.lfv -o out.npy")
    largest = np.abs(np.load("out.npy").astype(int) - picture).max()
    assert 0 < largest <= bound and f"largest error {largest}," in printed and said in printed


def test_a_stack_comes_back_with_its_axes(run):
    data, metadata = array((3, 2, 16, 16), np.uint16), {"axes": "TCYX", "finterval": 0.01}
    tifffile.imwrite("in.tif", data, imagej=True, metadata=metadata)
    printed = run(lfenc, "in.tif -o out.lfv --lossless --pitch none --seek 2").err
    assert "3 times x 2 channels, interval 0.01 s" in printed
    run(lfdec, "out.lfv -o out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert (tiff.series[0].axes, tiff.imagej_metadata["finterval"]) == ("TCYX", 0.01)
        assert np.array_equal(tiff.asarray(), data[1:])
    assert "does not begin a step" in run(lfdec, "out.lfv -o out.npy --seek 1").err
    assert np.array_equal(np.load("out.npy"), data.reshape(6, 16, 16)[3:])


def test_a_mosaic_and_a_raw_format_are_stated(run, folder):
    (folder / "in.raw").write_bytes(array(16 * 24).tobytes())
    flags = "--size 16x16 --pix-fmt Mono12p --mosaic grbg --lossless --pitch none"
    assert "1 frame of raw 16x16 grey 12-bit (Mono12p)" in run(lfenc, f"in.raw -o out.lfv {flags}").err
    assert "16x16 Bayer grbg 12-bit" in run(lfdec, "out.lfv -o out.tif").err


def test_an_array_of_views_comes_back(run):
    np.save("in.npy", views := array((2, 3, 8, 9, 3)))
    assert "3x2 views" in run(lfenc, "in.npy -o out.lfv --lossless").err
    run(lfdec, "out.lfv --views -o out.npy")
    assert np.array_equal(np.load("out.npy"), views)


def test_the_tilt_reaches_the_stream(run, folder):
    run(lfenc, f"{ENCODE} --frames 1 --tilt -1.5")
    assert stream_grid(folder) == LensGrid(8, tilt=-1.5)


def test_ranges_of_frames(run):
    assert "warning: 9 frames were asked for" in run(lfenc, f"{ENCODE} --frames 9 -q --recon all.y4m").err
    run(lfdec, "out.lfv -o part.y4m --seek 2 --frames 3")
    assert read("part.y4m") == read("all.y4m")[2:5]
    assert "warning: 9 frames were asked for" in run(lfdec, "out.lfv --md5 --frames 9").err
    assert "6" in run(lfdec, "out.lfv --md5 --seek 6", 1).err


@pytest.mark.parametrize(
    ("command", "words", "code", "cause"),
    [
        (lfenc, "in.y4m", 2, "-o"),
        (lfenc, f"{ENCODE} --qp 52", 2, "0 to 51"),
        (lfenc, f"{ENCODE} --qp 3 --lossless", 2, "not allowed with"),
        (lfenc, f"{ENCODE} --qp 3 --max-error 2", 2, "not allowed with"),
        (lfenc, f"{ENCODE} --max-error-sigma 1 --noise 1,2", 2, "three numbers"),
        (lfenc, f"{ENCODE} --tilt 11", 2, "within 10 degrees"),
        (lfenc, f"{ENCODE} --mosaic rggb", 2, "one plane"),
        (lfenc, f"{ENCODE} --pitch 1", 2, "pitch must be 2 to 255"),
        (lfenc, f"{ENCODE} --pitch 8x0", 2, "--pitch"),
        (lfenc, f"{ENCODE} --pitch 9,93", 2, "such as 23.2"),
        (lfenc, f"{ENCODE} --pitch none --grid rect", 2, "no lens grid"),
        (lfenc, f"{ENCODE} --set mvip=on", 2, "did you mean mivp"),
        (lfenc, f"{ENCODE} --set mivp", 2, "KEY=VALUE"),
        (lfenc, f"{ENCODE} --me nonsense", 2, "nonsense"),
        (lfenc, f"{ENCODE} --frames 0", 2, "1 or more"),
        (lfenc, f"{ENCODE} --recon in.y4m", 2, "also an input"),
        (lfenc, f"{ENCODE} --recon a.png", 2, "a_%03d.png"),
        (lfenc, f"{ENCODE} --report out.lfv", 2, "two outputs"),
        (lfenc, f"{ENCODE} --report no/r.json", 1, "no/r.json: the folder does not exist"),
        (lfenc, f"{ENCODE} --seek 6", 1, "only 6"),
        (lfenc, "1.png 2.png -o out.lfv", 2, "quote the pattern"),
        (lfenc, "in.y4m -o in.y4m", 2, "also an input"),
        (lfenc, "missing.y4m -o out.lfv", 1, "missing.y4m: No such file"),
        (lfenc, "in.y4m -o out.lfv --grid rect", 1, "no lens lattice"),
        (lfenc, "in.y4m -o out.lfv --calibration in.y4m", 1, "calibration in.y4m"),
        (lfdec, "out.lfv", 2, "-o"),
        (lfdec, "in.y4m -o out.lfv", 1, "a Y4M file, not an lfcodec stream"),
        (lfdec, "out.lfv -o in.y4m", 1, "out.lfv: "),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_is_one_line_and_harms_nothing(run, folder, command, words, code, cause):
    (folder / "out.lfv").write_text("precious")
    [line] = [line for line in run(command, words, code).err.splitlines() if "compiling" not in line]
    assert cause in line
    assert listing(folder) == ["in.y4m", "out.lfv"]
    assert (folder / "out.lfv").read_text() == "precious" and read("in.y4m") == FRAMES


def damaged_stream(run, folder):
    """All-intra, with a byte changed in the third picture. Returns the frames before the damage."""
    run(lfenc, f"{ENCODE} --gop ai --recon whole.y4m")
    data = bytearray((folder / "out.lfv").read_bytes())
    data[len(data) * 5 // 12] ^= 0x55
    (folder / "out.lfv").write_bytes(data)
    return read("whole.y4m")


@pytest.mark.parametrize("name", ["out.y4m", "out.npy"])
def test_good_frames_are_kept_but_replace_nothing(run, folder, name):
    whole = write(f"expected_{name}", damaged_stream(run, folder)[:2])
    assert f"wrote the 2 good frames to {name}" in run(lfdec, f"out.lfv -o {name}", 1).err
    assert read(name) == read(whole)
    (folder / name).write_text("precious")
    partial = name.replace(".", ".partial.")
    assert partial in run(lfdec, f"out.lfv -o {name}", 1).err
    assert read(partial) == read(whole) and (folder / name).read_text() == "precious"


def test_keep_going_resumes_and_still_fails(run, folder):
    whole = damaged_stream(run, folder)
    assert "5 good frames" in run(lfdec, "out.lfv -o out.y4m --keep-going", 1).err
    assert read("out.y4m") == whole[:2] + whole[3:]


def test_ordinary_video_is_coded_without_a_grid(run, folder):
    assert "no lens lattice found" in run(lfenc, "in.y4m -o out.lfv --frames 1").err
    assert stream_grid(folder) is None


def test_the_grid_is_detected_printed_and_checked(run, folder):
    write("lenslet.y4m", list(synthesize(VideoFormat(256, 192), LensGrid(11.5, kind="hex-rows"), 1)))
    printed = run(lfenc, "lenslet.y4m -o out.lfv --preset fast --qp 45 --grid hex-rows").err
    grid = stream_grid(folder)
    assert str(grid) in printed and grid.pitch_x == pytest.approx(11.5, rel=0.01)
    assert "hex-rows" in run(lfenc, "lenslet.y4m -o out.lfv --grid rect", 1).err
    assert "256x192, but the input is 48x32" in run(lfenc, "in.y4m -o out.lfv --white lenslet.y4m", 1).err


@pytest.mark.parametrize("flags", ["", "--pitch 10"])
def test_a_white_image_gives_the_grid(run, folder, flags):
    format = picture_format("grey", 8, 200, 160)
    y, x = (np.sin(np.pi * (np.arange(n) + 0.5 - at) / 10) ** 2 for n, at in ((160, 4), (200, 3)))
    write("white.png", [Frame(((250 * np.outer(y, x)).astype(int),), format)])
    write("flat.png", [Frame((np.full((160, 200), 99),), format)])
    run(lfenc, f"flat.png -o out.lfv --preset fast --white white.png {flags}")
    grid = stream_grid(folder)
    assert (grid.kind, grid.pitch_x) == ("rect", 10) and np.mod(grid.origin, 10) == pytest.approx(
        (3, 4), abs=0.5
    )
    assert "also an input" in run(lfenc, "flat.png -o white.png --white white.png", 2).err


def test_a_calibration_file_gives_the_grid(run, folder):
    (folder / "camera.xml").write_text(
        "<RayCalibData><offset><x>0</x><y>0</y></offset><diameter>11.25</diameter>"
        "<rotation>0</rotation></RayCalibData>"
    )
    assert "from camera.xml" in run(lfenc, "in.y4m -o out.lfv --frames 1 --calibration camera.xml").err
    assert (stream_grid(folder).kind, stream_grid(folder).pitch_x) == ("hex-rows", 11.25)
