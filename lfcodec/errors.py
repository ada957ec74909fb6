"""What lfcodec raises and warns of. Each message names the cause and is fit to show to a user."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class LfcodecError(Exception):
    """The base of every error that lfcodec raises on purpose."""


class ConfigError(LfcodecError, ValueError):
    """A setting that cannot be. The commands exit with status 2."""


class InputError(LfcodecError, ValueError):
    """Pictures or a file that cannot be used. The commands exit with status 1."""


class StreamError(LfcodecError, ValueError):
    """A stream that is damaged, foreign or too new. The commands exit with status 1."""


class LfcodecWarning(UserWarning):
    """The work goes on, but not quite as asked."""


def warn(message: str, stacklevel: int = 2) -> None:
    held = _held.get()
    if held is None:
        warnings.warn(message, LfcodecWarning, stacklevel=stacklevel + 1)
    else:
        held.append(message)


@contextmanager
def warnings_held() -> Iterator[list[str]]:
    """Collect what this thread passes to `warn`, instead of showing it.

    `warnings.catch_warnings` acts on the whole process, so two threads in it can silence warnings for good.
    """
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)
