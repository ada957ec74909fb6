"""From a block's merge index and differences to its hypotheses (Specification 11.4 to 11.7, 32)."""

from .common import LUMA, Rect, clamp
from .inter import is_usable, predict_inter
from .state import SELF, Block, Motion, Prediction, Sent, State, units_of
from .vectors import (
    as_kept,
    averaged_lenses,
    collocated,
    history,
    lens_candidates,
    lens_neighbours,
    limit,
    neighbours,
    precision,
    rounded,
    scaled,
    time_to,
)

GREY_CANDIDATE = Prediction((Motion(0, 0, SELF, 0),))


def derive_prediction(state: State, block: Block) -> Prediction:
    """Specification 11.6."""
    motions, is_shaded = (), block.shaded_flag
    if block.merge_index is not None:
        motions, is_shaded = _merged(state, block)
        motions = motions[: 4 - len(block.sent)]
    for sent in block.sent:
        base = rounded(state, predictors(state, block.rect, motions, sent)[sent.predictor])
        shift = precision(state, base)
        x, y = limit(base.x + (sent.dx << shift)), limit(base.y + (sent.dy << shift))
        motions += (Motion(x, y, sent.ref, sent.ray),)
    return Prediction(motions, is_shaded)


def _merged(state: State, block: Block) -> Prediction:
    candidates = merge_candidates(state, block.rect)
    if state.tools.ranked_merge:
        candidates = _ranked(state, block.rect, candidates[:14])
    if block.merge_index >= len(candidates):
        return GREY_CANDIDATE
    return _changed(state, block, candidates[block.merge_index])


def _ranked(state: State, rect: Rect, candidates: list[Prediction]) -> list[Prediction]:
    """Specification 32.2."""
    luma, decoded = state.geometry.layouts[LUMA], state.pictures[SELF].planes[LUMA]
    x, y, w, h = luma.area(rect)
    strips = [Rect(x, y - 2, w, 2)] * (y > 0) + [Rect(x - 2, y, 2, h)] * (x > 0)

    def cost(place: int) -> int:
        predictions = {strip: predict_inter(state, luma, strip, candidates[place]) for strip in strips}
        error = sum(abs(decoded[strip.slices] - samples).sum() for strip, samples in predictions.items())
        return error + ((error * place) >> 5)

    return [candidates[place] for place in sorted(range(len(candidates)), key=cost)]


def _changed(state: State, block: Block, candidate: Prediction) -> Prediction:
    """Specification 32.3."""
    motions = list(candidate.motions)
    if block.offset:
        dx, dy = ((1, 0), (-1, 0), (0, 1), (0, -1))[block.offset.direction]
        for index, motion in enumerate(motions):
            agreement = time_to(state, motion.ref) * time_to(state, motions[0].ref) if index else 1
            step = clamp(agreement, -1, 1) << (block.offset.size + precision(state, motion))
            motions[index] = motion._replace(x=limit(motion.x + step * dx), y=limit(motion.y + step * dy))
    return Prediction(tuple(motions), candidate.is_shaded != block.changes_shading)


def _lens_mean(state: State, rect: Rect) -> Prediction:
    """Specification 32.1."""
    luma = state.geometry.layouts[LUMA]
    usable = [m for m in averaged_lenses(state, rect) if is_usable(state, luma, luma.area(rect), m)]
    return Prediction(tuple(usable[: state.max_hypotheses]))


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
        is_shaded = found[0].is_shaded if tools.merge_shading and found else bool(tools.shading)
        offer(Prediction((a, b) if a != b and state.max_hypotheses > 1 else (a,), is_shaded))

    for block in neighbours(state, rect):
        offer(block.prediction)
    if past := collocated(state, rect):
        offer_pair(scaled(state, past, 1), scaled(state, past, second))
    for block in filter(None, lens_neighbours(state, rect)):
        offer(block.prediction)
    if tools.lens_neighbours and tools.lens_candidates and state.reference_count == 0:
        offer(_lens_mean(state, rect))
    for block in history(state, rect):
        if len(found) < (10 if tools.ranked_merge else 6):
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
    for block in filter(None, lens_neighbours(state, rect)):
        offers += suggestion(block.prediction.motions, may_scale=False)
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
