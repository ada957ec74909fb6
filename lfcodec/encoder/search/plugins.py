"""Loads and compiles a user's motion search, and turns whatever goes wrong into one line."""

import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from lfcodec.encoder.search.probe import Search
from lfcodec.encoder.search.vetting import NO_ALLOCATION, Refusal, plain_function, vetted
from lfcodec.errors import ConfigError
from lfcodec.jit import Kernel

_FIELDS = ", ".join(name for name in Search.kinds if not name.startswith(("_", "shortlist", "options")))
# What Numba says, and what it means here. The first pattern that is found wins.
_CAUSES = (
    (r"NRT required", NO_ALLOCATION),
    (r"Unknown attribute '(\w+)' of type Search\b", rf"a search has no field \1; it has {_FIELDS}"),
    (r"Unknown attribute '(\w+)' of type \w*Tuple", r"a table is a nested tuple here, so it has no .\1"),
    (r"Unknown attribute '(\w+)' of type (\w+)", r"\2 has no attribute \1"),
    (r"No conversion from .* to none", "a search returns nothing; probe() keeps the best vector"),
    (r">>> (?:static_)?getitem\(\w*Tuple.*, (?:\w*Tuple|\()", "write TABLE[i][j], not TABLE[i, j]"),
    (r">>> (?:static_)?getitem\(Tuple", "a table's items must all be of one type"),
    (r"(?s).*>>> ([^\n]*)", r"the call \1 has the wrong number or types of arguments"),
    (r"wrong tuple length.*(expected \d+, got \d+)", r"a tuple has the wrong length: \1"),
    (r"Cannot unify (.*?) for '(\w+)", r"the variable \2 is given two types, \1"),
    (r"(?s).*Failed in \w+ mode pipeline[^\n]*\n\s*([^\n]+)", r"\1"),
    (r"\s*([^\n]+)", r"\1"),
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
            raise Refusal("it must take one argument, the search")
        return _compiled(vetted(function))
    except Refusal as refusal:
        file, line = refusal.place or (code.co_filename, code.co_firstlineno)
        raise ConfigError(
            f"the motion search {function.__name__} does not compile: {file}, line {line}: {refusal}"
        ) from None


_compile_once = cache(compile_plugin)


def _compiled(function: FunctionType) -> Kernel:
    kernel = Kernel(function, parameters=[Search])
    try:
        kernel.address  # noqa: B018 (this compiles it)
    except Exception as error:  # Numba raises many kinds
        raise _explained(error) from None
    return kernel


def _explained(error: Exception) -> Refusal:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip() or type(error).__name__
    cause = next(match.expand(meaning) for said, meaning in _CAUSES if (match := re.search(said, text)))
    refusal = Refusal(re.sub(r"Literal\[(\w+)\]\([^)]*\)", r"\1", cause)[:300])
    # The innermost place comes first.
    for file, line in re.findall(r'File "([^"]+)", line (\d+)', text):
        if "numba" not in Path(file).parts:
            refusal.place = (os.path.abspath(file) if os.path.exists(file) else file, int(line))
            break
    return refusal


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
