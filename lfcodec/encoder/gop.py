"""Prediction structures: in which order frames are coded, from which references, and how finely.

A picture that many others are predicted from deserves more bits, so the QP rises with a picture's layer.
Intra periods are closed: no picture refers across an intra picture.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

HIERARCHY = 16  # frames between the keys of random access
LOW_DELAY_CYCLE = 4


@dataclass(frozen=True)
class Plan:
    """One picture. Frames are named by their numbers."""

    frame: int
    layer: int  # 0 for intra
    references: tuple[int, ...] = ()
    kept: frozenset[int] = frozenset()  # what later pictures may need, this one included


def layer_of(frame: int, gop: str, intra_period: int, frame_count: int | None = None) -> int:
    """The layer that a frame will be planned in. The last hierarchy of a period or sequence may be short."""
    place = frame % intra_period if gop == "ra" else frame
    if gop == "ai" or place == 0:
        return 0
    if gop == "ld":
        return 1 if frame % LOW_DELAY_CYCLE == 0 else 2 if frame % 2 == 0 else 3
    key = frame - 1 - (place - 1) % HIERARCHY
    last = min(
        key + HIERARCHY, frame - place + intra_period - 1, max((frame_count or sys.maxsize) - 1, frame)
    )
    return dict(_bisect(key, last, 2)).get(frame, 1)


def plan_intra(frame: int, is_alone: bool) -> Plan:
    return Plan(frame, 0, (), frozenset() if is_alone else frozenset([frame]))


def plan_low_delay(frame: int, reference_count: int) -> Plan:
    """The previous frame, and further back every fourth one, for what it has since hidden or blurred."""
    layer = layer_of(frame, "ld", 1)
    references = _low_delay_references(frame, reference_count)
    return Plan(frame, layer, references, frozenset(_low_delay_references(frame + 1, reference_count)))


def _low_delay_references(frame: int, count: int) -> tuple[int, ...]:
    finer = range((frame - 2) // LOW_DELAY_CYCLE * LOW_DELAY_CYCLE, -1, -LOW_DELAY_CYCLE)
    return (frame - 1, *finer[: count - 1])


def plan_hierarchy(key: int, last: int, earlier_key: int | None, reference_count: int) -> list[Plan]:
    """Frames key + 1 .. last: the last one first, then each gap's middle from both its ends."""
    coded = [key] + ([] if earlier_key is None else [earlier_key])
    drafts = []
    for frame, layer in [(last, 1), *_bisect(key, last, 2)]:
        past = sorted((other for other in coded if other < frame), reverse=True)
        future = sorted(other for other in coded if other > frame)
        nearest = (
            past[:1] + future[:1] + sorted(past[1:2] + future[1:2], key=lambda other: abs(other - frame))
        )
        drafts.append((frame, layer, tuple(nearest[:reference_count])))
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
