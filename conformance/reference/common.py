"""The notation of Specification 1, and the error that ends decoding."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

SAMPLE_MAX = 65535
GREY = 32768
LUMA = 0

Frame = list[np.ndarray]  # one [y, x] array for each plane


class Refused(Exception):
    """The stream breaks a rule of Specification 18."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Refused(problem)


class Rect(NamedTuple):
    x: int
    y: int
    w: int
    h: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """`array[rect.slices]` is this part of an array."""
        return slice(self.y, self.y + self.h), slice(self.x, self.x + self.w)


def clamp(value: int, lowest: int, highest: int) -> int:
    return min(max(value, lowest), highest)


def clip(samples: np.ndarray) -> np.ndarray:
    return np.clip(samples, 0, SAMPLE_MAX)


def round_shift(value, bits: int):
    """Divide a number or an array by 2**bits; halves round up."""
    return (value + ((1 << bits) >> 1)) >> bits


def wrap(value, bits: int):
    """The lowest bits of a number or an array, read as two's complement."""
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def ceil_div(value: int, divisor: int) -> int:
    return -(-value // divisor)


def rank(value: int, thresholds: tuple[int, ...]) -> int:
    """How many of the rising thresholds the value reaches."""
    return bisect_right(thresholds, value)


def sums_under(plane: np.ndarray, sx: int, sy: int) -> np.ndarray:
    """The sum of the samples under each subsampled one. An odd last row or column counts twice."""
    plane = np.pad(plane, ((0, plane.shape[0] & sy), (0, plane.shape[1] & sx)), mode="edge")
    return sum(plane[y :: 1 << sy, x :: 1 << sx] for y in range(1 << sy) for x in range(1 << sx))


def shrunk(luma: np.ndarray, sx: int, sy: int) -> np.ndarray:
    """For each subsampled sample, the mean of those under it."""
    return round_shift(sums_under(luma, sx, sy), sx + sy)


def tile_sums(values: np.ndarray) -> np.ndarray:
    """The sum over each tile of 8x8. Those at the right and the bottom may be smaller."""
    rows = np.add.reduceat(values, range(0, values.shape[0], 8), axis=0)
    return np.add.reduceat(rows, range(0, values.shape[1], 8), axis=1)
