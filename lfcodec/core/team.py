"""Threads. Kernels release the GIL, so plain Python threads run them side by side."""

import itertools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from lfcodec.jit.modes import INTERPRETING

_SPANS_PER_MEMBER = 4  # in a wavefront's row: fewer leave the threads in lockstep, more cost calls


def available_cores() -> int:
    """Those that this process may use, which under taskset or Slurm are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Team:
    """The calling thread and its helpers. A task learns which member runs it, to pick scratch memory."""

    def __init__(self, threads: int) -> None:
        # A debugger follows one thread, and interpreted kernels hold the GIL.
        self.size = threads or (1 if INTERPRETING else available_cores())
        self._pool = ThreadPoolExecutor(max(self.size - 1, 1), "lfcodec")
        self._changed = threading.Condition()
        self._has_failed = False

    def close(self) -> None:
        self._pool.shutdown()

    def run(self, count: int, task: Callable[[int, int], object]) -> None:
        """Call `task(member, item)` for items 0 .. count - 1, started in that order."""
        items, self._has_failed = itertools.count(), False

        def work(member: int) -> None:
            try:
                while (item := next(items)) < count and not self._has_failed:
                    task(member, item)
            except _Abandoned:
                pass
            except BaseException:
                self._fail()
                raise

        helpers = [self._pool.submit(work, member) for member in range(1, min(self.size, count))]
        try:
            work(0)
            for helper in helpers:
                if not helper.cancel():  # one that has not woken yet has nothing left to do
                    helper.result()
        except BaseException:
            self._fail()
            wait([helper for helper in helpers if not helper.cancel()])
            raise

    def wavefront(
        self, progress: list[int], row: int, columns: int, longest: int
    ) -> Iterator[tuple[int, int]]:
        """Yield a row's spans of columns as (first, end), each once the row above is a column beyond it.

        Each row's spans end one column left of those above, so that no row waits for more than it needs.
        """
        span = min(max(columns // (_SPANS_PER_MEMBER * self.size), 1), longest)
        for first, end in itertools.pairwise([0, *range(span - row % span, columns, span), columns]):
            self.await_progress(progress, row - 1, min(end + 1, columns))
            yield first, end
            self.advance(progress, row, end)

    def advance(self, progress: list[int], row: int, value: int) -> None:
        """Tell the tasks that wait for this row how far it is."""
        with self._changed:
            progress[row] = value
            self._changed.notify_all()

    def await_progress(self, progress: list[int], row: int, value: int) -> None:
        """Wait until a row, if there is such a one, has come this far."""
        if row >= 0 and progress[row] < value:
            with self._changed:
                self._changed.wait_for(lambda: progress[row] >= value or self._has_failed)
        if self._has_failed:
            raise _Abandoned

    def _fail(self) -> None:
        with self._changed:
            self._has_failed = True
            self._changed.notify_all()


class _Abandoned(Exception):
    """Ends a task whose team has failed elsewhere."""
