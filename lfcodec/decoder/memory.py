"""Refuses pictures that cannot fit in memory.

Linux and macOS grant more memory than they have, and kill the process that then uses it. So waiting for
a MemoryError is not enough.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from lfcodec.errors import StreamError
from lfcodec.frame import VideoFormat

_WORKING_PICTURES = 2  # the one being decoded, and its coefficients
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class OutOfMemory(StreamError):
    """The stream may be sound, but this machine cannot decode it; skipping ahead would not help."""


def check_memory(format: VideoFormat, stored: int, waiting: int) -> None:
    """The estimate is a lower bound, so that no stream is refused that would have fitted."""
    samples = sum(rows * columns for rows, columns in format.plane_shapes)
    needed = samples * (2 * (stored + _WORKING_PICTURES) + format.dtype.itemsize * (waiting + 1))
    if (limit := machine_memory()) and needed > limit:
        detail = f"it takes over {needed / 1e9:.1f} GB, and there are {limit / 1e9:.1f} GB"
        raise OutOfMemory(f"{shortage(format)}: {detail}")


def shortage(format: VideoFormat) -> str:
    return f"there is not enough memory to decode {format.width}x{format.height} pictures"


@cache
def machine_memory() -> int | None:
    """In bytes: the machine's, or less in a container or batch job. None where the system does not say."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _limit_files():
        with suppress(ValueError, OSError):
            limits.append(int(path.read_text()))
    return min((limit for limit in limits if limit > 0), default=None)


def _limit_files() -> Iterator[Path]:
    """Linux limits a process by its own control group and each one above, in either version of cgroups."""
    groups = {"": "/", "memory": "/"}  # by controller; version 2 names none
    with suppress(OSError, ValueError):
        for line in os.fsdecode(_OWN_CGROUPS.read_bytes()).splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = PurePosixPath(groups[controller].lstrip("/"))
        yield from (_CGROUP_ROOT / controller / folder / name for folder in (own, *own.parents))
