"""Vector primitives, for use inside kernels. LLVM maps them to whatever the processor has.

A vector is several 32-bit integers, its *lanes*. There are four kinds:

    Vec     8 lanes
    Wide    WIDE lanes, which is 16 where the processor's registers hold so many, and otherwise 8
    Tile    8 rows of 8 lanes
    Tiles   8 rows of WIDE lanes: one or two tiles, side by side

A vector takes + - * // >> << & | ^, `min`, `max` and `abs`, with another of its kind or an int. Arithmetic
wraps, `//` is for operands that are not negative, and a comparison gives -1 in the lanes where it holds
and 0 elsewhere.

A loop over a row runs in whole vectors, so it may read, and in scratch memory write, past the row's end.
Every buffer has room for that: ROOM elements after each row, and LANES rows after the last.
"""

from collections.abc import Callable
from typing import Any

from lfcodec.jit import machine, modes
from lfcodec.jit.types import Struct, Tile, Tiles, Vec, Wide

LANES = 8
ROOM = 16
WIDE = ROOM if modes.INTERPRET_ALL or machine.has_feature("avx512bw") else LANES
LANE_COUNTS = {Vec: LANES, Wide: WIDE, Tile: LANES * LANES, Tiles: LANES * WIDE}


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
def load_wide(cursor: Any, y: int, x: int) -> Wide:
    """WIDE neighbouring elements."""


@Primitive
def load_tile(cursor: Any, y: int, x: int) -> Tile:
    """Eight neighbouring elements from each of eight rows."""


@Primitive
def load_tiles(cursor: Any, y: int, x: int) -> Tiles:
    """WIDE neighbouring elements from each of eight rows."""


@Primitive
def store(cursor: Any, y: int, x: int, values: Any) -> None:
    """Write a vector of any kind where it would be loaded from, cut to the cursor's type."""


@Primitive
def splat(value: int) -> Vec:
    """The value in every lane."""


@Primitive
def splat_wide(value: int) -> Wide:
    """The value in every lane."""


@Primitive
def splat_tile(value: int) -> Tile:
    """The value in every lane."""


@Primitive
def repeat_row(row: Wide) -> Tiles:
    """The row eight times."""


@Primitive
def lane_numbers() -> Vec:
    """0, 1, ... 7."""


@Primitive
def wide_numbers() -> Wide:
    """0, 1, ... WIDE - 1."""


@Primitive
def select(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane."""


@Primitive
def divide(values: Any, divisors: Any) -> Any:
    """`//` for results within 2**20 of zero, which is faster. The values may be negative."""


@Primitive
def total(values: Vec | Wide) -> Any:
    """The sum of the lanes, in 64 bits."""


@Primitive
def column_sums(rows: Tile | Tiles) -> Vec | Wide:
    """The sum of the rows."""


@Primitive
def pair_sums(first: Vec, second: Vec) -> Vec:
    """The sums of lanes 0 and 1, 2 and 3 and so on: four of the first, then four of the second."""


@Primitive
def slide_rows(upper: Tile, lower: Tile, count: int) -> Tile:
    """Of the sixteen rows, the eight that start at row `count`. The count must be a constant."""


@Primitive
def nudge(tile: Tile, down: int, right: int) -> Tile:
    """Each lane takes the one so far from it, or the nearest one inside. The steps must be constants."""


@Primitive
def convolve(samples: Any, y: int, x: int, weights: Vec) -> Wide:
    """Lane i is the sum of samples[y, x + i + k] * weights[k]. It reads 2 * WIDE samples.

    Samples and weights must fit 16 bits, because it multiplies in lanes of that size, twice as many at once.
    """


@Primitive
def convolve_tile(samples: Any, y: int, x: int, weights: Vec) -> Tile:
    """The same for eight lanes in each of eight rows. It reads 16 samples of each."""


@Primitive
def distances(first: Any, second: Any) -> Vec:
    """The absolute differences of four rows of eight samples, taken in 16-bit lanes and added in fours."""


@Primitive
def smallest(values: Vec) -> Any:
    """The lowest of the lanes."""


@Primitive
def lane_bits(condition: Vec | Wide) -> Any:
    """A number whose bit i is set where lane i is not zero."""


@Primitive
def swap_lanes(values: Any, distance: int) -> Any:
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
def quotient(dividend: int, divisor: int) -> Any:
    """`//` for operands from 0 to 2**32 - 1, which is faster."""


@Primitive
def prefetch(cursor: Any, y: int, x: int) -> None:
    """Ask for an element's cache line, which will be needed soon. Any place is safe."""


@Primitive
def call_address(address: int, argument: Struct) -> None:
    """Call the kernel at `Kernel.address`, which takes one Struct. This is how plug-ins run."""
