"""The coding tree, and what the stream says about each block (Specification 8)."""

from collections.abc import Iterator

from .arithmetic import ArithmeticDecoder
from .common import LUMA, Rect, clamp, wrap
from .contexts import Contexts
from .hints import block_hints
from .level_syntax import LevelReader
from .state import DC, HORIZONTAL, PLANAR, SELF, VERTICAL, Block, MergeOffset, Sent, State, TransformBlock


def size_class(rect: Rect) -> int:
    return ((rect.w * rect.h - 1).bit_length() + 1) >> 1


def half(side: int) -> int:
    """The largest power of two below `side`."""
    return (1 << (side - 1).bit_length()) >> 1


def cut_up(rect: Rect, cut_x: int, cut_y: int) -> list[Rect]:
    """The parts that two cuts leave, in coding order. A cut at or past the far side does nothing."""
    columns = (rect.x, min(cut_x, rect.w)), (rect.x + cut_x, rect.w - cut_x)
    rows = (rect.y, min(cut_y, rect.h)), (rect.y + cut_y, rect.h - cut_y)
    return [Rect(x, y, w, h) for y, h in rows for x, w in columns if w > 0 and h > 0]


def quarters(rect: Rect) -> list[Rect]:
    cut = half(max(rect.w, rect.h))
    return cut_up(rect, cut, cut)


class BlockReader:
    def __init__(self, coder: ArithmeticDecoder, contexts: Contexts, state: State) -> None:
        self.coder, self.contexts, self.state, self.tools = coder, contexts, state, state.tools

    def flag(self, element: str, *index: int) -> int:
        return self.coder.flag(self._context(element, index))

    def unary(self, element: str, *index: int, largest: int) -> int:
        return self.coder.unary(self._context(element, index), largest)

    def signed(self, element: str, *index: int) -> int:
        return self.coder.signed(self._context(element, index))

    def _context(self, element: str, index: tuple[int, ...]):
        return self.contexts[element][tuple(map(int, index))]  # NumPy would take a bool for a mask

    def _hint(self, rect: Rect) -> None:
        if self.coder.mixer:
            self.coder.mixer.hints = block_hints(self.state, rect)

    def coding_tree(self, rect: Rect, depth: int = 0) -> Iterator[Rect]:
        """Specification 8.1. Each block must be read and finished before the next is asked for."""
        self._hint(rect)
        left, above = self._left_and_above(rect)
        smaller = bool(left and left.rect.h < rect.h) + bool(above and above.rect.w < rect.w)
        can_quad = depth == 0 and rect.w * rect.h > 1
        can_halve = depth < self.tools.binary_depth and rect.w * rect.h > 1
        if not (can_quad or can_halve) or not self.flag("split", not can_quad, size_class(rect), smaller):
            yield rect
        elif can_quad and (not can_halve or self.flag("split_is_quad", size_class(rect), smaller)):
            for child in quarters(rect):
                yield from self.coding_tree(child, depth)
        else:
            for child in self._binary_split(rect):
                yield from self.coding_tree(child, depth + 1)

    def _binary_split(self, rect: Rect) -> list[Rect]:
        w, h, granule = rect.w, rect.h, self.state.geometry.granule
        is_down = self.flag("split_is_down", (w >= h) + (w > h)) if w > 1 and h > 1 else w > 1
        side = w if is_down else h
        quarter = side // (4 * granule) * granule
        place = self.unary("split_place", largest=2) if self.tools.asymmetric_splits and quarter else 0
        cut = (half(side), quarter, side - quarter)[place]
        return cut_up(rect, cut, h) if is_down else cut_up(rect, w, cut)

    def _left_and_above(self, rect: Rect) -> tuple[Block | None, Block | None]:
        return self.state.block_at(rect.x - 1, rect.y), self.state.block_at(rect.x, rect.y - 1)

    def block(self, rect: Rect) -> Block:
        """Specification 8.2."""
        block, near = Block(rect), [other for other in self._left_and_above(rect) if other]
        if self.state.max_hypotheses == 0:
            block.is_intra = True
        elif self.flag("skip", rect.w * rect.h > 16, sum(other.is_skipped for other in near)):
            block.is_skipped = True
        else:
            block.is_intra = bool(self.flag("intra", sum(other.is_intra for other in near)))
        if block.is_intra:
            self._intra_modes(block)
        else:
            self._motion(block)
        must_have_residual = block.is_intra or block.merge_index is not None
        if not block.is_skipped and (must_have_residual or self.flag("has_residual", size_class(rect) > 2)):
            self._residual(block)
        else:
            block.transform_blocks.append(TransformBlock(LUMA, rect, None))
        if self.tools.shear:
            self._disparity(block, near)
        has_template = rect.x > 0 or rect.y > 0
        if self.tools.chroma_from_luma and has_template and (block.is_intra or block.is_coded(LUMA)):
            block.is_from_luma = bool(self.flag("from_luma", block.is_intra))  # Specification 33.1
        return block

    def _intra_modes(self, block: Block) -> None:
        """Specification 8.3."""
        coder, likely = self.coder, self._likely_modes(block.rect)
        if self.flag("likely_mode", 0):
            block.luma_mode = likely[coder.unary(self.contexts["likely_mode"][1:], 2)]
        else:
            block.luma_mode = [mode for mode in range(35) if mode not in likely][coder.bits(5)]
        block.chroma_mode = block.luma_mode
        if len(self.state.geometry.layouts) > 1 and not self.flag("chroma_mode", 0):
            others = PLANAR, DC, VERTICAL, HORIZONTAL
            block.chroma_mode = others[coder.unary(self.contexts["chroma_mode"][1:], 3)]

    def _likely_modes(self, rect: Rect) -> tuple[int, int, int]:
        x, y, w, h = rect
        neighbours = self.state.block_at(x - 1, y + h - 1), self.state.block_at(x + w - 1, y - 1)
        a, b = (other.luma_mode if other and other.is_intra else PLANAR for other in neighbours)
        if a != b:
            return a, b, next(mode for mode in (PLANAR, DC, VERTICAL) if mode not in (a, b))
        if a <= DC:
            return PLANAR, DC, VERTICAL
        return a, 2 + (a + 29) % 32, 2 + (a - 1) % 32

    def _motion(self, block: Block) -> None:
        """Specification 8.4."""
        most = self.state.max_hypotheses
        if block.is_skipped or self.flag("merge", 0):
            block.merge_index = self.unary("merge_index", block.is_skipped, largest=7)
            self._merge_changes(block)
            count = self.unary("sent_count", 1 + block.is_skipped, largest=max(most - 2, 0))
        else:
            count = 1 + self.unary("sent_count", 0, largest=most - 1)
            block.shaded_flag = bool(self.tools.shading and self.flag("shaded", 0))
        for _ in range(count):
            ref, ray = self._reference(block.sent)
            is_first = not block.sent and block.merge_index is None
            predictor = self.flag("predictor", is_first)
            kind = 2 * (ref == SELF) + is_first
            dx = self.signed("vector_difference", kind, 0)
            dy = self.signed("vector_difference", kind, abs(dx) > 1)
            block.sent.append(Sent(ref, ray, predictor, wrap(dx, 16), wrap(dy, 16)))

    def _merge_changes(self, block: Block) -> None:
        """Specification 32.3."""
        is_large = block.rect.w * block.rect.h > 16
        if self.tools.merge_shading:
            block.changes_shading = bool(self.flag("shading_change", block.is_skipped, is_large))
        if self.tools.merge_offsets and self.flag("merge_offset", 2 * block.is_skipped + is_large):
            size = self.coder.unary(self.contexts["merge_offset"][4:], 4)
            block.offset = MergeOffset(size, direction=self.coder.bits(2))

    def _reference(self, earlier: list[Sent]) -> tuple[int, int]:
        tools, count = self.tools, self.state.reference_count
        if count == 0 or (tools.self_similarity and self.flag("reference_is_self", len(earlier) > 0)):
            return SELF, 0
        previous = earlier[-1].ref if earlier else 0
        ref = 1 + self.unary("reference", min(previous, 3), largest=count - 1)
        return ref, tools.ray_only or (tools.ray_motion and self.flag("ray", 0))

    def _residual(self, block: Block) -> None:
        """Specification 8.5."""
        for plane in range(1, len(self.state.geometry.layouts)):
            if self.flag("chroma_coded", block.is_intra, 0 if plane == 1 else 1 + block.is_coded(1)):
                self._levels(block, plane, block.rect)
        self._transform_tree(block, block.rect, 0)

    def _transform_tree(self, block: Block, rect: Rect, depth: int) -> None:
        can_split = not block.is_intra and depth < self.tools.transform_depth and rect.w * rect.h > 1
        is_implied = depth == 0 and not (block.is_intra or block.is_coded(1) or block.is_coded(2))
        if can_split and self.flag("transform_split", size_class(rect)):
            for child in quarters(rect):
                self._transform_tree(block, child, depth + 1)
        elif is_implied or self.flag("luma_coded", 3 if block.is_intra else depth):
            self._levels(block, LUMA, rect)
        else:
            block.transform_blocks.append(TransformBlock(LUMA, rect, None))

    def _levels(self, block: Block, plane: int, rect: Rect) -> None:
        layout, is_dependent = self.state.geometry.layouts[plane], self.tools.dependent_quantisation
        shape = layout.shape(layout.area(rect))
        reader = LevelReader(self.coder, self.contexts, shape, int(plane != LUMA), is_dependent)
        block.transform_blocks.append(TransformBlock(plane, rect, reader.read()))
        self._hint(block.rect)

    def _disparity(self, block: Block, near: list[Block]) -> None:
        """Specification 8.6."""
        disparity = near[0].disparity if near else 0
        if block.rect.w * block.rect.h > 1 and any(map(block.is_coded, range(3))):
            disparity += self.signed("disparity")
        block.disparity = clamp(disparity, -32, 32)
