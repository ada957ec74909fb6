"""Moving the lanes of LLVM's portable vectors about, and to and from memory."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from lfcodec.jit.backend.memory import I32, I64, cursor_at, element_address
from lfcodec.jit.simd import LANES


def constant(values: Iterable[int], element: Any = I32) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(element, len(values)), values)


def zero_like(vector: Any) -> Any:
    return ir.Constant(vector.type, None)


def shuffled(builder: Any, vector: Any, order: Iterable[int], second: Any = None) -> Any:
    """The lanes of `second` are numbered on from those of the first."""
    return builder.shuffle_vector(vector, second or vector, constant(order))


def as_vector(builder: Any, value: Any, count: int) -> Any:
    """An integer goes into every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(constant([0] * count), builder.trunc(value, I32), I32(0))
    return shuffled(builder, first, [0] * count)


def joined(builder: Any, parts: list) -> Any:
    """One vector from several, whose number is a power of two."""
    while len(parts) > 1:
        order = range(2 * parts[0].type.count)
        parts = [shuffled(builder, a, order, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def parted(builder: Any, vector: Any, size: int) -> list:
    return [shuffled(builder, vector, range(at, at + size)) for at in range(0, vector.type.count, size)]


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    function_type = ir.FunctionType(result, [value.type for value in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}"), args)


class Rows:
    """The rows of an array, from a place that a cursor and two indices give."""

    def __init__(self, builder: Any, cursor_type: Any, cursor: Any, y: Any = None, x: Any = None) -> None:
        self._builder, self._type = builder, cursor_type
        self._cursor = cursor_at(builder, cursor_type, cursor, y or I64(0), x or I64(0))
        self._element = ir.IntType(8 * cursor_type.kind.element.itemsize)

    def read(self, row: int, count: int) -> Any:
        """In lanes of the array's own size."""
        return self._builder.load(self._pointer(row, count), align=1)

    def widened(self, vector: Any) -> Any:
        extend = self._builder.zext if self._type.kind.element.kind == "u" else self._builder.sext
        return extend(vector, ir.VectorType(I32, vector.type.count))

    def load(self, row: int, count: int) -> Any:
        return self.widened(self.read(row, count))

    def load_tile(self) -> Any:
        rows = [self.read(row, LANES) for row in range(LANES)]
        pairs = [joined(self._builder, rows[row : row + 2]) for row in range(0, LANES, 2)]
        return joined(self._builder, [self.widened(pair) for pair in pairs])

    def store(self, vector: Any, width: int) -> None:
        """As many rows of this width as the vector fills."""
        narrow = self._builder.trunc(vector, ir.VectorType(self._element, vector.type.count))
        for row, part in enumerate(parted(self._builder, narrow, width)):
            self._builder.store(part, self._pointer(row, width), align=1)

    def _pointer(self, row: int, count: int) -> Any:
        address = element_address(self._builder, self._type, self._cursor, I64(row), I64(0), count)
        return self._builder.bitcast(address, ir.VectorType(self._element, count).as_pointer())
