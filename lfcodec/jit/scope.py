"""All that a function can see: its globals, its closure, and the members of modules that it names.

They are copied once, into a `Body`. The hash, the compiler and the interpreter read only that copy, so
machine code cannot depend on anything that its hash lacks.
"""

import builtins
import dis
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lfcodec.jit.definitions import Definition, helper_function
from lfcodec.jit.mistakes import KernelError

_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


@dataclass(eq=False)
class Members:
    """The part of a module that a function may use."""

    name: str
    values: dict[str, Any]


@dataclass(eq=False)
class Body:
    """A function, and the value of each name that it takes from outside. A helper's value is its Body."""

    function: FunctionType
    values: dict[str, Any]

    def with_helpers(self) -> Iterator["Body"]:
        yield self
        for value in _flattened(self.values):
            if isinstance(value, Body):
                yield from value.with_helpers()

    def called_kernels(self) -> list[Any]:
        values = [value for body in self.with_helpers() for value in _flattened(body.values)]
        return [value for value in values if isinstance(value, Definition)]

    def rebuilt(self, translate: Callable[[Any], Any], instead: dict[str, Any]) -> FunctionType:
        """The same code, seeing `translate(value)` for each value, and `instead` for some builtins."""
        function, code = self.function, self.function.__code__
        values = {name: _translated(value, translate) for name, value in self.values.items()}
        cells = tuple(
            CellType(values.pop(name)) if name in values else CellType() for name in code.co_freevars
        )
        own = {name: value for name, value in instead.items() if values.get(name) is getattr(builtins, name)}
        return FunctionType(code, function.__globals__ | values | own, function.__name__, None, cells)


def body_of(function: Any, callers: tuple = ()) -> Body:
    """The function with its values as they are now. A name that is not defined is left out."""
    code = function.__code__
    if function in callers:
        cause = f"{function.__name__} calls itself, and only a @kernel can be recursive"
        raise KernelError(cause, (code.co_filename, code.co_firstlineno))
    global_names, all_names = _names(code)
    values = {
        name: scope[name]
        for scope in (function.__builtins__, function.__globals__)
        for name in global_names
        if name in scope
    }
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the enclosing function has not assigned it
            values[name] = cell.cell_contents
    callers = (*callers, function)
    return Body(function, {name: _copied(value, all_names, callers) for name, value in values.items()})


def _copied(value: Any, names: tuple[str, ...], parents: tuple) -> Any:
    if isinstance(value, np.ndarray):
        return np.array(value, order="C")
    if isinstance(value, tuple):
        return _with_items(value, [_copied(item, names, parents) for item in value])
    if isinstance(value, ModuleType):
        members = {
            name: getattr(value, name) for name in names if value not in parents and hasattr(value, name)
        }
        parents = (*parents, value)
        return Members(
            value.__name__, {name: _copied(item, names, parents) for name, item in members.items()}
        )
    if helper := helper_function(value):
        return body_of(helper, tuple(parent for parent in parents if isinstance(parent, FunctionType)))
    return value


def _translated(value: Any, translate: Callable[[Any], Any]) -> Any:
    if isinstance(value, tuple):
        return _with_items(value, [_translated(item, translate) for item in value])
    if isinstance(value, Members):
        module = ModuleType(value.name)
        vars(module).update({name: _translated(member, translate) for name, member in value.values.items()})
        return module
    return translate(value)


def _with_items(original: Any, items: list) -> tuple:
    return original._make(items) if hasattr(original, "_make") else tuple(items)  # a named tuple stays one


def _flattened(values: dict[str, Any]) -> Iterator[Any]:
    for value in values.values():
        if isinstance(value, Members):
            yield from _flattened(value.values)
        else:
            yield value


@cache
def _names(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that the code and its inner functions load, and all their names, attributes included.

    Every start needs this for every kernel, and `dis` would take a tenth of a second.
    """
    loaded, names, high_bits = [], list(code.co_names), 0
    for operation, argument in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _LOAD_GLOBAL:
            loaded.append(code.co_names[(high_bits | argument) >> 1])
        high_bits = (high_bits | argument) << 8 if operation == dis.EXTENDED_ARG else 0
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            loaded += _names(constant)[0]
            names += _names(constant)[1]
    return tuple(dict.fromkeys(loaded)), tuple(dict.fromkeys(names))
