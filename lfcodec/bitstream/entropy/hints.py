"""The hints that the mixer gets: small numbers that the writer and the reader both know before a flag.

A block's flags are hinted by its neighbours, and by the blocks under the neighbouring lenses. A level is
hinted by its frequency, since the lattice puts peaks in the spectrum, and by the levels before it.

Even signs are not quite random. If a residual lies in one part of its block, neighbouring coefficients tend
to agree in sign, or to alternate, throughout the block. So the levels so far tell something about the next
sign.

Specification 30.2 to 30.4.
"""

import numpy as np

from lfcodec.bitstream.entropy.mixing import LAGS, Mixer
from lfcodec.bitstream.expectation import Expectation, Place
from lfcodec.core.blocks import NOT_MERGED, Block, Rect
from lfcodec.core.rows import fill
from lfcodec.core.state import LUMA, Workspace, neighbour_index, plane_rect
from lfcodec.jit import Int16s, inline, kernel
from lfcodec.jit.simd import bit_length, quotient
from lfcodec.predict.self_similarity import block_under_lens

_NEARBY = np.array([[1, 0], [0, 1], [1, 1], [2, 0], [0, 2]])  # how far left and up, for each of the lags
_FREQUENCY_STEPS = 32
_LARGEST_LEVEL = 12  # a larger one counts as this
_LARGEST_IN_LINE = 6
_GUESS_SCALE, _GUESS_DOUBT = 32, 16


@inline
def _join(first: int, second: int, choices: int) -> int:
    """One number for two, of which the second is limited to so many choices."""
    return first * choices + min(second, choices - 1)


@inline
def _half_octaves(value: int) -> int:
    """0 to 3 stand for themselves; after that there are two steps each time the value doubles."""
    length = max(bit_length(value), 2)
    return value if value < 4 else 2 * length - 2 + ((value >> (length - 2)) & 1)


@inline
def _octaves(level: int) -> int:
    return bit_length(abs(level))


@inline
def _size(width: int, height: int) -> int:
    return _join(bit_length(width - 1), bit_length(height - 1), 8)


@inline
def _kind(block: Block) -> int:
    return 0 if block.is_intra else 1 if block.is_skipped else 2 if block.merge_index != NOT_MERGED else 3


@kernel
def _summary(ws: Workspace, index: int, rect: Rect) -> int:
    """How a block's size compares with `rect`, what kind it is and whether it has levels; 0 for no block."""
    if index < 0:
        return 0
    block = ws.coding.blocks[index]
    larger = bit_length(block.rect.w * block.rect.h) - bit_length(rect.w * rect.h)
    summary = _join(min(max(larger, -2), 2) + 2, _kind(block), 4)
    return 1 + _join(_join(summary, int(block.luma_coded != 0), 2), int(block.chroma_coded != 0), 2)


@kernel
def _choices(ws: Workspace, index: int) -> int:
    """What else a block's syntax said; 0 for no block."""
    if index < 0:
        return 0
    block = ws.coding.blocks[index]
    choices = _join(min(block.merge_index + 1, 3), block.sent_count, 3)
    choices = _join(choices, block.differences[0].ref if block.sent_count else 0, 4)
    return 1 + _join(_join(choices, block.merge_offset, 2), int(block.is_from_luma), 2)


@kernel
def hint_block(mixer: Mixer, ws: Workspace, rect: Rect) -> None:
    """For the flags of a node, and for those of its block other than the levels."""
    hints, sequence = mixer.hints, ws.coding.sequence
    left, above = neighbour_index(ws, rect.x - 1, rect.y), neighbour_index(ws, rect.x, rect.y - 1)
    hints[0] = _size(rect.w, rect.h)
    hints[1], hints[2] = _summary(ws, left, rect), _summary(ws, above, rect)
    hints[3], hints[4], hints[5] = _choices(ws, left), _choices(ws, above), 0
    if sequence.tools.lens_neighbours:
        hints[5] = _summary(ws, block_under_lens(ws, plane_rect(sequence, rect, LUMA), 0), rect)


@kernel
def begin_levels(mixer: Mixer, e: Expectation) -> None:
    mixer.found = mixer.energy = 0
    fill(mixer.lines, max(e.shape.cells_x, e.shape.cells_y), 2, 0)
    for lag in range(LAGS):
        mixer.agreements[lag] = 0


@kernel
def hint_place(mixer: Mixer, e: Expectation, place: Place) -> None:
    """For the flags of a band or group, whose first coefficient lies at this place in the band."""
    hints, shape, distance = mixer.hints, e.shape, _half_octaves(place.x + place.y)
    across, down = (
        quotient(place.x * _FREQUENCY_STEPS, shape.cells_x),
        quotient(place.y * _FREQUENCY_STEPS, shape.cells_y),
    )
    expected = e.coefficients[e.band.y * shape.cells_y + place.y, e.band.x * shape.cells_x + place.x]
    column, row = (
        quotient(mixer.lines[0, place.x], place.y + 1),
        quotient(mixer.lines[1, place.y], place.x + 1),
    )
    hints[0] = _join(_join(_size(shape.cells_x, shape.cells_y), e.is_chroma, 2), distance, 16)
    hints[1] = _join(_half_octaves(mixer.found), distance, 16)
    hints[2] = _join(_join(down, across, _FREQUENCY_STEPS), e.is_chroma, 2)
    hints[3] = _join(e.is_chroma, _half_octaves(expected), 16)
    hints[4] = _join(
        _join(min(_octaves(column), 5), _octaves(row), 6), (place.x == 0) + 2 * (place.y == 0), 4
    )
    hints[5] = _join(_join(e.band.y, e.band.x, 32), e.is_chroma, 2)


@inline
def _before(band: Int16s, place: Place, lag: int) -> int:
    """A level left of or above a place, limited; 0 outside the band."""
    x, y = place.x - _NEARBY[lag, 0], place.y - _NEARBY[lag, 1]
    return min(max(band[y, x], -_LARGEST_LEVEL), _LARGEST_LEVEL) if x >= 0 and y >= 0 else 0


@inline
def _in_earlier_band(e: Expectation, band: Int16s, place: Place, left: int, up: int) -> int:
    """The level at the same place in another band; 0 if there is no such band."""
    if left > e.band.x or up > e.band.y or left + up == 0:
        return 0
    return band[place.y - up * e.shape.cells_y, place.x - left * e.shape.cells_x]


@kernel
def hint_magnitude(mixer: Mixer, e: Expectation, band: Int16s, place: Place) -> None:
    hint_place(mixer, e, place)
    nearby = _join(min(_octaves(_before(band, place, 0)), 3), _octaves(_before(band, place, 1)), 4)
    further = abs(_before(band, place, 3)) + abs(_before(band, place, 4))
    mixer.hints[1] = _join(nearby, _octaves(further), 4)
    if e.band.x + e.band.y:
        first = _half_octaves(abs(_in_earlier_band(e, band, place, e.band.x, e.band.y)))
        left, up = _in_earlier_band(e, band, place, 1, 0), _in_earlier_band(e, band, place, 0, 1)
        mixer.hints[2] = 2 * _FREQUENCY_STEPS * _FREQUENCY_STEPS + _join(
            _join(first, _octaves(left), 4), _octaves(up), 4
        )


@inline
def _signs(first: int, second: int, third: int) -> int:
    result = 0
    for level in (first, second, third):
        result = _join(result, (level > 0) + 2 * (level < 0), 3)
    return result


@inline
def _signed(value: int) -> int:
    return _join(_half_octaves(abs(value)), int(value < 0), 2)


@kernel
def hint_sign(mixer: Mixer, e: Expectation, band: Int16s, place: Place, size: int) -> None:
    """`size` is the level's absolute value."""
    hints, guess = mixer.hints, 0
    for lag in range(LAGS):
        guess += mixer.agreements[lag] * _before(band, place, lag)
    left, above = _before(band, place, 0), _before(band, place, 1)
    hints[0] = _join(_signed(guess * _GUESS_SCALE // (mixer.energy + _GUESS_DOUBT)), size >> 1, 4)
    hints[1] = _join(_signs(left, above, _before(band, place, 2)), size >> 1, 3)
    hints[2] = _join(_signed(_before(band, place, 3)), int(place.y == 0), 2)
    hints[3] = _join(_signed(_before(band, place, 4)), int(place.x == 0), 2)
    hints[4] = _join(_join(min(place.x, 3), place.y, 4), e.is_chroma, 2)
    hints[5] = 0
    if e.band.x + e.band.y:
        first = _in_earlier_band(e, band, place, e.band.x, e.band.y)
        left, up = _in_earlier_band(e, band, place, 2, 0), _in_earlier_band(e, band, place, 0, 2)
        hints[4] = 32 + _join(_join(_signs(0, 0, first), e.band.x, 16), e.band.y, 16)
        hints[5] = 1 + _signs(left, up, _in_earlier_band(e, band, place, 2, 2))


@kernel
def note_level(mixer: Mixer, band: Int16s, place: Place) -> None:
    """Call this for each level that is not zero."""
    level = min(max(band[place.y, place.x], -_LARGEST_LEVEL), _LARGEST_LEVEL)
    for lag in range(LAGS):
        mixer.agreements[lag] += level * _before(band, place, lag)
    mixer.found, mixer.energy = mixer.found + 1, mixer.energy + level * level
    mixer.lines[0, place.x] += 8 * min(abs(level), _LARGEST_IN_LINE)
    mixer.lines[1, place.y] += 8 * min(abs(level), _LARGEST_IN_LINE)
