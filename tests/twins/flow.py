"""Optical flow between two references. Planes have a margin, and vectors are (x, y) in quarter samples."""

import numpy as np

from lfcodec.core.state import SAMPLE_MAX
from lfcodec.predict.flow import MAX_SHIFT, TILE
from twins.inter import interpolate


def _tile_sums(values):
    padded = np.pad(values, [(0, -size % TILE) for size in values.shape])
    return padded.reshape(len(padded) // TILE, TILE, -1, TILE).sum(axis=(1, 3)) // 256


def _pooled(sums):
    padded = np.pad(sums, 1, "edge").astype(object)
    return padded[1:-1, 1:-1] + padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]


def shifts(references, block, vectors):
    """For each tile of luma, as [row, column, xy]."""
    x, y, width, height = block
    first, second = (
        interpolate(reference, (x - 1, y - 1, width + 2, height + 2), vector / 4)
        for reference, vector in zip(references, vectors, strict=True)
    )
    both, gap = first + second, (second - first)[1:-1, 1:-1] // 64
    across, down = (both[1:-1, 2:] - both[1:-1, :-2]) // 128, (both[2:, 1:-1] - both[:-2, 1:-1]) // 128
    pairs = (across, across), (across, down), (down, down), (across, gap), (down, gap)
    xx, xy, yy, xg, yg = (_pooled(_tile_sums(a * b)) for a, b in pairs)
    xx, yy = xx + 512, yy + 512
    determinant = np.maximum(xx * yy - xy * xy, 1)
    found = [(4 * part + determinant // 2) // determinant for part in (xg * yy - yg * xy, yg * xx - xg * xy)]
    return np.clip(np.dstack(found), -MAX_SHIFT, MAX_SHIFT).astype(int)


def predict(references, block, vectors, distances, luma_shifts, subsampling):
    """`distances` are from each reference to the picture, in frames. `subsampling` is (across, down)."""
    left, top, width, height = block
    (wide, high), share = subsampling, 128 * distances[0] // (distances[0] - distances[1])
    result = np.zeros((height, width), int)
    for y, x in np.array(list(np.ndindex(-(-height // TILE), -(-width // TILE)))):
        covered = luma_shifts[y * high :, x * wide :][:high, :wide]
        shift = (covered[[0, 0, -1, -1], [0, -1, 0, -1]].sum(axis=0) + 2) // 4
        tile = result[y * TILE :, x * TILE :][:TILE, :TILE]
        place = left + x * TILE, top + y * TILE, *tile.shape[::-1]
        both = sum(
            interpolate(reference, place, (vector + (shift * part + 32) // 64) / 4 / subsampling)
            for reference, vector, part in zip(references, vectors, (share, share - 128), strict=True)
        )
        tile[:] = np.clip((both + 1) // 2, 0, SAMPLE_MAX)
    return result
