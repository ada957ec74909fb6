"""Keeping a stack's axes true while frames are counted, joined, or cut out of it."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import Stack, VideoFormat

_FEW_CHANNELS = 4


def make_stack(lengths: dict[str, int], **measures: Any) -> Stack | None:
    """A stack without the axes of length 1, or None if that leaves nothing to say."""
    lengths = {axis: length for axis, length in lengths.items() if length > 1}
    if not lengths and not any(measures.values()):
        return None
    return Stack("".join(lengths) or "T", tuple(lengths.values()) or (1,), **measures)


def guess_stack(shape: Sequence[int]) -> Stack | None:
    """For two or three axes that have lengths but no names. One such axis is plain video."""
    if len(shape) not in (2, 3):
        return None
    axes = "TZC" if len(shape) == 3 else "TC" if shape[1] <= _FEW_CHANNELS else "TZ"
    return Stack(axes, tuple(shape))


def declared_stack(text: str, known: Stack | None, count: int | None) -> Stack:
    """The stack that `--axes` describes, as in "TZ10C2". Lengths that it leaves out are those of `known`."""
    letters = re.sub("YX[SC]?$", "", text.strip().upper())
    if not re.fullmatch("([TZC]([1-9][0-9]{0,8})?)+", letters):
        raise ConfigError(f"--axes must be letters from T, Z and C with lengths, as in TZ10C2, not {text!r}")
    axes, given = zip(*re.findall("([TZC])([0-9]*)", letters), strict=True)
    defaults = known.sizes if known and len(known.sizes) == len(axes) else (0,) * len(axes)
    sizes = (0, *(int(size or default) for size, default in zip(given[1:], defaults[1:], strict=True)))
    if 0 in sizes[1:]:
        raise ConfigError(f"--axes {text} needs a length after each letter but the first, as in TZ10C2")
    try:
        stack = replace(known or Stack(), axes="".join(axes), sizes=sizes)
    except InputError as error:
        raise ConfigError(f"--axes {text}: {error}") from None
    if count and (count % stack.step_frames or given[0] and count != int(given[0]) * stack.step_frames):
        raise ConfigError(f"--axes {text} does not fit the input's {count} frames")
    return holding(stack, count) if count else stack


def holding(stack: Stack, count: int) -> Stack:
    """The stack with a first axis long enough for `count` frames. Its last step may be incomplete."""
    return replace(stack, sizes=(-(-count // stack.step_frames), *stack.sizes[1:]))


def frame_rate(stack: Stack | None) -> Fraction | None:
    """Time points a second, where that is a rate that a format can have."""
    return 1 / stack.interval if stack and stack.interval and 1e-6 <= stack.interval <= 1e6 else None


def format_of_range(format: VideoFormat, start: int, count: int | None) -> VideoFormat:
    """The format of `count` frames (or all) from `start` on. It warns if they cannot keep their axes."""
    if format.stack is None or (start, count) == (0, None):
        return format
    part = _part(format.stack, start, count)
    if part is None:
        warn(
            f"frame {start} does not begin a step of the stack ({describe_stack(format.stack)}), so all that "
            f"is dropped; to keep it, seek to a multiple of {format.stack.step_frames}"
        )
    return replace(format, stack=part)


def _part(stack: Stack, start: int, count: int | None) -> Stack | None:
    step = stack.step_frames
    if stack.sizes[0]:
        left = max(stack.sizes[0] * step - start, 1)
        count = min(count or left, left)
    if count and count < step and start % step + count <= step:  # all within one step, so that axis goes
        return _part(replace(stack, axes=stack.axes[1:], sizes=stack.sizes[1:]), start % step, count)
    return None if start % step else holding(stack, count or 0)


def whole_shape(stack: Stack | None, count: int, name: str) -> tuple[int, ...] | None:
    """The lengths of the axes that `count` frames fill. If they fill none, this warns on behalf of `name`."""
    if stack is None:
        return None
    steps, rest = divmod(count, stack.step_frames)
    if not rest:
        return steps, *stack.sizes[1:]
    advice = f"; --frames {count - rest} keeps them" if steps else ""
    warn(f"{name} has no axes {stack.axes}: {count} frames end within a step of {stack.step_frames}{advice}")
    return None


def frames_declared(stack: Stack) -> int:
    return math.prod(stack.sizes)


def describe_stack(stack: Stack) -> str:
    """In words, such as "3 times x 2 channels, 0.01 s apart"."""
    return ", ".join([describe_axes(stack), *describe_measures(stack)])


def describe_axes(stack: Stack) -> str:
    nouns = {"T": "time", "Z": "depth", "C": "channel"}
    lengths = zip(stack.axes, stack.sizes, strict=True)
    return " x ".join(f"{size or 'some'} {nouns[axis]}{'s' * (size != 1)}" for axis, size in lengths)


def describe_measures(stack: Stack) -> list[str]:
    parts = []
    if stack.interval:
        parts.append(f"interval {float(stack.interval):g} s")
    if stack.pixel_size:
        parts.append("pixel size {:g}x{:g} um".format(*map(float, stack.pixel_size)))
    if stack.z_step:
        parts.append(f"depth step {float(stack.z_step):g} um")
    return parts
