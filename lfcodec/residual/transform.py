"""The integer DCT, in two or four dimensions and of any size up to 64.

A block of cells is transformed within the cells and then across them, first along x and then along y.
With one sample to a cell that is the ordinary 2D DCT. With a micro-image to a cell it is a 4D DCT: the
views of a scene are nearly alike, so almost all energy lands in the first few view frequencies.

The coefficients come out in *bands*: band (u, v) holds the spatial frequencies of view frequency
(u, v), as a rectangle of cells_x by cells_y at (u * cells_x, v * cells_y). The transform is
orthonormal, on samples scaled to 12 bits, so an error in the coefficients is the error in the samples.
"""

from functools import cache
from math import isqrt

import numpy as np

from lfcodec.core.rows import transpose
from lfcodec.core.state import Shape, Workspace
from lfcodec.jit import Ints, inline, kernel
from lfcodec.jit.simd import LANES, load, splat, store

MAX_SIZE = 64
MATRIX_BITS = 10
RESIDUAL_SHIFT = 4  # from 16-bit samples to the transform's 12 bits
_ROUNDING = 1 << (MATRIX_BITS - 1)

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


def dct_matrix(size: int) -> np.ndarray:
    """[frequency, position] of the orthonormal DCT-II, times 1024 and rounded."""
    gain, half = isqrt((2 << 2 * MATRIX_BITS + 120) // size), _ONE * _ONE // 2
    values = np.array([(gain * cosine + half) >> 120 for cosine in cosine_table(2 * size)])
    frequency, position = np.ogrid[:size, :size]
    matrix = values[frequency * (2 * position + 1) % (4 * size)]
    matrix[0] = (isqrt((4 << 2 * MATRIX_BITS) // size) + 1) // 2
    return matrix


@cache
def all_matrices() -> np.ndarray:
    """The matrix of size n starts at row n * MAX_SIZE. Symmetry makes its left half enough."""
    table = np.zeros(((MAX_SIZE + 1) * MAX_SIZE, MAX_SIZE // 2), np.int32)
    for size in range(1, MAX_SIZE + 1):
        half = (size + 1) // 2
        table[size * MAX_SIZE :][:size, :half] = dct_matrix(size)[:, :half]
    return table


@inline
def _every(view: Ints, first_row: int, step: int) -> Ints:
    return view.at(first_row, 0).with_stride(view.stride * step)


@kernel
def _forward_columns(ws: Workspace, source: Ints, target: Ints, width: int, size: int) -> None:
    """Even frequencies need only the sums of mirrored rows, and odd ones their differences."""
    matrix, folded = ws.matrices.at(size * MAX_SIZE, 0), ws.lines.with_stride(2 * LANES)
    half = (size + 1) >> 1
    for x in range(0, width, LANES):
        for i in range(half):
            upper, lower = load(source, i, x), load(source, size - 1 - i, x)
            store(folded, i, 0, upper + lower if 2 * i + 1 < size else upper)
            store(folded, i, LANES, upper - lower)
        for k in range(0, size, 4):
            a = b = c = d = splat(_ROUNDING)
            for i in range(half):
                sums, differences = load(folded, i, 0), load(folded, i, LANES)
                a += sums * matrix[k, i]
                b += differences * matrix[k + 1, i]
                c += sums * matrix[k + 2, i]
                d += differences * matrix[k + 3, i]
            store(target, k, x, a >> MATRIX_BITS)
            if k + 1 < size:
                store(target, k + 1, x, b >> MATRIX_BITS)
            if k + 2 < size:
                store(target, k + 2, x, c >> MATRIX_BITS)
            if k + 3 < size:
                store(target, k + 3, x, d >> MATRIX_BITS)


@kernel
def _inverse_columns(ws: Workspace, source: Ints, target: Ints, width: int, size: int, used: int) -> None:
    """Only the first `used` frequencies are read; the others are zero."""
    matrix = ws.matrices.at(size * MAX_SIZE, 0)
    for x in range(0, width, LANES):
        for i in range((size + 1) >> 1):
            even, odd = splat(_ROUNDING), splat(0)
            for k in range(0, used - 1, 2):
                even += load(source, k, x) * matrix[k, i]
                odd += load(source, k + 1, x) * matrix[k + 1, i]
            if used & 1:
                even += load(source, used - 1, x) * matrix[used - 1, i]
            store(target, size - 1 - i, x, (even - odd) >> MATRIX_BITS)
            store(target, i, x, (even + odd) >> MATRIX_BITS)


@kernel
def _forward_axis(ws: Workspace, source: Ints, target: Ints, width: int, cells: int, cell: int) -> None:
    if cell == 1 or cells == 1:
        _forward_columns(ws, source, target, width, cells * cell)
        return
    middle = ws.third_spare
    for j in range(cells):
        _forward_columns(ws, source.at(j * cell, 0), _every(middle, j, cells), width, cell)
    for v in range(cell):
        _forward_columns(ws, middle.at(v * cells, 0), target.at(v * cells, 0), width, cells)


@kernel
def _inverse_axis(
    ws: Workspace, source: Ints, target: Ints, width: int, cells: int, cell: int, used: int
) -> None:
    if cell == 1 or cells == 1:
        _inverse_columns(ws, source, target, width, cells * cell, used)
        return
    middle, bands = ws.third_spare, (used + cells - 1) // cells
    for v in range(bands):
        rows = min(cells, used - v * cells)
        _inverse_columns(ws, source.at(v * cells, 0), middle.at(v * cells, 0), width, cells, rows)
    for j in range(cells):
        _inverse_columns(ws, _every(middle, j, cells), target.at(j * cell, 0), width, cell, bands)


@kernel
def forward_transform(ws: Workspace, residual: Ints, coefficients: Ints, shape: Shape) -> None:
    width, height = shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h
    transpose(residual, ws.spare, width, height)
    _forward_axis(ws, ws.spare, ws.other_spare, height, shape.cells_x, shape.cell_w)
    transpose(ws.other_spare, ws.spare, height, width)
    _forward_axis(ws, ws.spare, coefficients, width, shape.cells_y, shape.cell_h)


@kernel
def inverse_transform(ws: Workspace, block: Ints, shape: Shape, used_x: int, used_y: int) -> None:
    """Turn coefficients, which are zero outside the first used_x by used_y, into a residual in place."""
    width, height = shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h
    _inverse_axis(ws, block, ws.spare, used_x, shape.cells_y, shape.cell_h, used_y)
    transpose(ws.spare, ws.other_spare, used_x, height)
    _inverse_axis(ws, ws.other_spare, ws.spare, height, shape.cells_x, shape.cell_w, used_x)
    transpose(ws.spare, block, height, width)
