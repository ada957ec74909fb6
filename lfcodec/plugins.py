"""Coding tools of your own, as plain functions on arrays; docs/plug-ins.md shows how to write them.

A stream holds only a plug-in's short name. That name is looked up among the plug-ins that the user of this
process has named or registered, and nowhere else.
"""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from lfcodec.errors import ConfigError, StreamError
from lfcodec.grid import LensGrid
from lfcodec.user_code import load_function, names_code, split_name

if TYPE_CHECKING:
    import numpy as np

    from lfcodec.frame import VideoFormat

__all__ = [
    "MissingPlugin",
    "PictureInfo",
    "PluginMismatch",
    "Reference",
    "register_extra_reference",
    "register_loop_filter",
    "using",
]

# Each kind is also a field of EncoderConfig and a flag. Their order is that of the sequence header.
KINDS = LOOP_FILTER, EXTRA_REFERENCE = "loop_filter", "extra_reference"
LONGEST_NAME = 64
NAME = re.compile(rf"[A-Za-z0-9_.-]{{1,{LONGEST_NAME}}}")
_ARGUMENTS = {LOOP_FILTER: "planes, picture", EXTRA_REFERENCE: "references, picture"}


class MissingPlugin(StreamError):
    """The stream needs a plug-in that was neither named nor registered."""


class PluginMismatch(StreamError):
    """A plug-in gave other samples in the decoder than in the encoder."""


@dataclass(frozen=True)
class PictureInfo:
    """What a plug-in is told about the picture being coded. `format` and `grid` are those of its planes."""

    frame: int
    qp: int
    is_intra: bool
    format: "VideoFormat"
    grid: LensGrid | None

    @property
    def peak(self) -> int:
        return (1 << self.format.bit_depth) - 1


class Reference(NamedTuple):
    frame: int
    planes: "tuple[np.ndarray, ...]"


class Plugin(NamedTuple):
    kind: str
    name: str  # as the stream has it
    function: Callable[[Any, PictureInfo], Any]

    def __str__(self) -> str:
        return describe(self.kind, self.name)


_registered: dict[tuple[str, str], Plugin] = {}
_in_use: ContextVar[Mapping[str, Plugin]] = ContextVar("plugins", default=MappingProxyType({}))  # by kind


def register_loop_filter(name: str, function: Callable) -> None:
    """Let this process encode and decode with `function(planes, picture)` under this name."""
    _registered[LOOP_FILTER, name] = _checked(LOOP_FILTER, name, function)


def register_extra_reference(name: str, function: Callable) -> None:
    """Let this process encode and decode with `function(references, picture)` under this name."""
    _registered[EXTRA_REFERENCE, name] = _checked(EXTRA_REFERENCE, name, function)


@contextmanager
def using(loop_filter: str | None = None, extra_reference: str | None = None) -> Iterator[None]:
    """Within this block and this thread, decoders may run these plug-ins. Name them as for lfdec."""
    with providing(load_plugins(loop_filter, extra_reference)):
        yield


@contextmanager
def providing(plugins: Mapping[str, Plugin]) -> Iterator[None]:
    token = _in_use.set({**_in_use.get(), **plugins})
    try:
        yield
    finally:
        _in_use.reset(token)


def load_plugins(loop_filter: str | None, extra_reference: str | None) -> dict[str, Plugin]:
    """By kind. These names are the user's own, so they may name a file to run."""
    names = zip(KINDS, (loop_filter, extra_reference), strict=True)
    return {kind: _load(kind, name) for kind, name in names if name is not None}


def plugin_for_stream(kind: str, name: str) -> Plugin:
    """This name comes from a stream, so nothing is loaded."""
    given = _in_use.get().get(kind)
    if plugin := given if given and given.name == name else _registered.get((kind, name)):
        return plugin
    instead = f", not {given.name!r}" if given else ""
    raise MissingPlugin(
        f"the stream is an experiment that needs {describe(kind, name)}{instead}; if you have that plug-in "
        f"and trust it, give {flag_of(kind)} FILE.py:{name}, or register it in Python"
    )


def describe(kind: str, name: str) -> str:
    return f"the {noun_of(kind)} {name!r}"


def noun_of(kind: str) -> str:
    return kind.replace("_", " ")


def flag_of(kind: str) -> str:
    return f"--{kind.replace('_', '-')}"


def _load(kind: str, name: str) -> Plugin:
    if not isinstance(name, str):
        raise ConfigError(f"{kind} takes a name, not a {type(name).__name__}; register_{kind} gives it one")
    if names_code(name):
        return _checked(kind, split_name(name, noun_of(kind))[1], load_function(name, noun_of(kind)))
    if (kind, name) in _registered:
        return _registered[kind, name]
    known = "".join(f"{other}, " for its_kind, other in _registered if its_kind == kind)
    raise ConfigError(f"there is no {noun_of(kind)} {name!r}; use {known}FILE.py:FUNCTION or MODULE:FUNCTION")


def _checked(kind: str, name: str, function: Callable) -> Plugin:
    if not isinstance(name, str) or not NAME.fullmatch(name) or names_code(name):
        allowed = f"1 to {LONGEST_NAME} ASCII letters, digits, _, - or ., and not end in .py"
        raise ConfigError(f"a plug-in's name must have {allowed}; {name!r} does not")
    if not callable(function):
        raise ConfigError(f"{describe(kind, name)} must be a function, not a {type(function).__name__}")
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        raise ConfigError(f"{describe(kind, name)} must take two arguments: {_ARGUMENTS[kind]}") from None
    except ValueError:  # a compiled function may have no signature
        pass
    return Plugin(kind, name, function)
