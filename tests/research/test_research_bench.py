"""The bench's own machinery, driven with a toy outside codec so that no kernel is needed."""

import csv
import json
import lzma
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest
from bench_rig import CLIP, FORMAT, GRID, calls, run, small, toy

from lfcodec import ConfigError, LensGrid, LfcodecError, LfcodecWarning, VideoFormat
from lfcodec.cli.lftool import main
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research import (
    Clip,
    OutsideCodec,
    Simulation,
    load_experiment,
    open_executor,
    run_experiment,
    write_report,
)
from lfcodec.research.bench.clips import write_frames
from lfcodec.research.speed.timing import run_command

EXAMPLES = Path(__file__).parents[2] / "examples" / "experiments"


def wait_for(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    raise AssertionError("it never happened")


def save_film(path, seed=0):
    write_frames(synthesize(FORMAT, GRID, 2, seed=seed), path, FORMAT)
    return path


def toml_file(folder, qps=(2,), head=""):
    codec = toy(folder)
    path = folder / "toy.toml"
    path.write_text(
        f'{head}\nqps = {list(qps)}\n[[clips]]\nsimulate = "focused"\npitch = 12\nwidth = 48\nheight = 32\n'
        f'[[configurations]]\nname = "toy"\nencode = {json.dumps(codec.encode)}\n'
        f"decode = {json.dumps(codec.decode)}\n"
    )
    return str(path)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append((self.tags[-1:], data))


def test_results_and_report(tmp_path):
    name = '=<script>alert("$x^$")</script> & 光'
    codecs = {"_single": toy(tmp_path), name: toy(tmp_path, 2)}
    clips = [replace(CLIP, name=name)]
    results = run(small(tmp_path, title=name, clips=clips, configurations=codecs, qps=[1, 2, 3, 4]), tmp_path)
    assert results.mean_delta("_single", name).bd_rate == pytest.approx(100)

    page = Page(write_report(results, tmp_path / "out"))
    assert "script" not in page.tags and all(link.startswith("#") for link in page.links)
    for expected in ((["h1"], name), (["td"], name), (["text"], name), (["text"], "_single")):
        assert expected in page.texts
    assert (["td"], "+100.00%") in page.texts
    record = json.loads((tmp_path / "out/results.json").read_text())
    assert record["comparisons"][0]["clips"][name]["bd_rate"] == pytest.approx(100)
    with open(tmp_path / "out/results.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["bytes"]) for row in rows] == [point["bytes"] for point in record["points"]]
    assert rows[0]["clip"] == f"'{name}" and rows[0]["verified"] == "True"
    assert float(rows[0]["kbps"]) == pytest.approx(int(rows[0]["bytes"]) * 8 * 30 / 2 / 1000)


def test_no_name_becomes_a_formula_in_a_spreadsheet(tmp_path):
    guarded = ["\t=1+1", " +1", "\r\n-1", "\u00a0@A1", "\u200b=1", "\uff1d1"]
    plain = ["a=1", " a", "x265 -p 1"]
    results = run(small(tmp_path, configurations=dict.fromkeys(guarded + plain, toy(tmp_path))), tmp_path)
    write_report(results, tmp_path)
    with open(tmp_path / "results.csv", encoding="utf-8", newline="") as file:
        cells = [row["configuration"] for row in csv.DictReader(file)]
    assert cells == [f"'{name}" for name in guarded] + plain


def test_a_point_is_reused_until_something_it_depends_on_changes(tmp_path):
    def is_reused(clip, **changes):
        before = calls(tmp_path)
        (point,) = run(small(tmp_path, clips=[clip], **changes), tmp_path).points
        assert point.measurement and calls(tmp_path) == before + (not point.reused)
        return point.reused

    clip = Clip("film", save_film(tmp_path / "a.y4m"), GRID)
    assert not is_reused(clip)
    assert is_reused(clip)
    assert is_reused(Clip("moved", save_film(tmp_path / "b.y4m"), GRID), configurations={"x": toy(tmp_path)})
    assert not is_reused(replace(clip, frames=1))
    assert not is_reused(replace(clip, grid=LensGrid(4)))
    assert not is_reused(clip, metrics=["ssim"])
    assert not is_reused(clip, pooling="mse")
    assert not is_reused(clip, configurations={"toy": replace(toy(tmp_path), crop=0.5)})
    assert not is_reused(clip, configurations={"toy": toy(tmp_path, 2)})
    save_film(tmp_path / "a.y4m", seed=1)
    assert not is_reused(clip)
    with open(tmp_path / "toy.py", "a") as script:
        script.write("# edited\n")
    assert not is_reused(clip)
    for saved in (tmp_path / "out/points").iterdir():
        saved.write_text('{"bytes": 1')
    assert not is_reused(clip)


def test_a_failure_costs_only_its_own_point_and_is_retried(tmp_path, capsys):
    (tmp_path / "fail-3").touch()
    command = ["bench", toml_file(tmp_path, [2, 3]), "-o", str(tmp_path / "out"), "-j", "1"]
    assert main(command) == 1
    assert "failed with status 1: out of <luck>" in capsys.readouterr().out
    assert (["h2"], "This run is incomplete") in Page(tmp_path / "out/report.html").texts
    (tmp_path / "fail-3").unlink()
    assert main(command) == 0
    assert calls(tmp_path) == 3


def test_a_decoder_that_drifts_is_caught(tmp_path):
    (tmp_path / "drift").touch()
    (point,) = run(small(tmp_path), tmp_path).failures
    assert point.error == "decoded frame 1 differs from the encoder's reconstruction"


def test_a_missing_program_is_an_error_unless_optional(tmp_path):
    absent = OutsideCodec(("no-such-encoder", "{input}", "{stream}"), toy(tmp_path).decode)
    with pytest.raises(LfcodecError, match="'vtm': the program no-such-encoder is not installed"):
        run(small(tmp_path, configurations={"toy": toy(tmp_path), "vtm": absent}), tmp_path)
    codecs = {"vtm": replace(absent, optional=True), "toy": toy(tmp_path)}
    with pytest.warns(LfcodecWarning, match="leaving out 'vtm'"):
        results = run(small(tmp_path, configurations=codecs), tmp_path)
    assert [point.configuration for point in results.points] == ["toy"]


def test_arguments_reach_a_command_as_written(tmp_path):
    word = "a b; $HOME * > c"
    run_command([sys.executable, "-c", "import sys; open('seen', 'w').write(sys.argv[1])", word], tmp_path)
    assert (tmp_path / "seen").read_text() == word


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports no peak memory")
def test_peak_memory_is_the_commands_own(tmp_path):
    ballast = b"x" * 150_000_000
    idle, busy = (run_command([sys.executable, "-c", f"b'x' * {n}"], tmp_path) for n in (1, 100_000_000))
    assert idle.peak_memory < 50e6 < 100e6 < busy.peak_memory < len(ballast)


def test_clips_come_from_the_command_line_and_from_lists(tmp_path, capsys):
    film = save_film(tmp_path / "named.y4m")
    (tmp_path / "b.y4m.xz").write_bytes(lzma.compress(film.read_bytes()))
    listed = [
        {"name": "a", "kind": "unfocused-video", "pitch": 8},
        {
            "name": "b",
            "kind": "focused-video",
            "pitch": 12,
            "tilt": 2,
            "grid": "hex-rows",
            "width": 48,
            "height": 32,
        },
    ]
    (tmp_path / "clips.json").write_text(json.dumps(listed))
    start = ["bench", toml_file(tmp_path, head='kind = "focused"'), str(tmp_path / "clips.json")]
    out = ["-o", str(tmp_path / "out")]
    assert main([*start, "--pitch", "9x8", "--tilt", "-1", str(film), "--frames", "1", *out]) == 0
    record = json.loads((tmp_path / "out/results.json").read_text())
    assert [(clip["name"], clip["grid"]["pitch_x"]) for clip in record["clips"]] == [("b", 12), ("named", 9)]
    assert [clip["grid"]["tilt"] for clip in record["clips"]] == [2, -1]
    assert [point["frames"] for point in record["points"]] == [1, 1]
    assert main([*start, "--kind", "still", *out]) == 2
    assert "all, focused-video, unfocused-video" in capsys.readouterr().err
    assert main([*start, "--kind", "all", *out]) == 1
    assert "a.y4m" in capsys.readouterr().err


@pytest.mark.skipif(not (shutil.which("x265") and shutil.which("ffmpeg")), reason="needs x265 and FFmpeg")
@pytest.mark.parametrize(
    "file, name, bit_depth",
    [("quick", "x265 medium", 8), ("mpeg-lenslet", "x265 AI", 10), ("mpeg-lenslet", "x265 RA, cropped", 10)],
)
def test_the_shipped_x265_anchors_run(tmp_path, file, name, bit_depth):
    experiment = load_experiment(EXAMPLES / f"{file}.toml").only([name])
    clip = Clip("film", Simulation("unfocused", VideoFormat(96, 96, bit_depth=bit_depth), 3), GRID)
    (point,) = run(replace(experiment, clips=[clip], qps=[22]), tmp_path).points
    assert not point.error
    assert point.measurement.verified == (bit_depth == 8)
    assert 33 < point.measurement.quality["view_psnr_y"] < 50


@pytest.mark.parametrize("flags, wanted", [([], [3, 5]), (["--qps", "4"], [4])])
def test_a_clips_own_qps_replace_the_experiments_and_the_flag_replaces_both(tmp_path, flags, wanted):
    clips = tmp_path / "clips.json"
    clips.write_text('[{"simulate": "focused", "pitch": 12, "width": 48, "height": 32, "qps": [3, 5]}]')
    assert (
        main(["bench", toml_file(tmp_path), str(clips), "-o", str(tmp_path / "out"), "-j", "1", *flags]) == 0
    )
    points = json.loads((tmp_path / "out" / "results.json").read_text())["points"]
    assert [point["qp"] for point in points] == wanted


@pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl-C to a process group")
def test_ctrl_c_stops_the_workers_and_the_next_run_resumes(tmp_path):
    command = ["bench", toml_file(tmp_path, [2, 3]), "-o", str(tmp_path / "out"), "-j", "1"]
    assert main([*command, "--qps", "2"]) == 0
    (tmp_path / "hold").touch()
    (tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "lfcodec.cli.lftool", *command],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
        env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
    ) as process:
        wait_for(lambda: calls(tmp_path) == 2)
        os.killpg(process.pid, signal.SIGINT)
        assert process.stderr.read() == b"lftool bench: interrupted\n"
    assert process.returncode == 130 and not list((tmp_path / "scratch").iterdir())
    (tmp_path / "hold").unlink()
    assert main(command) == 0
    assert (tmp_path / "calls").read_text().split() == ["2", "3", "3"]


def test_a_dask_cluster_finishes_although_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    experiment = small(tmp_path, qps=[1, 2, 3, 4])
    (tmp_path / "hold").touch()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        open_executor(scheduler=cluster.scheduler_address) as executor,
        ThreadPoolExecutor(1) as background,
    ):
        running = background.submit(run_experiment, experiment, tmp_path / "cluster", executor)
        try:
            wait_for(lambda: calls(tmp_path) == 2)
            os.kill(cluster.workers[0].pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        finally:
            (tmp_path / "hold").unlink()
        results = running.result(timeout=120)
    assert calls(tmp_path) == 5 and not results.failures
    streams = [[p.measurement.stream_digest for p in r.points] for r in (results, run(experiment, tmp_path))]
    assert streams[0] == streams[1]


def test_an_absent_scheduler_is_named():
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(LfcodecError, match="no Dask scheduler answers"), open_executor(scheduler=address):
            pass


def test_a_malformed_scheduler_address_is_a_bad_call():
    pytest.importorskip("distributed")
    with pytest.raises(ConfigError, match="no scheduler address"), open_executor(scheduler="nonsense://"):
        pass


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(LfcodecError, match=r"dask\[distributed\]"), open_executor(scheduler="unused"):
        pass
