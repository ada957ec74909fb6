"""Prediction structures: the plans, and the streams that follow them."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from codec_rig import drifting, round_trip, texture

from lfcodec import Decoder, Encoder, EncoderConfig, Frame, VideoFormat
from lfcodec.bitstream.headers import MAX_STORED
from lfcodec.core.state import MAX_REFERENCES, Picture
from lfcodec.encoder.gop import plan_channel, plan_hierarchy, plan_low_delay
from lfcodec.frame import Stack
from lfcodec.switches import Switches

TINY, HIERARCHY = VideoFormat(16, 16, "400"), Switches.hierarchy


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


@pytest.mark.parametrize("count", [1, 2, 7, 19, HIERARCHY + 5])
@pytest.mark.parametrize(
    "gop, period, is_open",
    [("ai", 5, False), ("ld", 5, False)]
    + [("ra", n, is_open) for n in (1, 2, 7, 17, 19, 32, 99) for is_open in (False, True)],
)
def test_any_length_and_intra_period(gop, period, is_open, count):
    frames, overrides = drifting("smooth", TINY, count), {"open_periods": is_open, "hierarchy": 16}
    result = round_trip(frames, gop=gop, intra_period=period, overrides=overrides)
    period = {"ai": 1, "ld": count}.get(gop, period)
    assert [coded.index for coded in result.coded if coded.kind == "I"] == list(range(0, count, period))
    for picture in result.pictures:
        start = picture.frame - picture.frame % period
        assert all(start <= other < start + period + is_open for other in picture.references)
        coded = result.coded[picture.frame]
        assert (coded.kind, coded.qp, coded.size) == (picture.kind, picture.qp, picture.size)


@pytest.mark.parametrize("size", [4, 8, 16, 32])
def test_random_access_is_a_hierarchy_whose_qp_rises_towards_the_leaves(size):
    result = round_trip(drifting("smooth", TINY, size + 2), intra_period=99, overrides={"hierarchy": size})
    assert [picture.frame for picture in result.pictures[:4]] == [0, size, size // 2, size // 4]
    qps = [result.coded[frame].qp for frame in (0, size, size // 2, size // 4, 1)]
    assert qps == sorted(qps) and qps[0] < qps[-1]


def test_an_open_period_codes_the_next_intra_picture_first_and_saves_a_key_picture():
    frames = drifting("smooth", VideoFormat(64, 64), 9)
    opened, closed = (round_trip(frames, intra_period=4, overrides={"open_periods": on}) for on in (1, 0))
    assert [picture.frame for picture in opened.pictures] == [0, 4, 2, 1, 3, 8, 6, 5, 7]
    assert [picture.frame for picture in closed.pictures] == [0, 3, 1, 2, 4, 7, 5, 6, 8]
    assert opened.pictures[2].references == (0, 4) and (opened.pictures[4].blocks["reference"] == 4).any()
    assert len(opened.data) < len(closed.data)


def frames_and_pictures():
    gc.collect()
    kinds = list(map(type, gc.get_objects()))
    return kinds.count(Frame), kinds.count(Picture)


@pytest.mark.parametrize("is_open", [False, True])
def test_a_longer_clip_holds_no_more_frames_or_pictures(is_open):
    period, (frame,) = 12, drifting("smooth", TINY, 1)
    config = EncoderConfig(
        intra_period=period, threads=1, overrides={"open_periods": is_open, "hierarchy": 8}
    )
    data, encoding, decoding = b"", [], []
    with Encoder(config, lambda _: None) as encoder:
        for number in range(7 * period):
            data += encoder.push(frame)
            if number in (3 * period, 6 * period):
                encoding.append((*frames_and_pictures(), len(encoder._trailers)))
        data += encoder.finish()
    with Decoder(data, threads=1) as decoder:
        for number, _ in enumerate(decoder.frames()):
            if number in (3 * period, 6 * period):
                decoding.append(frames_and_pictures())
    assert encoding[0] == encoding[1] and decoding[0] == decoding[1] and min(encoding[0] + decoding[0]) > 0


def test_open_periods_are_the_same_on_any_threads():
    frames, options = drifting("smooth", VideoFormat(136, 72), 8), {"intra_period": 3, "qp": 38}
    assert len({round_trip(frames, threads=n, decoder_threads=4 - n, **options).data for n in (1, 3)}) == 1


def stack(channels, count):
    """Unrelated channels, none of which changes with time."""
    format = replace(TINY, stack=Stack("TC", (0, channels)))
    return [Frame((texture("noise", (16, 16), n % channels, 8),), format) for n in range(count)]


@pytest.mark.parametrize("references", range(1, 5))
@pytest.mark.parametrize("channels", [2, 3, 8, 9, MAX_STORED, MAX_STORED + 1, 100])
def test_a_stacks_plans_refer_to_the_same_channel_if_it_can_be_stored(channels, references):
    plans = [plan_channel(frame, 0, channels, references) for frame in range(1, 3 * channels)]
    check_plans(plans, {0})
    for plan in plans[channels - 1 :]:
        assert plan.references[0] == plan.frame - (channels if channels <= MAX_STORED else 1)


@pytest.mark.parametrize("gop", ["ra", "ld"])
@pytest.mark.parametrize("channels", [3, MAX_STORED])
def test_a_stack_predicts_each_channel_from_itself(gop, channels):
    result = round_trip(stack(channels, 2 * channels), gop=gop)
    assert all(picture.frame - channels in picture.references for picture in result.pictures[channels:])
    sizes = [coded.size for coded in result.coded]
    assert max(sizes[channels:]) < min(sizes[:channels]) / 3


@pytest.mark.parametrize("channels", [3, MAX_STORED + 4])
def test_a_stack_can_be_entered_at_each_intra_picture(channels):
    result = round_trip(stack(channels, 45), intra_period=22)
    with Decoder(result.data) as decoder:
        assert list(decoder.frames(23)) == [coded.reconstruction for coded in result.coded[23:]]


@pytest.mark.parametrize("gop", ["ai", "ld"])
def test_without_reordering_each_frame_leaves_at_once(gop):
    shown = []
    with Encoder(EncoderConfig(gop=gop), shown.append) as encoder:
        for count, frame in enumerate(drifting("smooth", TINY, 6), 1):
            assert encoder.push(frame) and len(shown) == count


def test_a_still_scene_costs_a_few_bytes_a_frame():
    frames = drifting("smooth", VideoFormat(128, 128), 1) * 9
    assert np.median([coded.size for coded in round_trip(frames).coded]) < 20
