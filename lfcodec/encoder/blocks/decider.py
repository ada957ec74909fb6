"""The state of one thread's mode decision."""

from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.core.blocks import Block, Motion, Rect
from lfcodec.core.state import LevelPlane, Picture, Workspace
from lfcodec.encoder.blocks.trellis_group import Trellis
from lfcodec.encoder.search.probe import Matcher, Search, WholeVector
from lfcodec.jit import Cursor, Floats, Ints, Samples, Struct, inline

REMEMBERED = 16
NOWHERE = WholeVector(-32768, 0)  # ends a list of remembered vectors
MAX_DEPTH = 8  # four quad splits, three binary ones, and the leaf
SPACES = 16  # a search space is 2 * reference + ray flag


class Effort(Struct):
    """How hard to look. The switches of the same names explain them."""

    search: int  # addresses of the search functions
    self_search: int
    ray_search: int
    full_search: int
    search_range: int
    ss_range: int
    ss_iterations: int
    ss_restricted: int
    me_in_bi: int
    measure_ape: int
    search_everywhere: int
    intra_trials: int
    merge_trials: int
    ranked_trials: int
    trial_margin: int
    source_margin: int
    skip_threshold: int
    skips_to_stop: int
    search_depth: int
    deepest_split: int
    thorough_splits: int
    second_looks: int


class Statistics(Struct):
    """Of the temporal whole-sample searches."""

    searches: int
    points: int
    distance: int  # summed over the searches, from full search's vector


class Candidate(Struct):
    """A way to code a rectangle: blocks, and their levels relative to its corner."""

    blocks: Cursor[Block]
    count: int
    level_planes: Cursor[LevelPlane]


class Decider(Struct):
    """Costs are squared error on the transform's 12-bit scale, plus `lam` times bits."""

    ws: Workspace
    coder: Coder  # pricing
    trellis: Trellis
    effort: Effort
    statistics: Statistics
    source: Picture
    lam: float
    chroma_weight: float  # of its squared error
    root_lam: float  # the cost of a bit beside absolute differences
    depth: int  # of the node being decided
    binary_depth: int
    trial: Candidate  # the block being priced
    best: Candidate  # the cheapest block for this node so far
    best_cost: float
    best_estimate: float  # the lowest quick estimate for this node so far
    saved: Cursor[Candidate]  # per depth, a node's best coding while its splits are tried
    drafts: Cursor[Block]
    original: Ints  # the block's luma
    residual: Ints
    split_levels: Cursor[LevelPlane]  # per depth of the transform tree
    costs: Floats  # scratch: per intra mode or merge candidate
    split_costs: Floats  # [depth, split]
    disparities: Ints  # per depth: the source's own
    skips_in_a_row: Ints  # per depth: for how many nodes up the best single block is a skip
    matcher: Matcher
    search: Search
    found: Cursor[Motion]  # [depth, space]: the last vector found there
    found_costs: Floats  # the same way
    lowest_found: Floats  # per depth
    remembered: Cursor[WholeVector]  # [depth and space, rank]: the best vectors of a wide search
    last_cost: float  # of the latest search
    is_weighted: bool  # see `encoder.weights`; the next two are set only if so
    weights: Picture
    weighted_residual: Ints


@inline
def weights_at(d: Decider, plane: int, area: Rect) -> Samples:
    return d.weights.planes[plane].samples.at(area.y, area.x)
