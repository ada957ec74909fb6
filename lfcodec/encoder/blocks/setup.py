"""Turns the user's switches into the mode decision's working state."""

import math

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import PRICING, new_coder
from lfcodec.bitstream.entropy.contexts import initial_contexts
from lfcodec.bitstream.expectation import new_expectation
from lfcodec.core.blocks import BLOCKS_PER_CTU, INTRA_MODES, Block, Motion
from lfcodec.core.geometry import ctu_side
from lfcodec.core.pictures import CANDIDATE_ROOM, new_level_planes, new_scratch
from lfcodec.core.state import LUMA, Sequence, Workspace
from lfcodec.encoder.blocks.decider import (
    MAX_DEPTH,
    REMEMBERED,
    SPACES,
    Candidate,
    Decider,
    Effort,
    Statistics,
)
from lfcodec.encoder.blocks.trellis_group import new_trellis
from lfcodec.encoder.search import find_search
from lfcodec.encoder.search.lattice import self_lattice
from lfcodec.encoder.search.probe import SHORTLIST_ROOM, Matcher, Search, SearchOptions, WholeVector
from lfcodec.switches import MCPNS_PATTERNS, Switches


def new_effort(switches: Switches, search: str, drives_rays: bool = False) -> Effort:
    """Ray-space motion has a search of its own, unless `search` drives it too."""
    full, ray_search = find_search("full").address, 0 if drives_rays else find_search("tz").address
    effort = Effort(search=find_search(search).address, ray_search=ray_search, full_search=full)
    effort.self_search = full if switches.ss_search == "full" else self_lattice.address  # type: ignore[attr-defined]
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
    d = Decider(ws=ws, coder=coder, trellis=trellis, effort=effort, statistics=Statistics())
    d.trial, d.best = _new_candidate(sequence, 1), _new_candidate(sequence, 1)
    d.saved = [_new_candidate(sequence, BLOCKS_PER_CTU) for _ in range(MAX_DEPTH)]
    d.drafts = np.zeros(2, Block.dtype)
    d.original, d.residual = new_scratch(sequence), new_scratch(sequence)
    d.split_levels = new_level_planes([(side, side)] * 2)
    d.costs, d.split_costs = np.zeros(max(INTRA_MODES, CANDIDATE_ROOM)), np.zeros((MAX_DEPTH, 8))
    d.found = np.zeros((MAX_DEPTH, SPACES), Motion.dtype)
    d.found_costs, d.lowest_found = np.zeros((MAX_DEPTH, SPACES)), np.zeros(MAX_DEPTH)
    d.skips_in_a_row, d.disparities = np.zeros((2, MAX_DEPTH), np.int32)
    d.remembered = np.zeros((MAX_DEPTH * SPACES, REMEMBERED), WholeVector.dtype)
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
        np.zeros(SHORTLIST_ROOM, WholeVector.dtype),
        np.zeros(SHORTLIST_ROOM, np.int64),
    )
    geometry = matcher.ws.coding.sequence.geometries[LUMA]
    search.across_x, search.across_y = geometry.across.x / 256, geometry.across.y / 256
    search.down_x, search.down_y = geometry.down.x / 256, geometry.down.y / 256
    search.pitch = math.sqrt(geometry.across.x**2 + geometry.across.y**2) / 256
    return search
