"""What a picture leaves for later ones: its samples, and what was learnt while its flags were coded.

Specification 4.2 and 7.2.
"""

from copy import deepcopy

from lfcodec.bitstream.entropy.contexts import ContextMemory
from lfcodec.bitstream.filter_syntax import FilterMemory, new_filter_memory
from lfcodec.bitstream.headers import MAX_STORED, PictureHeader
from lfcodec.core.pictures import new_picture
from lfcodec.core.state import Picture, Sequence
from lfcodec.errors import StreamError


class Learning:
    """Passed on from picture to picture, in coding order. An intra picture starts a new one."""

    def __init__(self, sequence: Sequence) -> None:
        self.contexts = ContextMemory(sequence.tools.lens_tree)
        self.filters: FilterMemory = new_filter_memory(sequence)

    def copy_from(self, other: "Learning") -> None:
        self.contexts, self.filters = deepcopy(other.contexts), other.filters.copy()


class History:
    """It follows the headers alone, so it can run ahead of the pictures' samples and flags."""

    def __init__(self, sequence: Sequence) -> None:
        self._sequence, self.learning = sequence, Learning(sequence)
        self.stored: list[Picture] = []  # newest first
        self.after_leading: Learning | None = None  # a copy, made just after the intra picture
        self._allocated: list[Picture] = []
        self._held: dict[int, list[Picture]] = {}  # by the id of the engine that writes or reads them
        self._intra_order = self._leading_left = 0

    def admit(self, header: PictureHeader, order: int, holder: object) -> list[Picture]:
        """A picture to write in, then its references. None of them is reused until `release(holder)`."""
        self.release(holder)
        if header.is_intra or not self._leading_left:
            self._end_leading()
        if header.is_intra:
            self.stored, self.learning = self.stored if header.leading else [], Learning(self._sequence)
        self._check(header)
        picture, references = self._unused_picture(), [self.stored[place] for place in header.references]
        picture.order = order
        references.sort(key=lambda other: (abs(other.order - order), other.order))
        kept = [other for place, other in enumerate(self.stored) if place not in header.dropped]
        self.stored, self._held[id(holder)] = [picture] * header.is_stored + kept, [picture, *references]
        self._leading_left = header.leading if header.is_intra else max(self._leading_left - 1, 0)
        if header.leading:
            self._intra_order, self.after_leading = order, Learning(self._sequence)
        elif not self._leading_left:
            self.stored = self._without_leading()
        return self._held[id(holder)]

    def release(self, holder: object) -> None:
        self._held.pop(id(holder), None)

    def _check(self, header: PictureHeader) -> None:
        if max(header.references + header.dropped, default=-1) >= len(self.stored):
            raise StreamError("the stream is invalid: a picture names a reference that does not exist")
        if len(self.stored) - len(header.dropped) + header.is_stored > MAX_STORED:
            raise StreamError(f"the stream is invalid: it stores more than {MAX_STORED} pictures")

    def _unused_picture(self) -> Picture:
        used = set(self.stored).union(*self._held.values())
        if not (unused := [picture for picture in self._allocated if picture not in used]):
            self._allocated.append(new_picture(self._sequence))
        return unused[0] if unused else self._allocated[-1]

    def _without_leading(self) -> list[Picture]:
        return [other for other in self.stored if not self.after_leading or other.order == self._intra_order]

    def _end_leading(self) -> None:
        """Forget the leading pictures and all before them, so that a seek can leave them out."""
        self.stored = self._without_leading()
        self.learning, self.after_leading = self.after_leading or self.learning, None
