"""The sequence header and the picture header. Specification 3.2 to 3.5, and 17.3."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from lfcodec.bitstream.capture_fields import code_mosaic, code_mosaic_gains, code_stack, code_tilt
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.tool_mask import code_tools, tool_conflict
from lfcodec.core.state import MAX_CODED_QP, MAX_REFERENCES, Tools
from lfcodec.errors import ConfigError, InputError, StreamError
from lfcodec.frame import CHROMA_SHIFTS, MATRICES, MAX_SIDE, RANGES, SITINGS, Frame, Stack, VideoFormat
from lfcodec.grid import GRID_KINDS, MAX_PITCH, MIN_PITCH, SUBPIXELS, LensGrid
from lfcodec.plugins import KINDS, LONGEST_NAME, NAME
from lfcodec.predict.shading import LATTICE_BITS, MAX_GAIN, MAX_ORDER, Shading, waves

MAX_STORED = 16  # pictures kept for reference
MAX_REORDERING = 32  # how far ahead of the next frame to show a picture may be
RIM_RINGS = 16  # steps of brightness from a cropped lens's centre outwards


@dataclass(frozen=True)
class SequenceHeader:
    format: VideoFormat = VideoFormat(1, 1)
    grid: LensGrid | None = None
    tools: Tools = field(default_factory=Tools)
    shading: Shading | None = None
    rim_shading: bytes = b""  # with `tools.cropping`; see `layouts.cropping`
    mosaic_gains: tuple[
        int, ...
    ] = ()  # of blue and red, if a mosaic's colours are split; see `layouts.mosaic`
    plugins: Mapping[str, str] = field(
        default_factory=dict, hash=False
    )  # with `tools.plugins`: names by kind


@dataclass(frozen=True)
class PictureHeader:
    """`references` and `dropped` are rising places in the list of stored pictures, newest first."""

    is_intra: bool = True
    position: int = 0  # an intra picture's frame number; else its distance from the next frame to show
    qp: int = 0

    allows_bi: bool = False
    context_slot: int = 0
    references: tuple[int, ...] = ()
    dropped: tuple[int, ...] = ()  # forgotten once this picture is decoded
    is_stored: bool = False
    hash: int = 0
    leading: int = (
        0  # of an intra picture: how many pictures follow it in the stream, but are shown before it
    )
    chroma_offset: int = 0  # from the QP to chroma's


def frame_hash(frame: Frame, number: int) -> int:
    """The low 16 bits of the little-endian samples' CRC-32, started from the frame's number."""
    crc = number & 0xFFFFFFFF
    for plane in frame.planes:
        crc = zlib.crc32(plane.astype(plane.dtype.newbyteorder("<"), order="C", copy=False).data, crc)
    return crc & 0xFFFF


def code_sequence_header(fields: Fields, header: SequenceHeader) -> SequenceHeader:
    try:
        result = _code_sequence_fields(fields, header)
    except (ConfigError, InputError) as error:
        raise StreamError(f"the stream is invalid: {error}") from None
    if problem := tool_conflict(result.tools, result.grid):
        raise StreamError(f"the stream is invalid: {problem}")
    return result


def _code_sequence_fields(fields: Fields, header: SequenceHeader) -> SequenceHeader:
    tools, format = code_tools(fields, header.tools), _code_format(fields, header.format)
    has_grid = fields.flag("grid", header.grid is not None)
    grid = _code_grid(fields, header.grid or LensGrid(MIN_PITCH)) if has_grid else None
    shading = _code_shading(fields, header.shading or Shading((0,) * 4, 0, 0, ())) if tools.shading else None
    rings = header.rim_shading or b"\1" * RIM_RINGS if tools.cropping else b""
    rim_shading = bytes(max(fields.bits("rim shading", ring, 8), 1) for ring in rings)
    if tools.mosaic:
        format = replace(format, mosaic=code_mosaic(fields, header.format.mosaic))
    gains = code_mosaic_gains(fields, header.mosaic_gains) if tools.mosaic and not tools.lossless else ()
    if tools.stack:
        format = replace(format, stack=code_stack(fields, header.format.stack or Stack()))
    if tools.tilt and grid:
        grid = replace(grid, tilt=code_tilt(fields, header.grid.tilt if header.grid else 0))
    plugins = _code_plugins(fields, header.plugins) if tools.plugins else {}
    return SequenceHeader(format, grid, tools, shading, rim_shading, gains, plugins)


def _code_plugins(fields: Fields, given: Mapping[str, str]) -> dict[str, str]:
    """Messages show these names, so they may hold only harmless characters."""
    names = {}
    for kind in KINDS:
        name = given.get(kind, "")
        length = fields.number("plug-in name's length", len(name), 0, LONGEST_NAME)
        if length:
            names[kind] = "".join(chr(fields.bits("plug-in name", ord(c), 8)) for c in name.ljust(length))
    if not names or not all(map(NAME.fullmatch, names.values())):
        raise StreamError("the stream is invalid: it uses a plug-in, but gives no proper name for it")
    return names


def _code_ratio(fields: Fields, name: str, value: Fraction) -> Fraction:
    return Fraction(
        fields.number(name, value.numerator, 1, 2**52), fields.number(name, value.denominator, 1, 2**32)
    )


def _code_format(fields: Fields, format: VideoFormat) -> VideoFormat:
    has_aspect = format.aspect is not None
    return VideoFormat(
        width=fields.bits("width", format.width - 1, (MAX_SIDE - 1).bit_length()) + 1,
        height=fields.bits("height", format.height - 1, (MAX_SIDE - 1).bit_length()) + 1,
        chroma=fields.choice("chroma format", format.chroma, list(CHROMA_SHIFTS)),
        bit_depth=fields.number("bit depth", format.bit_depth, 8, 16),
        fps=_code_ratio(fields, "frame rate", format.fps),
        aspect=_code_ratio(fields, "aspect", format.aspect or Fraction(1))
        if fields.flag("aspect", has_aspect)
        else None,
        matrix=fields.choice("colour matrix", format.matrix, MATRICES),
        color_range=fields.choice("colour range", format.color_range, RANGES),
        siting=fields.choice("chroma siting", format.siting, SITINGS),
    )


def _code_grid(fields: Fields, grid: LensGrid) -> LensGrid:
    kind = fields.choice("grid type", grid.kind, GRID_KINDS)
    given_x, given_y = int(grid.pitch_x * SUBPIXELS), int(grid.pitch_y * SUBPIXELS)
    pitch_x = fields.bits("P_x", given_x, 16)
    pitch_y = pitch_x + fields.signed("P_y", given_y - given_x, MAX_PITCH * SUBPIXELS)
    x, y = (
        fields.signed("grid origin", int(value * SUBPIXELS), 1 << 24) / SUBPIXELS for value in grid.origin
    )
    return LensGrid(pitch_x / SUBPIXELS, pitch_y / SUBPIXELS, kind, (x, y))


def _code_shading(fields: Fields, shading: Shading) -> Shading:
    half = 1 << LATTICE_BITS
    rates = tuple(fields.bits("lattice rate", rate + half, LATTICE_BITS + 1) - half for rate in shading.rates)
    mean = fields.number("mean gain", shading.mean, 0, MAX_GAIN)
    order = fields.number("shading order", shading.order, 0, MAX_ORDER)
    given = shading.amplitudes or (0,) * 2 * len(waves(order))
    amplitudes = tuple(fields.signed("shading amplitude", amplitude, 1024) for amplitude in given)
    return Shading(rates, mean, order, amplitudes)


def code_picture_header(
    fields: Fields, header: PictureHeader, is_intra: bool, tools: Tools | None = None
) -> PictureHeader:
    """A picture is intra if a sync word precedes its packet."""
    position = fields.number("picture position", header.position, 0, 2**40 if is_intra else MAX_REORDERING)
    qp = fields.bits("QP", header.qp, MAX_CODED_QP.bit_length())
    leading = chroma_offset = 0
    if tools and tools.chroma_qp:
        chroma_offset = _code_chroma_offset(fields, header.chroma_offset, qp)
    if tools and tools.open_periods and is_intra:
        leading = fields.number("leading count", header.leading, 0, min(position, MAX_REORDERING))
    allows_bi, slot = False, 0
    references: tuple[int, ...] = ()
    dropped: tuple[int, ...] = ()
    if not is_intra:
        allows_bi, slot = (
            fields.flag("B picture", header.allows_bi),
            fields.bits("context slot", header.context_slot, 3),
        )
        count = fields.number("reference count", len(header.references), 1, MAX_REFERENCES)
        references = _code_places(fields, "reference", header.references or (0,) * count)
        count = fields.number("drop count", len(header.dropped), 0, MAX_STORED)
        dropped = _code_places(fields, "dropped picture", header.dropped or (0,) * count)
    is_stored, crc = fields.flag("stored", header.is_stored), fields.bits("hash", header.hash, 16)
    return PictureHeader(
        is_intra, position, qp, allows_bi, slot, references, dropped, is_stored, crc, leading, chroma_offset
    )


def _code_chroma_offset(fields: Fields, offset: int, qp: int) -> int:
    offset = fields.signed("chroma QP offset", offset, MAX_CODED_QP)
    if not 0 <= qp + offset <= MAX_CODED_QP:
        raise StreamError(
            f"the stream is invalid: its chroma QP is {qp + offset}, outside 0 to {MAX_CODED_QP}"
        )
    return offset


def _code_places(fields: Fields, name: str, places: tuple[int, ...]) -> tuple[int, ...]:
    result = [-1]
    for place in places:
        result.append(fields.number(name, place, result[-1] + 1, MAX_STORED - 1))
    return tuple(result[1:])
