"""Blocks, pictures, and what is known while a picture is decoded (Specification 7.2)."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .common import LUMA, Rect
from .geometry import CTU, Geometry
from .headers import Tools
from .shading import Gains

SELF = 0  # the reference index of the picture being decoded
PLANAR, DC, HORIZONTAL, DIAGONAL, VERTICAL = 0, 1, 10, 18, 26


class Motion(NamedTuple):
    """One hypothesis: a vector into reference `ref`, in 1/4 luma sample or, if `ray`, in 1/16 lens."""

    x: int
    y: int
    ref: int
    ray: int


class KeptMotion(NamedTuple):
    """A hypothesis as later pictures see it: it spans `distance` frames."""

    x: int
    y: int
    distance: int
    ray: int


class Prediction(NamedTuple):
    """All that an inter block's prediction depends on, and so all that merging copies."""

    motions: tuple[Motion, ...] = ()
    is_shaded: bool = False


class Sent(NamedTuple):
    """A hypothesis as the stream gives it."""

    ref: int
    ray: int
    predictor: int
    dx: int
    dy: int


class MergeOffset(NamedTuple):
    size: int
    direction: int


class TransformBlock(NamedTuple):
    plane: int
    rect: Rect  # in units
    levels: np.ndarray | None  # None if it is not coded


@dataclass(eq=False)
class Block:
    rect: Rect  # in units
    is_skipped: bool = False
    is_intra: bool = False
    luma_mode: int = PLANAR
    chroma_mode: int = PLANAR
    merge_index: int | None = None
    changes_shading: bool = False
    offset: MergeOffset | None = None
    shaded_flag: bool = False
    sent: list[Sent] = field(default_factory=list)
    transform_blocks: list[TransformBlock] = field(default_factory=list)  # the luma ones cover the block
    disparity: int = 0
    is_from_luma: bool = False
    prediction: Prediction = Prediction()  # derived; an intra block has no motions

    def is_coded(self, plane: int) -> bool:
        return any(part.plane == plane and part.levels is not None for part in self.transform_blocks)


@dataclass
class Picture:
    number: int  # its frame's, in display order
    planes: list[np.ndarray]  # 16-bit samples in int64 arrays of the layouts' sizes
    motion: dict[tuple[int, int], KeptMotion] = field(default_factory=dict)  # by unit (x, y), where any


@dataclass
class State:
    """The picture being decoded."""

    tools: Tools
    geometry: Geometry
    gains: Gains | None
    pictures: list[Picture]  # [SELF], then the references
    qp: int
    chroma_qp: int
    max_hypotheses: int
    ctu: tuple[int, int] = (0, 0)  # the column and row of the current one
    blocks: list[Block] = field(default_factory=list)  # the finished ones, in coding order
    owners: dict[tuple[int, int], Block] = field(default_factory=dict)  # the same, by unit (x, y)

    @property
    def reference_count(self) -> int:
        return len(self.pictures) - 1

    def block_at(self, x: int, y: int) -> Block | None:
        """The block that covers a unit, if the unit is available."""
        return self.owners.get((x, y))

    def reachable_block(self, x: int, y: int) -> Block | None:
        """The same, unless parallel rows of CTUs might not have it yet (Specification 12.3)."""
        return self.block_at(x, y) if x // CTU + y // CTU <= sum(self.ctu) else None

    def qp_of(self, plane: int) -> int:
        """Specification 29.2."""
        return self.qp if plane == LUMA else self.chroma_qp

    def finish(self, block: Block) -> None:
        self.blocks.append(block)
        self.owners.update(dict.fromkeys(units_of(block.rect), block))


def units_of(rect: Rect) -> list[tuple[int, int]]:
    return [(x, y) for y in range(rect.y, rect.y + rect.h) for x in range(rect.x, rect.x + rect.w)]
