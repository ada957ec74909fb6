"""What a piece of work cost, be it a call in this process or a command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from lfcodec.errors import LfcodecError

T = TypeVar("T")
_LOG_TAIL = 500


@dataclass(frozen=True)
class Cost:
    """Wall-clock seconds, CPU seconds and peak memory in bytes. None is "could not be measured"."""

    seconds: float
    cpu_seconds: float | None = None
    peak_memory: int | None = None


class Timer:
    """Runs from its creation until `cost()`."""

    def __init__(self) -> None:
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def excluding(self, items: Iterable[T]) -> Iterator[T]:
        """Yield `items`, leaving out the time taken to produce them."""
        wall, cpu = time.perf_counter(), time.thread_time()
        for item in items:
            self._wall += time.perf_counter() - wall
            self._cpu += time.thread_time() - cpu
            yield item
            wall, cpu = time.perf_counter(), time.thread_time()

    def cost(self) -> Cost:
        return Cost(time.perf_counter() - self._wall, max(time.process_time() - self._cpu, 0.0))


def run_command(
    command: Sequence[object], folder: Path, environment: Mapping[str, str] | None = None
) -> Cost:
    """Run an argument list in `folder`, with no shell. A failure raises with the end of its output."""
    words = [str(word) for word in command]
    stopwatch = [sys.executable, "-I", "-S", str(Path(__file__).with_name("stopwatch.py"))]
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as log:
        result = Path(scratch, "cost.json")
        subprocess.run(
            [*stopwatch, str(result), *words],
            cwd=folder,
            env={**os.environ, **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        status, *cost = json.loads(result.read_text(encoding="utf-8")) if result.exists() else [None]
        if status == 0:
            return Cost(*cost)
        log.seek(max(log.seek(0, os.SEEK_END) - _LOG_TAIL, 0))
        output = " ".join(log.read().decode(errors="replace").split()) or "it printed nothing"
    how = "failed" if status is None else f"failed with status {status}"
    raise LfcodecError(f"{Path(words[0]).name} {how}: {output}")
