"""Fetching a block from between the samples, or from between the lenses.

Pixel motion moves a block by quarter samples, with an 8-tap filter over neighbouring samples. In an
unfocused lenslet picture that is useless: neighbouring samples are different views, and a moving object
moves from lens to lens. *Ray-space* motion runs the same filter with its taps a lens apart, so each
view is interpolated from itself. On a fractional or hexagonal lattice each tap is rounded to a sample.

Specification 12.1 and 12.2.
"""

import numpy as np

from lfcodec.core.blocks import CTU_UNITS, PIXEL_BITS, PIXEL_UNIT, Motion, Rect
from lfcodec.core.rows import prefetch_next, widen
from lfcodec.core.state import Geometry, Step, Workspace
from lfcodec.jit import Cursor, Ints, Samples, Tile, inline, kernel
from lfcodec.jit.simd import (
    LANES,
    WIDE,
    convolve,
    convolve_tile,
    load,
    load_wide,
    slide_rows,
    store,
)

PHASE_BITS = 4
PHASES = 1 << PHASE_BITS
TAPS, TAPS_BEFORE = 8, 3
FILTER_BITS = 6
_WORTH_PREFETCHING = 32  # samples across
# `filtered_rows` holds eight times this many rows. A block with its template can be higher.
_MOST_ROWS = CTU_UNITS * PIXEL_UNIT

# Weights in 1/64 at offsets -3..4, for each 1/16 phase. They are VVC's; every fourth is HEVC's.
_FIRST_HALF = [
    [0, 0, 0, 64, 0, 0, 0, 0],
    [0, 1, -3, 63, 4, -2, 1, 0],
    [-1, 2, -5, 62, 8, -3, 1, 0],
    [-1, 3, -8, 60, 13, -4, 1, 0],
    [-1, 4, -10, 58, 17, -5, 1, 0],
    [-1, 4, -11, 52, 26, -8, 3, -1],
    [-1, 3, -9, 47, 31, -10, 4, -1],
    [-1, 4, -11, 45, 34, -10, 4, -1],
    [-1, 4, -11, 40, 40, -11, 4, -1],
]
FILTERS = np.array(_FIRST_HALF + [row[::-1] for row in _FIRST_HALF[7:0:-1]], np.int32)


@inline
def _filter(ws: Workspace, source: Cursor, out: Ints, size: Rect, phase: int, shift: int) -> None:
    """Weigh the eight copies of `source` that lie at the workspace's tap offsets."""
    at, rounding = ws.taps.offsets, (1 << shift) >> 1
    s0, s1, s2, s3 = source.at(0, at[0]), source.at(0, at[1]), source.at(0, at[2]), source.at(0, at[3])
    s4, s5, s6, s7 = source.at(0, at[4]), source.at(0, at[5]), source.at(0, at[6]), source.at(0, at[7])
    w0, w1, w2, w3 = FILTERS[phase, 0], FILTERS[phase, 1], FILTERS[phase, 2], FILTERS[phase, 3]
    w4, w5, w6, w7 = FILTERS[phase, 4], FILTERS[phase, 5], FILTERS[phase, 6], FILTERS[phase, 7]
    for x in range(0, size.w, WIDE):
        for y in range(size.h):
            value = (
                load_wide(s0, y, x) * w0
                + load_wide(s1, y, x) * w1
                + load_wide(s2, y, x) * w2
                + load_wide(s3, y, x) * w3
            )
            value += (
                load_wide(s4, y, x) * w4
                + load_wide(s5, y, x) * w5
                + load_wide(s6, y, x) * w6
                + load_wide(s7, y, x) * w7
            )
            store(out, y, x, (value + rounding) >> shift)


@kernel
def _filter_samples(ws: Workspace, source: Samples, out: Ints, size: Rect, phase: int, shift: int) -> None:
    _filter(ws, source, out, size, phase, shift)


@kernel
def _filter_again(ws: Workspace, source: Ints, out: Ints, size: Rect, phase: int) -> None:
    _filter(ws, source, out, size, phase, 2 * FILTER_BITS)


@inline
def _space_taps(ws: Workspace, distance: int) -> None:
    for tap in range(TAPS):
        ws.taps.offsets[tap] = (tap - TAPS_BEFORE) * distance


@kernel
def _filter_across(source: Samples, out: Ints, size: Rect, weights: Ints, shift: int) -> None:
    """The same for taps that are neighbours in a row, which is faster."""
    taps, rounding = load(weights, 0, 0), (1 << shift) >> 1
    for x in range(0, size.w, WIDE):
        for y in range(size.h):
            store(out, y, x, (convolve(source, y, x - TAPS_BEFORE, taps) + rounding) >> shift)


@inline
def _filter_down(upper: Tile, lower: Tile, phase: int) -> Tile:
    """The second pass, over sixteen rows that have had the first."""
    value = upper * FILTERS[phase, 0] + slide_rows(upper, lower, 1) * FILTERS[phase, 1]
    value += slide_rows(upper, lower, 2) * FILTERS[phase, 2] + slide_rows(upper, lower, 3) * FILTERS[phase, 3]
    value += slide_rows(upper, lower, 4) * FILTERS[phase, 4] + slide_rows(upper, lower, 5) * FILTERS[phase, 5]
    value += slide_rows(upper, lower, 6) * FILTERS[phase, 6] + slide_rows(upper, lower, 7) * FILTERS[phase, 7]
    return (value + (1 << (2 * FILTER_BITS - 1))) >> (2 * FILTER_BITS)


@inline
def _interpolated_tile(ws: Workspace, source: Samples, phase_x: int, phase_y: int) -> Tile:
    """Pixel motion for 8x8 samples. Both passes stay in registers; at phase 0 a pass changes nothing."""
    taps = load(ws.filters, phase_x, 0)
    upper = convolve_tile(source, -TAPS_BEFORE, -TAPS_BEFORE, taps)
    return _filter_down(upper, convolve_tile(source, LANES - TAPS_BEFORE, -TAPS_BEFORE, taps), phase_y)


@kernel
def _interpolate_narrow(
    ws: Workspace, source: Samples, out: Ints, height: int, phase_x: int, phase_y: int
) -> None:
    """A column of tiles, each of which shares a first pass with the next."""
    taps = load(ws.filters, phase_x, 0)
    upper = convolve_tile(source, -TAPS_BEFORE, -TAPS_BEFORE, taps)
    for y in range(0, height, LANES):
        lower = convolve_tile(source, y + LANES - TAPS_BEFORE, -TAPS_BEFORE, taps)
        store(out, y, 0, _filter_down(upper, lower, phase_y))
        upper = lower


@inline
def _first_pass(ws: Workspace, source: Samples, out: Ints, size: Rect, phase: int, shift: int) -> None:
    if size.x == 1:
        _filter_across(source, out, size, ws.filters.at(phase, 0), shift)
    else:
        _space_taps(ws, size.x)
        _filter_samples(ws, source, out, size, phase, shift)


@kernel
def interpolate(ws: Workspace, source: Samples, out: Ints, size: Rect, phase_x: int, phase_y: int) -> None:
    """Filter `size.w` by `size.h` samples with taps `size.x` apart across and `size.y` apart down."""
    if phase_x == 0 and phase_y == 0:
        widen(source, out, size.w, size.h)
    elif size.w <= LANES and size.x == 1 and size.y == 1:
        _interpolate_narrow(ws, source, out, size.h, phase_x, phase_y)
    elif phase_y == 0:
        _first_pass(ws, source, out, size, phase_x, FILTER_BITS)
    elif phase_x == 0:
        _space_taps(ws, size.y * source.stride)
        _filter_samples(ws, source, out, size, phase_y, FILTER_BITS)
    else:
        rows, above = ws.filtered_rows, TAPS_BEFORE * size.y
        higher = Rect(size.x, size.y, size.w, size.h + (TAPS - 1) * size.y)
        _first_pass(ws, source.at(-above, 0), rows, higher, phase_x, 0)
        _space_taps(ws, size.y * rows.stride)
        _filter_again(ws, rows.at(above, 0), out, size, phase_y)


@inline
def whole_samples(steps: int, length: int) -> int:
    """Several lattice steps of `length` / 256 samples, to the nearest sample."""
    return (steps * length + 128) >> 8


@inline
def _tap_offset(step: Step, lens: int, tap: int, stride: int) -> int:
    """From lens number `lens` along a lattice axis to the lens that a tap reads."""
    x = whole_samples(lens + tap - TAPS_BEFORE, step.x) - whole_samples(lens, step.x)
    return (whole_samples(lens + tap - TAPS_BEFORE, step.y) - whole_samples(lens, step.y)) * stride + x


@kernel
def _interpolate_lattice(
    ws: Workspace, geometry: Geometry, source: Samples, out: Ints, area: Rect, vector: Motion
) -> None:
    """The general case: each of the eight rows of taps is filtered as a block of its own."""
    phase_x, phase_y, rows = vector.x & (PHASES - 1), vector.y & (PHASES - 1), ws.filtered_rows
    for tap in range(TAPS):
        ws.taps.offsets[tap] = _tap_offset(geometry.across, vector.x >> PHASE_BITS, tap, source.stride)
    if phase_y == 0:
        _filter_samples(ws, source, out, area, phase_x, FILTER_BITS)
        return
    for tap in range(TAPS):
        start = source.at(0, _tap_offset(geometry.down, vector.y >> PHASE_BITS, tap, source.stride))
        _filter_samples(ws, start, rows.at(tap * area.h, 0), area, phase_x, 0)
    _space_taps(ws, area.h * rows.stride)
    _filter_again(ws, rows.at(TAPS_BEFORE * area.h, 0), out, area, phase_y)


@inline
def plane_vector(geometry: Geometry, motion: Motion) -> tuple[int, int]:
    """A luma vector as a plane uses it: in 1/16 of its samples, or of its lattice steps."""
    if motion.ray:
        return motion.x >> geometry.across.halved, motion.y >> geometry.down.halved
    return (
        (motion.x << (PHASE_BITS - PIXEL_BITS)) >> geometry.shift_x,
        (motion.y << (PHASE_BITS - PIXEL_BITS)) >> geometry.shift_y,
    )


@inline
def displaced(geometry: Geometry, area: Rect, motion: Motion) -> Rect:
    """Where the whole part of a vector leads, held within the overhang."""
    x, y = plane_vector(geometry, motion)
    x, y = x >> PHASE_BITS, y >> PHASE_BITS
    if motion.ray:
        across, down = geometry.across, geometry.down
        moved_x = whole_samples(x, across.x) + whole_samples(y, down.x)
        x, y = moved_x, whole_samples(x, across.y) + whole_samples(y, down.y)
    x = min(max(area.x + x, -geometry.overhang), geometry.width + geometry.overhang - area.w)
    y = min(max(area.y + y, -geometry.overhang), geometry.height + geometry.overhang - area.h)
    return Rect(x, y, area.w, area.h)


@inline
def fetch_tile(ws: Workspace, geometry: Geometry, reference: Samples, area: Rect, motion: Motion) -> Tile:
    """`fetch` for pixel motion and at most 8x8 samples."""
    place, (x, y) = displaced(geometry, area, motion), plane_vector(geometry, motion)
    return _interpolated_tile(ws, reference.at(place.y, place.x), x & (PHASES - 1), y & (PHASES - 1))


@kernel
def fetch(
    ws: Workspace, geometry: Geometry, reference: Samples, area: Rect, motion: Motion, out: Ints
) -> None:
    """The samples that `area` shows once moved by a vector. They are not clipped."""
    place = displaced(geometry, area, motion)
    source = reference.at(place.y, place.x)
    if area.w >= _WORTH_PREFETCHING:
        prefetch_next(source, area.w, area.h)
    x, y = plane_vector(geometry, motion)
    phase_x, phase_y, across, down = x & (PHASES - 1), y & (PHASES - 1), geometry.across, geometry.down
    is_whole = ((across.x | down.y) & 255) == 0 and across.y == 0 and down.x == 0
    if not motion.ray or phase_x + phase_y == 0:
        interpolate(ws, source, out, Rect(1, 1, area.w, area.h), phase_x, phase_y)
    elif is_whole and (down.y >> 8) <= min(area.h, _MOST_ROWS):
        interpolate(ws, source, out, Rect(across.x >> 8, down.y >> 8, area.w, area.h), phase_x, phase_y)
    else:
        for top in range(0, area.h, _MOST_ROWS):
            part = Rect(0, 0, area.w, min(area.h - top, _MOST_ROWS))
            _interpolate_lattice(ws, geometry, source.at(top, 0), out.at(top, 0), part, Motion(x, y, 0, 1))
