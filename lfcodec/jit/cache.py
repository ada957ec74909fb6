"""Compiled kernels on disk: one file each, named by fingerprint.

A file appears by an atomic rename and carries a checksum, so runs that compile at the same time, or
are killed, cannot spoil the cache. With no writable folder, every run compiles, and warns of it.
"""

import contextlib
import os
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from lfcodec.errors import LfcodecWarning

_DRAFTS = f"{'[0-9a-f]' * 32}.*.tmp"
_ABANDONED_SECONDS = 3600  # a draft lives for a moment, unless its run is killed


@cache
def folder() -> Path:
    """LFCODEC_CACHE_DIR, else a folder in NUMBA_CACHE_DIR, else in the user's cache folder."""
    if chosen := os.environ.get("LFCODEC_CACHE_DIR"):
        return Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "LOCALAPPDATA", "XDG_CACHE_HOME"):
        if parent := os.environ.get(variable):
            return Path(parent, "lfcodec")
    home = os.path.expanduser("~")
    return Path(home, "Library/Caches" if sys.platform == "darwin" else ".cache", "lfcodec")


@cache
def _folders() -> tuple[Path, ...]:
    """The cache folder and, for a user who cannot write there, the package's own."""
    return folder(), Path(__file__).parent / "__pycache__" / "kernels"


def read(key: str) -> bytes | None:
    for place in _folders():
        with contextlib.suppress(OSError):
            data = (place / key).read_bytes()
            if data[4:] and data[:4] == _checksum(data[4:]):
                return data[4:]
    return None


def write(key: str, code: bytes) -> None:
    failures = []
    for place in _folders():
        try:
            with _draft(place, key) as draft:
                draft.write_bytes(_checksum(code) + code)
                draft.replace(place / key)
            return
        except OSError as error:
            failures.append(error.strerror)
    if read(key) is None:  # else another run wrote it, and on Windows may have held it open
        _warn_once(failures[0])


def is_writable() -> bool:
    for place in _folders():
        with contextlib.suppress(OSError), _draft(place, "0" * 32) as draft:
            draft.write_bytes(b"trial")
            return True
    return False


@contextlib.contextmanager
def _draft(place: Path, key: str) -> Iterator[Path]:
    place.mkdir(parents=True, exist_ok=True)
    _remove_abandoned_drafts(place)
    draft = place / f"{key}.{os.urandom(4).hex()}.tmp"
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@cache
def _remove_abandoned_drafts(place: Path) -> None:
    for draft in place.glob(_DRAFTS):
        with contextlib.suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


@cache
def _warn_once(reason: str) -> None:
    # Not `errors.warn`: a trial encode may be holding warnings back, and this one is never repeated.
    warnings.warn(
        f"compiled code cannot be kept in {_folders()[0]} ({reason}), so every run will compile; "
        "set LFCODEC_CACHE_DIR to a folder that you can write",
        LfcodecWarning,
        stacklevel=1,
    )


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4)
