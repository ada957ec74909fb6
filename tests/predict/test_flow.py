"""Optical flow against its twin, and against true motion."""

import numpy as np
import pytest
from codec_rig import drifting, engine_between, examples, inter_block, seeds, textures
from hypothesis import given
from hypothesis import strategies as st
from twins import flow as twin

from lfcodec import Frame, VideoFormat
from lfcodec.core.state import LUMA
from lfcodec.decoder.reconstruct import predict

MARGIN = 32
sides, parts, distances = st.integers(2, 16), st.integers(-40, 40), st.integers(1, 9)


def prediction(engine, block, plane=LUMA):
    geometry, ws = engine.sequence.geometries[plane], engine.workspaces[0]
    predict(ws, block, plane, ws.prediction)
    return ws.prediction[
        : (4 * block.rect.h) >> geometry.shift_y, : (4 * block.rect.w) >> geometry.shift_x
    ].copy()


@examples(25)
@given(
    st.tuples(sides, sides),
    st.tuples(parts, parts, parts, parts),
    st.tuples(distances, distances, st.sampled_from([1, -1])),
    st.sampled_from(["420", "422", "444"]),
    textures,
    seeds,
)
def test_the_flow_matches_the_twin(size, vectors, times, chroma, kind, seed):
    frames, vectors = drifting(kind, VideoFormat(72, 64, chroma, 16), 2, seed), np.reshape(vectors, (2, 2))
    numbers = np.array([-times[0], times[1]]) * times[2]
    engine = engine_between(frames[0], dict(zip(numbers.tolist(), frames, strict=True)), optical_flow=1)
    block = inter_block((1, 0, *size), (*vectors[0], 1), (*vectors[1], 2))
    for plane, geometry in enumerate(engine.sequence.geometries):
        subsampling = np.array([1 << geometry.shift_x, 1 << geometry.shift_y])
        area = 4 * np.array([1, 0, *size]) // np.tile(subsampling, 2) + (MARGIN, MARGIN, 0, 0)
        references = [np.pad(frame.planes[plane].astype(np.int64), MARGIN, "edge") for frame in frames]
        if plane == LUMA:
            shifts = twin.shifts(references, area, vectors)
        expected = twin.predict(references, area, vectors, -numbers, shifts, subsampling)
        assert np.array_equal(prediction(engine, block, plane), expected)


def turning(time):
    """A pattern that turns steadily about the middle of the frame, so that no one vector fits it."""
    y, x = np.indices((96, 96)) - 48
    x, y = x + 0.02 * time * y, y - 0.02 * time * x
    waves = np.sin(0.5 * x + 0.2 * y) + np.sin(0.6 * y - 0.3 * x) + np.sin(0.4 * x - 0.45 * y)
    return Frame((np.rint(32768 + 9000 * waves).astype(int),), VideoFormat(96, 96, "400", 16))


def errors(numbers, rect):
    """Of a block with no motion: without the flow, and with it."""
    block, truth = inter_block(rect, (0, 0, 1), (0, 0, 2)), turning(0).planes[0][4 * rect[1] :, 4 * rect[0] :]
    engines = (engine_between(turning(0), {n: turning(n) for n in numbers}, optical_flow=on) for on in (0, 1))
    return [(prediction(engine, block) - truth[: 4 * rect[3], : 4 * rect[2]]).std() for engine in engines]


@pytest.mark.parametrize("numbers", [(-2, 2), (1, -3)])
def test_the_flow_follows_steady_motion_that_the_vectors_miss(numbers):
    without, with_flow = errors(numbers, (4, 4, 16, 16))
    assert with_flow < without / 2


@pytest.mark.parametrize("numbers, rect", [((-1, -3), (4, 4, 16, 16)), ((-2, 2), (4, 4, 1, 16))])
def test_it_needs_references_on_both_sides_and_room_for_a_tile(numbers, rect):
    without, with_flow = errors(numbers, rect)
    assert with_flow == without
