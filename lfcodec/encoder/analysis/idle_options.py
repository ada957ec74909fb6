"""Finds the options that were asked for but change nothing, and says why.

An experiment that switches off a tool which was never on measures nothing, and would not show it.
"""

from collections import defaultdict

from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.config import EncoderConfig
from lfcodec.encoder.search import BUILT_IN, search_for
from lfcodec.frame import VideoFormat

_LENS_SEARCHES = ("mcp", "mtzs", "mtss", "mcpns")
_MCPNS = "inter search mcpns grid"

# What each flag and each key of --set needs, as names of `_unmet`. The first that is unmet is reported.
# All of them also need block coding, and one that is not listed needs nothing else.
NEEDS = {
    "--me": "inter",
    "--extra-reference": "later_frames",
    "view_structure": "views",
    "mca_ratio": "mca",
    "mosaic_colours": "mosaic",
    "tree": "lenslet",
    "asymmetric_splits": "binary_splits",
    "thorough_splits": "binary_splits",
    "shear": "lenslet lens_tree",
    "overlap": "lenslet lens_tree later_frames",
    "deblock": "pixel_tree",
    "nonlocal_filter": "lenslet pixel_tree grid wiener",
    "wide_filter": "wiener",
    "filter_upkeep": "wiener",
    "shading": "lenslet pixel_tree grid visible_shading",
    "merge_shading": "lenslet pixel_tree grid visible_shading shading vectors",
    "temporal_filter": "later_frames hierarchies",
    "open_periods": "lenslet later_frames hierarchies",
    "hierarchy": "later_frames hierarchies",
    "chroma_qp": "lenslet colour",
    "chroma_from_luma": "pixel_tree colour",
    "references": "later_frames",
    "hypotheses": "inter_or_self_pairs",
    "history": "vectors",
    "lens_neighbours": "lenslet pixel_tree grid vectors",
    "ranked_merge": "pixel_tree vectors",
    "ranked_trials": "pixel_tree vectors ranked_merge",
    "merge_offsets": "vectors",
    "merge_trials": "vectors",
    "optical_flow": "pixel_tree inter both_sides pixel_motion",
    "ray_mc": "lenslet grid later_frames",
    "ray_only": "lenslet pixel_tree grid later_frames rays",
    "ss": "lenslet pixel_tree",
    "mivp": "lenslet pixel_tree grid ss",
    "ss_precision": "lenslet pixel_tree ss",
    "ss_range": "lenslet pixel_tree ss",
    "ss_search": "lenslet pixel_tree ss",
    "ss_weight": "lenslet pixel_tree ss self_pairs",
    "ss_iterations": "inter_or_self_pairs joint_search",
    "search_range": "inter",
    "me_in_bi": "inter inter_pairs",
    "search_depth": "vectors_or_shear some_depths",
    "search_everywhere": "vectors",
    "measure_ape": "inter search",
    "mcpns_pattern": _MCPNS,
    "mcpns_agnostic": f"{_MCPNS} two_orientations",
    "mcpns_neighbours": _MCPNS,
    "mcpns_k": _MCPNS,
    "mcpns_refine": _MCPNS,
    "mtss_distance": "inter search mtss grid",
    "source_margin": "inter",
    "skip_threshold": "vectors",
    "skips_to_stop": "vectors",
}


def idle_options(
    config: EncoderConfig, format: VideoFormat, header: SequenceHeader, is_still: bool
) -> list[str]:
    """A message for each reason. `format` is the frames', and `header` is what the picture codec sees."""
    unmet, by_reason = _unmet(config, format, header, is_still), defaultdict(list)
    for option in _asked(config, header):
        needs = (
            ["intra_periods"] if option == "--intra-period" else ["blocks", *NEEDS.get(option, "").split()]
        )
        if reason := next(filter(None, (unmet[need] for need in needs)), None):
            by_reason[reason].append(option if option.startswith("--") else f"--set {option}")
    messages = [
        f"{_listed(options)} {'have' if options[1:] else 'has'} no effect, because {reason}"
        for reason, options in by_reason.items()
    ]
    if not (unmet["blocks"] or unmet["inter"] or unmet["pixel_motion"]):
        messages += _search_without_lenses(config, header)
    return messages


def _asked(config: EncoderConfig, header: SequenceHeader) -> list[str]:
    """A flag counts if it differs from its default. The layout and mca are always obeyed, or refused."""
    names = ("me", "extra_reference", "intra_period", "tools")
    flags = [name for name in names if getattr(config, name) != getattr(EncoderConfig, name)]
    flags += ["preset"] * (config.preset == "slow")  # `fast` has a sample coder of its own
    obeyed = {"layout", "mca"}
    if header.tools.views and config.switches().tree != "lens":
        obeyed.add("tree")
    keys = [key for key in config.overrides if key not in obeyed]
    return [f"--{name.replace('_', '-')}" for name in flags] + keys


def _unmet(
    config: EncoderConfig, format: VideoFormat, header: SequenceHeader, is_still: bool
) -> dict[str, str]:
    """For each need, why it is not met, or "" if it is."""
    tools, switches, grid = header.tools, config.switches(), header.grid
    is_all_intra = config.gop == "ai" or (config.gop == "ra" and config.intra_period == 1)
    no_later = "there is only one frame" if is_still else "every frame is an intra picture" * is_all_intra
    has_inter = bool(tools.views) or not no_later
    has_channels = format.stack is not None and format.stack.channel_stride > 1
    has_hierarchies = config.gop == "ra" and not has_channels
    has_vectors, self_pairs = has_inter or tools.self_similarity, tools.self_similarity > 1
    has_inter_pairs = has_inter and (switches.hypotheses > 1 or tools.views)
    is_square = grid is not None and grid.kind == "rect" and grid.pitch_x == grid.pitch_y
    search, no_vectors = search_for(config), f"{no_later}, and self-similarity is not in use"
    needs = {
        "blocks": (not config.codes_samples, "lossless coding and error bounds use no blocks"),
        "views": (tools.views, "the lenslet layout is in use; --set layout=views chooses the other"),
        "lenslet": (not tools.views, "the views layout is in use; --set layout=lenslet chooses the other"),
        "pixel_tree": (not tools.lens_tree, "the lens tree is in use; --set tree=pixel chooses the other"),
        "lens_tree": (tools.lens_tree, "the pixel tree is in use"),
        "grid": (grid, "there is no lens grid"),
        "two_orientations": (not is_square, "a square grid looks the same when it is turned"),
        "mca": (tools.cropping, "the micro-images are not cropped; --set mca=on crops them"),
        "mosaic": (format.mosaic, "the input is not a mosaic"),
        "colour": (header.format.chroma != "400", "the input is grey"),
        "visible_shading": (tools.shading or not switches.shading, "the first frame shows no lens shading"),
        "intra_periods": (config.gop != "ld", "--gop ld has only one intra picture"),
        "later_frames": (not no_later, no_later),
        "inter": (has_inter, no_later),
        "hierarchies": (has_hierarchies, "the frames are coded in the order in which they are shown"),
        "both_sides": (has_hierarchies or tools.views, "no picture refers to a later one"),
        "vectors": (has_vectors, no_vectors),
        "vectors_or_shear": (has_vectors or tools.shear, no_vectors),
        "inter_or_self_pairs": (
            has_inter or (self_pairs and switches.ss == "bi"),
            f"{no_later}, and ss=bi is not in use",
        ),
        "inter_pairs": (has_inter_pairs, "hypotheses is 1"),
        "self_pairs": (self_pairs, "ss=uni has one predictor"),
        "joint_search": (has_inter_pairs or self_pairs, "no block has two hypotheses"),
        "some_depths": (not switches.search_everywhere or tools.shear, "search_everywhere is on"),
        "rays": (tools.ray_motion, "ray_mc is off"),
        "pixel_motion": (not tools.ray_only, "all motion is ray-space motion"),
        "search": (
            config.me or not tools.ray_only,
            "ray-space motion has its own search unless --me is given",
        ),
        # A plug-in search may read the built-in ones' options.
        "mcpns": (search == "mcpns" or search not in BUILT_IN, f"the motion search is {search}"),
        "mtss": (search == "mtss" or search not in BUILT_IN, f"the motion search is {search}"),
        "binary_splits": (tools.binary_depth, "binary_splits is 0"),
        "wiener": (tools.wiener_filter, "wiener is off"),
        "shading": (tools.shading, "shading is off"),
        "ranked_merge": (tools.ranked_merge, "ranked_merge is off"),
        "ss": (tools.self_similarity, "ss is off"),
    }
    return {name: "" if is_met else reason for name, (is_met, reason) in needs.items()}


def _search_without_lenses(config: EncoderConfig, header: SequenceHeader) -> list[str]:
    search, grid, reach = search_for(config), header.grid, config.switches().search_range
    if search not in _LENS_SEARCHES:
        return []
    if grid is None or header.tools.views:
        why = "views have no lenses" if grid else "there is no lens grid"
        return [f"--me {search} searches as tz does, because {why}"] if config.me else []
    pitch = grid.pitch_y if grid.kind == "hex-cols" else grid.pitch_x
    if not 0 < reach < pitch:
        return []
    return [f"search_range={reach} is below the pitch of {pitch:.4g}, so {search} probes no ring of lenses"]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
