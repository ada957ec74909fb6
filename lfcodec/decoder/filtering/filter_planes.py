"""The planes that the Wiener filter needs only while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager

from lfcodec.core.geometry import new_plane
from lfcodec.core.state import Sequence


class FilterPlanes:
    """`means` has those of the three planes, then luma's second."""

    def __init__(self, sequence: Sequence) -> None:
        geometries = list(sequence.geometries) if sequence.tools.wiener_filter else []
        self.targets = [new_plane(geometry) for geometry in geometries]
        self.guide = new_plane(geometries[1]) if len(geometries) > 1 else None
        matched = (geometries * 3)[:3] + geometries[:1] if sequence.tools.nonlocal_filter else []
        self.means = [new_plane(geometry) for geometry in matched]


class FilterPlanePool:
    """Few of a stream's engines filter at the same time, so they share."""

    def __init__(self, sequence: Sequence) -> None:
        self._sequence, self.first = sequence, FilterPlanes(sequence)
        self._spare = [self.first]

    @contextmanager
    def borrowed(self) -> Iterator[FilterPlanes]:
        try:
            planes = self._spare.pop()
        except IndexError:
            planes = FilterPlanes(self._sequence)
        try:
            yield planes
        finally:
            self._spare.append(planes)
