"""Chroma from luma against its twin, and against colour that really follows brightness."""

import numpy as np
import pytest
from codec_rig import drifting, engine_between, engine_with, examples, inter_block, seeds, texture, textures
from hypothesis import assume, given
from hypothesis import strategies as st
from twins import from_luma as twin
from twins.inter import cut, interpolate

from lfcodec import Frame, VideoFormat
from lfcodec.core.blocks import Rect
from lfcodec.core.rows import shrink_rect
from lfcodec.core.state import LUMA, MID_GREY, SAMPLE_MAX
from lfcodec.decoder.reconstruct import predict
from lfcodec.frame import CHROMA_SHIFTS

MARGIN = 16
chromas, sides, parts = st.sampled_from(["420", "422", "444"]), st.integers(1, 16), st.integers(-20, 20)


@examples(25)
@given(chromas, st.tuples(sides, sides, st.integers(1, 20), sides), textures, seeds)
def test_shrinking_luma_matches_the_twin_and_keeps_to_its_area(chroma, area, kind, seed):
    frame = drifting(kind, VideoFormat(72, 64, chroma, 16), 1, seed)[0]
    engine, target = engine_with(frame), np.full((20, 32), 7, np.uint16)
    expected = target.copy()
    expected[: area[3], : area[2]] = cut(
        twin.shrink(frame.planes[LUMA].astype(int), CHROMA_SHIFTS[chroma]), area
    )
    shrink_rect(
        engine.sequence.geometries[1], engine.coding.pictures[0].planes[LUMA].samples, Rect(*area), target
    )
    assert np.array_equal(target, expected)


def from_luma(frame, reference, rect, vector):
    """Cr's prediction. With no vector, the block is intra."""
    ws = engine_between(frame, {-1: reference}, chroma_from_luma=1).workspaces[0]
    motions = [] if vector is None else [(*vector, 1)]
    predict(ws, inter_block(rect, *motions, is_intra=vector is None, is_from_luma=True), 2, ws.prediction)
    width, height = (4 * np.array(rect[2:])) >> CHROMA_SHIFTS[frame.format.chroma]
    return ws.prediction[:height, :width]


@examples(50)
@given(
    chromas,
    st.tuples(st.integers(0, 2), st.integers(0, 2), sides, sides),
    st.none() | st.just((0, 0)) | st.tuples(parts, parts),
    textures,
    st.sampled_from(["unrelated", "equal", "opposite"]),
    seeds,
)
def test_the_prediction_matches_the_twin(chroma, rect, vector, kind, relation, seed):
    """Planes that are equal or opposite give the fit its largest sums."""
    assume(rect[:2] != (0, 0))
    format, shifts = VideoFormat(72, 72, chroma, 16), np.array(CHROMA_SHIFTS[chroma])
    frame, reference = (drifting(kind, format, 1, seed + n)[0] for n in (0, 5))
    if relation != "unrelated":
        colour, wide, high = frame.planes[2], *(1 << shifts)
        frame = Frame((colour.repeat(high, 0).repeat(wide, 1), colour, colour), format)
        reference = Frame(tuple(p if relation == "equal" else SAMPLE_MAX - p for p in frame.planes), format)
    left, above = (4 >> shifts) * np.minimum(rect[:2], 1)
    area = ((4 * np.array(rect)) >> np.tile(shifts, 2)) + (-left, -above, left, above)
    base = np.full(area[:1:-1], MID_GREY)
    if vector is not None:
        padded = np.pad(reference.planes[2].astype(np.int64), MARGIN, "edge")
        moved = interpolate(padded, area + (MARGIN, MARGIN, 0, 0), np.divide(vector, 4 << shifts))
        base = np.clip(moved, 0, SAMPLE_MAX)
    guide, decoded = (
        twin.shrink(frame.planes[LUMA].astype(np.int64), shifts),
        frame.planes[2].astype(np.int64),
    )
    expected = twin.predict(base, cut(guide, area), cut(decoded, area), left, above)
    assert np.array_equal(from_luma(frame, reference, rect, vector), expected)


@pytest.mark.parametrize("slope", [0.5, -0.8])
@pytest.mark.parametrize("vector", [None, (0, 0)])
def test_colour_that_follows_brightness_is_predicted_without_being_seen(slope, vector):
    format, luma = VideoFormat(48, 48, "420", 16), texture("noise", (48, 48), 0)
    old = texture("noise", (24, 24), 1, 14) + 25000
    colour = (MID_GREY if vector is None else old) + slope * (twin.shrink(luma, (1, 1)) - MID_GREY)
    known = np.rint(colour).astype(int)
    known[8:, 8:] = 0
    found = from_luma(
        Frame((luma, known, known), format), Frame((luma, old, old), format), (4, 4, 8, 8), vector
    )
    assert abs(found - colour[8:, 8:]).mean() < 0.04 * colour.std()
