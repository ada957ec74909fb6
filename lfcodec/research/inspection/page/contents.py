"""What the page's scripts are told about a stream and its pictures, as values that JSON can hold."""

from dataclasses import replace

import numpy as np

from lfcodec.core.geometry import MAX_LENS_TREE_PITCH
from lfcodec.core.state import LUMA
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.color import to_rgb
from lfcodec.research.inspection.decisions import OWN_COLUMNS, UNUSED
from lfcodec.research.inspection.drawings import MODE_COLORS, VECTOR_COLORS, Crop, brightness_plane
from lfcodec.research.inspection.flags import NO_BLOCK
from lfcodec.research.inspection.inspector import Inspector
from lfcodec.research.inspection.levels import TransformBlock
from lfcodec.research.inspection.page.layers import displays, white_level
from lfcodec.research.inspection.page.tiles import TILE, plane_shifts
from lfcodec.research.inspection.picture import InspectedPicture
from lfcodec.research.inspection.syntax import Row, filter_lines, header_rows, rows_by_block

SURROUNDINGS = MAX_LENS_TREE_PITCH  # the most luma samples shown around a predictor: room for any border

# Rows for red, green and blue; columns for the three planes and an offset. All values are from 0 to 1.
_FROM_YCOCG = [[1, 1, -1, 0], [1, 0, 1, -0.5], [1, -1, -1, 1]]
_FROM_RGB = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]


def stream_contents(inspector: Inspector, first: InspectedPicture, crop: Crop) -> dict:
    assert first.decoded is not None
    format, grid = first.coded_format, inspector.coded_grid
    x, y, width, height = crop
    return {
        "width": format.width,
        "height": format.height,
        "peak": (1 << format.bit_depth) - 1,
        "white": white_level(
            first.filtered[LUMA] if first.stages else brightness_plane(first.decoded), format
        ),
        "planes": [
            {"name": name, "shiftX": shift_x, "shiftY": shift_y}
            for name, (shift_x, shift_y) in zip(first.plane_names, plane_shifts(format), strict=True)
        ],
        "toRgb": _color_matrix(first, format),
        "crop": {"x": x, "y": y, "width": width, "height": height},
        "grid": grid and {"isHex": grid.kind != "rect", "basis": grid.basis, "centre": grid.centre},
        "cell": _cell(first),
        "tile": TILE,
        "surroundings": SURROUNDINGS,
        "modeColors": MODE_COLORS,
        "vectorColors": VECTOR_COLORS,
        "header": _rows(list(header_rows(inspector.fields))),
    }


def picture_contents(picture: InspectedPicture, is_shown: np.ndarray, has_original: bool) -> dict:
    """`is_shown` says which blocks lie in the crop."""
    blocks, own_rows = [], list(header_rows(picture.fields))
    for number, rows in rows_by_block(picture, is_shown) if picture.blocks is not None else ():
        if number == NO_BLOCK:
            own_rows += rows
        else:
            blocks.append(_block(picture, number, rows))
    return {
        "references": picture.references,
        "bits": {name: round(bits, 1) for name, bits in picture.bits_by_element().items()},
        "syntax": _rows(own_rows),
        "filters": list(filter_lines(picture)),
        "displays": displays(picture, has_original),
        "blocks": blocks,
    }


def _block(picture: InspectedPicture, number: int, rows: list[Row]) -> dict:
    assert picture.blocks is not None
    block = picture.blocks[number]
    hypotheses = zip(
        *(block[name].tolist() for name in ("reference", "ray", "vector", "source")), strict=True
    )
    return {name: block[name].item() for name in ("x", "y", "width", "height", "mode", "qp", "bits")} | {
        "number": number,
        "predictors": [
            {"frame": frame, "isRay": ray, "vector": [round(part, 2) for part in vector], "x": x, "y": y}
            for frame, ray, vector, (x, y) in hypotheses
            if frame != UNUSED
        ],
        "fields": {name: block[name].tolist() for name in block.dtype.names if name not in OWN_COLUMNS},
        "transforms": [_transform(transform) for transform in picture.transforms(number)],
        "syntax": _rows(rows),
    }


def _transform(transform: TransformBlock) -> dict:
    (height, width), (y, x) = transform.levels.shape, np.nonzero(transform.levels)
    return {
        "plane": transform.plane,
        "x": transform.x,
        "y": transform.y,
        "width": width,
        "height": height,
        "bands": transform.bands,
        "levels": np.stack([x, y, transform.levels[y, x]], axis=-1).tolist(),
    }


def _rows(rows: list[Row]) -> list[tuple]:
    return [(row.element, round(row.bits, 3), row.flags, row.value) for row in rows]


def _cell(picture: InspectedPicture) -> tuple[int, int]:
    """How thick the border is that intra prediction reads."""
    if picture.framing is None:
        return 1, 1
    geometry = picture.framing.sequence.geometries[LUMA]
    return geometry.cell_w, geometry.cell_h


def _color_matrix(picture: InspectedPicture, format: VideoFormat) -> list | None:
    if len(format.plane_shapes) == 1:
        return None
    if format.matrix == "rgb":
        return _FROM_RGB if picture.blocks is None else _FROM_YCOCG
    # Measure `to_rgb` on grey, and on a step from it in each plane.
    peak, grey, step = 65535, 32768, 4096
    colors = (grey + step * np.eye(3, 4)).astype(np.uint16)[:, None]
    probe = Frame(tuple(colors), replace(format, width=4, height=1, chroma="444", bit_depth=16))
    rgb = np.concatenate(to_rgb(probe).planes).astype(float)
    slopes = (rgb[:, :3] - rgb[:, 3:]) / step
    return np.column_stack([slopes, (rgb[:, 3] - grey * slopes.sum(axis=1)) / peak]).round(4).tolist()
