"""The types that kernels work on, as Python sees them. `backend` gives them their compiled meaning."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from inspect import get_annotations
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeAlias,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
)

import numpy as np

from lfcodec.jit import allocations, modes

T = TypeVar("T")


class Cursor(Generic[T]):
    """A position in an array, with its row stride. From Python, pass a 1D or 2D array.

    `cursor[i]` and `cursor[y, x]` are relative to that position, so negative indices reach up and left.
    `cursor.at(y, x)` moves the position; `cursor.with_stride(n)` reads the same memory as rows of n.
    Indices are checked, against the whole allocation, only with LFCODEC_BOUNDSCHECK=1 or when interpreted.
    """

    if TYPE_CHECKING:
        stride: int

        def __getitem__(self, index: int | tuple[int, int]) -> T: ...
        def __setitem__(self, index: int | tuple[int, int], value: T) -> None: ...
        def at(self, y: int, x: int) -> Self: ...
        def with_stride(self, stride: int) -> Self: ...

        # As a Struct's field, it is set to a list or an array, and Python gets that back.
        def __set__(self, struct: Any, value: Any) -> None: ...
        def __get__(self, struct: Any, owner: Any) -> Self: ...
        def __iter__(self) -> Iterator[T]: ...


if TYPE_CHECKING:  # these are a Cursor in a kernel and an array outside, which no one type can say
    Vec: TypeAlias = Any
    Wide: TypeAlias = Any
    Tile: TypeAlias = Any
    Tiles: TypeAlias = Any
    Bytes: TypeAlias = Any
    Samples: TypeAlias = Any
    Int16s: TypeAlias = Any
    Ints: TypeAlias = Any
    Longs: TypeAlias = Any
    Floats: TypeAlias = Any
else:

    class Vec:
        """Eight 32-bit integers that one instruction works on at once; see `simd`."""

    class Wide:
        """The same, with as many as suit the processor."""

    class Tile:
        """The same, with eight rows of eight."""

    class Tiles:
        """The same, with eight rows of a Wide."""

    Bytes = Annotated[Cursor, np.uint8]
    Samples = Annotated[Cursor, np.uint16]
    Int16s = Annotated[Cursor, np.int16]
    Ints = Annotated[Cursor, np.int32]
    Longs = Annotated[Cursor, np.int64]
    Floats = Annotated[Cursor, np.float64]

VECTORS = (Vec, Wide, Tile, Tiles)
Int8 = Annotated[int, np.int8]  # a narrow field of a Struct


@dataclass(frozen=True)
class CursorOf:
    """A Cursor's element: a dtype, a Packed or a Struct. With a `length` it lies inside its Struct."""

    element: Any
    length: int = 0


def kind_of(annotation: Any) -> Any:
    """Reduce an annotation to None, a dtype, a CursorOf, one of VECTORS, a Packed or a Struct."""
    if annotation in (int, float, bool):
        return np.dtype({int: np.int64, float: np.float64, bool: np.bool_}[annotation])
    if get_origin(annotation) is Cursor:
        return CursorOf(kind_of(get_args(annotation)[0]))
    if get_origin(annotation) is Annotated:
        base, detail = get_args(annotation)
        if isinstance(detail, int):
            return CursorOf(kind_of(base).element, detail)
        return CursorOf(np.dtype(detail)) if base is Cursor else np.dtype(detail)
    return annotation


def is_a(kind: Any, base: type) -> bool:
    return isinstance(kind, type) and issubclass(kind, base)


def element_dtype(element: Any) -> np.dtype:
    return element if isinstance(element, np.dtype) else element.dtype


@dataclass_transform(frozen_default=True)
class Packed:
    """Four 16-bit integers held in one register: an immutable value, compared with `==`."""

    dtype: ClassVar[np.dtype]
    names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        cls.names = tuple(get_annotations(cls))
        offsets = [2 * index for index in range(len(cls.names))]
        formats = ["<i2"] * len(offsets)
        cls.dtype = np.dtype({"names": cls.names, "formats": formats, "offsets": offsets, "itemsize": 8})

    def to_word(self) -> int:
        return int.from_bytes(
            struct.pack(f"<{len(self.names)}h", *vars(self).values()).ljust(8, b"\0"), "little", signed=True
        )

    @classmethod
    def from_word(cls, word: int) -> Self:
        return cls(*struct.unpack("<4h", struct.pack("<q", word))[: len(cls.names)])


class _NumberField:
    """Reads a Struct's number several times faster than NumPy does."""

    def __init__(self, kind: np.dtype, offset: int) -> None:
        self._unpack, self._offset = struct.Struct(kind.char).unpack_from, offset

    def __get__(self, owner: Any, _: Any = None) -> Any:
        return self if owner is None else self._unpack(owner._bytes, self._offset)[0]


class Struct:
    """Named fields shared by Python and kernels, and passed by reference. Fields start at zero.

    A `Cursor[SomeStruct]` takes an array of `SomeStruct.dtype`, or a list, whose items are copied.
    """

    dtype: ClassVar[np.dtype]
    kinds: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        cls.kinds = {name: kind_of(annotation) for name, annotation in get_annotations(cls).items()}
        cls.dtype = np.dtype([(name, _field_dtype(kind)) for name, kind in cls.kinds.items()], align=True)
        for name, kind in cls.kinds.items():
            if isinstance(kind, np.dtype):
                setattr(cls, name, _NumberField(kind, cls.dtype.fields[name][1]))  # type: ignore[index]

    def __init__(self, **fields: Any) -> None:
        memory = np.zeros(1, self.dtype)
        allocations.note(memory)
        vars(self).update(_memory=memory, _bytes=memory.view(np.uint8), _address=memory.ctypes.data)
        for name, value in fields.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        kind = self.kinds[name]
        if isinstance(kind, np.dtype):
            self._memory[name] = value
        elif is_a(kind, Packed):
            self._memory[name] = value.to_word()
        elif is_a(kind, Struct):
            self._memory[name] = address_of(value, kind)
            vars(self)[name] = value
        else:
            array = as_array(value, kind)
            self._memory[name] = cursor_words(array)
            vars(self).update({name: value, f"_{name}_array": array})  # keeps the memory alive

    def __getattr__(self, name: str) -> Any:
        if name not in self.kinds:
            raise AttributeError(name)
        kind, value = self.kinds[name], self._memory[name][0]
        return kind.from_word(int(value)) if is_a(kind, Packed) else value


def _field_dtype(kind: Any) -> Any:
    if isinstance(kind, CursorOf):
        return (element_dtype(kind.element), kind.length) if kind.length else (np.int64, 4)
    return kind if isinstance(kind, np.dtype) else np.int64


def address_of(value: Any, kind: type) -> int:
    if not isinstance(value, kind):
        raise TypeError(f"expected a {kind.__name__}, not {type(value).__name__}")
    return vars(value)["_address"]


def as_array(value: Any, kind: CursorOf) -> np.ndarray:
    dtype = element_dtype(kind.element)
    if isinstance(value, list):
        return np.frombuffer(bytearray(b"".join(item._memory.tobytes() for item in value)), dtype)
    if value.dtype != dtype or (value.size and value.shape[-1] > 1 and value.strides[-1] != dtype.itemsize):
        raise TypeError(f"expected an array of {dtype} with contiguous rows, not one of {value.dtype}")
    return value


def cursor_words(array: np.ndarray) -> tuple[int, int, int, int]:
    """A Cursor as compiled code holds it: address, row stride, and, if any are checked, its bounds."""
    stride = array.strides[-2] // array.itemsize if array.ndim > 1 else 0
    if not (modes.BOUNDS_CHECKED or modes.INTERPRETING):
        return array.ctypes.data, stride, 0, 0
    owner = array.base if isinstance(array.base, np.ndarray) else array
    allocations.note(owner)
    low, high = np.lib.array_utils.byte_bounds(owner)
    return array.ctypes.data, stride, low, high
