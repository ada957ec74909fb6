"""A scene that can be recognised at a glance: a landscape, a word, and plain shapes in front of them.

Everything is placed on a stage of 4 by 3 units with (0, 0) in its middle, and y downwards.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from lfcodec.lightfield.simulator.scenery import blurred, fractal_noise

STAGE = (4, 3)
WORD = "LENS"
OVERSAMPLING = 4  # Pillow draws shapes without smoothing their edges
HORIZON = 0.45
BLUR = 0.5  # texels
GRAIN = 0.025  # enough for a search to find its way on a flat shape
SKY, SUN, INK = (150, 200, 245), (255, 225, 90), (25, 30, 70)
FLOOR = (225, 220, 205), (120, 125, 130)
PAINTS = ((220, 50, 45), (35, 160, 80), (245, 150, 30), (45, 95, 215), (165, 70, 190))

Colour = tuple[int, ...]


class _Canvas:
    """A transparent square of `side` texels, on which a unit of the stage is `unit` texels long."""

    def __init__(self, side: int, unit: float) -> None:
        self._image = Image.new("RGBA", (side * OVERSAMPLING,) * 2)
        self._draw, self._unit = ImageDraw.Draw(self._image), unit * OVERSAMPLING
        self.reach = side / unit / 2  # from the middle to an edge, in units

    def _at(self, x: float, y: float) -> tuple[float, float]:
        return (x + self.reach) * self._unit, (y + self.reach) * self._unit

    def box(self, left: float, top: float, right: float, bottom: float, colour: Colour) -> None:
        self._draw.rectangle((self._at(left, top), self._at(right, bottom)), colour)

    def square(self, x: float, y: float, radius: float, colour: Colour) -> None:
        self.box(x - 0.85 * radius, y - 0.85 * radius, x + 0.85 * radius, y + 0.85 * radius, colour)

    def disc(self, x: float, y: float, radius: float, colour: Colour) -> None:
        self._draw.circle(self._at(x, y), radius * self._unit, colour)

    def triangle(self, x: float, y: float, radius: float, colour: Colour) -> None:
        corners = (x, y - radius), (x + 1.1 * radius, y + radius), (x - 1.1 * radius, y + radius)
        self._draw.polygon([self._at(*corner) for corner in corners], colour)

    def word(self, x: float, y: float, size: float, colour: Colour) -> None:
        font = ImageFont.load_default(max(size * self._unit, 1))
        boldness = round(size * self._unit / 40)
        self._draw.text(self._at(x, y), WORD, colour, font, anchor="mm", stroke_width=boldness)

    def landscape(self) -> None:
        """Sky, sun and a tiled floor. A whole number of tiles fits across, since textures wrap around."""
        reach = self.reach
        self.box(-reach, -reach, reach, reach, SKY)
        self.disc(1.45, -1.1, 0.3, SUN)
        columns = 2 * max(1, round(reach / 0.7))
        width, height = 2 * reach / columns, 0.35
        for row, top in enumerate(np.arange(HORIZON, reach, height).tolist()):
            for column in range(columns):
                left = column * width - reach
                self.box(left, top, left + width, top + height, FLOOR[(row + column) % 2])

    def texture(self, random: np.random.Generator) -> np.ndarray:
        """(R, G, B, opacity) texels, with the middle of the stage at texel (0, 0)."""
        # Colours are filtered while multiplied by their opacity, or shapes would get dark outlines.
        texels = np.asarray(self._image.convert("RGBa").reduce(OVERSAMPLING)) / 255
        side = len(texels)
        texels = blurred(np.roll(texels, (side // 2, side // 2), axis=(0, 1)), BLUR)
        grain = 1 + GRAIN * fractal_noise(random, side, 0.9)
        texels[..., :3] *= (grain / np.maximum(texels[..., 3], 1e-3))[..., None]
        return texels.clip(0, 1).astype(np.float32)


def make_shapes(random: np.random.Generator, side: int, unit: float, count: int) -> list[np.ndarray]:
    """The textures of `count` layers, from back to front. `unit` is a unit of the stage in texels."""
    things = _things(random, count)
    textures = []
    for indices in np.array_split(np.arange(len(things)), count):
        canvas = _Canvas(side, unit)
        for index in indices:
            things[index](canvas)
        textures.append(canvas.texture(random))
    return textures


def _things(random: np.random.Generator, count: int) -> list[Callable[[_Canvas], None]]:
    """What stands on the stage, from back to front: at least one thing for each of `count` layers."""
    paints = [PAINTS[index] for index in random.permutation(len(PAINTS))]
    things: list[Callable[[_Canvas], None]] = [
        _Canvas.landscape,
        partial(_Canvas.triangle, x=-1.15, y=0.35, radius=0.55, colour=paints[0]),
        partial(_Canvas.word, x=-0.2, y=-0.6, size=1.15, colour=INK),
        partial(_Canvas.square, x=1.1, y=0.5, radius=0.55, colour=paints[1]),
        partial(_Canvas.disc, x=0.15, y=0.75, radius=0.55, colour=paints[2]),
    ]
    for index in range(len(things), count):
        shape = (_Canvas.triangle, _Canvas.square, _Canvas.disc)[index % 3]
        x, y = random.uniform((-1.8, 0.2), (1.8, 1.3)).tolist()
        things.append(partial(shape, x=x, y=y, radius=0.2, colour=paints[index % len(paints)]))
    return things
