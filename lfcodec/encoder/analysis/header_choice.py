"""Chooses a sequence's tools from the switches and its first frame."""

from dataclasses import replace
from math import ceil

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.config import EncoderConfig
from lfcodec.core.conversion import import_frame
from lfcodec.core.geometry import suits_lens_tree
from lfcodec.core.pictures import new_picture
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.encoder.analysis.patches import cut_patches
from lfcodec.encoder.analysis.shading_estimation import estimate_shading
from lfcodec.encoder.blocks.setup import new_effort
from lfcodec.encoder.lossless.sequence import lossless_tools
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.encoder.quality import Cascade, lambda_of
from lfcodec.encoder.report import squared_error
from lfcodec.errors import ConfigError
from lfcodec.frame import Frame, luma_of
from lfcodec.grid import LensGrid
from lfcodec.switches import RAY_PRECISIONS, Switches

_LARGEST_UNFOCUSED_PITCH = 15
_TRIAL_SIDE = 192  # luma samples, at least


def choose_header(frame: Frame, config: EncoderConfig, team: Team) -> SequenceHeader:
    grid, tree = config.grid, config.switches().tree
    if config.codes_samples:
        return SequenceHeader(frame.format, grid, lossless_tools(config))
    if tree == "lens" and not suits_lens_tree(grid):
        given = f"this one is {grid}" if grid else "none is given"
        raise ConfigError(f"tree=lens needs a rectangular grid with a whole pitch of 2 to 32; {given}")
    if tree == "auto" and suits_lens_tree(grid):
        return _header_for(frame, config, _lens_tree_wins(frame, config, team))
    return _header_for(frame, config, tree == "lens")


def _header_for(frame: Frame, config: EncoderConfig, lens_tree: bool) -> SequenceHeader:
    switches, grid = config.switches(), config.grid
    if grid and config.tools == "all" and "ray_mc" not in config.overrides and not _may_be_unfocused(grid):
        switches = replace(switches, ray_mc="off")
    tools = _choose_tools(switches, grid is not None, lens_tree)
    shading = estimate_shading(frame, grid) if grid and switches.shading and not lens_tree else None
    tools.shading = shading is not None
    tools.merge_shading = tools.shading and switches.merge_shading
    tools.chroma_from_luma = switches.chroma_from_luma and len(frame.planes) > 1 and not lens_tree
    has_channels = frame.format.stack is not None and frame.format.stack.channel_stride > 1
    has_hierarchies = config.gop == "ra" and config.intra_period > 1 and not has_channels
    tools.open_periods = switches.open_periods and has_hierarchies
    tools.chroma_qp = switches.chroma_qp and len(frame.planes) > 1
    return SequenceHeader(frame.format, grid, tools, shading)


def _may_be_unfocused(grid: LensGrid) -> bool:
    """Focused cameras have large micro-images, and gain nothing from ray-space motion but its cost."""
    return suits_lens_tree(grid) or grid.pitch_x <= _LARGEST_UNFOCUSED_PITCH


def _choose_tools(switches: Switches, has_grid: bool, lens_tree: bool) -> Tools:
    """The switches, less the tools that this grid or tree has no use for."""
    pixel_tree, ray_motion = not lens_tree, RAY_PRECISIONS.index(switches.ray_mc) * has_grid
    by_switch = {"off": 0, "uni": 1, "restricted": 2, "bi": max(switches.hypotheses, 2)}
    self_hypotheses = by_switch[switches.ss] * pixel_tree
    return Tools(
        lens_tree=lens_tree,
        shear=lens_tree and switches.shear,
        binary_depth=switches.binary_splits,
        asymmetric_splits=switches.asymmetric_splits,
        transform_depth=switches.transform_splits,
        deblocking=pixel_tree and switches.deblock,
        ray_motion=ray_motion,
        ray_only=bool(ray_motion) and (switches.ray_only or lens_tree),
        self_similarity=self_hypotheses,
        self_whole_samples=bool(self_hypotheses) and switches.ss_precision == "integer",
        self_weight=switches.ss_weight.bit_length() - 2 if self_hypotheses else 0,
        lens_candidates=bool(self_hypotheses) and has_grid and switches.mivp,
        overlap=lens_tree and switches.overlap,
        history_candidates=switches.history,
        extra_hypotheses=max(switches.hypotheses - 2, 0),
        dependent_quantisation=switches.dependent_quant,
        wiener_filter=switches.wiener,
        mixing=switches.mixing,
        lens_neighbours=pixel_tree and has_grid and switches.lens_neighbours,
        ranked_merge=pixel_tree and switches.ranked_merge,
        merge_offsets=switches.merge_offsets,
        optical_flow=pixel_tree and switches.optical_flow,
        wide_filter=switches.wiener and switches.wide_filter,
        nonlocal_filter=pixel_tree and has_grid and switches.wiener and switches.nonlocal_filter,
    )


def _lens_tree_wins(frame: Frame, config: EncoderConfig, team: Team) -> bool:
    """Code a few patches of the frame's luma with each tree, and compare their costs."""
    assert config.grid is not None
    side = 8 * ceil(_TRIAL_SIDE / (8 * min(config.grid.pitch_x, config.grid.pitch_y)))  # in half CTUs
    patches = cut_patches(_luma_alone(frame), config.grid, side)
    config = replace(config, grid=replace(config.grid, origin=(0.0, 0.0)))
    qp = Cascade(config.gop).qp(config.qp, 0)
    lens, pixel = (
        _trial_cost(patches, _header_for(patches[0], config, tree), config, qp, team)
        for tree in (True, False)
    )
    return lens <= pixel


def _luma_alone(frame: Frame) -> Frame:
    return Frame((luma_of(frame),), replace(frame.format, chroma="400", matrix="unspecified"))


def _trial_cost(
    patches: list[Frame], header: SequenceHeader, config: EncoderConfig, qp: int, team: Team
) -> float:
    switches = replace(config.switches(), ss_search="fast")
    encoder, cost = PictureEncoder(header, team, new_effort(switches, "tz"), switches), 0.0
    source = new_picture(encoder.engine.sequence)
    for patch in patches:
        import_frame(patch, encoder.engine.sequence, encoder.engine.areas, source)
        payload, result = encoder.encode(source, PictureHeader(qp=qp))
        error = squared_error(patch.planes[0], result.planes[0])
        cost += error * 4.0 ** (12 - patch.format.bit_depth) + lambda_of(qp) * 8 * len(payload)
    return cost
