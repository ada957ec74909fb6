"""A user's motion search works, or is refused in one line that says where and why."""

import sys
from pathlib import Path

import pytest
from search_rig import Rig

from lfcodec import ConfigError, LensGrid
from lfcodec.encoder import search as searches
from lfcodec.encoder.search import find_search
from lfcodec.jit import Kernel
from lfcodec.search import probe, register_search

GRID = LensGrid(23, kind="hex-rows")
EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'my_search.py'}:nearby_lenses"
PREAMBLE = """\
import math, random
import numpy as np
import lfcodec.search
from lfcodec.search import *
from lfcodec.jit.simd import call_address
PAIRS, ARRAY, LIST = ((1, 1), (30, -40)), np.array([[1, 1], [30, -40]]), [30, -40]
def helper(search, x):
    return probe(search, x, -40)
def peek(search):
    return search._matcher.points
def mistyped(search):
    return search.pich
def f(search):
"""
BODY_LINE = PREAMBLE.count("\n") + 1


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(searches, "_registered", {})


@pytest.fixture
def plugin(tmp_path):
    def write(body):
        (tmp_path / "mine.py").write_text(f"{PREAMBLE}    {body}\n")
        return f"{tmp_path / 'mine.py'}:f"

    return write


def found(name):
    return Rig(GRID).plant(30, -40).run(name)


def refusal(name):
    with pytest.raises(ConfigError) as caught:
        find_search(name)
    message = str(caught.value)
    assert "\n" not in message and len(message) < 500
    return message


@pytest.mark.parametrize(
    "body",
    [
        "helper(search, 30)",
        "probe(search, math.sqrt(search.range * 14.1), -round(math.hypot(search.pitch, 33)))",
        "probe(search, np.floor(search.pitch + 7.5), max(-50, -60, 24 - search.range))",
        "for x, y in PAIRS: probe(search, x, y)",
        "for i in range(len(ARRAY)): probe(search, ARRAY[i][0], ARRAY[i][1])",
        "probe(search, LIST[0], LIST[1])",
        "for i in range(search.range): last = 30\n    probe(search, last, -40)",
        "if probe(search, 99, 0) == lfcodec.search.REJECTED: helper(search, 30)",
        "inner = lambda x: probe(search, x, -40); inner(30)",
        "descend(search, 28, -39, probe(search, 28, -39))",
        "shortlist(search, 29, -40, 3); best = shortlisted(search, 0); diamond(search, best.x, best.y, 1)",
    ],
)
def test_what_a_plugin_may_do(plugin, body):
    assert found(plugin(body)) == (30, -40)


@pytest.mark.parametrize(
    "wild",
    [
        "probe(search, 2**40, -(2**40)); probe(search, 65536 + 30, -40); probe(search, math.inf, 1e300)",
        "diamond(search, 2**62, 0, 2**62); descend(search, -(2**63), 2**40, REJECTED)",
        "shortlist(search, 1, 1, -5); shortlist(search, 2, 2, 0); shortlist(search, 3, 3, 2**40)",
        "probe(search, shortlisted(search, 2**40).x, shortlisted(search, -(2**40)).y)",
        "probe(search, 1 // (search.x - search.y), 1 % (search.x - search.y))",
        "probe(search, ARRAY[search.x << 30][0], PAIRS[-search.x][1])",
    ],
)
def test_wild_numbers_do_no_harm(plugin, wild):
    assert found(plugin(f"helper(search, 30); {wild}")) == (30, -40)


@pytest.mark.parametrize(
    "body, cause, line",
    [
        ("lfcodec.search.probe(search, 1, 1)", "from lfcodec.search import probe", BODY_LINE),
        ("raise ValueError('no')", "cannot raise", BODY_LINE),
        ("costs = np.zeros(8)", "np.zeros", BODY_LINE),
        ("costs = [search.x]", "cannot allocate", BODY_LINE),
        ("search.best_x = 2**40", "read-only", BODY_LINE),
        ("search.options.mcpns_k = 0", "read-only", BODY_LINE),
        ("ARRAY[0] = 1", "read-only", BODY_LINE),
        ("search.shortlist[2**40]", "shortlisted(", BODY_LINE),
        ("search._matcher.best_cost", "_matcher is private", BODY_LINE),
        ("peek(search)", "_matcher is private", 10),
        ("getattr(search, '_matcher')", "getattr", BODY_LINE),
        ("call_address(1, search)", "call_address", BODY_LINE),
        ("print(search.x)", "print", BODY_LINE),
        ("probe(search, random.randint(0, 9), 0)", "random.randint", BODY_LINE),
        ("if search.x < 0: other = search\n    probe(other, 1, 1)", "second name", BODY_LINE),
        ("if search.x < 0: x = 1; other = search; x += 1\n    probe(other, 1, 1)", "second name", BODY_LINE),
        (
            "if search.x < 0: o = search.options\n    probe(search, o.mcpns_k, 1)",
            "o may be used",
            BODY_LINE + 1,
        ),
        ("if search.x < 0: t = (search, 1)\n    probe(t[0], 1, 1)", "t may be used before", BODY_LINE + 1),
        ("f(search)", "recursive", BODY_LINE),
        ("prob(search, 0, 0)", "'prob' is not defined", BODY_LINE),
        ("mistyped(search)", "no field pich", 12),
        ("probe(search, 1)", "probe(Search, int)", BODY_LINE),
        ("probe(search, ARRAY[1, 0], 0)", "TABLE[i][j]", BODY_LINE),
        ("return 1, 2", "returns nothing", BODY_LINE),
        ("probe(search, 1", "SyntaxError", BODY_LINE),
        ("pass\nimport absent_package", "absent_package", BODY_LINE + 1),
        ("pass\nraise SystemExit(3)", "SystemExit", BODY_LINE + 1),
    ],
)
def test_what_is_refused(plugin, body, cause, line):
    message = refusal(plugin(body))
    assert cause in message and f"mine.py, line {line}:" in message


def test_bad_names(plugin):
    file = plugin("pass").removesuffix(":f")
    assert "mcpns" in refusal("nonsense")
    assert "no motion search 'probe'" in refusal("probe")
    assert "FILE.py:FUNCTION" in refusal(file)
    assert "FILE.py:FUNCTION" in refusal(r"C:\searches\mine.py")
    assert r"cannot read the motion search Q:\absent\mine.py" in refusal(r"Q:\absent\mine.py:f")
    assert "it defines helper, peek, mistyped, f" in refusal(f"{file}:g")
    assert "one argument" in refusal(f"{file}:helper")
    assert "plain function" in refusal(f"{file}:LIST")
    assert "No module named 'absent_package'" in refusal("absent_package:f")


def test_a_module_in_the_working_folder_with_a_helper_beside_it(tmp_path, monkeypatch):
    (tmp_path / "search_steps.py").write_text("X = 30\n")
    (tmp_path / "search_of_mine.py").write_text(
        f"from search_steps import X\n{PREAMBLE}    helper(search, X)"
    )
    monkeypatch.chdir(tmp_path)
    before = list(sys.path)
    assert found("search_of_mine:f") == found("search_of_mine.py:f") == (30, -40)
    assert sys.path == before


def test_names_need_not_be_ascii(tmp_path):
    source = f"{PREAMBLE}    pass\ndef 一步(search): helper(search, 30)\ndef búsqueda(search): 一步(search)\n"
    (tmp_path / "größe.py").write_text(source, "utf-8")
    assert found(f"{tmp_path / 'größe.py'}:búsqueda") == (30, -40)


def test_a_file_is_compiled_again_only_when_it_changes(plugin):
    name = plugin("helper(search, 29)")
    assert find_search(name) is find_search(name)
    assert found(name) == (29, -40)
    assert found(plugin("helper(search, 30)")) == (30, -40)


def aiming_at(x):
    def aim(search):
        probe(search, x, -40)

    return aim


def test_registering():
    for x in (29, 30):
        register_search("mine", aiming_at(x))
        assert found("mine") == (x, -40)
    for name, function in (
        ("tz", aiming_at(1)),
        ("a:b", aiming_at(1)),
        ("mine", print),
        ("mine", aiming_at(id)),
    ):
        with pytest.raises(ConfigError):
            register_search(name, function)
    assert found("mine") == (30, -40)


def test_the_example():
    assert Rig(GRID).plant(48, 1).run(EXAMPLE) == (48, 1)
    assert Rig(None).plant(3, 1, slope=8).run(EXAMPLE) == (3, 1)


@pytest.mark.parametrize("name", ["full", "tz", "mcp", "mtzs", "mtss", "mcpns"])
def test_a_copy_of_a_built_in_search_is_a_plugin(name, tmp_path):
    (tmp_path / "copy.py").write_text(
        (Path(searches.__file__).parent / f"{name}.py").read_text("utf-8"), "utf-8"
    )
    copy, original = Rig(GRID).plant(48, 1), Rig(GRID).plant(48, 1)
    assert copy.run(f"{tmp_path / 'copy.py'}:{name}") == original.run(name)
    assert copy.points == original.points


def test_only_the_plugin_is_compiled(plugin, monkeypatch):
    found("tz")
    compiled, compile_kernel = [], Kernel._compile
    monkeypatch.setattr(Kernel, "_compile", lambda *a: compiled.append(a[0]) or compile_kernel(*a))
    assert compiled == [] and [find_search(plugin("star_refinement(search, 8)"))] == compiled
