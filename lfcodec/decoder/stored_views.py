"""Keeps a coded view without a margin, which can dwarf it, and makes a reference picture of it on demand."""

from typing import Any, NamedTuple

import numpy as np

from lfcodec.core.blocks import Motion, Rect
from lfcodec.core.margins import repeat_edges, with_margin
from lfcodec.core.rows import copy_samples
from lfcodec.core.state import Picture, Sequence
from lfcodec.frame import Frame
from lfcodec.jit import Cursor, Samples, kernel
from lfcodec.jit.simd import ROOM


class StoredView(NamedTuple):
    samples: np.ndarray  # [plane, y, x], with room after each row
    motion: np.ndarray

    @property
    def luma(self) -> np.ndarray:
        return self.samples[0, :, :-ROOM]


def store_view(view: Frame, motion_field: Any) -> StoredView:
    samples = np.zeros((len(view.planes), view.format.height, view.format.width + ROOM), np.uint16)
    for target, plane in zip(samples, view.planes, strict=True):
        target[:, :-ROOM] = plane
    return StoredView(samples, np.array(motion_field))


@kernel
def load_view(
    sequence: Sequence, samples: Samples, motion: Cursor[Motion], area: Rect, picture: Picture
) -> None:
    for plane in range(sequence.plane_count):
        geometry, target = sequence.geometries[plane], picture.planes[plane].samples
        copy_samples(samples.at(plane * area.h, 0), target, area.w, area.h)
        whole = with_margin(geometry, Rect(0, 0, geometry.width, geometry.height), geometry.margin)
        repeat_edges(target, area, whole, 1, 1)
    for y in range(sequence.units_y // 2 + 1):
        for x in range(sequence.units_x // 2 + 1):
            picture.motion_field[y, x] = motion[y, x]
