"""Output files that appear whole or not at all.

Each is written under a hidden name in its own folder and renamed when the whole job has succeeded, so
an error, a full disk or Ctrl-C leaves whatever was there before. Pipes and devices cannot be renamed
over and hold nothing to lose; they are written directly.
"""

import errno
import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, count
from typing import Any, BinaryIO, Self

from lfcodec.errors import ConfigError
from lfcodec.io.source import PathLike

_STDIN, _STDOUT = 0, 1
_unfinished: set["Staging"] = set()


@dataclass
class _Pending:
    temporary: str
    final: str


class Staging:
    """The outputs of one job. Leaving the `with` block commits them; an exception discards them.

    None of them may be one of `inputs`.
    """

    def __init__(self, inputs: Iterable[PathLike] = ()) -> None:
        self._inputs = {_file_identity(_STDIN if path == "-" else path) for path in inputs} - {None}
        self._claimed: set[str] = set()
        self._files: list[BinaryIO] = []
        self._spools: list[tuple[BinaryIO, BinaryIO]] = []
        self._pending: list[_Pending] = []
        self._new_folders: list[str] = []
        self.has_pipe = False  # or a device: something that may block a write for ever

    def open(self, path: PathLike) -> BinaryIO:
        """A file to write; "-" is standard output. It may be closed early."""
        name = os.fspath(path)
        self._claim(name)
        with _blaming(name):
            file = io.BufferedWriter(self._open_raw(name))
        self._files.append(file)
        return file

    def open_seekable(self, path: PathLike) -> BinaryIO:
        """For formats that go back to amend a header. A pipe gets such a file once it is complete."""
        file = self.open(path)
        if self._pending and file.name == self._pending[-1].temporary:
            return file
        import tempfile

        self._spools.append((spool := tempfile.TemporaryFile(), file))
        return spool

    def make_folder(self, path: str) -> None:
        """Create a folder and its parents; they go again if the job fails."""
        path = os.path.abspath(path)
        if not os.path.isdir(path):
            if (parent := os.path.dirname(path)) == path:  # on Windows, a root can be missing
                raise FileNotFoundError(errno.ENOENT, "the drive does not exist", path)
            self.make_folder(parent)
            os.mkdir(path)
            self._new_folders.append(path)

    def commit(self) -> None:
        self._close_files()  # before any rename, since a full disk may show only now
        for pending in self._pending:
            with _blaming(pending.final):
                _prepare_to_replace(pending)
        failures = list(filter(None, map(_move_into_place, self._pending)))
        self._pending, self._new_folders = [], []
        for failure in failures[1:]:
            failures[0].add_note(failure.__notes__[0])
        if failures:
            raise failures[0]

    def salvage(self) -> str:
        """Commit an incomplete result without replacing any file.

        If a name is taken, every file gets a mark before its suffix, such as ".partial". Returns the mark.
        """
        marks = chain([""], _marks(".partial"))
        mark = next(m for m in marks if not any(os.path.lexists(marked(p.final, m)) for p in self._pending))
        for pending in self._pending:
            pending.final = marked(pending.final, mark)
        self.commit()
        return mark

    def discard(self) -> None:
        for file in self._files:
            with suppress(OSError):
                file.raw.close()  # type: ignore[attr-defined]  # no flush: a stalled pipe would hang
        while self._spools:
            with suppress(OSError):
                self._spools.pop()[0].close()
        for pending in self._pending:
            with suppress(OSError):
                os.remove(pending.temporary)
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                os.rmdir(folder)
        self._files, self._pending, self._new_folders = [], [], []

    def __enter__(self) -> Self:
        _unfinished.add(self)
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            if kind is None:
                self.commit()
        finally:
            self.discard()
            _unfinished.discard(self)

    def _claim(self, name: str) -> None:
        if not name:
            raise ConfigError("the output's name is empty")
        if _file_identity(_STDOUT if name == "-" else name) in self._inputs:
            raise ConfigError(f"the output {name} is also an input; refusing to write over it")
        key = "-" if is_standard_output(name) else os.path.normcase(os.path.realpath(name))
        if key in self._claimed and name != os.devnull:
            raise ConfigError(f"two outputs would be written to {name}")
        self._claimed.add(key)

    def _open_raw(self, name: str) -> io.FileIO:
        if is_standard_output(name):
            sys.stdout.flush()
            self.has_pipe = True
            return _NamedFile(_STDOUT, "standard output", closefd=False)
        if name == os.devnull or os.path.exists(name) and not os.path.isfile(name):
            self.has_pipe = True
            return _NamedFile(name, name)
        final = os.path.realpath(name) if os.path.islink(name) else name
        if os.path.exists(final) and not os.access(final, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        folder, base = os.path.split(os.path.abspath(final))
        if not os.path.isdir(folder) or final.endswith(("/", os.sep)):
            raise FileNotFoundError(errno.ENOENT, "the folder does not exist")
        temporary = os.path.join(folder, f".{base[:40]}.{os.urandom(4).hex()}.tmp")
        self._pending.append(_Pending(temporary, os.path.join(folder, base)))
        return _NamedFile(temporary, name, mode="x")

    def _close_files(self) -> None:
        while self._spools:
            spool, file = self._spools.pop()
            with spool:
                spool.seek(0)
                file.writelines(iter(partial(spool.read, 1 << 20), b""))
        for file in self._files:
            file.close()
        self._files = []


class _NamedFile(io.FileIO):
    """A file whose errors carry the name that the user gave."""

    def __init__(self, target: str | int, label: str, mode: str = "w", closefd: bool = True) -> None:
        super().__init__(target, mode, closefd)
        self.label = label

    def write(self, data: Any, /) -> int:
        with _blaming(self.label):
            return super().write(data)


def discard_all() -> None:
    """For a process that is about to end without unwinding."""
    for staging in list(_unfinished):
        staging.discard()


def marked(path: str, mark: str) -> str:
    stem, suffix = os.path.splitext(path)
    return stem + mark + suffix


def is_standard_output(path: PathLike | None) -> bool:
    return path is not None and os.fspath(path) in ("-", "/dev/stdout", "/dev/fd/1")


def _prepare_to_replace(pending: _Pending) -> None:
    if os.path.exists(pending.final):
        with open(pending.temporary, "r+b") as file:
            os.fsync(file.fileno())  # the old data goes only once the new is on the disk
        with suppress(OSError):  # not every file system has modes
            os.chmod(pending.temporary, stat.S_IMODE(os.stat(pending.final).st_mode))


def _move_into_place(pending: _Pending) -> OSError | None:
    """A failure is returned, with a note of where the result is. Finished work is never deleted."""
    try:
        with _blaming(pending.final):
            os.replace(pending.temporary, pending.final)
    except OSError as error:
        error.add_note(f"the finished result is kept as {_set_aside(pending)}")
        return error
    return None


def _set_aside(pending: _Pending) -> str:
    """Give a result that cannot take its name, as when a player holds the old file open, a name beside it."""
    names = (marked(pending.final, mark) for mark in _marks(".new"))
    name = next(name for name in names if not os.path.lexists(name))
    try:
        os.rename(pending.temporary, name)
    except OSError:
        return pending.temporary
    return name


def _marks(word: str) -> Iterator[str]:
    return (word + (str(number) if number > 1 else "") for number in count(1))


def _file_identity(target: PathLike | int) -> tuple[int, int] | None:
    """What all names and links of one regular file share."""
    try:
        status = os.stat(target)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) and status.st_ino else None


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None
