"""Lossless pictures: stripes and their side information (Specification 20 and 21).

`lossless_taps` says what a sample is predicted from, and `lossless_samples` decodes the samples.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .arithmetic import ArithmeticDecoder, Context
from .bits import BitReader
from .common import Frame, ceil_div, clamp, require
from .headers import PictureHeader, SequenceHeader
from .lossless_samples import Contexts, Weights, decode_values
from .lossless_taps import Layers, Lens, Surroundings, spread_points, taps

CODED, STORED, REPEATED = range(3)


class LosslessDecoder:
    def __init__(self, header: SequenceHeader) -> None:
        self.stripes = [Stripe(header, top, bottom) for top, bottom in pairwise(stripe_edges(header))]
        self.latest_number: int | None = None

    def decode(self, header: PictureHeader, number: int, data: bytes) -> Frame:
        """Specification 20."""
        require(header.is_intra or self.latest_number == number - 1, "a lossless picture is out of order")
        self.latest_number = number
        for stripe, (kind, part) in zip(self.stripes, read_stripe_list(data, len(self.stripes)), strict=True):
            if kind == CODED:
                stripe.decode(ArithmeticDecoder(part), header.is_intra)
            elif kind == STORED:
                stripe.load(part)
            else:
                require(not header.is_intra, "an intra picture repeats a stripe")
        by_stripe = [[plane.samples for plane in stripe.planes] for stripe in self.stripes]
        return [np.vstack(parts) for parts in zip(*by_stripe, strict=True)]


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


def new_contexts() -> Contexts:
    """Each set is made at its first use; small ones leave most of the 12 unused (Specification 20.4)."""
    return defaultdict(lambda: [Context() for _ in range(12)])


@dataclass
class Plane:
    """One stripe's part of a plane, and what it remembers (Specification 20.5)."""

    lens: Lens
    samples: np.ndarray
    residuals: np.ndarray
    contexts: Contexts = field(default_factory=new_contexts)
    weights: Weights | None = None  # None if the next picture starts with new ones


class Stripe:
    def __init__(self, header: SequenceHeader, top: int, bottom: int) -> None:
        format, self.has_grid = header.format, header.grid is not None
        self.bit_depth = format.bit_depth
        self.tile_shape = ceil_div(bottom - top, 32), ceil_div(format.width, 32)
        self.planes = []
        for (sx, sy), (_, width) in zip(format.shifts, format.plane_shapes, strict=True):
            blank = np.zeros((((bottom + sy) >> sy) - (top >> sy), width), np.int64)
            self.planes.append(Plane(Lens(header.grid, sx, sy, top), blank, blank))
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
            plane.contexts, plane.weights = new_contexts(), None

    def decode(self, coder: ArithmeticDecoder, is_intra: bool) -> None:
        """A coded stripe (Specification 20.4)."""
        if is_intra:
            for plane in self.planes:
                plane.contexts, plane.weights = new_contexts(), None
        tiles = self._read_tiles(coder, self.coding_order[0].contexts, is_intra)
        guides: list[Layers] = []
        for plane in self.coding_order:
            guides.append(self._decode_plane(coder, plane, tiles, guides, is_intra))
        coder.check_not_overrun()

    def _decode_plane(
        self, coder: ArithmeticDecoder, plane: Plane, tiles: np.ndarray, guides: list[Layers], is_intra: bool
    ) -> Layers:
        levels = read_levels(coder, plane.contexts, self.bit_depth)
        inputs = [choose(plane.lens.steps, len(guides), is_intra) for choose in (taps, spread_points)]
        weights = plane.weights or Weights(*map(len, inputs))
        read_trained_weights(coder, plane.contexts, weights)
        previous = Layers(4 * np.searchsorted(levels, plane.samples), plane.residuals)  # the levels below
        around = Surroundings(plane.lens, tiles, previous, guides, *inputs)
        values = decode_values(coder, plane.contexts, weights, around, largest=len(levels) - 1)
        plane.samples, plane.residuals = levels[values], around.finished().residuals
        plane.weights = None if is_intra else weights
        return around.finished()

    def _read_tiles(self, coder: ArithmeticDecoder, contexts: Contexts, is_intra: bool) -> np.ndarray:
        """[row, column, (motion x, motion y, disparity)] (Specification 21.1)."""
        tiles = np.zeros((*self.tile_shape, 3), np.int64)
        for k, (is_sent, limit) in enumerate([(not is_intra, 64), (not is_intra, 64), (self.has_grid, 32)]):
            for y, x in np.ndindex(self.tile_shape) if is_sent else ():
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


def read_trained_weights(coder: ArithmeticDecoder, contexts: Contexts, weights: Weights) -> None:
    """Specification 21.3."""
    for zone in range(3):
        row = weights.trained[zone]
        for i in range(len(row)):
            row[i] = clamp(row[i] + coder.signed(contexts["weight", zone]), -1023, 1023)
