"""What the reader of any kind of picture file gives back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lfcodec.errors import InputError, LfcodecError
from lfcodec.frame import Stack
from lfcodec.io.pictures.numbering import Place


class Location(NamedTuple):
    path: str
    picture: int


@dataclass(frozen=True)
class StackClaim:
    """What a file says about the stack that it belongs to, of which it may hold only a part.

    `places` says where each picture is, for formats that list that. `remark` is a warning to give.
    """

    stack: Stack | None = None
    fps: Fraction | None = None
    places: dict[Place, Location] = field(default_factory=dict)
    is_guess: bool = False
    remark: str | None = None


@dataclass(frozen=True)
class PictureFile:
    """`read(index)` gives (rows, columns) or (rows, columns, channels): grey or RGB, then maybe alpha.

    `bit_depth` is None where the array's type says it. `remarks` tell the user what is assumed or dropped,
    and `damage` why there are fewer pictures than there should be. `claim()` needs the file to be open.
    """

    count: int
    read: Callable[[int], np.ndarray]
    bit_depth: int | None = None
    close: Callable[[], object] = lambda: None
    mosaic: str | None = None
    remarks: tuple[str, ...] = ()
    damage: str | None = None
    claim: Callable[[], StackClaim] = StackClaim


Opener = Callable[[str], PictureFile]


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Image libraries answer a damaged file with errors of every type; make them all InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except (LfcodecError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(f"{where} cannot be read; it may be damaged or cut off ({error})") from error
