"""Stopping soon, and leaving no temporary files, on Ctrl-C, `kill` or a closed terminal."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

SIGNALLED = 128  # plus the signal's number, as shells report it
_GRACE_SECONDS = 1.0
_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Terminated(KeyboardInterrupt):
    """Cleans up as Ctrl-C does."""


def exit_code(stop: KeyboardInterrupt) -> int:
    return SIGNALLED + (stop.args[0] if isinstance(stop, _Terminated) else signal.SIGINT)


@contextmanager
def stopping_on_signals(before_forced_exit: Callable[[], object] | None) -> Iterator[None]:
    """Make each signal a KeyboardInterrupt. With a callback, force the exit if that takes too long."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _TERMINATING:
                if signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands
                    stack.callback(signal.signal, number, signal.signal(number, _raise_terminated))
            if before_forced_exit and not _may_be_debugged():
                stack.enter_context(_watchdog(before_forced_exit))
        yield


def _may_be_debugged() -> bool:
    """In a debugger, Ctrl-C means "pause here". Asking `jit.modes` would import NumPy before we listen."""
    return os.environ.get("LFCODEC_INTERPRET", "") not in ("", "0")


def _raise_terminated(number: int, _: object) -> None:
    raise _Terminated(number)


@contextmanager
def _watchdog(before_exit: Callable[[], object]) -> Iterator[None]:
    """Python handles a signal only between its own instructions, and one call of a compiler or a kernel
    can take many seconds. The wakeup socket tells another thread at once."""
    listener, bell = socket.socketpair()
    finished = threading.Event()

    def watch() -> None:
        with listener:
            while (heard := listener.recv(1)) and heard[0] not in (signal.SIGINT, *_TERMINATING):
                pass
            if heard and not finished.wait(_GRACE_SECONDS):
                if staging := sys.modules.get("lfcodec.io.staging"):  # else no file is open
                    staging.discard_all()
                before_exit()
                os._exit(SIGNALLED + heard[0])

    bell.setblocking(False)
    previous = signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        signal.set_wakeup_fd(previous)
        bell.close()
