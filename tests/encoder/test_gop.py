"""Prediction structures: the plans, and the streams that follow them."""

import numpy as np
import pytest
from codec_rig import drifting, round_trip

from lfcodec import Encoder, EncoderConfig, VideoFormat
from lfcodec.bitstream.headers import MAX_STORED
from lfcodec.core.state import MAX_REFERENCES
from lfcodec.encoder.gop import HIERARCHY, plan_hierarchy, plan_low_delay

TINY = VideoFormat(16, 16, "400")


def check_plans(plans, stored):
    for plan in plans:
        assert set(plan.references) <= stored and 1 <= len(plan.references) <= MAX_REFERENCES
        assert len(set(plan.references)) == len(plan.references)
        stored = (stored | {plan.frame}) & plan.kept
        assert len(stored) <= MAX_STORED
    return stored


@pytest.mark.parametrize("references", range(1, 5))
def test_a_hierarchy_codes_each_frame_once_from_pictures_that_are_kept(references):
    for length in range(1, HIERARCHY + 1):
        for earlier in None, 0:
            plans = plan_hierarchy(HIERARCHY, HIERARCHY + length, earlier, references)
            assert sorted(plan.frame for plan in plans) == list(range(HIERARCHY + 1, HIERARCHY + length + 1))
            assert HIERARCHY + length in check_plans(plans, {HIERARCHY, earlier})
            assert all(len(plan.references) <= references for plan in plans)
            if references > 1:
                assert all(min(plan.references) < plan.frame < max(plan.references) for plan in plans[1:])


@pytest.mark.parametrize("references", range(1, 5))
def test_low_delay_refers_to_the_previous_frame_and_only_to_the_past(references):
    plans = [plan_low_delay(frame, references) for frame in range(1, 40)]
    check_plans(plans, {0})
    assert all(max(plan.references) == plan.frame - 1 for plan in plans)
    assert max(len(plan.references) for plan in plans) == references


@pytest.mark.parametrize("count", [1, 2, 7, HIERARCHY + 3, 2 * HIERARCHY + 5])
@pytest.mark.parametrize(
    "gop, period", [("ai", 5), ("ld", 5), *(("ra", n) for n in (1, 2, 7, 17, 19, 32, 99))]
)
def test_any_length_and_intra_period(gop, period, count):
    result = round_trip(drifting("smooth", TINY, count), gop=gop, intra_period=period)
    period = {"ai": 1, "ld": count}.get(gop, period)
    assert [coded.index for coded in result.coded if coded.kind == "I"] == list(range(0, count, period))
    for picture in result.pictures:
        assert all(other // period == picture.frame // period for other in picture.references)
        coded = result.coded[picture.frame]
        assert (coded.kind, coded.qp, coded.size) == (picture.kind, picture.qp, picture.size)


def test_random_access_is_a_hierarchy_whose_qp_rises_towards_the_leaves():
    result = round_trip(drifting("smooth", TINY, HIERARCHY + 1), gop="ra")
    assert [picture.frame for picture in result.pictures[:4]] == [
        0,
        HIERARCHY,
        HIERARCHY // 2,
        HIERARCHY // 4,
    ]
    qps = [result.coded[frame].qp for frame in (0, HIERARCHY, HIERARCHY // 2, HIERARCHY // 4, 1)]
    assert qps == sorted(qps) and qps[0] < qps[-1]


@pytest.mark.parametrize("gop", ["ai", "ld"])
def test_without_reordering_each_frame_leaves_at_once(gop):
    shown = []
    with Encoder(EncoderConfig(gop=gop), shown.append) as encoder:
        for count, frame in enumerate(drifting("smooth", TINY, 6), 1):
            assert encoder.push(frame) and len(shown) == count


def test_a_still_scene_costs_a_few_bytes_a_frame():
    frames = drifting("smooth", VideoFormat(128, 128), 1) * 9
    assert np.median([coded.size for coded in round_trip(frames).coded]) < 20
