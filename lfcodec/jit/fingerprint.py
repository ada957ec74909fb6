"""A hash of everything that decides a kernel's machine code, so that the cache is never stale.

It covers the function, the constants, tables and inline helpers that it names, the layout of its
Structs, the signatures of the kernels that it calls, this package, LLVM and the processor.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from lfcodec.jit import machine
from lfcodec.jit.kernel import Inline, Kernel
from lfcodec.jit.simd import Primitive
from lfcodec.jit.types import CursorOf, Packed, Struct, is_a


def named_globals(function: Any) -> dict[str, Any]:
    scope = function.__globals__
    return {name: scope[name] for name in function.__code__.co_names if name in scope}


def helper_function(value: Any) -> Callable | None:
    """The function behind a value that is compiled into its caller; plug-ins may use plain ones."""
    if isinstance(value, Inline):
        return value.function
    return value if isinstance(value, FunctionType) else getattr(value, "py_func", None)


def called_kernels(function: Callable, seen: frozenset = frozenset()) -> list[Kernel]:
    found = []
    for value in named_globals(function).values():
        if isinstance(value, Kernel):
            found.append(value)
        elif (helper := helper_function(value)) and helper not in seen:
            found += called_kernels(helper, seen | {helper})
    return found


def of_kernel(kernel: Kernel) -> str:
    return _digest(_toolchain(), _describe(kernel), _of_function(kernel.function))


@cache
def _toolchain() -> str:
    import llvmlite

    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    return _digest(sources, llvmlite.__version__, sys.version, machine.processor(), machine.BOUNDS_CHECKED)


@cache
def _of_function(function: Any) -> str:
    code = function.__code__
    named = {name: _describe(value) for name, value in named_globals(function).items()}
    return _digest(code.co_code, code.co_consts, code.co_names, code.co_argcount, named)


@cache
def _of_class(cls: Any) -> str:
    fields = cls.names if is_a(cls, Packed) else {name: _describe(kind) for name, kind in cls.kinds.items()}
    return _digest(cls.__name__, fields)


def _describe(value: Any) -> Any:
    if isinstance(value, Kernel):
        return value.symbol, [_describe(kind) for kind in (value.result, *value.parameters)]
    if isinstance(value, Inline | FunctionType):
        return _of_function(helper_function(value))
    if isinstance(value, Primitive):
        return value.name
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, CursorOf):
        return _describe(value.element), value.length
    if is_a(value, Struct) or is_a(value, Packed):
        return _of_class(value)
    return value.char if isinstance(value, np.dtype) else repr(value)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
