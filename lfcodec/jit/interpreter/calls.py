"""Prepares a kernel's function to run in Python, and converts what passes into and out of it."""

import operator
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np

from lfcodec.jit import machine, modes
from lfcodec.jit.definitions import Definition
from lfcodec.jit.interpreter import memory, vectors
from lfcodec.jit.interpreter.choice import is_chosen
from lfcodec.jit.mistakes import NO_RESULT, KernelError
from lfcodec.jit.scope import Body, body_of
from lfcodec.jit.simd import Primitive
from lfcodec.jit.types import CursorOf, Packed, is_a

kernels_by_address: dict[int, Definition] = {}


class Table(np.ndarray):
    """A constant array. It gives Python's numbers, since NumPy's would wrap at their own width."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return item.item() if isinstance(item, np.number | np.bool_) else item

    def __iter__(self) -> Iterator:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))


def entry(kernel: Definition) -> Callable:
    """An interpreted kernel as a function of machine words, which is how Python and compiled code call it."""
    function = _callable(kernel)

    def enter(*words: Any) -> Any:
        remaining = iter(words)
        result = function(*[_from_words(kind, remaining) for kind in kernel.parameters])
        return None if kernel.result is None else _to_words(kernel.result, result)[0]

    return enter


class _Callable:
    """Any kernel, as interpreted code calls it. Values take the annotated types, as they do when compiled."""

    def __init__(self, kernel: Definition) -> None:
        self._kernel = kernel
        self._converters = [_converter(kind) for kind in kernel.parameters]
        self._convert_result = None if kernel.result is None else _converter(kernel.result)
        self.__code__ = kernel.__code__  # lets a debugger set a breakpoint by name

    def __call__(self, *arguments: Any) -> Any:
        kernel = self._kernel
        kernel.check_count(arguments)
        result = _function(kernel)(*map(operator.call, self._converters, arguments))
        if (result is None) != (kernel.result is None):
            lacking = f"{kernel.name} is annotated with a result, but returned none"
            raise KernelError(lacking if result is None else NO_RESULT, kernel.place)
        return self._convert_result and self._convert_result(result)


_callable = cache(_Callable)


@cache
def _function(kernel: Definition) -> Callable:
    return _translate(body_of(kernel.function)) if is_chosen(kernel) else partial(_call_compiled, kernel)


def _call_compiled(kernel: Definition, *arguments: Any) -> Any:
    words = [word for pair in zip(kernel.parameters, arguments, strict=True) for word in _to_words(*pair)]
    result = kernel.entry()(*words)
    machine.raise_if_out_of_bounds()
    return None if kernel.result is None else _from_words(kernel.result, iter([result]))


def _call_address(address: int, argument: Any) -> None:
    _callable(kernels_by_address[address])(argument)


def _translate(value: Any) -> Any:
    """What a name stands for in interpreted code."""
    if isinstance(value, Body):
        return value.rebuilt(_translate, vectors.BUILTINS)
    if isinstance(value, Definition):
        return _callable(value)
    if isinstance(value, Primitive):
        return _call_address if value.name == "call_address" else getattr(vectors, value.name)
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        return value.view(Table)
    if is_a(value, Packed):
        return memory.packed_constructor(value)
    if is_a(value, np.number):
        return partial(memory.narrowed, np.dtype(value))
    return value.item() if isinstance(value, np.generic) else value


def _converter(kind: Any) -> Callable:
    if isinstance(kind, np.dtype):
        return {"f": float, "b": bool}.get(kind.kind, memory.wrapped)  # type: ignore[return-value]
    return partial(memory.checked, CursorOf(kind.element) if isinstance(kind, CursorOf) else kind)


def _from_words(kind: Any, words: Iterator) -> Any:
    if isinstance(kind, CursorOf):
        return memory.cursor(kind.element, tuple(islice(words, modes.CURSOR_WORDS)))
    if isinstance(kind, np.dtype):
        return next(words)
    return (memory.unpacked if is_a(kind, Packed) else memory.reference)(kind, next(words))


def _to_words(kind: Any, value: Any) -> tuple:
    if isinstance(kind, CursorOf):
        return value.words()[: modes.CURSOR_WORDS]
    return (value if isinstance(kind, np.dtype) else memory.word_of(value),)
