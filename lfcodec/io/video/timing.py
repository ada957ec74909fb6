"""The frame rate of a container's track. A stream has one rate, and a container a time for each frame."""

from fractions import Fraction
from typing import Any

import numpy as np

from lfcodec.errors import warn

BARE_FORMATS = ("mpeg2video", "mpeg4", "h264", "hevc", "vvc")

_REORDERED = 16  # a cut can take frames from among this many before the end


def nominal_rate(track: Any) -> Fraction:
    """A bare stream without timing gets our default rate and not FFmpeg's."""
    is_bare = track.container.format.name in BARE_FORMATS
    rate = track.codec_context.framerate if is_bare else track.guessed_rate or track.average_rate
    return Fraction(rate.numerator, rate.denominator) if rate else Fraction(30)


def true_rate(track: Any, name: str) -> Fraction:
    """The nominal rate if the frames keep to it; else, with a warning, the one that keeps the length."""
    nominal = nominal_rate(track)
    if track.container.format.name in BARE_FORMATS:
        return nominal
    packets = [(p.pts, p.duration or 0, p.is_discard) for p in track.container.demux(track) if p.size]
    if any(start is None for start, _, _ in packets):
        return nominal
    shown = sorted((start, length) for start, length, is_hidden in packets if not is_hidden)
    is_cut = _is_cut(track, len(packets), sum(shown[-1]) if shown else 0)
    shown = shown[:-_REORDERED] if is_cut else shown
    if len(shown) < 2 or _keeps_to([start for start, _ in shown], 1 / (nominal * track.time_base)):
        return nominal
    span = shown[-1][0] - shown[0][0]
    ticks = (
        track.duration if track.duration and not is_cut else span + (shown[-1][1] or span // (len(shown) - 1))
    )
    if ticks <= 0:
        return nominal
    rate = len(shown) / (ticks * track.time_base)
    if not _keeps_to([start for start, _ in shown], Fraction(span, len(shown) - 1)):
        warn(
            f"{name} has a variable frame rate; every frame is kept, evenly spaced at the mean rate of "
            f"{float(rate):.5g} frames/s"
            + ("" if is_cut else f", so it still lasts {float(len(shown) / rate):.3f} s")
        )
    return rate.limit_denominator(1 << 16)


def declared_seconds(container: Any) -> float:
    """Zero where FFmpeg would only estimate it."""
    is_declared = container.format.name.startswith(("matroska", "mov"))
    return (container.duration or 0) / 1e6 if is_declared else 0


def _is_cut(track: Any, packets: int, end: int) -> bool:
    if track.frames and track.container.format.name.startswith("mov"):
        return packets < track.frames
    is_alone = len(track.container.streams) == 1  # sound may last longer than the pictures
    return is_alone and end * track.time_base + 2 / nominal_rate(track) < declared_seconds(track.container)


def _keeps_to(starts: list[int], step: Fraction) -> bool:
    """Whether every frame starts within half a step of when it is due."""
    due = starts[0] + np.arange(len(starts)) * float(step)
    return bool(abs(np.array(starts) - due).max() <= step / 2)
