"""What all commands do alike: one line for each error or warning, and the exit codes."""

import argparse
import atexit
import codecs
import errno
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NoReturn

from lfcodec import __version__
from lfcodec.cli.console import say
from lfcodec.cli.stopping import SIGNALLED, exit_code, stopping_on_signals
from lfcodec.errors import ConfigError, LfcodecError, LfcodecWarning

BAD_DATA, BAD_CALL = 1, 2
CLOSED_PIPE = SIGNALLED + 13
_OBJECTS_PER_COLLECTION = 20_000


class Parser(argparse.ArgumentParser):
    """Answers a bad call with its cause alone, so that the usage does not bury it."""

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_CALL, f"{self.prog}: error: {message} (see {self.prog} --help)\n")

    def add_version(self) -> None:
        self.add_argument("--version", action="version", version=f"%(prog)s (lfcodec) {__version__}")


def run_command(program: str, work: Callable[[], object], prompt_stop: bool = False) -> int:
    """Do the work, and return the exit code. `prompt_stop` suits work that has only files to clean up."""
    # Idle BLAS threads spin on every core, and nothing here needs them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by whoever started us
            setattr(sys, name, open(os.devnull, "w"))
        _escape_what_cannot_be_encoded(getattr(sys, name))
    say_interrupted = partial(say, f"{program}: interrupted")
    try:
        with (
            _collecting_seldom(),
            _plain_warnings(program),
            stopping_on_signals(say_interrupted if prompt_stop else None),
        ):
            work()
            sys.stdout.flush()
    except KeyboardInterrupt as stop:
        say_interrupted()
        return exit_code(stop)
    except (LfcodecError, OSError, MemoryError) as error:
        if _is_closed_pipe(error):
            _silence_standard_output()
            return CLOSED_PIPE
        for line in (f"error: {_explain(error)}", *getattr(error, "__notes__", ())):
            say(f"{program}: {line}")
        return BAD_CALL if isinstance(error, ConfigError) else BAD_DATA
    return 0


def _escape_what_cannot_be_encoded(stream: Any) -> None:
    """A path may hold any character, and a redirected stream on Windows has only those of its code page."""
    if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
        takes_any_path = stream.errors == "surrogateescape" and codecs.lookup(stream.encoding).name == "utf-8"
        if not takes_any_path:
            stream.reconfigure(errors="backslashreplace")


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def _is_closed_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename in (None, "standard output")  # how Windows reports it
    return isinstance(error, BrokenPipeError)


def _silence_standard_output() -> None:
    """Python flushes standard output at exit, and would complain about the pipe once more."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Imports make many objects and no garbage, and Python would look through them again and again."""
    atexit.register(gc.freeze)  # nor need it look through them as the process ends
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def _plain_warnings(program: str) -> Iterator[None]:
    def show(message: Any, *_: Any, **__: Any) -> None:
        say(f"{program}: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("default", LfcodecWarning)
        warnings.showwarning = show
        yield
