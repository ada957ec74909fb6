"""Compiled kernels on disk: one file each, named by fingerprint.

A file appears by an atomic rename and carries a checksum, so runs that compile at the same time, or
are killed, cannot spoil the cache. With no writable folder, every run compiles.
"""

import contextlib
import os
import sys
import zlib
from functools import cache
from pathlib import Path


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
    for place in _folders():
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            draft = place / f"{key}.{os.urandom(4).hex()}.tmp"
            draft.write_bytes(_checksum(code) + code)
            draft.replace(place / key)
            return


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4)
