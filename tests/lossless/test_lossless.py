"""Lossless coding: exact round trips, damaged input, and NumPy twins of the kernels."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lossless_rig import GRIDS, KINDS, film, made_up
from scipy.ndimage import gaussian_filter

from lfcodec import EncoderConfig, Frame, LensGrid, StreamError, VideoFormat, decode, encode
from lfcodec.bitstream.entropy.arithmetic import READING, WRITING, finish_writing, new_coder
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, code_picture_header, frame_hash
from lfcodec.bitstream.packets import SYNC
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.decoder.lossless import LosslessDecoder
from lfcodec.encoder.lossless.search import Match, choose_tiles, mismatch
from lfcodec.encoder.lossless.sequence import LosslessEncoder
from lfcodec.encoder.lossless.training import BATCH, LIMIT, accumulate
from lfcodec.jit.simd import LANES
from lfcodec.lossless.lattice import MAX_DISPARITY
from lfcodec.lossless.payload import CODED, STORED, load_planes, split_parts
from lfcodec.lossless.plane import Layer, PlaneModel
from lfcodec.lossless.residuals import MAX_SPREAD, MIN_SPREAD, code_sample
from lfcodec.lossless.samples import FIRST_ROW, INSIDE, SIDE, TOP
from lfcodec.lossless.stripe import split_into_stripes
from lfcodec.lossless.syntax import DISPARITY, MAX_MOTION, code_levels, initial_contexts
from lfcodec.lossless.taps import SAMPLES


def header_of(format, grid):
    return SequenceHeader(format, grid, Tools(lossless=1))


def encode_packets(frames, grid, threads=1, start=0, on_frame=lambda coded: None, **settings):
    config, team = EncoderConfig(lossless=True, grid=grid, **settings), Team(threads)
    encoder = LosslessEncoder(header_of(frames[0].format, grid), config, team, on_frame, start)
    packets = [encoder.push(frame) for frame in frames]
    assert encoder.flush() == b""
    team.close()
    return packets


def parse(packet):
    """A picture packet's header and data."""
    body = packet.removeprefix(SYNC)
    start = next(index for index, byte in enumerate(body) if byte < 128) + 1
    length = sum((byte & 127) << (7 * index) for index, byte in enumerate(body[:start])) >> 2
    fields = Fields(body[start : start + length])
    return code_picture_header(fields, PictureHeader(), body != packet), fields.rest()


def round_trip(frames, grid, threads=1, **settings):
    """The size of each picture."""
    packets, team = encode_packets(frames, grid, threads, **settings), Team(threads)
    decoder = LosslessDecoder(header_of(frames[0].format, grid), team)
    for order, (frame, packet) in enumerate(zip(frames, packets, strict=True)):
        header, data = parse(packet)
        decoded = decoder.decode(header, order, data)
        assert decoded == frame and header.hash == frame_hash(frame, order)
        decoded.planes[0][:] = 0  # a caller may do this
    team.close()
    return [len(packet) for packet in packets]


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    chroma=st.sampled_from(["400", "420", "422", "444", "rgb"]),
    depth=st.integers(8, 16),
    grid=st.sampled_from(GRIDS),
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=4),
)
def test_any_pictures_come_back_exactly(size, chroma, depth, grid, kinds):
    colour = {"chroma": "444", "matrix": "rgb"} if chroma == "rgb" else {"chroma": chroma}
    format = VideoFormat(*size, bit_depth=depth, **colour)
    round_trip([made_up(format, kind, seed) for seed, kind in enumerate(kinds)], grid)


@pytest.fixture(scope="module")
def clip():
    return film(VideoFormat(160, 128), LensGrid(8), 3)


def test_the_library_returns_every_sample(clip):
    assert decode(encode(clip, EncoderConfig(lossless=True, grid=LensGrid(8)))) == clip


def test_lenses_and_the_previous_picture_help(clip):
    with_both = sum(round_trip(clip, LensGrid(8)))
    assert with_both < 0.97 * sum(round_trip(clip, None))
    assert with_both < 0.98 * sum(round_trip(clip, LensGrid(8), gop="ai"))


def test_a_repeated_picture_and_repeated_planes_cost_little():
    (grey,) = film(VideoFormat(256, 256, "400"), LensGrid(8), 1)
    first, second, _ = round_trip([grey, grey, made_up(grey.format, "ramp", 1)], None)
    assert second < 16
    (colour,) = round_trip([Frame(grey.planes * 3, VideoFormat(256, 256, "444", matrix="rgb"))], None)
    assert colour < 1.25 * first


@pytest.mark.parametrize("depth", [8, 10, 13, 16])
def test_noise_grows_by_less_than_two_percent(depth):
    frames = [made_up(VideoFormat(64, 48, bit_depth=depth), "noise", seed) for seed in range(2)]
    assert max(round_trip(frames, LensGrid(8))) < 1.02 * 64 * 48 * 1.5 * depth / 8


@pytest.mark.parametrize("factor", [16, 257])
def test_values_stretched_to_16_bits_cost_about_the_same(clip, factor):
    deep = replace(clip[0].format, bit_depth=16)
    frames = [Frame(tuple(plane.astype(int) * factor for plane in frame.planes), deep) for frame in clip]
    assert sum(round_trip(frames, LensGrid(8))) < 1.08 * sum(round_trip(clip, LensGrid(8)))


@pytest.mark.parametrize(
    ("gop", "start", "kinds"),
    [("ai", 0, "IIIII"), ("ld", 0, "IPPPP"), ("ra", 0, "IPPIP"), ("ra", 3, "IPPIP")],
)
def test_picture_kinds_follow_the_structure(gop, start, kinds):
    frames, seen = [made_up(VideoFormat(16, 16), "ramp", seed) for seed in range(5)], []
    packets = encode_packets(frames, None, start=start, on_frame=seen.append, gop=gop, intra_period=3)
    assert "".join(coded.kind for coded in seen) == kinds
    assert [(c.index, c.size, c.qp) for c in seen] == [(start + i, len(u), 0) for i, u in enumerate(packets)]
    assert [coded.reconstruction for coded in seen] == frames


def test_an_intra_period_does_not_depend_on_those_before(clip):
    frames = clip + clip[:1]
    whole = encode_packets(frames, LensGrid(8), intra_period=2)
    assert encode_packets(frames[2:], LensGrid(8), start=2, intra_period=2) == whole[2:]


def test_stripes_give_one_stream_on_any_number_of_threads():
    format, grid = VideoFormat(1025, 1027), LensGrid(11.3, kind="hex-rows")
    assert len(split_into_stripes(format, grid)) == 2
    frames = [made_up(format, "ramp", seed) for seed in range(2)]
    for plane, noise in zip(frames[0].planes, made_up(format, "noise", 0).planes, strict=True):
        plane[: len(plane) // 2] = noise[: len(plane) // 2]
    packets = encode_packets(frames, grid, threads=1)
    assert [part.kind for part in split_parts(parse(packets[0])[1], 2)] == [STORED, CODED]
    assert encode_packets(frames, grid, threads=3) == packets
    round_trip(frames, grid, threads=2)


def test_an_inter_picture_needs_the_one_before(clip):
    intra, inter, _ = map(parse, encode_packets(clip, None))
    decoder = LosslessDecoder(header_of(clip[0].format, None), Team(1))
    with pytest.raises(StreamError, match="does not follow its reference"):
        decoder.decode(inter[0], 1, inter[1])
    decoder.decode(intra[0], 0, intra[1])
    with pytest.raises(StreamError, match="does not follow its reference"):
        decoder.decode(inter[0], 2, inter[1])
    with pytest.raises(StreamError, match="repeats an earlier one"):
        decoder.decode(intra[0], 0, b"\x60")


def test_a_stripe_that_ends_far_too_early_is_refused(clip):
    header, data = parse(encode_packets(clip, None)[0])
    with pytest.raises(StreamError, match="ends too early"):
        LosslessDecoder(header_of(clip[0].format, None), Team(1)).decode(header, 0, data[: len(data) // 2])


@pytest.mark.parametrize(
    ("data", "stripes", "message"),
    [(b"", 1, "header ends"), (b"\x80abc", 1, "wrong length"), (b"\x82\x08a", 2, "longer than its picture")],
)
def test_malformed_payloads_are_named(data, stripes, message):
    with pytest.raises(StreamError, match=message):
        load_planes(split_parts(data, stripes)[0].data, 8, [np.zeros((2, 2), np.uint16)])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    chroma=st.sampled_from(["400", "420", "422", "444"]),
    depth=st.sampled_from([8, 16]),
    grid=st.sampled_from(GRIDS),
    payloads=st.lists(st.tuples(st.binary(max_size=12), st.integers(0, 9000)), min_size=2, max_size=2),
)
def test_arbitrary_bytes_give_a_frame_or_a_stream_error(size, chroma, depth, grid, payloads):
    """Run with LFCODEC_BOUNDSCHECK=1 to check every index too."""
    format = VideoFormat(*size, chroma, depth)
    decoder = LosslessDecoder(header_of(format, grid), Team(1))
    for order, (start, length) in enumerate(payloads):
        data = b"\x80" + start + np.random.default_rng(length).bytes(length)
        with suppress(StreamError):
            assert decoder.decode(PictureHeader(is_intra=order == 0), order, data).format == format


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("shifts", [(0, 0), (1, 0), (1, 1)])
def test_the_most_extreme_tiles_stay_inside_the_canvas(grid, shifts):
    motions, disparities = (-MAX_MOTION, MAX_MOTION), (-MAX_DISPARITY, MAX_DISPARITY)
    model, blank = PlaneModel((3, 5), shifts, grid, 0), Layer(*np.zeros((2, 3, 5), np.uint16))
    for tile in [*product(motions, motions, disparities), (0, 0, MAX_DISPARITY)]:
        scan = model.begin(np.array([[tile]], np.int32), 255, blank, [blank, blank])
        layers, rows, stride = scan.canvas.base.shape
        margin = (rows - 3) // 2
        first = scan.offsets + (SAMPLES * rows + margin) * stride + margin
        layer, y, x = np.unravel_index(first, (layers, rows, stride))
        assert (y + 3 <= rows).all() and (x + LANES <= stride).all() and layer.max() == layers - 1


def read_back(code):
    """What a reader gets from what `code(coder, is_writer)` wrote."""
    writer = new_coder(WRITING, initial_contexts()[0], np.zeros(1 << 16, np.uint8))
    code(writer, True)
    return code(
        new_coder(READING, initial_contexts()[0], np.frombuffer(finish_writing(writer), np.uint8)), False
    )


def test_any_sample_survives_any_prediction_and_spread():
    spreads = (MIN_SPREAD, 127, 128, 5000, MAX_SPREAD)
    cases = list(product((0, 31, 32, 70000, 65535 << 6), spreads, (0, 1, 1093, 65535)))
    samples = read_back(lambda coder, writes: [code_sample(coder, p, s, v * writes) for p, s, v in cases])
    assert samples == [sample for *_, sample in cases]


def test_levels_beyond_the_depth_are_refused():
    with pytest.raises(StreamError, match="exceed its bit depth"):
        read_back(
            lambda c, writes: code_levels(c, np.array([3, 300]), 511) if writes else code_levels(c, None, 255)
        )


def test_the_search_finds_motion_and_disparity():
    tile = np.random.default_rng(0).integers(0, 256, (20, 20)).astype(np.uint16)
    (stripe,) = split_into_stripes(VideoFormat(160, 160, "400"), LensGrid(16))
    assert (choose_tiles(stripe, np.tile(tile, (8, 8)), False)[1:-1, 1:-1, DISPARITY] == 16).all()  # 20 / 16
    scene = gaussian_filter(np.random.default_rng(1).random((200, 200)) * 65535, 2).astype(np.uint16)
    stripe.previous = [scene[:160, :160].copy()]
    tiles = choose_tiles(stripe, scene[16:176, 33:193].copy(), True)
    assert (tiles[:3, :3, :DISPARITY] == (33, 16)).all()


# NumPy twins of the kernels.


def plain_scan(scan, samples):
    """Twin of `code_rows`, one sample at a time: its (prediction, spread, sample), and the learnt weights."""
    canvas, learner = scan.canvas.base.copy(), scan.learner
    margin, (height, width), count = (canvas.shape[2] - scan.width) // 2, samples.shape, learner.tap_count
    trained, by_phase, by_column, by_point, by_activity = (
        getattr(learner, name).copy()
        for name in ("trained", "by_phase", "by_column", "point_weights", "activity_weights")
    )
    flat, plane, coded = canvas.ravel(), canvas[SAMPLES], []
    for y, x in np.ndindex(height, width):
        at = int(np.ravel_multi_index((SAMPLES, margin + y, margin + x), canvas.shape))
        offsets = scan.offsets[(y >> scan.tile_shift_y) * scan.tiles_x + (x >> scan.tile_shift_x)]
        inputs = flat[at + offsets[::2]] - flat[at + offsets[1::2]]
        taps, sizes = inputs[:count], abs(inputs[count:]) + 1
        zone = FIRST_ROW if y == 0 else TOP if y < scan.top_zone else SIDE if x < scan.side_zone else INSIDE
        phase, column, activity = by_phase[scan.phases[y, x]], by_column[x >> 6], int(abs(taps).sum())
        prediction = (int(flat[at - 1]) << 4) + (
            lane_sum(((trained[zone] + phase + column) >> 12) * taps) >> 8
        )
        prediction, busy = min(max(prediction, 0), scan.largest << 6), activity >> 6
        spread = (lane_sum((by_point[zone] >> 12) * sizes) + (int(by_activity[zone]) >> 12) * busy) >> 8
        spread, sample = min(max(spread, MIN_SPREAD), MAX_SPREAD), int(samples[y, x])
        error, size = (sample << 6) - prediction, activity + spread * 3 // 2 + 16
        flat[at], flat[at + scan.to_residuals] = sample << 2, (error + 8) >> 4
        energy = size * ((size + spread * count // 32 + 32) // 2)
        step = (taps * wrapped((min(max(error, -4 * spread), 4 * spread) << 28) // energy) + 128) >> 8
        phase += step >> learner.phase_slowness
        column += step - (column >> 14)
        gain = (min(abs(error) - spread, 4 * spread) << 26) // (int(sizes.sum()) + busy) ** 2
        by_point[zone] = np.maximum(by_point[zone] + ((sizes * wrapped(gain) + 128) >> 8), 0)
        by_activity[zone] = min(max(int(by_activity[zone]) + ((busy * gain) >> 8), 0), 4 << 24)
        coded.append((prediction, spread, sample))
        if x == width - 1:
            row, end = plane[margin + y], margin + width
            row[end : end + scan.reach] = np.resize(row[end - scan.period : end], scan.reach)
            plane[margin + y + 1, margin - scan.reach : margin] = row[margin]
            if y == 0:
                plane[margin - 4 : margin] = row
    return coded, (by_phase, by_column, by_point, by_activity)


def lane_sum(products):
    return int(products.reshape(-1, LANES).sum(axis=0, dtype=np.int32).sum(dtype=np.int64))


def wrapped(value):
    return np.int64(value).astype(np.int32)


def busy_scan(grid, kind, depth):
    """A plane with random tiles, a previous picture and a guide."""
    format, random = VideoFormat(70, 34, "400", depth), np.random.default_rng(depth)
    samples, *others = (made_up(format, kind, seed).planes[0].astype(np.int32) for seed in range(3))
    previous, guide = (Layer(other << 2, random.integers(-9, 9, other.shape)) for other in others)
    previous = replace(previous, samples=others[0].astype(np.uint16))
    model = PlaneModel(samples.shape, (0, 0), grid, 0)
    scan = model.begin(random.integers(-20, 20, (2, 3, 3), np.int32), (1 << depth) - 1, previous, [guide])
    return model, scan, samples.astype(np.uint16)


@pytest.mark.parametrize(
    ("grid", "kind", "depth", "weight"),
    [
        (GRIDS[0], "ramp", 8, 4),
        (GRIDS[1], "spikes", 10, 9),
        (GRIDS[3], "ramp", 12, 2),
        (GRIDS[4], "extremes", 16, 1023),
    ],
)
def test_the_scan_matches_its_twin(grid, kind, depth, weight):
    model, scan, samples = busy_scan(grid, kind, depth)
    weights = np.random.default_rng(0).integers(-weight, weight + 1, model.weights.shape, np.int32)
    scan.learner.trained[: len(weights)] = weights << 17
    coded, learnt = plain_scan(scan, samples)
    fast, plain = (new_coder(WRITING, initial_contexts()[0], np.zeros(1 << 16, np.uint8)) for _ in range(2))
    model.code(fast, scan, weights, samples)
    for arguments in coded:
        code_sample(plain, *arguments)
    assert finish_writing(fast) == finish_writing(plain)
    learner = scan.learner
    kept = learner.by_phase, learner.by_column, learner.point_weights, learner.activity_weights
    assert all(map(np.array_equal, kept, learnt))


@pytest.mark.parametrize(("kind", "depth"), [("ramp", 8), ("spikes", 16)])
def test_the_training_sums_match_their_twin(kind, depth):
    _, scan, samples = busy_scan(LensGrid(8), kind, depth)
    scan.canvas[:] = samples.astype(np.int32) << 2
    count, canvas, random = scan.learner.tap_count, scan.canvas.base, np.random.default_rng(0)
    ys, xs = (random.integers(0, side, 2 * BATCH, np.int32) for side in samples.shape)
    sums = np.zeros((count + 1, count + 1), np.int64)
    accumulate(scan, ys, xs, len(ys), np.zeros((count + 1, BATCH), np.int32), sums)
    margin, flat = (canvas.shape[2] - scan.width) // 2, canvas.ravel().astype(np.int64)
    at = np.ravel_multi_index((SAMPLES, ys + margin, xs + margin), canvas.shape)[:, None]
    offsets = scan.offsets[(ys >> 5) * scan.tiles_x + (xs >> 5), : 2 * count]
    values = np.hstack([flat[at + offsets[:, ::2]] - flat[at + offsets[:, 1::2]], flat[at] - flat[at - 1]])
    scale = (1 << 34) // (24 + abs(values[:, [*range(LANES), count]]).sum(axis=1, keepdims=True))
    values = np.clip((values * scale + (1 << 23)) >> 24, -LIMIT, LIMIT)
    assert np.array_equal(sums, np.tril(values.T @ values))


def test_the_mismatch_matches_its_twin():
    current, other = np.random.default_rng(0).integers(0, 65536, (2, 120, 120)).astype(np.uint16)
    change = current[32:66, 32:66].astype(int) - other[27:61, 39:73]
    match = Match(current=current, other=other, tile_count=4, columns=2)
    assert mismatch(match, 3, 7, -5) == abs(change[:30:3, :32] - change[2:32:3, 2:]).sum()
