"""Rounding and scaling vectors, and where a block looks for motion (Specification 11.1 to 11.3)."""

from .common import LUMA, Rect, ceil_div, clamp, round_shift
from .geometry import CTU
from .state import SELF, Block, KeptMotion, Motion, State


def limit(component: int) -> int:
    return clamp(component, -16384, 16383)


def precision(state: State, motion: Motion) -> int:
    """Specification 11.1."""
    if motion.ray:
        return {1: 4, 2: 3, 3: 2, 4: 0}[state.tools.ray_motion]
    return 2 if motion.ref == SELF and state.tools.self_whole_samples else 0


def rounded(state: State, motion: Motion) -> Motion:
    shift = precision(state, motion)
    x, y = ((limit(value + ((1 << shift) >> 1)) >> shift) << shift for value in (motion.x, motion.y))
    return motion._replace(x=x, y=y)


def time_to(state: State, ref: int) -> int:
    return clamp(state.pictures[SELF].number - state.pictures[ref].number, -127, 127)


def as_kept(state: State, motion: Motion) -> KeptMotion:
    return KeptMotion(motion.x, motion.y, time_to(state, motion.ref), motion.ray)


def scaled(state: State, motion: KeptMotion, ref: int) -> Motion:
    """The same speed, towards another reference (Specification 11.2)."""
    factor = (time_to(state, ref) << 8) // motion.distance
    x, y = (limit(round_shift(value * factor, 8)) for value in (motion.x, motion.y))
    return rounded(state, Motion(x, y, ref, motion.ray))


def neighbours(state: State, rect: Rect) -> list[Block]:
    """Left, above, above right, below left and above left."""
    x, y, w, h = rect
    units = (x - 1, y + h - 1), (x + w - 1, y - 1), (x + w, y - 1), (x - 1, y + h), (x - 1, y - 1)
    return [block for unit in units if (block := state.block_at(*unit))]


def collocated(state: State, rect: Rect) -> KeptMotion | None:
    if state.reference_count == 0:
        return None
    return state.pictures[1].motion.get(((2 * rect.x + rect.w) // 4 * 2, (2 * rect.y + rect.h) // 4 * 2))


def history(state: State, rect: Rect) -> list[Block]:
    if not state.tools.history_candidates:
        return []
    column, row = rect.x // CTU, rect.y // CTU
    near = (column, row), (column - 1, row)
    return [old for old in reversed(state.blocks[-16:]) if (old.rect.x // CTU, old.rect.y // CTU) in near]


def lens_candidates(state: State, rect: Rect) -> list[Motion]:
    """The nearest lenses to the left, above and above left that clear the block."""
    if not state.tools.lens_candidates:
        return []
    layout, candidates = state.geometry.layouts[LUMA], []
    area, across, down = layout.area(rect), layout.across, layout.down
    clear_x, clear_y = ceil_div(256 * area.w, across.x), ceil_div(256 * area.h, down.y)
    for left, up in (clear_x, 0), (0, clear_y), (clear_x, clear_y):
        left, up = left - up * down.x // across.x, up - left * across.y // down.y
        x, y = -left * across.x - up * down.x, -left * across.y - up * down.y
        candidates.append(Motion(4 * round_shift(x, 8), 4 * round_shift(y, 8), SELF, 0))
    return candidates


def lens_neighbours(state: State, rect: Rect) -> list[Block | None]:
    """The blocks at the same place under four nearby lenses (Specification 32.1)."""
    if not state.tools.lens_neighbours:
        return [None] * 4
    layout = state.geometry.layouts[LUMA]
    x, y, w, h = layout.area(rect)
    offsets = [layout.lens_offset(a, d) for a, d in ((-1, 0), (0, -1), (1, -1), (-1, 1))]
    return [state.reachable_block((x + w // 2 + dx) >> 2, (y + h // 2 + dy) >> 2) for dx, dy in offsets]


def averaged_lenses(state: State, rect: Rect) -> list[Motion]:
    """The hypotheses that the lens mean chooses from (Specification 32.1)."""
    layout, motions = state.geometry.layouts[LUMA], []
    area = layout.area(rect)
    left, up = ceil_div(256 * (area.w + 4), layout.across.x), ceil_div(256 * (area.h + 4), layout.down.y)
    for a, d in (-left, 0), (0, -up), (-left, -up), (left, -up), (0, -up - 1), (-left - 1, 0):
        if state.tools.self_whole_samples:
            x, y = (4 * component for component in layout.lens_offset(a, d))
        else:
            x, y = layout.lens_offset(4 * a, 4 * d)
        motions.append(Motion(x, y, SELF, 0))
    return motions
