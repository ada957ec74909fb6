"""Compiled kernels: plain Python functions that Numba turns into machine code.

    @kernel
    def brighten(plane: Samples, width: int) -> None: ...

The annotations are the signature. A kernel is called from other kernels, or from Python with NumPy
arrays, and runs without the GIL. It allocates nothing and raises nothing.

Why not `numba.njit` itself? It copies every callee into every caller, so a deep codec takes many
minutes to compile; it counts references to arrays in the hottest loops; and its cache misses edits to
a callee. Here each kernel is compiled alone, cached under a hash of all that it depends on, and linked
by name. A run with a warm cache does not even import Numba.

With LFCODEC_INTERPRET set, kernels run as plain Python instead. docs/kernels.md is the manual.
"""

from lfcodec.jit.kernel import Kernel, inline, kernel, set_compile_listener
from lfcodec.jit.mistakes import KernelError
from lfcodec.jit.types import (
    Bytes,
    Cursor,
    Floats,
    Int8,
    Int16s,
    Ints,
    Longs,
    Packed,
    Samples,
    Struct,
    Tile,
    Tiles,
    Vec,
    Wide,
)

__all__ = [
    "Bytes",
    "Floats",
    "Int8",
    "Int16s",
    "Ints",
    "Kernel",
    "KernelError",
    "Longs",
    "Packed",
    "Samples",
    "Struct",
    "Tile",
    "Tiles",
    "Vec",
    "Wide",
    "Cursor",
    "inline",
    "kernel",
    "set_compile_listener",
]
