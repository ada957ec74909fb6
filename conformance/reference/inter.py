"""Inter prediction, from other pictures and from this one (Specification 12).

Ray-space motion is ordinary interpolation whose step is a lens instead of a sample.
"""

import numpy as np

from .common import GREY, Rect, clamp, clip, round_shift
from .geometry import Layout, Step
from .state import SELF, Block, Motion, Prediction, State

FILTERS = [
    [0, 0, 0, 64, 0, 0, 0, 0],
    [0, 1, -3, 63, 4, -2, 1, 0],
    [-1, 2, -5, 62, 8, -3, 1, 0],
    [-1, 3, -8, 60, 13, -4, 1, 0],
    [-1, 4, -10, 58, 17, -5, 1, 0],
    [-1, 4, -11, 52, 26, -8, 3, -1],
    [-1, 3, -9, 47, 31, -10, 4, -1],
    [-1, 4, -11, 45, 34, -10, 4, -1],
    [-1, 4, -11, 40, 40, -11, 4, -1],
]
FILTERS += [FILTERS[16 - phase][::-1] for phase in range(9, 16)]


def _axes(layout: Layout, motion: Motion) -> tuple[tuple[int, Step], tuple[int, Step]]:
    """Across and down: the vector in 1/16 step, and the step (Specification 12.1)."""
    across, down = layout.across, layout.down
    if motion.ray:
        return (motion.x >> across.doubled, across), (motion.y >> down.doubled, down)
    x, y = (4 * motion.x) >> layout.shift_x, (4 * motion.y) >> layout.shift_y
    return (x, Step(256, 0, 0)), (y, Step(0, 256, 0))


def _walk(count: int, step: Step) -> np.ndarray:
    return np.array([round_shift(count * step.x, 8), round_shift(count * step.y, 8)])


def source_of(layout: Layout, area: Rect, motion: Motion) -> Rect:
    """Specification 12.1."""
    dx, dy = sum(_walk(vector >> 4, step) for vector, step in _axes(layout, motion)).tolist()
    overhang = max(64, 4 * layout.unit_w, 4 * layout.unit_h) >> min(layout.shift_x, layout.shift_y)
    x = clamp(area.x + dx, -overhang, layout.width + overhang - area.w)
    y = clamp(area.y + dy, -overhang, layout.height + overhang - area.h)
    return Rect(x, y, area.w, area.h)


def _taps(vector: int, step: Step) -> list[tuple[int, np.ndarray]]:
    """The weight and the offset (x, y) of each tap along one axis."""
    whole, phase = divmod(vector, 16)
    taps = enumerate(FILTERS[phase], -3)
    return [(weight, _walk(whole + n, step) - _walk(whole, step)) for n, weight in taps if weight]


def interpolate(layout: Layout, plane: np.ndarray, area: Rect, motion: Motion) -> np.ndarray:
    """Specification 12.2."""
    source, total = source_of(layout, area, motion), 0
    taps_across, taps_down = (_taps(vector, step) for vector, step in _axes(layout, motion))
    for weight_x, across in taps_across:
        for weight_y, down in taps_down:
            total += weight_x * weight_y * layout.read(plane, source, *(across + down))
    return round_shift(total, 12)


def is_usable(state: State, layout: Layout, area: Rect, motion: Motion) -> bool:
    """Whether a vector into this picture reads only what is decoded (Specification 12.3)."""
    (x, _), (y, _) = _axes(layout, motion)
    left = area.x + (x >> 4) - (3 if x & 15 else 0)
    top = area.y + (y >> 4) - (3 if y & 15 else 0)
    right, bottom = left + area.w + (7 if x & 15 else 0), top + area.h + (7 if y & 15 else 0)
    if state.tools.lens_tree or left < 0 or top < 0:
        return False
    unit_x, unit_y = ((right << layout.shift_x) - 1) >> 2, ((bottom << layout.shift_y) - 1) >> 2
    return state.reachable_block(unit_x, unit_y) is not None


def fetch(state: State, layout: Layout, area: Rect, motion: Motion, is_flat: bool) -> np.ndarray:
    if motion.ref == SELF and layout.index > 0 and not is_usable(state, layout, area, motion):
        motion = motion._replace(x=motion.x & (-4 << layout.shift_x), y=motion.y & (-4 << layout.shift_y))
    if motion.ref == SELF and not is_usable(state, layout, area, motion):
        return np.full((area.h, area.w), GREY, np.int64)
    plane = state.pictures[motion.ref].planes[layout.index]
    return interpolate(layout, state.gains.flatten(layout, plane) if is_flat else plane, area, motion)


def predict_inter(state: State, layout: Layout, area: Rect, prediction: Prediction) -> np.ndarray:
    motions, is_shaded = prediction
    parts = [fetch(state, layout, area, motion, is_flat=is_shaded) for motion in motions]
    if not is_shaded:
        return clip(round_shift(_weighted_sum(_even_weights(state, motions), parts), 12))
    if len(motions) == 1:
        return state.gains.reshade(layout, area, parts[0])
    weights = [_brightness_weights(state, layout, area, motion) for motion in motions]
    flat = (_weighted_sum(weights, [clip(part) for part in parts]) + sum(weights) // 2) // sum(weights)
    return state.gains.reshade(layout, area, flat)


def _weighted_sum(weights: list, parts: list[np.ndarray]) -> np.ndarray:
    return sum(weight * part for weight, part in zip(weights, parts, strict=True))


def _even_weights(state: State, motions: tuple[Motion, ...]) -> list[int]:
    """Specification 12.4."""
    if [motion.ref for motion in motions] == [SELF, SELF]:
        first = 2048 >> state.tools.self_weight
        return [first, 4096 - first]
    others = [4096 // len(motions)] * (len(motions) - 1)
    return [4096 - sum(others), *others]


def _brightness_weights(state: State, layout: Layout, area: Rect, motion: Motion) -> np.ndarray:
    """Specification 12.5."""
    nearest = motion._replace(x=motion.x + (2 << layout.shift_x), y=motion.y + (2 << layout.shift_y))
    return state.gains.over(layout, source_of(layout, area, nearest)) ** 2 >> 6


def overlap_edges(state: State, layout: Layout, block: Block) -> None:
    """Specification 12.6."""
    x, y, w, h = block.rect
    for other, start, length in _differing_runs(state, block, [(x + n, y - 1) for n in range(w)]):
        strip = Rect(x + start, y, length, min((h + 1) >> 1, 4))
        _blend(state, layout, strip, other, _fading_weights(strip.h, layout.unit_h)[:, None])
    for other, start, length in _differing_runs(state, block, [(x - 1, y + n) for n in range(h)]):
        strip = Rect(x, y + start, min((w + 1) >> 1, 4), length)
        _blend(state, layout, strip, other, _fading_weights(strip.w, layout.unit_w))


def _differing_runs(state: State, block: Block, units: list[tuple[int, int]]) -> list[tuple[Block, int, int]]:
    """Each neighbour along these units that moves differently, with its first unit and its length."""
    owners = [state.block_at(*unit) for unit in units]
    return [
        (other, owners.index(other), owners.count(other))
        for other in dict.fromkeys(owners)
        if other and not other.is_intra and other.prediction != block.prediction
    ]


def _fading_weights(depth: int, unit_size: int) -> np.ndarray:
    return np.repeat([7 * (2 * (depth - n) - 1) ** 2 // depth**2 for n in range(depth)], unit_size)


def _blend(state: State, layout: Layout, strip: Rect, other: Block, weights: np.ndarray) -> None:
    area = layout.area(strip)
    samples = state.pictures[SELF].planes[layout.index][area.slices]
    samples += round_shift((predict_inter(state, layout, area, other.prediction) - samples) * weights, 6)
