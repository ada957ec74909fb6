"""The manual stays true: its examples and snippets run, and its links lead somewhere."""

import importlib
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from PIL import Image

import lfcodec
from lfcodec import EncoderConfig, Frame, LensGrid, VideoFormat, encode_file
from lfcodec.bitstream.entropy.contexts import CONTEXT_COUNT
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.io import open_output
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research import Inspector

ROOT = Path(__file__).parents[2]
DOCS, EXAMPLES = ROOT / "docs", ROOT / "examples"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
RUNNABLE = [
    *sorted(DOCS.glob("course/[0-9]*.md")),
    *(DOCS / f"{name}.md" for name in ("add-a-tool", "api", "architecture", "commands")),
]
FIGURES = sorted(DOCS.glob("figures/*.png"))


def read(page):
    return page.read_text(encoding="utf-8")


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.S | re.M)


def prose(page):
    return re.sub(r"^```.*?^```", "", read(page), flags=re.S | re.M)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def write_clip(path, grid, frames, size=(64, 64), **scene):
    with open_output(path, VideoFormat(*size)) as sink:
        for frame in synthesize(VideoFormat(*size), grid, frames, **scene):
            sink.write(frame)


def load_example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run_example(monkeypatch, capsys):
    def run(command):
        name, *words = command.split()
        monkeypatch.setattr(sys, "argv", [name, *words])
        monkeypatch.setattr(sys, "path", sys.path.copy())
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_relative_links_resolve(page):
    broken, text = [], re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", RUNNABLE, ids=page_id)
def test_snippets_run(page):
    """A page's snippets share their names, as they would in a reader's session."""
    write_clip("capture.y4m", LensGrid(8), 10)
    snippets = fenced(page, "python")
    assert snippets
    Path("snippets.py").write_text("\n".join(snippets), encoding="utf-8")
    runpy.run_path("snippets.py", run_name="__main__")


def test_the_exercise_on_blocks_has_small_ones_on_edges_and_large_ones_in_the_sky():
    (commands,) = fenced(DOCS / "course/2-one-block.md", "sh")
    for program, *words in map(str.split, commands.splitlines()):
        assert importlib.import_module(f"lfcodec.cli.{program}").main(words) == 0
    with Inspector("shapes.lfv") as inspector:
        picture = inspector.picture(0)
    areas, luma = picture.block_map("width") * picture.block_map("height"), picture.decoded.planes[0]
    sky, lettering = areas[:32, :256], areas[:200][luma[:200] < 80]
    assert list(Path("look").glob("*.png")) and np.median(sky) >= 4 * np.median(lettering)


@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "add-a-tool"], ids=page_id)
def test_named_paths_exist(page):
    """The reader of add-a-tool creates the files that it names."""
    paths = re.findall(r"(?<![\w./-])(?:lfcodec|tests|examples)/[\w/-]+(?:\.py|\.toml|/(?=`))", read(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_edits_of_add_a_tool_fit_the_source():
    edits, sources = fenced(DOCS / "add-a-tool.md", "diff"), {}
    assert edits
    for edit in edits:
        heading, *lines = edit.splitlines(keepends=True)
        name = heading.removeprefix("---").strip()
        old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        source = sources.get(name) or read(ROOT / name)
        assert source.count(old) == 1, f"{name} no longer has exactly one\n{old}"
        sources[name] = source.replace(old, new)
    for name, source in sources.items():
        compile(source, name, "exec")


def test_the_api_page_names_every_export():
    text = read(DOCS / "api.md")
    for module in {"lfcodec", *re.findall(r"^\| `(lfcodec[\w.]+)`", text, re.M)}:
        missing = [name for name in importlib.import_module(module).__all__ if f"`{name}" not in text]
        assert missing == [], module


def test_the_commands_page_names_every_tool():
    tools = [path.stem for path in Path(lfcodec.__file__).parent.glob("cli/tools/[a-z]*.py")]
    assert tools and [name for name in tools if f"`lftool {name}`" not in read(DOCS / "commands.md")] == []


def test_the_script_draws_every_figure(run_example):
    run_example("course_figures.py -o drawn")
    assert sorted(path.name for path in Path("drawn").iterdir()) == sorted(path.name for path in FIGURES)
    for figure in FIGURES:
        with Image.open(Path("drawn", figure.name)) as drawn, Image.open(figure) as kept:
            assert drawn.size == kept.size and len(drawn.getcolors()) > 16


def test_find_mismatch_passes_the_real_codec(run_example):
    write_clip("clip.y4m", LensGrid(8), 3)
    assert "agree" in run_example("find_mismatch.py clip.y4m --pitch 8 --set wiener=off")


@pytest.mark.parametrize("stage", ["parsing", "motion", "reconstruction"])
def test_find_mismatch_names_a_planted_fault(stage, monkeypatch):
    decode_blocks = PictureDecoder._decode_blocks

    def faulty(decoder, coder):
        decode_blocks(decoder, coder)
        coding = decoder.engine.coding
        if stage == "reconstruction":
            coding.pictures[0].planes[0].samples[3, 5] ^= 1
        else:
            coding.blocks["luma_mode" if stage == "parsing" else "is_shaded"][0] ^= True

    monkeypatch.setattr(PictureDecoder, "_decode_blocks", faulty)
    frames = list(synthesize(VideoFormat(64, 64), LensGrid(8), 1))
    found = load_example("find_mismatch")["first_mismatch"](frames, EncoderConfig())
    assert f"(frame 0), {stage}:" in found
    assert ("(5, 3)" if stage == "reconstruction" else "block 0 at (0, 0)") in found


def test_parallelism_of_a_trace():
    example = load_example("parallelism")
    clock = [0]
    with patch("time.thread_time", lambda: clock[0]):
        team = example["TracingTeam"](4)

        def spend(seconds):
            clock[0] += seconds

        first = team.start(lambda: team.run(4, lambda *_: spend(5)))
        beside = team.start(lambda: spend(3))
        team.result(team.start(lambda: spend(2), [first, beside]))
        assert (team.now(), team.work) == (5 + 2, 4 * 5 + 3 + 2)


def test_parallelism_traces_both_directions(run_example):
    write_clip("clip.y4m", LensGrid(8), 5)
    encode_file("clip.y4m", "clip.lfv", EncoderConfig(grid=LensGrid(8)))
    for line in ("clip.lfv", "clip.y4m --pitch 8 --preset fast"):
        assert float(re.search(r"parallelism (\S+)", run_example(f"parallelism.py {line}"))[1]) >= 1


def test_a_base_is_shifted_onto_its_view():
    plane = np.random.default_rng(0).integers(0, 65536, (40, 40))
    format = VideoFormat(32, 32, "400", 16)
    base, view = Frame((plane[4:36, 4:36],), format), Frame((plane[5:37, 2:34],), format)
    shifted = load_example("shifted_residuals")["shifted_onto"](view, base, 16)
    assert np.array_equal(shifted.planes[0][:-1, 2:], view.planes[0][:-1, 2:])


def test_shifted_residuals(run_example):
    write_clip("clip.y4m", LensGrid(4), 1)
    assert "one shift a view" in run_example("shifted_residuals.py clip.y4m --pitch 4 --qps 22 32")


def test_kernel_benchmark(run_example):
    assert "Wiener filter" in run_example("kernel_benchmark.py")


def test_lossless_benchmark(run_example):
    if not shutil.which("ffmpeg") or b"ffv1" not in subprocess.check_output(
        ["ffmpeg", "-v", "0", "-encoders"]
    ):
        pytest.skip("needs an ffmpeg with FFV1")
    write_clip("clip.y4m", LensGrid(8), 1)
    assert re.search(r"FFV1 +\d+ bytes", run_example("lossless_benchmark.py clip.y4m --pitch 8"))


def test_mca_bd_rate(run_example):
    write_clip("clip.y4m", LensGrid(16.3, kind="hex-rows"), 1, (128, 128), camera="focused")
    command = "mca_bd_rate.py clip.y4m --pitch 16.3 --grid hex-rows --qps 27 33 39 45 -- --preset fast"
    assert re.search(r"BD-rate, QP 27 to 45: [+-]\d", run_example(command))


def test_multiview_stills(run_example):
    write_clip("still.y4m", LensGrid(4), 1)
    assert "views against lenslet" in run_example("multiview_stills.py still.y4m --pitch 4 --x265")


def test_train_priors_counts_a_clip():
    """Not its main(), which would rewrite the package."""
    script = load_example("train_priors")
    counts = script["count_flags"]((1, 7))
    assert counts.shape == (2, CONTEXT_COUNT, 2)
    assert '"nonzero": "' in script["table_text"](counts[0])


def test_my_search():
    frames = list(synthesize(VideoFormat(64, 64), LensGrid(8), 2))
    config = EncoderConfig(grid=LensGrid(8), tools="plain", me=f"{EXAMPLES / 'my_search.py'}:nearby_lenses")
    assert len(lfcodec.decode(lfcodec.encode(frames, config))) == 2
