"""What `tune=views` does: it chooses between weighting the samples, cropping the lenses, and neither.

Weighting suits focused cameras, whose lenses are large enough for blocks to tell a middle from a rim. With
small lenses, a neglected rim spoils a pattern that was cheap to code, and cropping is usually better. So
each way is tried on the middle of the first frame, and judged by the views rendered from it.
"""

from dataclasses import replace
from itertools import chain
from math import isqrt, log
from statistics import fmean
from typing import NamedTuple

import numpy as np

from lfcodec.config import MAX_QP, EncoderConfig
from lfcodec.encoder.analysis.patches import middle_of
from lfcodec.encoder.blocks.distortion import FULL_WEIGHT
from lfcodec.encoder.report import squared_error
from lfcodec.encoder.sequence import CodedFrame
from lfcodec.encoder.weights import with_weights
from lfcodec.errors import ConfigError, warn, warnings_held
from lfcodec.frame import Frame, luma_of
from lfcodec.grid import LensGrid
from lfcodec.layouts.cropping import MIN_SIDE
from lfcodec.lightfield.detect.detection import on_lenses
from lfcodec.lightfield.render.renderer import ViewRenderer
from lfcodec.lightfield.view_use import FULL_USE, ViewUse

_ENOUGH_USE = FULL_USE // 2  # a sample that is used so much has the full weight
_LEAST_USE = _ENOUGH_USE // 32  # rims still serve as references, and to match lenses
_WEIGHTED_QP_DROP = 3  # gives the views about the quality that they have without weights
_TRIAL_SIDE, _TRIAL_LENSES, _TRIAL_PARTS = 256, 5, 3  # at least so many samples, lenses, and a third
_TRIAL_QP_STEP = 5
# What a way's bytes are multiplied by before they are compared. A trial on a small still understates what
# weights gain on focused video. It flatters cropping, since no motion carries the scene into the rims.
_WEIGHTING_HANDICAPS, _CROPPING_HANDICAP = {"focused": 0.9, "unfocused": 1.05}, 1.15


class Way(NamedTuple):
    crops: bool
    weighs: bool


class _Outcome(NamedTuple):
    log_size: float
    log_error: float  # the mean over the views


def tune_for_views(frame: Frame, config: EncoderConfig) -> EncoderConfig:
    """The settings that stand for `tune=views` in a sequence that starts with this frame."""
    grid = on_lenses(frame, _checked_grid(config))
    side = max(_TRIAL_SIDE, int(_TRIAL_LENSES * grid.pitch_x), min(luma_of(frame).shape) // _TRIAL_PARTS)
    renderer = ViewRenderer(*middle_of(frame, grid, 2 * side))  # telling the camera takes more lenses
    use, ways = ViewUse.of(renderer), _ways(frame, config, grid)
    way = _Trial(*middle_of(frame, grid, side), renderer.camera, use, config).best_of(ways)
    if way.crops and not ways[0].crops:
        warn("tune=views crops these micro-images, so their rims are lost; --set mca=off keeps them")
    elif way == ways[0]:
        warn("tune=views finds nothing to gain on the first frame, so it codes as tune=samples does")
    return _settings(way, frame, grid, use, config)


def weights_for(use: np.ndarray) -> np.ndarray:
    """A weight scales an error before it is squared, so it is the root of the use."""
    uses = (min(max(value, _LEAST_USE), _ENOUGH_USE) for value in range(FULL_USE + 1))
    return np.array([isqrt(value * FULL_WEIGHT**2 // _ENOUGH_USE) for value in uses], np.uint16)[use]


def _checked_grid(config: EncoderConfig) -> LensGrid:
    if config.codes_samples:
        raise ConfigError(
            "tune=views neglects the lens rims, so it cannot be lossless or keep an error bound"
        )
    if config.switches().layout == "views":
        raise ConfigError("tune=views works on the lenslet picture, so it cannot go with layout=views")
    if config.grid is None:
        raise ConfigError("tune=views needs a lens grid; give --pitch or --calibration")
    return config.grid


def _ways(frame: Frame, config: EncoderConfig, grid: LensGrid) -> list[Way]:
    """The first is that of `tune=samples`. Cropping is tried only if the user has left `mca` open."""
    crops = config.switches().mca
    can_crop = not frame.format.mosaic and min(grid.pitch_x, grid.pitch_y) >= MIN_SIDE
    tries_cropping = can_crop and "mca" not in config.overrides
    return [Way(crops, False), Way(crops, True)] + [Way(True, False)] * tries_cropping


def _settings(way: Way, frame: Frame, grid: LensGrid, use: ViewUse, config: EncoderConfig) -> EncoderConfig:
    """`grid` lies on the lenses. The stream gets it only for cropping, since weights need no decoder."""
    config = replace(config, tune="samples")
    if way.crops:
        config = replace(config, grid=grid, overrides={**config.overrides, "mca": True})
    if not way.weighs:
        return config
    qp, overrides = max(config.qp - _WEIGHTED_QP_DROP, 0), {**config.overrides, "layout": "lenslet"}
    weights = weights_for(use.paint(grid, frame.format.width, frame.format.height))
    return with_weights(replace(config, qp=qp, overrides=overrides), weights)


class _Trial:
    """Codes a patch as a still in several ways. Plug-ins are left out, since they expect whole frames."""

    def __init__(
        self, patch: Frame, grid: LensGrid, camera: str, use: ViewUse, config: EncoderConfig
    ) -> None:
        self._patch, self._grid, self._camera, self._use = patch, grid, camera, use
        qp = min(config.qp, MAX_QP - _TRIAL_QP_STEP)
        self._config = replace(
            config, grid=grid, qp=qp, gop="ai", bitrate=None, loop_filter=None, extra_reference=None
        )

    def best_of(self, ways: list[Way]) -> Way:
        """The way that needs the fewest bytes for the views' quality. The first wins unless it is beaten."""
        usual, qp = ways[0], self._config.qp
        with warnings_held():  # they would speak of the patch, not of the frame
            renderer = ViewRenderer(self._patch, self._grid, camera=self._camera)
            outcomes = {way: self._outcome(way, qp, renderer) for way in ways}
            fine, coarse = outcomes[usual], self._outcome(usual, qp + _TRIAL_QP_STEP, renderer)
        if coarse.log_size >= fine.log_size or coarse.log_error <= fine.log_error:
            return usual  # too little was coded to show what quality costs
        slope = (fine.log_size - coarse.log_size) / (coarse.log_error - fine.log_error)

        def log_size_at_equal_quality(way: Way) -> float:
            handicap = (
                _WEIGHTING_HANDICAPS[self._camera]
                if way.weighs
                else 1
                if way == usual
                else _CROPPING_HANDICAP
            )
            return outcomes[way].log_size + slope * outcomes[way].log_error + log(handicap)

        return min(ways, key=log_size_at_equal_quality)

    def _outcome(self, way: Way, qp: int, renderer: ViewRenderer) -> _Outcome:
        from lfcodec.encoder.stream import Encoder  # which imports this module

        coded: list[CodedFrame] = []
        config = _settings(way, self._patch, self._grid, self._use, replace(self._config, qp=qp))
        with Encoder(config, coded.append) as encoder:
            encoder.push(self._patch)
            encoder.finish()
        wanted, found = (chain(*renderer.render(frame)) for frame in (self._patch, coded[0].reconstruction))
        errors = (squared_error(luma_of(a), luma_of(b)) for a, b in zip(wanted, found, strict=True))
        return _Outcome(log(coded[0].size), fmean(log(1 + error) for error in errors))
