"""The Inspector's samples and levels, and the values that the trace gives."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import lfcodec
from lfcodec import ConfigError, EncoderConfig, Frame, InputError, LensGrid, VideoFormat
from lfcodec.research import Inspector, trace_stream
from lfcodec.research.kernels import inverse_transform
from lfcodec.residual.quantise import STEP_BITS, quantiser_step

STREAMS = Path(__file__).parents[2] / "conformance" / "streams"
# Between them: both trees, padding on every side, RGB, deep samples, and random choices of every element.
VARIED = ["tools-all-hex-rows", "lens-offset", "format-rgb", "format-422-10bit"]
VARIED += ["random-pixel-420", "random-lens-422", "extreme-levels-pixel"]


@cache
def pictures_of(name):
    with Inspector(STREAMS / f"{name}.lfv") as inspector:
        return list(inspector.pictures(sent_levels=True))


def window(plane, x, y, width, height):
    return plane[y : y + height, x : x + width]


@pytest.mark.parametrize("name", VARIED)
def test_the_stages_lead_from_the_prediction_to_the_decoded_frame(name):
    for picture in pictures_of(name):
        format = picture.decoded.format
        first = next(iter(picture.before_filter.values()), picture.filtered)
        for plane, shape in enumerate(format.plane_shapes):
            assert picture.prediction[plane].shape == shape
            assert np.array_equal(picture.prediction[plane] + picture.residual[plane], first[plane])
            rounded = np.minimum(np.floor(picture.filtered[plane] + 0.5), (1 << format.bit_depth) - 1)
            assert format.matrix == "rgb" or np.array_equal(rounded, picture.decoded.planes[plane])
        assert not picture.residual[0][~picture.block_map("has_residual")].any()


@pytest.mark.parametrize("name", ["tools-all-hex-rows", "lens-pitch-4"])
def test_the_residual_is_the_inverse_transform_of_the_levels(name):
    with Inspector(STREAMS / f"{name}.lfv") as inspector:
        pictures, tools = list(inspector.pictures()), inspector.tools
    compared = 0
    for picture in pictures:
        step = quantiser_step(picture.qp, tools["dependent_quantisation"]) / (1 << STEP_BITS) / 16
        for number, block in enumerate(picture.blocks):
            for part in (part for part in picture.transforms(number) if part.plane == 0):
                expected = inverse_transform(part.levels * step, part.bands, 8, block["disparity"] / 32)
                place = part.x, part.y, *part.levels.shape[::-1]
                if window(picture.residual[0], *place).shape != expected.shape:
                    continue  # it reaches into the padding
                is_unclipped = window(picture.unfiltered[0], *place) % 255.99 > 1
                assert abs(window(picture.residual[0], *place) - expected)[is_unclipped].max() < 0.5
                compared += abs(expected).max() > 5
    assert compared


def test_the_prediction_is_what_lies_at_the_source():
    scene = np.random.default_rng(0).integers(40, 200, (80, 96))
    first, second = scene[8:72, :80], scene[:64, 8:88].copy()
    second[20:40, 20:40] += 30  # a residual, which must not show in the prediction
    frames = [Frame((plane,), VideoFormat(80, 64, "400")) for plane in (first, second)]
    with Inspector(lfcodec.encode(frames, EncoderConfig(qp=20, gop="ld", threads=1))) as inspector:
        before, now = inspector.pictures()
    assert now.residual[0][20:40, 20:40].mean() == pytest.approx(30, abs=2)
    assert now.block_map("source")[30, 30, 0].tolist() == [
        now.block_map("x")[30, 30] + 8,
        now.block_map("y")[30, 30] - 8,
    ]
    assert abs(now.prediction[0][20:40, 20:40] - before.filtered[0][12:32, 28:48]).mean() < 1


def test_each_loop_filter_shows_what_it_was_given():
    picture = pictures_of("tools-all-hex-rows")[0]
    given = picture.before_filter
    assert [name for name in given if name in ("deblocking", "wiener")] == ["deblocking", "wiener"]
    changed = given["wiener"][0] != given["deblocking"][0]
    assert changed.any() and not changed.all()
    assert ("wiener", 0) in picture.filter_parameters and (picture.filtered[0] != given["wiener"][0]).any()
    mean = picture.filter_inputs["nonlocal_mean"][0]
    assert 0 < abs(mean - given["wiener"][0]).mean() < 10
    assert pictures_of("tools-plain")[0].before_filter.keys() <= {"deblocking"}


@pytest.mark.parametrize("name", VARIED)
def test_every_level_is_found_among_the_flags(name):
    """A level's magnitude must agree with the flag before its sign, which played no part in finding it."""
    for picture in pictures_of(name):
        sent, flags = picture.sent_levels, picture.flags
        assert len(sent) == sum(np.count_nonzero(plane) for plane in picture.levels)
        assert all(picture.levels[plane][y, x] == level for plane, x, y, level, _ in sent.tolist())
        is_one = flags["element"][sent["flag"] - 1] == picture.element_names.index("above_one")
        assert (abs(sent["level"][is_one]) <= 2).all() and (abs(sent["level"][~is_one]) >= 2).all()
        parts = [picture.transforms(number) for number in range(len(picture.blocks))]
        counts = [sum(np.count_nonzero(part.levels) for part in block) for block in parts]
        assert counts == np.bincount(flags["block"][sent["flag"]], minlength=len(parts)).tolist()


def test_a_picture_is_the_same_whatever_was_read_before():
    whole = pictures_of("gop-random-access")[-1]
    with Inspector(STREAMS / "gop-random-access.lfv") as inspector:
        alone = inspector.picture(whole.frame)
    assert np.array_equal(alone.blocks, whole.blocks)
    assert all(map(np.array_equal, alone.levels + alone.prediction, whole.levels + whole.prediction))


@pytest.mark.parametrize("name", ["gop-random-access", "gop-short-periods", "random-pixel-order"])
def test_the_references_from_the_headers_are_the_decoders(name):
    pictures = {picture.frame: picture for picture in pictures_of(name)}
    for picture in pictures.values():
        assert picture.references == tuple(sorted(picture.stages.references))
        for frame, planes in picture.stages.references.items():
            assert np.array_equal(planes[0], pictures[frame].stages.filtered[0])


def test_the_grid_of_cropped_pictures_is_the_packed_one():
    with Inspector(STREAMS / "crop-hex-rows.lfv") as inspector:
        geometry = inspector.picture(0).framing.sequence.geometries[0]
        assert inspector.coded_grid == LensGrid(geometry.across.x / 256) != inspector.grid


def test_missing_arrays_say_why():
    with Inspector(STREAMS / "tools-plain.lfv") as inspector:
        with pytest.raises(ConfigError, match="arrays=False"):
            _ = next(inspector.pictures(arrays=False)).prediction
        with pytest.raises(ConfigError, match="decode=False"):
            next(inspector.pictures(decode=False)).transforms(0)
    with Inspector(STREAMS / "lossless-420.lfv") as inspector, pytest.raises(InputError, match="in blocks"):
        _ = inspector.picture(0).residual


@pytest.mark.parametrize("name", ["lens-offset", "random-pixel-420"])
def test_the_trace_gives_each_level_with_its_position(name):
    picture = pictures_of(name)[0]
    text = "\n".join(trace_stream(STREAMS / f"{name}.lfv", picture.frame, 1))
    pattern = (
        r"= (\S+) at \((\d+), (\d+)\)(?: in band \((\d+), (\d+)\))? of (\w+) (\d+)x(\d+)([+-]\d+)([+-]\d+)"
    )
    found = [np.zeros_like(plane) for plane in picture.levels]
    for *numbers, plane_name, width, height, left, top in re.findall(pattern, text):
        level, x, y, u, v = (int(number or 0) for number in numbers)
        plane = picture.plane_names.index(plane_name)
        geometry, (x0, y0) = picture.framing.sequence.geometries[plane], picture.origins[plane]
        x, y = x + u * int(width) // geometry.cell_w, y + v * int(height) // geometry.cell_h
        found[plane][y0 + int(top) + y, x0 + int(left) + x] = level
    assert found[0].any() and all(map(np.array_equal, found, picture.levels))


def signed_numbers(flags):
    """Specification 6.3: a prefix of ones, a zero, as many bits as there were ones, and a sign."""
    for prefix, bits in re.findall(r"(1*)0?(?:\[([01]+)\])?", flags)[:-1]:
        magnitude = int("1" + bits[: len(prefix)], 2) - 1
        yield -magnitude if bits.endswith("1") else magnitude


def test_the_values_in_the_trace_are_what_the_flags_spell():
    text = "\n".join(trace_stream(STREAMS / "random-pixel-420.lfv"))
    vectors = re.findall(r"vector_difference +\S+ +(\S+) += \((\S+), (\S+)\)", text)
    assert len(vectors) > 20
    assert all(list(signed_numbers(flags)) == [int(x), int(y)] for flags, x, y in vectors)
    for element in ("merge_index", "predictor"):
        rows = re.findall(rf" {element} +\S+ +([01]+) += (\d+)", text)
        assert rows and all(flags.count("1") == int(value) for flags, value in rows)
    rows = re.findall(r" (?:skip|intra|ray) +\S+ +([01]) += (\w+)", text)
    assert set(rows) == {("0", "no"), ("1", "yes")}
    for block in text.split("  block ")[1:]:
        frames = re.findall(r" reference +\S+ +[01]+ += (frame \d+)", block)
        assert all(frame in block.splitlines()[0] for frame in frames)
    assert re.search(r"split\w* +\S+ +[01]+ += CTU > quad > ", text) and "wiener filter of Y: weights" in text
