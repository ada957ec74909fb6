"""Finds the range of values that a capture really uses, and follows it from frame to frame.

A change of curve looks like a change of lighting to inter prediction, so a curve is kept for as long as it
suits the frames. Everything is in integers, so that every machine writes the same stream. See docs/depth.md.
"""

from typing import NamedTuple

import numpy as np

from lfcodec.config import EncoderConfig
from lfcodec.frame import Frame, VideoFormat
from lfcodec.layouts.tone import ToneCurve, same_colour_step

_DEEPEST_ORDINARY = 10  # bits; video of this depth is made for display, and uses its range
_DIM = 4  # a frame is dim if it uses at most one part in this many
_LEAST_SPAN = 64  # a shorter one would make ordinary QPs finer than a sample value
_NOISE_SPAN = 512  # the least for a frame of nothing but noise, which should cost next to nothing
_ONE_IN_OUTLYING = 50  # at most one sample in this many is an outlier, at each end
_LARGEST_SPECK = 16  # places left of a cluster of hot pixels once it is eroded
_ONE_IN_SPECKS = 1000  # but in a small frame, fewer
_GAP = 3  # times the range; bright features fade into the rest in smaller steps
_ONE_IN_SLACK = 4096  # to keep a curve, one more sample in this many may become an outlier
_GRAIN_BITS = 5  # a new curve's ends are rounded outwards, to 1/32..1/16 of its span

Range = tuple[int, int]  # the lowest and the highest value


class _Need(NamedTuple):
    """What a frame asks of a curve: each plane's lowest and highest value, and the least sensible span."""

    ranges: list[Range]
    least_span: int

    @property
    def span(self) -> int:
        return max(self.least_span, *(high - low + 1 for low, high in self.ranges))


def wants_tone_curve(first_frame: Frame, config: EncoderConfig) -> bool:
    """Sensor data may turn dim later, so it gets the tool whatever its first frame shows."""
    format, switch = first_frame.format, config.switches().tone_curve
    if config.codes_samples or switch != "auto":
        return switch == "on" and not config.codes_samples
    if format.bit_depth > _DEEPEST_ORDINARY or format.mosaic or format.stack:
        return True
    return format.chroma == "400" and _DIM * _measure(first_frame).span <= 1 << format.bit_depth


class ToneFollower:
    """Chooses each frame's curve. Each channel of a stack has its own.

    It forgets all but the first frame at the start of each intra period, so that a period is coded the same
    way wherever the encode began.
    """

    def __init__(self, first_frame: Frame, config: EncoderConfig) -> None:
        format = first_frame.format
        self._period = 0 if config.gop == "ld" else config.intra_period
        self._channels = format.stack.channel_stride if format.stack else 1
        self._whole = ToneCurve.whole(format)
        self._latest: dict[int, ToneCurve] = {}  # by channel
        self.first_curve = _first_that_suits([self._whole], first_frame)

    def choose(self, frame: Frame, number: int) -> ToneCurve:
        if self._period and number % self._period == 0:
            self._latest.clear()
        channel = number % self._channels
        known = [self._latest.get(channel, self.first_curve), self.first_curve, self._whole]
        self._latest[channel] = _first_that_suits(known, frame)
        return self._latest[channel]


def _first_that_suits(curves: list[ToneCurve], frame: Frame) -> ToneCurve:
    """If none does, a new one."""
    need = _measure(frame)
    return next((curve for curve in curves if _suits(curve, frame, need)), None) or _fit(need, frame.format)


def _suits(curve: ToneCurve, frame: Frame, need: _Need) -> bool:
    """Whether the frame fills two thirds of the curve's span, and hardly leaves it."""
    if 3 * need.span < 2 * curve.span:
        return False
    for index, (plane, (low, high)) in enumerate(zip(frame.planes, need.ranges, strict=True)):
        if low < curve.lows[index] or high >= curve.lows[index] + curve.span:
            outside = plane[curve.is_outside(index, plane)]
            if np.count_nonzero((outside >= low) & (outside <= high)) > plane.size // _ONE_IN_SLACK:
                return False
    return True


def _fit(need: _Need, format: VideoFormat) -> ToneCurve:
    """With a little room at both ends, since the next frame's noise will reach a little further."""
    whole, grain = 1 << format.bit_depth, 1 << (need.span.bit_length() - _GRAIN_BITS)
    ends = [
        ((low - grain // 2) // grain * grain, (high + grain + grain // 2) // grain * grain)
        for low, high in need.ranges
    ]
    span = min(max(need.least_span, *(end - max(start, 0) for start, end in ends)), whole)
    lows = [start for start, _ in ends]
    if format.matrix != "rgb":
        lows[1:] = (_chroma_low(start, end, span, whole) for start, end in ends[1:])
    return ToneCurve(span, tuple(min(max(low, 0), whole - span) for low in lows))


def _chroma_low(start: int, end: int, span: int, whole: int) -> int:
    """Grey stays in the middle if it can, because the lens shading takes it to be there."""
    low = (whole - span) // 2
    return low if low <= start and end <= low + span else (start + end - span) // 2


def _measure(frame: Frame) -> _Need:
    format, step = frame.format, same_colour_step(frame.format)
    ranges = [_used_range(plane, step) for plane in frame.planes]
    is_noise = all(_is_noise(plane, ends, step) for plane, ends in zip(frame.planes, ranges, strict=True))
    if format.matrix == "rgb":  # one curve for all three, so that grey stays grey
        ranges = [(min(low for low, _ in ranges), max(high for _, high in ranges))] * len(ranges)
    return _Need(ranges, min(_NOISE_SPAN if is_noise else _LEAST_SPAN, 1 << format.bit_depth))


def _used_range(plane: np.ndarray, step: int) -> Range:
    """The lowest and highest value, apart from those of faults.

    A small patch that is far from all other values, such as a burnt-in time stamp, counts as a fault,
    unless there is nothing else to see.
    """
    counts = np.bincount(plane.ravel())
    common = _trimmed(counts, plane.size // _ONE_IN_OUTLYING)
    values = _without_specks(plane, np.flatnonzero(counts), common, step)
    everything = int(values[0]), int(values[-1])
    joined = -_before_gap(-values[::-1], -common[1], -common[0]), _before_gap(values, *common)
    return everything if joined == everything or _is_noise(plane, joined, step) else joined


def _without_specks(plane: np.ndarray, values: np.ndarray, common: Range, step: int) -> np.ndarray:
    """The values, less those of hot and dead pixels, lines and specks.

    Rarity alone would also drop the few bright beads of a sparse sample. So the core has the common values,
    and those that a whole square of 2x2 samples reaches. The values near the core are kept too.
    """
    low, high = common
    if min(plane.shape) > step:
        specks = min(_LARGEST_SPECK, plane.size // _ONE_IN_SPECKS)
        low = min(low, _trimmed(_square_counts(plane, step, np.maximum), specks)[0])
        high = max(high, _trimmed(_square_counts(plane, step, np.minimum), specks)[1])
    reach = max(high - low, _LEAST_SPAN) // 2
    return values[(values >= low - reach) & (values <= high + reach)]


def _before_gap(values: np.ndarray, low: int, high: int) -> int:
    """From `high` upwards, the last value before a gap far wider than the range down to `low`."""
    values = values[values >= high]
    is_gap = np.diff(values) > _GAP * np.maximum(values[:-1] - low, _LEAST_SPAN)
    return int(values[np.argmax(np.append(is_gap, True))])


def _square_counts(plane: np.ndarray, step: int, pick: np.ufunc) -> np.ndarray:
    """The histogram of the least or the greatest sample of each 2x2 square."""
    pairs = pick(plane[step:], plane[:-step])
    return np.bincount(pick(pairs[:, step:], pairs[:, :-step]).ravel())


def _trimmed(counts: np.ndarray, skipped: int) -> Range:
    """A histogram's lowest and highest value, once so many samples are skipped at each end."""
    totals = np.cumsum(counts)
    low, high = np.searchsorted(totals, [skipped, max(totals[-1] - 1 - skipped, 0)], "right")
    return int(low), int(high)


def _is_noise(plane: np.ndarray, ends: Range, step: int) -> bool:
    """Whether, of the samples in this range, neighbours are hardly more alike than any two.

    In pure noise they differ by 1.3 to 1.4 times a sample's distance from the mean.
    """
    samples = plane[(plane >= ends[0]) & (plane <= ends[1])].astype(np.int32)
    between = int(np.abs(samples[step:] - samples[:-step]).sum(dtype=np.int64))
    mean = int(samples.sum(dtype=np.int64)) // samples.size
    return 4 * between >= 5 * int(np.abs(samples - mean).sum(dtype=np.int64))
