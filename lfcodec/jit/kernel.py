"""The `kernel` and `inline` decorators, and calling compiled code from Python."""

import ctypes
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from inspect import get_annotations
from typing import Any, TypeVar, cast

import numpy as np

from lfcodec.jit import machine
from lfcodec.jit.types import CursorOf, Packed, Struct, address_of, as_array, cursor_words, is_a, kind_of

F = TypeVar("F", bound=Callable)

_lock = threading.RLock()
_name_uses: Counter[str] = Counter()
_listeners: list[Callable[[], None]] = []


def set_compile_listener(callback: Callable[[], None]) -> None:
    """Have `callback` called once, before the first kernel that is not in the cache is compiled."""
    _listeners[:] = [callback]


class Inline:
    """A small helper that is compiled into each kernel that calls it, for that call's types."""

    def __init__(self, function: Callable) -> None:
        self.function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class Kernel:
    """A function with a fixed signature, compiled or loaded from the cache on its first call."""

    def __init__(self, function: Callable, parameters: list | None = None) -> None:
        """A plug-in names its `parameters` here instead of annotating them, and is never cached."""
        self.function = function
        update_wrapper(self, function)
        self.is_plugin = parameters is not None
        annotations = {} if self.is_plugin else dict(get_annotations(function))
        self.result = kind_of(annotations.pop("return", None))
        self.parameters = [kind_of(annotation) for annotation in parameters or annotations.values()]
        name = f"{function.__module__}.{function.__name__}"
        self.symbol = f"{name}.{_name_uses[name]}"
        _name_uses[name] += 1
        self._loaded = False

    def __call__(self, *arguments: Any) -> Any:
        words: list = []
        for kind, value in zip(self.parameters, arguments, strict=True):
            words += _to_words(kind, value)
        result = self._entry(*words)
        machine.raise_if_out_of_bounds(self.symbol)
        if is_a(self.result, Packed):
            return self.result.from_word(result)
        return bool(result) if self.result == np.dtype(bool) else result

    @cached_property
    def address(self) -> int:
        with _lock:
            missing = list(self._reachable(set()))
            machine.link([callee._object_code() for callee in missing])
            for callee in missing:
                callee._loaded = True
            return machine.address_of(self.symbol)

    @cached_property
    def _entry(self) -> Callable:
        words = [word for kind in self.parameters for word in _c_types(kind)]
        result = None if self.result is None else _c_types(self.result)[0]
        return ctypes.CFUNCTYPE(result, *words)(self.address)

    def _reachable(self, seen: set) -> Iterator["Kernel"]:
        """This kernel and all that it calls, less those already in memory."""
        from lfcodec.jit.fingerprint import called_kernels

        if not self._loaded and self not in seen:
            seen.add(self)
            for callee in called_kernels(self.function):
                yield from callee._reachable(seen)
            yield self

    def _object_code(self) -> bytes:
        from lfcodec.jit import cache, fingerprint

        if self.is_plugin:
            return self._compile()
        key = fingerprint.of_kernel(self)
        code = cache.read(key)
        if code is None:
            while _listeners:
                _listeners.pop()()
            code = self._compile()
            cache.write(key, code)
        return code

    def _compile(self) -> bytes:
        from lfcodec.jit.backend.compiler import compile_kernel

        return compile_kernel(self)


def kernel(function: F) -> F:
    return cast(F, Kernel(function))


def inline(function: F) -> F:
    return cast(F, Inline(function))


def _c_types(kind: Any) -> list:
    if isinstance(kind, CursorOf):
        return [ctypes.c_int64] * machine.CURSOR_WORDS
    return [ctypes.c_double if isinstance(kind, np.dtype) and kind.kind == "f" else ctypes.c_int64]


def _to_words(kind: Any, value: Any) -> tuple:
    if isinstance(kind, np.dtype):
        return (float(value) if kind.kind == "f" else int(value),)
    if isinstance(kind, CursorOf):
        return cursor_words(as_array(np.asarray(value), kind))[: machine.CURSOR_WORDS]
    return (address_of(value, kind) if is_a(kind, Struct) else value.to_word(),)
