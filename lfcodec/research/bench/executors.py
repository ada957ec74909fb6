"""Where work runs: in processes on this machine, or on a Dask cluster.

Experiments and split encodes take any `concurrent.futures.Executor`. This module opens the two usual
ones, and makes sure that nothing is left running after an interruption.
"""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager

from lfcodec.core.team import available_cores
from lfcodec.errors import ConfigError, LfcodecError

_MOST_WORKERS_ON_WINDOWS = 61  # Python's limit


def open_executor(jobs: int = 0, scheduler: str | None = None) -> AbstractContextManager[Executor]:
    """`jobs` local processes (0: one for each core), or the workers of the Dask scheduler at an address."""
    if jobs < 0:
        raise ConfigError(f"the number of jobs must be 0 (one for each core) or more, not {jobs}")
    if jobs and scheduler:
        raise ConfigError("a scheduler brings its own workers, so the number of jobs cannot be set with it")
    return _cluster(scheduler) if scheduler else _local_processes(jobs)


@contextmanager
def _local_processes(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")  # a fork would copy locks held by the codec's threads
    with (
        tempfile.TemporaryDirectory(prefix="lfcodec-", ignore_cleanup_errors=True) as scratch,
        ProcessPoolExecutor(jobs or _default_jobs(), context, _start_worker, (scratch,)) as pool,
    ):
        try:
            yield pool
        except BaseException:
            # Shutting down alone would wait for the running encodes, which can take hours.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _default_jobs() -> int:
    cores = available_cores()
    return min(cores, _MOST_WORKERS_ON_WINDOWS) if sys.platform == "win32" else cores


def _start_worker(scratch: str) -> None:
    tempfile.tempdir = scratch  # the parent removes it, even if this process is stopped
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise LfcodecError('running on a cluster needs Dask: pip install "dask[distributed]"') from None
    try:
        get_address_host_port(address)  # a Client that fails on its address delays the exit by a minute
        client = Client(address, set_as_default=False)
    except ValueError as error:
        raise ConfigError(f"{address!r} is no scheduler address such as tcp://HOST:8786: {error}") from None
    except OSError as error:
        raise LfcodecError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
