"""OME-XML, which describes a stack and lists where in which file each of its pictures is."""

import math
import os
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
import tifffile

from lfcodec.frame import VideoFormat
from lfcodec.io.pictures.numbering import Place
from lfcodec.io.pictures.picture_file import Location, StackClaim
from lfcodec.io.stacks import make_stack
from lfcodec.io.tiff.units import MICROMETRES, SECONDS, both, measure

_MOST_PICTURES = 1 << 22  # a damaged count must not fill the memory with places
_EVEN_ENOUGH = Fraction(1, 10)  # of the mean interval


def read_claim(path: str, text: str) -> StackClaim | None:
    root = fromstring(text)
    own_id = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        root = _read_companion(_beside(path, pointer.attrib["MetadataFile"]))
    images = [(pixels, dict(_places(pixels, path, own_id))) for pixels in root.findall("{*}Image/{*}Pixels")]
    own = [image for image in images if any(location.path == path for location in image[1].values())]
    if len(own or images) > 1:
        return StackClaim(remark=f"it holds {len(own or images)} OME images, so their axes are dropped")
    return _claim(*(own or images)[0]) if images else None


def _read_companion(path: str) -> Element:
    if path.lower().endswith((".tif", ".tiff")):
        with tifffile.TiffFile(path) as tiff:
            return fromstring(tiff.ome_metadata or "")
    with open(path, "rb") as file:
        return fromstring(file.read())


def _beside(path: str, name: str) -> str:
    """Files of one stack share a folder."""
    return path[: len(path) - len(os.path.basename(path))] + os.path.basename(name)


def _claim(pixels: Element, places: dict[Place, Location]) -> StackClaim:
    def size(axis: str) -> Fraction | None:
        return measure(
            pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"), MICROMETRES
        )

    stamps = _time_stamps(pixels)
    mean = measure((stamps[-1] - stamps[0]) / (len(stamps) - 1), "s", SECONDS) if stamps[1:] else None
    interval = measure(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"), SECONDS) or mean
    remark = None
    if (
        interval
        and mean
        and any(abs(b - a - interval) > interval * _EVEN_ENOUGH for a, b in pairwise(stamps))
    ):
        interval, remark = (
            mean,
            f"its time stamps are not evenly spaced; only their mean step, {float(mean):g} s, is kept",
        )
    stack = make_stack(
        _lengths(pixels), interval=interval, pixel_size=both(size("X"), size("Y")), z_step=size("Z")
    )
    return StackClaim(stack, places=places, remark=remark)


def _lengths(pixels: Element) -> dict[str, int]:
    """Slowest first. SizeC counts R, G and B as three, though they share a page."""
    lengths = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in pixels.attrib["DimensionOrder"][:1:-1]}
    if (channel := pixels.find("{*}Channel")) is not None:
        lengths["C"] = max(lengths["C"] // max(int(channel.get("SamplesPerPixel", 1)), 1), 1)
    return lengths


def _places(pixels: Element, path: str, own_id: str | None) -> Iterator[tuple[Place, Location]]:
    lengths = _lengths(pixels)
    shape, total = tuple(lengths.values()), min(math.prod(lengths.values()), _MOST_PICTURES)
    for run in pixels.findall("{*}TiffData"):
        link = run.find("{*}UUID")
        is_here = link is None or link.text == own_id or "FileName" not in link.attrib
        file = path if link is None or is_here else _beside(path, link.attrib["FileName"])
        start = int(np.ravel_multi_index([int(run.get(f"First{axis}", 0)) for axis in lengths], shape))
        count = int(run.get("PlaneCount", run.get("NumPlanes", 1 if "IFD" in run.attrib else total)))
        for step in range(min(count, total - start)):
            at = dict(zip(lengths, map(int, np.unravel_index(start + step, shape)), strict=True))
            yield (at["T"], at["Z"], at["C"]), Location(file, int(run.get("IFD", 0)) + step)


def _time_stamps(pixels: Element) -> list[Fraction]:
    """The seconds at which each time point's first picture was taken."""
    stamps = {
        int(plane.get("TheT", 0)): measure(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"), SECONDS)
        or Fraction(0)
        for plane in pixels.findall("{*}Plane[@DeltaT]")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    return [stamps[time] for time in sorted(stamps)]


def describe(format: VideoFormat, count: int, lengths: dict[str, int]) -> str:
    """The description of `count` pages in one file."""
    attributes: dict[str, Any] = {}
    if stack := format.stack:
        names = ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement")
        values = (*(stack.pixel_size or (None, None)), stack.z_step, stack.interval)
        attributes = {name: float(value) for name, value in zip(names, values, strict=True) if value}
    if format.fps != VideoFormat.fps:
        attributes.setdefault("TimeIncrement", float(1 / format.fps))
    lengths, samples = lengths or {"T": count}, 1 if format.chroma == "400" else 3
    page = {"Y": format.height, "X": format.width} | ({"S": samples} if samples > 1 else {})
    xml = tifffile.OmeXml(Creator="lfcodec")
    stored = (count, 1, 1, format.height, format.width, samples)
    xml.addimage(
        format.dtype, tuple((lengths | page).values()), stored, axes="".join(lengths | page), **attributes
    )
    return xml.tostring(declaration=True)
