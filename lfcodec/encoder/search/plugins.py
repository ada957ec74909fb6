"""Loads and compiles a user's motion search, and turns whatever goes wrong into one line."""

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from lfcodec.encoder.search.probe import Search
from lfcodec.encoder.search.vetting import NO_ALLOCATION, plain_function, vetted
from lfcodec.errors import ConfigError
from lfcodec.jit import Kernel, KernelError
from lfcodec.jit.mistakes import meaning

_FIELDS = ", ".join(name for name in Search.kinds if not name.startswith(("_", "shortlist", "options")))
# What Numba says, where that means something else for a search than for any kernel.
_CAUSES = (
    (r"NRT required", NO_ALLOCATION),
    (r"Unknown attribute '(\w+)' of type Search\b", rf"a search has no field \1; it has {_FIELDS}"),
    (r"Unknown attribute '(\w+)' of type \w*Tuple", r"a table is a nested tuple here, so it has no .\1"),
    (r"No conversion from .* to none", "a search returns nothing; probe() keeps the best vector"),
)


def load_plugin(name: str) -> Kernel:
    """The search `file.py:function` or `module:function`."""
    source, _, function = name.rpartition(":")  # the last colon: a drive letter has one too
    if not source or not function.isidentifier():
        raise ConfigError(f"the motion search {name!r} must be named as FILE.py:FUNCTION or MODULE:FUNCTION")
    is_file = source.lower().endswith(".py") or any(mark in source for mark in "/\\:")
    module = _read_file(source) if is_file else _import(source)
    if not hasattr(module, function):
        own = [key for key, value in vars(module).items() if _is_defined_in(module, value)]
        raise ConfigError(f"{source} has no function {function!r}; it defines {', '.join(own) or 'none'}")
    found = getattr(module, function)
    return _compile_once(found) if plain_function(found) else compile_plugin(found)


def compile_plugin(value: Callable) -> Kernel:
    function = plain_function(value)
    if function is None:
        raise ConfigError(f"a motion search must be a plain function, not a {type(value).__name__}")
    code = function.__code__
    try:
        if code.co_argcount != 1 or len(inspect.signature(function, follow_wrapped=False).parameters) != 1:
            raise KernelError("it must take one argument, the search")
        kernel = Kernel(function, parameters=[Search])
        if not kernel.is_interpreted():  # Python checks for itself, and there a search may print
            kernel = Kernel(vetted(function), parameters=[Search])
        kernel.address  # noqa: B018 (this compiles it)
        return kernel
    except KernelError as error:
        file, line = error.place or (code.co_filename, code.co_firstlineno)
        cause = meaning(error.report, _CAUSES) or error.cause
        raise ConfigError(
            f"the motion search {function.__name__} does not compile: {file}, line {line}: {cause}"
        ) from None


_compile_once = cache(compile_plugin)


def _is_defined_in(module: ModuleType, value: Any) -> bool:
    return bool(plain_function(value)) and value.__module__ == module.__name__


def _read_file(name: str) -> ModuleType:
    path = Path(os.path.abspath(os.path.expanduser(name)))
    try:
        source = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"cannot read the motion search {name}: {error.strerror}") from None
    return _run_file(path, source)


@cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    """Cached by content, so an edited file is run and compiled again."""
    module = ModuleType(f"lfcodec_plugin_{_run_file.cache_info().misses}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and the like look their module up
    with _loading(str(path), path.parent):
        exec(compile(source, path, "exec"), vars(module))
    return module


def _import(name: str) -> ModuleType:
    with _loading(name, Path.cwd()):
        return import_module(name)


@contextmanager
def _loading(name: str, folder: Path) -> Iterator[None]:
    """Lets the plug-in import from `folder`, and reports what it raises."""
    added = [] if str(folder) in sys.path else [str(folder)]
    sys.path += added
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ConfigError(f"cannot load the motion search {_describe(name, error)}") from None
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]


def _describe(name: str, error: BaseException) -> str:
    if isinstance(error, SyntaxError) and error.lineno:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f"{frames[0].filename}, line {frames[0].lineno}" if frames else name
    return f"{place}: {type(error).__name__}: {' '.join(str(error).split())}"
