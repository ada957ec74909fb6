"""Sheared bases: the DCT across lenses, moved sideways for each view.

Off the focal plane the views of a block are shifted copies of one another, by the *disparity* for each
step of view. A plain 4D DCT spreads such a block over many bands. If each view is instead transformed with
cosines that are shifted along with it, all views get the same coefficients, and the first band takes them.

Shifted cosines are not orthogonal on a block, so the shift is a rotation that comes close: exp(shift * G).
G holds the slope of each cosine in terms of the higher ones, and is completed to be antisymmetric.

Specification 14.4.
"""

from functools import cache

import numpy as np

from lfcodec.core.blocks import CTU_UNITS
from lfcodec.core.state import Step
from lfcodec.jit import Int16s, Longs, inline, kernel
from lfcodec.residual.dct import MATRIX_BITS, dct_matrix

DISPARITY_BITS = 5  # a disparity is in 1/32 lens per view
MAX_DISPARITY = 32
SHIFT_BITS = 6  # a view's shift is in 1/64 cell
MAX_SHIFT = 4 << SHIFT_BITS
_BITS = 28


def _smallest_rotation(size: int) -> np.ndarray:
    """exp(G / 64) times 2**28, by its Taylor series."""
    generator = np.zeros((size, size), np.int64)
    for low in range(size):
        for high in range(low + 1, size, 2):
            generator[low, high] = ((4 * low * low) << (_BITS - SHIFT_BITS)) // (
                size * (high * high - low * low)
            )
    generator -= generator.T.copy()
    rotation = term = np.eye(size, dtype=np.int64) << _BITS
    for power in range(1, 6):
        term = ((term @ generator) >> _BITS) // power
        rotation = rotation + term
    return rotation


@kernel
def _tabulate(rotation: Longs, basis: Longs, size: int, table: Int16s) -> None:
    """`basis` starts as the DCT, and has room for a second matrix below it."""
    for shift in range(MAX_SHIFT + 1):
        old, new = basis.at((shift & 1) * size, 0), basis.at((~shift & 1) * size, 0)
        for k in range(size):
            for i in range(size):
                value = (old[k, i] + (1 << (_BITS - MATRIX_BITS - 1))) >> (_BITS - MATRIX_BITS)
                table[-shift, k * size + size - 1 - i] = -value if k & 1 else value  # the mirror image
                table[shift, k * size + i] = value
                turned = 1 << (_BITS - 1)
                for j in range(size):
                    turned += rotation[k, j] * old[j, i]
                new[k, i] = turned >> _BITS


@inline
def first_entry(size: int) -> int:
    """Where in a row of the table the matrix of this size starts: the sum of the smaller squares."""
    return (size - 1) * size * (2 * size - 1) // 6


@cache
def sheared_matrices() -> np.ndarray:
    """[shift] holds the [frequency, cell] matrices of each size, end to end. Shifts may be negative."""
    table = np.zeros((2 * MAX_SHIFT + 1, first_entry(CTU_UNITS + 2)), np.int16)[MAX_SHIFT:]
    for size in range(1, CTU_UNITS + 1):
        basis = np.vstack([dct_matrix(size, _BITS)] * 2)
        _tabulate(_smallest_rotation(size), basis, size, table[:, first_entry(size) :])
    return table


@inline
def view_shift(step: Step, subsampling: int, cell: int, view: int, disparity: int) -> int:
    """How far the scene that a view shows lies beyond the cell's centre, in 1/64 cell."""
    if not step.halved:
        shift = (disparity * (2 * view + 1 - cell)) << subsampling
    else:  # the cell is two lenses, each of `cell` luma samples
        lens = 1 if 2 * view + 1 > cell else 0
        shift = (disparity * (4 * view + 2 - (2 * lens + 1) * cell) + (64 * lens - 32)) >> 1
        shift = 0 if 2 * view + 1 == cell else shift  # this sample straddles both
    return min(max(shift, -MAX_SHIFT), MAX_SHIFT)
