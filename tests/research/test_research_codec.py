"""The bench, the split encode and the speed test with the real codec."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lfcodec
from lfcodec import ConfigError, EncoderConfig, Frame, LensGrid, VideoFormat
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research import (
    Clip,
    Experiment,
    Simulation,
    SpeedTest,
    compare_files,
    encode_split,
    load_experiment,
    measure_quality,
    measure_speed,
    run_experiment,
    summarize,
    write_report,
)
from lfcodec.research.bench import points
from lfcodec.research.bench import run as bench
from lfcodec.research.bench.clips import write_frames
from lfcodec.research.bench.points import _warm_up

FORMAT, GRID = VideoFormat(64, 48), LensGrid(8)
CLIP = Clip("film", Simulation("unfocused", FORMAT, 7), GRID)
PLAIN = EncoderConfig(tools="plain", preset="fast", threads=1)
EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "experiments").glob("*.toml"))


def run(folder, config=PLAIN):
    experiment = Experiment(title="t", clips=[CLIP.shortened(3)], configurations={"ours": config}, qps=[30])
    with ThreadPoolExecutor(1) as pool:
        return run_experiment(experiment, folder, pool)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_shipped_experiment_is_valid(path):
    assert load_experiment(path).description


@pytest.mark.parametrize("name", ["mcpns", "mcpns-ablation"])
def test_the_mcpns_experiments_reach_two_rings_of_large_lenses(name):
    grid, stage_one = LensGrid(70, kind="hex-cols"), {"mcpns_neighbours": False, "mcpns_refine": False}
    experiment = load_experiment(EXAMPLES[0].with_stem(name)).with_settings(stage_one, me="mcpns", grid=grid)
    with lfcodec.Encoder(next(iter(experiment.configurations.values()))) as encoder:
        for frame in synthesize(VideoFormat(192, 192, "400"), grid, 2, camera="focused"):
            encoder.push(frame)
        encoder.finish()
        assert encoder.statistics()["asp"] > 2 * 8  # one ring in each orientation has no more


def test_a_point_is_what_the_library_gives(tmp_path):
    results = run(tmp_path)
    measurement, frames = results.points[0].measurement, list(CLIP.shortened(3).read())
    stream = lfcodec.encode(frames, replace(PLAIN, qp=30, grid=GRID))
    assert measurement.bytes == len(stream) and measurement.verified
    assert measurement.quality == measure_quality(frames, lfcodec.decode(stream), ["psnr"]).mean
    assert measurement.statistics["search_points"] > measurement.statistics["searches"] > 0
    assert f"{measurement.statistics['asp']:.1f}</td>" in write_report(results, tmp_path).read_text("utf-8")


def test_changed_settings_or_sources_are_measured_afresh(tmp_path, monkeypatch):
    assert [run(tmp_path).points[0].reused for _ in range(2)] == [False, True]
    assert not run(tmp_path, replace(PLAIN, overrides={"search_range": 5})).points[0].reused
    monkeypatch.setattr(bench, "sources_digest", lambda *_: "edited")
    assert "other lfcodec sources" in run(tmp_path).points[0].error
    monkeypatch.setattr(points, "code_digest", lambda: "edited")
    (point,) = run(tmp_path).points
    assert point.measurement and not point.reused


def test_a_decoder_that_drifts_is_caught(tmp_path, monkeypatch):
    decode = points._decode

    def drifting(*arguments):
        return (Frame((f.planes[0] ^ 1, *f.planes[1:]), f.format) for f in decode(*arguments))

    monkeypatch.setattr(points, "_decode", drifting)
    assert "differs from the encoder's reconstruction" in run(tmp_path).failures[0].error


def test_metrics_take_a_stream_and_its_grid(tmp_path):
    frames = list(CLIP.shortened(2).read())
    write_frames(frames, tmp_path / "in.y4m", FORMAT)
    stream = lfcodec.encode(frames, replace(PLAIN, grid=GRID))
    (tmp_path / "out.lfv").write_bytes(stream)
    found = compare_files(tmp_path / "in.y4m", tmp_path / "out.lfv", ["view_psnr"])
    assert found == measure_quality(frames, lfcodec.decode(stream), ["view_psnr"], GRID)


@pytest.mark.parametrize("gop, period, seek", [("ra", 3, 0), ("ra", 2, 1), ("ra", 32, 0), ("ai", 4, 0)])
def test_a_split_encode_is_the_stream_of_one_encoder(gop, period, seek):
    clip, config = replace(CLIP, seek=seek), EncoderConfig(gop=gop, intra_period=period, preset="fast")
    with ThreadPoolExecutor(2) as pool:
        joined = b"".join(encode_split(clip, config, pool))
    assert joined == lfcodec.encode(clip.read(), replace(config, grid=GRID))


def test_the_split_command_uses_processes(tmp_path):
    write_frames(CLIP.read(), tmp_path / "in.y4m", FORMAT)
    expected = lfcodec.encode(CLIP.read(), replace(PLAIN, grid=GRID, qp=27, intra_period=4))
    flags = "--pitch 8 --qp 27 --intra-period 4 --tools plain --preset fast -j 2".split()
    command = [sys.executable, "-m", "lfcodec.cli.lftool", "bench", "--split", "in.y4m", "-o", "out.lfv"]
    subprocess.run([*command, *flags], cwd=tmp_path, check=True)
    assert (tmp_path / "out.lfv").read_bytes() == expected


@pytest.mark.parametrize("config", [EncoderConfig(gop="ld"), EncoderConfig(bitrate=100)])
def test_periods_that_depend_on_each_other_are_not_split(config):
    with pytest.raises(ConfigError, match="split"):
        encode_split(CLIP, config)


@pytest.mark.skipif(not (shutil.which("x265") and shutil.which("ffmpeg")), reason="needs x265 and FFmpeg")
def test_the_speed_test_runs_both_codecs_on_8_bit_input(tmp_path):
    clip = Clip("deep", Simulation("unfocused", VideoFormat(64, 64, bit_depth=10), 5), GRID)
    results = measure_speed(SpeedTest(clips=[clip], frames=2, presets=["fast"], threads=[1], start_up=False))
    x265, ours = results.runs
    assert (x265.codec, ours.codec, ours.megapixels) == ("x265 medium", "fast", 2 * 64 * 64 / 1e6)
    assert f"{ours.encode.seconds / x265.encode.seconds:.2f}x" in summarize(results)
    write_report(results, tmp_path)
    assert json.loads((tmp_path / "results.json").read_text())["runs"][1]["bytes"] == ours.bytes > 0


@pytest.mark.skipif(not (shutil.which("x265") and shutil.which("ffmpeg")), reason="needs x265 and FFmpeg")
def test_a_clip_that_x265_refuses_is_still_timed():
    test = SpeedTest(clips=[CLIP], frames=1, presets=["fast"], threads=[1], start_up=False)  # under 64 rows
    with pytest.warns(lfcodec.LfcodecWarning, match="no ratios for 'film'"):
        assert [run.codec for run in measure_speed(test).runs] == ["fast"]


@pytest.mark.skipif(not (shutil.which("x265") and shutil.which("ffmpeg")), reason="needs x265 and FFmpeg")
def test_the_speed_test_also_decodes_a_clip_that_is_vvc(tmp_path):
    making = (
        "ffmpeg -v error -f lavfi -i testsrc=128x64 -frames:v 2 -pix_fmt yuv420p10le -c:v libvvenc clip.266"
    )
    if subprocess.run(making.split(), cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("needs an FFmpeg that encodes VVC")
    clips = [Clip("made", tmp_path / "clip.266", GRID)]
    results = measure_speed(SpeedTest(clips=clips, presets=["fast"], threads=[1], start_up=False, gop="ld"))
    _, ours, vvc = results.runs
    assert vvc.encode is None and f"{ours.decode.seconds / vvc.decode.seconds:.2f}x" in summarize(results)


def test_the_warm_up_says_nothing_about_its_corner_of_the_clip(recwarn):
    flat = lfcodec.Frame((np.full((96, 96), 90, np.uint8),), VideoFormat(96, 96, "400"))
    config = lfcodec.EncoderConfig(grid=LensGrid(23.2, kind="hex-cols"), overrides={"mca": True})
    _warm_up(flat, config)
    assert not recwarn
    with pytest.warns(lfcodec.LfcodecWarning, match="no lenses"):
        lfcodec.encode([flat], config)


@pytest.mark.filterwarnings("ignore:found no lenses")
def test_the_warm_up_holds_whole_lenses_however_large(tmp_path):
    grid = LensGrid(70.3, kind="hex-cols")
    clip = Clip("large", Simulation("focused", VideoFormat(216, 160), 1), grid)
    config = lfcodec.EncoderConfig(overrides={"mca": True}, preset="fast", threads=1)
    experiment = Experiment(title="Large lenses", clips=[clip], configurations={"cropped": config}, qps=[40])
    with ThreadPoolExecutor(1) as pool:
        assert not run_experiment(experiment, tmp_path, pool).failures
