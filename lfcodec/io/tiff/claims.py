"""What a TIFF file says about its stack, in whichever program's way it says it."""

import json
import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import tifffile

from lfcodec.frame import STACK_AXES
from lfcodec.io.pictures.picture_file import Location, StackClaim
from lfcodec.io.stacks import guess_stack, make_stack
from lfcodec.io.tiff import dng, imagej, ome
from lfcodec.io.tiff.units import MICROMETRES, SECONDS, both, measure

_MICRO_MANAGER_MARK = 54773648  # follows the TIFF header


def read_claim(path: str, tiff: tifffile.TiffFile, pages: list[Any]) -> StackClaim:
    """Metadata that cannot be understood costs the axes, but never the pictures."""
    try:
        return (
            (ome.read_claim(path, tiff.ome_metadata) if tiff.ome_metadata else None)
            or _micro_manager_claim(path, tiff, pages)
            or (imagej.read_claim(tiff.imagej_metadata, pages[0]) if tiff.imagej_metadata else None)
            or _other_claim(tiff, pages)
        )
    except (ValueError, TypeError, LookupError, SyntaxError, OSError, tifffile.TiffFileError) as error:
        return StackClaim(remark=f"its metadata cannot be read ({error}), so any axes and scales are dropped")


def pictures_declared(tiff: tifffile.TiffFile) -> int:
    """According to the programs that store pictures back to back; else 0."""
    first = tiff.pages.first
    with suppress(ValueError, TypeError, KeyError):
        if tiff.is_imagej:
            return int((tiff.imagej_metadata or {})["images"])
        if tiff.is_stk:
            return int(tiff.series[0].size // first.size)
        return math.prod(_shaped(first)["shape"]) // first.size
    return 0


def _shaped(page: Any) -> dict[str, Any]:
    """The shape of the array that tifffile was given, and maybe its axes."""
    return json.loads(page.shaped_description) if (page.shaped_description or "").startswith("{") else {}


def _micro_manager_claim(path: str, tiff: tifffile.TiffFile, pages: list[Any]) -> StackClaim | None:
    """Its summary and index are at the start of the file, so they survive a crash, unlike its OME-XML."""
    tiff.filehandle.seek(8)
    if (
        int.from_bytes(tiff.filehandle.read(4), "little" if tiff.byteorder == "<" else "big")
        != _MICRO_MANAGER_MARK
    ):
        return None
    metadata = tifffile.read_micromanager_metadata(tiff.filehandle, {"Summary", "IndexMap"})
    summary, index_of = metadata["Summary"], {page.offset: index for index, page in enumerate(pages)}
    entries = [entry for entry in map(list, metadata.get("IndexMap", ())) if entry[4] in index_of]
    if len({position for _, _, _, position, _ in entries}) > 1:
        return StackClaim(remark="it holds several stage positions, so its axes are dropped")
    names = {"T": "Frames", "Z": "Slices", "C": "Channels"}
    stack = make_stack(
        {axis: int(summary.get(names[axis], 1)) for axis in ("TCZ" if summary.get("SlicesFirst") else "TZC")},
        interval=measure(summary.get("Interval_ms"), "ms", SECONDS),
        pixel_size=both(measure(summary.get("PixelSize_um"), "um", MICROMETRES), None)
        or _metric_pixel(pages[0]),
        z_step=measure(summary.get("z-step_um"), "um", MICROMETRES),
    )
    places = {(int(t), int(z), int(c)): Location(path, index_of[at]) for c, z, t, _, at in entries}
    return StackClaim(stack, places=places)


def _other_claim(tiff: tifffile.TiffFile, pages: list[Any]) -> StackClaim:
    first, pixel_size = pages[0], _metric_pixel(pages[0])
    shape, axes = _shaped(first).get("shape", ()), _shaped(first).get("axes", "")
    if not shape and len(pages) > 1 and tiff.flags - {"uniform"}:  # a microscope maker's own metadata
        shape, axes = tiff.series[0].shape, tiff.series[0].axes
    leading = max(len(shape) - len(first.shape), 0)
    shape, axes = shape[:leading], axes[:leading]
    if math.prod(shape) < len(pages):  # each page was written as an array of its own
        shape, axes = (len(pages),), ""
    is_named = bool(axes) and set(axes) <= set(STACK_AXES)
    if not is_named:
        shape = [length for length in shape if length > 1]
        guess = guess_stack(shape)
        axes = guess.axes if guess else "T" * bool(pixel_size)
        shape = shape if guess else [math.prod(shape)]
    stack = make_stack(dict(zip(axes, shape, strict=False)), pixel_size=pixel_size)
    return StackClaim(stack, dng.read_frame_rate(tiff.pages.first), is_guess=not is_named and len(axes) > 1)


def _metric_pixel(page: Any) -> tuple[Fraction, Fraction] | None:
    """Dots an inch are a setting for printers, but instruments give theirs in centimetres."""
    is_metric = page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    is_unset = page.tags.valueof("XResolution") == (1, 1)
    return imagej.pixel_size(page, "cm") if is_metric and not is_unset else None
