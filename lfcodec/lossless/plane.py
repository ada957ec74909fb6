"""One colour plane of one stripe: its canvas, its taps' addresses, and what it has learnt so far.

A canvas is a stack of equally large layers with wide margins: the plane itself, the previous picture and the
planes coded before, each with its residuals. Any tap is then an offset from the sample being coded.

Specification 22.2 and 23.1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import READING, Coder, check_not_overrun
from lfcodec.grid import LensGrid
from lfcodec.jit import Ints, Samples, kernel
from lfcodec.jit.simd import LANES
from lfcodec.lossless import taps
from lfcodec.lossless.curve import SHADES, STRAIGHT, Curve, canvas_values
from lfcodec.lossless.fast import code_fast_rows, fixed_sums
from lfcodec.lossless.lattice import MAX_PHASES, earlier_lenses, lens_phases, stretched
from lfcodec.lossless.method import Method
from lfcodec.lossless.samples import (
    BRIGHT,
    COLUMN_BITS,
    FIRST_ROW,
    LATE_COLUMNS,
    LEARNT_BITS,
    ZONES,
    Learner,
    Scan,
    code_rows,
)
from lfcodec.lossless.symbols import initial_tables
from lfcodec.lossless.syntax import DISPARITY, MOTION_X, MOTION_Y, SENT_BITS, TILE_FIELDS
from lfcodec.lossless.taps import Tap, Vector

TILE_BITS = 5
TILE = 1 << TILE_BITS  # luma samples along a tile's side


@dataclass(frozen=True)
class Layer:
    """A coded plane as later ones see it, on the scale of a canvas."""

    samples: np.ndarray
    residuals: np.ndarray


class PlaneModel:
    """`weights` are the trained ones that were last sent, as [zone, tap].

    `top` is the stripe's first luma row. `sites` are for a mosaic, as `taps.prediction_taps` takes them.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        shifts: Vector,
        grid: LensGrid | None,
        top: int,
        method: Method = Method.PLAIN,
        sites: Sequence[Vector] = (),
    ) -> None:
        self.shape, self.shifts, self.method, self._sites = shape, shifts, method, sites
        self._learns = method != Method.FAST
        self.lenses = earlier_lenses(grid, shifts)[: None if self._learns else taps.NEAR_LENSES]
        self._phases = lens_phases(grid if self._learns else None, shifts, top, shape)
        # On other grids a phase is only roughly one place in the lens, so there is less to learn.
        self._phase_slowness = 0 if grid and grid.is_integer_rect else 1
        self._steps = stretched(np.array(self.lenses or [(0, 0)]), 0)
        self.forget()

    def forget(self) -> None:
        self._taps: list[Tap] = []
        self._tables = initial_tables()

    def begin(
        self,
        tiles: np.ndarray,
        largest: int,
        previous: Layer | None,
        guides: list[Layer],
        curve: Curve = STRAIGHT,
    ) -> Scan:
        """Lay out a picture's canvas. What was learnt carries over if the taps are those of the last one.

        The samples of `previous` are plain values, since they go on this picture's curve.
        """
        chosen = taps.prediction_taps(
            self.lenses, len(guides), previous is not None, self._sites, self._learns
        )
        points = taps.spread_points(self.lenses, len(guides), previous is not None)
        if chosen != self._taps:
            self._taps, self._learner = chosen, self._new_learner(len(chosen), len(points))
            zones = FIRST_ROW if self.method == Method.CURVED else BRIGHT  # those before it are trained
            self.weights = np.zeros((zones, len(chosen)), np.int32)
        scan = self._new_scan(tiles.shape[1], len(chosen) + len(points), largest, curve)
        margin = scan.reach + int(abs(tiles[..., :DISPARITY]).max())
        canvas = _new_canvas(self.shape, margin, scan, previous, guides)
        scan.canvas, scan.to_residuals = canvas[taps.SAMPLES], canvas.strides[0] // canvas.itemsize
        scan.offsets = self._offsets(chosen + [Tap(point) for point in points], tiles, canvas)
        self._canvas: np.ndarray | None = canvas
        return scan

    def code(self, coder: Coder, scan: Scan, weights: np.ndarray, samples: np.ndarray) -> Layer:
        """Write `samples`, or read into them."""
        canvas, self._canvas, self.weights = self._canvas, None, weights
        assert canvas is not None
        self._learner.trained[: len(weights)] = weights << (LEARNT_BITS - SENT_BITS)
        if self.method == Method.FAST:
            code_band = partial(code_fast_rows, coder, scan, fixed_sums(scan, weights))
        else:
            code_band = partial(code_rows, coder, scan)
        for first in range(0, len(samples), TILE):
            code_band(first, min(first + TILE, len(samples)), samples)
            if coder.mode == READING:
                check_not_overrun(coder)
        # A copy of the residuals lets the canvas be freed, but the fast method has no time for one.
        return Layer(canvas[taps.SAMPLES], canvas[taps.RESIDUALS].astype(np.int32, copy=self._learns))

    def _new_learner(self, tap_count: int, point_count: int) -> Learner:
        return Learner(
            tap_count=tap_count,
            point_count=point_count,
            trained=np.zeros((len(ZONES), tap_count), np.int32),
            by_phase=np.zeros((MAX_PHASES**2, tap_count), np.int32),
            by_column=np.zeros(((self.shape[1] >> COLUMN_BITS) + 1, tap_count), np.int32),
            by_shade=np.zeros((SHADES, tap_count), np.int32),
            phase_slowness=self._phase_slowness,
            point_weights=np.full((len(ZONES), point_count), (1 << LEARNT_BITS) // point_count, np.int32),
            activity_weights=np.zeros(len(ZONES), np.int32),
        )

    def _new_scan(self, tiles_x: int, input_count: int, largest: int, curve: Curve) -> Scan:
        width, (lens_x, lens_y) = self.shape[1], -self._steps[: taps.NEAR_LENSES].min(axis=0)
        return Scan(
            learner=self._learner,
            width=width,
            # Disparity stretches a step by up to a half, and a vector load reads LANES samples.
            reach=3 * abs(self._steps).max() // 2 + taps.RING_REACH + LANES,
            period=min(max(lens_x, 1), width),
            largest=largest,
            on_canvas=canvas_values(curve, largest),
            knee=curve.knee,
            black=curve.black,
            bright=curve.bright,
            tables=self._tables,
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
    shape: tuple[int, int], margin: int, scan: Scan, previous: Layer | None, guides: list[Layer]
) -> np.ndarray:
    """[layer, y, x], as a window inside the margins. Those of earlier pictures repeat their edge samples."""
    layers = taps.FIRST_GUIDE + taps.LAYERS_PER_GUIDE * len(guides)
    canvas = np.zeros((layers, shape[0] + 2 * margin, shape[1] + 2 * margin), np.int32)
    inside = canvas[:, margin:-margin, margin:-margin]
    if previous:
        _put_on_canvas(scan, previous.samples, shape[0], inside[taps.PREVIOUS])
        inside[taps.PREVIOUS_RESIDUALS] = previous.residuals
        _repeat_edges(canvas[taps.PREVIOUS], margin)
    for index, guide in zip(taps.guide_layers(len(guides)), guides, strict=True):
        inside[index], inside[index + 1] = guide.samples, guide.residuals
        _repeat_edges(canvas[index], margin)
    return inside


@kernel
def _put_on_canvas(scan: Scan, values: Samples, height: int, layer: Ints) -> None:
    on_canvas = scan.on_canvas
    for y in range(height):
        for x in range(scan.width):
            layer[y, x] = on_canvas[values[y, x]]


def _repeat_edges(padded: np.ndarray, margin: int) -> None:
    padded[:margin], padded[-margin:] = padded[margin], padded[-margin - 1]
    padded[:, :margin], padded[:, -margin:] = padded[:, margin, None], padded[:, -margin - 1, None]
