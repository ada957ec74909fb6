"""One colour plane of one stripe: its canvas, its taps' addresses, and what it has learnt so far.

A canvas is a stack of equally large layers with wide margins: the plane itself, the previous picture and the
planes coded before, each with its residuals. Any tap is then an offset from the sample being coded.

Specification 22.2 and 23.1.
"""

from dataclasses import dataclass

import numpy as np

from lfcodec.bitstream.arithmetic import READING, Coder, check_not_overrun
from lfcodec.grid import LensGrid
from lfcodec.jit.simd import LANES
from lfcodec.lossless import taps
from lfcodec.lossless.lattice import MAX_PHASES, earlier_lenses, lens_phases, stretched
from lfcodec.lossless.samples import COLUMN_BITS, LATE_COLUMNS, LEARNT_BITS, ZONES, Learner, Scan, code_rows
from lfcodec.lossless.syntax import DISPARITY, MOTION_X, MOTION_Y, TILE_FIELDS, TRAINED_ZONES
from lfcodec.lossless.taps import Tap, Vector

TILE_BITS = 5
TILE = 1 << TILE_BITS  # luma samples along a tile's side
SENT_BITS = 7  # the fraction bits of a trained weight


@dataclass(frozen=True)
class Layer:
    """A coded plane as later ones see it, with FRACTION_BITS."""

    samples: np.ndarray
    residuals: np.ndarray


class PlaneModel:
    """`weights` are the trained ones that were last sent, as [zone, tap]."""

    def __init__(self, shape: tuple[int, int], shifts: Vector, grid: LensGrid | None, top: int) -> None:
        self.shape, self.shifts, self.lenses = shape, shifts, earlier_lenses(grid, shifts)
        self._phases = lens_phases(grid, shifts, top, shape)
        # On other grids a phase is only roughly one place in the lens, so there is less to learn.
        self._phase_slowness = 0 if grid and grid.is_integer_rect else 1
        self._steps = stretched(np.array(self.lenses or [(0, 0)]), 0)
        self._taps: list[Tap] = []

    def forget(self) -> None:
        self._taps = []

    def begin(self, tiles: np.ndarray, largest: int, previous: Layer | None, guides: list[Layer]) -> Scan:
        """Lay out a picture's canvas. What was learnt carries over if the taps are those of the last one."""
        chosen = taps.prediction_taps(self.lenses, len(guides), previous is not None)
        points = taps.spread_points(self.lenses, len(guides), previous is not None)
        if chosen != self._taps:
            self._taps, self._learner = chosen, self._new_learner(len(chosen), len(points))
            self.weights = np.zeros((TRAINED_ZONES, len(chosen)), np.int32)
        scan = self._new_scan(tiles.shape[1], len(chosen) + len(points), largest)
        margin = scan.reach + int(abs(tiles[..., :DISPARITY]).max())
        canvas = _new_canvas(self.shape, margin, previous, guides)
        scan.canvas, scan.to_residuals = canvas[taps.SAMPLES], canvas.strides[0] // canvas.itemsize
        scan.offsets = self._offsets(chosen + [Tap(point) for point in points], tiles, canvas)
        self._canvas: np.ndarray | None = canvas
        return scan

    def code(self, coder: Coder, scan: Scan, weights: np.ndarray, samples: np.ndarray) -> Layer:
        """Write `samples`, or read into them."""
        canvas, self._canvas, self.weights = self._canvas, None, weights
        assert canvas is not None
        self._learner.trained[:TRAINED_ZONES] = weights << (LEARNT_BITS - SENT_BITS)
        for first in range(0, len(samples), TILE):
            code_rows(coder, scan, first, min(first + TILE, len(samples)), samples)
            if coder.mode == READING:
                check_not_overrun(coder)
        return Layer(canvas[taps.SAMPLES], canvas[taps.RESIDUALS].copy())

    def _new_learner(self, tap_count: int, point_count: int) -> Learner:
        return Learner(
            tap_count=tap_count,
            point_count=point_count,
            trained=np.zeros((len(ZONES), tap_count), np.int32),
            by_phase=np.zeros((MAX_PHASES**2, tap_count), np.int32),
            by_column=np.zeros(((self.shape[1] >> COLUMN_BITS) + 1, tap_count), np.int32),
            phase_slowness=self._phase_slowness,
            point_weights=np.full((len(ZONES), point_count), (1 << LEARNT_BITS) // point_count, np.int32),
            activity_weights=np.zeros(len(ZONES), np.int32),
        )

    def _new_scan(self, tiles_x: int, input_count: int, largest: int) -> Scan:
        width, (lens_x, lens_y) = self.shape[1], -self._steps[: taps.NEAR_LENSES].min(axis=0)
        return Scan(
            learner=self._learner,
            width=width,
            # Disparity stretches a step by up to a half, and a vector load reads LANES samples.
            reach=3 * abs(self._steps).max() // 2 + taps.RING_REACH + LANES,
            period=min(max(lens_x, 1), width),
            largest=largest,
            top_zone=lens_y + 1,
            side_zone=lens_x + 1,
            phases=self._phases,
            tile_shift_x=TILE_BITS - self.shifts[0],
            tile_shift_y=TILE_BITS - self.shifts[1],
            tiles_x=tiles_x,
            input_count=input_count,
            inputs=np.zeros((LANES, input_count), np.int32),
            square=np.zeros((LANES, LANES), np.int32),
            late=np.zeros((input_count, LATE_COLUMNS), np.int32),
        )

    def _offsets(self, inputs: list[Tap], tiles: np.ndarray, canvas: np.ndarray) -> np.ndarray:
        """[tile, (plus, minus) of each input]"""
        points = [(point.layer, *point.shift, *point.lens) for tap in inputs for point in tap]
        layers, shifts, lenses = np.split(np.array(points, np.int32), [1, 3], axis=1)
        layer_size, stride, _ = (size // canvas.itemsize for size in canvas.strides)
        tiles, layers, halved = tiles.reshape(-1, TILE_FIELDS), layers[:, 0], np.array(self.shifts, np.int32)
        disparities, choice = np.unique(tiles[:, DISPARITY], return_inverse=True)
        places = shifts + stretched(lenses, disparities[:, None, None])
        offsets = ((layers - taps.SAMPLES) * layer_size + places[..., 1] * stride + places[..., 0])[choice]
        motion = (tiles[:, :DISPARITY] + halved) >> halved
        moves = (layers == taps.PREVIOUS) | (layers == taps.PREVIOUS_RESIDUALS)
        return offsets + (motion[:, MOTION_Y] * stride + motion[:, MOTION_X])[:, None] * moves


def _new_canvas(
    shape: tuple[int, int], margin: int, previous: Layer | None, guides: list[Layer]
) -> np.ndarray:
    """[layer, y, x], as a window inside the margins. Those of earlier pictures repeat their edge samples."""
    layers = taps.FIRST_GUIDE + taps.LAYERS_PER_GUIDE * len(guides)
    canvas = np.zeros((layers, shape[0] + 2 * margin, shape[1] + 2 * margin), np.int32)
    inside = canvas[:, margin:-margin, margin:-margin]
    for index, layer in zip(
        range(taps.PREVIOUS, layers, taps.LAYERS_PER_GUIDE), [previous, *guides], strict=True
    ):
        if layer:
            inside[index], inside[index + 1], padded = layer.samples, layer.residuals, canvas[index]
            padded[:margin], padded[-margin:] = padded[margin], padded[-margin - 1]
            padded[:, :margin], padded[:, -margin:] = padded[:, margin, None], padded[:, -margin - 1, None]
    return inside
