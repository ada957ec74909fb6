"""The lattice on which a lenslet picture's micro-images lie."""

import math
from dataclasses import dataclass

from lfcodec.errors import ConfigError

GRID_KINDS = ("rect", "hex-rows", "hex-cols")
MIN_PITCH, MAX_PITCH = 2, 255
SUBPIXELS = 256  # a stream holds pitch and origin in 1/256 pixel

MAX_TILT = 10  # degrees
TILT_STEPS = 4096  # a stream holds the tilt in 1/4096 degree
_RADIANS_PER_STEP = 4685083  # times 2**40

Position = tuple[float, float]


@dataclass(frozen=True)
class LensGrid:
    """Where the micro-images are, in luma samples.

    `pitch_x` and `pitch_y` are the distance between neighbouring lenses; `pitch_y` defaults to
    `pitch_x`. "hex-rows" has a neighbour at (pitch_x, 0) and rows pitch_y * sqrt(3) / 2 apart;
    "hex-cols" is its transpose. `origin` is the top-left corner of the pitch_x by pitch_y box around
    any one lens, so the default puts a whole micro-image in the picture's corner. Values are rounded
    to 1/256 pixel.

    `tilt` turns the whole lattice about the centre of the lens at `origin`. It is in degrees, from the
    x axis towards the y axis, which is clockwise on a screen.
    """

    pitch_x: float
    pitch_y: float = 0.0
    kind: str = "rect"
    origin: Position = (0.0, 0.0)
    tilt: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in GRID_KINDS:
            raise ConfigError(f"the grid must be one of {', '.join(GRID_KINDS)}, not {self.kind!r}")
        for name, pitch in (("pitch_x", self.pitch_x), ("pitch_y", self.pitch_y or self.pitch_x)):
            if not MIN_PITCH <= pitch <= MAX_PITCH:
                raise ConfigError(f"the pitch must be {MIN_PITCH} to {MAX_PITCH} pixels, not {pitch:g}")
            object.__setattr__(self, name, _rounded(pitch))
        if len(self.origin) != 2 or not all(abs(value) < 65536 for value in self.origin):
            raise ConfigError(f"the grid's origin must be a point (x, y) near the picture, not {self.origin}")
        if not abs(self.tilt) <= MAX_TILT:
            raise ConfigError(f"the grid's tilt must be within {MAX_TILT} degrees, not {self.tilt:g}")
        object.__setattr__(self, "tilt", round(self.tilt * TILT_STEPS) / TILT_STEPS)
        object.__setattr__(self, "origin", tuple(_rounded(value) for value in self.origin))

    @property
    def basis(self) -> tuple[Position, Position]:
        """Two steps (x, y) whose whole multiples reach every lens: one across, one down."""
        across, down = self.upright_basis
        cos, sin = math.cos(math.radians(self.tilt)), math.sin(math.radians(self.tilt))
        first, second = ((x * cos - y * sin, x * sin + y * cos) for x, y in (across, down))
        return first, second

    @property
    def upright_basis(self) -> tuple[Position, Position]:
        """`basis` before the tilt."""
        x, y, row = self.pitch_x, self.pitch_y, math.sqrt(3) / 2
        if self.kind == "hex-rows":
            return (x, 0.0), (x / 2, y * row)
        if self.kind == "hex-cols":
            return (x * row, y / 2), (0.0, y)
        return (x, 0.0), (0.0, y)

    @property
    def centre(self) -> Position:
        """The centre of the lens at the origin, which no tilt moves. Sample (0, 0) is centred on (0, 0)."""
        return self.origin[0] + (self.pitch_x - 1) / 2, self.origin[1] + (self.pitch_y - 1) / 2

    @property
    def is_integer_rect(self) -> bool:
        """Whether every micro-image is the same whole rectangle of samples."""
        is_whole = self.pitch_x.is_integer() and self.pitch_y.is_integer()
        return self.kind == "rect" and is_whole and not self.tilt

    def __str__(self) -> str:
        pitch = f"{self.pitch_x:.5g}" + (f"x{self.pitch_y:.5g}" if self.pitch_y != self.pitch_x else "")
        tilt = f", tilt {self.tilt:.3g} degrees" if self.tilt else ""
        return f"{self.kind}, pitch {pitch}, origin ({self.origin[0]:.4g}, {self.origin[1]:.4g}){tilt}"


def _rounded(value: float) -> float:
    return round(value * SUBPIXELS) / SUBPIXELS


def turned(x: int, y: int, tilt: float) -> tuple[int, int]:
    """A whole-number vector turned by a grid's tilt, from the x axis towards the y axis.

    The decoder relies on this, so it uses integers only: the first terms of the sine's and cosine's series.
    """
    one = 1 << 40
    angle = round(tilt * TILT_STEPS) * _RADIANS_PER_STEP
    square = angle * angle // one
    sine = angle * (one - square // 6 + square * square // (120 * one)) // one
    cosine = one - square // 2 + square * square // (24 * one)
    return (x * cosine - y * sine + one // 2) // one, (x * sine + y * cosine + one // 2) // one
