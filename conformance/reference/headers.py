"""The sequence header and the picture header (Specification 3)."""

from dataclasses import dataclass, field, fields, replace
from fractions import Fraction

from .bits import BitReader
from .common import ceil_div, require

CHROMA_FORMATS = ("400", "420", "422", "444")
MATRICES = ("unspecified", "rgb", "bt601", "bt709", "bt2020")
RANGES = ("unspecified", "limited", "full")
SITINGS = ("center", "left", "topleft")
GRID_KINDS = ("rect", "hex-rows", "hex-cols")
MOSAICS = ("rggb", "bggr", "grbg", "gbrg")
MAX_STORED = 16


def _tool(largest: int) -> int:
    return field(default=0, metadata={"largest": largest})


@dataclass(frozen=True)
class Tools:
    """In the order of their bits, each with its largest value; 0 is off (Specification 3.3)."""

    lossless: int = _tool(1)
    lens_tree: int = _tool(1)
    binary_depth: int = _tool(3)
    asymmetric_splits: int = _tool(1)
    transform_depth: int = _tool(2)
    deblocking: int = _tool(1)
    ray_motion: int = _tool(4)
    ray_only: int = _tool(1)
    self_similarity: int = _tool(4)
    self_whole_samples: int = _tool(1)
    self_weight: int = _tool(2)
    lens_candidates: int = _tool(1)
    history_candidates: int = _tool(1)
    extra_hypotheses: int = _tool(2)
    dependent_quantisation: int = _tool(1)
    wiener_filter: int = _tool(1)
    nonlocal_filter: int = _tool(1)
    shading: int = _tool(1)
    shear: int = _tool(1)
    overlap: int = _tool(1)
    views: int = _tool(6)
    cropping: int = _tool(127)
    mosaic: int = _tool(1)
    stack: int = _tool(1)
    tilt: int = _tool(1)
    tone_curve: int = _tool(1)
    bounded_error: int = _tool(1)
    fast_lossless: int = _tool(1)
    open_periods: int = _tool(1)
    chroma_qp: int = _tool(1)
    mixing: int = _tool(1)
    chroma_from_luma: int = _tool(1)
    merge_offsets: int = _tool(1)
    ranked_merge: int = _tool(1)
    wide_filter: int = _tool(1)
    merge_shading: int = _tool(1)
    optical_flow: int = _tool(1)
    lens_neighbours: int = _tool(1)
    plugins: int = _tool(1)


@dataclass(frozen=True)
class Stack:
    axes: str
    sizes: tuple[int, ...]
    interval: Fraction | None
    pixel_size: tuple[Fraction, Fraction] | None
    z_step: Fraction | None


@dataclass(frozen=True)
class Format:
    width: int
    height: int
    chroma: str
    bit_depth: int
    frame_rate: Fraction
    aspect: Fraction | None
    matrix: str
    range: str
    siting: str
    mosaic: str | None = None
    stack: Stack | None = None

    @property
    def channel_stride(self) -> int:
        """Specification 40.2."""
        axes = zip(self.stack.axes, self.stack.sizes, strict=True) if self.stack else ()
        varying = [(axis, size) for axis, size in axes if size != 1]
        return varying[-1][1] if len(varying) > 1 and varying[-1][0] == "C" else 1

    @property
    def shifts(self) -> list[tuple[int, int]]:
        """(shift_x, shift_y) of each plane (Specification 5.1)."""
        chroma = {"400": [], "420": [(1, 1)], "422": [(1, 0)], "444": [(0, 0)]}[self.chroma]
        return [(0, 0), *chroma, *chroma]

    @property
    def plane_shapes(self) -> list[tuple[int, int]]:
        """(rows, columns) of each plane of a frame."""
        return [(ceil_div(self.height, 1 << y), ceil_div(self.width, 1 << x)) for x, y in self.shifts]


@dataclass(frozen=True)
class Grid:
    """Pitch and origin are in 1/256 luma sample, and the tilt in 1/4096 degree."""

    kind: str
    pitch_x: int
    pitch_y: int
    origin_x: int = 0
    origin_y: int = 0
    tilt: int = 0

    @property
    def is_whole(self) -> bool:
        """Whether it is rectangular and upright, with whole pitches."""
        return self.kind == "rect" and not self.tilt and self.pitch_x % 256 == 0 and self.pitch_y % 256 == 0


@dataclass(frozen=True)
class Shading:
    rates: tuple[int, ...]
    mean: int
    waves: tuple[tuple[int, int, int, int], ...]  # cycles across, cycles down, cosine, sine


@dataclass(frozen=True)
class SequenceHeader:
    format: Format
    grid: Grid | None
    tools: Tools
    shading: Shading | None = None
    rim_shading: tuple[int, ...] = ()
    mosaic_gains: tuple[int, ...] = ()  # of blue and red, if the colours are split


@dataclass(frozen=True)
class PictureHeader:
    is_intra: bool
    position: int = 0
    qp: int = 0
    allows_bi: bool = False
    context_slot: int = 0
    references: tuple[int, ...] = ()
    dropped: tuple[int, ...] = ()
    is_stored: bool = False
    hash: int = 0
    chroma_offset: int = 0
    leading: int = 0


def read_sequence_header(bits: BitReader) -> SequenceHeader:
    """Specification 3.2."""
    tools = _read_tools(bits)
    format = _read_format(bits)
    grid = _read_grid(bits) if bits.flag() else None
    shading = _read_shading(bits) if tools.shading else None
    rim_shading = tuple(max(bits.u(8), 1) for _ in range(16 if tools.cropping else 0))
    gains = ()
    if tools.mosaic:
        require(format.chroma == "400", "mosaic needs 4:0:0")
        format = replace(format, mosaic=MOSAICS[bits.ue("mosaic pattern", 0, 3)])
        if not tools.lossless and bits.flag():
            gains = 128 + bits.u(9), 128 + bits.u(9)
    if tools.stack:
        format = replace(format, stack=_read_stack(bits))
    if tools.tilt:
        pitches = (grid.pitch_x, grid.pitch_y) if grid else None
        require(pitches and max(pitches) <= 2 * min(pitches), "tilt needs a grid with similar pitches")
        grid = replace(grid, tilt=bits.se("tilt", 10 * 4096))
    _check_tools(tools, grid)
    return SequenceHeader(format, grid, tools, shading, rim_shading, gains)


def _read_tools(bits: BitReader) -> Tools:
    """Specification 3.3."""
    known, values = fields(Tools), {}
    for bit in [bit for bit in range(bits.ue("tool mask's length", 0, 1024)) if bits.flag()]:
        require(bit < len(known), f"it uses tool {bit}, which this decoder does not know")
        name, largest = known[bit].name, known[bit].metadata["largest"]
        values[name] = bits.ue(name, 1, largest) if largest > 1 else 1
    require("plugins" not in values, "it needs plug-ins, which are no part of the format")
    return Tools(**values)


def _read_format(bits: BitReader) -> Format:
    format = Format(
        width=bits.u(14) + 1,
        height=bits.u(14) + 1,
        chroma=CHROMA_FORMATS[bits.ue("chroma format", 0, 3)],
        bit_depth=bits.ue("bit depth", 8, 16),
        frame_rate=_read_ratio(bits, "frame rate"),
        aspect=_read_ratio(bits, "aspect") if bits.flag() else None,
        matrix=MATRICES[bits.ue("matrix", 0, 4)],
        range=RANGES[bits.ue("range", 0, 2)],
        siting=SITINGS[bits.ue("siting", 0, 2)],
    )
    require(format.matrix != "rgb" or format.chroma == "444", "RGB needs 4:4:4")
    return format


def _read_ratio(bits: BitReader, name: str) -> Fraction:
    ratio = Fraction(bits.ue(name, 1, 2**52), bits.ue(name, 1, 2**32))
    require(Fraction(1, 10**6) <= ratio <= 10**6, f"the {name} is {ratio}")
    return ratio


def _read_grid(bits: BitReader) -> Grid:
    kind = GRID_KINDS[bits.ue("grid type", 0, 2)]
    pitch_x = bits.u(16)
    pitch_y = pitch_x + bits.se("pitch difference", 255 * 256) or pitch_x
    require(all(2 * 256 <= pitch <= 255 * 256 for pitch in (pitch_x, pitch_y)), "a pitch is outside 2 to 255")
    return Grid(kind, pitch_x, pitch_y, bits.se("origin", 2**24 - 1), bits.se("origin", 2**24 - 1))


def _read_shading(bits: BitReader) -> Shading:
    rates = tuple(bits.u(25) - 2**24 for _ in range(4))
    mean = bits.ue("mean gain", 0, 256)
    order = bits.ue("shading order", 0, 8)
    waves = tuple(
        (across, down, bits.se("amplitude", 1024), bits.se("amplitude", 1024))
        for down in range(order + 1)
        for across in range(-order, order + 1)
        if down > 0 or across > 0
    )
    return Shading(rates, mean, waves)


def _read_stack(bits: BitReader) -> Stack:
    """Specification 40.2."""
    axes, sizes = "", []
    for place in range(bits.ue("axis count", 1, 3)):
        axes += "TZC"[bits.ue("stack axis", 0, 2)]
        sizes.append(bits.ue("axis size", 1 if place else 0, 2**31 - 1))
    require(len(set(axes)) == len(axes), "the stack has an axis twice")
    interval = _read_measure(bits) if bits.flag() else None
    pixel_size = (_read_measure(bits), _read_measure(bits)) if bits.flag() else None
    return Stack(axes, tuple(sizes), interval, pixel_size, _read_measure(bits) if bits.flag() else None)


def _read_measure(bits: BitReader) -> Fraction:
    measure = Fraction(bits.ue("numerator", 1, 2**31), bits.ue("denominator", 1, 2**31))
    require(Fraction(1, 10**9) < measure < 10**9, f"a measure is {measure}")
    return measure


def _check_tools(tools: Tools, grid: Grid | None) -> None:
    """Specification 3.4."""
    if tools.cropping:
        side = 2 * tools.cropping * 256
        require(grid and 4 * 256 <= side <= min(grid.pitch_x, grid.pitch_y), "cropping does not fit the grid")
        require(not tools.lossless, "cropping excludes lossless")
        grid = Grid("rect", side, side)
    has_small_cells = grid and grid.is_whole and max(grid.pitch_x, grid.pitch_y) <= 32 * 256
    rules = [
        ("ray_motion lens_candidates nonlocal_filter lens_neighbours", grid, "a grid"),
        ("lens_tree views", has_small_cells, "a whole grid with pitches of at most 32"),
        ("deblocking self_similarity lens_candidates", not tools.lens_tree, "the pixel tree"),
        ("shading nonlocal_filter", not tools.lens_tree, "the pixel tree"),
        ("lens_neighbours ranked_merge optical_flow chroma_from_luma", not tools.lens_tree, "the pixel tree"),
        ("ray_motion lens_candidates nonlocal_filter lens_neighbours", not tools.views, "the lenslet layout"),
        ("open_periods chroma_qp", not (tools.views or tools.lossless), "lossy coding in the lenslet layout"),
        ("merge_shading", tools.shading, "shading"),
        ("lens_tree shading lossless", not tools.views, "the lenslet layout"),
        ("shear overlap", tools.lens_tree, "lens_tree"),
        ("bounded_error fast_lossless", tools.lossless, "lossless"),
        ("tone_curve", not tools.lossless, "the block codec"),
        ("cropping", not tools.mosaic, "frames that are not mosaics"),
        ("ray_only", tools.ray_motion, "ray_motion"),
        ("lens_candidates", tools.self_similarity, "self_similarity"),
        ("nonlocal_filter wide_filter", tools.wiener_filter, "wiener_filter"),
    ]
    for names, is_met, need in rules:
        for name in names.split():
            require(is_met or not getattr(tools, name), f"{name} needs {need}")


def read_picture_header(bits: BitReader, is_intra: bool, tools: Tools) -> PictureHeader:
    """Specification 3.5."""
    position = bits.ue("position", 0, 2**40 if is_intra else 32)
    qp = bits.u(6)
    chroma_offset = bits.se("chroma QP offset", 63) if tools.chroma_qp else 0
    require(0 <= qp + chroma_offset <= 63, "the chroma QP is outside 0 to 63")
    header = PictureHeader(is_intra, position, qp, chroma_offset=chroma_offset)
    if is_intra:
        leading = bits.ue("leading count", 0, min(position, 32)) if tools.open_periods else 0
        return replace(header, leading=leading, is_stored=bool(bits.flag()), hash=bits.u(16))
    return replace(
        header,
        allows_bi=bool(bits.flag()),
        context_slot=bits.u(3),
        references=_read_places(bits, bits.ue("reference count", 1, 7)),
        dropped=_read_places(bits, bits.ue("drop count", 0, MAX_STORED)),
        is_stored=bool(bits.flag()),
        hash=bits.u(16),
    )


def _read_places(bits: BitReader, count: int) -> tuple[int, ...]:
    places = [-1]
    for _ in range(count):
        places.append(bits.ue("place of a stored picture", places[-1] + 1, MAX_STORED - 1))
    return tuple(places[1:])
