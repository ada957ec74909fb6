"""Choosing an intra mode: rank the modes by SATD, coarse to fine, then price the best few truly."""

from lfcodec.bitstream.prediction_syntax import (
    OTHER_CHROMA_MODES,
    LikelyModes,
    code_chroma_mode,
    code_luma_mode,
    likely_modes,
)
from lfcodec.core.blocks import INTRA_MODES, Block, Rect
from lfcodec.core.rows import widen
from lfcodec.core.state import LUMA, plane_rect, shape_of
from lfcodec.encoder.blocks.block_cost import quick_error, take_cheapest, try_block, try_if_promising
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.blocks.trellis import NEVER
from lfcodec.jit import kernel
from lfcodec.predict.intra import FIRST_ANGLE, LAST_ANGLE, OTHER_MODES, gather_border, predict_intra

_COARSE_STEP = 4


@kernel
def _rank_mode(d: Decider, area: Rect, likely: LikelyModes, mode: int) -> float:
    if d.costs[mode] == NEVER:
        predict_intra(d.ws, shape_of(d.ws.coding.sequence.geometries[LUMA], area), mode, d.ws.prediction)
        d.coder.bits = 0.0
        code_luma_mode(d.coder, likely, mode)
        d.costs[mode] = quick_error(d, d.original, LUMA, area) + d.root_lam * d.coder.bits
    return d.costs[mode]


@kernel
def _rank_angles(d: Decider, area: Rect, likely: LikelyModes) -> None:
    best, step = FIRST_ANGLE, _COARSE_STEP
    for mode in range(FIRST_ANGLE, LAST_ANGLE + 1, step):
        if _rank_mode(d, area, likely, mode) < d.costs[best]:
            best = mode
    while step > 1:
        centre, step = best, step >> 1
        for mode in (centre - step, centre + step):
            if FIRST_ANGLE <= mode <= LAST_ANGLE and _rank_mode(d, area, likely, mode) < d.costs[best]:
                best = mode


@kernel
def try_intra(d: Decider, draft: Block) -> None:
    ws, likely = d.ws, likely_modes(d.ws, draft.rect)
    area = plane_rect(ws.coding.sequence, draft.rect, LUMA)
    gather_border(ws, draft.rect, LUMA)
    for mode in range(INTRA_MODES):
        d.costs[mode] = NEVER
    lowest = NEVER
    for mode in OTHER_MODES:
        lowest = min(lowest, _rank_mode(d, area, likely, mode))
    for mode in (likely.first, likely.second, likely.third):
        lowest = min(lowest, _rank_mode(d, area, likely, mode))
    if lowest > d.best_estimate * (1.2 + 2 * d.effort.trial_margin / 100):  # the angles will not catch up
        return
    _rank_angles(d, area, likely)
    draft.is_intra = True
    for _ in range(d.effort.intra_trials):
        mode, quick_cost = take_cheapest(d, INTRA_MODES)
        draft.luma_mode = draft.chroma_mode = mode
        try_if_promising(d, draft, quick_cost)


@kernel
def try_chroma_modes(d: Decider, draft: Block) -> None:
    """Look for a better chroma mode for an intra block than its luma's."""
    ws, sequence, count = d.ws, d.ws.coding.sequence, len(OTHER_CHROMA_MODES) + 1
    for index in range(count):
        d.coder.bits = 0.0
        code_chroma_mode(
            d.coder, draft.luma_mode, OTHER_CHROMA_MODES[index - 1] if index else draft.luma_mode
        )
        d.costs[index] = d.root_lam * d.coder.bits
    for plane in range(1, sequence.plane_count):
        area = plane_rect(sequence, draft.rect, plane)
        gather_border(ws, draft.rect, plane)
        widen(d.source.planes[plane].samples.at(area.y, area.x), d.residual, area.w, area.h)
        for index in range(count):
            mode = OTHER_CHROMA_MODES[index - 1] if index else draft.luma_mode
            predict_intra(ws, shape_of(sequence.geometries[plane], area), mode, ws.prediction)
            d.costs[index] += quick_error(d, d.residual, plane, area)
    index, _ = take_cheapest(d, count)
    if index:
        draft.chroma_mode = OTHER_CHROMA_MODES[index - 1]
        try_block(d, draft, 0)
