"""The bench with plug-ins, with `tune`, and with settings that have no effect."""

import shutil
from pathlib import Path

import pytest
from bench_rig import run, small

from lfcodec import ConfigError, EncoderConfig, LfcodecWarning
from lfcodec.cli import lftool
from lfcodec.research import load_experiment, write_report
from lfcodec.research.bench.plugin_sources import plugin_digests

EXAMPLES = Path(__file__).parents[2] / "examples"
EXPERIMENT = """
qps = [32]
clips = [{ name = "film", simulate = "unfocused", width = 48, height = 32, frames = 3, pitch = 8 }]
[[configurations]]
name = "anchor"
[[configurations]]
name = "test"
tune = "views"
loop_filter = "my_filter.py:across_lenses"
extra_reference = "my_reference.py:steady_change"
"""


@pytest.fixture
def experiment(tmp_path):
    for name in ("my_filter.py", "my_reference.py"):
        shutil.copy(EXAMPLES / name, tmp_path)
    (tmp_path / "plan.toml").write_text(EXPERIMENT)
    return tmp_path / "plan.toml"


@pytest.mark.filterwarnings("ignore:tune=views")
def test_only_an_edited_plugin_is_measured_again(experiment, tmp_path):
    def reused():
        results = run(load_experiment(experiment), tmp_path)
        assert not results.failures
        return [point.reused for point in results.points]

    assert reused() == [False, False] and reused() == [True, True]
    for name in ("my_filter.py", "my_reference.py"):
        (tmp_path / name).write_text((tmp_path / name).read_text() + "# edited\n")
        assert reused() == [True, False]


def test_workers_load_plugins_and_the_report_names_them(experiment, tmp_path):
    words = ["bench", str(experiment), "-o", str(tmp_path / "out"), "-j", "1", "--only", "test"]
    assert lftool.main([*words, "--tune", "samples"]) == 0
    page = next((tmp_path / "out").glob("*.html")).read_text("utf-8")
    assert "--tune samples" in page and "my_filter.py:across_lenses --extra-reference" in page
    assert load_experiment(experiment).configurations["test"].tune == "views"


@pytest.mark.parametrize("field", ["loop_filter", "extra_reference", "me"])
@pytest.mark.parametrize("source", ["tool.py", "tool"])
def test_the_fingerprint_covers_helpers_and_weights(field, source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("layers").mkdir()
    files = {
        "tool.py": "import helper, numpy\nfrom layers import first\nWEIGHTS = 'weights.npy'\n",
        "helper.py": "import tool\n",
        "layers/__init__.py": "",
        "layers/first.py": "from . import second\n",
        "layers/second.py": "",
        "weights.npy": "",
        "unrelated.py": "",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    config = EncoderConfig(**{field: f"{source}:function"})
    for name, text in files.items():
        before = plugin_digests(config)
        Path(name).write_text(f"{text}# edited\n")
        assert (plugin_digests(config) == before) == (name == "unrelated.py")


def test_a_registered_plugin_is_never_taken_from_earlier_runs():
    config = EncoderConfig(loop_filter="mine")
    assert plugin_digests(config) != plugin_digests(config) and plugin_digests(EncoderConfig(me="tz")) == []
    with pytest.raises(ConfigError, match="there is no file nope.py"):
        plugin_digests(EncoderConfig(loop_filter="nope.py:f"))


def test_an_idle_setting_is_reported_once_and_on_every_run(tmp_path):
    config = EncoderConfig(threads=1, overrides={"tree": "lens", "deblock": False})
    plan = small(tmp_path, configurations={"bare": config}, qps=[30, 35])
    for _ in range(2):
        with pytest.warns(LfcodecWarning, match="bare, on film: --set deblock has no effect") as caught:
            results = run(plan, tmp_path)
        assert len(caught) == 1
    assert "--set deblock has no effect" in Path(write_report(results, tmp_path / "out")).read_text("utf-8")
