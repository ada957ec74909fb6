"""The cache is reused, never stale, and tidy; and the package has no import circle."""

import ast
import errno
import os
import sys
from graphlib import TopologicalSorter
from pathlib import Path
from types import ModuleType

import pytest
from kernel_rig import PREAMBLE, run_program

from lfcodec import LfcodecWarning, jit
from lfcodec.cli.console import open_console
from lfcodec.jit import Kernel, cache, definitions

KEY = "ab" * 16


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: (tmp_path / "cache",))
    cache._warn_once.cache_clear()
    return tmp_path / "cache"


def test_a_warm_start_needs_no_numba_and_a_damaged_file_is_not_trusted(tmp_path):
    source = """
        import lfcodec.jit.machine
        lfcodec.jit.machine.llvm()
        sys.platform = sys.argv[1]
        @kernel
        def read(values: Ints, index: int) -> int:
            return values[index] + int(math.sqrt(index - 1))
        print(read(np.arange(4, dtype=np.int32), 2), "numba" in sys.modules)
    """

    def run(platform=sys.platform):
        return run_program(tmp_path, source, platform, cache_dir=tmp_path / "cache").stdout.split()

    assert run() == ["3", "True"]
    assert run() == run("darwin") == ["3", "False"]
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-20])
    assert run() == ["3", "True"]


def test_a_routine_that_only_numba_has_is_there_on_a_warm_start(tmp_path):
    source = "@kernel\ndef f(x: float) -> float: return math.gamma(x)\nprint(f(5))"
    for _ in range(2):
        assert run_program(tmp_path, source, cache_dir=tmp_path / "cache").stdout == "24.0\n"


SEEN = {
    "global": "K = {k}\ndef f() -> int: return K",
    "closure": "def make(k):\n def f() -> int: return k\n return f\nf = make({k})",
    "helper's closure": "def make(k): return inline(lambda: k)\ng = make({k})\ndef f() -> int: return g()",
    "helper in a closure": "def make(g):\n def f() -> int: return g()\n return f\nf = make(lambda: {k})",
    "module": "module.K = {k}\ndef f() -> int: return module.K",
    "inner module": "module.inner = type(module)('inner'); module.inner.K = {k}\n"
    "def f() -> int: return module.inner.K",
    "module's helper": "module.g = inline(lambda: {k})\ndef f() -> int: return module.g()",
    "inner function": "K = {k}\ndef f() -> int:\n g = lambda: K\n return g()",
    "table in a tuple": "T = (np.zeros(5000, int),); T[0][2500] = {k}\ndef f() -> int: return T[0][2500]",
    "strided table": "T = np.full((4, 4), {k})[:, 1]\ndef f() -> int: return T[2]",
    "named tuple": "from collections import namedtuple\nP = namedtuple('P', 'a b'[::{k} * 2 - 5])(3, 2)\n"
    "def f() -> int: return P.a",
    "packed": "class P(Packed):\n x: int\nK = P({k})\ndef f() -> int: return K.x",
    "function of math": "g = (math.floor, math.ceil)[{k} - 2]\ndef f() -> int: return g(2.5)",
    "jitted helper": "import numba\n@numba.njit\ndef g(): return {k}\ndef f() -> int: return g()",
}


@pytest.mark.parametrize("source", SEEN.values(), ids=SEEN)
def test_all_that_a_kernel_sees_is_hashed(source, folder, monkeypatch):
    """Each version gets the same symbol, as in a new process, and is compiled but not linked."""

    def object_code(k):
        monkeypatch.setattr(definitions, "_symbol_uses", definitions.Counter())
        names = {"module": ModuleType("module")}
        exec(PREAMBLE + source.format(k=k), names)
        kernel, bodies = Kernel(names["f"]), {}
        kernel._gather(bodies)
        return kernel._object_code(bodies[kernel])

    first, second, again = map(object_code, (2, 3, 2))
    assert first == again != second
    assert len(list(folder.iterdir())) == 2


def test_a_new_kernel_sees_a_helpers_constant_as_it_is_now(folder):
    names = {}
    exec(f"{PREAMBLE}@inline\ndef g(): return K", names)
    for k in (2, 3):
        exec(f"K = {k}\n@kernel\ndef f() -> int: return g()", names)
        assert names["f"]() == k


def test_a_failed_write_leaves_nothing_and_names_the_remedy(folder, monkeypatch):
    def fill_the_disk(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.warns(LfcodecWarning, match="No space left.*every run.*LFCODEC_CACHE_DIR") as caught:
        cache.write(KEY, b"code")
        cache.write(KEY, b"code")
    assert len(caught) == 1 and list(folder.iterdir()) == []


def test_only_old_drafts_are_removed(folder):
    folder.mkdir()
    old, foreign, fresh = (folder / name for name in (f"{KEY}.01.tmp", "notes.1.tmp", f"{KEY}.02.tmp"))
    for path in (old, foreign, fresh):
        path.touch()
    for path in (old, foreign):
        os.utime(path, (0, 0))
    cache.write(KEY, b"code")
    assert set(folder.iterdir()) == {foreign, fresh, folder / KEY}


@pytest.mark.filterwarnings("ignore::lfcodec.LfcodecWarning")
@pytest.mark.parametrize("is_writable", [True, False])
def test_the_commands_promise_a_faster_second_run_only_with_a_cache(folder, capsys, is_writable):
    if not is_writable:
        folder.touch()
    with open_console("lfenc", quiet=False):
        assert Kernel(lambda: None)() is None
    said = capsys.readouterr().err
    assert "compiling" in said and ("only the first run" in said) == is_writable


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_a_compile_can_compile(tmp_path):
    source = """
        import os, signal, threading
        @kernel
        def one() -> int: return 1
        @kernel
        def two() -> int: return 2
        compiling = threading.Event()
        set_compile_listener(compiling.set)
        threading.Thread(target=one).start()
        compiling.wait()
        if os.fork() == 0:
            signal.alarm(300)
            os._exit(one() + two())
        print(os.waitstatus_to_exitcode(os.wait()[1]), two())
    """
    assert run_program(tmp_path, source, cache_dir=tmp_path / "cache").stdout.split() == ["3", "2"]


def test_the_package_has_no_import_circle():
    root, imports = Path(jit.__file__).parent, {}
    for path in root.rglob("[a-z]*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        name = ".".join(["lfcodec.jit", *path.relative_to(root).with_suffix("").parts])
        imports[name] = {node.module for node in nodes}
        imports[name] |= {f"{node.module}.{alias.name}" for node in nodes for alias in node.names}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("lfcodec.jit.backend.compiler") < order.index("lfcodec.jit.kernel")
