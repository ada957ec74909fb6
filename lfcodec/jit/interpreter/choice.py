"""Which kernels LFCODEC_INTERPRET asks for."""

import atexit
import sys
from difflib import get_close_matches
from functools import cache
from types import FunctionType

from lfcodec.jit import modes
from lfcodec.jit.definitions import Definition
from lfcodec.jit.scope import body_of

_unmatched = set(modes.INTERPRETED_NAMES)
_seen: set[str] = set()


@cache
def is_chosen(kernel: Definition) -> bool:
    """A helper is part of each kernel that uses it, so naming it chooses them all."""
    if modes.INTERPRET_ALL:
        return True
    names = {name for body in body_of(kernel.function).with_helpers() for name in _names(body.function)}
    _seen.update(names)
    _unmatched.difference_update(names)
    return not names.isdisjoint(modes.INTERPRETED_NAMES)


def _names(function: FunctionType) -> list[str]:
    """`predict`, `reconstruct.predict`, and so on up to its full name."""
    parts = f"{function.__module__}.{function.__name__}".split(".")
    return [".".join(parts[first:]) for first in range(len(parts))]


@atexit.register
def _report_unmatched() -> None:
    """Modules load as they are needed, so only the end of the run can tell that a name was wrong."""
    for name in sorted(_unmatched if _seen else ()):
        guess = "".join(f"; did you mean {guess}?" for guess in get_close_matches(name, _seen, 1))
        print(
            f"lfcodec: warning: LFCODEC_INTERPRET names {name}, but this run used no such kernel{guess}",
            file=sys.stderr,
        )
