"""Vector primitives, for use inside kernels. LLVM maps them to whatever the processor has.

A `Vec` is eight 32-bit integers. It takes + - * // >> << & | ^, `min`, `max` and `abs`, with another
Vec or an int. Arithmetic wraps, `//` is for operands that are not negative, and a comparison gives
-1 in the lanes where it holds and 0 elsewhere.

A loop over a row runs in whole vectors, so it may read, and in scratch memory write, up to seven
elements past the row's end. Every buffer has room for that.
"""

from collections.abc import Callable
from typing import Any

from lfcodec.jit.types import Struct, Vec

LANES = 8


class Primitive:
    """A function that exists only in kernels. `backend.vectors` and `interpreter.vectors` define it."""

    def __init__(self, function: Callable) -> None:
        self.name, self.__doc__ = function.__name__, function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name} can be called only inside a kernel")


@Primitive
def load(cursor: Any, y: int, x: int) -> Vec:
    """Eight neighbouring elements, widened to 32 bits."""


@Primitive
def store(cursor: Any, y: int, x: int, values: Vec) -> None:
    """Write eight neighbouring elements, cut to the cursor's type."""


@Primitive
def splat(value: int) -> Vec:
    """The value in every lane."""


@Primitive
def lane_numbers() -> Vec:
    """0, 1, ... 7."""


@Primitive
def select(condition: Vec, if_true: Vec, if_false: Vec) -> Vec:
    """Choose lane by lane."""


@Primitive
def total(values: Vec) -> Any:
    """The sum of the lanes, in 64 bits."""


@Primitive
def smallest(values: Vec) -> Any:
    """The lowest of the lanes."""


@Primitive
def lane_bits(condition: Vec) -> Any:
    """A number whose bit i is set where lane i is not zero."""


@Primitive
def swap_lanes(values: Vec, distance: int) -> Vec:
    """Lane i takes lane i ^ distance. The distance must be a constant."""


@Primitive
def pick(values: Vec, indices: Vec) -> Vec:
    """Lane i takes lane indices[i] & 7."""


@Primitive
def transpose_tile(source: Any, target: Any) -> None:
    """Copy 8x8 elements, swapping rows and columns."""


@Primitive
def bit_length(value: int) -> Any:
    """`int.bit_length` of a value that is not negative."""


@Primitive
def call_address(address: int, argument: Struct) -> None:
    """Call the kernel at `Kernel.address`, which takes one Struct. This is how plug-ins run."""
