"""The primitives of `simd` and the operators of vectors, on NumPy arrays. The twin of `backend`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lfcodec.jit import types
from lfcodec.jit.interpreter.memory import Cursor, wrapped
from lfcodec.jit.simd import LANES, WIDE

_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)
_TRUE = np.int32(-1)


def _operand(value: Any, beside: "Vector") -> Any:
    if not isinstance(value, Vector):
        return np.int32(wrapped(value, 32))
    if type(value) is not type(beside):
        raise TypeError(f"a {type(value).__name__} cannot be combined with a {type(beside).__name__}")
    return value.lanes


def _operator(function: Callable) -> Callable:
    return lambda self, other: type(self)(function(self.lanes, _operand(other, self)))


def _both_ways(function: Callable) -> tuple[Callable, Callable]:
    return _operator(function), lambda self, other: type(self)(function(_operand(other, self), self.lanes))


def _comparison(function: Callable) -> Any:
    return _operator(lambda a, b: function(a, b) * _TRUE)


def _divide(a: Any, b: Any) -> np.ndarray:
    with np.errstate(all="ignore"):  # the lanes past a row's end may hold anything
        return (a / b).astype(np.int32)


class Vector:
    __slots__ = ("lanes",)
    __array_ufunc__ = None  # a NumPy number on the left leaves the operation to us

    def __init__(self, lanes: np.ndarray) -> None:
        self.lanes = lanes

    __add__, __radd__ = _both_ways(np.add)
    __sub__, __rsub__ = _both_ways(np.subtract)
    __mul__, __rmul__ = _both_ways(np.multiply)
    __floordiv__, __rfloordiv__ = _both_ways(_divide)
    __lshift__, __rlshift__ = _both_ways(np.left_shift)
    __rshift__, __rrshift__ = _both_ways(np.right_shift)
    __and__, __rand__ = _both_ways(np.bitwise_and)
    __or__, __ror__ = _both_ways(np.bitwise_or)
    __xor__, __rxor__ = _both_ways(np.bitwise_xor)
    __lt__, __le__ = _comparison(np.less), _comparison(np.less_equal)
    __gt__, __ge__ = _comparison(np.greater), _comparison(np.greater_equal)
    __eq__, __ne__ = _comparison(np.equal), _comparison(np.not_equal)

    def __neg__(self) -> "Vector":
        return type(self)(-self.lanes)

    def __abs__(self) -> "Vector":
        return type(self)(np.abs(self.lanes))

    def __bool__(self) -> bool:
        raise TypeError(f"a {type(self).__name__} is not true or false as a whole; use select or lane_bits")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.lanes.tolist()})"


class Vec(Vector):
    __slots__ = ()
    _kind = types.Vec


class Wide(Vector):
    __slots__ = ()
    _kind = types.Wide


class Tile(Vector):
    """Its lanes are a 2D array."""

    __slots__ = ()
    _kind = types.Tile


class Tiles(Vector):
    __slots__ = ()
    _kind = types.Tiles


def _elements(cursor: Cursor, y: int, x: int, count: int) -> np.ndarray:
    place = cursor.place(y, x, count)
    return cursor.allocation.array[place : place + count]


def load(cursor: Cursor, y: int, x: int) -> Vec:
    return Vec(_elements(cursor, y, x, LANES).astype(np.int32))


def load_wide(cursor: Cursor, y: int, x: int) -> Wide:
    return Wide(_elements(cursor, y, x, WIDE).astype(np.int32))


def load_tile(cursor: Cursor, y: int, x: int) -> Tile:
    return Tile(np.array([_elements(cursor, y + row, x, LANES) for row in range(LANES)], np.int32))


def load_tiles(cursor: Cursor, y: int, x: int) -> Tiles:
    return Tiles(np.array([_elements(cursor, y + row, x, WIDE) for row in range(LANES)], np.int32))


def store(cursor: Cursor, y: int, x: int, values: Vector) -> None:
    for row, lanes in enumerate(np.atleast_2d(values.lanes)):
        _elements(cursor, y + row, x, len(lanes))[:] = lanes


def splat(value: int) -> Vec:
    return Vec(np.array([wrapped(value, 32)] * LANES, np.int32))


def splat_wide(value: int) -> Wide:
    return Wide(np.full(WIDE, wrapped(value, 32), np.int32))


def splat_tile(value: int) -> Tile:
    return Tile(np.full((LANES, LANES), wrapped(value, 32), np.int32))


def repeat_row(row: Wide) -> Tiles:
    return Tiles(np.tile(row.lanes, (LANES, 1)))


def lane_numbers() -> Vec:
    return Vec(_LANE_NUMBERS)


def wide_numbers() -> Wide:
    return Wide(np.arange(WIDE, dtype=np.int32))


def select(condition: Vector, if_true: Any, if_false: Any) -> Vector:
    choices = _operand(if_true, condition), _operand(if_false, condition)
    return type(condition)(np.where(condition.lanes, *choices))


def divide(values: Vector, divisors: Any) -> Vector:
    with np.errstate(all="ignore"):  # the lanes past a row's end may hold anything
        return type(values)(values.lanes // _operand(divisors, values))


def total(values: Vec | Wide) -> int:
    return sum(values.lanes.tolist())


def column_sums(rows: Tile | Tiles) -> Vec | Wide:
    return (Vec if type(rows) is Tile else Wide)(rows.lanes.sum(axis=0, dtype=np.int32))


def pair_sums(first: Vec, second: Vec) -> Vec:
    both = np.concatenate([first.lanes, second.lanes])
    return Vec(both[::2] + both[1::2])


def slide_rows(upper: Tile, lower: Tile, count: int) -> Tile:
    return Tile(np.concatenate([upper.lanes[count:], lower.lanes[:count]]))


def nudge(tile: Tile, down: int, right: int) -> Tile:
    return Tile(
        tile.lanes.take(_LANE_NUMBERS + down, 0, mode="clip").take(_LANE_NUMBERS + right, 1, mode="clip")
    )


def _convolved(samples: Cursor, y: int, x: int, weights: Vec, count: int) -> np.ndarray:
    return np.correlate(_elements(samples, y, x, 2 * count).astype(np.int32), weights.lanes)[:count]


def convolve(samples: Cursor, y: int, x: int, weights: Vec) -> Wide:
    return Wide(_convolved(samples, y, x, weights, WIDE))


def convolve_tile(samples: Cursor, y: int, x: int, weights: Vec) -> Tile:
    return Tile(np.array([_convolved(samples, y + row, x, weights, LANES) for row in range(LANES)]))


def distances(first: Cursor, second: Cursor) -> Vec:
    gaps = np.array([abs(load(first, y, 0) - load(second, y, 0)).lanes for y in range(4)])
    return Vec(gaps.reshape(2, LANES, 2).sum(axis=(0, 2), dtype=np.int32))


def smallest(values: Vec) -> int:
    return min(values.lanes.tolist())


def lane_bits(condition: Vec | Wide) -> int:
    return sum(1 << lane for lane, value in enumerate(condition.lanes.tolist()) if value)


def swap_lanes(values: Vector, distance: int) -> Vector:
    return type(values)(
        values.lanes.ravel()[np.arange(values.lanes.size) ^ distance].reshape(values.lanes.shape)
    )


def pick(values: Vec, indices: Vec) -> Vec:
    return Vec(values.lanes[indices.lanes & (LANES - 1)])


def transpose_tile(source: Cursor, target: Cursor) -> None:
    tile = np.array([load(source, y, 0).lanes for y in range(LANES)])
    for y, column in enumerate(tile.T):
        store(target, y, 0, Vec(column))


def bit_length(value: int) -> int:
    return wrapped(value, is_signed=False).bit_length()


def quotient(dividend: int, divisor: int) -> int:
    return wrapped(dividend, 32, False) // wrapped(divisor, 32, False)


def prefetch(cursor: Cursor, y: int, x: int) -> None:
    pass


def _extreme(of_numbers: Callable, of_lanes: Callable) -> Callable:
    def extreme(*values: Any) -> Any:
        if len(values) != 2:  # only a plug-in may do this
            return of_numbers(*values)
        a, b = values
        if type(a) is int and type(b) is int:
            return of_numbers(a, b)
        if isinstance(a, Vector) or isinstance(b, Vector):
            vector = a if isinstance(a, Vector) else b
            return type(vector)(of_lanes(_operand(a, vector), _operand(b, vector)))
        number = float if isinstance(a, float) or isinstance(b, float) else int
        return number(of_numbers(b, a))  # in this order, a NaN gives what compiled code does

    return extreme


BUILTINS = {"min": _extreme(min, np.minimum), "max": _extreme(max, np.maximum)}
