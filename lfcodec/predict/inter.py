"""Inter prediction: the mean of up to four hypotheses, from other pictures or from this one.

A *shaded* block is predicted from references that have the lens shading divided out, and the shading of
its own place is multiplied back in. The picture then moves while the dark lens rims stay. Each
hypothesis also counts by how bright its source was, so a sample comes from whichever hypothesis shows
it inside a lens, not on a rim.

Specification 12.3 to 12.5.
"""

from lfcodec.core.blocks import PIXEL_BITS, SELF, Block, Motion, Rect
from lfcodec.core.rows import clip_sample, fill, prefetch_rect
from lfcodec.core.state import LUMA, MID_GREY, Geometry, Workspace, plane_rect
from lfcodec.jit import Ints, Samples, Tile, Wide, inline, kernel
from lfcodec.jit.simd import LANES, WIDE, divide, load_tile, load_wide, splat_tile, splat_wide, store
from lfcodec.predict.interpolate import displaced, fetch, fetch_tile
from lfcodec.predict.self_similarity import is_decoded
from lfcodec.predict.shading import reshade, reshaded

WEIGHT_BITS = 12
_BRIGHTNESS_SHIFT = 6  # keeps four weighted samples within 32 bits


@kernel
def fetch_hypothesis(ws: Workspace, plane: int, area: Rect, motion: Motion, is_flat: bool, out: Ints) -> None:
    """Any vector is legal: one into the undecoded part of this picture gives grey."""
    geometry = ws.coding.sequence.geometries[plane]
    if motion.ref == SELF and plane != LUMA and not is_decoded(ws, plane, area, motion):
        # Chroma taps reach further than luma's, so whole samples may work where fractions do not.
        whole = -1 << PIXEL_BITS
        motion = Motion(
            motion.x & (whole << geometry.shift_x), motion.y & (whole << geometry.shift_y), SELF, 0
        )
    if motion.ref == SELF and not is_decoded(ws, plane, area, motion):
        fill(out, area.w, area.h, MID_GREY)
        return
    reference = ws.coding.pictures[motion.ref].planes[plane]
    fetch(ws, geometry, reference.flat if is_flat else reference.samples, area, motion, out)


@inline
def hypothesis_weight(ws: Workspace, block: Block, index: int) -> int:
    """In 1/4096; a block's weights add up to one."""
    whole = 1 << WEIGHT_BITS
    if block.count == 2 and block.motions[0].ref == SELF and block.motions[1].ref == SELF:
        first = whole >> (1 + ws.coding.sequence.tools.self_weight)
        return whole - first if index else first
    share = whole // block.count
    return share if index else whole - share * (block.count - 1)


@inline
def _source_gains(geometry: Geometry, area: Rect, motion: Motion) -> Samples:
    """The shading where a hypothesis comes from, to the nearest sample."""
    nearest = Motion(motion.x + (2 << geometry.shift_x), motion.y + (2 << geometry.shift_y), 0, motion.ray)
    source = displaced(geometry, area, nearest)
    return geometry.gain.at(source.y, source.x)


@inline
def _brightness(gains: Wide | Tile) -> Wide | Tile:
    return (gains * gains) >> _BRIGHTNESS_SHIFT


@kernel
def _blend_by_brightness(ws: Workspace, block: Block, plane: int, area: Rect, out: Ints) -> None:
    geometry = ws.coding.sequence.geometries[plane]
    part, weights = ws.hypothesis, ws.weight_sums
    for index in range(block.count):
        motion, is_last = block.motions[index], index == block.count - 1
        gains = _source_gains(geometry, area, motion)
        prefetch_rect(gains, area.w, area.h)
        fetch_hypothesis(ws, plane, area, motion, True, part)
        for x in range(0, area.w, WIDE):
            for y in range(area.h):
                weight = _brightness(load_wide(gains, y, x))
                value = clip_sample(load_wide(part, y, x)) * weight
                if index:
                    value, weight = value + load_wide(out, y, x), weight + load_wide(weights, y, x)
                store(out, y, x, divide(value + (weight >> 1), weight) if is_last else value)
                store(weights, y, x, weight)


@kernel
def _blend_evenly(ws: Workspace, block: Block, plane: int, area: Rect, out: Ints) -> None:
    part, rounding = ws.hypothesis, 1 << (WEIGHT_BITS - 1)
    for index in range(block.count):
        fetch_hypothesis(ws, plane, area, block.motions[index], False, part)
        weight, is_last = hypothesis_weight(ws, block, index), index == block.count - 1
        for x in range(0, area.w, WIDE):
            for y in range(area.h):
                value = load_wide(part, y, x) * weight + (
                    load_wide(out, y, x) if index else splat_wide(rounding)
                )
                store(out, y, x, clip_sample(value >> WEIGHT_BITS) if is_last else value)


@inline
def _predict_shaded(ws: Workspace, block: Block, plane: int, area: Rect, out: Ints) -> None:
    if block.count == 1:
        fetch_hypothesis(ws, plane, area, block.motions[0], True, out)
    else:
        _blend_by_brightness(ws, block, plane, area, out)
    reshade(ws.coding.sequence.geometries[plane], area, out)


@kernel
def _predict_tile(ws: Workspace, block: Block, plane: int, area: Rect, out: Ints) -> None:
    """The same as `_blend_evenly`, with the sums kept in registers."""
    geometry, sums = ws.coding.sequence.geometries[plane], splat_tile(1 << (WEIGHT_BITS - 1))
    for index in range(block.count):
        motion = block.motions[index]
        part = fetch_tile(ws, geometry, ws.coding.pictures[motion.ref].planes[plane].samples, area, motion)
        sums += part * hypothesis_weight(ws, block, index)
    store(out, 0, 0, clip_sample(sums >> WEIGHT_BITS))


@kernel
def _predict_shaded_tile(ws: Workspace, block: Block, plane: int, area: Rect, out: Ints) -> None:
    """The same as `_predict_shaded`, likewise."""
    geometry, sums, weights = ws.coding.sequence.geometries[plane], splat_tile(0), splat_tile(0)
    for index in range(block.count):
        motion = block.motions[index]
        part = fetch_tile(ws, geometry, ws.coding.pictures[motion.ref].planes[plane].flat, area, motion)
        weight = _brightness(load_tile(_source_gains(geometry, area, motion), 0, 0))
        sums, weights = sums + clip_sample(part) * weight, weights + weight
    flat = divide(sums + (weights >> 1), weights)
    store(out, 0, 0, reshaded(flat, load_tile(geometry.gain, area.y, area.x), geometry.black))


@inline
def _suits_tile(block: Block, area: Rect) -> bool:
    """Optical flow asks for many such areas: small, and with plain pixel motion from several pictures."""
    if max(area.w, area.h) > LANES or block.count == 1:
        return False
    for index in range(block.count):
        if block.motions[index].ref == SELF or block.motions[index].ray:
            return False
    return True


@kernel
def predict_area(ws: Workspace, block: Block, plane: int, area: Rect, out: Ints) -> None:
    """Predict any area of a plane with a block's hypotheses."""
    is_tile = _suits_tile(block, area)
    if is_tile and block.is_shaded:
        _predict_shaded_tile(ws, block, plane, area, out)
    elif is_tile:
        _predict_tile(ws, block, plane, area, out)
    elif block.is_shaded:
        _predict_shaded(ws, block, plane, area, out)
    else:
        _blend_evenly(ws, block, plane, area, out)


@inline
def predict_inter(ws: Workspace, block: Block, plane: int, out: Ints) -> None:
    predict_area(ws, block, plane, plane_rect(ws.coding.sequence, block.rect, plane), out)
