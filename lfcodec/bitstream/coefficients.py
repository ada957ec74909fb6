"""The syntax of one transform block's levels.

A flag says whether a band, and then a group, holds anything; after one that does, another flag says
whether more follow. That makes the large empty regions of a 4D spectrum nearly free.

Specification 9.1 to 9.3.
"""

from lfcodec.bitstream.entropy.arithmetic import READING, Coder, code_bits, code_flag, code_golomb
from lfcodec.bitstream.entropy.contexts import SIGN
from lfcodec.bitstream.entropy.hints import begin_levels, hint_magnitude, hint_place, hint_sign, note_level
from lfcodec.bitstream.expectation import (
    GROUP,
    GROUP_SCAN,
    Expectation,
    Place,
    above_one_context,
    above_two_context,
    band_context,
    band_rect,
    begin_block,
    expectation_class,
    finish_band,
    finish_group,
    frequency_class,
    group_context,
    group_rect,
    more_bands_context,
    more_groups_context,
    next_in_scan,
    nonzero_context,
    remainder_context,
    spread_magnitude,
)
from lfcodec.core.blocks import Rect
from lfcodec.core.rows import clear_levels, first_lanes
from lfcodec.core.state import Shape, Workspace
from lfcodec.jit import Int16s, Struct, inline, kernel
from lfcodec.jit.simd import LANES, load, splat, total
from lfcodec.residual.quantise import MAX_MAGNITUDE, NEXT_STATE, multiple_of_step


class Syntax(Struct):
    """What the syntax functions work with."""

    coder: Coder
    ws: Workspace
    expectation: Expectation
    state: int  # of dependent quantisation


@kernel
def _count_levels(coder: Coder, levels: Int16s, rect: Rect) -> int:
    """How many levels of a rectangle are not zero. A reader does not know, and does not need to."""
    if coder.mode == READING:
        return 0
    count = splat(0)
    for x in range(0, rect.w, LANES):
        for y in range(rect.h):
            count -= (load(levels, rect.y + y, rect.x + x) != 0) & first_lanes(rect.w - x)
    return total(count)


@inline
def code_magnitude(
    coder: Coder, e: Expectation, frequency: int, expected: int, state: int, value: int
) -> int:
    """A magnitude that is known not to be zero."""
    if not code_flag(coder, above_one_context(e, frequency, expected, state), value > 1):
        return 1
    if not code_flag(coder, above_two_context(frequency, expected), value > 2):
        return 2
    return min(
        3 + code_golomb(coder, remainder_context(frequency, expected), 6, max(value - 3, 0)), MAX_MAGNITUDE
    )


@inline
def _code_level(syntax: Syntax, band: Int16s, place: Place, size: int) -> None:
    """The sign of a level whose absolute value is known."""
    coder, is_negative = syntax.coder, band[place.y, place.x] < 0
    if coder.is_mixing:
        hint_sign(coder.mixer, syntax.expectation, band, place, size)
        band[place.y, place.x] = -size if code_flag(coder, SIGN, is_negative) else size
        note_level(coder.mixer, band, place)
    else:
        band[place.y, place.x] = -size if code_bits(coder, 1, is_negative) else size


@inline
def _hint_group(syntax: Syntax, group: Place) -> None:
    if syntax.coder.is_mixing:
        hint_place(syntax.coder.mixer, syntax.expectation, Place(group.x * GROUP, group.y * GROUP))


@kernel
def _code_group(syntax: Syntax, band: Int16s, group: Rect) -> int:
    """Returns how many of its levels are not zero: at least one."""
    coder, e, state, found = syntax.coder, syntax.expectation, syntax.state, 0
    is_dependent, corner = syntax.ws.coding.sequence.tools.dependent_quantisation, band_rect(e)
    expectations, last = e.coefficients.at(corner.y, corner.x), group.w * group.h - 1
    for step in range(last + 1):
        offset = GROUP_SCAN[group.h - 1, group.w - 1, step]
        place = Place(group.x + offset % GROUP, group.y + offset // GROUP)
        level, frequency = band[place.y, place.x], frequency_class(e, place)
        expected, magnitude = expectation_class(expectations[place.y, place.x]), 0
        if coder.is_mixing:
            hint_magnitude(coder.mixer, e, band, place)
        if (step == last and not found) or code_flag(
            coder, nonzero_context(e, frequency, expected, state), level
        ):
            magnitude = (abs(level) + is_dependent) >> is_dependent
            magnitude = code_magnitude(coder, e, frequency, expected, state, magnitude)
            _code_level(syntax, band, place, multiple_of_step(magnitude, state, is_dependent))
            spread_magnitude(e, place, magnitude)
            found += 1
        if is_dependent:
            state = NEXT_STATE[state, magnitude & 1]
    syntax.state = state
    return found


@kernel
def _code_band(syntax: Syntax, band: Int16s, wanted: int) -> int:
    coder, e, group, found = syntax.coder, syntax.expectation, Place(0, 0), 0
    count = e.groups_x * e.groups_y
    for step in range(count):
        rect = group_rect(e, group)
        _hint_group(syntax, group)
        if count == 1 or code_flag(coder, group_context(e, group), _count_levels(coder, band, rect)):
            in_group = _code_group(syntax, band, rect)
            found += in_group
            context = more_groups_context(e, group, in_group)
            finish_group(e, group, in_group)
            _hint_group(syntax, group)
            if step + 1 == count or not code_flag(coder, context, found < wanted):
                break
        group = next_in_scan(group, e.groups_x, e.groups_y)
    return found


@kernel
def code_levels(syntax: Syntax, levels: Int16s, shape: Shape, is_chroma: bool) -> None:
    coder, e, count = syntax.coder, syntax.expectation, shape.cell_w * shape.cell_h
    whole = Rect(0, 0, shape.cells_x * shape.cell_w, shape.cells_y * shape.cell_h)
    if coder.mode == READING:
        clear_levels(levels, whole.w, whole.h)
    begin_block(e, shape, is_chroma)
    if coder.is_mixing:
        begin_levels(coder.mixer, e)
    syntax.state, remaining = 0, _count_levels(coder, levels, whole)
    for step in range(count):
        _hint_group(syntax, Place(0, 0))
        rect = band_rect(e)
        wanted = _count_levels(coder, levels, rect)
        if count == 1 or code_flag(coder, band_context(e), wanted):
            found = _code_band(syntax, levels.at(rect.y, rect.x), wanted)
            remaining -= found
            _hint_group(syntax, Place(0, 0))
            if step + 1 == count or not code_flag(coder, more_bands_context(e, found), remaining > 0):
                break
            finish_band(e, found)
        e.band = next_in_scan(e.band, shape.cell_w, shape.cell_h)
