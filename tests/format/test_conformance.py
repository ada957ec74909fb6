"""The conformance suite, on lfdec and on the reference decoder; and the tools around it."""

import hashlib
import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from lfcodec.bitstream.tool_mask import TOOL_LIMITS
from lfcodec.cli import lftool
from lfcodec.frame import CHROMA_SHIFTS, MATRICES
from lfcodec.grid import GRID_KINDS
from lfcodec.research import check_conformance
from lfcodec.switches import VIEW_STRUCTURES

SUITE = Path(__file__).parents[2] / "conformance"
sys.path.insert(0, str(SUITE))

import make_streams  # noqa: E402
import measure_coverage  # noqa: E402
from recipes import Recipe  # noqa: E402

ENTRIES = {entry["name"]: entry for entry in json.loads((SUITE / "manifest.json").read_bytes())["streams"]}
VALID = [entry for entry in ENTRIES.values() if "md5" in entry]
REFERENCE = [sys.executable, SUITE / "reference_decoder.py", "{input}", "-o", "{output}"]
MOST_SAMPLES = 500_000  # for the reference decoder in a test
GOOD, BAD = "size-2x2", "refuse-hash"


def python(code):
    return [sys.executable, "-c", code, "{input}", "{output}"]


@pytest.fixture
def small_suite(tmp_path):
    folder = tmp_path / "a suite; $HOME"
    (folder / "streams").mkdir(parents=True)
    for name in (GOOD, BAD):
        shutil.copy(SUITE / ENTRIES[name]["file"], folder / "streams")
    make_streams.save_manifest(folder / "manifest.json", [ENTRIES[GOOD], ENTRIES[BAD]])
    return folder


def test_lfdec_passes_every_stream():
    results = check_conformance(SUITE)
    assert {result.name: result.problem for result in results} == dict.fromkeys(ENTRIES)


@pytest.mark.parametrize(
    "name",
    [name for name, e in ENTRIES.items() if "refused" in e or e["width"] * e["height"] < MOST_SAMPLES],
)
def test_the_reference_decoder_passes(name):
    assert measure_coverage.run_reference(SUITE / ENTRIES[name]["file"])[0] == ENTRIES[name].get("md5")


def test_the_manifest_lists_every_file_and_recipe_and_stays_small():
    assert {path.stem for path in (SUITE / "streams").iterdir()} == set(ENTRIES)
    assert sorted(recipe.name for recipe in make_streams.all_recipes()) == sorted(ENTRIES)
    assert len(VALID) >= 40 and sum(entry["bytes"] for entry in ENTRIES.values()) < 2_000_000


def test_the_streams_have_every_tool_grid_and_format():
    limits = {tool: most for tool, most in TOOL_LIMITS.items() if tool != "plugins"}  # which is never valid
    wanted = {f"{tool}={n}" for tool, most in limits.items() if most <= 4 for n in range(1, most + 1)}
    wanted |= {f"views={name}" for name in VIEW_STRUCTURES} | {f"matrix={name}" for name in MATRICES}
    wanted |= {f"grid={kind}" for kind in (*GRID_KINDS, "none")} | {f"picture={kind}" for kind in "IPB"}
    wanted |= {"qp=0", "qp=51", "qp=63", "references=7", "reordering"}
    features = {feature for entry in VALID for feature in entry["features"]}
    assert not wanted - features
    assert not set(limits) - {feature.partition("=")[0] for feature in features}
    assert {entry["chroma"] for entry in VALID} == set(CHROMA_SHIFTS)
    assert {entry["bit_depth"] for entry in VALID} == set(range(8, 17))


def test_the_streams_have_every_syntax_element_and_the_longest_codes():
    flags = measure_coverage.flags_of([SUITE / entry["file"] for entry in VALID])
    seen = measure_coverage.contexts_seen(flags)
    assert [name for name, rows in measure_coverage.ELEMENTS.items() if not seen[rows].any(0).all()] == []
    assert seen.any(axis=1).sum() >= 742
    assert {measure_coverage.longest_prefix(flags, name) for name in measure_coverage.GOLOMB_CODED} == {16}


def test_a_command_is_run_without_a_shell(small_suite, capsys):
    assert lftool.main(["conform", str(small_suite), "--decoder", shlex.join(map(str, REFERENCE))]) == 0
    assert capsys.readouterr().out == f"pass  {GOOD}\npass  {BAD}\n2 of 2 streams passed\n"


@pytest.mark.parametrize(
    ("code", "of_good", "of_bad"),
    [
        ("pass", "wrote no output", "accepted"),
        ("import sys; open(sys.argv[2], 'w')", "the output's MD5 is d41d8cd9", "accepted"),
        ("import sys; sys.exit('too hard')", "refused a valid stream: exit status 1: too hard", None),
        ("1 / 0", "crashed", "crashed"),
        ("import sys; sys.exit(139)", "crashed", "crashed"),
        ("import sys; open(sys.argv[1], 'w')", "wrote no output", "accepted"),
    ],
)
def test_a_wrong_decoder_fails(small_suite, code, of_good, of_bad):
    good, bad = check_conformance(small_suite, python(code))
    assert good.problem.startswith(of_good)
    assert bad.passed if of_bad is None else bad.problem.startswith(of_bad)
    assert all(result.passed for result in check_conformance(small_suite))  # the streams are unharmed


def test_a_hang_is_no_refusal(small_suite):
    (result,) = check_conformance(small_suite, python("import time; time.sleep(60)"), only=[BAD], timeout=0.1)
    assert result.problem == "did not end within 0.1 s"


def test_a_failure_sets_the_exit_code(small_suite, capsys):
    make_streams.save_manifest(small_suite / "manifest.json", [ENTRIES[GOOD] | {"md5": "0"}, ENTRIES[BAD]])
    assert lftool.main(["conform", str(small_suite / "manifest.json"), "--quiet"]) == 1
    out, err = capsys.readouterr()
    assert out.startswith(f"FAIL  {GOOD}") and BAD not in out and "1 of 2 streams failed" in err


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["--decoder", "lfdec {input}"], 2, "must have {output}"),
        (["--decoder", ""], 2, "must have {input}"),
        (["--decoder", "lfdec '{input}"], 2, "no closing quotation"),
        (["--decoder", "no-such-decoder {input} {output}"], 1, "not installed"),
        (["--only", "nothing*"], 2, "no stream's name matches"),
        (["--timeout", "5"], 2, "needs a decoder command"),
    ],
)
def test_a_bad_call_names_its_cause(small_suite, capsys, words, code, message):
    assert lftool.main(["conform", str(small_suite), *words]) == code
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("manifest.json", "[", "not a conformance manifest"),
        ("manifest.json", "[]", "not a conformance manifest"),
        ("manifest.json", '{"manifest_version": 1, "streams": [{}]}', "it lacks"),
        ("manifest.json", '{"manifest_version": 1, "streams": []}', "lists no streams"),
        ("manifest.json", '{"manifest_version": 2, "streams": [{}]}', "manifest version 2"),
        (f"streams/{BAD}.lfv", "spoilt", "its MD5 differs"),
    ],
)
def test_a_spoilt_suite_is_an_error(small_suite, capsys, file, content, message):
    (small_suite / file).write_text(content)
    assert lftool.main(["conform", str(small_suite)]) == 1
    assert message in capsys.readouterr().err


def test_the_generator_only_adds(small_suite):
    before = (small_suite / "manifest.json").read_text().splitlines()
    unlisted = shutil.copy(SUITE / ENTRIES[GOOD]["file"], small_suite / "streams" / "unlisted.lfv")
    recipes = [Recipe(name, "", lambda: b"other bytes") for name in (GOOD, BAD, "unlisted")]
    names = ["size-1x1", "random-crop-lens", "refuse-magic"]
    recipes += [recipe for recipe in make_streams.all_recipes() if recipe.name in names]
    assert make_streams.add_missing(small_suite, recipes) == ["unlisted", *names]
    assert make_streams.add_missing(small_suite, recipes) == []
    assert (small_suite / "manifest.json").read_text().splitlines()[:3] == [*before[:2], before[2] + ","]
    assert hashlib.md5(unlisted.read_bytes()).hexdigest() == ENTRIES[GOOD]["stream_md5"]
    assert [result.passed for result in check_conformance(small_suite)] == [True] * 6
    (small_suite / ENTRIES[GOOD]["file"]).unlink()
    with pytest.raises(SystemExit, match="released but missing"):
        make_streams.add_missing(small_suite, recipes)
