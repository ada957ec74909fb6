"""Cursors, Structs and Packed values for interpreted kernels: raw memory, with every index checked.

The twin of `backend.memory`.
"""

import ctypes
import struct
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from lfcodec.jit import allocations
from lfcodec.jit.types import CursorOf, Packed, Struct, element_dtype, is_a

_KEPT = 4096  # views that are kept for reuse. They own no memory, so one that outlives it does no harm.
_WORD, _CURSOR = struct.Struct("q"), struct.Struct("4q")


def wrapped(value: Any, bits: int = 64, is_signed: bool = True) -> int:
    """The integer that is left of a value in so many bits."""
    half = 1 << (bits - 1) if is_signed else 0
    return ((int(value) + half) & ((1 << bits) - 1)) - half


def narrowed(dtype: np.dtype, value: Any) -> Any:
    """The Python number that memory of this type would hold."""
    if dtype.kind in "iu":
        return wrapped(value, 8 * dtype.itemsize, dtype.kind == "i")
    return dtype.type(value).item()


def _bytes_at(address: int, size: int) -> memoryview:
    return memoryview((ctypes.c_char * size).from_address(address) if address else bytearray()).cast("B")


class Allocation:
    """The memory that a Cursor may reach, as elements of one kind."""

    def __init__(self, element: Any, start: int, count: int) -> None:
        self.element, self.start, self.count = element, start, count
        dtype = element_dtype(element)
        self.element_size = dtype.itemsize
        memory: Any = _bytes_at(start, count * dtype.itemsize)
        self.array = np.frombuffer(memory, dtype)
        if isinstance(element, np.dtype):
            self.items = memory.cast(dtype.char)  # unlike the array, it gives Python's own numbers
        else:
            self.items = (
                _PackedItems(element, memory) if is_a(element, Packed) else _StructItems(element, start)
            )


_allocation = lru_cache(_KEPT)(Allocation)


class _PackedItems:
    def __init__(self, kind: Any, memory: Any) -> None:
        self._kind, self._words = kind, memory.cast("q")

    def __getitem__(self, index: int) -> Packed:
        return unpacked(self._kind, self._words[index])

    def __setitem__(self, index: int, value: Any) -> None:
        self._words[index] = checked(self._kind, value).to_word()


class _StructItems:
    def __init__(self, kind: Any, start: int) -> None:
        self._kind, self._start, self._size = kind, start, kind.dtype.itemsize

    def __getitem__(self, index: int) -> "Reference":
        return reference(self._kind, self._start + index * self._size)

    def __setitem__(self, index: int, value: Any) -> None:
        self[index]._memory[:] = checked(self._kind, value)._memory


class Cursor:
    """A position in an allocation. In a debugger, slices give a copy to look at: `cursor[:4, -1:8]`."""

    __slots__ = ("allocation", "position", "stride")

    def __init__(self, allocation: Allocation, position: int, stride: int) -> None:
        self.allocation, self.position, self.stride = allocation, position, stride

    def at(self, y: int, x: int) -> "Cursor":
        return Cursor(self.allocation, self.position + int(y) * self.stride + int(x), self.stride)

    def with_stride(self, stride: int) -> "Cursor":
        return Cursor(self.allocation, self.position, int(stride))

    def place(self, y: int, x: int, count: int = 1) -> int:
        """Where in the allocation so many elements from (y, x) on lie."""
        place = self.position + int(y) * self.stride + int(x)
        if place < 0 or place + count > self.allocation.count:
            what = f"[{y}, {x}]" if y else f"[{x}]"
            reach = f"element {place}" if count == 1 else f"elements {place} to {place + count - 1}"
            raise IndexError(f"the index {what} reaches {reach} of an array of {self.allocation.count}")
        return place

    def __getitem__(self, index: Any) -> Any:
        y, x = index if type(index) is tuple else (0, index)
        if type(x) is slice or type(y) is slice:
            return self._window(y, x)
        return self.allocation.items[self.place(y, x)]

    def __setitem__(self, index: Any, value: Any) -> None:
        allocation, place = (
            self.allocation,
            self.place(*index) if type(index) is tuple else self.place(0, index),
        )
        try:
            allocation.items[place] = value
        except (TypeError, ValueError):
            if not isinstance(allocation.element, np.dtype):
                raise
            allocation.items[place] = narrowed(allocation.element, value)

    def _window(self, y: Any, x: Any) -> Any:
        part = y if isinstance(y, slice) else x
        if part.stop is None:
            raise IndexError("a Cursor does not know its size, so a slice needs an end")
        indices = range(part.start or 0, part.stop, part.step or 1)
        items = [self[index, x] if part is y else self[y, index] for index in indices]
        return np.array(items) if isinstance(self.allocation.element, np.dtype) else items

    def words(self) -> tuple[int, int, int, int]:
        start, size = self.allocation.start, self.allocation.element_size
        return start + self.position * size, self.stride, start, start + self.allocation.count * size

    def __repr__(self) -> str:
        kind, count = _name(self.allocation.element), self.allocation.count
        return f"<Cursor of {kind} at element {self.position} of {count}, stride {self.stride}>"


def cursor(element: Any, words: Sequence[int]) -> Cursor:
    """From its address, its stride and, unless compiled code may have dropped them, its bounds."""
    address, stride, *bounds = words
    low, high = allocations.bounds_around(address) if allocations.ARE_TRACKED else bounds
    return _cursor_within(element, address, stride, low, high)


@lru_cache(_KEPT)
def _cursor_within(element: Any, address: int, stride: int, low: int, high: int) -> Cursor:
    size = element_dtype(element).itemsize
    position, misalignment = divmod(address - low, size)
    start = low + misalignment
    return Cursor(_allocation(element, start, max(high - start, 0) // size), position, stride)


class Reference:
    """A Struct at an address. Each Struct has a subclass, with a property for each field."""

    __slots__ = ("_address", "_memory")
    _kind: Any

    def __init__(self, address: int) -> None:
        self._address, self._memory = address, _bytes_at(address, self._kind.dtype.itemsize)

    def __repr__(self) -> str:
        fields = [f"{name}={self._summary(name, kind)}" for name, kind in self._kind.kinds.items()]
        return f"{self._kind.__name__}({', '.join(fields)})"

    def _summary(self, name: str, kind: Any) -> str:
        if isinstance(kind, CursorOf) and kind.length:
            return repr([getattr(self, name)[index] for index in range(kind.length)])
        return (
            f"<{_name(kind)}>"
            if isinstance(kind, CursorOf) or is_a(kind, Struct)
            else repr(getattr(self, name))
        )


class _Unset:
    """What a field of a Struct type holds before it is assigned. It can be passed on, but not used."""

    __slots__ = ("_kind",)
    _address = 0

    def __init__(self, kind: Any) -> None:
        self._kind = kind

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"this {self._kind.__name__} comes from a field that was never set")


@lru_cache(_KEPT)
def reference(kind: Any, address: int) -> Any:
    return _reference_class(kind)(address) if address else _Unset(kind)


@cache
def _reference_class(kind: Any) -> type:
    fields = {name: _field(field, kind.dtype.fields[name][1]) for name, field in kind.kinds.items()}
    return type(kind.__name__, (Reference,), {"__slots__": (), "_kind": kind, **fields})


def _field(kind: Any, offset: int) -> property:
    if isinstance(kind, np.dtype):
        layout = struct.Struct(kind.char)
        return property(
            lambda self: layout.unpack_from(self._memory, offset)[0],
            lambda self, value: layout.pack_into(self._memory, offset, narrowed(kind, value)),
        )
    if isinstance(kind, CursorOf) and kind.length:
        return property(
            lambda self: Cursor(_allocation(kind.element, self._address + offset, kind.length), 0, 0)
        )
    if isinstance(kind, CursorOf):
        return property(
            lambda self: cursor(kind.element, _CURSOR.unpack_from(self._memory, offset)),
            lambda self, value: _CURSOR.pack_into(self._memory, offset, *checked(kind, value).words()),
        )
    from_word = partial(unpacked if is_a(kind, Packed) else reference, kind)
    return property(
        lambda self: from_word(_WORD.unpack_from(self._memory, offset)[0]),
        lambda self, value: _WORD.pack_into(self._memory, offset, word_of(checked(kind, value))),
    )


def word_of(value: Any) -> int:
    return value.to_word() if isinstance(value, Packed) else value._address


@lru_cache(_KEPT)
def unpacked(kind: Any, word: int) -> Packed:
    return kind.from_word(word)


@cache
def packed_constructor(kind: Any) -> Callable:
    return lru_cache(_KEPT)(lambda *parts: kind(*[wrapped(part, 16) for part in parts]))


def checked(kind: Any, value: Any) -> Any:
    """The value, if it is a Cursor, Struct, Packed or Vec of this kind, as the compiler demands."""
    found = kind_of_value(value)
    if found is not kind and found != kind:
        raise TypeError(f"expected {_name(kind)}, not {_name(found)}")
    return value


def kind_of_value(value: Any) -> Any:
    return (
        CursorOf(value.allocation.element) if type(value) is Cursor else getattr(value, "_kind", type(value))
    )


def _name(kind: Any) -> str:
    return (
        f"Cursor of {_name(kind.element)}"
        if isinstance(kind, CursorOf)
        else getattr(kind, "__name__", str(kind))
    )
