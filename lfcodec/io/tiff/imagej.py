"""ImageJ's description of a stack: lines of KEY=VALUE, with the pixel size in TIFF's resolution tags."""

import math
from fractions import Fraction
from typing import Any

from lfcodec.frame import VideoFormat
from lfcodec.io.pictures.picture_file import StackClaim
from lfcodec.io.stacks import make_stack
from lfcodec.io.tiff.units import MICROMETRES, SECONDS, both, measure

AXES = "TZC"  # the only order that ImageJ itself reads

_KEYS = {"T": "frames", "Z": "slices", "C": "channels"}


def read_claim(fields: dict[str, Any], page: Any) -> StackClaim:
    order = str(fields.get("order", "czt")).upper().removeprefix("XY")[::-1]  # given fastest first
    lengths = {axis: int(fields.get(_KEYS[axis], 1)) for axis in order}
    unit = fields.get("unit", "")
    measures = {
        "interval": measure(fields.get("finterval"), fields.get("tunit", "s"), SECONDS),
        "pixel_size": pixel_size(page, unit, fields.get("yunit")),
        "z_step": measure(fields.get("spacing"), fields.get("zunit", unit), MICROMETRES),
    }
    if math.prod(lengths.values()) == 1 and any(measures.values()):  # to ImageJ, plain pages are slices
        lengths = {"T" if measures["interval"] else "Z": int(fields.get("images", 1))}
    fps = measure(fields.get("fps"), "s", SECONDS)
    return StackClaim(make_stack(lengths, **measures), fps if fps and 1e-6 <= fps <= 1e6 else None)


def pixel_size(page: Any, unit: str, y_unit: str | None = None) -> tuple[Fraction, Fraction] | None:
    """The tags give samples a unit of length."""
    (across, width), (down, height) = (
        page.tags.valueof(tag, (0, 0)) for tag in ("XResolution", "YResolution")
    )
    return both(
        measure(f"{width}/{across}", unit, MICROMETRES),
        measure(f"{height}/{down}", y_unit or unit, MICROMETRES),
    )


def describe(format: VideoFormat, count: int, lengths: dict[str, int]) -> str:
    """The description of `count` pages, whose resolution tags count samples a micrometre."""
    fields: dict[str, object] = {"ImageJ": "1.11a", "images": count}
    fields |= {_KEYS[axis]: lengths[axis] for axis in reversed(AXES) if lengths.get(axis, 1) > 1}
    if len(lengths) > 1:
        fields["hyperstack"] = "true"
    if "channels" in fields and format.chroma == "400":
        fields["mode"] = "grayscale"
    if stack := format.stack:
        fields["unit"] = (stack.pixel_size or stack.z_step) and "micron"
        fields["spacing"] = stack.z_step and float(stack.z_step)
        fields["finterval"] = stack.interval and float(stack.interval)
    if fields.get("finterval") or format.fps != VideoFormat.fps:
        fields["fps"] = float(format.fps)
    return "".join(f"{key}={value}\n" for key, value in fields.items() if value)
