"""The DCT's matrices, computed with integers alone. Specification 14.3."""

from functools import cache
from math import isqrt

import numpy as np

MAX_SIZE = 64
MATRIX_BITS = 10

_ONE = 1 << 60
_PI = 3622009729038561421  # times _ONE


def cosine_table(steps: int) -> list[int]:
    """cos(pi * i / steps) times 2**60, for a whole turn. Integers, so that every machine agrees."""
    angle, term, cosine = _PI // steps, _ONE, _ONE
    for n in range(2, 40, 2):
        term = -term * angle * angle // (_ONE * _ONE * n * (n - 1))
        cosine += term
    table = [_ONE, cosine]
    while len(table) < 2 * steps:
        table.append(2 * cosine * table[-1] // _ONE - table[-2])
    return table


def dct_matrix(size: int, bits: int = MATRIX_BITS) -> np.ndarray:
    """[frequency, position] of the orthonormal DCT-II, times 2**bits and rounded."""
    gain, half = isqrt((2 << (2 * bits + 120)) // size), _ONE * _ONE // 2
    values = np.array([(gain * cosine + half) >> 120 for cosine in cosine_table(2 * size)])
    frequency, position = np.ogrid[:size, :size]
    matrix = values[frequency * (2 * position + 1) % (4 * size)]
    matrix[0] = (isqrt((4 << (2 * bits)) // size) + 1) // 2
    return matrix


@cache
def all_matrices() -> np.ndarray:
    """The matrix of size n starts at row n * MAX_SIZE. Symmetry makes its left half enough."""
    table = np.zeros(((MAX_SIZE + 1) * MAX_SIZE, MAX_SIZE // 2), np.int32)
    for size in range(1, MAX_SIZE + 1):
        half = (size + 1) // 2
        table[size * MAX_SIZE :][:size, :half] = dct_matrix(size)[:, :half]
    return table
