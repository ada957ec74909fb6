"""Turning the scores of many pictures into one figure for a video.

There are two customs for PSNR. Codec test models average the frames' PSNRs. MPEG's lenslet scripts average
each view's squared error over the frames, take one PSNR for each view, and then average the views. The
second gives the worst frames more weight, so it comes out lower.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from lfcodec.errors import ConfigError

POOLINGS = {
    "psnr": "the mean of the frames' PSNRs",
    "mse": "the PSNR of the squared error averaged over the frames, for each view on its own",
}
_LUMA_WEIGHT = 6  # against 1 for each chroma plane

Scores = dict[str, float]


@dataclass(frozen=True)
class PlaneError:
    """The mean squared error of so many samples, as a share of the squared peak."""

    mean: float
    samples: int
    peak: int

    @property
    def psnr(self) -> float:
        return 10 * math.log10(1 / self.mean) if self.mean else math.inf

    @property
    def finite_psnr(self) -> float:
        """Without any error, the PSNR that one sample off by one would give."""
        return self.psnr if self.mean else 10 * math.log10(self.peak**2 * self.samples)


@dataclass(frozen=True)
class PictureScores:
    """One frame of one view: an error for each plane if PSNR is wanted, and the other scores by name."""

    errors: Sequence[PlaneError]
    others: Scores


def check_pooling(pooling: str) -> None:
    if pooling not in POOLINGS:
        raise ConfigError(f"pooling must be one of {', '.join(POOLINGS)}, not {pooling!r}")


def describe_pooling(pooling: str) -> str:
    return f"PSNR pooling: {pooling}, {POOLINGS[pooling]}."


def pool(views: Sequence[Sequence[PictureScores]], pooling: str) -> Scores:
    """The scores of pictures given as [view][frame]. A lenslet video counts as a single view."""
    pictures = [picture for view in views for picture in view]
    rows = map(_pooled_over_frames, views) if pooling == "mse" else (picture.errors for picture in pictures)
    scores = {}
    if planes := list(zip(*rows, strict=True)):
        scores = {f"psnr_{name}": _mean_psnr(errors) for name, errors in zip("yuv", planes, strict=False)}
        weighted = [planes[0]] * _LUMA_WEIGHT + planes[1:]
        scores["psnr_yuv"] = _mean_psnr([error for errors in weighted for error in errors])
    return scores | {name: fmean(p.others[name] for p in pictures) for name in pictures[0].others}


def _pooled_over_frames(frames: Sequence[PictureScores]) -> list[PlaneError]:
    """Each frame weighs the same, although a focused camera's views change size with the scene's depth."""
    return [
        PlaneError(fmean(e.mean for e in errors), sum(e.samples for e in errors), errors[0].peak)
        for errors in zip(*(frame.errors for frame in frames), strict=True)
    ]


def _mean_psnr(errors: Sequence[PlaneError]) -> float:
    """Infinite only if all are exact: otherwise one exact picture would hide the others."""
    return fmean(error.finite_psnr for error in errors) if any(e.mean for e in errors) else math.inf
