"""One-pass rate control."""

from itertools import pairwise

import pytest

from lfcodec import Encoder, EncoderConfig, LensGrid, VideoFormat, decode, encode
from lfcodec.encoder.gop import Structure, plan_hierarchy
from lfcodec.lightfield.simulator import synthesize

GRID, SECONDS = LensGrid(8), 3


@pytest.fixture(scope="module")
def frames():
    return list(synthesize(VideoFormat(96, 64), GRID, 30 * SECONDS))


def config(gop, bitrate, threads=1, **overrides):
    return EncoderConfig(
        bitrate=bitrate, gop=gop, grid=GRID, preset="fast", threads=threads, overrides=overrides
    )


@pytest.mark.parametrize("gop, bitrate", [("ra", 15), ("ra", 40), ("ld", 25), ("ai", 150)])
def test_three_seconds_land_within_five_per_cent(frames, gop, bitrate):
    data = encode(frames, config(gop, bitrate))
    assert len(data) / 125 / SECONDS == pytest.approx(bitrate, rel=0.05)
    assert len(decode(data)) == len(frames)


@pytest.mark.parametrize("overrides", [{"open_periods": False}, {"hierarchy": 8}], ids=str)
def test_so_do_closed_periods_and_short_hierarchies(frames, overrides):
    assert len(encode(frames, config("ra", 25, **overrides))) / 125 / SECONDS == pytest.approx(25, rel=0.05)


def test_a_stream_of_unknown_length_is_close_too(frames):
    assert len(encode(iter(frames), config("ld", 25))) / 125 / SECONDS == pytest.approx(25, rel=0.1)


def test_the_result_is_the_same_on_any_thread_count(frames):
    assert encode(frames[:20], config("ra", 30, 1)) == encode(frames[:20], config("ra", 30, 3))


@pytest.mark.parametrize("bitrate, is_extreme", [(0.001, lambda qp: qp >= 49), (1e6, lambda qp: qp <= 5)])
def test_a_rate_out_of_reach_gives_the_nearest_qp(frames, bitrate, is_extreme):
    coded = []
    with Encoder(config("ra", bitrate), coded.append) as encoder:
        data = b"".join([encoder.push(frame) for frame in frames[:5]]) + encoder.finish()
    assert all(is_extreme(frame.qp) for frame in coded)
    assert decode(data) == [frame.reconstruction for frame in coded]


@pytest.mark.parametrize(
    "hierarchy, is_open, keys",
    [
        (16, False, [0, 16, 31, 32, 41]),
        (32, False, [0, 31, 32, 41]),
        (16, True, [0, 16, 32, 41]),
        (32, True, [0, 32, 41]),
    ],
)
def test_the_expected_layers_are_the_planned_ones(hierarchy, is_open, keys):
    structure = Structure("ra", 32, hierarchy, is_open)
    for key, last in pairwise(keys):
        assert min(structure.key_after(key), 41) == last
        plans = plan_hierarchy(key, last, None, 4, structure.is_intra(last))
        assert all(structure.layer_of(plan.frame, 42) == plan.layer for plan in plans)
