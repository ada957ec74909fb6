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
from lfcodec.core.state import LUMA, Sequence, Workspace
from lfcodec.encoder.decider import MAX_DEPTH, REMEMBERED, SOURCES, Candidate, Decider, Effort, Statistics
from lfcodec.encoder.search import find_search
from lfcodec.encoder.search.lattice import local, self_lattice
from lfcodec.encoder.search.probe import SHORTLIST_ROOM, Matcher, Point, Search, SearchOptions
from lfcodec.encoder.trellis_group import new_trellis
from lfcodec.switches import Switches

MCPNS_PATTERNS = ("original", "hexagon", "rhombus")

X = np.zeros(64)
for _k, _v in {
    0: 1.2,
    1: 1.6,
    2: 1.07,
    3: 1.2,
    4: 1.2,
    5: 1.2,
    6: 1.1,
    7: 0.04,
    8: 30,
    9: 0.01,
    10: 7,
    11: 1.02,
    12: 1.0,
    13: 1.02,
    14: 0.57,
    15: 1.0,
    16: 0.65,
    17: 1.0,
    18: 2,
    19: 2,
    30: 0.7, 31: 0.7,
    32: 1.0,
    33: 16,
    34: 4,
    40: 1,
    41: 30,
    42: 1.5,
    43: 10,
    44: 0,
    45: 0.5,
    46: 1,
    48: 1, 50: 4, 51: 2, 52: 1,
    37: 100,
    38: 4,
    39: 3,
}.items():
    X[_k] = _v
for _item in os.environ.get("LFX", "").split():
    X[int(_item.split("=")[0])] = float(_item.split("=")[1])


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
    d.was_skipped, d.disparities = np.zeros((2, MAX_DEPTH), np.int32)
    d.remembered = np.zeros((MAX_DEPTH, REMEMBERED), Point.dtype)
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
