"""Finds what a kernel may not do before Numba sees it, so that the message can name the line and a remedy.

Compiled code has no Python behind it. Left alone, a `print` would hang and an `assert` would return early
without a word.
"""

import dis
import math
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import pairwise, takewhile
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from lfcodec.jit.definitions import Definition
from lfcodec.jit.mistakes import NO_ALLOCATION, KernelError, located
from lfcodec.jit.scope import Body, Members
from lfcodec.jit.simd import Primitive
from lfcodec.jit.types import Packed, Struct, is_a

ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
ALLOCATIONS = ("BUILD_LIST", "BUILD_SET", "BUILD_MAP", "BUILD_CONST_KEY_MAP", "BUILD_STRING")
MAX_TABLE_BYTES = 10**6  # Numba compiles in only the address of a larger one, which the next run lacks

_BUILTINS = (abs, bool, divmod, enumerate, float, int, len, max, min, pow, range, round, zip)
_ALLOCATORS = (list, dict, set, bytearray, np.array, np.arange, np.empty, np.zeros, np.ones, np.full)
_AS_PYTHON = "to run it as plain Python, set LFCODEC_INTERPRET={}"
_REFUSED_OPERATIONS = {
    ("RAISE_VARARGS",): f"a compiled kernel cannot assert or raise; return a value, or, {_AS_PYTHON}",
    ("STORE_GLOBAL", "DELETE_GLOBAL"): "a kernel cannot change a global variable; use a Struct's field",
    ("PUSH_EXC_INFO",): "a kernel cannot use try or with",
    ("IMPORT_NAME",): "import at the top of the file, not inside a kernel",
    ("YIELD_VALUE",): "a kernel cannot use generators; write a loop",
    ("KW_NAMES", "CALL_KW"): "a kernel passes arguments by position, not by name",
    ALLOCATIONS: NO_ALLOCATION,
}


class Step(NamedTuple):
    """One operation of Python's bytecode, with the attributes that are then taken from its result."""

    line: int
    operation: str
    argument: Any
    attributes: list[str]


def check_kernel(kernel: Definition, body: Body) -> None:
    for part in body.with_helpers():
        code = part.function.__code__
        for step in steps(code):
            with located(code.co_filename, step.line):
                _check_step(step, part, kernel.name)
    if kernel.result is not None:
        _check_every_path_returns(kernel)


def steps(code: CodeType, with_inner: bool = True) -> Iterator[Step]:
    """Each operation, those of inner functions too."""
    instructions = [found for found in dis.get_instructions(code) if found.opname != "EXTENDED_ARG"]
    line = code.co_firstlineno
    for index, instruction in enumerate(instructions):
        line = (instruction.positions and instruction.positions.lineno) or line
        loads = takewhile(lambda later: later.opname in ATTRIBUTE_LOADS, instructions[index + 1 :])
        *earlier, last = unfused(instruction.opname, instruction.argval)
        yield from (Step(line, *operation, []) for operation in earlier)
        yield Step(line, *last, [load.argval for load in loads])
        if with_inner and isinstance(instruction.argval, CodeType):
            yield from steps(instruction.argval)


def unfused(operation: str, argument: Any) -> list[tuple[str, Any]]:
    """Newer Pythons join two operations into one, such as STORE_FAST_LOAD_FAST."""
    if operation == "RETURN_CONST":
        return [("LOAD_CONST", argument), ("RETURN_VALUE", None)]
    if operation.count("_FAST") == 2:
        first, second, _ = operation.replace("_BORROW", "").split("_FAST")
        return [(f"{first}_FAST", argument[0]), (f"{second.lstrip('_')}_FAST", argument[1])]
    return [(operation, argument)]


def is_number(value: Any) -> bool:
    return type(value) in (int, float, bool) or isinstance(value, np.integer | np.floating | np.bool_)


def is_arithmetic(value: Any) -> bool:
    """Whether it is a function of numbers that compiled code has too."""
    if isinstance(value, np.ufunc) or getattr(value, "__self__", None) is math:
        return True
    return is_a(value, np.number) or any(value is function for function in _BUILTINS)


def undefined(name: str, known: list[str]) -> KernelError:
    guesses = get_close_matches(name, known, 1)
    return KernelError(
        f"the name {name!r} is not defined" + "".join(f"; did you mean {g!r}?" for g in guesses)
    )


def _check_step(step: Step, body: Body, kernel_name: str) -> None:
    for operations, cause in _REFUSED_OPERATIONS.items():
        if step.operation in operations:
            raise KernelError(cause.format(kernel_name))
    function, name = body.function, step.argument
    is_captured = step.operation == "LOAD_DEREF" and name in function.__code__.co_freevars
    if step.operation != "LOAD_GLOBAL" and not is_captured:
        return
    if name not in body.values:
        builtins = [builtin.__name__ for builtin in _BUILTINS]
        raise undefined(name, [*function.__code__.co_varnames, *function.__globals__, *builtins])
    value = body.values[name]
    for attribute in step.attributes:
        if isinstance(value, Members):
            name = f"{name}.{attribute}"
            if attribute not in value.values:
                raise KernelError(f"{name} does not exist")
            value = value.values[attribute]
    if value is print or value is breakpoint:
        raise KernelError(f"a compiled kernel cannot call {name}; {_AS_PYTHON.format(kernel_name)}")
    is_function = (
        isinstance(value, Definition | Body | Primitive) or is_a(value, Packed) or is_arithmetic(value)
    )
    if not is_function and not is_a(value, BaseException):  # the `raise` that follows has its own message
        _check_constant(name, value)


def _check_constant(name: str, value: Any) -> None:
    if isinstance(value, tuple):
        for item in value:
            _check_constant(f"an item of {name}", item)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        if value.nbytes > MAX_TABLE_BYTES:
            raise KernelError(f"{name} is too large for a table, at over 1 MB; pass it as an argument")
    elif isinstance(value, list):
        raise KernelError(f"{name} is a list, which a kernel cannot read; make it a tuple or a NumPy array")
    elif is_a(value, Struct) or any(value is allocator for allocator in _ALLOCATORS):
        raise KernelError(f"{name} makes a new object, and {NO_ALLOCATION}")
    elif not (value is None or is_number(value) or isinstance(value, Packed)):
        raise KernelError(
            f"a kernel cannot use {name}; it may use numbers, tuples, NumPy tables, Packed values, math, "
            "and other kernels and helpers"
        )


def _check_every_path_returns(kernel: Definition) -> None:
    for before, step in pairwise(steps(kernel.__code__, with_inner=False)):
        if (before.operation, before.argument, step.operation) == ("LOAD_CONST", None, "RETURN_VALUE"):
            cause = f"{kernel.name} is annotated with a result, but can end here without returning one"
            raise KernelError(cause, (kernel.place[0], step.line))
