"""Lossless pictures: stripes and their side information (Specification 20 and 21).

`lossless_taps` says what a sample is predicted from, and `lossless_samples` decodes the samples.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .arithmetic import ArithmeticDecoder
from .bits import BitReader
from .common import Frame, ceil_div, clamp, require
from .headers import PictureHeader, SequenceHeader
from .lossless_bounds import read_middles
from .lossless_samples import Contexts, Curve, Weights, decode_fast_values, decode_values, position
from .lossless_symbols import SymbolDecoder
from .lossless_taps import Layers, Lens, Surroundings, spread_points, taps

CODED, STORED, REPEATED = range(3)
SITES = {
    "rggb": [(1, 0), (0, 1), (0, 0), (1, 1)],
    "bggr": [(1, 0), (0, 1), (1, 1), (0, 0)],
    "grbg": [(0, 0), (1, 1), (1, 0), (0, 1)],
    "gbrg": [(0, 0), (1, 1), (0, 1), (1, 0)],
}


class LosslessDecoder:
    def __init__(self, header: SequenceHeader) -> None:
        self.header = header
        self.channels: dict[int, Channel] = {}
        self.latest_number: int | None = None
        self.intra_number = 0

    def decode(self, header: PictureHeader, number: int, data: bytes) -> Frame:
        """Specification 20 and 20.7."""
        require(header.is_intra or self.latest_number == number - 1, "a lossless picture is out of order")
        self.latest_number = number
        if header.is_intra:
            self.channels, self.intra_number = {}, number
        index = (number - self.intra_number) % self.header.format.channel_stride
        if starts := index not in self.channels:
            self.channels[index] = Channel(self.header)
        return self.channels[index].decode(starts, data)


class Channel:
    def __init__(self, header: SequenceHeader) -> None:
        self.format, self.is_bounded = header.format, header.tools.bounded_error
        self.stripes = [Stripe(header, top, bottom) for top, bottom in pairwise(stripe_edges(header))]
        self.middles: list[np.ndarray] = []

    def decode(self, is_intra: bool, data: bytes) -> Frame:
        if is_intra and self.is_bounded:
            bits = BitReader(data)
            self.middles = [read_middles(bits, self.format.bit_depth) for _ in self.format.plane_shapes]
            data = bits.rest()
        for stripe, (kind, part) in zip(self.stripes, read_stripe_list(data, len(self.stripes)), strict=True):
            if kind == CODED:
                stripe.decode(SymbolDecoder(part), is_intra)
            elif kind == STORED:
                stripe.load(part)
            else:
                require(not is_intra, "an intra picture repeats a stripe")
        by_stripe = [[plane.samples for plane in stripe.planes] for stripe in self.stripes]
        planes = [np.vstack(parts) for parts in zip(*by_stripe, strict=True)]
        planes = [self._interleaved(planes)] if self.format.mosaic else planes
        if self.is_bounded:
            return [
                middles[np.minimum(plane, len(middles) - 1)]
                for middles, plane in zip(self.middles, planes, strict=True)
            ]
        return planes

    def _interleaved(self, planes: list[np.ndarray]) -> np.ndarray:
        """Specification 20.6."""
        mosaic = np.zeros((self.format.height, self.format.width), np.int64)
        for y, x in np.ndindex(mosaic.shape):
            mosaic[y, x] = planes[SITES[self.format.mosaic].index((x & 1, y & 1))][y >> 1, x >> 1]
        return mosaic


def stripe_edges(header: SequenceHeader) -> list[int]:
    """Specification 20.1."""
    width, height = header.format.width, header.format.height
    least = max(128, 12 * (header.grid.pitch_y >> 8)) if header.grid else 128
    n = min((width * height) >> 19, height // least)
    count = max(n - n % 2, 1)
    return [min(ceil_div(height, 32) * i // count * 32, height) for i in range(count + 1)]


def read_stripe_list(data: bytes, count: int) -> list[tuple[int, bytes]]:
    """Each stripe's kind and bytes (Specification 20.2)."""
    bits, kinds, edges = BitReader(data), [], [0]
    for index in range(count):
        kinds.append(bits.ue("stripe kind", CODED, REPEATED))
        if index < count - 1:
            edges.append(edges[-1] + bits.ue("stripe length", 0, 2**31 - 1))
    rest = bits.rest()
    require(edges[-1] <= len(rest), "a stripe is longer than its picture")
    parts = [rest[start:end] for start, end in pairwise([*edges, len(rest)])]
    return list(zip(kinds, parts, strict=True))


@dataclass
class Plane:
    """One stripe's part of a plane, and what it remembers (Specification 20.5)."""

    lens: Lens
    samples: np.ndarray
    residuals: np.ndarray
    contexts: Contexts = field(default_factory=Contexts)
    weights: Weights | None = None  # None if the next picture starts with new ones


class Stripe:
    def __init__(self, header: SequenceHeader, top: int, bottom: int) -> None:
        format, self.has_grid = header.format, header.grid is not None
        self.bit_depth = format.bit_depth
        self.tile_shape = ceil_div(bottom - top, 32), ceil_div(format.width, 32)
        self.is_fast, self.sites = bool(header.tools.fast_lossless), SITES.get(format.mosaic, [])
        self.is_curved = not self.is_fast and bool(
            format.mosaic or (header.tools.bounded_error and format.bit_depth > 8)
        )
        self.planes = []
        for sx, sy in [(1, 1)] * 4 if format.mosaic else format.shifts:
            blank = np.zeros((((bottom + sy) >> sy) - (top >> sy), (format.width + sx) >> sx), np.int64)
            self.planes.append(Plane(Lens(header.grid, sx, sy, top, self.is_fast), blank, blank))
        self.coding_order = [self.planes[i] for i in (1, 0, 2)] if format.matrix == "rgb" else self.planes

    def load(self, data: bytes) -> None:
        """A stored stripe (Specification 20.3)."""
        bits, sizes = BitReader(data), [plane.samples.size for plane in self.planes]
        expected = sum(size + (self.bit_depth - 8) * ceil_div(size, 8) for size in sizes)
        require(len(data) == expected, "a stored stripe has the wrong length")
        for plane in self.coding_order:
            size = plane.samples.size
            samples = np.array([bits.u(8) for _ in range(size)], np.int64)
            for bit in range(8, self.bit_depth):
                samples += [bits.flag() << bit for _ in range(size)]
                bits.u(-size % 8)
            plane.samples = samples.reshape(plane.samples.shape)
            plane.residuals = np.zeros_like(plane.samples)
            plane.contexts, plane.weights = Contexts(), None

    def decode(self, coder: SymbolDecoder, is_intra: bool) -> None:
        """A coded stripe (Specification 20.4)."""
        if is_intra:
            for plane in self.planes:
                plane.contexts, plane.weights = Contexts(), None
        tiles = self._read_tiles(coder, self.coding_order[0].contexts, is_intra)
        guides: list[Layers] = []
        for plane in self.coding_order:
            guides.append(self._decode_plane(coder, plane, tiles, guides, is_intra))
        coder.check_not_overrun()

    def _decode_plane(
        self, coder: SymbolDecoder, plane: Plane, tiles: np.ndarray, guides: list[Layers], is_intra: bool
    ) -> Layers:
        levels = read_levels(coder, plane.contexts, self.bit_depth)
        largest, lenses = len(levels) - 1, plane.lens.steps
        curve = read_curve(coder, plane.contexts, largest) if self.is_curved else None
        inputs = (
            taps(lenses, len(guides), is_intra, self.sites, self.is_fast),
            spread_points(lenses, len(guides), is_intra),
        )
        weights = plane.weights or Weights(*map(len, inputs))
        read_trained_weights(coder, plane.contexts, weights, (0, 1, 2, 4) if curve else (0, 1, 2))
        levels_below = np.searchsorted(levels, plane.samples).tolist()
        previous = np.array([[position(curve, value) for value in row] for row in levels_below])
        around = Surroundings(plane.lens, tiles, Layers(previous, plane.residuals), guides, *inputs)
        if self.is_fast:
            values = decode_fast_values(coder, plane.contexts, weights, around, largest)
        else:
            values = decode_values(coder, plane.contexts, weights, around, largest, curve)
        plane.samples, plane.residuals = levels[values], around.finished().residuals
        plane.weights = None if is_intra else weights
        return around.finished()

    def _read_tiles(self, coder: ArithmeticDecoder, contexts: Contexts, is_intra: bool) -> np.ndarray:
        """[row, column, (motion x, motion y, disparity)] (Specification 21.1)."""
        tiles = np.zeros((*self.tile_shape, 3), np.int64)
        for k, (is_sent, limit) in enumerate([(not is_intra, 64), (not is_intra, 64), (self.has_grid, 32)]):
            for y, x in np.ndindex(self.tile_shape) if is_sent and not self.is_fast else ():
                before = tiles[y, x - 1, k] if x else tiles[y - 1, 0, k] if y else 0
                tiles[y, x, k] = clamp(before + coder.signed(contexts["tile", k]), -limit, limit)
        return tiles


def read_levels(coder: ArithmeticDecoder, contexts: Contexts, bit_depth: int) -> np.ndarray:
    """The sample that each value stands for (Specification 21.2)."""
    if not coder.flag(contexts["has_levels"][0]):
        return np.arange(1 << bit_depth)
    levels = [-1]
    for _ in range(1 + coder.golomb(contexts["level_count"][:1])):
        levels.append(levels[-1] + 1 + coder.golomb(contexts["level_gap"]))
        require(levels[-1] < (1 << bit_depth), "a level exceeds the bit depth")
    return np.array(levels[1:])


def read_curve(coder: ArithmeticDecoder, contexts: Contexts, largest: int) -> Curve:
    """Specification 21.4."""
    knee, black, bright = (coder.golomb(contexts["curve"]) for _ in range(3))
    return Curve(min(1 + knee, 65536), min(black, largest), min(bright, 32))


def read_trained_weights(
    coder: ArithmeticDecoder, contexts: Contexts, weights: Weights, zones: tuple[int, ...]
) -> None:
    """Specification 21.3."""
    for zone in zones:
        row = weights.trained[zone]
        for i in range(len(row)):
            row[i] = clamp(row[i] + coder.signed(contexts["weight", zone]), -1023, 1023)
