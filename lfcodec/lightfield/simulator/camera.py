"""A seeded plenoptic camera, so that tests and examples need no captured video.

One formula serves both kinds of camera. A sample at offset u from the centre c of its lens sees the
scene point c + spread * u, where the spread depends on the depth of the layer that the ray meets.

- Unfocused (Lytro): the scene has about one texel of detail per lens. Where the spread is 0, in
  focus, a lens sees one point from many directions. Elsewhere the views shift against each other.
- Focused (Raytrix): the spread is 2.5 to 5, or as much below 0 when the micro-images are inverted.
  A lens sees a small picture, which overlaps those of its neighbours.

Pictures are drawn a strip at a time, so memory stays close to that of the frame itself.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lfcodec.errors import ConfigError
from lfcodec.frame import CHROMA_SHIFTS, Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.lightfield.simulator.scenery import Layer, make_texture
from lfcodec.lightfield.simulator.shapes import STAGE, make_shapes
from lfcodec.lightfield.tiling import rotated, upright_offsets

__all__ = ["synthesize"]

CAMERAS = ("unfocused", "focused")
SCENES = ("leaves", "shapes")
MAX_LAYERS = 16
STRIP_SAMPLES = 1 << 15
TEXTURE_SIDES = (64, 128, 256, 512)
RED_AND_BLUE_IN_LUMA = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}


def synthesize(
    format: VideoFormat,
    grid: LensGrid,
    frames: int,
    *,
    camera: str = "unfocused",
    seed: int = 0,
    layers: int = 3,
    motion: float = 1.0,
    shading: float | None = None,
    noise: float = 1.0,
    scene: str = "leaves",
) -> Iterator[Frame]:
    """Film a random scene of `layers` layers. The same arguments give the same frames.

    The scene "leaves" has the statistics of a photograph, and suits measurements. "shapes" has plain
    shapes and a word, and suits illustrations.

    `motion` scales all movement; 0 is a still scene. `shading` is the share of light lost at the rim
    of a lens, 0 to 1. By default it is slight for an unfocused camera on a whole-pixel rectangular
    grid, as after rectification, and strong otherwise. `noise` is the sensor's standard deviation at
    mid-grey, in 8-bit steps.
    """
    if camera not in CAMERAS:
        raise ConfigError(f"the camera must be one of {', '.join(CAMERAS)}, not {camera!r}")
    if scene not in SCENES:
        raise ConfigError(f"the scene must be one of {', '.join(SCENES)}, not {scene!r}")
    if shading is None:
        shading = 0.05 if camera == "unfocused" and grid.is_integer_rect else 0.7
    _check_range("number of frames", frames, 0, math.inf)
    _check_range("seed", seed, 0, math.inf)
    _check_range("number of layers", layers, 1, MAX_LAYERS)
    _check_range("motion", motion, 0, 100)
    _check_range("shading", shading, 0, 1)
    _check_range("noise", noise, 0, 255)
    pitch = math.sqrt(grid.pitch_x * grid.pitch_y)
    texel = 0.7 * pitch if camera == "unfocused" else 3.5
    random, longest = np.random.default_rng(seed), max(format.width, format.height)
    if scene == "shapes":
        texel = max(texel, longest / TEXTURE_SIDES[-1])  # so that the stage is seen only once
        unit = min(format.width / STAGE[0], format.height / STAGE[1]) / texel
        stack = _staged(random, _make_scene(random, camera, layers, motion / 3, longest / texel), unit)
    else:
        stack = _make_scene(random, camera, layers, motion, longest / texel)
    rig = _Rig(format, grid, stack, texel, shading, noise)
    return (rig.expose(index, np.random.default_rng([seed, index, 1])) for index in range(frames))


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        allowed = f"at least {low}" if high == math.inf else f"{low} to {high}"
        raise ConfigError(f"the {name} must be {allowed}, not {value:g}")


def _make_scene(
    random: np.random.Generator, camera: str, count: int, motion: float, extent: float
) -> list[Layer]:
    """Layers from back to front, for a picture `extent` texels across."""
    if camera == "unfocused":
        far, near = -random.uniform(2, 10), random.uniform(1, 8)
    else:
        far, near = random.choice([-1, 1]) * np.array([random.uniform(2.5, 3.2), random.uniform(3.8, 5)])
    heading = random.uniform(0, 2 * math.pi)
    pan = random.uniform(0.15, 0.6) * np.array([math.cos(heading), 0.5 * math.sin(heading)])
    turn, zoom = (motion * random.normal(0, 0.15, 2) / max(extent, 64)).tolist()
    side = next((side for side in TEXTURE_SIDES if side >= extent), TEXTURE_SIDES[-1])
    scene = []
    for index in range(count):
        nearness = (index + random.uniform(0.1, 0.9)) / count
        own_motion = random.normal(0, 0.15, 2) * nearness
        speed_x, speed_y = (motion * (pan * (1 + nearness) + own_motion)).tolist()
        texture = make_texture(random, side, coverage=1 / (index + 1.5) if index else 1)
        scene.append(Layer(texture, float(far + (near - far) * nearness), (speed_x, speed_y), turn, zoom))
    return scene


def _staged(random: np.random.Generator, layers: list[Layer], unit: float) -> list[Layer]:
    """Layers with the same depths and movement, which show the shapes instead."""
    textures = make_shapes(random, len(layers[0].texture), unit, len(layers))
    return [replace(layer, texture=texture) for layer, texture in zip(layers, textures, strict=True)]


@dataclass(frozen=True)
class _Rig:
    """A camera in front of its scene."""

    format: VideoFormat
    grid: LensGrid
    scene: list[Layer]
    texel: float  # the size of a texel in pixels
    shading: float
    noise: float

    def expose(self, index: int, random: np.random.Generator) -> Frame:
        format = self.format
        planes = tuple(np.empty(shape, format.dtype) for shape in format.plane_shapes)
        time = index + 0.8 * math.sin(0.7 * index)  # no hand pans at a constant speed
        strip_rows = 2 * max(1, STRIP_SAMPLES // (2 * format.width))
        shifts = (0, *[CHROMA_SHIFTS[format.chroma][1]] * 2)
        for top in range(0, format.height, strip_rows):
            light = self._light(np.arange(top, min(top + strip_rows, format.height)), time)
            strips = _digitise(self._with_noise(light, random), format)
            for plane, strip, shift in zip(planes, strips, shifts, strict=False):
                plane[top >> shift :][: len(strip)] = strip
        return Frame(planes, format)

    def _light(self, rows: np.ndarray, time: float) -> np.ndarray:
        """The R, G and B planes that fall on these rows of the sensor."""
        x, y = np.arange(self.format.width), rows[:, None]
        upright = upright_offsets(self.grid, x, y)
        u, v = rotated(*upright, self.grid.tilt)
        lens_x = (x - self.format.width // 2).astype(np.float32) - u
        lens_y = (y - self.format.height // 2).astype(np.float32) - v
        colour = np.zeros((u.size, 4), np.float32)
        for layer in self.scene:
            scene_x, scene_y = lens_x + layer.spread * u, lens_y + layer.spread * v
            seen = layer.look(scene_x.ravel() / self.texel, scene_y.ravel() / self.texel, time)
            colour += (seen - colour) * seen[:, 3:]
        return np.ascontiguousarray(colour.T[:3]).reshape(3, *u.shape) * self._transmission(*upright)

    def _transmission(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The share of light that a lens passes: flat in the middle, falling steeply at the rim."""
        x2, y2 = (2 * u / self.grid.pitch_x) ** 2, (2 * v / self.grid.pitch_y) ** 2
        radius2 = x2 + y2 - x2 * y2 if self.grid.kind == "rect" else x2 + y2
        return (1 - self.shading) ** (0.25 * radius2 + 0.75 * radius2 * radius2 * radius2)

    def _with_noise(self, light: np.ndarray, random: np.random.Generator) -> np.ndarray:
        if not self.noise:
            return light
        # Shot noise grows with the light. The factor gives luma, a mix of three planes, the stated level.
        deviation = (1.5 * self.noise / 255) * np.sqrt(0.5 + np.maximum(light, 0))
        return light + deviation * random.standard_normal(light.shape, np.float32)


def _digitise(rgb: np.ndarray, format: VideoFormat) -> list[np.ndarray]:
    """Turn light in 0..1 into the rounded sample values of each plane."""
    peak, step = (1 << format.bit_depth) - 1, 1 << (format.bit_depth - 8)
    is_full = format.color_range == "full" or (format.matrix == "rgb" and format.color_range != "limited")
    black, luma_span, chroma_span = (0, peak, peak) if is_full else (16 * step, 219 * step, 224 * step)
    if format.matrix == "rgb":
        planes = list(black + luma_span * rgb)
    else:
        red, blue = RED_AND_BLUE_IN_LUMA.get(format.matrix, RED_AND_BLUE_IN_LUMA["bt709"])
        luma = red * rgb[0] + (1 - red - blue) * rgb[1] + blue * rgb[2]
        planes = [black + luma_span * luma]
        if format.chroma != "400":
            for difference in ((rgb[2] - luma) / (2 - 2 * blue), (rgb[0] - luma) / (2 - 2 * red)):
                planes.append(128 * step + chroma_span * _subsampled(difference, format))
    return [np.clip(np.rint(plane), 0, peak) for plane in planes]


def _subsampled(plane: np.ndarray, format: VideoFormat) -> np.ndarray:
    shift_x, shift_y = CHROMA_SHIFTS[format.chroma]
    if shift_y:
        plane = _halved(plane, cosited=format.siting == "topleft")
    return _halved(plane.T, cosited=format.siting != "center").T if shift_x else plane


def _halved(rows: np.ndarray, cosited: bool) -> np.ndarray:
    if cosited:
        return rows[::2]
    if len(rows) % 2:
        rows = np.concatenate([rows, rows[-1:]])
    return (rows[::2] + rows[1::2]) / 2
