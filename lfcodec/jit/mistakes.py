"""The error for a mistake in a kernel, and what Numba's long reports mean."""

import linecache
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lfcodec.errors import LfcodecError

NO_ALLOCATION = "a kernel cannot allocate; use numbers and tuples, or pass it an array for scratch memory"
NO_RESULT = "the kernel returns a value, so annotate its result, as in -> int"

_LONGEST_CAUSE = 300
# What Numba says, and what that means here. The first pattern that is found wins.
_CAUSES = (
    (r"NRT required", NO_ALLOCATION),
    (
        r"Unknown attribute '(\w+)' of type Cursor",
        r"a Cursor has no \1; it has stride, at(y, x) and with_stride(n), and does not know its size",
    ),
    (r"(?:Unknown attribute|Cannot resolve setattr:.*?) '(\w+)' of type (\w+)", r"\2 has no attribute \1"),
    (r"Cannot resolve setattr: \((\w+)\)\.(\w+) = (\S+)", r"\1 has no field \2 that can be set to \3"),
    (r"No conversion from .* to none", NO_RESULT),
    (r"No conversion from (\S+) to (\S+) for '\$\w*return", r"it returns \1, but is annotated to return \2"),
    (
        r">>> (?:static_)?[gs]etitem\((int|float|bool)(?:64)?,",
        r"this \1 cannot be indexed; annotate an array as Samples, Ints or another Cursor",
    ),
    (r">>> (?:static_)?setitem\(readonly", "a table is read-only; pass the array as an argument"),
    (r">>> (?:static_)?getitem\(\w*Tuple.*, (?:\w*Tuple|\()", "write TABLE[i][j], not TABLE[i, j]"),
    (r">>> (?:static_)?getitem\(Tuple", "a table's items must all be of one type"),
    (r"(?s).*>>> ([^\n]*)", r"the call \1 has the wrong number or types of arguments"),
    (r"wrong tuple length.*(expected \d+, got \d+)", r"a tuple has the wrong length: \1"),
    (r"Cannot unify (.*?) for '(\w+)", r"the variable \2 is given two types, \1"),
    (r"(?s).*Failed in \w+ mode pipeline[^\n]*\n\s*([^\n]+)", r"\1"),
    (r"\s*([^\n]+)", r"\1"),
)


class KernelError(LfcodecError, TypeError):
    """A kernel cannot be compiled. `place` is (file, line), and `report` is what Numba said, if anything."""

    def __init__(self, cause: str, place: tuple[str, int] | None = None, report: str = "") -> None:
        super().__init__(cause)
        self.cause, self.place, self.report = cause, place, report

    def __str__(self) -> str:
        if self.place is None:
            return self.cause
        file, line = self.place
        return f"{file}, line {line}: {self.cause}\n    {linecache.getline(file, line).strip()}".rstrip()


@contextmanager
def located(file: str, line: int) -> Iterator[None]:
    """Give this place to a KernelError that has none."""
    try:
        yield
    except KernelError as error:
        error.place = error.place or (file, line)
        raise


def explained(error: Exception) -> KernelError:
    """What Numba raised, in one line."""
    report = re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip() or type(error).__name__
    places = [  # the innermost comes first
        (os.path.abspath(file) if os.path.exists(file) else file, int(line))
        for file, line in re.findall(r'File "([^"]+)", line (\d+)', report)
        if "numba" not in Path(file).parts
    ]
    return KernelError(meaning(report, _CAUSES), places[0] if places else None, report)


def meaning(report: str, causes: Iterable[tuple[str, str]]) -> str:
    """The meaning of the first pattern that the report has; empty if it has none."""
    cause = next((match.expand(means) for said, means in causes if (match := re.search(said, report))), "")
    return re.sub(r"Literal\[(\w+)\]\([^)]*\)", r"\1", cause)[:_LONGEST_CAUSE]
