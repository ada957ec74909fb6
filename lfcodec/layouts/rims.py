"""Filling the rims that cropping dropped. Whole numbers only, so every machine gives the same picture.

What a lens shows at its rim, a neighbour shows nearer to its own centre, moved by the disparity. So
the disparity is estimated from the packed squares, which costs no bits, and each rim sample is copied
from that neighbour and darkened to the rim's shading.

Specification 27.
"""

from collections.abc import Iterator
from math import isqrt

import numpy as np

from lfcodec.frame import Frame, luma_of
from lfcodec.layouts.lenses import UNIT, Lenses
from lfcodec.layouts.squares import COARSEN, FINE, Squares
from lfcodec.layouts.views import black_level

RINGS = 16  # of equal area, out to the corners of a lens's cell
FULL_LIGHT = 128
FLAT_SHADING = bytes([FULL_LIGHT] * RINGS)
STEPS = 32  # candidate disparities per pitch
PRECISION = 8  # estimates are in 1/PRECISION of such a step
BAND_SAMPLES = 1 << 16


class Rims:
    """The samples of one plane that no square covers, each with its lens and offset."""

    def __init__(self, squares: Squares, shading: bytes) -> None:
        self._squares, self._shading = squares, np.frombuffer(shading, np.uint8).astype(np.int32)
        (height, width), (x, y) = squares.shape, squares.positions()
        self._inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        self._places = (y * width + x)[self._inside]
        covered = np.zeros(height * width, bool)
        covered[self._places] = True
        self._bands = list(_bands(np.flatnonzero(~covered), squares.lenses, width, squares.shifts))

    def restore(self, packed: np.ndarray, disparities: np.ndarray, black: int, depth: int) -> np.ndarray:
        # Large squares overlap. The larger copy wins, since plain assignment would leave the order open.
        plane = np.zeros(self._squares.shape, packed.dtype)
        np.maximum.at(plane.ravel(), self._places, packed[self._inside])
        packed = packed.astype(np.int32)
        for places, *where in self._bands:
            light, gain = self._borrow(packed, disparities, *where)
            value = black + ((light - black) * gain + FULL_LIGHT // 2) // FULL_LIGHT
            plane.ravel()[places] = value.clip(0, (1 << depth) - 1)
        return plane

    def _borrow(
        self, packed: np.ndarray, disparities: np.ndarray, lens: np.ndarray, offsets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each rim sample as a neighbour shows it, and the gain from the shading there to that here."""
        lenses, (x, y) = self._squares.lenses, offsets
        steps, neighbours = _fine(lenses.surroundings[0]), lenses.surroundings[1]
        headings = _headings(steps)
        sign = np.sign(disparities[lens])  # an inverted micro-image continues in the opposite neighbour
        towards = (headings[:, :1] * (sign * x) + headings[:, 1:] * (sign * y)).argmax(axis=0)
        source = neighbours[towards, lens]
        both = (disparities[lens] + disparities[source]) * (source != lens)
        reach, scale = (self._squares.side - 1) * FINE // 2, 2 * STEPS * PRECISION
        there_x = (x - (both * steps[towards, 0] + scale // 2) // scale).clip(-reach, reach)
        there_y = (y - (both * steps[towards, 1] + scale // 2) // scale).clip(-reach, reach)
        here, there = self._shading[_ring(lenses, x, y)], self._shading[_ring(lenses, there_x, there_y)]
        gain = np.minimum((here * FULL_LIGHT + there // 2) // there, 2 * FULL_LIGHT)
        return self._squares.sample(packed, source, there_x, there_y), gain


def measure_shading(frame: Frame, lenses: Lenses) -> bytes:
    """The mean brightness of each ring, FULL_LIGHT being the innermost's."""
    plane = luma_of(frame)
    total, count = np.zeros(RINGS, np.int64), np.zeros(RINGS, np.int64)
    for places, _, offsets in _bands(np.arange(plane.size), lenses, plane.shape[1], (0, 0)):
        ring = _ring(lenses, *offsets)
        np.add.at(total, ring, plane.ravel()[places].astype(np.int64) - black_level(frame.format, 0))
        count += np.bincount(ring, minlength=RINGS)
    mean = total * 256 // np.maximum(count, 1)
    for empty in np.flatnonzero(count[1:] == 0) + 1:  # small lenses have no sample in some rings
        mean[empty] = mean[empty - 1]
    if mean[0] <= 0:
        return FLAT_SHADING
    return bytes(((mean * FULL_LIGHT + mean[0] // 2) // mean[0]).clip(1, 255).tolist())


def rim_disparities(packed: np.ndarray, squares: Squares) -> np.ndarray:
    """Each lens's disparity in 1/(STEPS * PRECISION) pitch; negative if micro-images are inverted."""
    lenses = squares.lenses
    length = (squares.side - 1) * STEPS * UNIT // max(lenses.pitch) + 1
    shifts = range(2, max(length * 2 // 3, 5))
    forward = _fine(np.array(lenses.steps[: len(lenses.steps) // 2], np.int64))
    strips = [_strip(packed.astype(np.int32), squares, step, max(length, 6)) for step in forward]
    upright, inverted = (_costs(strips, lenses, shifts, sign) for sign in (1, -1))
    sign, cost = (1, upright) if upright.min(axis=0).sum() <= inverted.min(axis=0).sum() else (-1, inverted)
    cost += cost.sum(axis=1, keepdims=True) // (8 * len(lenses))  # flat lenses follow the whole picture
    best = cost.argmin(axis=0).clip(1, len(shifts) - 2)
    before, at, after = (np.take_along_axis(cost, best[None] + step, axis=0)[0] for step in (-1, 0, 1))
    slope = np.maximum(np.maximum(before, after) - at, 1)
    fraction = ((PRECISION * (before - after) + slope) // (2 * slope)).clip(-PRECISION, PRECISION)
    return (sign * ((shifts[0] + best) * PRECISION + fraction)).astype(np.int32)


def _strip(packed: np.ndarray, squares: Squares, step: np.ndarray, length: int) -> np.ndarray:
    """Five lines through every square, along `step` and 1/STEPS of it apart: [along, line, lens]."""
    along = (2 * np.arange(length, dtype=np.int32) - (length - 1))[:, None, None]
    across = (np.arange(-2, 3, dtype=np.int32) * (length // 4))[None, :, None]
    x, y = along * step[0] - across * step[1], along * step[1] + across * step[0]
    lens = np.arange(len(squares.lenses))
    return squares.sample(packed, lens, (x + STEPS) // (2 * STEPS), (y + STEPS) // (2 * STEPS))


def _costs(strips: list[np.ndarray], lenses: Lenses, shifts: range, sign: int) -> np.ndarray:
    """[shift, lens]: mean absolute differences from the adjacent lenses, summed over a neighbourhood."""
    cost, own = np.zeros((len(shifts), len(lenses)), np.int64), np.arange(len(lenses))
    for direction, strip in enumerate(strips):
        ahead, behind = lenses.neighbours[direction], lenses.neighbours[direction + len(strips)]
        here, there = strip[::sign], strip[::sign].take(ahead, axis=2)
        for index, shift in enumerate(shifts):
            total = abs(here[shift:] - there[:-shift]).sum(axis=(0, 1), dtype=np.int64)
            mean = total * STEPS // (len(strip) - shift) * (ahead != own)
            cost[index] += mean + mean[behind] * (behind != own)
    return 2 * cost + sum(cost[:, near] for near in lenses.neighbours)


def _fine(steps: np.ndarray) -> np.ndarray:
    return ((steps + COARSEN // 2) // COARSEN).astype(np.int32)


def _headings(steps: np.ndarray) -> np.ndarray:
    """The steps, scaled to a length of 256."""
    lengths = np.array([isqrt(x * x + y * y) for x, y in steps.tolist()], np.int32)
    return 256 * steps // lengths[:, None]


def _ring(lenses: Lenses, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x, y = (offset * 256 // (pitch // COARSEN) for offset, pitch in zip((x, y), lenses.pitch, strict=True))
    corner = 2 if len(lenses.steps) == 4 else 3  # a square's corner is 1/sqrt(2) away, a hexagon's 1/sqrt(3)
    return np.minimum(((x * x + y * y) * (corner * RINGS)) >> 16, RINGS - 1)


def _bands(
    places: np.ndarray, lenses: Lenses, width: int, shifts: tuple[int, int]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """(places, lens, x and y from its centre) for samples of a plane, a cache-sized batch at a time."""
    for start in range(0, len(places), BAND_SAMPLES):
        band = places[start : start + BAND_SAMPLES].astype(np.int64)
        x, y = (
            (((2 * position + 1) << shift) - 1) * (UNIT // 2)
            for position, shift in zip((band % width, band // width), shifts, strict=True)
        )
        lens, *offsets = lenses.locate(x, y)
        yield band.astype(np.int32), lens.astype(np.int32), (np.stack(offsets) // COARSEN).astype(np.int32)
