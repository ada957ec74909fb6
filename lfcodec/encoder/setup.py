"""Turns the user's switches into a sequence's tools and the mode decision's working state."""

import math
import os

import numpy as np

from lfcodec.bitstream.arithmetic import PRICING, new_coder
from lfcodec.bitstream.contexts import initial_contexts
from lfcodec.bitstream.expectation import new_expectation
from lfcodec.core.blocks import BLOCKS_PER_CTU, INTRA_MODES, Block, Motion
from lfcodec.core.geometry import ctu_side
from lfcodec.core.pictures import new_level_planes, new_scratch
from lfcodec.core.state import LUMA, Sequence, Tools, Workspace
from lfcodec.encoder.decider import MAX_DEPTH, SOURCES, Candidate, Decider, Effort, Statistics
from lfcodec.encoder.search import find_search
from lfcodec.encoder.search.lattice import local, self_lattice
from lfcodec.encoder.search.probe import SHORTLIST_ROOM, Matcher, Point, Search, SearchOptions
from lfcodec.encoder.trellis_group import new_trellis
from lfcodec.grid import LensGrid
from lfcodec.switches import Switches

RAY_PRECISIONS = ("off", "integer", "half", "quarter", "fine")
MCPNS_PATTERNS = ("original", "hexagon", "rhombus")

X = np.zeros(64)
for _k, _v in {
    0: 1.12,
    1: 1.6,
    2: 1.15,
    3: 1.5,
    4: 1.2,
    5: 1.4,
    6: 1.1,
    7: 0.02,
    8: 12,
    9: 0.01,
    10: 10,
    11: 1.02,
    12: 1.0,
    13: 1.05,
    14: 0.57,
    15: 1.0,
    16: 0.55,
    17: 1.0, 18: 2, 19: 0, 30: 1.0, 31: 4, 32: 1.0, 33: 16, 34: 4,
}.items():
    X[_k] = _v
for _item in os.environ.get("LFX", "").split():
    X[int(_item.split("=")[0])] = float(_item.split("=")[1])


def choose_tools(switches: Switches, grid: LensGrid | None, lens_tree: bool) -> Tools:
    """The switches, less the tools that this grid or tree has no use for."""
    pixel_tree, has_grid = not lens_tree, grid is not None
    ray_motion = RAY_PRECISIONS.index(switches.ray_mc) * has_grid * (switches.ray_mc != "fine" or (has_grid and grid.is_integer_rect))
    self_hypotheses = {"off": 0, "uni": 1, "restricted": 2, "bi": switches.hypotheses}[
        switches.ss
    ] * pixel_tree
    return Tools(
        lens_tree=lens_tree,
        binary_depth=switches.binary_splits,
        asymmetric_splits=switches.asymmetric_splits,
        transform_depth=switches.transform_splits,
        deblocking=switches.deblock,
        ray_motion=ray_motion,
        ray_only=bool(ray_motion) and (switches.ray_only or lens_tree),
        self_similarity=self_hypotheses and max(self_hypotheses, 1 + (switches.ss == "bi")),
        self_whole_samples=bool(self_hypotheses) and switches.ss_precision == "integer",
        self_weight=switches.ss_weight.bit_length() - 2 if self_hypotheses else 0,
        lens_candidates=bool(self_hypotheses) and has_grid and switches.mivp,
        history_candidates=switches.history,
        lattice_vectors=pixel_tree and has_grid and switches.lattice_vectors,
        extra_hypotheses=max(switches.hypotheses - 2, 0),
        dependent_quantisation=switches.dependent_quant,
        wiener_filter=switches.wiener,
        nonlocal_filter=switches.wiener and switches.nonlocal_filter and pixel_tree and has_grid,
        experiment=int(X[63]),
    )


def new_effort(switches: Switches, search: str) -> Effort:
    full = find_search("full").address
    effort = Effort(
        search=find_search(search).address, ray_search=find_search("tz").address, full_search=full, x=X
    )
    effort.self_search = full if switches.ss_search == "full" else self_lattice.address  # type: ignore[attr-defined]
    effort.local_search = local.address  # type: ignore[attr-defined]
    effort.ss_restricted = switches.ss == "restricted"
    for name in Effort.kinds:
        if hasattr(switches, name):
            setattr(effort, name, getattr(switches, name))
    return effort


def new_decider(ws: Workspace, effort: Effort, switches: Switches) -> Decider:
    sequence = ws.coding.sequence
    side, coder = ctu_side(sequence), new_coder(PRICING, initial_contexts(0, True))
    trellis = new_trellis(coder, new_expectation(side), sequence.tools.dependent_quantisation, side)
    trellis.coefficients = new_scratch(sequence)
    d = Decider(
        ws=ws, coder=coder, trellis=trellis, effort=effort, statistics=Statistics(), chroma_weight=X[15]
    )
    d.trial, d.best = _new_candidate(sequence, 1), _new_candidate(sequence, 1)
    d.saved = [_new_candidate(sequence, BLOCKS_PER_CTU) for _ in range(MAX_DEPTH)]
    d.drafts = np.zeros(4, Block.dtype)
    d.original, d.residual = new_scratch(sequence), new_scratch(sequence)
    d.split_levels = new_level_planes([(side, side)] * 2)
    d.costs, d.split_costs = np.zeros(INTRA_MODES), np.zeros((MAX_DEPTH, 8))
    d.found = np.zeros((MAX_DEPTH, SOURCES), Motion.dtype)
    d.found_costs, d.lowest_found = np.zeros((MAX_DEPTH, SOURCES)), np.zeros(MAX_DEPTH)
    d.was_skipped = np.zeros(MAX_DEPTH, np.int32)
    d.matcher = Matcher(ws=ws, target=new_scratch(sequence))
    d.search = _new_search(d.matcher, switches)
    return d


def _new_candidate(sequence: Sequence, blocks: int) -> Candidate:
    planes = new_level_planes([(ctu_side(sequence),) * 2] * sequence.plane_count)
    return Candidate(blocks=np.zeros(blocks, Block.dtype), level_planes=planes)


def _new_search(matcher: Matcher, switches: Switches) -> Search:
    options = SearchOptions(mcpns_pattern=MCPNS_PATTERNS.index(switches.mcpns_pattern))
    for name in SearchOptions.kinds.keys() - {"mcpns_pattern"}:
        setattr(options, name, getattr(switches, name))
    search = Search(_matcher=matcher, options=options)
    search.shortlist, search.shortlist_costs = (
        np.zeros(SHORTLIST_ROOM, Point.dtype),
        np.zeros(SHORTLIST_ROOM, np.int64),
    )
    layout = matcher.ws.coding.sequence.layouts[LUMA]
    search.across_x, search.across_y = layout.across.x / 256, layout.across.y / 256
    search.down_x, search.down_y = layout.down.x / 256, layout.down.y / 256
    search.pitch = math.sqrt(layout.across.x**2 + layout.across.y**2) / 256
    return search
