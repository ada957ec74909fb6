"""Micro-image cropping and aligning (MCA): shrink a lenslet picture before any codec, and undo it after.

Views are rendered from the middle of each micro-image, so bits spent on the rims and the dark gaps
between lenses are mostly wasted. `crop` keeps a square from each lens and packs the squares on a
rectangular grid. `restore` puts them back and fills the rims from the neighbouring lenses. The true
rims are lost, so judge the result on rendered views, not on lenslet PSNR.

The decoder restores, so that step uses whole numbers only.

Specification 26.1 and 27.
"""

import struct
import zlib
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from lfcodec.errors import ConfigError, InputError, LfcodecError, StreamError
from lfcodec.frame import CHROMA_SHIFTS, MATRICES, MAX_SIDE, RANGES, SITINGS, Frame, VideoFormat, luma_index
from lfcodec.grid import GRID_KINDS, SUBPIXELS, TILT_STEPS, LensGrid
from lfcodec.layouts.lenses import Lenses
from lfcodec.layouts.rims import FLAT_SHADING, RINGS, Rims, measure_shading, rim_disparities
from lfcodec.layouts.squares import Squares
from lfcodec.layouts.views import black_level, plane_shifts

__all__ = ["Cropping"]

DEFAULT_RATIO = 0.7  # about the largest square in a circle
MIN_SIDE = 4
_UPRIGHT, _TILTED = 1, 2  # versions; the second has the tilt after the other fields
_NAMED = {"chroma": tuple(CHROMA_SHIFTS), "matrix": MATRICES, "color_range": RANGES, "siting": SITINGS}
# version; size, depth, the named fields, frame rate, aspect; grid kind, pitch, origin; side; shading
_FIELDS = struct.Struct(f">B HHB4B QI QI BHHii B {RINGS}s")
_TILT = struct.Struct(">i")
_SIZES = {_UPRIGHT: _FIELDS.size, _TILTED: _FIELDS.size + _TILT.size}


@dataclass(frozen=True)
class Cropping:
    """How pictures of `format` are cropped. `Cropping.plan` chooses the last two fields.

    `side` is that of each square in luma samples, and even. `shading` is a lens's brightness in rings
    from its centre outwards, 128 being the centre's; restored rims are darkened by it.
    """

    format: VideoFormat
    grid: LensGrid
    side: int
    shading: bytes = FLAT_SHADING

    def __post_init__(self) -> None:
        pitch = min(self.grid.pitch_x, self.grid.pitch_y)
        if pitch < MIN_SIDE:
            raise ConfigError(f"micro-images of {pitch:g} samples are too small to crop")
        if self.side not in range(MIN_SIDE, int(pitch) + 1, 2):
            raise ConfigError(f"a square's side must be even and {MIN_SIDE} to {int(pitch)}, not {self.side}")
        if len(self.shading) != RINGS or 0 in self.shading:
            raise ConfigError(f"the shading must be {RINGS} bytes, none of them zero")
        if self.format.width < self.grid.pitch_x or self.format.height < self.grid.pitch_y:
            size = f"{self.format.width}x{self.format.height}"
            raise InputError(f"a {size} picture is smaller than one lens ({self.grid})")
        if max(self._lenses.columns, self._lenses.rows) * self.side > MAX_SIDE:
            raise ConfigError(f"squares of {self.side} pack into more than {MAX_SIDE} samples a side")

    @classmethod
    def plan(
        cls, format: VideoFormat, grid: LensGrid, ratio: float = DEFAULT_RATIO, sample: Frame | None = None
    ) -> "Cropping":
        """Squares of about `ratio` pitches. Restored rims get the shading of the `sample` frame, if any."""
        if format.mosaic:
            raise ConfigError("cropping would mix the colours of a mosaic; demosaic it first")
        if not 0.3 <= ratio <= 1:
            raise ConfigError(f"the crop ratio must be 0.3 to 1, not {ratio:g}")
        pitch = min(grid.pitch_x, grid.pitch_y)
        side = max(MIN_SIDE, 2 * min(round(ratio * pitch / 2), int(pitch / 2)))
        cropping = cls(format, grid, side)
        if sample is None:
            return cropping
        _check_frame(sample, format, "lenslet")
        return replace(cropping, shading=measure_shading(sample, cropping._lenses))

    @property
    def packed_format(self) -> VideoFormat:
        lenses = self._lenses
        return replace(self.format, width=lenses.columns * self.side, height=lenses.rows * self.side)

    @property
    def packed_grid(self) -> LensGrid:
        return LensGrid(self.side)

    def crop(self, frame: Frame) -> Frame:
        """A lenslet frame's squares, packed."""
        _check_frame(frame, self.format, "lenslet")
        planes = (squares.cut(plane) for squares, plane in zip(self._squares, frame.planes, strict=True))
        return Frame(tuple(planes), self.packed_format)

    def restore(self, frame: Frame) -> Frame:
        """A lenslet frame from packed squares. The samples of the squares return unchanged."""
        _check_frame(frame, self.packed_format, "packed")
        guide, depth = luma_index(self.format), self.format.bit_depth
        disparities = rim_disparities(frame.planes[guide], self._squares[guide])
        planes = []
        for index, (packed, rims) in enumerate(zip(frame.planes, self._rims, strict=True)):
            planes.append(rims.restore(packed, disparities, black_level(self.format, index), depth))
        return Frame(tuple(planes), self.format)

    def to_bytes(self) -> bytes:
        """Everything `restore` needs, with a checksum."""
        format, grid = self.format, self.grid
        body = _FIELDS.pack(
            *(_TILTED if grid.tilt else _UPRIGHT, format.width, format.height, format.bit_depth),
            *(names.index(getattr(format, field)) for field, names in _NAMED.items()),
            *format.fps.as_integer_ratio(),
            *(format.aspect or 0).as_integer_ratio(),
            GRID_KINDS.index(grid.kind),
            *(round(value * SUBPIXELS) for value in (grid.pitch_x, grid.pitch_y, *grid.origin)),
            *(self.side, self.shading),
        )
        if grid.tilt:
            body += _TILT.pack(round(grid.tilt * TILT_STEPS))
        return body + _checksum(body)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Cropping":
        """The inverse of `to_bytes`. Raises StreamError for anything else."""
        body = bytes(data[:-4])
        if len(body) < 1 or data[-4:] != _checksum(body):
            raise StreamError("the cropping parameters are damaged, or are something else")
        if len(body) != _SIZES.get(body[0]):
            raise StreamError("the cropping parameters are not of version 1 or 2; try a newer lfcodec")
        _, width, height, depth, *values, side, shading = _FIELDS.unpack_from(body)
        (tilt,) = _TILT.unpack_from(body, _FIELDS.size) if body[0] == _TILTED else (0,)
        try:
            named = {field: names[i] for (field, names), i in zip(_NAMED.items(), values[:4], strict=True)}
            fps, aspect = Fraction(*values[4:6]), Fraction(*values[6:8]) or None
            pitch_x, pitch_y, x, y = (value / SUBPIXELS for value in values[9:])
            format = VideoFormat(width, height, bit_depth=depth, fps=fps, aspect=aspect, **named)
            grid = LensGrid(pitch_x, pitch_y, GRID_KINDS[values[8]], (x, y), tilt / TILT_STEPS)
            return cls(format, grid, side, shading)
        except (IndexError, ZeroDivisionError):
            raise StreamError("the cropping parameters describe no known format or grid") from None
        except LfcodecError as error:
            raise StreamError(f"the cropping parameters are impossible: {error}") from None

    @cached_property
    def _lenses(self) -> Lenses:
        return Lenses(self.grid, self.format.width, self.format.height, reach=self.side // 2 - 1)

    @cached_property
    def _squares(self) -> list[Squares]:
        shapes = enumerate(self.format.plane_shapes[:2])
        squares = [
            Squares(self._lenses, self.side, shape, plane_shifts(self.format, i)) for i, shape in shapes
        ]
        return squares + squares[1:]

    @cached_property
    def _rims(self) -> list[Rims]:
        rims = [Rims(squares, self.shading) for squares in self._squares[:2]]
        return rims + rims[1:]


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "big")


def _check_frame(frame: Frame, format: VideoFormat, kind: str) -> None:
    found, wanted = (
        f"{f.width}x{f.height}, chroma {f.chroma}, {f.bit_depth} bits" for f in (frame.format, format)
    )
    if found != wanted:
        raise InputError(f"the picture is {found}, but this cropping's {kind} pictures are {wanted}")
