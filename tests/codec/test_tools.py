"""Each tool shows in the stream when it is on, never when it is off, and pays on the content it is for."""

import io
from functools import cache

import numpy as np
import pytest
from codec_rig import HEX, RECT, drifting, film, round_trip, texture

from lfcodec import ConfigError, Frame, LensGrid, VideoFormat
from lfcodec.core.blocks import ACROSS, DOWN, INTRA_MODES, QUAD, SPLIT_BITS, VERTICAL
from lfcodec.decoder.order import PictureReader
from lfcodec.encoder.quality import lambda_of, step_of

QP = 27
LARGE = LensGrid(24)
LATER_TOOLS = ["open_periods", "chroma_qp", "wide_filter", "lens_neighbours", "ranked_merge", "merge_offsets"]
LATER_TOOLS += ["merge_shading", "optical_flow", "chroma_from_luma", "mixing"]


def grey(pictures, noise=0.0):
    rng, (height, width) = np.random.default_rng(0), pictures[0].shape
    planes = [np.clip(np.rint(rng.normal(picture, noise)), 0, 255).astype(int) for picture in pictures]
    return [Frame((plane,), VideoFormat(width, height, "400")) for plane in planes]


def repeats():
    """As behind a focused camera, a noisy pattern recurs a little less than a lens away, off the samples."""
    rng, (y, x) = np.random.default_rng(1), np.indices((120, 136))
    waves = zip(rng.integers(-7, 8, 60), rng.integers(0, 8, 60), rng.random(60), strict=True)
    pattern = sum(np.sin(2 * np.pi * (m * x / 20.25 + n * y / 21.4 + phase)) for m, n, phase in waves)
    return grey([128 + 7 * pattern], noise=3)


def behind_lenses():
    """A scene moves while the shading stays. Its detail is strong enough to survive the quantiser."""
    scene = texture("smooth", (140, 140), 3, 7) + texture("noise", (140, 140), 0, 7) + 40
    y, x = np.indices((120, 120))
    gain = 0.6 + 0.2 * np.cos(2 * np.pi * x / LARGE.pitch_x) + 0.2 * np.cos(2 * np.pi * y / LARGE.pitch_y)
    return grey([16 + 0.7 * gain * scene[3 * n :, 5 * n :][:120, :120] for n in range(3)])


def patches():
    """Flat rectangles, of which a few corners turn to noise in the second frame."""
    rng, first = np.random.default_rng(2), np.zeros((128, 128))
    for x, y, width, height in 4 * rng.integers(0, 28, (80, 4)):
        first[y : y + height // 2, x : x + width // 2] = rng.integers(40, 220)
    changed = np.kron(rng.random((16, 16)) < 0.2, np.ones((8, 8)))
    return grey([first, first + changed * rng.normal(0, 20, first.shape)])


def ledges():
    """The top quarter of each square is noisy, and differs in brightness from the rest."""
    rng, is_ledge = np.random.default_rng(3), np.indices((128, 192))[0] % 64 < 16
    ledge, rest = np.kron(rng.integers(60, 200, (2, 2, 3)), np.ones((64, 64)))
    return grey([np.where(is_ledge, rng.normal(ledge, 20), rest)])


def tinted():
    """Sharp detail whose colour follows its brightness."""
    luma = np.kron(texture("noise", (32, 32), 0, 7), np.ones((2, 2), int)) + 60
    return [Frame((luma, luma[::2, ::2], 255 - luma[::2, ::2]), VideoFormat(64, 64))]


def swirling():
    """Steady motion that differs from place to place."""
    y, x = np.indices((96, 96))
    places = [(x + 1.2 * n * np.sin(y / 14), y + 1.2 * n * np.cos(x / 14)) for n in np.linspace(-1, 1, 5)]
    return grey([128 + 50 * np.sin(0.6 * x + 0.2 * y) + 50 * np.sin(0.7 * y - 0.3 * x) for x, y in places])


SCENES = {
    "tinted": (tinted, None, "pixel"),
    "swirling": (swirling, None, "pixel"),
    "ledges": (ledges, None, "pixel"),
    "focused": (lambda: film("focused", 4, (120, 96), grid=LARGE, motion=2), LARGE, "pixel"),
    "unfocused": (lambda: film("unfocused", 4, (120, 96), motion=2), RECT, "pixel"),
    "lenses": (lambda: film("unfocused", 4, (120, 96), motion=2), RECT, "lens"),
    "lenses still": (lambda: film("unfocused", 1, (168, 144)), RECT, "lens"),
    "repeats": (repeats, LARGE, "pixel"),
    "behind lenses": (behind_lenses, LARGE, "pixel"),
    "patches": (patches, None, "pixel"),
    "noise": (lambda: grey([texture("noise", (64, 64), 0, 7)]), None, "pixel"),
}


def coded(scene, tools="all", **overrides):
    return _coded(scene, tools, tuple(sorted(overrides.items())))


@cache
def _coded(scene, tools, overrides):
    frames, grid, tree = SCENES[scene]
    return round_trip(frames(), grid=grid, qp=QP, tools=tools, overrides={"tree": tree} | dict(overrides))


def cost(result):
    """What the encoder minimises: squared error on the 12-bit scale, plus lambda times bits."""
    return result.squared_error * 16**2 + lambda_of(QP) * 8 * len(result.data)


def splits(result):
    return set(
        np.unique((result.blocks["splits"][:, None] >> (SPLIT_BITS * np.arange(8))) & (2**SPLIT_BITS - 1))
    )


def is_multiple(values, step):
    return (np.asarray(values) % step == 0).all()


def has_mixed_signs(result):
    flags = result.pictures[0].flags
    return (flags["bits"][flags["element"] == result.pictures[0].element_names.index("sign")] != 1).any()


def ray_vectors(result):
    return result.blocks["vector"][result.blocks["ray"]] / RECT.pitch_x


@pytest.mark.parametrize(
    "scene, switch, off, is_used",
    [
        ("patches", "binary_splits", 0, lambda r: splits(r) & {ACROSS, DOWN}),
        ("ledges", "asymmetric_splits", False, lambda r: splits(r) - {0, QUAD, ACROSS, DOWN}),
        ("patches", "transform_splits", 0, lambda r: r.blocks["transform_splits"].any()),
        ("lenses still", "shear", False, lambda r: r.blocks["disparity"].any()),
        ("behind lenses", "shading", False, lambda r: r.blocks["is_shaded"].any()),
        ("repeats", "ss", "off", lambda r: r.is_self.any()),
        ("repeats", "wiener", False, lambda r: r.bits("filter_weight")),
        ("lenses still", "wiener", False, lambda r: r.bits("filter_weight")),
        ("unfocused", "ray_mc", "off", lambda r: r.blocks["ray"].any()),
        ("lenses", "ray_mc", "off", lambda r: r.blocks["ray"].any()),
        ("focused", "merge_offsets", False, lambda r: r.blocks["merge_offset"].any()),
        ("focused", "merge_shading", False, lambda r: r.blocks["changes_shading"].any()),
        ("tinted", "chroma_from_luma", False, lambda r: r.blocks["is_from_luma"].any()),
        ("repeats", "wide_filter", False, lambda r: r.bits("noise_level") and r.bits("filter_weight")),
        ("lenses still", "mixing", False, has_mixed_signs),
    ],
)
def test_a_tool_shows_in_the_stream_only_when_it_is_on(scene, switch, off, is_used):
    assert is_used(coded(scene)) and not is_used(coded(scene, **{switch: off}))


@pytest.mark.parametrize(
    "scene, switch, off",
    [
        ("lenses still", "tree", "pixel"),
        ("lenses still", "shear", False),
        ("noise", "dependent_quant", False),
        ("patches", "binary_splits", 0),
        ("lenses still", "wiener", False),
        ("repeats", "wiener", False),
        ("behind lenses", "shading", False),
        ("repeats", "ss", "off"),
        ("repeats", "ss", "uni"),
        ("repeats", "ss_precision", "integer"),
        ("focused", "hypotheses", 1),
        ("lenses", "ray_mc", "integer"),
        ("unfocused", "ray_mc", "off"),
        ("tinted", "chroma_from_luma", False),
        ("swirling", "optical_flow", False),
        ("lenses still", "mixing", False),
    ],
)
def test_a_tool_pays_on_the_content_it_is_for(scene, switch, off):
    assert cost(coded(scene)) < cost(coded(scene, **{switch: off}))


@pytest.mark.parametrize(
    "switch, value",
    [
        ("history", False),
        ("mivp", False),
        ("lens_neighbours", False),
        ("ranked_merge", False),
        ("adaptive_qp", False),
        ("deblock", False),
        ("temporal_filter", False),
        ("ss_weight", 4),
        ("ss_iterations", 8),
        ("ss_search", "full"),
        ("search_range", 1),
        ("me_in_bi", True),
        ("search_everywhere", True),
        ("thorough_splits", True),
        ("intra_trials", 1),
        ("merge_trials", 1),
    ],
)
def test_a_switch_with_no_syntax_of_its_own_changes_the_pictures(switch, value):
    base = {"ss_range": 32} if switch == "ss_search" else {}
    assert any(
        coded(scene, **base).squared_error != coded(scene, **base, **{switch: value}).squared_error
        for scene in ("repeats", "patches", "focused", "unfocused", "behind lenses")
    )


@pytest.mark.parametrize("tool", LATER_TOOLS)
def test_a_later_tool_has_a_bit_of_its_own_and_the_papers_anchors_lack_it(tool):
    assert coded("focused").tools.keys() - coded("focused", **{tool: False}).tools.keys() == {tool}
    assert tool not in coded("focused", "plain").tools | coded("focused", "papers").tools


@pytest.mark.parametrize("tools", ["plain", "papers"])
def test_the_anchors_keep_their_hierarchies_of_16(tools):
    assert round_trip(drifting("smooth", VideoFormat(16, 16), 20), tools=tools).pictures[1].frame == 16


def test_the_wide_filter_restores_colour_from_luma():
    wide, old = (coded("tinted", chroma_from_luma=False, wide_filter=on) for on in (True, False))
    assert cost(wide) < cost(old) and wide.errors()[1].std() < 0.8 * old.errors()[1].std()


@pytest.mark.parametrize("is_wide", [True, False])
def test_each_wiener_filter_and_its_nonlocal_mean_pay(is_wide):
    """Self-similarity would copy one error to every repeat of this scene, leaving nothing to average away."""
    with_both, *fewer = (
        cost(coded("repeats", ss="off", wide_filter=is_wide, **switches))
        for switches in ({}, {"nonlocal_filter": False}, {"wiener": False})
    )
    assert with_both < min(fewer)


def test_chroma_is_quantised_at_the_qp_that_the_picture_header_gives():
    planes = texture("noise", (64, 64), 0, 7) + 64, *(texture("smooth", (32, 32), n, 7) + 64 for n in (1, 2))
    frames, overrides = [Frame(planes, VideoFormat(64, 64))], {"chroma_from_luma": False}
    on, off = (round_trip(frames, qp=QP, overrides=overrides | {"chroma_qp": tool}) for tool in (True, False))
    offset = PictureReader(io.BytesIO(on.data)).read().header.chroma_offset
    assert offset < 0 and on.errors()[1].std() < off.errors()[1].std()
    for result, qps in (on, [QP, QP + offset, QP + offset]), (off, [QP] * 3):
        (picture,) = result.pictures
        for residual, levels, qp in zip(picture.residual, picture.levels, qps, strict=True):
            step = np.linalg.norm(residual) / np.linalg.norm(levels.astype(float))  # the DCT keeps energy
            assert step == pytest.approx(step_of(qp + picture.qp - QP, 1) / 16, rel=0.05)


def test_the_plain_codec_uses_every_mode_and_no_lenslet_tool():
    result = coded("focused", "plain")
    blocks = result.blocks
    assert set(blocks["mode"]) == {"intra", "skip", "merge", "sent"}
    assert not (result.is_self.any() or blocks["ray"].any() or blocks["is_shaded"].any())
    assert is_multiple(blocks["vector"], 0.25) and not is_multiple(blocks["vector"], 0.5)


def test_intra_modes_follow_the_edges_of_each_plane():
    """Luma is rings, which have edges at every angle. Chroma is upright stripes."""
    rings = 128 + 90 * np.sign(np.sin(np.hypot(*(np.indices((192, 192)) - 96)) / 3))
    stripes = np.tile(texture("noise", (1, 96), 0, 8), (96, 1))
    frame = Frame((rings.astype(int), stripes, stripes), VideoFormat(192, 192))
    blocks = round_trip([frame], tools="plain", qp=QP).blocks
    assert len(set(blocks["luma_mode"])) > INTRA_MODES - 5
    assert (blocks["chroma_mode"] == VERTICAL).mean() > 0.8


def test_the_papers_tools_beat_the_plain_codec_and_all_tools_beat_them():
    assert cost(coded("unfocused", "plain")) > cost(coded("unfocused", "papers")) > cost(coded("lenses"))
    assert cost(coded("focused", "plain")) > cost(coded("focused", "papers")) > cost(coded("focused"))


@pytest.mark.parametrize("scene", ["lenses", "unfocused"])
@pytest.mark.parametrize(
    "precision, step", [("integer", 1), ("half", 1 / 2), ("quarter", 1 / 4), ("fine", 1 / 16)]
)
def test_ray_vectors_have_the_chosen_precision(scene, precision, step):
    vectors = ray_vectors(coded(scene, ray_mc=precision))
    assert is_multiple(vectors, step) and not is_multiple(vectors, 2 * step)


def test_ray_only_leaves_no_pixel_motion():
    def has_pixel_motion(result):
        return ((result.blocks["reference"] >= 0) & ~result.is_self & ~result.blocks["ray"]).any()

    assert has_pixel_motion(coded("focused", "papers"))
    assert not has_pixel_motion(coded("focused", "papers", ray_only=True))


@pytest.mark.parametrize("count", range(1, 5))
def test_blocks_use_as_many_hypotheses_as_are_allowed(count):
    """Every frame has its own noise, so each further hypothesis averages more of it away."""
    frames = grey([repeats()[0].planes[0][:96, :96]] * 5, noise=6)
    result = round_trip(frames, gop="ld", qp=22, overrides={"hypotheses": count})
    assert max(picture.blocks["hypotheses"].max() for picture in result.pictures[1:]) == count
    assert {picture.kind for picture in result.pictures[1:]} == {"P" if count == 1 else "B"}


@pytest.mark.parametrize("count", [1, 2])
def test_low_delay_uses_as_many_references_as_are_allowed(count):
    first, other = (drifting("noise", VideoFormat(64, 64), 1, seed)[0] for seed in (0, 5))
    last = round_trip([first, other, first], gop="ld", overrides={"references": count}).pictures[-1]
    assert len(last.references) == count and (last.blocks["reference"] == 0).any() == (count > 1)


@pytest.mark.parametrize("ss, most", [("uni", 1), ("restricted", 2), ("bi", 2)])
def test_the_papers_self_similarity_variants(ss, most):
    blocks = coded("repeats", "papers", ss=ss).blocks
    assert blocks["hypotheses"].max() == most and "sent" in blocks["mode"]


def test_restricted_self_similarity_pairs_a_match_above_with_one_beside():
    blocks = coded("repeats", "papers", ss="restricted").blocks
    pairs = blocks[(blocks["hypotheses"] == 2) & (blocks["mode"] == "sent")]
    clearance = pairs["vector"][:, :2, 1] + pairs["height"][:, None]
    assert len(pairs) and (clearance.min(axis=1) < 1).all() and (clearance.max(axis=1) > 0).all()


def test_self_vectors_keep_to_their_precision_and_range():
    def vectors(**overrides):
        result = coded("repeats", **overrides)
        return result.blocks["vector"][result.is_self & (result.blocks["mode"] == "sent")[:, None]]

    assert is_multiple(vectors(ss_precision="integer"), 1) and not is_multiple(vectors(), 0.5)
    assert abs(vectors(ss_range=12)).max(initial=0) < 13 < abs(vectors()).max()


def test_self_similarity_finds_a_repeat_without_a_grid():
    frame = Frame((np.tile(texture("smooth", (24, 20), 0, 8), (5, 6)),), VideoFormat(120, 120, "400"))
    on, off = (round_trip([frame], tools="papers", qp=22, overrides={"ss": ss}) for ss in ("bi", "off"))
    assert len(on.data) < len(off.data) / 2 and "skip" in on.blocks["mode"]


def test_self_similarity_serves_inter_pictures_after_a_cut():
    frames = grey([np.full((120, 136), 128)]) + repeats()
    picture = round_trip(frames, grid=LARGE, gop="ld", overrides={"tree": "pixel"}).pictures[1]
    assert picture.kind == "B" and (picture.block_map("reference") == 1).any(axis=2).mean() > 0.5


@pytest.mark.parametrize("tree, shift", [("pixel", (3, -5)), ("lens", (16, -8))])
def test_the_motion_that_is_found_is_the_true_one(tree, shift):
    scene, format = film("unfocused", 1, (160, 160), "400")[0].planes[0], VideoFormat(128, 128, "400")
    frames = [Frame((scene[16 + y :, 16 + x :][:128, :128],), format) for x, y in [(0, 0), shift]]
    picture = round_trip(frames, grid=RECT, gop="ld", qp=22, overrides={"tree": tree}).pictures[1]
    assert tuple(np.median(picture.block_map("vector")[:, :, 0], axis=(0, 1))) == shift


def test_the_lens_trees_blocks_are_whole_lenses_from_the_grids_origin():
    grid = LensGrid(6, 10, origin=(4, 3))
    blocks = round_trip(film("unfocused", 1, grid=grid), grid=grid, qp=22, overrides={"tree": "lens"}).blocks
    x, y = blocks["x"][blocks["x"] > 0], blocks["y"][blocks["y"] > 0]
    assert len(x) and len(y) and is_multiple(x - 4, 6) and is_multiple(y - 3, 10)


@pytest.mark.parametrize("grid", [RECT, LARGE])
def test_auto_takes_the_better_tree(grid):
    frames = film("unfocused", 1, (144, 144)) if grid is RECT else repeats()
    auto, *both = (
        round_trip(frames, grid=grid, qp=QP, overrides={"tree": t}) for t in ("auto", "pixel", "lens")
    )
    assert cost(auto) < 1.03 * min(map(cost, both)) and ("lens_tree" in auto.tools) == (grid is RECT)


@pytest.mark.parametrize("grid", [None, HEX, LensGrid(7.5), LensGrid(33)])
def test_the_lens_tree_refuses_other_grids(grid):
    with pytest.raises(ConfigError, match="tree=lens needs"):
        round_trip(drifting("smooth", VideoFormat(8, 8), 1), grid=grid, overrides={"tree": "lens"})


def test_the_temporal_filter_brings_a_key_frame_nearer_the_noiseless_scene():
    clean = film("focused", 1, noise=0, motion=0)[0].planes[0].astype(int)
    frames = film("focused", 5, noise=3, motion=0)
    on, off = (round_trip(frames, qp=22, overrides={"temporal_filter": on}).coded[0] for on in (True, False))
    assert (on.reconstruction.planes[0] - clean).std() < (off.reconstruction.planes[0] - clean).std()
    assert on.size < off.size
