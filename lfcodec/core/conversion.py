"""Converting between a Frame and a Picture. Specification 17.1 and 17.2."""

import numpy as np

from lfcodec.core.blocks import Rect
from lfcodec.core.margins import band_count, band_rows, repeat_edges
from lfcodec.core.state import MID_GREY, SAMPLE_MAX, Picture, Sequence
from lfcodec.core.team import Team
from lfcodec.frame import Frame, VideoFormat
from lfcodec.jit import Bytes, Cursor, Samples, inline, kernel
from lfcodec.jit.simd import WIDE, load_wide, store


def frame_areas(sequence: Sequence, format: VideoFormat, offset: tuple[int, int]) -> list[Rect]:
    """Where each of a frame's planes lies in the picture's."""
    return [
        Rect(offset[0] >> geometry.shift_x, offset[1] >> geometry.shift_y, columns, rows)
        for geometry, (rows, columns) in zip(sequence.geometries, format.plane_shapes, strict=True)
    ]


def _window(samples: np.ndarray, area: Rect) -> np.ndarray:
    return samples[area.y : area.y + area.h, area.x : area.x + area.w]


def import_frame(frame: Frame, sequence: Sequence, areas: list[Rect], picture: Picture) -> None:
    planes, shift = frame.planes, 16 - frame.format.bit_depth
    if frame.format.matrix == "rgb":
        planes, shift = _to_ycocg(planes, shift), 0
    for source, target, geometry, area in zip(
        planes, picture.planes, sequence.geometries, areas, strict=True
    ):
        np.left_shift(source, shift, out=_window(target.samples, area), dtype=np.uint16, casting="unsafe")
        repeat_edges(
            target.samples,
            area,
            Rect(0, 0, geometry.width, geometry.height),
            geometry.cell_w,
            geometry.cell_h,
        )


def export_frame(
    picture: Picture, format: VideoFormat, sequence: Sequence, areas: list[Rect], team: Team
) -> Frame:
    windows = [_window(plane.samples, area) for plane, area in zip(picture.planes, areas, strict=True)]
    planes, count = [np.empty(window.shape, format.dtype) for window in windows], band_count(sequence, team)
    narrow = _narrow_to_bytes if format.bit_depth == 8 else _narrow_to_words

    def export_band(_: int, band: int) -> None:
        sources, targets = ([a[band_rows(len(a), band, count)] for a in whole] for whole in (windows, planes))
        if format.matrix == "rgb":
            sources = _to_rgb(sources)
        for source, target in zip(sources, targets, strict=True):
            narrow(source, target, source.shape[1], source.shape[0], 16 - format.bit_depth)

    team.run(count, export_band)
    return Frame(tuple(planes), format)


@inline
def _narrow(source: Samples, target: Cursor, width: int, height: int, shift: int) -> None:
    half, whole = (1 << shift) >> 1, width & -WIDE
    for y in range(height):
        for x in range(0, whole, WIDE):
            store(target, y, x, min(load_wide(source, y, x) + half, SAMPLE_MAX) >> shift)
        for x in range(whole, width):
            target[y, x] = min(source[y, x] + half, SAMPLE_MAX) >> shift


@kernel
def _narrow_to_bytes(source: Samples, target: Bytes, width: int, height: int, shift: int) -> None:
    _narrow(source, target, width, height, shift)


@kernel
def _narrow_to_words(source: Samples, target: Samples, width: int, height: int, shift: int) -> None:
    _narrow(source, target, width, height, shift)


def _to_ycocg(planes: tuple[np.ndarray, ...], shift: int) -> tuple[np.ndarray, ...]:
    """RGB is coded as luma and two colour differences, which are far less alike than R, G and B."""
    red, green, blue = (plane.astype(np.int32) << shift for plane in planes)
    orange, greenness = (red - blue) >> 1, (2 * green - red - blue) >> 2
    return (red + 2 * green + blue + 2) >> 2, orange + MID_GREY, greenness + MID_GREY


def _to_rgb(planes: list[np.ndarray]) -> list[np.ndarray]:
    luma, orange, greenness = (plane.astype(np.int32) for plane in planes)
    orange, greenness = orange - MID_GREY, greenness - MID_GREY
    colours = luma - greenness + orange, luma + greenness, luma - greenness - orange
    return [np.clip(colour, 0, SAMPLE_MAX).astype(np.uint16) for colour in colours]
