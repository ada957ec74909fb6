"""A mistake in a kernel gets its file, its line and a remedy, in a few lines."""

import runpy
import traceback

import numpy as np
import pytest
from kernel_rig import PREAMBLE, run_program

from lfcodec.jit import KernelError
from lfcodec.jit.vetting import unfused

DEFINITIONS = """\
class Point(Struct):
    x: int
class Broken(Struct):
    items: list
class Settings:
    size = 3
LIST, TABLE, HUGE = [1, 2], np.arange(4), np.zeros(200_000)
@inline
def mistyped(point):
    return point.z  # in the helper
@inline
def endless(n):  # recursive
    return endless(n)
@inline
def scaled(n, factor=2):
    return n * factor
@kernel
def twice(n: int) -> int:
    return 2 * n
"""
USUAL = "(plane: Ints, width: int, point: Point) -> None"


def refusal(folder, signature, body):
    path = folder / "mine.py"
    call = "f(np.zeros(8, np.int32), 8, Point())"
    path.write_text(f"{PREAMBLE}{DEFINITIONS}@kernel  # the kernel\ndef f{signature}:\n    {body}\n{call}\n")
    with pytest.raises(KernelError) as caught:
        runpy.run_path(str(path))
    assert len([frame for frame in traceback.extract_tb(caught.tb) if "lfcodec" in frame.filename]) < 5
    message, source_line = str(caught.value).split("\n")
    file, line = caught.value.place
    assert message.startswith(f"{path}, line {line}: ") and len(caught.value.cause) < 200
    return message, source_line.strip()


@pytest.mark.parametrize(
    "body, cause",
    [
        ("plane[0] = widht", "'widht' is not defined; did you mean 'width'?"),
        ("plane[0] = twise(1)", "did you mean 'twice'?"),
        ("plane[0] = point.y", "Point has no attribute y"),
        ("point.y = 1", "Point has no field y"),
        ("plane[0] = math.sqr(2)", "math.sqr does not exist"),
        ("plane[0] = plane.shape[0]", "a Cursor has no shape"),
        ("costs = [width, 1]", "cannot allocate"),
        ("costs = np.zeros(8)", "np.zeros makes a new object"),
        ("other = Point()", "Point makes a new object"),
        ("plane[0] = LIST[0]", "make it a tuple or a NumPy array"),
        ("plane[0] = HUGE[width]", "too large for a table"),
        ("plane[0] = Settings.size", "cannot use Settings"),
        ("TABLE[0] = 1", "read-only"),
        ("assert width > 0", "LFCODEC_INTERPRET=f"),
        ("raise ValueError('no')", "cannot assert or raise"),
        ("print(f'{width} wide')", "cannot call print; to run it as plain Python, set LFCODEC_INTERPRET=f"),
        ("breakpoint()", "LFCODEC_INTERPRET=f"),
        ("twice(n=1)", "by position"),
        ("twice(plane)", "twice(Cursor[int32]) has the wrong number or types"),
        ("scaled(width)", "scaled(int64) has the wrong number or types"),
        ("plane[0] = width[0]", "annotate an array as"),
        ("return width", "annotate its result"),
    ],
)
def test_a_mistake_in_the_body(tmp_path, body, cause):
    message, source_line = refusal(tmp_path, USUAL, body)
    assert cause in message and source_line == body


@pytest.mark.parametrize(
    "signature, body, cause, where",
    [
        ("(plane: Ints, width, point: Point)", "pass", "width has no annotation; use int,", "the kernel"),
        ("(plane: np.ndarray)", "pass", "plane cannot be ndarray; use", "the kernel"),
        ("(plane: Cursor)", "pass", "plane cannot be Cursor", "the kernel"),
        ("(plane: 'Intz')", "pass", "'Intz' is not defined", "the kernel"),
        ("(broken: Broken)", "pass", "the field Broken.items cannot be list", "the kernel"),
        ("(width: int = 3)", "pass", "no defaults", "the kernel"),
        ("() -> tuple[int, int]", "return 1, 2", "cannot return tuple[int, int]", "the kernel"),
        (USUAL.replace("None", "int"), "if width: return 1", "without returning", "if width"),
        (USUAL.replace("None", "int"), "return point", "returns Point, but is annotated", "return point"),
        (USUAL, "plane[0] = (TABLE + 1)[0]", "cannot allocate", "the kernel"),
        (USUAL, "mistyped(point)", "Point has no attribute z", "in the helper"),
        (USUAL, "endless(1)", "only a @kernel can be recursive", "@inline"),
    ],
)
def test_a_mistake_elsewhere(tmp_path, signature, body, cause, where):
    message, source_line = refusal(tmp_path, signature, body)
    assert cause in message and where in source_line


def test_a_kernel_runs_once_its_missing_name_is_defined():
    names = {}
    exec(f"{PREAMBLE}@kernel\ndef f() -> int: return LATE[1]", names)
    with pytest.raises(KernelError, match="'LATE' is not defined"):
        names["f"]()
    names["LATE"] = np.array([3, 4])
    assert names["f"]() == 4


def test_fused_operations_are_split():
    assert unfused("STORE_FAST_LOAD_FAST", ("a", "b")) == [("STORE_FAST", "a"), ("LOAD_FAST", "b")]
    both = unfused("LOAD_FAST_BORROW_LOAD_FAST_BORROW", ("a", "b"))
    assert both == [("LOAD_FAST", "a"), ("LOAD_FAST", "b")]


def test_bounds_checking_names_the_first_kernel_at_fault(tmp_path):
    source = """
        @inline
        def item(values, index):
            return values[index]
        @kernel
        def inner(values: Ints, index: int) -> int:
            return item(values, index)
        @kernel
        def outer(values: Ints, first: int, second: int) -> int:
            return inner(values, first) + item(values, second)
        for indices in ((3, 0), (4, 0), (0, -1), (4, 4), (1, 1)):
            try:
                print(outer(np.arange(4, dtype=np.int32), *indices))
            except IndexError as error:
                print(str(error).split()[0])
    """
    printed = run_program(tmp_path, source, boundscheck=1).stdout.split()
    assert printed == ["3", "__main__.inner", "__main__.outer", "__main__.inner", "2"]
