"""Chooses what the pictures of a stream are: lenslet pictures, their views, or their cropped squares.

The 4D transform of the lenslet layout is at its best while the views are nearly alike. From a disparity
of about half a lens per view, predicting views from each other can be far better. So `layout=auto`
measures the disparity, which takes milliseconds, and only if it is large tries both layouts on patches.
"""

from dataclasses import replace
from math import log
from typing import NamedTuple

from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.config import MAX_QP, EncoderConfig
from lfcodec.core.geometry import suits_lens_tree
from lfcodec.core.team import Team
from lfcodec.encoder.analysis.header_choice import choose_header
from lfcodec.encoder.analysis.patches import cut_patches, middle_of
from lfcodec.encoder.multiview.sequence import MultiviewEncoder
from lfcodec.encoder.report import squared_error
from lfcodec.encoder.sequence import CodedFrame, SequenceEncoder
from lfcodec.errors import ConfigError
from lfcodec.frame import Frame, luma_of
from lfcodec.layouts.cropping import Cropping
from lfcodec.lightfield.parallax import mean_disparity
from lfcodec.switches import VIEW_STRUCTURES

_TRIAL_LENSES = 32  # a patch's side
_CLOSE_CALL, _RETRIAL_LENSES = 1.5, 96  # within this factor, small patches can mislead
_CAMERA_SIDE, _CAMERA_LENSES = 512, 10  # at least so many samples and lenses tell the kind of camera
_TRIAL_QP_STEP = 5
_FURTHEST_GUESS = 3  # such steps


class _Bar(NamedTuple):
    """What it takes for views to be tried, and to be chosen."""

    disparity: float  # lenses per view
    share: float  # of the lenslet layout's bytes for the first frame


# Later frames favour the lenslet layout, which sends one vector for all views.
_STILL, _VIDEO = _Bar(0.35, 1.0), _Bar(1.0, 0.55)


def plan_cropping(frame: Frame, config: EncoderConfig) -> Cropping:
    from lfcodec.lightfield.detect.detection import on_lenses  # most encodes never need to load it

    grid = config.grid
    if config.codes_samples:
        raise ConfigError("mca=on drops the lens rims, so it cannot be lossless or keep an error bound")
    if frame.format.mosaic:
        raise ConfigError("mca=on would mix the colours of a mosaic; demosaic it first, or leave mca off")
    if grid is None:
        raise ConfigError("mca=on needs a lens grid; give --pitch or --calibration")
    return Cropping.plan(frame.format, on_lenses(frame, grid), config.switches().mca_ratio / 100, frame)


def for_packed_squares(frame: Frame, cropping: Cropping, config: EncoderConfig) -> EncoderConfig:
    """The settings for coding what is left of a frame after cropping.

    The packed grid suits the lens tree, and on the first frame that may even win. But in focused video the
    scene moves within the lenses, which only the pixel tree can follow.
    """
    from lfcodec.lightfield.render.renderer import ViewRenderer

    grid, config = cropping.grid, replace(config, grid=cropping.packed_grid)
    middle, lenses = middle_of(frame, grid, max(_CAMERA_SIDE, int(_CAMERA_LENSES * grid.pitch_x)))
    has_lens = middle.format.width >= grid.pitch_x and middle.format.height >= grid.pitch_y
    if config.gop == "ai" or config.switches().tree != "auto" or not has_lens:
        return config
    if ViewRenderer(middle, lenses).camera != "focused":
        return config
    return replace(config, overrides={"ray_mc": "off", **config.overrides, "tree": "pixel"})


def may_prefer_views(frame: Frame, config: EncoderConfig, bar: _Bar = _STILL) -> bool:
    """Whether `layout=auto` has a choice to make. Asking for a tree is asking for the lenslet layout."""
    switches, grid = config.switches(), config.grid
    if switches.layout != "auto" or switches.tree != "auto" or switches.mca or config.codes_samples:
        return False
    if grid is None or not suits_lens_tree(grid):
        return False
    return mean_disparity(frame, grid) >= bar.disparity


def choose_layout(frame: Frame, config: EncoderConfig, team: Team, is_still: bool) -> SequenceHeader:
    """The header for a sequence that starts with this frame."""
    if config.switches().layout == "views":
        return _views_header(frame, config, team)
    header = choose_header(frame, config, team)
    is_intra = is_still or config.gop == "ai" or (config.gop == "ra" and config.intra_period == 1)
    bar = _STILL if is_intra else _VIDEO
    if not may_prefer_views(frame, config, bar):
        return header
    share = _views_share(frame, config, team, header, _TRIAL_LENSES)
    if bar.share / _CLOSE_CALL < share < bar.share * _CLOSE_CALL:
        share = _views_share(frame, config, team, header, _RETRIAL_LENSES)
    return _views_header(frame, config, team) if share < bar.share else header


def _views_header(frame: Frame, config: EncoderConfig, team: Team) -> SequenceHeader:
    if config.codes_samples:
        raise ConfigError("layout=views cannot be lossless or keep an error bound; use layout=lenslet")
    if not suits_lens_tree(config.grid):
        given = f"this one is {config.grid}" if config.grid else "none is given"
        raise ConfigError(f"layout=views needs a rectangular grid with a whole pitch of 2 to 32; {given}")
    # The narrow Wiener filter saves no more bits than it costs on pictures as small as views.
    overrides = {
        "wiener": config.switches().wide_filter,
        **config.overrides,
        "tree": "pixel",
        "ss": "off",
        "open_periods": False,
        "chroma_qp": False,
    }
    header = choose_header(frame, replace(config, grid=None, overrides=overrides), team)
    header.tools.views = 1 + VIEW_STRUCTURES.index(config.switches().view_structure)
    return replace(header, grid=config.grid)


def _views_share(
    frame: Frame, config: EncoderConfig, team: Team, lenslet: SequenceHeader, side: int
) -> float:
    """About how many bytes the views need for each byte of the lenslet layout, at equal quality."""
    assert config.grid is not None
    patches, tree = cut_patches(frame, config.grid, side), "lens" if lenslet.tools.lens_tree else "pixel"
    grid, overrides = replace(config.grid, origin=(0.0, 0.0)), {**config.overrides, "tree": tree}
    config = replace(config, grid=grid, gop="ai", bitrate=None, overrides=overrides)
    size, error = _trial(choose_header(patches[0], config, team), patches, config, team)
    views = _views_header(patches[0], config, team)
    first_size, first_error = _trial(views, patches, config, team)
    # The layouts differ in quality at one QP, so a second trial has to show what quality costs.
    qp = config.qp + (-_TRIAL_QP_STEP if first_error > error else _TRIAL_QP_STEP)
    other_size, other_error = _trial(views, patches, replace(config, qp=min(max(qp, 0), MAX_QP)), team)
    way = log(error / first_error) / log(other_error / first_error) if other_error != first_error else 0
    return first_size / size * (other_size / first_size) ** min(max(way, 0), _FURTHEST_GUESS)


def _trial(
    header: SequenceHeader, patches: list[Frame], config: EncoderConfig, team: Team
) -> tuple[int, int]:
    """The bytes and luma's squared error, both above 0."""
    coded: list[CodedFrame] = []
    kind = MultiviewEncoder if header.tools.views else SequenceEncoder
    encoder = kind(header, config, team, coded.append, 0)
    size = sum(len(encoder.push(patch)) for patch in patches) + len(encoder.flush())
    return size, 1 + sum(squared_error(luma_of(c.source), luma_of(c.reconstruction)) for c in coded)
