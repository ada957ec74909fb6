"""The 2D, 4D and sheared DCT in floating point."""

from functools import cache

import numpy as np
from scipy.fft import dct
from scipy.linalg import expm

from lfcodec.residual.shear import MAX_SHIFT, SHIFT_BITS


@cache
def dct_matrix(size):
    return dct(np.eye(size), norm="ortho", axis=0)


@cache
def shifted_dct(size, shift):
    """The rotation of the DCT that stands for moving its cosines by `shift` cells."""
    slopes = np.zeros((size, size))
    for low in range(size):
        for high in range(low + 1, size, 2):
            slopes[low, high] = 4 * low**2 / (size * (high**2 - low**2))
    return expm(shift * (slopes - slopes.T)) @ dct_matrix(size)


@cache
def axis_matrix(cells, cell, disparity):
    """[view frequency * cells + spatial frequency, sample] for one direction."""
    reach = MAX_SHIFT / (1 << SHIFT_BITS)
    shifts = np.clip(disparity * (np.arange(cell) - (cell - 1) / 2), -reach, reach)
    across_cells = np.array([shifted_dct(cells, shift) for shift in shifts])
    return np.einsum("fv,vki->fkiv", dct_matrix(cell), across_cells).reshape(cells * cell, -1)


def _matrices(block, lens, disparity):
    sizes = zip(block.shape, lens[::-1], strict=True)
    return [axis_matrix(size // cell, cell, disparity) for size, cell in sizes]


def forward(block, lens=(1, 1), disparity=0.0):
    down, across = _matrices(block, lens, disparity)
    return down @ block @ across.T


def inverse(coefficients, lens=(1, 1), disparity=0.0):
    down, across = _matrices(coefficients, lens, disparity)
    return down.T @ coefficients @ across
