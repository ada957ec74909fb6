"""Weights that make the encoder care more about some samples than about others.

A weight of FULL_WEIGHT leaves a sample's error as it is, and half of that makes its squared error count a
quarter. The choices of modes, levels and filters then minimise weighted error plus lambda times bits.
The decoder knows nothing of it.
"""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from lfcodec.config import EncoderConfig
from lfcodec.core.conversion import import_frame
from lfcodec.core.geometry import new_plane
from lfcodec.core.state import Picture, PlaneBuffers
from lfcodec.decoder.engine import Engine
from lfcodec.frame import Frame, VideoFormat
from lfcodec.layouts.cropping import Cropping
from lfcodec.layouts.views import plane_shifts


@dataclass(frozen=True, kw_only=True)
class WeightedConfig(EncoderConfig):
    """Settings, and a weight from 1 to FULL_WEIGHT for each luma sample."""

    weights: np.ndarray = field(compare=False, repr=False)


def with_weights(config: EncoderConfig, weights: np.ndarray) -> WeightedConfig:
    settings = {setting.name: getattr(config, setting.name) for setting in fields(EncoderConfig)}
    return WeightedConfig(**settings, weights=weights)


def crop_weights(weights: np.ndarray, cropping: Cropping) -> np.ndarray:
    """The weights of the packed squares."""
    format = VideoFormat(cropping.format.width, cropping.format.height, "400", bit_depth=16)
    return replace(cropping, format=format).crop(Frame((weights,), format)).planes[0]


def import_weights(weights: np.ndarray, engine: Engine) -> Picture:
    """The weights of every plane, laid out as the engine's pictures are."""
    format = replace(engine.format, bit_depth=16, matrix="unspecified")
    planes = (_shrunk(weights, *plane_shifts(format, index)) for index in range(len(format.plane_shapes)))
    picture = Picture(planes=[PlaneBuffers(samples=new_plane(each)) for each in engine.sequence.geometries])
    import_frame(Frame(tuple(planes), format), engine.sequence, engine.areas, picture)
    return picture


def _shrunk(weights: np.ndarray, shift_x: int, shift_y: int) -> np.ndarray:
    """A chroma sample has the largest weight of the luma samples that it covers."""
    for axis, shift in enumerate((shift_y, shift_x)):
        if shift:
            weights = np.maximum.reduceat(weights, np.arange(0, weights.shape[axis], 2), axis)
    return weights
