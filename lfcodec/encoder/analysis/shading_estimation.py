"""Measures the lens shading in a frame: find the lattice precisely, then average over all lenses.

The given grid is only a start, since a pitch that is 0.1% off puts the far lenses half a rim aside.
Everything is in integers, so that every machine writes the same header.
"""

import numpy as np

from lfcodec.core.geometry import lattice_steps
from lfcodec.frame import Frame, luma_of
from lfcodec.grid import LensGrid
from lfcodec.predict.shading import (
    LATTICE_BITS,
    MAX_GAIN,
    TILE,
    TILE_BITS,
    Shading,
    cosine_turn,
    waves,
)

_BINS = 64  # per lens and axis
_ORDER = 4  # finer waves cost more than they give
_MIN_LENSES = 4  # along each side of the frame
_MIN_DEPTH = 24  # shading that varies by less, in gain steps, is not worth a model
_ENOUGH_LENSES = 128  # to average the scene away
_CLEAR_SHARE = 4  # with fewer, the mean lens must hold one part in this many of the variance within a lens
_TOLERANCE = 64  # the true lattice is sought within 1/64 of the given one
_ENOUGH_SAMPLES = 1 << 20

Rate = tuple[int, int]


def estimate_shading(frame: Frame, grid: LensGrid) -> Shading | None:
    """None if the frame shows no shading to speak of."""
    plane = luma_of(frame)
    luma, pitch = (
        (plane >> (frame.format.bit_depth - 8)).astype(np.uint8),
        int(max(grid.pitch_x, grid.pitch_y)),
    )
    if min(luma.shape) < _MIN_LENSES * pitch or pitch < 4:
        return None
    (ax, ay), (dx, dy) = lattice_steps(grid)
    area, one = ax * dy - ay * dx, 256 << LATTICE_BITS
    nominal = (dy * one // area, -dx * one // area), (-ay * one // area, ax * one // area)
    across, down = (_strongest_rate(luma, rate, 2 * pitch) for rate in nominal)
    lens = _average_lens(luma, across, down)
    gains = lens * MAX_GAIN // max(int(lens.max()), 1)
    order = min(pitch // 3, _ORDER)
    amplitudes = tuple(value for wave in waves(order) for value in _amplitudes(gains, wave))
    shading = Shading((*across, *down), int(gains.sum()) // gains.size, order, amplitudes)
    tile = shading.tile().astype(np.int64)
    is_doubtful = _may_be_scenery(luma, tile * int(lens.max()) // MAX_GAIN, pitch)
    return None if np.ptp(tile) < _MIN_DEPTH or is_doubtful else shading


def _may_be_scenery(luma: np.ndarray, lens: np.ndarray, pitch: int) -> bool:
    """The mean of a few lenses still holds much of the scene, which would harm prediction as shading."""
    rows, columns = (size // pitch for size in luma.shape)
    if rows * columns >= _ENOUGH_LENSES:
        return False
    squares = luma[: rows * pitch, : columns * pitch].reshape(rows, pitch, columns, pitch).astype(np.int64)
    within = squares - squares.sum(axis=(1, 3), keepdims=True) // pitch**2
    pattern = (lens - int(lens.sum()) // lens.size) >> 8
    return (
        _CLEAR_SHARE * int((pattern * pattern).sum()) * within.size < int((within * within).sum()) * lens.size
    )


def _wave(phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cosine and sine, times 2**10, of phases in 1 / 2**24 turn."""
    steps, table = phases >> (LATTICE_BITS - TILE_BITS), cosine_turn() >> 4
    return table[steps % TILE], table[(steps - TILE // 4) % TILE]


def _strongest_rate(luma: np.ndarray, rate: Rate, side: int) -> Rate:
    """The frequency near `rate` with the most energy: the lattice's own sharp spectral line."""
    real, imaginary = _demodulate(luma, rate, side)
    step, shift_x, shift_y = (1 << LATTICE_BITS) // (3 * max(luma.shape)), 0, 0
    reach = max(map(abs, rate)) // _TOLERANCE // step + 1
    for _ in range(3):
        options_x, options_y = (shift + step * np.arange(-reach, reach + 1) for shift in (shift_x, shift_y))
        turned = _transform_rows(real, imaginary, options_x * side)
        cosines, sines = _transform_rows(turned[0].T, turned[1].T, options_y * side)
        x, y = np.unravel_index(np.argmax((cosines >> 6) ** 2 + (sines >> 6) ** 2), cosines.shape)
        shift_x, shift_y, step, reach = int(options_x[x]), int(options_y[y]), max(step // 6, 1), 4
    return rate[0] + shift_x, rate[1] + shift_y


def _demodulate(luma: np.ndarray, rate: Rate, side: int) -> tuple[np.ndarray, np.ndarray]:
    """The complex amplitude of a wave in each square of the frame."""
    rows, columns = (size // side for size in luma.shape)
    squares = luma[: rows * side, : columns * side].reshape(rows, side, columns, side)
    cos_x, sin_x = (values.reshape(columns, side) for values in _wave(np.arange(columns * side) * rate[0]))
    cos_y, sin_y = (values.reshape(rows, side) for values in _wave(np.arange(rows * side) * rate[1]))
    real, imaginary = np.zeros((2, rows, columns), np.int64)
    for row, band in enumerate(squares):
        band = band - band.sum(axis=(0, 2), dtype=np.int64, keepdims=True) // side**2
        with_cos, with_sin = (band * cos_x).sum(axis=2), (band * sin_x).sum(axis=2)
        real[row] = cos_y[row] @ with_cos - sin_y[row] @ with_sin
        imaginary[row] = cos_y[row] @ with_sin + sin_y[row] @ with_cos
    return real // ((side * side) << 16), imaginary // ((side * side) << 16)


def _transform_rows(
    real: np.ndarray, imaginary: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    cosines, sines = _wave(np.outer(np.arange(real.shape[1]), rates))
    return (real @ cosines - imaginary @ sines) >> 10, (real @ sines + imaginary @ cosines) >> 10


def _average_lens(luma: np.ndarray, across: Rate, down: Rate) -> np.ndarray:
    """The mean luma, times 256, at each place in a lens, as [down, across]."""
    step = (luma.size // _ENOUGH_SAMPLES) | 1
    y, x = np.arange(0, luma.shape[0], step)[:, None], np.arange(luma.shape[1])
    shift = LATTICE_BITS - _BINS.bit_length() + 1
    bin_x, bin_y = (
        ((rate[0] * x + rate[1] * y + (1 << (shift - 1))) >> shift) % _BINS for rate in (across, down)
    )
    bins = (bin_y * _BINS + bin_x).ravel()
    # Sums of whole numbers are exact in floating point, in any order.
    sums, counts = (
        np.bincount(bins, weights, _BINS**2).astype(np.int64).reshape(_BINS, _BINS)
        for weights in (luma[::step].ravel(), None)
    )
    while not counts.all():  # a whole pitch fills few bins; spread them over the rest
        near_sums, near_counts = (
            sum(np.roll(a, side, axis) for side in (-1, 1) for axis in (0, 1)) for a in (sums, counts)
        )
        sums, counts = np.where(counts, sums, near_sums), np.where(counts, counts, near_counts)
        sums, counts = np.where(counts, (sums << 4) // np.maximum(counts, 1), 0), np.where(counts, 16, 0)
    return (sums << 8) // counts


def _amplitudes(gains: np.ndarray, wave: tuple[int, int]) -> tuple[int, ...]:
    down, across = np.ogrid[:_BINS, :_BINS]
    parts = _wave((wave[0] * across + wave[1] * down) * ((1 << LATTICE_BITS) // _BINS))
    scale = gains.size << 8  # an amplitude is twice the mean product, in half steps
    values = ((int((gains * part).sum()) + scale // 2) // scale for part in parts)
    return tuple(value if abs(value) > 1 else 0 for value in values)
