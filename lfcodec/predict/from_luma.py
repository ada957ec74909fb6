"""Chroma from luma: predicting a block's colour from its reconstructed brightness.

Within a small area, colour mostly changes where brightness does: at the edge of an object, or towards the
dark rim of a lens. The strips above and left of the block, its *template*, are decoded in every plane. So the
decoder fits a straight line from luma to chroma there, and applies it to the block. Nothing is sent but a
flag.

An inter block has a chroma prediction already, called the *base*. The fit then corrects the base, and may
scale it too. An intra block's base is grey.

Specification 33.
"""

from lfcodec.core.blocks import SELF, Block, Rect
from lfcodec.core.rows import clip_sample, fill, first_lanes, shrink_rect
from lfcodec.core.state import LUMA, MID_GREY, Workspace, plane_rect
from lfcodec.jit import Ints, Longs, Samples, inline, kernel
from lfcodec.jit.simd import LANES, load, splat, store, total
from lfcodec.predict.inter import predict_area

THICKNESS = 4  # of the template, in luma samples
WEIGHT_BITS = 8
MAX_WEIGHT = 2 << WEIGHT_BITS
BASE, GUIDE, ERROR, ONE = range(4)  # what is summed over the template; ERROR is what the base leaves

_COARSER = 5  # the fit drops this many bits of each sample, so that its sums fit 32 bits
_COVARIANCE_BITS = 4
_STIFFNESS = 2048  # added to each variance: it draws a weight to zero where the template says little
_STIFFNESS_SHIFT = 5  # and so is this small part of the error's variance


@kernel
def _sum_template(ws: Workspace, decoded: Samples, strips: Rect, sums: Longs) -> None:
    """`sums[i, j]` becomes the sum of i times j. The strips are `strips.x` wide and `strips.y` high."""
    bases = guides = errors = splat(0)
    bb = gb = gg = eb = eg = ee = splat(0)
    for y in range(strips.h):
        width = strips.w if y < strips.y else strips.x
        for x in range(0, width, LANES):
            inside = first_lanes(width - x)
            base = (load(ws.first_pass, y, x) >> _COARSER) & inside
            guide = (load(ws.guide, y, x) >> _COARSER) & inside
            error = ((load(decoded, y, x) >> _COARSER) & inside) - base
            bases, guides, errors = bases + base, guides + guide, errors + error
            bb, gb, gg = bb + base * base, gb + guide * base, gg + guide * guide
            eb, eg, ee = eb + error * base, eg + error * guide, ee + error * error
    sums[BASE, BASE], sums[GUIDE, BASE], sums[GUIDE, GUIDE] = total(bb), total(gb), total(gg)
    sums[ERROR, BASE], sums[ERROR, GUIDE], sums[ERROR, ERROR] = total(eb), total(eg), total(ee)
    sums[ONE, BASE], sums[ONE, GUIDE], sums[ONE, ERROR] = total(bases), total(guides), total(errors)
    sums[ONE, ONE] = strips.w * strips.h - (strips.w - strips.x) * (strips.h - strips.y)


@inline
def _covariance(sums: Longs, first: int, second: int) -> int:
    count = sums[ONE, ONE]
    return ((count * sums[first, second] - sums[ONE, first] * sums[ONE, second]) << _COVARIANCE_BITS) // (
        count * count
    )


@inline
def _weight(numerator: int, divisor: int) -> int:
    return min(max(((numerator << WEIGHT_BITS) + (divisor >> 1)) // divisor, -MAX_WEIGHT), MAX_WEIGHT)


@inline
def _fit(sums: Longs) -> tuple[int, int, int]:
    """By least squares: the weights of the base and the guide, and a constant."""
    stiffness = _STIFFNESS + (_covariance(sums, ERROR, ERROR) >> _STIFFNESS_SHIFT)
    bb, gg = _covariance(sums, BASE, BASE) + stiffness, _covariance(sums, GUIDE, GUIDE) + stiffness
    gb, eb, eg = (
        _covariance(sums, GUIDE, BASE),
        _covariance(sums, ERROR, BASE),
        _covariance(sums, ERROR, GUIDE),
    )
    determinant = bb * gg - gb * gb
    of_base, of_guide = _weight(eb * gg - eg * gb, determinant), _weight(eg * bb - eb * gb, determinant)
    rest = (sums[ONE, ERROR] << WEIGHT_BITS) - of_base * sums[ONE, BASE] - of_guide * sums[ONE, GUIDE]
    return of_base, of_guide, (rest << _COARSER) // sums[ONE, ONE]


@kernel
def predict_from_luma(ws: Workspace, block: Block, plane: int, out: Ints) -> None:
    """The block must not lie in the picture's corner, where it would have no template."""
    sequence, planes = ws.coding.sequence, ws.coding.pictures[SELF].planes
    chroma, inner = sequence.geometries[plane], plane_rect(sequence, block.rect, plane)
    left, above = min(THICKNESS >> chroma.shift_x, inner.x), min(THICKNESS >> chroma.shift_y, inner.y)
    area = Rect(inner.x - left, inner.y - above, inner.w + left, inner.h + above)
    if block.is_intra:
        fill(ws.first_pass, area.w, area.h, MID_GREY)
    else:
        predict_area(ws, block, plane, area, ws.first_pass)
    shrink_rect(chroma, planes[LUMA].samples, area, ws.guide)
    _sum_template(
        ws, planes[plane].samples.at(area.y, area.x), Rect(left, above, area.w, area.h), ws.fit_sums
    )
    of_base, of_guide, constant = _fit(ws.fit_sums)
    bases, guides = ws.first_pass.at(above, left), ws.guide.at(above, left)
    for y in range(inner.h):
        for x in range(0, inner.w, LANES):
            change = load(bases, y, x) * of_base + load(guides, y, x) * of_guide + constant
            store(out, y, x, clip_sample(load(bases, y, x) + (change >> WEIGHT_BITS)))
