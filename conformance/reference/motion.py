"""From a block's merge index and vector differences to its hypotheses (Specification 11.4 to 11.7)."""

from .common import LUMA, Rect
from .inter import is_usable
from .state import SELF, Block, Motion, Prediction, Sent, State, units_of
from .vectors import (
    as_kept,
    collocated,
    history,
    lens_candidates,
    limit,
    neighbours,
    precision,
    rounded,
    scaled,
)

GREY_CANDIDATE = Prediction((Motion(0, 0, SELF, 0),))


def derive_prediction(state: State, block: Block) -> Prediction:
    """Specification 11.6."""
    motions, is_shaded = (), block.shaded_flag
    if block.merge_index is not None:
        candidates = merge_candidates(state, block.rect) + [GREY_CANDIDATE] * 8
        motions, is_shaded = candidates[block.merge_index]
        motions = motions[: 4 - len(block.sent)]
    for sent in block.sent:
        base = rounded(state, predictors(state, block.rect, motions, sent)[sent.predictor])
        shift = precision(state, base)
        x, y = limit(base.x + (sent.dx << shift)), limit(base.y + (sent.dy << shift))
        motions += (Motion(x, y, sent.ref, sent.ray),)
    return Prediction(motions, is_shaded)


def merge_candidates(state: State, rect: Rect) -> list[Prediction]:
    """Specification 11.4."""
    tools, luma, second = state.tools, state.geometry.layouts[LUMA], min(2, state.reference_count)
    found: list[Prediction] = []

    def offer(candidate: Prediction) -> None:
        into_self = [motion for motion in candidate.motions if motion.ref == SELF]
        is_sound = all(is_usable(state, luma, luma.area(rect), motion) for motion in into_self)
        if candidate.motions and is_sound and candidate not in found:
            found.append(candidate)

    def offer_pair(a: Motion, b: Motion) -> None:
        offer(Prediction((a, b) if a != b and state.max_hypotheses > 1 else (a,), bool(tools.shading)))

    for block in neighbours(state, rect):
        offer(block.prediction)
    if past := collocated(state, rect):
        offer_pair(scaled(state, past, 1), scaled(state, past, second))
    for block in history(state, rect):
        if len(found) < 6:
            offer(block.prediction)
    if state.reference_count == 0:
        for motion in lens_candidates(state, rect):
            offer_pair(motion, motion)
    for i, j in [(i, j) for i, j in ((0, 1), (0, 2), (1, 2)) if j < len(found)]:
        offer_pair(found[i].motions[0], found[j].motions[-1])
    if state.reference_count > 0:
        still = Motion(0, 0, 1, tools.ray_only)
        offer_pair(still, still._replace(ref=second))
        for motion in [still, *lens_candidates(state, rect)]:
            offer_pair(motion, motion)
    return found


def predictors(state: State, rect: Rect, own: tuple[Motion, ...], sent: Sent) -> list[Motion]:
    """Specification 11.5. `own` is the block's hypotheses so far."""

    def suggestion(motions: tuple[Motion, ...], may_scale: bool) -> list[Motion]:
        alike = [motion for motion in motions if motion.ray == sent.ray]
        found = [m for m in alike if m.ref == sent.ref and (sent.ray or not _is_close_to_any(m, own))]
        if may_scale and sent.ref != SELF:
            found += [scaled(state, as_kept(state, m), sent.ref) for m in alike if m.ref != SELF]
        return found[:1]

    offers = suggestion(own, may_scale=True)
    for may_scale in (False, True):
        for block in neighbours(state, rect):
            offers += suggestion(block.prediction.motions, may_scale)
    if sent.ref == SELF:
        offers += lens_candidates(state, rect)
    elif (past := collocated(state, rect)) and past.ray == sent.ray:
        offers.append(scaled(state, past, sent.ref))
    zero = Motion(0, 0, sent.ref, sent.ray)
    return [*dict.fromkeys(offers), zero, zero][:2]


def _is_close_to_any(motion: Motion, others: tuple[Motion, ...]) -> bool:
    return any(
        other.ref == motion.ref and abs(other.x - motion.x) < 4 and abs(other.y - motion.y) < 4
        for other in others
    )


def keep_motion(state: State, block: Block) -> None:
    """Specification 11.7."""
    temporal = [motion for motion in block.prediction.motions if motion.ref != SELF]
    if temporal:
        state.pictures[SELF].motion.update(dict.fromkeys(units_of(block.rect), as_kept(state, temporal[0])))
