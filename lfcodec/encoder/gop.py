"""Prediction structures: in which order frames are coded, from which references, and how finely.

Random access codes a *key picture* some way ahead, and then the frames before it as a *hierarchy*: the
middle of each gap from both its ends. A picture's layer is its depth in that hierarchy. The lower the layer,
the more pictures are predicted from it, and the more bits it deserves.

In an *open* intra period the next intra picture is the last key picture, so the frames before it may refer to
it. A *closed* period ends with a key picture of its own, and the next intra picture then sends nearly the
same frame again.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

from lfcodec.bitstream.headers import MAX_STORED

LOW_DELAY_CYCLE = 4


@dataclass(frozen=True)
class Plan:
    """One picture. Frames are named by their numbers."""

    frame: int
    layer: int  # 0 for intra
    references: tuple[int, ...] = ()
    kept: frozenset[int] = frozenset()  # what later pictures may need, this one included


@dataclass(frozen=True)
class Structure:
    """Where a sequence has its intra and key pictures."""

    gop: str
    period: int  # from one intra picture to the next; 0 if only the first is one
    hierarchy: int = 1  # from one key picture to the next, at most
    is_open: bool = False

    def is_intra(self, frame: int) -> bool:
        return frame % self.period == 0 if self.period else frame == 0

    def period_start(self, frame: int) -> int:
        return frame - frame % self.period if self.period else 0

    def key_after(self, key: int) -> int:
        next_intra = self.period_start(key) + self.period
        if self.is_open or key + 1 == next_intra:
            return min(key + self.hierarchy, next_intra)
        return min(key + self.hierarchy, next_intra - 1)

    def layer_of(self, frame: int, frame_count: int | None = None) -> int:
        """The layer that a frame will be planned in. The last hierarchy of a sequence may be short."""
        if self.is_intra(frame):
            return 0
        if self.gop == "ld":
            return _low_delay_layer(frame)
        key = frame - 1 - (frame - 1) % self.period % self.hierarchy
        last = min(self.key_after(key), max((frame_count or sys.maxsize) - 1, frame))
        return dict(_bisect(key, last, 2)).get(frame, 1)


def plan_intra(frame: int, is_alone: bool) -> Plan:
    return Plan(frame, 0, (), frozenset() if is_alone else frozenset([frame]))


def plan_low_delay(frame: int, reference_count: int) -> Plan:
    """The previous frame, and further back every fourth one, for what it has since hidden or blurred."""
    references, kept = (_low_delay_references(number, reference_count) for number in (frame, frame + 1))
    return Plan(frame, _low_delay_layer(frame), references, frozenset(kept))


def _low_delay_layer(frame: int) -> int:
    return 1 if frame % LOW_DELAY_CYCLE == 0 else 2 if frame % 2 == 0 else 3


def _low_delay_references(frame: int, count: int) -> tuple[int, ...]:
    finer = range((frame - 2) // LOW_DELAY_CYCLE * LOW_DELAY_CYCLE, -1, -LOW_DELAY_CYCLE)
    return (frame - 1, *finer[: count - 1])


def plan_channel(frame: int, intra: int, stride: int, reference_count: int) -> Plan:
    """In a stack of `stride` channels: the same channel's last two pictures, and the previous frame."""
    distances = [distance for distance in (stride, 1, 2 * stride) if distance <= MAX_STORED][:reference_count]
    references = tuple(frame - distance for distance in distances if frame - distance >= intra)
    kept = frozenset(range(frame + 1 - max(distances), frame + 1))
    return Plan(frame, _low_delay_layer(frame), references or (frame - 1,), kept)


def plan_hierarchy(
    key: int, last: int, earlier_key: int | None, reference_count: int, is_intra: bool = False
) -> list[Plan]:
    """Frames key + 1 .. last: the last one first, which may be intra, then each gap's middle."""
    coded = [key] + ([] if earlier_key is None else [earlier_key])
    drafts = []
    for frame, layer in [(last, 0 if is_intra else 1), *_bisect(key, last, 2)]:
        past = sorted((other for other in coded if other < frame), reverse=True)
        future = sorted(other for other in coded if other > frame)
        further = sorted(past[1:2] + future[1:2], key=lambda other: abs(other - frame))
        nearest = past[:1] + future[:1] + further
        drafts.append((frame, layer, tuple(nearest[:reference_count]) if layer else ()))
        coded.append(frame)
    plans, needed = [], {key, last}
    for frame, layer, references in reversed(drafts):
        plans.append(Plan(frame, layer, references, frozenset(needed)))
        needed = needed | set(references)
    return plans[::-1]


def _bisect(before: int, after: int, layer: int) -> Iterator[tuple[int, int]]:
    if after - before > 1:
        middle = (before + after) // 2
        yield middle, layer
        yield from _bisect(before, middle, layer + 1)
        yield from _bisect(middle, after, layer + 1)
