"""The views layout: a frame's views are small pictures that predict each other, within it and in time.

All views of a frame share one picture packet and one arithmetic code, since a well-predicted view costs
less than a header would. The packet's header names whole frames as references.

Views are 16-bit 4:4:4 pictures whatever the input, so that nothing is rounded until they are joined.

Specification 24.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import READING, Coder, code_bits, new_coder
from lfcodec.bitstream.entropy.contexts import initial_contexts
from lfcodec.bitstream.headers import MAX_STORED, PictureHeader, SequenceHeader
from lfcodec.core.conversion import export_frame, frame_areas, import_frame
from lfcodec.core.geometry import build_sequence
from lfcodec.core.pictures import new_picture
from lfcodec.core.state import LUMA, MAX_CODED_QP, MAX_REFERENCES, MID_GREY, SAMPLE_MAX, Picture, Tools
from lfcodec.core.team import Team
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.picture import PictureDecoder
from lfcodec.decoder.stored_views import StoredView, load_view, store_view
from lfcodec.errors import StreamError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.layouts.view_plans import View, ViewPlan, plan_views
from lfcodec.layouts.views import join_views, split_views, view_counts, view_format
from lfcodec.switches import VIEW_STRUCTURES

_HALF_STEP = 6  # QPs; a residual has half its true amplitude, to fit 16 bits
_VIEW_SPACING = 2  # in frames, for ordering references and scaling vectors


@dataclass
class CodedViews:
    """One frame as it was coded, residuals as residuals."""

    order: int
    views: dict[View, StoredView] = field(default_factory=dict)


def deep_format(format: VideoFormat) -> VideoFormat:
    """The format of a picture's own samples, in which RGB has become YCoCg."""
    return replace(format, bit_depth=16, matrix="unspecified")


def view_header(header: SequenceHeader) -> SequenceHeader:
    """What the engine sees: an ordinary video of one view's size."""
    assert header.grid is not None
    return SequenceHeader(view_format(deep_format(header.format), header.grid), None, header.tools)


def difference(view: Frame, base: Frame) -> Frame:
    pairs = zip(view.planes, base.planes, strict=True)
    return Frame(tuple(((a.astype(np.int32) - b) >> 1) + MID_GREY for a, b in pairs), view.format)


def _add_difference(residual: Frame, base: Frame) -> Frame:
    pairs = zip(residual.planes, base.planes, strict=True)
    return Frame(tuple((_doubled(a) + b).clip(0, SAMPLE_MAX) for a, b in pairs), base.format)


def _doubled(plane: np.ndarray) -> np.ndarray:
    return 2 * (plane.astype(np.int32) - MID_GREY)


class Multiview:
    """What the decoder and the encoder both do around a frame's views."""

    def __init__(self, header: SequenceHeader, engine: Engine) -> None:
        assert header.grid is not None
        self._format, self._grid, self._engine = header.format, header.grid, engine
        self.structure = VIEW_STRUCTURES[header.tools.views - 1]
        self.shape = view_counts(header.grid)
        self.stored: list[CodedViews] = []  # newest first
        self._references = [new_picture(engine.sequence) for _ in range(MAX_REFERENCES)]
        self._lenslet = build_sequence(header.format, None, Tools())
        self._areas = frame_areas(self._lenslet, header.format, (0, 0))
        self._joined = new_picture(self._lenslet)

    def split(self, frame: Frame) -> list[list[Frame]]:
        """The views of a frame in `deep_format`.

        Four views share a 4:2:0 chroma sample. At half amplitude, their errors weigh as much as its own.
        """
        if frame.format.chroma == "420":
            chroma = ((plane >> 1) + MID_GREY // 2 for plane in frame.planes[1:])
            frame = Frame((frame.planes[0], *chroma), frame.format)
        return split_views(frame, self._grid)

    def code_structure(self, coder: Coder, header: PictureHeader, wants_tmvc: bool = False) -> str:
        """This frame's structure. An adaptive one opens its data with a flag, unless it is intra."""
        if self.structure != "adaptive":
            return self.structure
        return "residual_tmvc" if not header.is_intra and code_bits(coder, 1, wants_tmvc) else "residual"

    def reference_frames(self, header: PictureHeader, order: int) -> list[CodedViews]:
        """The nearest first."""
        if max(header.references + header.dropped, default=-1) >= len(self.stored):
            raise StreamError("the stream is invalid: a picture names a reference that does not exist")
        frames = (self.stored[place] for place in header.references)
        return sorted(frames, key=lambda other: (abs(other.order - order), other.order))

    def code_frame(
        self,
        header: PictureHeader,
        order: int,
        structure: str,
        code_view: Callable[[View, Frame | None, PictureHeader], Frame],
    ) -> Frame:
        """`code_view(view, base, header)` codes a picture of order 0 and returns its reconstruction."""
        frames, current = self.reference_frames(header, order), CodedViews(order)
        kept = [] if header.is_intra else [f for i, f in enumerate(self.stored) if i not in header.dropped]
        if len(kept) + header.is_stored > MAX_STORED:
            raise StreamError(f"the stream is invalid: it stores more than {MAX_STORED} pictures")
        views: dict[View, Frame] = {}
        for plan in plan_views(structure, *self.shape, order % 2 == 1):
            self._load_references(plan, current, frames)
            base = None if plan.base is None else views[plan.base]
            coded = code_view(plan.view, base, self._header_for(plan, header))
            current.views[plan.view] = store_view(coded, self._engine.coding.pictures[0].motion_field)
            views[plan.view] = coded if base is None else _add_difference(coded, base)
        self.stored = [current] * header.is_stored + kept
        return self._join(views)

    def _load_references(self, plan: ViewPlan, current: CodedViews, frames: list[CodedViews]) -> None:
        """Each reference's order is minus its distance, in views or in frames."""
        frames, engine = frames[: plan.frames], self._engine
        sources = [(current, view, _VIEW_SPACING * _distance(plan.view, view)) for view in plan.neighbours]
        sources += [(frame, plan.view, current.order - frame.order) for frame in frames]
        engine.history.stored = self._references[: len(sources)]
        for picture, (frame, view, distance) in zip(engine.history.stored, sources, strict=True):
            # Neighbouring views move alike, so one that is coded already knows this view's motion best.
            is_borrowed = frame is not current and plan.neighbours
            mover = current.views[plan.neighbours[0]] if is_borrowed else frame.views[view]
            self._load(picture, frame.views[view].samples, mover.motion, distance)
        if not sources and plan.base is not None:
            self._load_zero_residual(current.views[plan.base])

    def _load_zero_residual(self, like: StoredView) -> None:
        """The first residual needs some reference, because an intra picture would reset the contexts."""
        self._load(self._references[0], np.full_like(like.samples, MID_GREY), np.zeros_like(like.motion), 1)
        self._engine.history.stored = self._references[:1]

    def _load(self, picture: Picture, samples: np.ndarray, motion: Any, distance: int) -> None:
        load_view(self._engine.sequence, samples, motion, self._engine.areas[LUMA], picture)
        picture.order = -distance

    def _header_for(self, plan: ViewPlan, frame: PictureHeader) -> PictureHeader:
        count, is_residual = len(self._engine.history.stored), plan.base is not None
        return PictureHeader(
            is_intra=count == 0,
            qp=min(max(frame.qp + plan.qp_offset - _HALF_STEP * is_residual, 0), MAX_CODED_QP),
            allows_bi=frame.is_intra or frame.allows_bi,
            context_slot=(frame.context_slot * 2 + is_residual) * 2 + bool(plan.neighbours),
            references=tuple(range(count)),
        )

    def _join(self, views: dict[View, Frame]) -> Frame:
        rows, columns = self.shape
        table = [[views[row, column] for column in range(columns)] for row in range(rows)]
        frame = join_views(table, deep_format(self._format), self._grid)
        if frame.format.chroma == "420":
            chroma = ((_doubled(plane) + MID_GREY).clip(0, SAMPLE_MAX) for plane in frame.planes[1:])
            frame = Frame((frame.planes[0], *chroma), frame.format)
        import_frame(frame, self._lenslet, self._areas, self._joined)
        return export_frame(self._joined, self._format, self._lenslet, self._areas, self._engine.team)


def _distance(view: View, other: View) -> int:
    """Signed, along the axis on which they are further apart."""
    return max(view[1] - other[1], view[0] - other[0], key=abs)


class _ViewDecoder(PictureDecoder):
    """Reads on in the frame's arithmetic code."""

    reader: Coder

    def new_reader(self, contexts: np.ndarray, data: bytes) -> Coder:
        self.reader.contexts = contexts
        return self.reader


class MultiviewDecoder:
    def __init__(self, header: SequenceHeader, team: Team) -> None:
        self._views = _ViewDecoder(view_header(header), team)
        self._multiview = Multiview(header, self._views.engine)

    def decode(self, header: PictureHeader, order: int, data: bytes) -> Frame:
        self._views.reader = new_coder(READING, initial_contexts(0, True), np.frombuffer(data, np.uint8))
        structure = self._multiview.code_structure(self._views.reader, header)
        return self._multiview.code_frame(
            header, order, structure, lambda view, base, view_header: self._views.decode(view_header, 0, b"")
        )
