"""What kernels know about a sequence, a picture and the picture being coded.

Inside the codec every sample has 16 bits, whatever the input's depth. One set of kernels then serves
all depths, and shallow input gains spare precision in its references.

Specification 5 and 7.2.
"""

from typing import Annotated

from lfcodec.core.blocks import BLOCKS_PER_CTU, CTU_UNITS, Block, Motion, Rect
from lfcodec.jit import Bytes, Cursor, Int16s, Ints, Longs, Packed, Samples, Struct, inline
from lfcodec.jit.simd import WIDE, load_wide, select, store, wide_numbers

SAMPLE_MAX = 65535
MID_GREY = 32768
LUMA = 0
NO_BLOCK = 2**31 - 1
MAX_REFERENCES = 7
MAX_CODED_QP = 63
RAY_OFF, RAY_INTEGER, RAY_HALF, RAY_QUARTER, RAY_FINE = range(5)


class Tools(Struct):
    """The coding tools that a sequence uses; 0 is off. `bitstream.headers` has their limits."""

    lossless: int
    lens_tree: int
    binary_depth: int
    asymmetric_splits: int
    transform_depth: int
    deblocking: int
    ray_motion: int  # the finest precision: RAY_INTEGER .. RAY_FINE
    ray_only: int
    overlap: int
    self_similarity: int  # how many hypotheses a block of an intra picture may have
    self_whole_samples: int
    self_weight: int  # the first of two self hypotheses weighs 1 / (2 << self_weight)
    lens_candidates: int
    history_candidates: int

    extra_hypotheses: int
    dependent_quantisation: int
    wiener_filter: int
    nonlocal_filter: int
    shading: int
    shear: int
    views: int  # frames are coded as views; one more than the place in `switches.VIEW_STRUCTURES`
    cropping: int  # half the side of the square that is kept of each micro-image

    mosaic: int  # the sequence header gives the pattern of a colour filter array
    stack: int  # it gives the axes, frame interval and pixel size of a stack
    tilt: int  # it gives the grid's tilt
    tone_curve: int  # the range that the samples use is stretched over the 16 bits inside
    bounded_error: int  # with `lossless`: samples may differ, within a bound
    fast_lossless: int  # with `lossless`: a simpler and faster sample coder

    open_periods: int  # an intra picture may have leading pictures
    chroma_qp: int  # each picture gives chroma a QP of its own
    mixing: int
    chroma_from_luma: int
    merge_offsets: int
    ranked_merge: int
    wide_filter: int
    merge_shading: int
    optical_flow: int
    lens_neighbours: int

    plugins: int  # an experiment: the sequence header names plug-ins; see `lfcodec.plugins`


class Step(Struct):
    """From a lens to a neighbour, in 1/256 sample."""

    x: int
    y: int
    halved: int  # 1 if the step spans two lenses, as in subsampled chroma at an odd pitch


class Geometry(Struct):
    """The geometry of one colour plane, in its own samples."""

    width: int
    height: int
    shift_x: int
    shift_y: int
    cell_w: int  # 1 in the pixel tree; a micro-image in the lens tree
    cell_h: int
    across: Step  # the lattice; all zero without a grid
    down: Step
    overhang: int  # how far outside the picture a predictor may lie
    margin: int  # the overhang plus the reach of any filter
    edge_period_x: int  # the margin repeats the outermost samples with this period
    edge_period_y: int
    is_chroma: bool
    black: int  # the level that shading leaves unchanged
    gain: Samples  # the lens shading at each sample, margin included
    inverse_gain: Samples


class Sequence(Struct):
    tools: Tools
    plane_count: int
    geometries: Cursor[Geometry]
    unit_w: int  # in luma samples
    unit_h: int
    granule: int  # blocks of more than one unit are multiples of this
    units_x: int
    units_y: int
    ctus_x: int
    ctus_y: int


class PlaneBuffers(Struct):
    samples: Samples  # at the picture's corner, with the margin around it
    flat: Samples  # the same with the lens shading divided out


class Picture(Struct):
    order: int  # in display order
    planes: Cursor[PlaneBuffers]
    motion_field: Cursor[Motion]  # per 2x2 units; `ref` holds the distance in time, or 0 for none


class LevelPlane(Struct):
    levels: Int16s  # each transform block's quantised coefficients, where its samples lie


class Coding(Struct):
    """The picture being coded: its references, and what is known of its blocks so far."""

    sequence: Sequence
    pictures: Cursor[Picture]  # [SELF], then the references
    reference_count: int
    max_hypotheses: int
    qp: int
    chroma_qp: int
    blocks: Cursor[Block]  # BLOCKS_PER_CTU places for each CTU, filled in coding order
    block_counts: Ints  # per CTU
    owners: Ints  # per unit, its index in `blocks`
    level_planes: Cursor[LevelPlane]
    edges: Bytes  # per unit, for deblocking


class Shape(Packed):
    """A transform block: cells_x by cells_y cells, each of cell_w by cell_h samples."""

    cells_x: int
    cells_y: int
    cell_w: int
    cell_h: int


class Taps(Struct):
    offsets: Annotated[Cursor[int], 8]


class Workspace(Struct):
    """One thread's scratch memory. The 2D buffers hold a CTU and share one stride."""

    coding: Coding
    index: int  # of the current block; blocks with a lower index are available to it
    prediction: Ints
    residual: Ints
    hypothesis: Ints  # one of those that a prediction averages
    weight_sums: Ints  # per sample, of a weighted mean
    transposed: Ints  # a block with its rows and columns swapped
    first_pass: Ints  # the result of the first of two passes over a block
    between_cells: Ints  # a 4D transform's result between its steps across and within cells
    guide: Samples  # luma at the size of chroma
    filtered_rows: Ints  # eight CTUs high
    taps: Taps
    border: Ints  # the neighbours of an intra block, and the same transposed
    border_transposed: Ints
    lines: Ints  # a few rows as long as a border
    candidates: Cursor[Block]
    candidate_errors: Ints
    variant: Cursor[Block]  # one block's motion, held for a moment
    predictors: Cursor[Motion]
    flow_sums: Ints  # per 8x8 tile of the block; see `predict.flow`
    flow_shifts: Cursor[Motion]
    fit_sums: Longs  # see `predict.from_luma`

    filters: Ints  # see `predict.interpolate`
    matrices: Ints  # see `residual.dct`
    sheared: Int16s  # see `residual.shear`


@inline
def plane_rect(sequence: Sequence, rect: Rect, plane: int) -> Rect:
    """The samples of a plane that a rectangle of units covers."""
    geometry = sequence.geometries[plane]
    x, y = (rect.x * sequence.unit_w) >> geometry.shift_x, (rect.y * sequence.unit_h) >> geometry.shift_y
    right = ((rect.x + rect.w) * sequence.unit_w) >> geometry.shift_x
    bottom = ((rect.y + rect.h) * sequence.unit_h) >> geometry.shift_y
    return Rect(x, y, right - x, bottom - y)


@inline
def plane_qp(coding: Coding, geometry: Geometry) -> int:
    return coding.chroma_qp if geometry.is_chroma else coding.qp


@inline
def shape_of(geometry: Geometry, area: Rect) -> Shape:
    if geometry.cell_w == 1 and geometry.cell_h == 1:
        return Shape(area.w, area.h, 1, 1)
    cell_w, cell_h = min(geometry.cell_w, area.w), min(geometry.cell_h, area.h)
    return Shape(area.w // cell_w, area.h // cell_h, cell_w, cell_h)


@inline
def ctu_rect(sequence: Sequence, row: int, column: int) -> Rect:
    x, y = column * CTU_UNITS, row * CTU_UNITS
    return Rect(x, y, min(CTU_UNITS, sequence.units_x - x), min(CTU_UNITS, sequence.units_y - y))


@inline
def first_block_index(sequence: Sequence, row: int, column: int) -> int:
    return (row * sequence.ctus_x + column) * BLOCKS_PER_CTU


@inline
def neighbour_index(ws: Workspace, x: int, y: int) -> int:
    """The index of the block at a unit, or -1 if it is outside the picture or not coded yet."""
    sequence = ws.coding.sequence
    if x < 0 or y < 0 or x >= sequence.units_x or y >= sequence.units_y:
        return -1
    owner = ws.coding.owners[y, x]
    return owner if owner < ws.index else -1


@inline
def set_owner(coding: Coding, rect: Rect, index: int) -> None:
    owners = coding.owners.at(rect.y, rect.x)
    for x in range(0, rect.w, WIDE):
        inside = wide_numbers() < rect.w - x
        for y in range(rect.h):
            store(owners, y, x, select(inside, index, load_wide(owners, y, x)))


@inline
def levels_at(coding: Coding, plane: int, area: Rect) -> Int16s:
    return coding.level_planes[plane].levels.at(area.y, area.x)
