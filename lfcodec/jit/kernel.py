"""The `kernel` and `inline` decorators. On its first call a kernel is loaded, compiled or interpreted."""

import ctypes
import os
import threading
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np

from lfcodec.jit import cache, fingerprint, machine, modes
from lfcodec.jit.definitions import Definition, Inline
from lfcodec.jit.mistakes import KernelError, explained, located
from lfcodec.jit.scope import Body, body_of
from lfcodec.jit.types import VECTORS, CursorOf, Packed, Struct, address_of, as_array, cursor_words, is_a

if modes.INTERPRETING:
    from lfcodec.jit.interpreter import calls, choice, relay

F = TypeVar("F", bound=Callable)

_lock = threading.RLock()
_listeners: list[Callable[[], None]] = []

if hasattr(os, "register_at_fork"):
    # A child would inherit this lock, and Numba's, held by a thread that it lacks. So a fork waits.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def set_compile_listener(callback: Callable[[], None]) -> None:
    """Have `callback` called once, before the first kernel that is not in the cache is compiled."""
    _listeners[:] = [callback]


class Kernel(Definition):
    """A function with a fixed signature, which Python and other kernels can call."""

    _is_linked = False
    _address = 0
    _entry: Callable | None = None
    _callback: Any = None  # how compiled code reaches it, if it is interpreted

    def __call__(self, *arguments: Any) -> Any:
        self.check_count(arguments)
        words: list = []
        for (name, to_words), value in zip(self._converters, arguments, strict=False):
            try:
                words += to_words(value)
            except (TypeError, ValueError) as error:
                raise TypeError(f"the argument {name} of {self.name}: {error}") from None
        try:
            entry = self._entry or self.entry()
        except KernelError as error:
            raise error.with_traceback(None) from None  # the compiler's frames would bury the message
        result = entry(*words)
        machine.raise_if_out_of_bounds()
        if self.result is None:
            return None
        if is_a(self.result, Packed):
            return self.result.from_word(result)
        return bool(result) if self.result == np.dtype(bool) else result

    @cached_property
    def _converters(self) -> list[tuple[str, Callable[[Any], tuple]]]:
        return list(zip(self.__code__.co_varnames, map(_converter, self.parameters), strict=False))

    def entry(self) -> Callable:
        with _lock:
            if self._entry is None:
                if self.is_interpreted():
                    self._entry = calls.entry(self)
                else:
                    compiled = self._prototype()(self.address)
                    self._entry = relay.relayed(compiled) if modes.INTERPRETING else compiled
            return self._entry

    @property
    def address(self) -> int:
        """What `call_address` takes."""
        with _lock:
            if not self._address:
                self._address = id(self) if modes.INTERPRET_ALL else self._link()
                if modes.INTERPRETING:
                    calls.kernels_by_address[self._address] = self
            return self._address

    def is_interpreted(self) -> bool:
        return modes.INTERPRETING and choice.is_chosen(self)

    def _link(self) -> int:
        """Bring this kernel and all that it calls into memory, and return its address."""
        bodies: dict[Kernel, Body] = {}
        self._gather(bodies)
        machine.link([callee._object_code(body) for callee, body in bodies.items()])
        for callee in bodies:
            callee._is_linked = True
        return _address_of(self._callback) if self._callback else machine.address_of(self.symbol)

    def _gather(self, bodies: dict["Kernel", Body]) -> None:
        if self._is_linked or self in bodies:
            return
        if self.is_interpreted():
            self._callback = self._prototype()(relay.calling_back(self.entry()))
            machine.llvm().add_symbol(self.symbol, _address_of(self._callback))
            self._is_linked = True
            return
        bodies[self] = body_of(self.function)
        for callee in bodies[self].called_kernels():
            callee._gather(bodies)

    def _object_code(self, body: Body) -> bytes:
        machine.note_kernel(self.symbol, self.name)
        if self.is_plugin:  # it has been vetted by stricter rules
            return self._compile(body)
        key = fingerprint.of_kernel(self, body)
        code = cache.read(key)
        if code is None:
            from lfcodec.jit.vetting import check_kernel

            check_kernel(self, body)
            while _listeners:
                _listeners.pop()()
            code = self._compile(body)
            cache.write(key, code)
        return code

    def _compile(self, body: Body) -> bytes:
        from lfcodec.jit.backend.compiler import compile_kernel

        with located(*self.place):
            try:
                return compile_kernel(self, body)
            except (KernelError, MemoryError):
                raise
            except Exception as error:  # Numba raises many kinds
                raise explained(error) from None

    def _prototype(self) -> Any:
        for kind in set(VECTORS) & {self.result, *self.parameters}:
            cause = f"{self.name} takes or returns a {kind.__name__}"
            remedy = "which cannot pass between Python and compiled code; make it @inline"
            raise KernelError(f"{cause}, {remedy}", self.place)
        words = [word for kind in self.parameters for word in _c_types(kind)]
        return ctypes.CFUNCTYPE(None if self.result is None else _c_types(self.result)[0], *words)


def kernel(function: F) -> F:
    try:
        return cast(F, Kernel(function))
    except KernelError as error:
        raise error.with_traceback(None) from None


def inline(function: F) -> F:
    return cast(F, Inline(function))


def _address_of(callback: Any) -> int:
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


def _c_types(kind: Any) -> list:
    if isinstance(kind, CursorOf):
        return [ctypes.c_int64] * modes.CURSOR_WORDS
    return [ctypes.c_double if isinstance(kind, np.dtype) and kind.kind == "f" else ctypes.c_int64]


def _converter(kind: Any) -> Callable[[Any], tuple]:
    """What turns an argument of this kind into machine words."""
    if isinstance(kind, np.dtype):
        number = float if kind.kind == "f" else int
        return lambda value: (number(value),)
    if isinstance(kind, CursorOf):
        return lambda value: cursor_words(as_array(np.asarray(value), kind))[: modes.CURSOR_WORDS]
    return (lambda value: (address_of(value, kind),)) if is_a(kind, Struct) else partial(_packed_words, kind)


def _packed_words(kind: type, value: Any) -> tuple:
    if not isinstance(value, Packed):
        raise TypeError(f"expected a {kind.__name__}, not {type(value).__name__}")
    return (value.to_word(),)
