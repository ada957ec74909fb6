"""Loads a function that the user names as `file.py:function` or `module:function`.

Loading runs the file. So a name must come from the user, and never from a stream. In each call, `what`
says for the messages what the function is meant to be, as in "motion search".
"""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from lfcodec.errors import ConfigError


def names_code(name: object) -> bool:
    """Whether a name points into a file or module. Any other name is built in or registered."""
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def split_name(name: str, what: str) -> tuple[str, str]:
    """The file or module, and the function."""
    source, _, function = name.rpartition(":")  # the last colon: a drive letter has one too
    if not source or not function.isidentifier():
        raise ConfigError(f"the {what} {name!r} must be named as FILE.py:FUNCTION or MODULE:FUNCTION")
    return source, function


def is_file(source: str) -> bool:
    return source.lower().endswith(".py") or any(mark in source for mark in "/\\:")


def file_path(source: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(source)))


def load_function(name: str, what: str) -> Any:
    source, function = split_name(name, what)
    module = _read_file(source, what) if is_file(source) else _import(source, what)
    if not hasattr(module, function):
        own = [key for key, value in vars(module).items() if _is_defined_in(module, value)]
        raise ConfigError(f"{source} has no function {function!r}; it defines {', '.join(own) or 'none'}")
    return getattr(module, function)


def one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}".removesuffix(": ")


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    added = [] if str(folder) in sys.path else [str(folder)]
    sys.path += added
    try:
        yield
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]


def _is_defined_in(module: ModuleType, value: Any) -> bool:
    is_function = callable(value) and not isinstance(value, type)
    return is_function and getattr(value, "__module__", None) == module.__name__


def _read_file(name: str, what: str) -> ModuleType:
    path = file_path(name)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"cannot read the {what} {name}: {error.strerror}") from None
    with _loading(str(path), path.parent, what):
        return _run_file(path, source)


@cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    """Cached by content, so an edited file is run again."""
    module = ModuleType(f"lfcodec_plugin_{_run_file.cache_info().misses}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and the like look their module up
    exec(compile(source, path, "exec"), vars(module))
    return module


def _import(name: str, what: str) -> ModuleType:
    with _loading(name, Path.cwd(), what):
        return import_module(name)


@contextmanager
def _loading(name: str, folder: Path, what: str) -> Iterator[None]:
    """Lets the code import from `folder`, and reports what it raises."""
    try:
        with importing_from(folder):
            yield
    except (Exception, SystemExit) as error:
        raise ConfigError(f"cannot load the {what} {_describe(name, error)}") from None


def _describe(name: str, error: BaseException) -> str:
    if isinstance(error, SyntaxError) and error.lineno:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f"{frames[0].filename}, line {frames[0].lineno}" if frames else name
    return f"{place}: {one_line(error)}"
