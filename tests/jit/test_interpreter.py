"""LFCODEC_INTERPRET: kernels as plain Python give the same bits, and can be debugged."""

import re
from pathlib import Path

import pytest
from kernel_rig import PREAMBLE, run_program, run_python

from lfcodec.jit import simd
from lfcodec.jit.interpreter import vectors

ROOT = Path(__file__).parents[2]


def test_every_primitive_has_a_twin():
    names = {name for name, value in vars(simd).items() if isinstance(value, simd.Primitive)}
    assert names - set(vars(vectors)) == {"call_address"}


@pytest.mark.parametrize("chosen", ["1", "factorial,truncated,count_up,lane_tour", "doubled,call_twice"])
def test_the_kernel_tests_pass(chosen):
    words = "-m", "pytest", "-q", "-p", "no:cacheprovider", Path(__file__).with_name("test_jit.py")
    done = run_python(*words, interpret=chosen)
    assert done.returncode == 0 and "LFCODEC_INTERPRET" not in done.stderr, done.stdout + done.stderr


def test_conformance_streams_decode_without_a_compiler(tmp_path):
    names = (
        "size-7x5 size-70x1 crop-lens-tree crop-views extreme-shading-flat random-lossless-422 lens-offset"
    )
    source = """
        sys.modules["numba"] = sys.modules["llvmlite"] = None
        from lfcodec.research import check_conformance
        print(*[result.problem for result in check_conformance(sys.argv[1], only=sys.argv[2:])])
    """
    done = run_program(tmp_path, source, ROOT / "conformance", *names.split(), interpret=1)
    assert done.stdout.split() == ["None"] * len(names.split()), done.stderr


ENCODE = """
    from lfcodec import EncoderConfig, LensGrid, VideoFormat, encode
    from lfcodec.lightfield.simulator import synthesize
    lenses, hexagons = LensGrid(4), LensGrid(4.3, kind="hex-rows")
    for grid, settings in ((lenses, {}), (hexagons, {}), (lenses, {"lossless": True})):
        frames = list(synthesize(VideoFormat(16, 8), grid, 2))
        print(encode(frames, EncoderConfig(grid=grid, preset="fast", qp=22, **settings)).hex())
"""


def test_the_encoder_writes_the_same_bytes(tmp_path):
    choices = ("0", "1", "decide_ctu,tz,reconstruct_block,forward_transform")
    compiled, interpreted, mixed = (run_program(tmp_path, ENCODE, interpret=chosen) for chosen in choices)
    assert len(compiled.stdout.split()) == 3, compiled.stderr
    assert interpreted.stdout == compiled.stdout, interpreted.stderr
    assert mixed.stdout == compiled.stdout and "LFCODEC_INTERPRET" not in mixed.stderr, mixed.stderr


NESTED = """
class State(Struct):
    finished: int
@kernel
def inner(values: Ints, index: int) -> int:
    print("index", index)
    return values[index]  # at fault
@kernel
def outer(state: State, values: Ints, index: int) -> int:
    result = inner(values.at(0, 1), index)
    state.finished += 1
    return result
state, values = State(), np.arange(4, dtype=np.int32)
"""


@pytest.mark.parametrize("chosen", ["1", "inner"])
def test_print_works_and_a_bad_index_raises_at_its_line_and_stops_the_caller(tmp_path, chosen):
    calls = """
import traceback
for index in (2, 3, -1, -2):
    try:
        print(outer(state, values, index), state.finished)
    except IndexError as error:
        print([frame.line for frame in traceback.extract_tb(error.__traceback__) if frame.name == "inner"])
"""
    done = run_program(tmp_path, NESTED + calls, interpret=chosen)
    fault = "['return values[index]  # at fault']"
    assert done.stdout.splitlines() == [
        "index 2",
        "3 1",
        "index 3",
        fault,
        "index -1",
        "0 2",
        "index -2",
        fault,
    ]


@pytest.mark.parametrize("chosen", ["1", "__main__.inner"])
def test_pdb_stops_in_a_kernel(tmp_path, chosen):
    (tmp_path / "main.py").write_text(f"{PREAMBLE}{NESTED}breakpoint()\nouter(state, values, 2)\n")
    commands = "break inner\ncontinue\np index, values[-1:3].tolist()\np state\nquit\n"
    done = run_python(tmp_path / "main.py", input=commands, interpret=chosen)
    assert re.search(r"main.py\(\d+\)inner\(\)", done.stdout) and "(2, [0, 1, 2, 3])" in done.stdout
    assert done.returncode in (0, 1)


def test_a_name_that_matches_nothing_is_reported(tmp_path):
    done = run_program(tmp_path, f"{NESTED}outer(state, values, 0)", interpret="inner, outter")
    assert done.stderr.endswith("names outter, but this run used no such kernel; did you mean outer?\n")


def test_an_interpreted_plugin_may_print(tmp_path):
    source = """
        from lfcodec import EncoderConfig, VideoFormat, encode
        from lfcodec.search import probe, register_search
        from lfcodec.frame import Frame
        def mine(search):
            print("cost", min(probe(search, 1, 0), probe(search, 0, 1), 1 << 50))
        register_search("mine", mine)
        planes = np.random.default_rng(0).integers(0, 256, (2, 1, 16, 16), np.uint8)
        frames = [Frame(tuple(plane), VideoFormat(16, 16, "400")) for plane in planes]
        encode(frames, EncoderConfig(tools="plain", preset="fast", me="mine"))
    """
    done = run_program(tmp_path, source, interpret="mine")
    assert re.match(r"cost \d+\n", done.stdout) and done.returncode == 0, done.stderr
