"""Lets compiled code call an interpreted kernel.

An exception cannot pass through machine code, and compiled code that carried on without its callee's
result could crash. So compiled code runs on a thread of its own, and hands each call of an interpreted
kernel back to the thread that called it. There the debugger and the traceback see one unbroken stack. After
an exception the compiled code is never resumed.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, cast


class _Runner(threading.Thread):
    """Each report is (interpreted function, its arguments), or (None, the compiled function's result)."""

    def __init__(self) -> None:
        super().__init__(name="lfcodec compiled code", daemon=True)
        self.orders: SimpleQueue = SimpleQueue()
        self.reports: SimpleQueue = SimpleQueue()
        self.is_running = False
        self.start()

    def run(self) -> None:
        while True:
            function, words = self.orders.get()
            self.report(None, function(*words))

    def resume(self, order: Any) -> tuple[Callable | None, Any]:
        self.is_running = True
        try:
            self.orders.put(order)
            return self.reports.get()
        except KeyboardInterrupt:
            if self.is_running:  # the caller is about to free memory that the compiled code is using
                self.reports.get()
            raise

    def report(self, interpreted: Callable | None, values: Any) -> None:
        self.is_running = False
        self.reports.put((interpreted, values))


_idle: list[_Runner] = []

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def relayed(compiled: Callable) -> Callable:
    """A compiled function, made ready for the calls back that it may make."""

    def call_compiled(*words: Any) -> Any:
        try:
            runner = _idle.pop()
        except IndexError:
            runner = _Runner()
        interpreted, values = runner.resume((compiled, words))
        while interpreted:
            interpreted, values = runner.resume(interpreted(*values))
        _idle.append(runner)
        return values

    return call_compiled


def calling_back(interpreted: Callable) -> Callable:
    """What compiled code calls in place of an interpreted function."""

    def call_back(*words: Any) -> Any:
        runner = cast(_Runner, threading.current_thread())
        runner.report(interpreted, words)
        return runner.orders.get()

    return call_back
