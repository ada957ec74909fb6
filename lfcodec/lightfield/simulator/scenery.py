"""What the simulated camera looks at: flat, textured layers that move and hide each other.

A texture is a "dead leaves" picture, a heap of opaque shapes of every size, under a 1/f grain.
That gives it the sharp edges and the spectrum of a photograph. Textures wrap around, so a layer
has no end and a clip can be of any length.
"""

import math
from dataclasses import dataclass

import numpy as np

TEXELS_PER_LEAF = 110
SMALLEST_LEAF, LARGEST_LEAF = 1.5, 28.0  # radii in texels


@dataclass(frozen=True)
class Layer:
    """A wrapping square of (R, G, B, opacity) texels in 0..1, at one depth."""

    texture: np.ndarray
    spread: float  # how far the scene point moves for each pixel of distance from a lens's centre
    velocity: tuple[float, float]  # texels per frame
    turn: float  # radians per frame
    zoom: float  # relative change of scale per frame

    def look(self, x: np.ndarray, y: np.ndarray, time: float) -> np.ndarray:
        """The colour and opacity at (x, y), in texels from the middle of the picture."""
        scale = math.exp(0.3 * math.sin(self.zoom * time / 0.3))  # a long clip zooms in and out
        cos, sin = scale * math.cos(self.turn * time), scale * math.sin(self.turn * time)
        shift_x, shift_y = (speed * time % len(self.texture) for speed in self.velocity)
        return _bilinear(self.texture, cos * x - sin * y + shift_x, sin * x + cos * y + shift_y)


def _bilinear(texture: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    side = len(texture)  # a power of two
    texels = texture.reshape(side * side, -1)
    left, top = np.floor(x), np.floor(y)
    across, down = (x - left)[:, None], (y - top)[:, None]
    columns = [(left.astype(np.int32) + step) & (side - 1) for step in (0, 1)]
    rows = [((top.astype(np.int32) + step) & (side - 1)) * side for step in (0, 1)]
    upper, lower = (
        _blend(texels.take(row + columns[0], axis=0), texels.take(row + columns[1], axis=0), across)
        for row in rows
    )
    return _blend(upper, lower, down)


def _blend(first: np.ndarray, second: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """first + (second - first) * weight, in the memory of `second`."""
    second -= first
    second *= weight
    second += first
    return second


def make_texture(random: np.random.Generator, side: int, coverage: float) -> np.ndarray:
    """A texture that is opaque on the share `coverage` of its area. `side` is a power of two."""
    colour = _dead_leaves(random, side)
    busy = np.exp(0.7 * fractal_noise(random, side, 2.0))  # some parts are smooth, some rough
    grain = random.uniform(0.05, 0.17) * busy * fractal_noise(random, side, 0.9)
    light = 0.25 * fractal_noise(random, side, 1.8)
    tint = np.dstack([0.05 * fractal_noise(random, side, 1.4) for _ in range(3)])
    colour = np.tanh(colour * np.exp((grain + light)[..., None] + tint))  # highlights roll off
    outline = fractal_noise(random, side, 2.2)
    opacity = outline <= np.quantile(outline, coverage)
    return blurred(np.dstack([colour, opacity]), random.uniform(0.6, 0.95)).astype(np.float32)


def _dead_leaves(random: np.random.Generator, side: int) -> np.ndarray:
    hues = np.exp(random.normal(0, 0.2, 3) + random.normal(0, 0.22, (4, 3)))
    palette = hues * random.uniform(0.2, 0.6)
    contrast = random.uniform(0.35, 0.8)
    picture = np.tile(palette[0], (side, side, 1))
    count = side * side // TEXELS_PER_LEAF
    radii = 1 / random.uniform(1 / LARGEST_LEAF, 1 / SMALLEST_LEAF, count)
    for radius in sorted(radii, key=lambda r: -r * random.uniform(0.3, 1)):  # small ones mostly on top
        colour = palette[random.integers(len(palette))] * math.exp(random.normal(0, contrast))
        cover = _leaf(random, radius)[..., None]
        rows, columns = ((start + np.arange(len(cover))) % side for start in random.integers(side, size=2))
        place = rows[:, None], columns
        picture[place] += cover * (colour - picture[place])
    return picture


def _leaf(random: np.random.Generator, radius: float) -> np.ndarray:
    """How much of each texel an ellipse or a bar covers. Bars are often upright, as built things are."""
    reach = math.ceil(radius * 1.5)
    x = np.arange(-reach, reach + 1.0)
    y = x[:, None]
    is_bar = random.random() < 0.4
    angle = random.uniform(0, math.pi)
    if is_bar and random.random() < 0.6:
        angle = random.integers(2) * math.pi / 2
    along, across = x * math.cos(angle) + y * math.sin(angle), y * math.cos(angle) - x * math.sin(angle)
    slimness = random.uniform(0.15, 1)
    if is_bar:
        inside = np.minimum(radius - abs(along), radius * slimness - abs(across))
    else:
        inside = (radius - np.hypot(along, across / slimness)) * math.sqrt(slimness)
    return np.clip(inside + 0.5, 0, 1)


def _frequencies(side: int) -> np.ndarray:
    return np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))


def fractal_noise(random: np.random.Generator, side: int, slope: float) -> np.ndarray:
    """Noise of unit variance whose amplitude falls as 1 / f**slope, for waves under 64 texels."""
    spectrum = np.fft.rfft2(random.standard_normal((side, side)))
    noise = np.fft.irfft2(spectrum / np.hypot(_frequencies(side), 1 / 64) ** slope)
    return (noise - noise.mean()) / noise.std()


def blurred(texture: np.ndarray, sigma: float) -> np.ndarray:
    """The main lens's blur, which also keeps the sensor from aliasing much."""
    response = np.exp(-2 * (math.pi * sigma * _frequencies(len(texture))) ** 2)
    spectrum = np.fft.rfft2(texture, axes=(0, 1)) * response[..., None]
    return np.ascontiguousarray(np.clip(np.fft.irfft2(spectrum, axes=(0, 1)), 0, 1))
