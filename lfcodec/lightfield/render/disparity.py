"""Each lens's disparity, found by matching its micro-image with its neighbours'.

In a focused camera every lens sees a small picture of the scene, and the next lens sees it moved by
the disparity. Here disparity is a fraction of the pitch, which makes it the lens's magnification too:
positive for upright micro-images, negative for inverted ones.
"""

from dataclasses import dataclass

import numpy as np

from lfcodec.layouts.lenses import UNIT, Lenses

STEPS = 32  # candidates, and samples along a strip, per pitch
SHIFTS = np.arange(2, 19)  # below 2, dust and shading match better than the scene does
RADIUS = 0.42  # pitches; the rim beyond is not matched
ACROSS = np.linspace(-0.3, 0.3, 9)
ALONG = np.arange(-13, 14) / STEPS
PULL = 0.02  # likeness given up for each step away from the surrounding disparity
NOISE = (1.5 / 256) ** 2  # a variance that counts as no texture


@dataclass(frozen=True, eq=False)
class Disparities:
    """`values` has one entry for each lens. `agreement` (up to 1) is how well textured lenses match."""

    values: np.ndarray
    agreement: float

    @property
    def typical(self) -> float:
        return float(np.median(self.values))


def estimate_disparities(light: np.ndarray, lenses: Lenses, sign: int = 0) -> Disparities:
    """`light` is brightness with the shading divided out. `sign` is that of the result, or 0 to find it."""
    strips = _strips(light, lenses)
    whole = _inside(lenses, light.shape, margin=0.25)  # far enough to be matched
    scores = {s: _scores(strips, lenses, whole, s) for s in ((sign,) if sign else (1, -1))}
    sign = max(scores, key=lambda s: _spread(scores[s], lenses, 2).max(axis=0).mean())
    score = scores[sign]
    # Lenses without texture follow their surroundings, and failing that the whole picture.
    near = _spread(score, lenses, 1)
    pooled = near + 0.5 * _spread(near, lenses, 8) + 0.1 * score.mean(axis=1, keepdims=True)
    # A straight edge matches at many shifts; a pull towards the surroundings settles it.
    around = _spread(_peaks(pooled)[None], lenses, 12)
    shifts = _peaks(pooled - PULL * abs(SHIFTS[:, None] - around))
    shifts = np.median(np.vstack([shifts, shifts[lenses.neighbours]]), axis=0)
    near_picture = _inside(lenses, light.shape, margin=-1)  # a tilted array has corners far outside
    return Disparities(sign * shifts / STEPS, _agreement(near[:, near_picture], strips[0][..., near_picture]))


def _strips(light: np.ndarray, lenses: Lenses) -> list[np.ndarray]:
    """For each direction, every micro-image turned so that disparity is a shift: [along, across, lens]."""
    from scipy.ndimage import map_coordinates, uniform_filter

    pitch_x, pitch_y = lenses.pitch
    light = uniform_filter(light, (int(min(lenses.pitch) / UNIT / STEPS) * 2) | 1)
    along, across = ALONG[:, None, None], ACROSS[None, :, None]
    strips = []
    for step_x, step_y in lenses.steps[: len(lenses.steps) // 2]:
        x = lenses.centres[0] + along * step_x - across * step_y * pitch_x / pitch_y
        y = lenses.centres[1] + along * step_y + across * step_x * pitch_y / pitch_x
        strips.append(map_coordinates(light, [y / UNIT, x / UNIT], order=1, mode="nearest"))
    return strips


def _inside(lenses: Lenses, shape: tuple[int, ...], margin: float) -> np.ndarray:
    """Which lenses are centred more than `margin` pitches inside the picture."""
    height, width = shape
    (x, y), (edge_x, edge_y) = lenses.centres, (int(margin * pitch) for pitch in lenses.pitch)
    return (edge_x < x) & (x < width * UNIT - edge_x) & (edge_y < y) & (y < height * UNIT - edge_y)


def _scores(strips: list[np.ndarray], lenses: Lenses, whole: np.ndarray, sign: int) -> np.ndarray:
    """[shift, lens]: the mean likeness to the adjacent lenses."""
    inside = np.hypot(ALONG[:, None], ACROSS) < RADIUS
    total = np.zeros((len(SHIFTS), len(lenses)), np.float32)
    own = np.arange(len(lenses))
    for direction, strip in enumerate(strips):
        ahead, behind = lenses.neighbours[direction], lenses.neighbours[direction + len(strips)]
        here, there = strip[::sign], strip[::sign].take(ahead, axis=2)
        usable = (ahead != own) & whole & whole[ahead]
        for index, shift in enumerate(SHIFTS):
            shared = inside[shift:] & inside[:-shift]
            likeness = _likeness(here[shift:][shared], there[:-shift][shared]) * usable
            total[index] += likeness + likeness[behind] * (behind != own)
    return total / len(lenses.steps)


def _likeness(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """1 for equal textured patches, 0 for flat or unrelated ones. A difference in level counts a little."""
    mean_a, mean_b = a.mean(axis=0), b.mean(axis=0)
    a, b = a - mean_a, b - mean_b
    ab, aa, bb = (np.einsum("sl,sl->l", p, q) / len(a) for p, q in ((a, b), (a, a), (b, b)))
    return 2 * ab / (aa + bb + 0.5 * (mean_a - mean_b) ** 2 + 2 * NOISE)


def _spread(score: np.ndarray, lenses: Lenses, rounds: int) -> np.ndarray:
    for _ in range(rounds):
        score = (2 * score + sum(score[:, near] for near in lenses.neighbours)) / (2 + len(lenses.steps))
    return score


def _peaks(score: np.ndarray) -> np.ndarray:
    """Each lens's best shift, refined by a parabola."""
    best = score.argmax(axis=0).clip(1, len(SHIFTS) - 2)
    before, at, after = (np.take_along_axis(score, best[None] + step, axis=0)[0] for step in (-1, 0, 1))
    return SHIFTS[best] + ((after - before) / np.maximum(2 * (2 * at - before - after), 1e-9)).clip(-1, 1)


def _agreement(score: np.ndarray, strip: np.ndarray) -> float:
    """How far the best shift stands above the worst, in the more textured half of the lenses."""
    texture = strip[np.hypot(ALONG[:, None], ACROSS) < RADIUS].var(axis=0)
    textured = score[:, texture >= np.median(texture)]
    return float(np.median(textured.max(axis=0) - textured.min(axis=0).clip(0)))
