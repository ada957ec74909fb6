"""Scoring an experiment on views: pooling, an outside renderer, and cropping around an outside codec."""

import csv
import json
import shutil
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bench_rig import CLIP, GRID, calls, run, small, toy

from lfcodec import Frame, LensGrid, LfcodecError, VideoFormat
from lfcodec.cli.lftool import main
from lfcodec.lightfield.detect import locate_origin
from lfcodec.lightfield.mca import Cropping
from lfcodec.research import Clip, Simulation, load_experiment, measure_quality, summarize, write_report
from lfcodec.research.bench.clips import write_frames
from lfcodec.research.bench.renderer import OutsideRenderer

GREY = Clip("grey", Simulation("unfocused", VideoFormat(48, 32, "400"), 3), GRID)


def renderer(folder, kind="y4m", *words):
    if not (folder / "render.py").exists():
        shutil.copy(Path(__file__).parents[1] / "toy_renderer.py", folder / "render.py")
    start = (sys.executable, "-S", "{folder}/render.py", "{folder}", "{input}", "{views}")
    return OutsideRenderer((*start, "{width}", "{height}", kind, *words), folder)


def on_views(folder, **changes):
    return small(
        folder, **{"clips": [GREY], "metrics": ["view_psnr"], "renderer": renderer(folder)} | changes
    )


def renders(folder):
    return (folder / "renders").read_text().splitlines()


def coarsened(frame, step=4):
    """What the toy codec makes of it at QP 2."""
    return Frame(tuple(plane // step * step + step // 2 for plane in frame.planes), frame.format)


@pytest.mark.parametrize("kind, pooling", [("y4m", "psnr"), ("yuv", "mse"), ("pgm", "mse")])
def test_an_outside_renderers_views_are_scored(tmp_path, kind, pooling):
    metrics = ["view_psnr", "view_ssim", "psnr"]
    experiment = on_views(tmp_path, renderer=renderer(tmp_path, kind), pooling=pooling, metrics=metrics)
    quality = run(experiment, tmp_path).points[0].measurement.quality
    errors = np.array([coarsened(f).planes[0].astype(int) - f.planes[0] for f in GREY.read()])
    squares = errors.reshape(3, 2, -1) ** 2  # [frame, view, sample]
    psnrs = 10 * np.log10(255**2 / squares.mean((0, 2) if pooling == "mse" else 2))
    assert quality["view_psnr_y"] == pytest.approx(psnrs.mean(), abs=1e-9)
    assert 0.5 < quality["view_ssim"] < 1 and quality["psnr_y"] != quality["view_psnr_y"]


def test_the_original_is_rendered_once_until_the_renderer_changes(tmp_path):
    experiment = on_views(tmp_path, qps=[1, 2])
    for expected in (3, 3):
        assert not run(experiment, tmp_path).failures and len(renders(tmp_path)) == expected
    with open(tmp_path / "render.py", "a") as script:
        script.write("# edited\n")
    assert not any(point.reused for point in run(experiment, tmp_path).points)
    assert len(renders(tmp_path)) == 6


def test_the_renderer_is_told_about_the_clip(tmp_path):
    words = "{clip} {frames} {pix_fmt} {pitch_x} {pitch_y} {grid} {origin_x} {origin_y} {tilt}".split()
    clip = replace(GREY, grid=LensGrid(8.5, 9, origin=(1.5, 2), tilt=-2))
    run(on_views(tmp_path, clips=[clip], renderer=renderer(tmp_path, "y4m", *words)), tmp_path)
    name, frames, pix_fmt, pitch_x, pitch_y, kind, *place = renders(tmp_path)[0].split()
    x, y, tilt = map(float, place)
    assert (name, frames, pix_fmt) == ("grey", "3", "gray")
    assert LensGrid(float(pitch_x), float(pitch_y), kind, (x, y), tilt) == clip.grid


def test_an_outside_renderer_needs_no_grid(tmp_path):
    write_frames(GREY.read(), tmp_path / "a.y4m", GREY.source.format)
    assert not run(on_views(tmp_path, clips=[Clip("a", tmp_path / "a.y4m", detect=False)]), tmp_path).failures


@pytest.mark.parametrize(
    "words, message",
    [
        (["none"], "wrote no video"),
        (["short"], "has 1 frames, not 3"),
        (["unsized"], "lower.yuv needs its size in its name"),
        (["crash"], "failed with status 1: no licence"),
        (["y4m", "{calibration}"], "no calibration file"),
    ],
)
def test_a_bad_renderer_is_found_before_any_encode(tmp_path, words, message):
    with pytest.raises(LfcodecError, match=f"clip 'grey': .*{message}"):
        run(on_views(tmp_path, renderer=renderer(tmp_path, *words)), tmp_path)
    assert calls(tmp_path) == 0 and not list((tmp_path / "out/clips").glob("*/"))


def test_views_that_do_not_pair_up_fail_the_point(tmp_path):
    (point,) = run(on_views(tmp_path, renderer=renderer(tmp_path, "restless")), tmp_path).failures
    assert "for only one of original and decoded video" in point.error


def test_a_missing_renderer_matters_only_for_views(tmp_path):
    experiment = on_views(tmp_path, renderer=OutsideRenderer(["no-such-renderer", "{input}", "{views}"]))
    with pytest.raises(LfcodecError, match="the renderer: the program no-such-renderer is not installed"):
        run(experiment, tmp_path)
    assert not run(replace(experiment, metrics=["psnr"]), tmp_path).failures


def test_the_command_takes_the_renderer_from_the_file_and_the_pooling_from_a_flag(tmp_path, capsys):
    codec, command = toy(tmp_path), renderer(tmp_path, "yuv", "{calibration}").command
    (tmp_path / "views.toml").write_text(
        f'qps = [2]\nmetrics = ["view_psnr"]\n[renderer]\ncommand = {json.dumps(command)}\n'
        f'[[configurations]]\nname = "toy"\nencode = {json.dumps(codec.encode)}\n'
        f"decode = {json.dumps(codec.decode)}\n"
    )
    write_frames(GREY.read(), tmp_path / "a.y4m", GREY.source.format)
    calibration = tmp_path / "camera.xml"
    calibration.write_text(
        "<RayCalibData><offset><x>0</x><y>0</y></offset><diameter>8</diameter><rotation>0</rotation></RayCalibData>"
    )
    words = [
        tmp_path / "views.toml",
        tmp_path / "a.y4m",
        "--calibration",
        calibration,
        "-o",
        tmp_path / "out",
    ]
    assert main(["bench", *map(str, words), "--pooling", "MSE", "-j", "1"]) == 0
    printed = capsys.readouterr().out
    assert "PSNR pooling: mse" in printed and "render.py" in printed
    assert renders(tmp_path) == [str(calibration)] * 2


@pytest.mark.parametrize("pooling", ["psnr", "mse"])
def test_every_report_names_the_pooling_and_the_renderer(tmp_path, pooling):
    results, frames = (
        run(small(tmp_path, metrics=["view_psnr"], pooling=pooling), tmp_path),
        list(CLIP.read()),
    )
    expected = measure_quality(frames, map(coarsened, frames), ["view_psnr"], GRID, pooling=pooling)
    assert results.points[0].measurement.quality == expected.mean
    for text in (summarize(results), write_report(results, tmp_path).read_text("utf-8")):
        assert f"PSNR pooling: {pooling}," in text and "Views are rendered by lfcodec." in text
    with open(tmp_path / "results.csv", newline="") as file:
        for record in (next(csv.DictReader(file)), json.loads((tmp_path / "results.json").read_text())):
            assert (record["pooling"], record["renderer"]) == (pooling, "lfcodec")


def test_a_cropped_anchor_codes_the_squares_and_pays_for_the_parameters(tmp_path):
    clip = Clip("film", Simulation("focused", VideoFormat(96, 80), 2), LensGrid(15.5, kind="hex-rows"))
    experiment = small(tmp_path, clips=[clip], configurations={"toy": replace(toy(tmp_path), crop=0.6)})
    measurement, frames = run(experiment, tmp_path).points[0].measurement, list(clip.read())
    cropping = Cropping.plan(frames[0].format, locate_origin(frames[0], clip.grid), 0.6, frames[0])
    decoded = [coarsened(cropping.crop(frame)) for frame in frames]
    stream = zlib.compress(b"".join(plane.tobytes() for frame in decoded for plane in frame.planes))
    assert measurement.verified and measurement.bytes == len(stream) + len(cropping.to_bytes())
    assert measurement.bits_per_pixel == pytest.approx(8 * measurement.bytes / (2 * 96 * 80))
    assert measurement.quality == measure_quality(frames, map(cropping.restore, decoded), ["psnr"]).mean


def test_a_cropping_that_cannot_be_is_found_before_any_encode(tmp_path):
    codecs = {"whole": toy(tmp_path), "cropped": replace(toy(tmp_path), crop=7)}
    with pytest.raises(LfcodecError, match="crop ratio must be"):
        run(small(tmp_path, configurations=codecs), tmp_path)
    assert calls(tmp_path) == 0


def test_the_mpeg_experiment_pools_as_mpeg_does_and_crops_its_anchors():
    experiment = load_experiment(Path(__file__).parents[2] / "examples/experiments/mpeg-lenslet.toml")
    codecs = experiment.configurations
    assert experiment.pooling == "mse" and codecs["VTM RA, cropped"] == replace(codecs["VTM RA"], crop=0.7)
