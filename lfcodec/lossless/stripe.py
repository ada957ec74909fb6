"""A stripe: a band of rows, in all planes, that is coded on its own so that threads can share a picture.

Specification 20.1, 20.4 and 20.5.
"""

from itertools import pairwise

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.frame import VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.lossless.arrangement import coded_planes
from lfcodec.lossless.bounds import look_up
from lfcodec.lossless.curve import STRAIGHT, Curve
from lfcodec.lossless.method import Method
from lfcodec.lossless.plane import TILE, Layer, PlaneModel
from lfcodec.lossless.samples import Scan
from lfcodec.lossless.syntax import (
    TILE_FIELDS,
    code_curve,
    code_levels,
    code_tiles,
    code_weights,
    initial_contexts,
)
from lfcodec.lossless.taps import Vector

STRIPE_PIXELS = 1 << 19
MIN_STRIPE_ROWS = 4 * TILE
MIN_STRIPE_LENSES = 12  # a stripe's first row of lenses has none above it to predict from


class Choices:
    """What the encoder decides. A reader uses this class as it is, and overwrites its blank answers."""

    def tiles(self, stripe: "Stripe", is_inter: bool) -> np.ndarray:
        return np.zeros((*stripe.tile_counts, TILE_FIELDS), np.int32)

    def levels(self, samples: np.ndarray) -> np.ndarray | None:
        return None

    def curve(self, values: np.ndarray) -> Curve:
        return STRAIGHT

    def weights(self, model: PlaneModel, scan: Scan, samples: np.ndarray) -> np.ndarray:
        return model.weights.copy()


class Stripe:
    """`top` and `bottom` are luma rows."""

    def __init__(
        self, format: VideoFormat, grid: LensGrid | None, top: int, bottom: int, method: Method = Method.PLAIN
    ) -> None:
        self.format, self.grid, self.method, self._largest = format, grid, method, (1 << format.bit_depth) - 1
        self.tile_counts = -(-(bottom - top) // TILE), -(-format.width // TILE)
        self.models, self._rows = [], []
        sites: list[Vector] = []
        for (_, width), shifts, site in coded_planes(format):
            first, end = top >> shifts[1], -(-bottom >> shifts[1])
            sites = [*sites, site] if site else []
            self._rows.append(slice(first, end))
            self.models.append(PlaneModel((end - first, width), shifts, grid, top, method, sites))
        self.previous: list[np.ndarray] = []
        self._residuals: list[np.ndarray] = []
        self._forget()

    def cut(self, planes: list[np.ndarray]) -> list[np.ndarray]:
        """This stripe's part of a picture's coded planes."""
        return [plane[rows] for plane, rows in zip(planes, self._rows, strict=True)]

    def code(self, coder: Coder, choices: Choices, is_intra: bool, planes: list[np.ndarray]) -> None:
        """Write 16-bit `planes`, or read into them."""
        if is_intra:
            self._forget()
        coder.contexts, tiles = self.contexts[0], Choices().tiles(self, not is_intra)
        if self.method != Method.FAST:
            tiles = choices.tiles(self, not is_intra)
            code_tiles(coder, tiles, not is_intra, self.grid is not None)
        coded: list[Layer] = []
        for index, plane in enumerate(planes):
            previous = None if is_intra else Layer(self.previous[index], self._residuals[index])
            coded.append(self._code_plane(coder, choices, tiles, previous, coded, plane))
        self.previous, self._residuals = planes, [layer.residuals for layer in coded]

    def accept_stored(self, planes: list[np.ndarray]) -> None:
        """After a picture whose samples were stored as they are, learning starts anew."""
        self._forget()
        self.previous, self._residuals = planes, [np.zeros(plane.shape, np.int32) for plane in planes]

    def _forget(self) -> None:
        self.contexts = initial_contexts()
        for model in self.models:
            model.forget()

    def _code_plane(
        self,
        coder: Coder,
        choices: Choices,
        tiles: np.ndarray,
        previous: Layer | None,
        guides: list[Layer],
        plane: np.ndarray,
    ) -> Layer:
        coder.contexts, model = self.contexts[len(guides)], self.models[len(guides)]
        levels = code_levels(coder, choices.levels(plane), self._largest)
        values, largest = _places(plane, levels), self._largest if levels is None else len(levels) - 1
        curve = (
            code_curve(coder, choices.curve(values), largest) if self.method == Method.CURVED else STRAIGHT
        )
        previous = previous and Layer(_places(previous.samples, levels), previous.residuals)
        scan = model.begin(tiles, largest, previous, [_resized(guide, model) for guide in guides], curve)
        weights = choices.weights(model, scan, values)
        code_weights(coder, model.weights, weights)
        layer = model.code(coder, scan, weights, values)
        if levels is not None:
            plane[:] = look_up(levels.astype(np.uint16), values)
        return layer


def split_into_stripes(
    format: VideoFormat, grid: LensGrid | None, method: Method = Method.PLAIN
) -> list[Stripe]:
    """One stripe or an even number, of whole tiles. The number follows from the format alone."""
    tile_rows = -(-format.height // TILE)
    least_rows = max(MIN_STRIPE_ROWS, MIN_STRIPE_LENSES * int(grid.pitch_y if grid else 0))
    most = min(format.width * format.height // STRIPE_PIXELS, format.height // least_rows)
    count = max(most - most % 2, 1)
    edges = [min(tile_rows * index // count * TILE, format.height) for index in range(count + 1)]
    return [Stripe(format, grid, top, bottom, method) for top, bottom in pairwise(edges)]


def _places(samples: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
    """For each sample, how many of the levels lie below it."""
    if levels is None:
        return samples
    return look_up(np.searchsorted(levels, np.arange(int(samples.max()) + 1)).astype(np.uint16), samples)


def _resized(layer: Layer, model: PlaneModel) -> Layer:
    if layer.samples.shape == model.shape:
        return layer
    return Layer(_shrunk(layer.samples, model), _shrunk(layer.residuals, model))


def _shrunk(values: np.ndarray, model: PlaneModel) -> np.ndarray:
    """The mean of the luma samples under each chroma sample."""
    shift_x, shift_y = model.shifts
    values = np.pad(values, ((0, len(values) & shift_y), (0, values.shape[1] & shift_x)), "edge")
    values = values[::2] + values[1::2] if shift_y else values
    return (values[:, ::2] + values[:, 1::2]) >> (shift_x + shift_y)
