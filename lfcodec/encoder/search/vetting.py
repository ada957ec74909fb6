"""Checks a plug-in before it is compiled, and makes the copy that is.

Compiled code checks no addresses and cannot report an exception. So a plug-in may compute with numbers
and tuples, read the search's fields and call the probe, and all else is refused with its line. This
guards against mistakes, not malice: loading a plug-in runs its file as Python.
"""

import builtins
import sys
from itertools import pairwise
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lfcodec.encoder.search import patterns, ranking
from lfcodec.encoder.search.probe import Search
from lfcodec.jit import Kernel
from lfcodec.jit.definitions import helper_function
from lfcodec.jit.mistakes import KernelError, located
from lfcodec.jit.vetting import ALLOCATIONS, ATTRIBUTE_LOADS, Step, is_arithmetic, steps, undefined

MAX_TABLE = 1000  # Numba's limit for a tuple
NO_ALLOCATION = "a search cannot allocate lists, arrays or strings; use numbers, tuples and shortlist()"

_REFUSED_OPERATIONS = {
    ("STORE_ATTR", "DELETE_ATTR"): "the fields of a search are read-only; probe() keeps the best vector",
    ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR"): "tables are read-only in a search",
    ("STORE_GLOBAL", "DELETE_GLOBAL"): "a search cannot change a global variable",
    ("RAISE_VARARGS",): "a search cannot raise or assert; return instead",
    ("PUSH_EXC_INFO",): "a search cannot use try or with",
    ("IMPORT_NAME",): "import at the top of the file, not inside a search",
    ("YIELD_VALUE",): "a search cannot use generators; write a loop",
    ALLOCATIONS: NO_ALLOCATION,
}
_REFUSED_FIELDS = {
    "_matcher": "_matcher is private to the encoder; look at the reference through probe()",
    "shortlist": "read the shortlist with shortlisted(search, rank)",
    "shortlist_costs": "read the shortlist with shortlisted(search, rank)",
}


def vetted(function: Any, callers: tuple = ()) -> FunctionType:
    """A copy of the function that sees only what it names, as that is now, and checked in turn."""
    if function in callers:
        raise KernelError(f"{function.__name__} calls itself; a search cannot be recursive")
    scope: dict[str, Any] = {"__name__": function.__module__ or "plugin", "__builtins__": builtins}
    code, callers = function.__code__, (*callers, function)
    all_steps = list(steps(code))
    search_name = code.co_varnames[0] if len(callers) == 1 else "search"
    for before, step in pairwise(all_steps):
        with located(code.co_filename, step.line):
            _check_operation(step)
            _check_alias(before, step, search_name)
    for step in all_steps:
        if step.operation == "LOAD_GLOBAL":
            with located(code.co_filename, step.line):
                scope[step.argument] = _global(function, step.argument, step.attributes, callers)
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    closure = tuple(CellType(_captured(name, cell.cell_contents)) for name, cell in cells)
    # In kernels, min and max take just two arguments. Under other names they keep Python's meaning.
    aliases = {name: f"python_{name}" for name in ("min", "max") if scope.get(name) in (min, max)}
    scope |= {alias: scope[name] for name, alias in aliases.items()}
    names = tuple(aliases.get(name, name) for name in code.co_names)
    return FunctionType(code.replace(co_names=names), scope, None, None, closure)


def _check_operation(step: Step) -> None:
    for operations, reason in _REFUSED_OPERATIONS.items():
        if step.operation in operations:
            raise KernelError(reason)
    if step.operation in ATTRIBUTE_LOADS and step.argument in _REFUSED_FIELDS:
        raise KernelError(_REFUSED_FIELDS[step.argument])


def _check_alias(before: Step, step: Step, search_name: str) -> None:
    """On a path that skips the assignment, a second name for the search would be a null pointer."""
    is_search = before.operation.startswith(("LOAD_FAST", "LOAD_DEREF")) and before.argument == search_name
    if is_search and step.operation.startswith(("STORE_FAST", "STORE_DEREF")):
        raise KernelError(f"use {search_name} itself; it cannot be given a second name")


def _global(function: FunctionType, name: str, attributes: list[str], callers: tuple) -> Any:
    if name not in function.__globals__ and not hasattr(builtins, name):
        raise undefined(name, [*function.__code__.co_varnames, *function.__globals__])
    value = function.__globals__[name] if name in function.__globals__ else getattr(builtins, name)
    if isinstance(value, ModuleType):
        _check_module_member(value, name, attributes)
        return value
    if isinstance(value, Kernel) and _is_own_pattern(value):
        return ranking.shortlist if value is patterns.shortlist else value
    if helper := plain_function(value):
        return vetted(helper, callers)
    return value if is_arithmetic(value) else _constant(name, value)


def plain_function(value: Any) -> Any:
    """The Python function behind a value, whether bare or decorated for compiling; else None."""
    return value.function if isinstance(value, Kernel) else helper_function(value)


def _is_own_pattern(kernel: Kernel) -> bool:
    return kernel.symbol.startswith(f"{__package__}.") and kernel.parameters[:1] == [Search]


def _check_module_member(value: Any, name: str, attributes: list[str]) -> None:
    for attribute in attributes:
        if not isinstance(value, ModuleType):
            break
        module, name = value.__name__, f"{name}.{attribute}"
        if not hasattr(value, attribute):
            raise KernelError(f"{name} does not exist")
        value = getattr(value, attribute)
        is_importable = plain_function(value) or isinstance(value, tuple | list | np.ndarray)
        if is_importable and module.partition(".")[0] not in ("numpy", *sys.stdlib_module_names):
            raise KernelError(
                f"a search cannot use {name} by that name; write: from {module} import {attribute}"
            )
    if not (is_arithmetic(value) or _is_number(value)):
        raise KernelError(_unusable(name))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating | np.bool_)


def _captured(name: str, value: Any) -> Any:
    if callable(value) or isinstance(value, ModuleType):
        raise KernelError(
            f"{name} belongs to an enclosing function; define or import it at the top of the file"
        )
    return _constant(name, value)


def _constant(name: str, value: Any) -> Any:
    """Lists and arrays become nested tuples, because only a tuple's indices are checked."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or _is_number(value):
        return value
    if not isinstance(value, tuple | list | range):
        raise KernelError(_unusable(name))
    if len(value) > MAX_TABLE:
        raise KernelError(f"{name} has {len(value)} items; a table may have {MAX_TABLE}")
    return tuple(_constant(name, item) for item in value)


def _unusable(name: str) -> str:
    return (
        f"a search cannot use {name}; it may use numbers, tuples, math, lfcodec.search and its own "
        "functions; it cannot allocate, and can print only with LFCODEC_INTERPRET"
    )
