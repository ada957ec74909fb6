"""The primitives of `simd` and the operators of `Vec`, on NumPy arrays. The twin of `backend.vectors`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lfcodec.jit import types
from lfcodec.jit.interpreter.memory import Cursor, wrapped
from lfcodec.jit.simd import LANES

_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)
_TRUE = np.int32(-1)


def _operand(value: Any) -> Any:
    return value.lanes if type(value) is Vec else np.int32(wrapped(value, 32))


def _operator(function: Callable) -> Callable:
    return lambda self, other: Vec(function(self.lanes, _operand(other)))


def _both_ways(function: Callable) -> tuple[Callable, Callable]:
    return _operator(function), lambda self, other: Vec(function(_operand(other), self.lanes))


def _comparison(function: Callable) -> Any:
    return _operator(lambda a, b: function(a, b) * _TRUE)


def _divide(a: Any, b: Any) -> np.ndarray:
    with np.errstate(all="ignore"):  # the lanes past a row's end may hold anything
        return (a / b).astype(np.int32)


class Vec:
    __slots__ = ("lanes",)
    __array_ufunc__ = None  # a NumPy number on the left leaves the operation to us
    _kind = types.Vec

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

    def __neg__(self) -> "Vec":
        return Vec(-self.lanes)

    def __abs__(self) -> "Vec":
        return Vec(np.abs(self.lanes))

    def __bool__(self) -> bool:
        raise TypeError("a Vec is not true or false as a whole; use select or lane_bits")

    def __repr__(self) -> str:
        return f"Vec({self.lanes.tolist()})"


def load(cursor: Cursor, y: int, x: int) -> Vec:
    place = cursor.place(y, x, LANES)
    return Vec(cursor.allocation.array[place : place + LANES].astype(np.int32))


def store(cursor: Cursor, y: int, x: int, values: Vec) -> None:
    place = cursor.place(y, x, LANES)
    cursor.allocation.array[place : place + LANES] = values.lanes


def splat(value: int) -> Vec:
    return Vec(np.array([wrapped(value, 32)] * LANES, np.int32))


def lane_numbers() -> Vec:
    return Vec(_LANE_NUMBERS)


def select(condition: Vec, if_true: Any, if_false: Any) -> Vec:
    return Vec(np.where(condition.lanes, _operand(if_true), _operand(if_false)))


def total(values: Vec) -> int:
    return sum(values.lanes.tolist())


def smallest(values: Vec) -> int:
    return min(values.lanes.tolist())


def lane_bits(condition: Vec) -> int:
    return sum(1 << lane for lane, value in enumerate(condition.lanes.tolist()) if value)


def swap_lanes(values: Vec, distance: int) -> Vec:
    return Vec(values.lanes[_LANE_NUMBERS ^ distance])


def pick(values: Vec, indices: Vec) -> Vec:
    return Vec(values.lanes[indices.lanes & (LANES - 1)])


def transpose_tile(source: Cursor, target: Cursor) -> None:
    tile = np.array([load(source, y, 0).lanes for y in range(LANES)])
    for y, column in enumerate(tile.T):
        store(target, y, 0, Vec(column))


def bit_length(value: int) -> int:
    return wrapped(value, is_signed=False).bit_length()


def _extreme(of_numbers: Callable, of_lanes: Callable) -> Callable:
    def extreme(*values: Any) -> Any:
        if len(values) != 2:  # only a plug-in may do this
            return of_numbers(*values)
        a, b = values
        if type(a) is int and type(b) is int:
            return of_numbers(a, b)
        if type(a) is Vec or type(b) is Vec:
            return Vec(of_lanes(_operand(a), _operand(b)))
        number = float if isinstance(a, float) or isinstance(b, float) else int
        return number(of_numbers(b, a))  # in this order, a NaN gives what compiled code does

    return extreme


BUILTINS = {"min": _extreme(min, np.minimum), "max": _extreme(max, np.maximum)}
