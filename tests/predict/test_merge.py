"""Merge candidates: where they come from, how they are ranked, and how a block may change one."""

import numpy as np
import pytest
from codec_rig import drifting, engine_between, examples, inter_block, seeds, textures
from hypothesis import given
from hypothesis import strategies as st
from twins.inter import cut, interpolate

from lfcodec import LensGrid, VideoFormat
from lfcodec.core.blocks import SELF, Block, Motion, Rect
from lfcodec.core.state import LUMA, SAMPLE_MAX
from lfcodec.decoder.reconstruct import derive_motion
from lfcodec.predict.merge import MERGE_CANDIDATES, list_merge_candidates
from lfcodec.predict.merge_changes import OFFSET_SIZES, offset_number
from lfcodec.predict.ranking import THICKNESS, template_error
from lfcodec.predict.vectors import list_predictors

FORMAT, HERE = VideoFormat(64, 64, "400", 16), (8, 8, 2, 2)  # a block, in units
LEFT, ABOVE, CORNER = (7, 9), (9, 7), (7, 7)


def workspace(neighbours, grid=None, **tools):
    """`neighbours` maps units to their blocks' motions. The true motion is (-8, -8) in reference 1."""
    before, now, after = drifting("noise", FORMAT, 3)
    engine = engine_between(now, {-1: before, 1: after, -2: before}, grid, **tools)
    ws, blocks = engine.workspaces[0], engine.coding.blocks
    for index, ((x, y), motions) in enumerate(neighbours.items()):
        engine.coding.owners[y, x], blocks["count"][index] = index, len(motions)
        blocks["motions"][index, : len(motions)] = [(*motion, 0) for motion in motions]
    ws.index = len(neighbours)
    return ws


def candidates(ws, wanted=MERGE_CANDIDATES):
    """Each one's first hypothesis."""
    count = list_merge_candidates(ws, Rect(*HERE), wanted)
    return [motion[:3] for motion in ws.candidates["motions"][:count, 0].tolist()]


def merged(ws, **changes):
    derive_motion(ws, block := Block(rect=Rect(*HERE), merge_index=0, **changes))
    return block


@pytest.mark.parametrize(
    "grid, unit",
    [(LensGrid(20), (4, 9)), (LensGrid(20), (9, 4)), (LensGrid(24, kind="hex-rows"), (12, 3))],
)
def test_the_block_at_the_same_place_under_a_nearby_lens_lends_its_motion(grid, unit):
    on, off = (workspace({unit: [(13, -7, 1)]}, grid, lens_neighbours=tool) for tool in (1, 0))
    assert (13, -7, 1) in candidates(on) and (13, -7, 1) not in candidates(off)
    for ws, expected in (on, (13, -7)), (off, (0, 0)):
        list_predictors(ws, Block(rect=Rect(*HERE)), 0, Motion(0, 0, 1, 0))
        assert ws.predictors[0].tolist()[:2] == expected
    elsewhere = workspace({(unit[0] - 1, unit[1]): [(13, -7, 1)]}, grid, lens_neighbours=1)
    assert (13, -7, 1) not in candidates(elsewhere)


@examples(25)
@given(st.tuples(*[st.integers(0, 2)] * 2, *[st.integers(1, 14)] * 2), st.integers(-30, 30), textures, seeds)
def test_the_template_error_is_the_sad_of_the_strips_above_and_left(rect, part, kind, seed):
    before, now = drifting(kind, FORMAT, 2, seed)
    x, y, width, height = area = 4 * np.array(rect)
    strips = [(x, y - THICKNESS, width, THICKNESS)] * bool(y) + [
        (x - THICKNESS, y, THICKNESS, height)
    ] * bool(x)
    reference, expected = np.pad(before.planes[LUMA].astype(np.int64), 16, "edge"), 0
    for strip in strips:
        predicted = interpolate(reference, np.add(strip, (16, 16, 0, 0)), (part / 4, 1.25))
        expected += abs(np.clip(predicted, 0, SAMPLE_MAX) - cut(now.planes[LUMA], strip)).sum()
    ws = engine_between(now, {-1: before}).workspaces[0]
    assert template_error(ws, inter_block(rect, (part, 5, 1)), Rect(*area.tolist()), 1 << 40) == expected


def test_ranking_puts_the_true_motion_first_and_a_near_miss_second():
    neighbours = {LEFT: [(40, 4, 1)], ABOVE: [(-7, -8, 1)], CORNER: [(-8, -8, 1)]}
    assert candidates(workspace(neighbours))[:3] == [(40, 4, 1), (-7, -8, 1), (-8, -8, 1)]
    ranked = candidates(workspace(neighbours, ranked_merge=1))
    assert ranked[0] == (-8, -8, 1) and (-7, -8, 1) in ranked[1:3] and (40, 4, 1) not in ranked[:3]


@examples(20)
@given(
    st.lists(st.tuples(st.integers(-12, 0), st.integers(-12, 0), st.integers(1, 3)), min_size=3, max_size=3)
)
def test_a_short_ranked_list_is_the_start_of_the_long_one(motions):
    ws = workspace(
        {unit: [motion] for unit, motion in zip((LEFT, ABOVE, CORNER), motions, strict=True)}, ranked_merge=1
    )
    whole = candidates(ws)
    assert all(candidates(ws, wanted) == whole[:wanted] for wanted in range(1, MERGE_CANDIDATES))


@pytest.mark.parametrize("size", range(OFFSET_SIZES))
@pytest.mark.parametrize("direction, step", [(0, (1, 0)), (1, (-1, 0)), (2, (0, 1)), (3, (0, -1))])
def test_an_offset_moves_the_past_one_way_and_the_future_the_other(size, direction, step):
    motions = np.array([(5, 6, 1), (-3, 2, 2), (9, 9, 3)])
    block = merged(workspace({LEFT: motions.tolist()}), merge_offset=offset_number(size, direction))
    expected = motions + np.outer([1, -1, 1], (*step, 0)) * 2**size
    assert [list(motion[:3]) for motion in block.motions[: block.count].tolist()] == expected.tolist()


def test_an_offset_keeps_a_whole_sample_vector_whole():
    ws = workspace({LEFT: [(-120, -120, SELF)]}, self_similarity=2, self_whole_samples=1)
    ws.coding.owners[:4, :4] = 0
    assert merged(ws, merge_offset=offset_number(0, 0)).motions[0].tolist() == (-116, -120, SELF, 0)


@pytest.mark.parametrize("is_shaded", [False, True])
def test_a_merged_block_keeps_or_reverses_its_candidates_shading(is_shaded):
    ws = workspace({LEFT: [(5, 6, 1)]})
    ws.coding.blocks["is_shaded"][0] = is_shaded
    assert merged(ws).is_shaded == is_shaded != merged(ws, changes_shading=True).is_shaded
