"""Streams of the tools of Specification 29 to 34: open periods, mixing, the wide filter and the rest."""

import io
import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lfcodec import Frame, LensGrid, VideoFormat
from lfcodec.bitstream.headers import MAX_REORDERING, MAX_STORED, PictureHeader, SequenceHeader
from lfcodec.core.state import MID_GREY, Tools
from lfcodec.decoder.order import PictureReader
from lfcodec.plugins import KINDS

from . import Recipe, encoded, improvised
from .encoded import RECT, RGB, coded
from .improvised import BUSY, COLUMNS, DENSE, FAR, LOUD, ROWS, SPARSE, STILL, random_recipe
from .improviser import Period, improvise, picture_packet
from .refused import Forger, sound

IN_ANY_LAYOUT = dict(mixing=1, merge_offsets=1, wide_filter=1)
IN_PIXEL_TREE = IN_ANY_LAYOUT | dict(chroma_from_luma=1, ranked_merge=1, optical_flow=1)
GRIDLESS = improvised.GRIDLESS | IN_PIXEL_TREE | dict(chroma_qp=1)
PIXEL = improvised.PIXEL | GRIDLESS | dict(merge_shading=1, lens_neighbours=1)
LENS = improvised.LENS | IN_ANY_LAYOUT | dict(chroma_qp=1)

FILTERED = {"filter_choice": 0.8, "filter_on": 0.8, "noise_level": 0.6}
MERGING = STILL | FILTERED | {"merge": 0.7, "intra": 0.1, "ray": 0.3}
FLOWING = MERGING | {"split": 0.45, "ray": 0.05, "reference_is_self": 0.1, "reference": 0.5}
FLOWING |= {"skip": 0.25, "merge": 0.3, "sent_count": 0.7, "has_residual": 0.6}
# Whole CTUs that take their chroma from luma.
TALL = SPARSE | {
    "split": 0.02,
    "intra": 0.05,
    "reference_is_self": 0.05,
    "from_luma": 0.95,
    "more_groups": 0.2,
}
FAINT = range(6, 26)  # QPs whose pictures vary little enough for lens matches to have weight

INTRA = PictureHeader(is_stored=True)
INTER = PictureHeader(False, references=(0,))


def recipes() -> Iterator[Recipe]:
    for group in (_alone, _together, _random, _extremes, _limits, _periods, _conflicts, _refused_pictures):
        yield from group()


def _alone() -> Iterator[Recipe]:
    """Each beside the plain tools and those that it needs."""
    format, shaded = VideoFormat(40, 32, "420", 10), {"shading": True}
    for tool, count, needs, config in (
        ("open_periods", 10, {}, {"intra_period": 4}),
        ("chroma_qp", 3, {}, {}),
        ("mixing", 3, {}, {}),
        ("chroma_from_luma", 3, {}, {}),
        ("merge_offsets", 5, {}, {}),
        ("ranked_merge", 5, {}, {}),
        ("wide_filter", 3, {"wiener": True}, {}),
        ("merge_shading", 3, shaded, {}),
        ("optical_flow", 5, {}, {}),
        ("lens_neighbours", 3, {"ss": "bi", "mivp": True}, {}),
    ):
        size = replace(format, width=88, height=72) if tool in ("wide_filter", "merge_shading") else format
        make = partial(coded, size, encoded.ROWS, count, needs | {tool: True}, tools="plain", **config)
        yield Recipe(f"alone-{tool.replace('_', '-')}", "one tool, as the encoder uses it", make)


def _together() -> Iterator[Recipe]:
    tilted, views = replace(encoded.COLUMNS, tilt=4.5), {"layout": "views"}
    for name, format, grid, count, switches, config in (
        ("420", VideoFormat(104, 88), encoded.ROWS, 3, {}, {}),
        ("422-tilt", VideoFormat(61, 50, "422", 10), tilted, 3, {}, {}),
        ("400", VideoFormat(56, 48, "400", 12), RECT, 3, encoded.PIXEL, {}),
        ("rgb-no-grid", RGB, None, 5, {}, {}),
        ("lens-tree", VideoFormat(72, 64), LensGrid(4), 3, encoded.LENS, {}),
        ("views", VideoFormat(36, 30), LensGrid(3), 3, views, {}),
        ("periods", VideoFormat(24, 16), encoded.ROWS, 19, {}, {"intra_period": 8}),
    ):
        make = partial(coded, format, grid, count, switches, **config)
        yield Recipe(f"defaults-{name}", "all the tools that the encoder uses by default", make)


def _random() -> Iterator[Recipe]:
    whole = PIXEL | dict(self_whole_samples=1, self_similarity=2, ray_motion=2, mixing=0)
    unshaded = PIXEL | dict(shading=0, merge_shading=0, mixing=0)
    unranked = PIXEL | dict(ranked_merge=0, wide_filter=0, mixing=0)
    unfiltered = PIXEL | dict(wiener_filter=0, wide_filter=0, nonlocal_filter=0)
    for name, size, grid, tools, odds in (
        ("420", (52, 44, "420", 16), ROWS, PIXEL, BUSY | FILTERED),
        ("422", (44, 36, "422", 16), COLUMNS, whole, MERGING),
        ("444", (28, 36, "444", 16), LensGrid(5), unshaded, MERGING),
        ("400", (136, 72, "400", 16), LensGrid(40, 30, "hex-rows"), unfiltered, MERGING),
        ("odd-pitch", (36, 28, "420", 16), LensGrid(5, 3), PIXEL, MERGING),
        ("tilt", (36, 28, "420", 16), replace(ROWS, tilt=-9), PIXEL | dict(tilt=1), MERGING),
        ("no-grid", (36, 28, "420", 16), None, GRIDLESS, MERGING),
        ("unranked", (52, 44, "420", 16), ROWS, unranked, MERGING),
        ("views", (26, 20, "420", 16), LensGrid(2), GRIDLESS | dict(views=5, chroma_qp=0), MERGING),
        ("crop", (47, 41), LensGrid(9.5, 8.25, "hex-cols"), PIXEL | dict(cropping=3), MERGING),
        ("lens-420", (45, 39, "420", 16), LensGrid(3), LENS, BUSY | FILTERED),
        ("lens-444", (36, 24, "444", 16), LensGrid(4, 2), LENS | dict(wide_filter=0), MERGING),
    ):
        yield random_recipe(f"random-tools-{name}", "random decisions", size, grid, tools, odds, 4, FAINT)
    quick = dict(mixing=0, wiener_filter=0, wide_filter=0, nonlocal_filter=0)
    for name, size, tools, count in (
        ("shaded", (92, 76, "420", 16), PIXEL, 12),
        ("422", (84, 44, "422", 16), unshaded, 7),
    ):
        arguments = size, ROWS, tools | quick | dict(binary_depth=1), FLOWING, count, range(30, 46)
        yield random_recipe(f"random-flow-{name}", "optical flow", *arguments, hoards=True)
    arguments = (68, 128, "444", 16), ROWS, PIXEL | quick | dict(ray_only=1), TALL, 3
    yield random_recipe("random-from-luma", "whole CTUs with ray vectors", *arguments)
    odds, tools = MERGING | {"split": 0.55, "skip": 0.6}, PIXEL | quick | dict(ranked_merge=0, binary_depth=1)
    arguments = (264, 100, "400", 16), LensGrid(100, 24), tools, odds
    yield random_recipe("random-lens-neighbours", "lenses in CTUs that are out of reach", *arguments)
    for name, size, grid, tools in (
        ("pixel", (64, 64, "420", 16), None, improvised.COMMON),
        ("lens", (68, 8, "420", 16), LensGrid(17, 2), improvised.LENS),
    ):
        purpose, tools, odds = (
            "the hints of dense levels",
            tools | dict(mixing=1),
            DENSE | {"more_bands": 0.98},
        )
        yield random_recipe(f"random-mixing-{name}", purpose, size, grid, tools, odds, 3, range(16))


def _extremes() -> Iterator[Recipe]:
    size, wild = (28, 24, "420", 16), FILTERED | {"filter_weight": 0.9, "noise_level": 0.93}
    for name, grid, tools in (("pixel", ROWS, PIXEL), ("lens", LensGrid(3, 4), LENS)):
        purpose = "the longest vectors, the largest weights and the ends of the noise levels"
        yield random_recipe(f"extreme-tools-vectors-{name}", purpose, size, grid, tools, FAR | wild, 6)
        purpose, odds = "the largest levels, with luma and chroma at QP 0 and 63", LOUD | FILTERED
        yield random_recipe(f"extreme-tools-levels-{name}", purpose, size, grid, tools, odds, 4, (0, 63))
    purpose, odds = (
        "black beside white, under the strongest shading",
        FLOWING | wild | {"filter_weight": 0.45},
    )
    yield random_recipe("extreme-tools-contrast", purpose, size, ROWS, PIXEL, odds, 8, (63,), True, order=8)
    grid, purpose = LensGrid(255, 2, "hex-rows", (65535, -65535)), "the greatest and the least pitch"
    yield random_recipe("extreme-tools-grid", purpose, size, grid, PIXEL, MERGING)


def _limits() -> Iterator[Recipe]:
    """Random decisions do not get this far, so the encoder is given frames that do."""
    for name, purpose, tool, count, edit in (
        ("from-luma", "the limits of the fitted weights", "chroma_from_luma", 1, _vivid),
        ("flow", "the limits of the shifts", "optical_flow", 5, _fading_ramps),
    ):
        switches = {tool: True, "tone_curve": False}
        make = partial(coded, VideoFormat(48, 32, "444", 16), None, count, switches, edit=edit, tools="plain")
        yield Recipe(f"extreme-{name}", purpose, make)


def _vivid(frames: list[Frame]) -> list[Frame]:
    """Chroma varies five times as much as luma, one plane with it and one against it."""
    format = frames[0].format
    change = np.random.default_rng(0).integers(-4000, 4000, format.plane_shapes[0])
    return [Frame(tuple(MID_GREY + factor * change for factor in (1, 5, -5)), format)]


def _fading_ramps(frames: list[Frame]) -> list[Frame]:
    """To optical flow, a ramp that grows brighter is a ramp that moves fast."""
    format = frames[0].format
    y, x = np.indices(format.plane_shapes[0])
    ramps = 1000 * abs(x - 24) + 700 * abs(y - 16)
    return [Frame((ramps + 6000 * number,) * 3, format) for number in range(len(frames))]


def _periods() -> Iterator[Recipe]:
    for name, grid, tools in (("pixel", ROWS, PIXEL), ("lens", LensGrid(2), LENS)):
        arguments = (12, 8, "420", 16), grid, tools | dict(open_periods=1), MERGING, 20
        yield random_recipe(
            f"random-periods-{name}", "leading pictures", *arguments, intras=(0, 6, 7, 12, 17)
        )
    yield Recipe(
        "extreme-periods-leading", "the most leading pictures", partial(_periods_stream, _most_leading())
    )
    unstored = [(0, INTRA), _intra(2, 1, is_stored=False), (1, INTER), _intra(3, 0), (4, INTER)]
    yield Recipe(
        "odd-periods-unstored", "an intra picture that is not stored", partial(_periods_stream, unstored)
    )


def _intra(frame: int, leading: int, is_stored: bool = True) -> tuple[int, PictureHeader]:
    return frame, PictureHeader(position=frame, leading=leading, is_stored=is_stored)


def _inters(frames: range, is_stored: bool = False) -> Period:
    return [(frame, replace(INTER, is_stored=is_stored)) for frame in frames]


def _most_leading() -> Period:
    return [(0, INTRA), _intra(MAX_REORDERING + 1, MAX_REORDERING), *_inters(range(1, MAX_REORDERING + 1))]


def _periods_stream(pictures: Period) -> bytes:
    header = SequenceHeader(VideoFormat(4, 4), None, Tools(open_periods=1, chroma_qp=1))
    return improvise(header, pictures, {}, random.Random(0))


def _conflicts() -> Iterator[Recipe]:
    in_lens_tree = ("lens_neighbours", "ranked_merge", "optical_flow", "chroma_from_luma")
    cases = [(tool, "in-lens-tree", RECT, dict(lens_tree=1)) for tool in in_lens_tree]
    cases += [
        (tool, "in-views", RECT, dict(views=1)) for tool in ("lens_neighbours", "open_periods", "chroma_qp")
    ]
    cases += [(tool, "lossless", RECT, dict(lossless=1)) for tool in ("open_periods", "chroma_qp")]
    cases += [(tool, "alone", None, {}) for tool in ("lens_neighbours", "merge_shading", "wide_filter")]
    header = dict(tools=Tools(plugins=1), plugins={KINDS[0]: "absent"})
    yield Recipe("refuse-plugins", "an experiment's stream", lambda: sound().with_header(**header), "plug-in")
    for tool, case, grid, others in cases:
        make = partial(_with_tools, grid, others | {tool: 1})
        yield Recipe(f"refuse-{tool.replace('_', '-')}-{case}", "tools that conflict", make, f"{tool} needs")


def _with_tools(grid: LensGrid | None, tools: dict) -> bytes:
    return sound().with_header(grid=grid, tools=Tools(**tools))


def _refused_pictures() -> Iterator[Recipe]:
    opened = [(0, INTRA), _intra(2, 1), (1, replace(INTER, is_stored=True)), (3, INTER)]
    full = [
        (0, INTRA),
        *_inters(range(1, MAX_STORED), True),
        _intra(MAX_STORED + 1, 1, False),
        (MAX_STORED, INTER),
    ]
    for name, purpose, refusal, pictures, index, forged in (
        ("chroma-qp-low", "a chroma QP of -1", "chroma QP is -1", opened, 0, {"chroma QP offset": -1}),
        (
            "chroma-qp-high",
            "a chroma QP of 64",
            "chroma QP is 64",
            opened,
            2,
            {"QP": 1, "chroma QP offset": 63},
        ),
        (
            "leading-first",
            "a leading picture before frame 0",
            "leading count",
            opened,
            0,
            {"leading count": 1},
        ),
        ("leading-33", "33 leading pictures", "leading count", _most_leading(), 1, {"leading count": 33}),
        ("leading-count", "too few leading pictures announced", "is due", opened, 1, {"leading count": 0}),
        (
            "leading-forgotten",
            "a leading picture as a later reference",
            "not exist",
            opened,
            3,
            {"reference": 1},
        ),
        (
            "leading-17-stored",
            "no room for an intra picture",
            "more than 16",
            full,
            MAX_STORED,
            {"stored": 1},
        ),
    ):
        yield Recipe(f"refuse-{name}", purpose, partial(_forged, pictures, index, forged), refusal)
    late = [(0, INTRA), _intra(2, 1), (3, replace(INTER, position=2)), (1, INTER)]
    purpose = "a later frame before a leading picture"
    yield Recipe("refuse-leading-late", purpose, partial(_periods_stream, late), "before the leading picture")


def _forged(pictures: Period, index: int, forged: dict[str, int]) -> bytes:
    """A stream of these pictures, with other values in some fields of one picture's header."""
    stream = _periods_stream(pictures)
    reader = PictureReader(io.BytesIO(stream))
    picture = [reader.read() for _ in range(index + 1)][-1]
    packet = picture_packet(picture.header, picture.data, Forger(forged), reader.header.tools)
    return stream[: picture.offset] + packet + stream[picture.offset + picture.size :]
