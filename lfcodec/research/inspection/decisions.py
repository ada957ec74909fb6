"""A decoded picture's block decisions as one NumPy table, in samples and frame numbers."""

from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from lfcodec.core.blocks import MAX_HYPOTHESES, NOT_MERGED, PIXEL_BITS, Block, Motion
from lfcodec.core.state import LUMA, Coding, Geometry, plane_rect
from lfcodec.decoder.engine import Engine
from lfcodec.grid import SUBPIXELS
from lfcodec.jit import Ints, kernel
from lfcodec.jit.types import CursorOf, Packed, is_a
from lfcodec.predict.interpolate import PHASES, displaced, plane_vector
from lfcodec.research.inspection.stages import block_indices

MODES = ("intra", "skip", "merge", "sent")
UNUSED = -1

_COLUMNS: list[tuple] = [
    *((name, np.int32) for name in ("x", "y", "width", "height")),
    ("mode", "U5"),
    ("qp", np.int8),
    ("bits", np.float64),
    ("has_residual", np.bool_),
    ("hypotheses", np.int8),
    ("reference", np.int64, MAX_HYPOTHESES),
    ("ray", np.bool_, MAX_HYPOTHESES),
    ("vector", np.float32, (MAX_HYPOTHESES, 2)),
    ("source", np.int32, (MAX_HYPOTHESES, 2)),
]
OWN_COLUMNS = tuple(column[0] for column in _COLUMNS)
_RESTATED = ("count", "motions", *OWN_COLUMNS)  # fields of `Block` that the columns above stand for


def block_table(engine: Engine, bits: np.ndarray) -> np.ndarray:
    """One row for each block. The fields of `Block` come along, so a new tool shows at once."""
    indices = block_indices(engine)
    blocks = cast(Any, engine.coding.blocks)[indices]
    fields = {name: _unpacked(blocks, name) for name in Block.kinds if name not in _RESTATED}
    columns = [(name, values.dtype, values.shape[1:]) for name, values in fields.items()]
    table = np.zeros(len(blocks), _COLUMNS + columns)
    for name, values in fields.items():
        table[name] = values
    kinds = [blocks["is_intra"], blocks["is_skipped"], blocks["merge_index"] != NOT_MERGED]
    table["mode"] = np.select(kinds, MODES[:-1], MODES[-1])
    table["qp"] = engine.coding.qp
    table["bits"], table["hypotheses"] = bits, blocks["count"]
    table["has_residual"] = (blocks["luma_coded"] | blocks["chroma_coded"]) != 0
    _fill_places(table, engine)
    _fill_motion(table, blocks["motions"], engine)
    _fill_sources(table, indices, engine)
    return table


def paint(blocks: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A picture in which each block's samples hold its value."""
    picture = np.zeros(shape, values.dtype)
    for (x, y, width, height), value in zip(
        blocks[["x", "y", "width", "height"]].tolist(), values, strict=True
    ):
        picture[y : y + height, x : x + width] = value
    return picture


def motion_kinds(blocks: np.ndarray, frame: int) -> dict[str, np.ndarray]:
    """For each kind of vector, which hypotheses are of it, as [block, hypothesis]."""
    is_self = blocks["reference"] == frame
    is_pixel = (blocks["reference"] != UNUSED) & ~is_self & ~blocks["ray"]
    return {"self-similarity": is_self, "pixel motion": is_pixel, "ray-space motion": blocks["ray"]}


def _unpacked(blocks: np.ndarray, name: str) -> np.ndarray:
    """A field's values. The parts of a `Packed` one become a last axis."""
    kind, values = Block.kinds[name], np.ascontiguousarray(blocks[name])
    element = kind.element if isinstance(kind, CursorOf) else kind
    if not is_a(element, Packed):
        return values
    return values.view(np.int16).reshape(*values.shape, -1)[..., : len(element.names)]


def _fill_places(table: np.ndarray, engine: Engine) -> None:
    """Clipped to the frame, which the coded picture may overhang on any side."""
    sequence, frame = engine.sequence, engine.areas[LUMA]
    x, y, w, h = table["rect"].T.astype(np.int32)
    left, right = (np.clip(edge * sequence.unit_w - frame.x, 0, frame.w) for edge in (x, x + w))
    top, bottom = (np.clip(edge * sequence.unit_h - frame.y, 0, frame.h) for edge in (y, y + h))
    table["x"], table["y"], table["width"], table["height"] = left, top, right - left, bottom - top


def _fill_motion(table: np.ndarray, motions: np.ndarray, engine: Engine) -> None:
    is_used = np.arange(MAX_HYPOTHESES) < table["hypotheses"][:, None]
    frames = np.array([picture.order for picture in cast(list, engine.coding.pictures)])
    table["reference"] = np.where(is_used, frames[motions["ref"] * is_used], UNUSED)
    table["ray"] = is_used & (motions["ray"] != 0)
    geometry = engine.sequence.geometries[LUMA]
    basis = np.array([(step.x, step.y) for step in (geometry.across, geometry.down)]) / SUBPIXELS
    along_rays, across_pixels = _steps(geometry, motions, True) @ basis, _steps(geometry, motions, False)
    table["vector"] = np.where(table["ray"][..., None], along_rays, across_pixels) * is_used[..., None] + 0.0


def _fill_sources(table: np.ndarray, indices: np.ndarray, engine: Engine) -> None:
    moves = np.zeros((len(table), MAX_HYPOTHESES, 2), np.int32)
    _find_moves(engine.coding, indices.astype(np.int32), len(indices), moves.reshape(len(table), -1))
    corners = np.stack([table["x"], table["y"]], axis=-1)[:, None]
    table["source"] = (corners + moves) * (table["reference"] != UNUSED)[..., None]


@kernel
def _find_moves(coding: Coding, indices: Ints, count: int, moves: Ints) -> None:
    """How far each predictor lies from its block, to the nearest whole sample or whole lens."""
    for number in range(count):
        block = coding.blocks[indices[number]]
        area = plane_rect(coding.sequence, block.rect, LUMA)
        for index in range(block.count):
            motion = block.motions[index]
            half = (PHASES if motion.ray else 1 << PIXEL_BITS) >> 1
            nearest = Motion(motion.x + half, motion.y + half, motion.ref, motion.ray)
            source = displaced(coding.sequence.geometries[LUMA], area, nearest)
            moves[number, 2 * index], moves[number, 2 * index + 1] = source.x - area.x, source.y - area.y


def _steps(geometry: Geometry, motions: np.ndarray, ray: bool) -> np.ndarray:
    """The vectors in lenses or in samples."""
    all_at_once: Any = SimpleNamespace(x=motions["x"].astype(int), y=motions["y"].astype(int), ray=ray)
    return np.stack(plane_vector(geometry, all_at_once), axis=-1) / PHASES
