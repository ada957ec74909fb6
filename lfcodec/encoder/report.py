"""What an encode achieved: size and PSNR, for each frame and in all."""

import json
import math
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lfcodec import __version__
from lfcodec.config import EncoderConfig
from lfcodec.frame import Frame, VideoFormat, luma_index

if TYPE_CHECKING:
    from lfcodec.encoder.sequence import CodedFrame

_BAND_SAMPLES = 1 << 16  # differences are taken in bands that stay in the cache
_MOST_COUNTED = 1 << 18  # about how many samples of a frame go into its histogram
_ONE_IN_OUTLYING = 1000  # at each end of the histogram; hot pixels should not count as signal
_DROWNED = 0.9  # RMS error over the signal's; a flat picture reaches 1


@dataclass(frozen=True)
class FrameResult:
    """`size` is in bytes, and `squared_errors` has one sum for each plane.

    `used_range` is the lowest and highest value of the source's luma (or R, G and B), outliers aside.
    `is_drowned` means that the error is as large as the signal.
    """

    index: int
    kind: str
    qp: int
    size: int
    squared_errors: tuple[int, ...]
    largest_error: int
    used_range: tuple[int, int]
    is_drowned: bool

    @classmethod
    def measure(cls, coded: "CodedFrame") -> Self:
        source, decoded = coded.source.planes, coded.reconstruction.planes
        errors = tuple(map(squared_error, source, decoded))
        largest = max(map(largest_error, source, decoded))
        used = _used_range(coded.source)
        luma = luma_index(coded.source.format)
        is_drowned = largest > 1 and _is_drowned(source[luma], decoded[luma], used)
        return cls(coded.index, coded.kind, coded.qp, coded.size, errors, largest, used, is_drowned)


@dataclass(frozen=True)
class EncodeResult:
    """`config` has the grid that was used. `size` is the whole stream's, in bytes."""

    format: VideoFormat
    config: EncoderConfig
    size: int
    seconds: float
    per_frame: tuple[FrameResult, ...]
    statistics: dict[str, Any]
    md5: str | None

    @property
    def frames(self) -> int:
        return len(self.per_frame)

    @property
    def kbps(self) -> float:
        return float(self.size * 8 * self.format.fps / self.frames / 1000)

    @property
    def bits_per_pixel(self) -> float:
        return self.size * 8 / (self.frames * self.format.width * self.format.height)

    @property
    def psnr(self) -> dict[str, float]:
        """The mean over the frames in dB, by plane: "y", "u" and "v", or "r", "g" and "b"."""
        return self._mean_psnr(self.per_frame)

    @property
    def psnr_in_range(self) -> dict[str, float]:
        """As `psnr`, but each frame's peak is the range that it uses, and not all that its depth allows."""
        return self._mean_psnr(self.per_frame, in_range=True)

    @property
    def used_range(self) -> tuple[int, int]:
        lows, highs = zip(*(frame.used_range for frame in self.per_frame), strict=True)
        return min(lows), max(highs)

    @property
    def largest_error(self) -> int:
        return max(frame.largest_error for frame in self.per_frame)

    def to_json(self) -> str:
        report = {
            "version": __version__,
            "format": asdict(self.format),
            "config": asdict(self.config),
            "switches": asdict(self.config.switches()),
            "frames": self.frames,
            "bytes": self.size,
            "kbps": self.kbps,
            "bits_per_pixel": self.bits_per_pixel,
            "psnr": _finite(self.psnr),
            "psnr_in_range": _finite(self.psnr_in_range),
            "used_range": self.used_range,
            "largest_error": self.largest_error,
            "seconds": self.seconds,
            "md5": self.md5,
            "per_frame": [self._frame_entry(frame) for frame in self.per_frame],
            "statistics": self.statistics,
        }
        return json.dumps(report, indent=1, default=str) + "\n"

    def _frame_entry(self, frame: FrameResult) -> dict[str, Any]:
        return {
            "index": frame.index,
            "kind": frame.kind,
            "qp": frame.qp,
            "bytes": frame.size,
            "psnr": _finite(self._mean_psnr((frame,))),
            "psnr_in_range": _finite(self._mean_psnr((frame,), in_range=True)),
            "used_range": frame.used_range,
            "largest_error": frame.largest_error,
        }

    def _mean_psnr(self, frames: tuple[FrameResult, ...], in_range: bool = False) -> dict[str, float]:
        """Infinite only if all frames are exact; among others, an exact one counts as one sample off by 1."""
        whole, means = (0, (1 << self.format.bit_depth) - 1), {}
        peaks = [max(high - low, 1) for low, high in (f.used_range if in_range else whole for f in frames)]
        names = "rgb" if self.format.matrix == "rgb" else "yuv"
        for plane, (rows, columns) in enumerate(self.format.plane_shapes):
            errors = [frame.squared_errors[plane] for frame in frames]
            mean = fmean(
                10 * math.log10(peak**2 * rows * columns / max(error, 1))
                for peak, error in zip(peaks, errors, strict=True)
            )
            means[names[plane]] = mean if any(errors) else math.inf
        return means


def squared_error(a: np.ndarray, b: np.ndarray) -> int:
    """Exact, because a band's sum stays far below the 2**53 that a double can count to."""
    rows, total = max(1, _BAND_SAMPLES // a.shape[1]), 0
    for top in range(0, len(a), rows):
        difference = np.subtract(a[top : top + rows], b[top : top + rows], dtype=np.float64).ravel()
        total += int(np.einsum("i,i", difference, difference))
    return total


def largest_error(a: np.ndarray, b: np.ndarray) -> int:
    rows = max(1, _BAND_SAMPLES // a.shape[1])
    bands = ((a[top : top + rows], b[top : top + rows]) for top in range(0, len(a), rows))
    return max(int((np.maximum(x, y) - np.minimum(x, y)).max()) for x, y in bands)


def _thinned(plane: np.ndarray) -> np.ndarray:
    """Some of the rows. The step is odd, so that a mosaic gives all its colours."""
    return plane[:: (plane.size // _MOST_COUNTED) | 1].ravel()


def _used_range(frame: Frame) -> tuple[int, int]:
    """If nothing but the outliers differs from the background, they are the signal."""
    planes = frame.planes if frame.format.matrix == "rgb" else frame.planes[:1]
    totals = np.cumsum(np.bincount(np.concatenate([_thinned(plane) for plane in planes])))
    for skipped in (totals[-1] // _ONE_IN_OUTLYING, 0):
        low, high = np.searchsorted(totals, [skipped, totals[-1] - 1 - skipped], "right")
        if low < high:
            break
    return int(low), int(high)


def _is_drowned(source: np.ndarray, decoded: np.ndarray, used: tuple[int, int]) -> bool:
    """Whether, outliers aside, the decoded samples are hardly closer to the source than its mean is."""
    samples = _thinned(source)
    is_counted = (samples >= used[0]) & (samples <= used[1])
    signal = samples[is_counted].astype(np.float32)
    error = signal - _thinned(decoded)[is_counted]
    return used[0] < used[1] and bool(np.mean(error * error) >= _DROWNED**2 * signal.var())


def _finite(psnr: dict[str, float]) -> dict[str, float | None]:
    """JSON has no infinity."""
    return {plane: value if math.isfinite(value) else None for plane, value in psnr.items()}
