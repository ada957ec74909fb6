"""Pictures as they enter and leave the codec."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lfcodec.errors import InputError

MAX_SIDE = 16384
CHROMA_SHIFTS = {"400": (0, 0), "420": (1, 1), "422": (1, 0), "444": (0, 0)}
MATRICES = ("unspecified", "rgb", "bt601", "bt709", "bt2020")
RANGES = ("unspecified", "limited", "full")
SITINGS = ("center", "left", "topleft")
MOSAICS = ("rggb", "bggr", "grbg", "gbrg")  # the colours of the top-left 2x2 samples, row by row
STACK_AXES = "TZC"  # time, depth, channel
MIN_MEASURE = 1e-9  # of a stack's times and distances
MAX_TERM = 1 << 31  # of a fraction's numerator and denominator


@dataclass(frozen=True)
class Stack:
    """What the frames of a microscope stack stand for.

    `axes` has some of the letters T, Z and C, the slowest first. `sizes` has a length for each; 0 on the
    first axis means as many as there are. `interval` is the seconds from one time point to the next.
    `pixel_size` is a sample's (width, height), and `z_step` the distance between depths, in micrometres.
    """

    axes: str = "T"
    sizes: tuple[int, ...] = (0,)
    interval: Fraction | None = None
    pixel_size: tuple[Fraction, Fraction] | None = None
    z_step: Fraction | None = None

    def __post_init__(self) -> None:
        axes, sizes = self.axes, tuple(self.sizes)
        if not axes or len(set(axes) & set(STACK_AXES)) != len(axes):
            raise InputError(f"a stack's axes must be some of T, Z and C, each at most once, not {axes!r}")
        least = (0, 1, 1)
        if len(sizes) != len(axes) or not all(map(_is_axis_length, sizes, least)):
            raise InputError(f"the axes {axes} need a length each, of which only the first may be 0: {sizes}")
        object.__setattr__(self, "sizes", tuple(map(int, sizes)))
        for name in ("interval", "z_step"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _measure(name, getattr(self, name)))
        if self.pixel_size is not None:
            if len(self.pixel_size) != 2:
                raise InputError(f"the pixel_size must be a width and a height, not {self.pixel_size}")
            object.__setattr__(self, "pixel_size", tuple(_measure("pixel_size", s) for s in self.pixel_size))

    @property
    def channel_stride(self) -> int:
        """How many frames back the nearest earlier picture of the same channel mostly is.

        That is the previous frame, unless the channel changes with every frame and then comes round again.
        """
        varying = [(axis, size) for axis, size in zip(self.axes, self.sizes, strict=True) if size != 1]
        return varying[-1][1] if len(varying) > 1 and varying[-1][0] == "C" else 1

    @property
    def step_frames(self) -> int:
        """The frames in one step along the first axis, such as one time point."""
        return math.prod(self.sizes[1:])


def _is_axis_length(size: int, least: int) -> bool:
    return isinstance(size, int | np.integer) and least <= size < MAX_TERM


def _measure(name: str, value: Fraction | float) -> Fraction:
    """The value as a fraction whose terms a stream can hold."""
    if not MIN_MEASURE <= value <= 1 / MIN_MEASURE:
        raise InputError(f"the {name} must be between {MIN_MEASURE:g} and {1 / MIN_MEASURE:g}, not {value}")
    exact = value if isinstance(value, Fraction) else Fraction(str(value))
    return exact.limit_denominator(MAX_TERM) if exact < 1 else 1 / (1 / exact).limit_denominator(MAX_TERM)


@dataclass(frozen=True)
class VideoFormat:
    """What all frames of a sequence share.

    With `matrix="rgb"` the planes are R, G and B, and `chroma` is "444". Otherwise they are Y, Cb
    and Cr, or Y alone for "400". `aspect` is the shape of a sample, or None when unknown.
    `mosaic` is the Bayer pattern of a sensor's raw samples, and `stack` says what the frames stand for.
    """

    width: int
    height: int
    chroma: str = "420"
    bit_depth: int = 8
    fps: Fraction = Fraction(30)
    aspect: Fraction | None = None
    matrix: str = "unspecified"
    color_range: str = "unspecified"
    siting: str = "center"
    mosaic: str | None = None
    stack: Stack | None = None

    def __post_init__(self) -> None:
        if not (1 <= self.width <= MAX_SIDE and 1 <= self.height <= MAX_SIDE):
            raise InputError(f"the size {self.width}x{self.height} is outside 1x1 to {MAX_SIDE}x{MAX_SIDE}")
        if not 8 <= self.bit_depth <= 16:
            raise InputError(f"the bit depth must be 8 to 16, not {self.bit_depth}")
        choices = {"chroma": CHROMA_SHIFTS, "matrix": MATRICES, "color_range": RANGES, "siting": SITINGS}
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}")
        if self.matrix == "rgb" and self.chroma != "444":
            raise InputError(f'RGB needs chroma "444", not {self.chroma!r}')
        if self.mosaic not in (None, *MOSAICS):
            raise InputError(f"mosaic must be one of {', '.join(MOSAICS)}, not {self.mosaic!r}")
        if self.mosaic and self.chroma != "400":
            raise InputError(f'a mosaic is one plane, so it needs chroma "400", not {self.chroma!r}')
        object.__setattr__(self, "fps", _ratio("frame rate", self.fps))
        if self.aspect is not None:
            object.__setattr__(self, "aspect", _ratio("sample aspect", self.aspect))

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """(rows, columns) of each plane. Odd sizes round chroma up."""
        shift_x, shift_y = CHROMA_SHIFTS[self.chroma]
        chroma = (-(-self.height >> shift_y), -(-self.width >> shift_x))
        return ((self.height, self.width),) + (() if self.chroma == "400" else (chroma, chroma))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.bit_depth == 8 else np.uint16)


def _ratio(name: str, value: Fraction | float) -> Fraction:
    if not 1e-6 <= value <= 1e6:
        raise InputError(f"the {name} must be between 0.000001 and 1000000, not {value}")
    return Fraction(value).limit_denominator(MAX_TERM if isinstance(value, Fraction) else 1_000_000)


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture: a 2D integer array for each plane of its format. Equal frames have equal samples."""

    planes: tuple[np.ndarray, ...]
    format: VideoFormat

    def __post_init__(self) -> None:
        planes = tuple(np.asarray(plane) for plane in self.planes)
        shapes = tuple(plane.shape for plane in planes)
        if shapes != self.format.plane_shapes:
            raise InputError(f"the planes have shapes {shapes}; the format needs {self.format.plane_shapes}")
        for plane in planes:
            _check_samples(plane, self.format.bit_depth)
        object.__setattr__(self, "planes", tuple(p.astype(self.format.dtype, copy=False) for p in planes))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frame):
            return NotImplemented
        return self.format == other.format and all(map(np.array_equal, self.planes, other.planes))


def _check_samples(plane: np.ndarray, bit_depth: int) -> None:
    if plane.dtype.kind not in "ui":
        raise InputError(f"samples must be integers, not {plane.dtype}")
    if plane.dtype.kind == "i" and plane.min() < 0:
        raise InputError(f"samples must not be negative, and one is {plane.min()}")
    if np.iinfo(plane.dtype).max >> bit_depth and int(plane.max()) >> bit_depth:
        raise InputError(f"a sample is {plane.max()}, above the declared depth of {bit_depth} bits")


def luma_index(format: VideoFormat) -> int:
    """In RGB, green stands in for luma."""
    return 1 if format.matrix == "rgb" else 0


def luma_of(frame: Frame) -> np.ndarray:
    return frame.planes[luma_index(frame.format)]
