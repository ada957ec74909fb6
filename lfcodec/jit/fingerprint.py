"""A hash of everything that decides a kernel's machine code, so that the cache is never stale.

It covers the kernel's `Body`, the layout of its Structs, the signatures of the kernels that it calls, the
compiler and the processor. A value that cannot be hashed never reaches the cache: `vetting` refuses it.
"""

import hashlib
import os
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from lfcodec.jit import machine, modes
from lfcodec.jit.definitions import Definition
from lfcodec.jit.scope import Body, Members
from lfcodec.jit.simd import Primitive
from lfcodec.jit.types import CursorOf, Packed, Struct, is_a

# The files of this package that shape machine code. Editing any other compiles nothing.
_COMPILER_FILES = ("backend/*.py", "machine.py", "scope.py", "simd.py", "types.py")
_NUMBA_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO", "NUMBA_OPT")


def of_kernel(kernel: Definition, body: Body) -> str:
    return _digest(_toolchain(), _describe(kernel), of_body(body))


def of_body(body: Body) -> str:
    return _digest(_of_code(body.function.__code__), _describe_each(body.values))


@cache
def _toolchain() -> str:
    import llvmlite

    folder = Path(__file__).parent
    sources = [path.read_bytes() for pattern in _COMPILER_FILES for path in sorted(folder.glob(pattern))]
    versions = sys.version, np.__version__, llvmlite.__version__, _numba_version()
    settings = modes.BOUNDS_CHECKED, modes.CURSOR_WORDS, [os.environ.get(name) for name in _NUMBA_SETTINGS]
    return _digest(sources, versions, settings, machine.llvm().get_process_triple(), machine.processor())


def _numba_version() -> bytes | str:
    """Importing Numba, or even `importlib.metadata`, would slow every start."""
    try:
        return Path(find_spec("numba").origin).with_name("_version.py").read_bytes()  # type: ignore
    except (AttributeError, OSError):
        import numba

        return numba.__version__


def _of_code(code: CodeType) -> tuple:
    constants = [_describe(constant) for constant in code.co_consts]
    return code.co_code, constants, code.co_names, code.co_freevars, code.co_argcount, code.co_flags


@cache
def _of_class(cls: Any) -> str:
    return _digest(cls.__name__, cls.names if is_a(cls, Packed) else _describe_each(cls.kinds))


def _describe_each(values: dict[str, Any]) -> dict[str, Any]:
    return {name: _describe(value) for name, value in values.items()}


def _describe(value: Any) -> Any:
    if value is None or type(value) in (int, float, bool, complex, str, bytes, frozenset):
        return repr(value)
    if isinstance(value, Definition):
        return value.symbol, _describe((value.result, *value.parameters))
    if isinstance(value, Body):
        return of_body(value)
    if isinstance(value, Primitive):
        return "primitive", value.name
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_describe(item) for item in value]
    if isinstance(value, np.dtype):
        return value.str if value.names is None else repr(value)
    if isinstance(value, np.ndarray | np.generic):
        contents = hashlib.sha256(value.tobytes()).hexdigest()
        return type(value).__name__, _describe(value.dtype), value.shape, contents
    if isinstance(value, CursorOf):
        return _describe(value.element), value.length
    if is_a(value, Struct) or is_a(value, Packed):
        return _of_class(value)
    if isinstance(value, Packed):
        return _describe(type(value)), value.to_word()
    if isinstance(value, Members):
        return _describe_each(value.values)
    if isinstance(value, CodeType):
        return _of_code(value)
    # Such as `range` or `math.sqrt`, whose meaning the versions fix.
    return type(value).__name__, getattr(value, "__module__", None), getattr(value, "__name__", None)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
