"""What an encode achieved: size and PSNR, for each frame and in all."""

import json
import math
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

import numpy as np

from lfcodec import __version__
from lfcodec.config import EncoderConfig
from lfcodec.frame import VideoFormat

_BAND_SAMPLES = 1 << 16  # differences are taken in bands that stay in the cache


@dataclass(frozen=True)
class FrameResult:
    """`size` is in bytes, and `squared_errors` has one sum for each plane."""

    index: int
    kind: str
    qp: int
    size: int
    squared_errors: tuple[int, ...]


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
            "seconds": self.seconds,
            "md5": self.md5,
            "per_frame": [self._frame_entry(frame) for frame in self.per_frame],
            "statistics": self.statistics,
        }
        return json.dumps(report, indent=1, default=str) + "\n"

    def _frame_entry(self, frame: FrameResult) -> dict[str, Any]:
        psnr = _finite(self._mean_psnr((frame,)))
        return {"index": frame.index, "kind": frame.kind, "qp": frame.qp, "bytes": frame.size, "psnr": psnr}

    def _mean_psnr(self, frames: tuple[FrameResult, ...]) -> dict[str, float]:
        """Infinite only if all frames are exact; among others, an exact one counts as one sample off by 1."""
        peak, means = (1 << self.format.bit_depth) - 1, {}
        names = "rgb" if self.format.matrix == "rgb" else "yuv"
        for plane, (rows, columns) in enumerate(self.format.plane_shapes):
            errors = [frame.squared_errors[plane] for frame in frames]
            mean = fmean(10 * math.log10(peak**2 * rows * columns / max(error, 1)) for error in errors)
            means[names[plane]] = mean if any(errors) else math.inf
        return means


def squared_error(a: np.ndarray, b: np.ndarray) -> int:
    """Exact, because a band's sum stays far below the 2**53 that a double can count to."""
    rows, total = max(1, _BAND_SAMPLES // a.shape[1]), 0
    for top in range(0, len(a), rows):
        difference = np.subtract(a[top : top + rows], b[top : top + rows], dtype=np.float64).ravel()
        total += int(np.einsum("i,i", difference, difference))
    return total


def _finite(psnr: dict[str, float]) -> dict[str, float | None]:
    """JSON has no infinity."""
    return {plane: value if math.isfinite(value) else None for plane, value in psnr.items()}
