"""What the commands show while they work. All of it goes to standard error, since data may be piped."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def say(line: str) -> None:
    """Print a line, above the progress bar if there is one."""
    with suppress(OSError):  # nobody is listening, which is no reason to lose the work
        if "tqdm" in sys.modules:
            sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
        else:
            print(line, file=sys.stderr, flush=True)


class Console:
    """The notes and the progress bar of one command."""

    def __init__(self, program: str, quiet: bool) -> None:
        self._program, self._quiet = program, quiet
        self._bar: Any = None

    def note(self, text: str) -> None:
        if not self._quiet:
            say(f"{self._program}: {text}")

    def progress(self, done: int, total: int | None) -> None:
        if self._quiet or not sys.stderr.isatty():
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=self._program, total=total, unit=" frames", leave=False, dynamic_ncols=True)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def open_console(program: str, quiet: bool) -> Iterator[Console]:
    """A console that also says when the first run has to compile."""
    from lfcodec.jit import cache, set_compile_listener

    def announce() -> None:
        outlook = "; only the first run waits for this" if cache.is_writable() else ""  # else the cache warns
        console.note(f"compiling for this machine{outlook}")

    console = Console(program, quiet)
    set_compile_listener(announce)
    try:
        yield console
    finally:
        console.close()


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def speed(frames: int, seconds: float) -> str:
    return f"{seconds:.2f} s ({frames / max(seconds, 1e-9):.2f} frames/s)"
