"""A decoded picture's block decisions as one NumPy table, in samples and frame numbers."""

from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from lfcodec.core.blocks import BLOCKS_PER_CTU, MAX_HYPOTHESES, NOT_MERGED
from lfcodec.core.state import LUMA, Geometry
from lfcodec.decoder.engine import Engine
from lfcodec.grid import SUBPIXELS
from lfcodec.predict.interpolate import PHASES, plane_vector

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
]


def block_table(engine: Engine, bits: np.ndarray) -> np.ndarray:
    """One row for each block. Every plain field of `Block` comes along, so a new tool shows at once."""
    indices = np.flatnonzero(np.arange(BLOCKS_PER_CTU) < engine.coding.block_counts[:, None])
    blocks = cast(Any, engine.coding.blocks)[indices]
    plain = [name for name in blocks.dtype.names if blocks.dtype[name].kind in "bi" and name != "rect"]
    plain = [name for name in plain if name not in ("count", *(column[0] for column in _COLUMNS))]
    table = np.zeros(len(blocks), _COLUMNS + [(name, blocks.dtype[name]) for name in plain])
    for name in plain:
        table[name] = blocks[name]
    kinds = [blocks["is_intra"], blocks["is_skipped"], blocks["merge_index"] != NOT_MERGED]
    table["mode"] = np.select(kinds, MODES[:-1], MODES[-1])
    table["qp"] = engine.coding.qp
    table["bits"], table["hypotheses"] = bits, blocks["count"]
    table["has_residual"] = (blocks["luma_coded"] | blocks["chroma_coded"]) != 0
    _fill_places(table, blocks, engine)
    _fill_motion(table, blocks["motions"], engine)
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


def _fill_places(table: np.ndarray, blocks: np.ndarray, engine: Engine) -> None:
    """Clipped to the frame, which the coded picture may overhang on any side."""
    sequence, frame = engine.sequence, engine.areas[LUMA]
    x, y, w, h = np.ascontiguousarray(blocks["rect"]).view("<i2").reshape(-1, 4).T.astype(np.int32)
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


def _steps(geometry: Geometry, motions: np.ndarray, ray: bool) -> np.ndarray:
    """The vectors in lenses or in samples."""
    all_at_once: Any = SimpleNamespace(x=motions["x"].astype(int), y=motions["y"].astype(int), ray=ray)
    return np.stack(plane_vector(geometry, all_at_once), axis=-1) / PHASES
