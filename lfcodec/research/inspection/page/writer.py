"""Writes the page, a picture at a time, so that a long stream need not fit in memory."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.resources import files
from itertools import chain
from typing import BinaryIO

import numpy as np

from lfcodec.frame import Frame
from lfcodec.research.inspection.drawings import Crop, clipped_crop
from lfcodec.research.inspection.inspector import Inspector
from lfcodec.research.inspection.page.contents import SURROUNDINGS, picture_contents, stream_contents
from lfcodec.research.inspection.page.layers import picture_layers, reference_layers
from lfcodec.research.inspection.page.tiles import Tile, TileCutter, packed
from lfcodec.research.inspection.picture import InspectedPicture
from lfcodec.research.inspection.stages import INNER_DEPTH

_SCRIPTS = ("data.js", "paint.js", "overlays.js", "viewer.js", "panel.js", "main.js")
_USUAL_SAMPLES, _USUAL_FRAMES = 4_000_000, 17


@dataclass(frozen=True)
class _Section:
    """One picture's part of the page."""

    summary: dict
    data: str
    tiles: Iterator[Tile]


def usual_frame_count(inspector: Inspector, crop: Crop | None) -> int:
    """As many frames as make a page that opens quickly."""
    width, height = clipped_crop(crop, inspector.format)[2:]
    return min(max(_USUAL_SAMPLES // (width * height), 1), _USUAL_FRAMES)


def write_page(
    file: BinaryIO,
    title: str,
    inspector: Inspector,
    pictures: Iterator[InspectedPicture],
    crop: Crop | None,
    original_of: Callable[[int], Frame] | None,
) -> int:
    """The pictures need their arrays and their sent levels. Returns the page's size in bytes."""
    from jinja2 import Environment

    first = next(pictures)
    format = first.coded_format
    crop = clipped_crop(crop, format)
    cutter = TileCutter(format, INNER_DEPTH if first.stages else format.bit_depth)
    sections = (
        _section(picture, crop, cutter, original_of(picture.frame) if original_of else None)
        for picture in chain([first], pictures)
    )
    template = Environment(autoescape=True).from_string(_source("page.html"))
    parts = template.generate(
        title=title,
        format=inspector.format,
        grid=inspector.coded_grid,
        stream=stream_contents(inspector, first, crop),
        sections=sections,
        style=_source("page.css"),
        script="\n".join(map(_source, _SCRIPTS)),
    )
    return sum(file.write(part.encode(errors="replace")) for part in parts)


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _section(picture: InspectedPicture, crop: Crop, cutter: TileCutter, original: Frame | None) -> _Section:
    is_shown = _touches(picture.blocks, crop)
    contents = picture_contents(picture, is_shown, original is not None)
    rects = _rects_by_frame(picture.frame, contents["blocks"], crop)
    tiles = [cutter.cut(picture.frame, picture_layers(picture, original), rects.pop(picture.frame))]
    if stages := picture.stages:
        tiles += [
            cutter.cut(frame, reference_layers(stages.references[frame]), rects[frame]) for frame in rects
        ]
    summary = {key: getattr(picture, key) for key in ("number", "frame", "kind", "qp", "size")}
    return _Section(summary, packed(json.dumps(contents, separators=(",", ":")).encode()), chain(*tiles))


def _touches(blocks: np.ndarray | None, crop: Crop) -> np.ndarray:
    if blocks is None:
        return np.zeros(0, bool)
    x, y, width, height = crop
    across = np.maximum(blocks["x"], x) < np.minimum(blocks["x"] + blocks["width"], x + width)
    return across & (np.maximum(blocks["y"], y) < np.minimum(blocks["y"] + blocks["height"], y + height))


def _rects_by_frame(frame: int, blocks: list[dict], crop: Crop) -> dict[int, list[Crop]]:
    """All that the page can show of these blocks and their predictors, with their surroundings."""
    rects = {frame: [crop]}
    for block in blocks:
        size = block["width"] + 2 * SURROUNDINGS, block["height"] + 2 * SURROUNDINGS
        for place in (block | {"frame": frame}, *block["predictors"]):
            rect = place["x"] - SURROUNDINGS, place["y"] - SURROUNDINGS, *size
            rects.setdefault(place["frame"], []).append(rect)
    return rects
