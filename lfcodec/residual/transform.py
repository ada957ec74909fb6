"""The integer DCT, in two or four dimensions and of any size up to 64.

A block of cells is transformed across the cells and then within them, first along x and then along y.
With one sample to a cell that is the ordinary 2D DCT. With a micro-image to a cell it is a 4D DCT: the
views of a scene are nearly alike, so almost all energy lands in the first few view frequencies.

The coefficients come out in *bands*: band (u, v) holds the spatial frequencies of view frequency
(u, v), as a rectangle of cells_x by cells_y at (u * cells_x, v * cells_y). The transform is
orthonormal, on samples scaled to 12 bits, so an error in the coefficients is the error in the samples.

Specification 14.2.
"""

from lfcodec.core.rows import transpose
from lfcodec.core.state import Geometry, Shape, Workspace
from lfcodec.jit import Int16s, Ints, Packed, inline, kernel
from lfcodec.jit.simd import WIDE, load_wide, splat_wide, store
from lfcodec.residual.dct import MATRIX_BITS, MAX_SIZE
from lfcodec.residual.shear import first_entry, view_shift

RESIDUAL_SHIFT = 4  # from 16-bit samples to the transform's 12 bits
_ROUNDING = 1 << (MATRIX_BITS - 1)


@inline
def _every(rows: Ints, first_row: int, step: int) -> Ints:
    return rows.at(first_row, 0).with_stride(rows.stride * step)


@kernel
def _forward_columns(ws: Workspace, source: Ints, target: Ints, width: int, size: int) -> None:
    """Even frequencies need only the sums of mirrored rows, and odd ones their differences."""
    matrix, folded = ws.matrices.at(size * MAX_SIZE, 0), ws.lines.with_stride(2 * WIDE)
    half = (size + 1) >> 1
    for x in range(0, width, WIDE):
        for i in range(half):
            upper, lower = load_wide(source, i, x), load_wide(source, size - 1 - i, x)
            store(folded, i, 0, upper + lower if 2 * i + 1 < size else upper)
            store(folded, i, WIDE, upper - lower)
        for k in range(0, size, 4):
            a = b = c = d = splat_wide(_ROUNDING)
            for i in range(half):
                sums, differences = load_wide(folded, i, 0), load_wide(folded, i, WIDE)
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
    for x in range(0, width, WIDE):
        for i in range((size + 1) >> 1):
            even, odd = splat_wide(_ROUNDING), splat_wide(0)
            for k in range(0, used - 1, 2):
                even += load_wide(source, k, x) * matrix[k, i]
                odd += load_wide(source, k + 1, x) * matrix[k + 1, i]
            if used & 1:
                even += load_wide(source, used - 1, x) * matrix[used - 1, i]
            store(target, size - 1 - i, x, (even - odd) >> MATRIX_BITS)
            store(target, i, x, (even + odd) >> MATRIX_BITS)


@kernel
def _multiply(matrix: Int16s, step: int, source: Ints, target: Ints, width: int, size: int) -> None:
    """A full matrix, whose entries lie `step` apart along a row, times `size` rows."""
    for x in range(0, width, WIDE):
        for k in range(0, size, 2):
            first = second = splat_wide(_ROUNDING)
            for i in range(size):
                first += load_wide(source, i, x) * matrix[k, i * step]
                second += load_wide(source, i, x) * matrix[k + 1, i * step]
            store(target, k, x, first >> MATRIX_BITS)
            if k + 1 < size:
                store(target, k + 1, x, second >> MATRIX_BITS)


class Axis(Packed):
    """One direction of a transform block."""

    cells: int
    cell: int
    is_down: int
    disparity: int


@inline
def _view_matrix(ws: Workspace, geometry: Geometry, axis: Axis, view: int) -> Int16s:
    step, subsampling = (
        (geometry.down, geometry.shift_y) if axis.is_down else (geometry.across, geometry.shift_x)
    )
    return ws.sheared.at(
        view_shift(step, subsampling, axis.cell, view, axis.disparity), first_entry(axis.cells)
    )


@kernel
def _forward_axis(
    ws: Workspace, geometry: Geometry, axis: Axis, source: Ints, target: Ints, width: int
) -> None:
    cells, cell, middle = axis.cells, axis.cell, ws.between_cells
    if cell == 1 or cells == 1:
        _forward_columns(ws, source, target, width, cells * cell)
        return
    for v in range(cell):
        matrix = _view_matrix(ws, geometry, axis, v).with_stride(cells)
        _multiply(matrix, 1, _every(source, v, cell), _every(middle, v, cell), width, cells)
    for k in range(cells):
        _forward_columns(ws, middle.at(k * cell, 0), _every(target, k, cells), width, cell)


@kernel
def _inverse_axis(
    ws: Workspace, geometry: Geometry, axis: Axis, source: Ints, target: Ints, width: int, used: int
) -> None:
    cells, cell, middle = axis.cells, axis.cell, ws.between_cells
    if cell == 1 or cells == 1:
        _inverse_columns(ws, source, target, width, cells * cell, used)
        return
    for k in range(cells):
        _inverse_columns(
            ws, _every(source, k, cells), middle.at(k * cell, 0), width, cell, (used - k + cells - 1) // cells
        )
    for v in range(cell):
        transposed = _view_matrix(ws, geometry, axis, v).with_stride(1)
        _multiply(transposed, cells, _every(middle, v, cell), _every(target, v, cell), width, cells)


@kernel
def forward_transform(
    ws: Workspace, geometry: Geometry, residual: Ints, coefficients: Ints, shape: Shape, disparity: int
) -> None:
    width, height = shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h
    transpose(residual, ws.transposed, width, height)
    _forward_axis(
        ws, geometry, Axis(shape.cells_x, shape.cell_w, 0, disparity), ws.transposed, ws.first_pass, height
    )
    transpose(ws.first_pass, ws.transposed, height, width)
    _forward_axis(
        ws, geometry, Axis(shape.cells_y, shape.cell_h, 1, disparity), ws.transposed, coefficients, width
    )


@kernel
def inverse_transform(
    ws: Workspace, geometry: Geometry, block: Ints, shape: Shape, disparity: int, used_x: int, used_y: int
) -> None:
    """Turn coefficients, which are zero outside the first used_x by used_y, into a residual in place."""
    width, height = shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h
    _inverse_axis(
        ws, geometry, Axis(shape.cells_y, shape.cell_h, 1, disparity), block, ws.transposed, used_x, used_y
    )
    transpose(ws.transposed, ws.first_pass, used_x, height)
    _inverse_axis(
        ws,
        geometry,
        Axis(shape.cells_x, shape.cell_w, 0, disparity),
        ws.first_pass,
        ws.transposed,
        height,
        used_x,
    )
    transpose(ws.transposed, block, height, width)
