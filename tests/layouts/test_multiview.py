"""The views layout, the choice of layout, and cropping inside the codec."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from codec_rig import encode_in_parts
from scipy.ndimage import gaussian_filter

from lfcodec import (
    ConfigError,
    Decoder,
    Encoder,
    EncoderConfig,
    Frame,
    InputError,
    LensGrid,
    StreamError,
    VideoFormat,
    decode,
    encode,
)
from lfcodec.bitstream.headers import RIM_RINGS
from lfcodec.bitstream.tool_mask import tool_conflict
from lfcodec.cli import lfdec, lfenc, lftool
from lfcodec.core.state import MAX_REFERENCES, Tools
from lfcodec.encoder.analysis import layout_choice
from lfcodec.io import open_output
from lfcodec.layouts.rims import RINGS
from lfcodec.layouts.view_plans import plan_views
from lfcodec.lightfield.mca import Cropping
from lfcodec.lightfield.parallax import mean_disparity
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research.inspection.inspector import Inspector
from lfcodec.research.metrics.quality import psnr
from lfcodec.switches import VIEW_STRUCTURES

GRID, FORMAT = LensGrid(4), VideoFormat(64, 48)
HEX = LensGrid(15.4, kind="hex-cols", origin=(4.5, 6.25))


def clip(count, format=FORMAT, grid=GRID, camera="unfocused"):
    return list(synthesize(format, grid, count, camera=camera))


def views_config(structure="smvc", **settings):
    overrides = {"layout": "views", "view_structure": structure}
    return EncoderConfig(**{"grid": GRID, "qp": 24, "overrides": overrides} | settings)


def round_trip(frames, config):
    """The stream, what the encoder reported and its statistics. The decoder must agree with it."""
    coded = []
    with Encoder(config, coded.append) as encoder:
        stream = b"".join([encoder.push(frame) for frame in frames]) + encoder.finish()
        statistics = encoder.statistics()
    assert [frame.source for frame in coded] == frames
    assert decode(stream) == [frame.reconstruction for frame in coded]
    return stream, coded, statistics


def worst_psnr(coded):
    pairs = (pair for c in coded for pair in zip(c.source.planes, c.reconstruction.planes, strict=True))
    return min(psnr(a, b, coded[0].source.format.bit_depth) for a, b in pairs)


def tools_of(stream):
    with Inspector(stream) as inspector:
        return inspector.tools


def shifted_views(disparity, pitch=4, lenses=48, seed=0):
    """A flat textured scene that moves `disparity` lenses from view to view."""
    noise = np.random.default_rng(seed).normal(size=(lenses + 16,) * 2)
    scene = (128 + 150 * gaussian_filter(noise, 1)).clip(0, 255).astype(np.uint8)
    places = (np.arange(lenses)[:, None] + disparity * np.arange(pitch)).ravel()
    return Frame((scene[np.ix_(places, places)],), VideoFormat(len(places), len(places), "400"))


@pytest.mark.parametrize("structure", VIEW_STRUCTURES[:-1])
@pytest.mark.parametrize("shape", [(2, 2), (3, 8), (13, 13), (32, 31)])
def test_a_plan_codes_each_view_once_after_all_it_needs(structure, shape):
    coded = {}
    for plan in plan_views(structure, *shape):
        assert plan.view not in coded and len(plan.neighbours) + plan.frames <= MAX_REFERENCES
        assert all((coded[other].base is None) == (plan.base is None) for other in plan.neighbours)
        assert plan.base is None or coded[plan.base].base is None
        coded[plan.view] = plan
    assert sorted(coded) == list(product(*map(range, shape)))


def test_the_central_group_is_the_papers():
    central = {plan.view for plan in plan_views("residual", 13, 13) if plan.base is None}
    assert central == set(product(range(4, 9), repeat=2))


def test_the_serpentine_goes_on_where_the_last_frame_ended():
    even, odd = ([plan.view for plan in plan_views("serpentine", 2, 3, odd)] for odd in (False, True))
    assert even == odd[::-1] == [(0, 0), (0, 1), (0, 2), (1, 2), (1, 1), (1, 0)]


@pytest.mark.parametrize("structure", VIEW_STRUCTURES)
@pytest.mark.parametrize("gop", ["ld", "ra"])
def test_every_structure_returns_the_lenslet_video(structure, gop):
    stream, coded, _ = round_trip(clip(4), views_config(structure, gop=gop))
    assert tools_of(stream)["views"] == 1 + VIEW_STRUCTURES.index(structure)
    assert worst_psnr(coded) > 32


@pytest.mark.parametrize(
    ("format", "grid"),
    [
        (VideoFormat(47, 33), LensGrid(5, 3, origin=(2, 1))),
        (VideoFormat(40, 30, "422", 10), LensGrid(3)),
        (VideoFormat(40, 30, "444", matrix="rgb"), LensGrid(2)),
        (VideoFormat(40, 30, "400", 16), LensGrid(4, origin=(-1, 7))),
        (VideoFormat(3, 1), LensGrid(4)),
    ],
)
def test_any_format_comes_back_in_its_own_sampling(format, grid):
    rng = np.random.default_rng(0)
    planes = tuple(rng.integers(0, 1 << format.bit_depth, shape) for shape in format.plane_shapes)
    _, coded, _ = round_trip([Frame(planes, format)] * 2, views_config("adaptive", grid=grid, qp=4))
    assert worst_psnr(coded) > 40


def test_adaptive_coding_follows_the_content():
    def structures(frames):
        return round_trip(frames, views_config("adaptive", gop="ld"))[2]["view_structures"]

    assert structures([shifted_views(1, lenses=16)] * 3) == {"residual": 1, "residual_tmvc": 2}
    assert structures([shifted_views(1, lenses=16, seed=seed) for seed in range(3)]) == {"residual": 3}


def test_threads_change_nothing():
    frames, grid = clip(2, VideoFormat(272, 272), LensGrid(2)), LensGrid(2)
    stream = encode(frames, views_config(grid=grid, qp=36, threads=1))
    assert encode(frames, views_config(grid=grid, qp=36, threads=3)) == stream
    with Decoder(stream, threads=1) as one, Decoder(stream, threads=3) as three:
        assert list(one.frames()) == list(three.frames())


@pytest.mark.parametrize(
    "config",
    [
        views_config("adaptive", intra_period=3),
        views_config("serpentine", intra_period=3),
        EncoderConfig(grid=LensGrid(8), intra_period=3, overrides={"mca": True, "open_periods": False}),
        EncoderConfig(grid=LensGrid(8), intra_period=3, overrides={"mca": True, "layout": "views"}),
    ],
)
def test_intra_periods_are_closed(config):
    frames = clip(5, grid=config.grid)
    stream = encode(frames, config)
    parts = encode_in_parts(frames, config)
    assert b"".join(parts) == stream and "open_periods" not in tools_of(stream)
    decoded, damaged = decode(stream), bytearray(stream)
    with Decoder(stream) as decoder:
        assert list(decoder.frames(4)) == decoded[4:]
    damaged[len(parts[0]) - 3] ^= 1
    with pytest.raises(StreamError):
        decode(bytes(damaged))
    with Decoder(bytes(damaged), keep_going=True) as decoder:
        assert list(decoder.frames())[-2:] == decoded[3:] and len(decoder.errors) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"overrides": {"layout": "views"}}, "none is given"),
        ({"overrides": {"layout": "views"}, "grid": HEX}, "rectangular grid"),
        ({"overrides": {"layout": "views"}, "grid": GRID, "lossless": True}, "lossless"),
        ({"overrides": {"mca": True}}, "needs a lens grid"),
        ({"overrides": {"mca": True}, "grid": HEX, "lossless": True}, "lossless"),
        ({"overrides": {"mca": True}, "grid": LensGrid(3)}, "too small"),
    ],
)
def test_impossible_requests_name_their_cause(settings, message):
    with pytest.raises(ConfigError, match=message):
        encode(clip(1), EncoderConfig(**settings))


def test_headers_refuse_impossible_layouts():
    assert "views needs" in tool_conflict(Tools(views=1), HEX)
    assert "lenslet layout" in tool_conflict(Tools(views=1, lens_tree=1), GRID)
    assert "cropping needs" in tool_conflict(Tools(cropping=8), HEX)
    assert tool_conflict(Tools(cropping=5, lens_tree=1), HEX) is None
    assert RIM_RINGS == RINGS


@pytest.mark.parametrize("disparity", [0, 1, 3])
def test_disparity_is_measured(disparity):
    assert mean_disparity(shifted_views(disparity), GRID) == pytest.approx(disparity, abs=0.05)


def test_auto_takes_the_views_of_a_still_with_large_disparity():
    frames, config = [shifted_views(3)], EncoderConfig(grid=GRID)
    stream, coded, _ = round_trip(frames, config)
    lenslet, lenslet_coded, _ = round_trip(frames, replace(config, overrides={"layout": "lenslet"}))
    assert stream == encode(frames, replace(config, overrides={"layout": "views"}))
    assert len(stream) < len(lenslet) and worst_psnr(coded) > worst_psnr(lenslet_coded)
    for other in (replace(config, tools="plain"), replace(config, overrides={"tree": "lens"})):
        assert "views" not in tools_of(encode(frames, other))


def test_auto_tries_nothing_at_small_disparity(monkeypatch):
    monkeypatch.delattr(layout_choice, "_views_share")
    assert "views" not in tools_of(encode([shifted_views(0)], EncoderConfig(grid=GRID)))


def test_auto_asks_more_of_views_in_video(monkeypatch):
    monkeypatch.setattr(layout_choice, "_views_share", lambda *_: 0.7)
    frames, config = [shifted_views(2, lenses=32)] * 3, EncoderConfig(grid=GRID, qp=40, intra_period=2)
    stream = round_trip(frames, config)[0]
    assert "views" not in tools_of(stream)
    assert "views" in tools_of(encode(frames[:1], config))
    assert "views" in tools_of(encode(frames, replace(config, gop="ai")))
    assert b"".join(encode_in_parts(frames, config)) == stream


def test_a_held_first_frame_still_fixes_the_format():
    with Encoder(EncoderConfig(grid=GRID)) as encoder:
        assert encoder.push(shifted_views(2)) == b""
        with pytest.raises(InputError, match="frame 1"):
            encoder.push(clip(1)[0])
        assert len(decode(encoder.finish())) == 1


@pytest.mark.parametrize("origin", [HEX.origin, (0, 0)])
def test_cropping_keeps_the_middle_of_each_lens(origin):
    frames = clip(2, VideoFormat(192, 160), HEX, "focused")
    config = EncoderConfig(grid=replace(HEX, origin=origin), qp=20, overrides={"mca": True})
    stream, coded, _ = round_trip(frames, config)
    with Decoder(stream) as decoder:
        assert decoder.format == frames[0].format
        cropping = Cropping.plan(decoder.format, decoder.grid)
        shift = np.linalg.solve(np.transpose(HEX.basis), np.subtract(decoder.grid.origin, HEX.origin))
    assert shift == pytest.approx(shift.round(), abs=0.05)
    wanted, got = (cropping.crop(frame).planes[0] for frame in (frames[1], coded[1].reconstruction))
    assert psnr(wanted, got, 8) > 36
    assert len(stream) < 0.8 * len(encode(frames, replace(config, overrides={})))


@pytest.mark.parametrize("setting", ["layout=views", "mca=on"])
def test_the_commands_need_no_flag_to_undo_it(tmp_path, monkeypatch, setting):
    monkeypatch.chdir(tmp_path)
    with open_output("in.y4m", FORMAT) as sink:
        for frame in clip(2, grid=LensGrid(8)):
            sink.write(frame)
    assert lfenc.main(f"in.y4m -o s.lfv --pitch 8 --set {setting} --recon recon.y4m".split()) == 0
    assert lfdec.main("s.lfv -o out.y4m".split()) == 0
    assert (tmp_path / "out.y4m").read_bytes() == (tmp_path / "recon.y4m").read_bytes()
    assert lftool.main("info s.lfv".split()) == lftool.main("trace s.lfv".split()) == 0
