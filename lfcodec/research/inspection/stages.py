"""A picture's samples at each stage of its decoding, copied from the decoder as it works."""

from dataclasses import dataclass, field

import numpy as np

from lfcodec.core.blocks import BLOCKS_PER_CTU, SELF, Rect, has_residual
from lfcodec.core.conversion import import_frame
from lfcodec.core.pictures import new_picture
from lfcodec.core.rows import clear_levels, copy_levels
from lfcodec.core.state import Picture, Sequence, Workspace, levels_at, plane_rect
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.reconstruct import reconstruct_block
from lfcodec.errors import LfcodecError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.jit import Int16s, Ints, Samples, inline, kernel

Planes = tuple[np.ndarray, ...]

INNER_DEPTH = 16


@dataclass(frozen=True)
class Framing:
    """How a frame lies in the coded picture, which may overhang it on any side."""

    sequence: Sequence
    areas: list[Rect]
    format: VideoFormat  # as the blocks code it

    def cut(self, plane: int, samples: np.ndarray) -> np.ndarray:
        area = self.areas[plane]
        return samples[area.y : area.y + area.h, area.x : area.x + area.w].copy()

    def copy(self, picture: Picture) -> Planes:
        return tuple(self.cut(index, plane.samples) for index, plane in enumerate(picture.planes))

    def to_inner(self, frame: Frame) -> Planes:
        """A frame's planes as the codec holds them."""
        picture = new_picture(self.sequence)
        import_frame(frame, self.sequence, self.areas, picture)
        return self.copy(picture)

    def to_floats(self, samples: np.ndarray) -> np.ndarray:
        """The codec's 16-bit samples on the scale of the frame's. Nothing is rounded."""
        return samples.astype(np.float32) / (1 << (INNER_DEPTH - self.format.bit_depth))


@dataclass
class Stages:
    """All with the codec's 16 bits, and cut to the frame."""

    prediction: Planes = ()
    unfiltered: Planes = ()
    before_filter: dict[str, Planes] = field(default_factory=dict)  # in the order of the filters
    filter_inputs: dict[str, dict[int, np.ndarray]] = field(default_factory=dict)  # by name, then by plane
    filtered: Planes = ()
    references: dict[int, Planes] = field(default_factory=dict)  # by frame number


def block_indices(engine: Engine) -> np.ndarray:
    """Where the picture's blocks lie in `coding.blocks`, in coding order."""
    return np.flatnonzero(np.arange(BLOCKS_PER_CTU) < engine.coding.block_counts[:, None])


def find_prediction(engine: Engine, framing: Framing, unfiltered: Planes) -> Planes:
    """The decoder keeps no prediction, so each block is reconstructed once more without its levels.

    That needs no knowledge of how blocks are predicted. Call it before the loop filters.
    """
    picture, indices, predictions = engine.coding.pictures[SELF], block_indices(engine), []
    for plane, buffers in enumerate(picture.planes):
        prediction, levels = buffers.samples.copy(), engine.coding.level_planes[plane].levels.copy()
        _predict_blocks(
            engine.workspaces[0], indices.astype(np.int32), len(indices), plane, levels, prediction
        )
        predictions.append(framing.cut(plane, prediction))
    if not all(map(np.array_equal, framing.copy(picture), unfiltered)):
        raise LfcodecError("predictions cannot be shown: a second reconstruct_block gives other samples")
    return tuple(predictions)


@kernel
def _predict_blocks(
    ws: Workspace, indices: Ints, count: int, plane: int, levels: Int16s, out: Samples
) -> None:
    """`levels` is a copy of the plane's. `out` starts as its samples, which is right where there are none."""
    coding = ws.coding
    for number in range(count):
        ws.index, block = indices[number], coding.blocks[indices[number]]
        if has_residual(block):
            area = plane_rect(coding.sequence, block.rect, plane)
            clear_levels(levels_at(coding, plane, area), area.w, area.h)
            reconstruct_block(ws, block)
            samples = coding.pictures[SELF].planes[plane].samples
            _copy_samples(samples.at(area.y, area.x), out.at(area.y, area.x), area)
            copy_levels(levels.at(area.y, area.x), levels_at(coding, plane, area), area.w, area.h)
            reconstruct_block(ws, block)


@inline
def _copy_samples(source: Samples, target: Samples, area: Rect) -> None:
    """One by one, since the target has no room past its rows."""
    for y in range(area.h):
        for x in range(area.w):
            target[y, x] = source[y, x]
