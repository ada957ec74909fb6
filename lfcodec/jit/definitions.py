"""What `@kernel` and `@inline` record of a function, for the compiler and the interpreter to read."""

import inspect
import re
from collections import Counter
from collections.abc import Callable
from functools import cache, update_wrapper
from types import FunctionType
from typing import Any

import numpy as np

from lfcodec.jit.mistakes import KernelError, located
from lfcodec.jit.types import VECTORS, CursorOf, Packed, Struct, is_a, kind_of

_TYPES = "int, float, bool, a Struct, a Packed, or a Cursor such as Samples or Ints"

_symbol_uses: Counter[str] = Counter()


class Decorated:
    def __init__(self, function: Any) -> None:
        if not isinstance(function, FunctionType):
            raise KernelError(f"only a plain function can be compiled, not a {type(function).__name__}")
        update_wrapper(self, function)  # type: ignore[arg-type]
        self.function = function
        self.__code__ = function.__code__  # lets a debugger set a breakpoint by name


class Inline(Decorated):
    """A small helper that is compiled into each kernel that calls it, for that call's types."""

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class Definition(Decorated):
    """A kernel's function and signature, and the symbol by which other kernels call it."""

    parameters: list
    result: Any

    def __init__(self, function: Callable, parameters: list | None = None) -> None:
        """A plug-in names its `parameters` here instead of annotating them, and is never cached."""
        super().__init__(function)
        self.is_plugin = parameters is not None
        self.name = self.function.__name__
        self.place = self.__code__.co_filename, self.__code__.co_firstlineno
        with located(*self.place):
            self.parameters, self.result = (
                _signature(self.function) if parameters is None else (parameters, None)
            )
        symbol = re.sub(r"[^A-Za-z0-9.]", "_", f"{function.__module__}.{self.name}")  # LLVM wants ASCII
        self.symbol = f"{symbol}.{_symbol_uses[symbol]}"
        _symbol_uses[symbol] += 1

    def entry(self) -> Callable:
        """The kernel as a function of machine words: addresses, integers and floats."""
        raise NotImplementedError

    def check_count(self, arguments: tuple) -> None:
        if len(arguments) != len(self.parameters):
            names = ", ".join(self.__code__.co_varnames[: len(self.parameters)])
            raise TypeError(
                f"{self.name}({names}) takes {len(self.parameters)}, not {len(arguments)} arguments"
            )


def helper_function(value: Any) -> FunctionType | None:
    """The function behind a value that is compiled into its caller; plug-ins may use plain ones."""
    if isinstance(value, Inline):
        return value.function
    function = getattr(value, "py_func", value) if callable(value) else None  # as Numba's decorators have
    is_own = isinstance(function, FunctionType) and (function.__module__ or "").partition(".")[0] != "numpy"
    return function if is_own else None


def _signature(function: FunctionType) -> tuple[list, Any]:
    code = function.__code__
    has_stars = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    if has_stars or code.co_kwonlyargcount or function.__defaults__:
        raise KernelError(f"{function.__name__} must take plain parameters, with no defaults and no *")
    try:
        annotations = inspect.get_annotations(function, eval_str=True)
    except NameError as error:
        raise KernelError(f"in an annotation of {function.__name__}, {error}") from None
    parameters = []
    for name in code.co_varnames[: code.co_argcount]:
        if name not in annotations:
            raise KernelError(f"the parameter {name} has no annotation; use {_TYPES}")
        parameters.append(kind_of(annotations[name]))
        _check_kind(parameters[-1], f"the parameter {name}")
    result = kind_of(annotations.get("return"))
    if not (
        result in (None, *VECTORS)
        or isinstance(result, np.dtype)
        or is_a(result, Packed)
        or is_a(result, Struct)
    ):
        raise KernelError(
            f"{function.__name__} cannot return {_shown(annotations['return'])}; a kernel returns None, int, "
            "float, bool or a Packed, and an @inline helper may return anything"
        )
    return parameters, result


def _check_kind(kind: Any, what: str) -> None:
    if isinstance(kind, CursorOf):
        _check_kind(kind.element, f"an element of {what}")
    elif is_a(kind, Struct):
        _check_fields(kind)
    elif not (isinstance(kind, np.dtype) or is_a(kind, Packed) or kind in VECTORS):
        raise KernelError(f"{what} cannot be {_shown(kind)}; use {_TYPES}")


@cache
def _check_fields(struct: Any) -> None:
    for name, kind in struct.kinds.items():
        _check_kind(kind, f"the field {struct.__name__}.{name}")


def _shown(annotation: Any) -> str:
    return annotation.__name__ if isinstance(annotation, type) else repr(annotation)
