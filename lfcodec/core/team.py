"""Threads. Kernels release the GIL, so plain Python threads run them side by side.

A team shares work in two ways. A *job* is one call, which may wait for earlier jobs. A *batch* is a loop
whose items any free member helps with. A job may run batches, so whole pictures and their rows share the same
threads.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from lfcodec.jit.modes import INTERPRETING

T = TypeVar("T")

_PARTS_PER_MEMBER = 4  # fewer leave a thread idle at the end, more cost calls


def available_cores() -> int:
    """Those that this process may use, which under taskset or Slurm are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Abandoned(Exception):
    """Ends work that has become pointless, because its team is closed or its batch has failed elsewhere."""


@dataclass(eq=False)
class Job(Generic[T]):
    task: Callable[[], T] | None  # None once a member has taken it
    after: list["Job"]
    is_done: bool = False
    value: Any = None
    error: BaseException | None = None


@dataclass(eq=False)
class _Batch:
    task: Callable[[int, int], object]
    count: int
    taken: int = 0
    running: int = 0
    error: BaseException | None = None


class Team:
    """The calling thread and its helpers. A task learns which member runs it, to pick scratch memory."""

    def __init__(self, threads: int) -> None:
        # A debugger follows one thread, and interpreted kernels hold the GIL.
        self.size = threads or (1 if INTERPRETING else available_cores())
        self._is_closed = False
        self._pool = ThreadPoolExecutor(max(self.size - 1, 1), "lfcodec")
        self._changed = threading.Condition()  # guards all that follows
        self._jobs: list[Job] = []  # not yet taken, the oldest first
        self._batches: list[_Batch] = []
        self._resting = list(range(1, self.size))  # the helpers' numbers
        self._called = self._waiting = 0  # helpers that are yet to wake, and members that have nothing to do
        self._own = threading.local()

    @property
    def has_idle_member(self) -> bool:
        return bool(self._resting or self._waiting)

    @property
    def must_stop(self) -> bool:
        """Whether this thread is a helper of a closed team."""
        return self._is_closed and self._member() != 0

    def close(self) -> None:
        """Jobs that have not begun are dropped, and the helpers stop. The caller can still work alone."""
        with self._changed:
            for job in self._jobs:
                job.task, job.after, job.error, job.is_done = None, [], Abandoned(), True
            self._is_closed, self._jobs = True, []
            self._changed.notify_all()
        self._pool.shutdown()

    def start(self, task: Callable[[], T], after: Iterable[Job] = ()) -> Job[T]:
        """Have `task()` called once the other jobs are done. If one of them fails, so does this one."""
        job = Job(task, list(after))
        with self._changed:
            self._jobs.append(job)
            self._announce()
        return job

    def result(self, job: Job[T]) -> T:
        """Work until the job is done. Without helpers, this is where jobs run."""
        while work := self._await_work(lambda: job.is_done, takes_jobs=True):
            work()
        if job.error:
            raise job.error
        return job.value

    def run(self, count: int, task: Callable[[int, int], object]) -> None:
        """Call `task(member, item)` for items 0 .. count - 1, started in that order."""
        if min(count, self.size) <= 1 and not self.must_stop:
            for item in range(count):
                task(self._member(), item)
            return
        batch = _Batch(task, count)
        with self._changed:
            self._batches.append(batch)
            self._announce(spared=1)
        try:
            # A whole job would keep this member from its own for too long.
            while work := self._await_work(lambda: batch.taken == count and not batch.running, own=batch):
                work()
        finally:
            with self._changed:
                self._batches.remove(batch)
        if batch.error:
            raise batch.error

    def share(self, count: int, task: Callable[[int, int, int], object]) -> None:
        """Call `task(member, first, end)` for a few ranges that cover 0 .. count - 1."""
        parts = min(_PARTS_PER_MEMBER * self.size if self.size > 1 else 1, count)
        self.run(parts, lambda member, part: task(member, count * part // parts, count * (part + 1) // parts))

    def _member(self) -> int:
        return getattr(self._own, "member", 0)

    def _await_work(
        self, is_over: Callable[[], bool], takes_jobs: bool = False, own: _Batch | None = None
    ) -> Callable[[], None] | None:
        with self._changed:
            while not is_over():
                if self.must_stop:
                    raise Abandoned
                if work := self._take(takes_jobs, own):
                    return work
                self._waiting += 1
                self._changed.wait()
                self._waiting -= 1
        return None

    def _take(self, takes_jobs: bool, own: _Batch | None = None) -> Callable[[], None] | None:
        """Jobs come first, because a member that has a job to itself waits for nobody."""
        if takes_jobs and (job := next(filter(_is_ready, self._jobs), None)):
            self._jobs.remove(job)
            return partial(self._do_job, job)
        for batch in [own, *self._batches] if own else self._batches:
            if batch.taken < batch.count:
                batch.taken, batch.running = batch.taken + 1, batch.running + 1
                return partial(self._do_item, batch, batch.taken - 1)
        return None

    def _do_job(self, job: Job) -> None:
        task, job.error = job.task, next((other.error for other in job.after if other.error), None)
        job.task, job.after = None, []
        try:
            job.value = task() if task and not job.error else None
        except BaseException as error:
            job.error = error
            self._pass_on_interrupt(error)
        finally:
            with self._changed:
                job.is_done = True
                self._announce()

    def _do_item(self, batch: _Batch, item: int) -> None:
        try:
            batch.task(self._member(), item)
        except BaseException as error:
            with self._changed:
                batch.taken = batch.count
                if batch.error is None or isinstance(batch.error, Abandoned):
                    batch.error = error
            self._pass_on_interrupt(error)
        finally:
            with self._changed:
                batch.running -= 1
                if batch.taken == batch.count and not batch.running:
                    self._changed.notify_all()

    def _pass_on_interrupt(self, error: BaseException) -> None:
        """Ctrl-C reaches the caller, in whichever task that happens to be."""
        if isinstance(error, KeyboardInterrupt) and self._member() == 0:
            raise error

    def _announce(self, spared: int = 0) -> None:
        """Wake as many members as there is work for, beyond what the caller will do itself."""
        self._changed.notify_all()
        if len(self._resting) > self._called:
            work = sum(map(_is_ready, self._jobs)) + sum(batch.count - batch.taken for batch in self._batches)
            for _ in range(min(work - spared, len(self._resting)) - self._called):
                self._called += 1
                with suppress(RuntimeError):  # no thread can be had, so those that are awake do the work
                    self._pool.submit(self._help)

    def _help(self) -> None:
        with self._changed:
            self._called, self._own.member = self._called - 1, self._resting.pop()
        while True:
            with self._changed:
                if self.must_stop or not (work := self._take(takes_jobs=True)):
                    self._resting.append(self._own.member)
                    return
            work()


def _is_ready(job: Job) -> bool:
    return all(other.is_done for other in job.after)
