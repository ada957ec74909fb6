"""Decoding one picture: its references, its blocks, its filters and its storage (Specification 7)."""

import numpy as np

from .arithmetic import ArithmeticDecoder
from .block_syntax import BlockReader
from .common import LUMA, Frame, Rect, clip, require
from .contexts import ContextMemory
from .deblock import deblock
from .geometry import CTU, Geometry
from .headers import MAX_STORED, PictureHeader, SequenceHeader
from .inter import overlap_edges, predict_inter
from .intra import predict_intra
from .motion import derive_prediction, keep_motion
from .output import cut_out, to_frame
from .residual import decode_residual
from .shading import Gains
from .state import SELF, Block, Picture, State
from .wiener import FilterReader, wiener_filter


class Store:
    """The stored pictures, newest first (Specification 4.2)."""

    def __init__(self) -> None:
        self.pictures: list = []

    def references(self, header: PictureHeader) -> list:
        if header.is_intra:
            self.pictures = []
        for place in header.references + header.dropped:
            require(place < len(self.pictures), "a picture names a stored picture that does not exist")
        count = len(self.pictures) - len(header.dropped) + header.is_stored
        require(count <= MAX_STORED, f"it stores more than {MAX_STORED} pictures")
        return [self.pictures[place] for place in header.references]

    def update(self, header: PictureHeader, picture: object) -> None:
        kept = [old for place, old in enumerate(self.pictures) if place not in header.dropped]
        self.pictures = [picture, *kept] if header.is_stored else kept


class PictureDecoder:
    def __init__(self, header: SequenceHeader) -> None:
        self.format, self.tools, self.geometry = header.format, header.tools, Geometry(header)
        self.gains = Gains(header.shading) if header.shading else None
        self.store = Store()
        self.context_memory = ContextMemory(header.tools.lens_tree)
        self.filter_reader = FilterReader(header.tools, self.geometry)

    def decode(self, header: PictureHeader, number: int, data: bytes) -> Frame:
        picture = self.decode_picture(header, number, self.store.references(header), ArithmeticDecoder(data))
        self.store.update(header, picture)
        return to_frame(cut_out(picture.planes, self.format, self.geometry.offset), self.format)

    def decode_picture(
        self, header: PictureHeader, number: int, references: list[Picture], coder: ArithmeticDecoder
    ) -> Picture:
        """Specification 7.1. The references may come in any order."""
        state = self._begin(header, number, references)
        picture, contexts = state.pictures[SELF], self.context_memory.contexts_for(header)
        filters = self.filter_reader.read(coder, contexts, header.is_intra)
        reader, geometry = BlockReader(coder, contexts, state), self.geometry
        for y in range(0, geometry.units_y, CTU):
            for x in range(0, geometry.units_x, CTU):
                ctu = Rect(x, y, min(CTU, geometry.units_x - x), min(CTU, geometry.units_y - y))
                for rect in reader.coding_tree(ctu):
                    reconstruct(state, reader.block(rect))
                    coder.check_not_overrun()
        if self.tools.deblocking:
            deblock(state)
        for plane, choice in filters.items():
            picture.planes[plane] = wiener_filter(state, geometry.layouts[plane], choice)
        return picture

    def _begin(self, header: PictureHeader, number: int, references: list[Picture]) -> State:
        planes = [np.zeros((layout.height, layout.width), np.int64) for layout in self.geometry.layouts]
        nearest_first = sorted(references, key=lambda other: (abs(other.number - number), other.number))
        if header.is_intra:
            max_hypotheses = self.tools.self_similarity
        else:
            max_hypotheses = 2 + self.tools.extra_hypotheses if header.allows_bi else 1
        pictures = [Picture(number, planes), *nearest_first]
        return State(self.tools, self.geometry, self.gains, pictures, header.qp, max_hypotheses)


def reconstruct(state: State, block: Block) -> None:
    """Predict a block and add its residual (Specification 7.3)."""
    planes, layouts = state.pictures[SELF].planes, state.geometry.layouts
    if not block.is_intra:
        block.prediction = derive_prediction(state, block)
        keep_motion(state, block)
    for plane, layout in zip(planes, layouts, strict=True):
        area = layout.area(block.rect)
        if block.is_intra:
            plane[area.slices] = predict_intra(state, layout, block)
        else:
            plane[area.slices] = predict_inter(state, layout, area, block.prediction)
    if state.tools.overlap and not block.is_intra:
        overlap_edges(state, layouts[LUMA], block)
    for index, rect, levels in block.transform_blocks:
        if levels is not None:
            area = layouts[index].area(rect)
            residual = decode_residual(state, layouts[index], area, levels, block.disparity)
            planes[index][area.slices] = clip(planes[index][area.slices] + 16 * residual)
    state.finish(block)
