"""What the sequence header says about a sensor's capture: mosaic, stack and tilt. Specification 40."""

from fractions import Fraction

from lfcodec.bitstream.fields import Fields
from lfcodec.core.state import Tools
from lfcodec.frame import MAX_TERM, MOSAICS, STACK_AXES, Stack, VideoFormat
from lfcodec.grid import MAX_TILT, TILT_STEPS, LensGrid
from lfcodec.layouts.mosaic import MAX_GAIN, MIN_GAIN

_GAIN_FIELD_BITS = (MAX_GAIN - MIN_GAIN).bit_length()


def declare_capture(tools: Tools, format: VideoFormat, grid: LensGrid | None) -> None:
    """Set the tool bits without which the header would leave these fields out."""
    tools.mosaic = format.mosaic is not None
    tools.stack = format.stack is not None
    tools.tilt = grid is not None and grid.tilt != 0


def code_mosaic(fields: Fields, pattern: str | None) -> str:
    return fields.choice("mosaic pattern", pattern or MOSAICS[0], MOSAICS)


def code_mosaic_gains(fields: Fields, gains: tuple[int, ...]) -> tuple[int, ...]:
    if not fields.flag("split colours", bool(gains)):
        return ()
    gains = gains or (MIN_GAIN, MIN_GAIN)
    return tuple(MIN_GAIN + fields.bits("mosaic gain", gain - MIN_GAIN, _GAIN_FIELD_BITS) for gain in gains)


def code_tilt(fields: Fields, tilt: float) -> float:
    return fields.signed("grid tilt", round(tilt * TILT_STEPS), MAX_TILT * TILT_STEPS) / TILT_STEPS


def code_stack(fields: Fields, stack: Stack) -> Stack:
    count = fields.number("axis count", len(stack.axes), 1, len(STACK_AXES))
    axes, sizes = "", []
    for place in range(count):
        given = min(place, len(stack.axes) - 1)  # a reader's stack is a stand-in, with one axis
        axes += fields.choice("stack axis", stack.axes[given], STACK_AXES)
        sizes.append(fields.number("axis size", stack.sizes[given], 1 if place else 0, MAX_TERM - 1))
    interval = _code_measure(fields, "frame interval", stack.interval)
    width, height = stack.pixel_size or (None, None)
    pixel_size = None
    if fields.flag("pixel size", stack.pixel_size is not None):
        pixel_size = (
            _code_fraction(fields, "pixel width", width),
            _code_fraction(fields, "pixel height", height),
        )
    return Stack(axes, tuple(sizes), interval, pixel_size, _code_measure(fields, "z step", stack.z_step))


def _code_measure(fields: Fields, name: str, value: Fraction | None) -> Fraction | None:
    return _code_fraction(fields, name, value) if fields.flag(f"has {name}", bool(value)) else None


def _code_fraction(fields: Fields, name: str, value: Fraction | None) -> Fraction:
    return Fraction(*(fields.number(name, term, 1, MAX_TERM) for term in (value or 1).as_integer_ratio()))
