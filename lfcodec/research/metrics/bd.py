"""Bjontegaard deltas: the mean distance between two rate-distortion curves.

Curves are interpolated piecewise (PCHIP) over log rate. A single cubic, as in the original proposal,
can swing between the points. A pair of curves that cannot give a sound figure is refused.
"""

import csv
import math
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np

from lfcodec.errors import InputError
from lfcodec.text_files import decode_text

MIN_POINTS = 4
MIN_OVERLAP = 0.25  # of the narrower curve's range

Curve = Iterable[tuple[float, float]]  # (rate, quality), in any order and any unit of rate


def bd_rate(anchor: Curve, test: Curve, min_overlap: float = MIN_OVERLAP) -> float:
    """Per cent more rate that `test` needs for the anchor's quality. Negative is better."""
    first, second = _checked("anchor", anchor), _checked("test", test)
    return 100 * math.expm1(_mean_gap(first[::-1], second[::-1], "quality", min_overlap))


def bd_psnr(anchor: Curve, test: Curve, min_overlap: float = MIN_OVERLAP) -> float:
    """The quality that `test` gains at the anchor's rate, in the unit of quality. Positive is better."""
    return _mean_gap(_checked("anchor", anchor), _checked("test", test), "rate", min_overlap)


def compare_curves(anchor: Curve, test: Curve) -> tuple[float | None, float | None, str]:
    """BD-rate and BD-PSNR. One that cannot be had is None, and the text says why.

    A large gain can leave no rate in common, so the first may exist without the second.
    """
    curves = list(anchor), list(test)
    figures: list[float | None] = []
    reasons = []
    for delta in (bd_rate, bd_psnr):
        try:
            figures.append(delta(*curves))
        except InputError as error:
            figures.append(None)
            reasons.append(str(error))
    return figures[0], figures[1], reasons[0] if reasons else ""


def read_curve(path: str | PathLike[str]) -> list[tuple[float, float]]:
    """Read a text file with `rate,quality` on each line. The first line may be a heading."""
    rows = csv.reader(decode_text(Path(path).read_bytes()).split("\n"))
    try:
        lines = [(number, row) for number, row in enumerate(rows, 1) if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}") from None
    curve = []
    for number, row in lines:
        try:
            rate, quality = map(float, row)
            curve.append((rate, quality))
        except ValueError:
            if number != lines[0][0] or not row[0].strip()[:1].isalpha():
                raise InputError(f"{path}, line {number}: expected two numbers, as rate,quality") from None
    return curve


def _checked(name: str, curve: Curve) -> np.ndarray:
    """Two rising rows: log rate and quality."""
    points = sorted(curve)
    if len(points) < MIN_POINTS:
        raise InputError(f"too few points: the {name} curve has {len(points)}, and {MIN_POINTS} are needed")
    if not all(0 < rate < math.inf and math.isfinite(quality) for rate, quality in points):
        raise InputError(f"the {name} curve needs rates above 0 and finite qualities (is a point lossless?)")
    for (rate, quality), (next_rate, next_quality) in zip(points, points[1:], strict=False):
        if next_rate == rate or next_quality <= quality:
            raise InputError(
                f"the {name} curve is not monotonic: quality goes from {quality:g} to {next_quality:g}"
                f" as the rate goes from {rate:g} to {next_rate:g}"
            )
    return np.array([(math.log(rate), quality) for rate, quality in points]).T


def _mean_gap(anchor: np.ndarray, test: np.ndarray, axis: str, min_overlap: float) -> float:
    """The mean of test minus anchor where both exist. Each is a row of x and a row of y."""
    from scipy.interpolate import PchipInterpolator

    low, high = max(anchor[0, 0], test[0, 0]), min(anchor[0, -1], test[0, -1])
    overlap = (high - low) / min(np.ptp(anchor[0]), np.ptp(test[0]))
    if overlap <= 0 or overlap < min_overlap:
        raise InputError(
            f"too little overlap: the curves share {max(overlap, 0):.0%} of the narrower one's {axis} range,"
            f" and {min_overlap:.0%} is needed; add QPs"
        )
    first, second = (PchipInterpolator(*curve).integrate(low, high) for curve in (anchor, test))
    return float((second - first) / (high - low))
