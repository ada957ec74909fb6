"""Decoding one picture: its references, its blocks, its filters and its storage (Specification 7)."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from .arithmetic import ArithmeticDecoder
from .block_syntax import BlockReader
from .common import LUMA, Frame, Rect, clip, require
from .contexts import ContextMemory
from .deblock import deblock
from .flow import has_flow, predict_with_flow
from .from_luma import predict_from_luma
from .geometry import CTU, Geometry, Layout
from .headers import MAX_STORED, PictureHeader, SequenceHeader
from .inter import overlap_edges, predict_inter
from .intra import predict_intra
from .mixing import Mixer
from .motion import derive_prediction, keep_motion
from .output import cut_out, to_frame
from .residual import decode_residual
from .shading import Gains
from .state import SELF, Block, Picture, State
from .wide_filter import wide_filter
from .wiener import FilterReader, wiener_filter


class Store:
    """The stored pictures, newest first (Specification 4.2)."""

    def __init__(self) -> None:
        self.pictures: list = []

    def references(self, header: PictureHeader) -> list:
        if header.is_intra and not header.leading:
            self.pictures = []
        for place in header.references + header.dropped:
            require(place < len(self.pictures), "a picture names a stored picture that does not exist")
        count = len(self.pictures) - len(header.dropped) + header.is_stored
        require(count <= MAX_STORED, f"it stores more than {MAX_STORED} pictures")
        return [self.pictures[place] for place in header.references]

    def update(self, header: PictureHeader, picture: object) -> None:
        kept = [old for place, old in enumerate(self.pictures) if place not in header.dropped]
        self.pictures = [picture, *kept] if header.is_stored else kept


class AfterIntra(NamedTuple):
    """What the decoder returns to once an intra picture's leading pictures are over."""

    number: int
    context_memory: ContextMemory
    filter_reader: FilterReader


class PictureDecoder:
    def __init__(self, header: SequenceHeader) -> None:
        self.format, self.tools, self.geometry = header.format, header.tools, Geometry(header)
        self.gains = Gains(header.shading) if header.shading else None
        self.store = Store()
        self.context_memory = ContextMemory(header.tools.lens_tree)
        self.filter_reader = FilterReader(header.tools, self.geometry)
        self.after_intra: AfterIntra | None = None
        self.leading_left = 0

    def decode(self, header: PictureHeader, number: int, data: bytes) -> Frame:
        picture = self.decode_picture(header, number, self.store.references(header), ArithmeticDecoder(data))
        self.store.update(header, picture)
        self._count_leading(header, number)
        return to_frame(cut_out(picture.planes, self.format, self.geometry.offset), self.format)

    def _count_leading(self, header: PictureHeader, number: int) -> None:
        """Specification 29.1."""
        if header.leading:
            self.after_intra = deepcopy(AfterIntra(number, self.context_memory, self.filter_reader))
            self.leading_left = header.leading
        elif self.leading_left:
            self.leading_left -= 1
            if self.leading_left == 0:
                intra, self.context_memory, self.filter_reader = self.after_intra
                self.store.pictures = [picture for picture in self.store.pictures if picture.number == intra]

    def decode_picture(
        self, header: PictureHeader, number: int, references: list[Picture], coder: ArithmeticDecoder
    ) -> Picture:
        """Specification 7.1. The references may come in any order."""
        state = self._begin(header, number, references)
        picture, contexts = state.pictures[SELF], self.context_memory.contexts_for(header)
        coder.mixer = Mixer(self.context_memory.corrections) if self.tools.mixing else None
        filters = self.filter_reader.read(coder, contexts, header.is_intra)
        reader, geometry = BlockReader(coder, contexts, state), self.geometry
        for y in range(0, geometry.units_y, CTU):
            for x in range(0, geometry.units_x, CTU):
                state.ctu = x // CTU, y // CTU
                ctu = Rect(x, y, min(CTU, geometry.units_x - x), min(CTU, geometry.units_y - y))
                for rect in reader.coding_tree(ctu):
                    reconstruct(state, reader.block(rect))
                    coder.check_not_overrun()
        if self.tools.deblocking:
            deblock(state)
        if self.tools.wide_filter:
            wide_filter(state, filters, self.filter_reader.noise_levels)
        else:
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
        chroma_qp = header.qp + header.chroma_offset
        return State(self.tools, self.geometry, self.gains, pictures, header.qp, chroma_qp, max_hypotheses)


def reconstruct(state: State, block: Block) -> None:
    """Predict a block and add its residual (Specification 7.3)."""
    planes, layouts = state.pictures[SELF].planes, state.geometry.layouts
    if not block.is_intra:
        block.prediction = derive_prediction(state, block)
        keep_motion(state, block)
    for plane, layout in zip(planes, layouts, strict=True):
        plane[layout.area(block.rect).slices] = _predict(state, layout, block)
        if state.tools.overlap and layout.index == LUMA and not block.is_intra:
            overlap_edges(state, layout, block)
        for index, rect, levels in block.transform_blocks:
            if index == layout.index and levels is not None:
                area = layout.area(rect)
                residual = decode_residual(state, layout, area, levels, block.disparity)
                plane[area.slices] = clip(plane[area.slices] + 16 * residual)
    state.finish(block)


def _predict(state: State, layout: Layout, block: Block) -> np.ndarray:
    if block.is_from_luma and layout.index != LUMA:
        return predict_from_luma(state, layout, block)
    if block.is_intra:
        return predict_intra(state, layout, block)
    if has_flow(state, block):
        return predict_with_flow(state, layout, block)
    return predict_inter(state, layout, layout.area(block.rect), block.prediction)
