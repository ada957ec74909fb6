import json
import math
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfcodec import ConfigError, Frame, InputError, LensGrid, VideoFormat
from lfcodec.cli.lftool import main
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research import bd_psnr, bd_rate, compare_files, measure_quality, ms_ssim, psnr, ssim
from lfcodec.research.bench.clips import write_frames

GRID = LensGrid(8)
FORMAT = VideoFormat(96, 96)
ANCHOR = [(100, 30.0), (210, 33.1), (450, 35.9), (1000, 38.2)]


def film(format=FORMAT, frames=2):
    return list(synthesize(format, GRID, frames))


def noisy(frames, spread=4):
    random = np.random.default_rng(1)

    def disturb(plane, format):
        return np.clip(plane + random.integers(-spread, spread + 1, plane.shape), 0, 2**format.bit_depth - 1)

    return [Frame(tuple(disturb(plane, f.format) for plane in f.planes), f.format) for f in frames]


def saved(path, frames):
    write_frames(frames, path, frames[0].format)
    return str(path)


def plain_ssim(a, b):
    """The definition, window by window: mean SSIM, and the mean of its contrast and structure factor."""
    taps = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window = np.outer(taps, taps) / taps.sum() ** 2
    a, b = (np.lib.stride_tricks.sliding_window_view(plane.astype(float), (11, 11)) for plane in (a, b))

    def mean(values):
        return (values * window).sum(axis=(2, 3), keepdims=True)

    mu_a, mu_b = mean(a), mean(b)
    luminance = (2 * mu_a * mu_b + 2.55**2) / (mu_a**2 + mu_b**2 + 2.55**2)
    spread = mean((a - mu_a) ** 2) + mean((b - mu_b) ** 2)
    structure = (2 * mean((a - mu_a) * (b - mu_b)) + 7.65**2) / (spread + 7.65**2)
    return (luminance * structure).mean(), structure.mean()


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
@pytest.mark.parametrize("format", [VideoFormat(51, 35), VideoFormat(48, 40, "444", 10)])
def test_psnr_of_each_frame_and_plane_is_ffmpegs(tmp_path, format):
    frames = film(format)
    first, second = saved(tmp_path / "a.y4m", frames), saved(tmp_path / "b.y4m", noisy(frames))
    command = ["ffmpeg", "-i", first, "-i", second, "-lavfi", "psnr,metadata=print", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    ours = compare_files(first, second, ["psnr"])
    for plane in "yuv":
        theirs = [float(value) for value in re.findall(rf"psnr\.psnr\.{plane}=(\S+)", log)]
        assert [frame[f"psnr_{plane}"] for frame in ours.frames] == pytest.approx(theirs, abs=1e-4)
        assert ours.mean[f"psnr_{plane}"] == pytest.approx(np.mean(theirs), abs=1e-4)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
def test_pooled_psnr_is_ffmpegs_closing_line(tmp_path):
    frames = film()
    uneven = noisy(frames[:1], 1) + noisy(frames[1:], 20)
    first, second = saved(tmp_path / "a.y4m", frames), saved(tmp_path / "b.y4m", uneven)
    command = ["ffmpeg", "-i", first, "-i", second, "-lavfi", "psnr", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    theirs = [float(value) for value in re.search(r"PSNR y:(\S+) u:(\S+) v:(\S+)", log).groups()]
    ours = compare_files(first, second, ["psnr"], pooling="mse").mean
    assert [ours[f"psnr_{plane}"] for plane in "yuv"] == pytest.approx(theirs, abs=1e-4)


def test_each_pooling_follows_its_definition():
    """On a pitch of 5, each of the 5x5 views is one sample of every lens, and gets an error of its own."""
    format, errors = VideoFormat(20, 20, "400"), np.random.default_rng(0).integers(1, 50, (3, 5, 5))
    black = [Frame((np.zeros((20, 20), int),), format)] * 3
    decoded = [Frame((np.tile(error, (4, 4)),), format) for error in errors]
    by_frame, pooled = (
        measure_quality(black, decoded, ["psnr", "view_psnr"], LensGrid(5), pooling=name)
        for name in ("psnr", "mse")
    )

    def mean_psnr(axes):
        return pytest.approx(np.mean(10 * np.log10(255**2 / np.mean(errors**2, axes))))

    assert by_frame.mean["psnr_y"] == mean_psnr((1, 2)) and by_frame.mean["view_psnr_y"] == mean_psnr(())
    assert pooled.mean["psnr_y"] == mean_psnr((0, 1, 2)) and pooled.mean["view_psnr_y"] == mean_psnr(0)
    assert pooled.frames == by_frame.frames and (by_frame.pooling, pooled.pooling) == ("psnr", "mse")


def test_an_exact_frame_halves_the_pooled_error_of_two():
    frames = film()
    assert measure_quality(frames, frames, ["psnr"], pooling="mse").mean["psnr_yuv"] == math.inf
    quality = measure_quality(frames, [frames[0], *noisy(frames[1:])], ["psnr"], pooling="mse")
    assert quality.mean["psnr_yuv"] == pytest.approx(quality.frames[1]["psnr_yuv"] + 10 * math.log10(2))


def test_psnr_does_not_wrap_at_16_bits():
    black, white = np.zeros((4, 4), np.uint16), np.full((4, 4), 65535, np.uint16)
    assert psnr(black, white, 16) == psnr(white, black, 16) == 0


def test_weighted_psnr_is_six_one_one():
    mean = measure_quality(film(), noisy(film()), ["psnr"]).mean
    assert mean["psnr_yuv"] == pytest.approx((6 * mean["psnr_y"] + mean["psnr_u"] + mean["psnr_v"]) / 8)


def test_a_grey_error_in_rgb_is_all_luma():
    format = VideoFormat(16, 16, "444", matrix="rgb")
    dark, light = (Frame((np.full((16, 16), level),) * 3, format) for level in (100, 110))
    mean = measure_quality([dark], [light], ["psnr"]).mean
    assert mean["psnr_y"] == pytest.approx(20 * math.log10(25.5), abs=1e-3)
    assert min(mean["psnr_u"], mean["psnr_v"]) > 100


def test_one_exact_frame_does_not_make_the_mean_infinite():
    frames = film()
    assert measure_quality(frames, frames).mean["psnr_y"] == math.inf
    quality = measure_quality(frames, [frames[0], *noisy(frames[1:])])
    assert quality.frames[0]["psnr_y"] == math.inf
    assert quality.frames[1]["psnr_y"] < quality.mean["psnr_y"] < 100


def test_ssim_follows_its_definition_across_strips():
    frames = film(VideoFormat(24, 300, "400"), 1)
    a, b = frames[0].planes[0], noisy(frames, 20)[0].planes[0]
    assert ssim(a, b) == pytest.approx(plain_ssim(a, b)[0], abs=1e-9)
    assert ssim(a.astype(int) * 257, b.astype(int) * 257, 16) == pytest.approx(ssim(a, b), abs=1e-9)


def test_ms_ssim_follows_its_definition():
    frames = film(VideoFormat(176, 176, "400"), 1)
    planes = [frames[0].planes[0].astype(float), noisy(frames, 30)[0].planes[0].astype(float)]
    found, expected = ms_ssim(*planes), 1
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        expected *= plain_ssim(*planes)[0 if scale == 4 else 1] ** weight
        if scale < 4:
            planes = [(p[::2, ::2] + p[1::2, ::2] + p[::2, 1::2] + p[1::2, 1::2]) / 4 for p in planes]
    assert found == pytest.approx(expected, abs=1e-9)


def test_small_planes_use_fewer_scales_and_tiny_ones_are_refused():
    a, b = (frames[0].planes[0][:12, :12] for frames in (film(), noisy(film())))
    assert ms_ssim(a, b) == pytest.approx(ssim(a, b), abs=1e-3)
    with pytest.raises(InputError, match="11x11"):
        ssim(a[:10], b[:10])


def test_views_do_not_see_the_corners_of_lenses():
    frames = film(frames=1)
    luma = frames[0].planes[0].copy()
    luma[::8, ::8] = 0
    damaged = [Frame((luma, *frames[0].planes[1:]), FORMAT)]
    mean = measure_quality(frames, damaged, ["psnr", "view_psnr"], GRID).mean
    assert mean["view_psnr_y"] > mean["psnr_y"] + 10
    everywhere = measure_quality(frames, noisy(frames, 10), ["view_psnr", "view_ssim"], GRID).mean
    assert 25 < everywhere["view_psnr_y"] < 50 and 0.5 < everywhere["view_ssim"] < 1


def test_views_find_the_lenses_when_only_the_pitch_is_given():
    true = LensGrid(15.5, kind="hex-rows", origin=(7, 4))
    frames = list(synthesize(VideoFormat(192, 160, "400"), true, 1, camera="focused"))
    dark_rims = [Frame((np.where(f.planes[0] < 40, 0, f.planes[0]),), f.format) for f in frames]

    def score(origin):
        grid = replace(true, origin=origin)
        return measure_quality(frames, dark_rims, ["view_psnr"], grid).mean["view_psnr_y"]

    assert abs(score((0, 0)) - score((7, 4))) < abs(score((0.01, 0)) - score((7, 4))) / 4


def test_unlike_videos_are_refused():
    frames = film()
    with pytest.raises(InputError, match="decoded video ends after 1 frames"):
        measure_quality(frames, frames[:1])
    with pytest.raises(InputError, match="8-bit, but .* 10-bit"):
        measure_quality(frames, film(replace(FORMAT, bit_depth=10)))
    with pytest.raises(ConfigError, match="needs the lens grid"):
        measure_quality(frames, frames, ["view_ssim"])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.8, 1.2), st.floats(-0.9, 0.9)), min_size=4, max_size=4))
def test_bd_figures_are_those_of_the_bjontegaard_package(changes):
    bjontegaard = pytest.importorskip("bjontegaard")
    test = [(rate * by, quality + gain) for (rate, quality), (by, gain) in zip(ANCHOR, changes, strict=True)]
    columns = [*zip(*ANCHOR, strict=True), *zip(*test, strict=True)]
    for ours, theirs in ((bd_rate, bjontegaard.bd_rate), (bd_psnr, bjontegaard.bd_psnr)):
        assert ours(ANCHOR, test[::-1]) == pytest.approx(theirs(*columns, "pchip", min_overlap=0), abs=1e-8)


def test_bd_figures_of_shifted_curves():
    assert bd_rate(ANCHOR, [(0.8 * rate, quality) for rate, quality in ANCHOR]) == pytest.approx(-20)
    assert bd_psnr(ANCHOR, [(rate, quality + 0.5) for rate, quality in ANCHOR]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "curve, message",
    [
        (ANCHOR[:3], "too few points: the test curve has 3"),
        ([(rate, quality + 7) for rate, quality in ANCHOR], "too little overlap: the curves share 15%"),
        ([(rate, quality + 20) for rate, quality in ANCHOR], "share 0%"),
        ([*ANCHOR[:3], (1000, 35)], "not monotonic: quality goes from 35.9 to 35"),
        ([*ANCHOR[:3], (450, 38)], "not monotonic"),
        ([*ANCHOR[:3], (1000, math.inf)], "lossless"),
        ([(0, 20), *ANCHOR], "rates above 0"),
    ],
)
def test_unsound_curves_are_refused(curve, message):
    with pytest.raises(InputError, match=message):
        bd_rate(ANCHOR, curve)


def test_the_command_scores_raw_output_against_part_of_a_video(tmp_path, capsys):
    frames = film(frames=3)
    original, decoded = saved(tmp_path / "a.y4m", frames), saved(tmp_path / "b.yuv", noisy(frames[1:]))
    assert main(["metrics", original, decoded, "--seek", "1", "--views", "--pitch", "8", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    expected = measure_quality(frames[1:], noisy(frames[1:]), ["psnr", "view_ms_ssim"], GRID).mean
    assert result["frames"] == 2 and expected.items() <= result["mean"].items()
    assert main(["metrics", original, original, "--per-frame"]) == 0
    assert capsys.readouterr().out.splitlines()[3].split() == ["2", *["inf"] * 4, *["1.000000"] * 2]
    assert main(["metrics", original, original, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mean"]["psnr_y"] is None
    assert main(["metrics", original, decoded]) == 1


def test_the_command_pools_as_asked_and_says_how(tmp_path, capsys):
    frames = film()
    command = ["metrics", saved(tmp_path / "a.y4m", frames), saved(tmp_path / "b.y4m", noisy(frames))]
    assert main([*command, "--pooling", "mse", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["pooling"] == "mse"
    assert result["mean"] == measure_quality(frames, noisy(frames), pooling="mse").mean
    assert main(command) == 0 and "PSNR pooling: psnr" in capsys.readouterr().out


def test_the_command_compares_curves(tmp_path, capsys):
    anchor, test = tmp_path / "anchor.csv", tmp_path / "test.csv"
    anchor.write_text("kbps,psnr\n" + "".join(f"{rate},{quality}\n" for rate, quality in ANCHOR))
    test.write_text("".join(f"{rate / 20},{quality}\n" for rate, quality in ANCHOR))
    assert main(["metrics", "--bd", str(anchor), str(test)]) == 0
    assert "BD-rate  -95.000%\nBD-PSNR  n/a (too little overlap" in capsys.readouterr().out
    test.write_text("1,2\n3;4\n")
    assert main(["metrics", "--bd", str(anchor), str(test)]) == 1
    assert "line 2" in capsys.readouterr().err
