"""One colour plane of one stripe: its canvas, its taps' addresses, and what it has learnt so far.

A canvas is a stack of equally large layers with wide margins: the plane itself, the previous picture and the
planes coded before, each with its residuals. Any tap is then an offset from the sample being coded.
"""

import os
from dataclasses import dataclass

import numpy as np

from lfcodec.bitstream.arithmetic import Coder
from lfcodec.grid import SUBPIXELS, LensGrid
from lfcodec.jit.simd import LANES
from lfcodec.lossless import taps
from lfcodec.lossless.lattice import MAX_PHASES, earlier_lenses, lens_phases
from lfcodec.lossless.samples import (
    FRACTION_BITS,
    LEARNT_BITS,
    TILE,
    TILE_BITS,
    TRAINED_ZONES,
    Scan,
    code_rows,
)
from lfcodec.lossless.taps import Point, Tap, Vector

X = np.array([8, 32, 8, 8, 16, 26, 5, 32, 14, 0, 8, 1, 64, 64, 16, 60], np.int64)
MOTION_X, MOTION_Y, DISPARITY = range(3)  # what a tile sends
MAX_MOTION = 64
STRETCH_BITS = 6  # a disparity of d makes each step between lenses d / 64 longer
MAX_DISPARITY = 32
SENT_BITS = 8  # of a trained weight


@dataclass(frozen=True)
class Layer:
    """A coded plane as later ones see it, with FRACTION_BITS."""

    samples: np.ndarray
    residuals: np.ndarray


def stretched(steps: np.ndarray, disparity: np.ndarray) -> np.ndarray:
    """Steps in 1/256 sample, as whole samples."""
    unit = SUBPIXELS << STRETCH_BITS
    return (steps * ((1 << STRETCH_BITS) + disparity) + unit // 2) // unit


class PlaneModel:
    def __init__(self, shape: tuple[int, int], shifts: Vector, grid: LensGrid | None, top: int) -> None:
        self.shape, self.shifts = shape, shifts
        self.lenses = earlier_lenses(grid, shifts)
        self._phases = lens_phases(grid, shifts, top, shape)
        steps = stretched(np.array(self.lenses or [(0, 0)]), np.array(0))
        self._side_zone, self._top_zone = (int(reach) + 1 for reach in -steps[:4].min(axis=0))
        self._period = min(max(int(-steps[:4, 0].min()), 1), shape[1])
        self._reach = 3 * int(abs(steps).max()) // 2 + taps.RING_REACH + LANES
        self._scan = Scan()
        self.forget()

    def forget(self) -> None:
        self.weights = np.zeros((TRAINED_ZONES, 0), np.int32)  # as last sent

    def begin(self, tiles: np.ndarray, previous: Layer | None, guides: list[Layer]) -> Scan:
        """Lay out the canvas. What was learnt carries over if the taps are those of the last picture."""
        is_inter, scan = previous is not None, self._scan
        chosen = taps.prediction_taps(self.lenses, len(guides), is_inter)
        points = taps.spread_points(self.lenses, len(guides), is_inter)
        if self.weights.shape[1] != len(chosen):
            self._start_learning(len(chosen), len(points), tiles.shape[1])
        self._paint(previous, guides, self._reach + int(abs(tiles[..., :DISPARITY]).max()))
        scan.offsets = self._offsets(
            [point for tap in chosen + list(map(Tap, points)) for point in tap], tiles
        )
        scan.width, scan.phases, scan.tiles_x = self.shape[1], self._phases, tiles.shape[1]
        scan.tile_shift_x, scan.tile_shift_y = (TILE_BITS - shift for shift in self.shifts)
        scan.top_zone, scan.side_zone, scan.period = self._top_zone, self._side_zone, self._period
        scan.x = X
        return scan

    def code(self, coder: Coder, weights: np.ndarray, largest: int, samples: np.ndarray) -> Layer:
        """Write `samples`, or read into them."""
        scan, height = self._scan, self.shape[0]
        self.weights, scan.largest = weights, largest
        scan.trained[:TRAINED_ZONES] = weights << LEARNT_BITS - int(X[10])
        self._canvas[taps.SAMPLES] = 0
        for first in range(0, height, TILE):
            code_rows(coder, scan, first, min(first + TILE, height), self._reach, samples)
        return Layer(self._inside(taps.SAMPLES), self._inside(taps.RESIDUALS).copy())

    def preview(self, samples: np.ndarray) -> None:
        """Put the samples where coding will put them, so that the encoder can train on the taps."""
        self._paint_layer(taps.SAMPLES, samples.astype(np.int32) << FRACTION_BITS)
        margin, canvas = self._margin, self._canvas[taps.SAMPLES]
        canvas[: margin - 4] = 0
        canvas[margin + 1 :, :margin] = canvas[margin:-1, margin, None]
        for x in range(margin + self.shape[1], margin + self.shape[1] + self._reach):
            canvas[:, x] = canvas[:, x - self._period]

    def _start_learning(self, tap_count: int, point_count: int, columns: int) -> None:
        scan = self._scan
        scan.tap_count, scan.point_count = tap_count, point_count
        self.weights = np.zeros((TRAINED_ZONES, tap_count), np.int32)
        scan.trained, scan.by_phase, scan.by_column = (
            np.zeros((rows, tap_count), np.int32) for rows in (TRAINED_ZONES + 1, MAX_PHASES**2, columns * 8)
        )
        inputs = tap_count + point_count
        scan.inputs, scan.square, scan.late, scan.activity_weights = (
            np.zeros(shape, np.int32)
            for shape in ((LANES, inputs), (LANES, LANES), (inputs, 3), TRAINED_ZONES + 1)
        )
        scan.spread_weights = np.full(
            (TRAINED_ZONES + 1, point_count), (1 << LEARNT_BITS) // point_count, np.int32
        )

    def _paint(self, previous: Layer | None, guides: list[Layer], margin: int) -> None:
        layers = taps.FIRST_GUIDE + taps.LAYERS_PER_GUIDE * len(guides)
        self._margin = margin
        self._canvas = np.zeros((layers, *(size + 2 * margin for size in self.shape)), np.int32)
        for index, layer in enumerate([previous, *guides]):
            if layer:
                self._paint_layer(taps.PREVIOUS + taps.LAYERS_PER_GUIDE * index, layer.samples)
                self._inside(taps.PREVIOUS_RESIDUALS + taps.LAYERS_PER_GUIDE * index)[:] = layer.residuals
        self._scan.canvas = self._inside(taps.SAMPLES)
        self._scan.to_residuals = (taps.RESIDUALS - taps.SAMPLES) * self._canvas[0].size

    def _paint_layer(self, layer: int, values: np.ndarray) -> None:
        self._canvas[layer] = np.pad(values, self._margin, "edge")

    def _inside(self, layer: int) -> np.ndarray:
        return self._canvas[layer, self._margin : -self._margin, self._margin : -self._margin]

    def _offsets(self, points: list[Point], tiles: np.ndarray) -> np.ndarray:
        """[tile, point]"""
        layers, shifts, lenses = (np.array(column, np.int64) for column in zip(*points, strict=True))
        tiles = tiles.reshape(-1, 1, 3).astype(np.int64)
        moves = np.isin(layers, (taps.PREVIOUS, taps.PREVIOUS_RESIDUALS))[:, None]
        motion = (tiles[..., :DISPARITY] + np.array(self.shifts)) >> np.array(self.shifts)
        places = shifts + stretched(lenses, tiles[..., DISPARITY:]) + moves * motion
        _, rows, stride = self._canvas.shape
        return (((layers - taps.SAMPLES) * rows + places[..., 1]) * stride + places[..., 0]).astype(np.int32)
