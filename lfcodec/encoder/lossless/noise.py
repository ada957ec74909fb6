"""Estimates a sensor's noise from one picture.

A fourth difference along both axes removes nearly all of the scene and leaves the noise. Its median size, in
groups of places of similar brightness, gives a variance for each group, and a line is fitted through these.
The line is followed down to no noise at all, so the estimate errs low for samples darker than any seen.

Sums are of integers, and the fit is in plain Python, so every machine finds the same noise.
"""

from math import fsum, sqrt
from typing import NamedTuple

import numpy as np

from lfcodec.encoder.lossless.training import scattered_places
from lfcodec.frame import Frame

_DIFFERENCE = np.array([1, -4, 6, -4, 1])
_FILTER = np.outer(_DIFFERENCE, _DIFFERENCE)
_SIDE = len(_DIFFERENCE)
_ENERGY = int((_FILTER**2).sum())  # the filter multiplies the variance of white noise by this
_BRIGHTNESS_NOISE = int((_FILTER**4).sum()) / _ENERGY**2  # a brightness has this part of the variance
_MEDIAN_SIZE = 0.6745  # of a normal variable, in standard deviations
_PLACES = 1 << 18  # in each plane, at most
_FEWEST_PLACES = 64
_GROUP_SIZE, _MOST_GROUPS, _FEWEST_GROUPS = 512, 16, 3
_SCATTER = 4.5  # over the root of a group's size: the relative error of its variance, on pure noise
_MISFIT = 1.5  # in such errors: how far the groups may lie from their line
_DIGITS = 4


class Noise(NamedTuple):
    """A sample `x` has the variance `gain * max(x - black, 0) + read ** 2`."""

    gain: float = 0.0
    read: float = 0.0
    black: float = 0.0


class _Group(NamedTuple):
    brightness: float
    variance: float
    size: int


def estimate_noise(frame: Frame) -> Noise:
    """One picture cannot tell read noise from a lower black level, so one of the two is always 0."""
    groups = _measure(frame)
    if not groups:
        return Noise()
    gain, at_zero = _fit_line(groups)
    # Detail that passes the filter grows faster with the light than noise does, and bends the line upwards.
    while len(groups) > _FEWEST_GROUPS and _misfit(groups, gain, at_zero) > _MISFIT:
        groups.pop()
        gain, at_zero = _fit_line(groups)
    read, black = (sqrt(at_zero), 0.0) if at_zero >= 0 else (0.0, -at_zero / gain)
    return Noise(*(float(f"{value:.{_DIGITS}g}") for value in (gain, read, black)))


def _measure(frame: Frame) -> list[_Group]:
    """From the darkest group to the brightest."""
    planes = list(frame.planes if frame.format.matrix == "rgb" else frame.planes[:1])
    if frame.format.mosaic:
        planes = [planes[0][y::2, x::2] for y, x in np.ndindex(2, 2)]
    brightness, sizes = np.hstack([_filtered(plane) for plane in planes])
    if len(sizes) < _FEWEST_PLACES:
        return []
    count = min(max(len(sizes) // _GROUP_SIZE, 1), _MOST_GROUPS)
    groups = []
    for places in np.array_split(np.argsort(brightness, kind="stable"), count):
        middle, sigma = float(np.median(brightness[places])), float(np.median(sizes[places])) / _MEDIAN_SIZE
        groups.append(_Group(middle / _ENERGY, sigma * sigma / _ENERGY, len(places)))
    return [group for group in groups if group.variance > 0]


def _filtered(plane: np.ndarray) -> np.ndarray:
    """Two rows: the brightness times _ENERGY at some places, and the size of the filter's output there."""
    height, width = (max(side - _SIDE + 1, 0) for side in plane.shape)
    ys, xs = scattered_places(0, height, 0, width, _PLACES)
    brightness, detail = np.zeros((2, len(ys)), np.int64)
    is_clipped, highest = np.zeros(len(ys), bool), plane.max(initial=0)
    for (y, x), weight in np.ndenumerate(_FILTER):
        samples = plane[ys + y, xs + x]
        brightness += weight * weight * samples  # each sample counts as much as its noise does
        detail += weight * samples
        is_clipped |= (samples == highest) | (samples == 0)
    return np.array([brightness, abs(detail)])[:, ~is_clipped]


def _fit_line(groups: list[_Group]) -> tuple[float, float]:
    """Its slope, which is not negative, and its value at 0. It has the least relative errors."""
    weights = [1 / (group.variance * group.variance) for group in groups]

    def mean(values: list[float]) -> float:
        return fsum(weight * value for weight, value in zip(weights, values, strict=True)) / fsum(weights)

    middle, level = mean([x for x, _, _ in groups]), mean([y for _, y, _ in groups])
    width = mean([(x - middle) * (x - middle) for x, _, _ in groups])
    if width <= 2 * _BRIGHTNESS_NOISE * level:  # noise alone puts the groups nearly this far apart
        return 0.0, level
    slope = max(mean([(x - middle) * y for x, y, _ in groups]) / width, 0.0)
    return slope, level - slope * middle


def _misfit(groups: list[_Group], slope: float, at_zero: float) -> float:
    errors = [((slope * x + at_zero) / y - 1) * sqrt(size) / _SCATTER for x, y, size in groups]
    return sqrt(fsum(error * error for error in errors) / len(errors))
