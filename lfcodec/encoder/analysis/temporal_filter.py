"""The temporal filter: denoises a key frame along its motion, before it is coded.

Each block is matched in the frames around it. Averaging it with good matches removes noise that would
cost bits and that no later picture could use.
"""

from lfcodec.core.blocks import CTU_UNITS, Block, Motion, Rect, clear_block
from lfcodec.core.rows import fill, store_wide_within, widen
from lfcodec.core.state import LUMA, Picture, plane_rect
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.blocks.distortion import energy, subtract
from lfcodec.encoder.blocks.hypothesis_search import aim_at_remainder, search_from_predictors
from lfcodec.encoder.blocks.trellis import NEVER
from lfcodec.jit import Floats, Ints, Samples, Struct, inline, kernel
from lfcodec.jit.simd import WIDE, load_wide, store
from lfcodec.predict.inter import predict_inter
from lfcodec.predict.vectors import scaled_to, time_distance

BLOCK_UNITS = 4
STILLNESS_UNIT = 1024
_UNCHANGED = 1 / 16  # in steps squared, about what the quantiser leaves; such a block counts as half still
_FULL_WEIGHT = 256
_CHROMA_STRICTNESS = 4  # chroma is smooth, so a far smaller error already marks a bad match
_TRUST = 1.0  # a perfect match weighs as much as the frame itself
_DISTRUST = 30.0  # its weight halves at a mean squared error of 1/30 step squared
_REACH_IN_STEPS = 1.5  # a sample that differs by more does not count


class TemporalFilter(Struct):
    """One thread's state. The frame is picture SELF, and its neighbours are the references."""

    decider: Decider
    result: Picture
    step: float  # the quantiser's, on the 12-bit scale
    stillness: int  # summed over the blocks, in 1/STILLNESS_UNIT
    errors: Floats  # per reference: the current block's mean squared error, in steps squared
    changes: Ints
    weights: Ints


@kernel
def _match_block(f: TemporalFilter, block: Block) -> None:
    """Leave the block's vector into each reference in row 0 of the decider's `found`."""
    d, ws = f.decider, f.decider.ws
    area, ray = plane_rect(ws.coding.sequence, block.rect, LUMA), ws.coding.sequence.tools.ray_only
    source = ws.coding.pictures[0].planes[LUMA].samples.at(area.y, area.x)
    widen(source, d.original, area.w, area.h)
    aim_at_remainder(d, block, 0)
    for ref in range(1, ws.coding.reference_count + 1):
        left = d.found[0, 2 * ref + ray]
        ws.predictors[0] = ws.predictors[1] = left
        if ref > 1:
            ws.predictors[1] = scaled_to(ws, d.found[0, 2 + ray], time_distance(ws, 1), ref)
        block.motions[0] = d.found[0, 2 * ref + ray] = search_from_predictors(d, block, left, True, NEVER)
        predict_inter(ws, block, LUMA, ws.prediction)
        f.errors[ref] = _mean_error(f, source, area)


@inline
def _note_stillness(f: TemporalFilter) -> None:
    """By the worst match, which is mostly a far one."""
    worst = 0.0
    for ref in range(1, f.decider.ws.coding.reference_count + 1):
        worst = max(worst, f.errors[ref])
    f.stillness += int(STILLNESS_UNIT / (1 + worst / _UNCHANGED))


@inline
def _mean_error(f: TemporalFilter, source: Samples, area: Rect) -> float:
    """Of the prediction, in steps squared."""
    subtract(source, f.decider.ws.prediction, f.decider.residual, area.w, area.h)
    return energy(f.decider.residual, area.w, area.h) / (area.w * area.h * f.step * f.step)


@kernel
def _blend_block(f: TemporalFilter, block: Block, plane: int) -> None:
    """Move each sample towards its matches: less for a poor block, and less where one differs much."""
    d, ws = f.decider, f.decider.ws
    area, ray = plane_rect(ws.coding.sequence, block.rect, plane), ws.coding.sequence.tools.ray_only
    source, reach = (
        ws.coding.pictures[0].planes[plane].samples.at(area.y, area.x),
        int(16 * f.step * _REACH_IN_STEPS),
    )
    per_reach = (_FULL_WEIGHT << 12) // reach
    fill(f.changes, area.w, area.h, 0)
    fill(f.weights, area.w, area.h, _FULL_WEIGHT)
    for ref in range(1, ws.coding.reference_count + 1):
        block.motions[0] = d.found[0, 2 * ref + ray]
        predict_inter(ws, block, plane, ws.prediction)
        error = (
            f.errors[ref]
            if plane == LUMA
            else max(f.errors[ref], _CHROMA_STRICTNESS * _mean_error(f, source, area))
        )
        trust = int(_FULL_WEIGHT * _TRUST / (1 + error * _DISTRUST))
        for y in range(area.h):
            for x in range(0, area.w, WIDE):
                change = load_wide(ws.prediction, y, x) - load_wide(source, y, x)
                distance = (min(abs(change), reach) * per_reach) >> 12
                weight = (trust * (_FULL_WEIGHT - ((distance * distance) >> 8))) >> 8
                store(f.changes, y, x, load_wide(f.changes, y, x) + weight * change)
                store(f.weights, y, x, load_wide(f.weights, y, x) + weight)
    result = f.result.planes[plane].samples.at(area.y, area.x)
    for y in range(area.h):
        for x in range(0, area.w, WIDE):
            weight = load_wide(f.weights, y, x)
            store_wide_within(
                result,
                y,
                x,
                area.w,
                (load_wide(source, y, x) * weight + load_wide(f.changes, y, x)) // weight,
            )


@kernel
def filter_row(f: TemporalFilter, row: int) -> None:
    """Filter a row of CTUs."""
    d, coding = f.decider, f.decider.ws.coding
    sequence, block, d.depth = coding.sequence, d.drafts[0], 0
    for y in range(row * CTU_UNITS, min((row + 1) * CTU_UNITS, sequence.units_y), BLOCK_UNITS):
        for space in range(2 * coding.reference_count + 2):
            d.found[0, space] = Motion(0, 0, space >> 1, space & 1)
        for x in range(0, sequence.units_x, BLOCK_UNITS):
            rect = Rect(x, y, min(BLOCK_UNITS, sequence.units_x - x), min(BLOCK_UNITS, sequence.units_y - y))
            clear_block(block, rect, 0)
            block.count, block.is_shaded = 1, sequence.tools.shading != 0
            _match_block(f, block)
            _note_stillness(f)
            for plane in range(sequence.plane_count):
                _blend_block(f, block, plane)
