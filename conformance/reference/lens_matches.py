"""The wide filter's means: each tile averaged with its matches in other lenses (Specification 31.4)."""

from typing import NamedTuple

import numpy as np

from .common import LUMA, Rect, clamp, clip
from .geometry import Layout
from .inter import interpolate, source_of
from .nonlocal_mean import Offset, directions, find_match, mismatch
from .state import SELF, Motion, State


class Means(NamedTuple):
    matched: list[np.ndarray]  # one for each plane
    detail: np.ndarray  # of luma


def lens_means(state: State, noise: int) -> Means:
    planes, layouts = state.pictures[SELF].planes, state.geometry.layouts
    luma = layouts[LUMA]
    flat = state.gains.flatten(luma, planes[LUMA]) if state.gains else planes[LUMA]
    means = Means([plane.copy() for plane in planes], planes[LUMA].copy())
    for y in range(0, luma.height, 8):
        for x in range(0, luma.width, 8):
            _average_tile(state, flat, Rect(x, y, 8, 8), noise, means)
    return means


def _average_tile(state: State, flat: np.ndarray, tile: Rect, noise: int, means: Means) -> None:
    luma, *chromas = state.geometry.layouts
    gain = state.gains.over(luma, tile) if state.gains else 32
    motions = [_refined_match(luma, flat, tile, direction) for direction in directions(luma)]
    own = luma.read(flat, tile)
    differences = [((interpolate(luma, flat, tile, motion) - own) * gain) >> 5 for motion in motions]
    details = [difference - (difference.sum() >> 6) for difference in differences]
    weights = [_weights(difference, noise) for difference in differences]
    _add_mean(means.matched[LUMA], tile, weights, differences)
    _add_mean(means.detail, tile, [_weights(detail, noise) for detail in details], details)
    for layout in chromas:
        plane, area = (
            state.pictures[SELF].planes[layout.index],
            layout.area(Rect(tile.x // 4, tile.y // 4, 2, 2)),
        )
        changes = [layout.read(plane, _nearest(layout, area, m)) - layout.read(plane, area) for m in motions]
        _add_mean(means.matched[layout.index], area, [weight.sum() >> 6 for weight in weights], changes)


def _refined_match(luma: Layout, flat: np.ndarray, tile: Rect, direction: Offset) -> Motion:
    x, y = find_match(luma, flat, tile, direction)
    part_x = _fraction(*(mismatch(luma, flat, tile, (x + n, y)) for n in (-1, 0, 1)))
    part_y = _fraction(*(mismatch(luma, flat, tile, (x, y + n)) for n in (-1, 0, 1)))
    return Motion(4 * x + part_x, 4 * y + part_y, SELF, 0)


def _fraction(before: int, at: int, after: int) -> int:
    rise = max(before, after) - at
    return clamp((4 * (before - after) + rise) // (2 * rise), -2, 2) if rise > 0 else 0


def _nearest(layout: Layout, area: Rect, motion: Motion) -> Rect:
    rounding = motion._replace(x=motion.x + (2 << layout.shift_x), y=motion.y + (2 << layout.shift_y))
    return source_of(layout, area, rounding)


def _weights(differences: np.ndarray, noise: int) -> np.ndarray:
    sizes, farthest = np.pad(abs(differences), 1, mode="edge"), 54 * noise
    nearby = sum(sizes[y : y + 8, x : x + 8] for y in range(3) for x in range(3))
    distance = np.minimum(nearby + ((9 * abs(differences).sum()) >> 6), farthest)
    return (256 - ((distance * (2**24 // farthest)) >> 16)) ** 2 >> 8


def _add_mean(mean: np.ndarray, area: Rect, weights: list, differences: list[np.ndarray]) -> None:
    total = sum(weight * difference for weight, difference in zip(weights, differences, strict=True))
    inside = mean[area.slices]  # smaller than the tile at the border
    rows, columns = inside.shape
    inside[:] = clip(inside + (total // (128 + sum(weights)))[:rows, :columns])
