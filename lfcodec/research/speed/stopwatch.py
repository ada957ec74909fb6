"""Run a command and write its times and peak memory as JSON: `stopwatch.py RESULT.json COMMAND...`.

This is a process of its own because Linux starts a child's peak memory at that of its parent. Measured
from a large Python process, every command would seem at least as large. So it imports next to nothing.
"""

import json
import subprocess
import sys
import time


def _cpu_and_memory() -> tuple[float | None, int | None]:
    if sys.platform == "win32":
        return None, None
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main(result: str, *command: str) -> None:
    start = time.perf_counter()
    try:
        status = subprocess.run(command).returncode
    except OSError as error:
        sys.exit(f"cannot start it: {error.strerror}")
    seconds = time.perf_counter() - start
    with open(result, "w", encoding="utf-8") as file:
        json.dump([status, seconds, *_cpu_and_memory()], file)


if __name__ == "__main__":
    main(*sys.argv[1:])
