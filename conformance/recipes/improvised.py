"""Streams of legal decisions that no sensible encoder makes."""

import random
from collections.abc import Iterator
from functools import partial

from lfcodec import LensGrid, VideoFormat
from lfcodec.bitstream.headers import RIM_RINGS, PictureHeader, SequenceHeader
from lfcodec.core.state import Tools
from lfcodec.predict.shading import LATTICE_BITS, MAX_GAIN, Shading, waves
from lfcodec.switches import VIEW_STRUCTURES

from . import Recipe
from .improviser import Odds, improvise, open_periods, random_period, with_chroma_qps

ROWS, COLUMNS = LensGrid(7.3, kind="hex-rows", origin=(-900.5, 3)), LensGrid(9.1, 5.2, "hex-cols")
COMMON = dict(binary_depth=3, asymmetric_splits=1, transform_depth=2, extra_hypotheses=2, wiener_filter=1)
COMMON |= dict(history_candidates=1, dependent_quantisation=1)
GRIDLESS = COMMON | dict(deblocking=1, self_similarity=4)
PIXEL = GRIDLESS | dict(ray_motion=4, lens_candidates=1, nonlocal_filter=1, shading=1)
LENS = COMMON | dict(lens_tree=1, ray_motion=4, shear=1, overlap=1)

# Most streams keep levels and weights small: samples that all clip would hide a wrong prediction.
CALM: Odds = {"remainder": 0.3, "filter_weight": 0.45, "more_groups": 0.4, "more_bands": 0.6}
BUSY = CALM | {"split": 0.7, "intra": 0.25, "filter_choice": 0.7}
STILL = BUSY | {"skip": 0.5, "has_residual": 0.3, "vector_difference": 0.45, "merge_index": 0.75}
INTRA = CALM | {"skip": 0.01, "intra": 0.99, "split": 0.7, "likely_mode": 0.3, "split_is_quad": 0.4}
LARGE = CALM | {"split": 0.25, "skip": 0.1, "has_residual": 0.9, "luma_coded": 0.9, "chroma_coded": 0.8}
DENSE = LARGE | dict.fromkeys(("band_coded", "more_bands", "group_coded", "more_groups"), 0.9)
SPARSE = DENSE | {"nonzero": 0.15, "band_coded": 0.5, "group_coded": 0.5}
FAR = BUSY | {"vector_difference": 0.95, "merge": 0.3, "disparity": 0.9, "filter_weight": 0.85}
LOUD = DENSE | {"above_one": 0.9, "above_two": 0.9, "remainder": 0.93, "more_groups": 0.5}


def improvised(
    name, format, grid, tools, odds, count=4, qps=range(10, 40), hoards=False, order=2, intras=()
) -> bytes:
    """`intras` are the frames of the intra pictures, if the periods are open."""
    rng = random.Random(name)
    rims = bytes(rng.randint(1, 255) for _ in range(RIM_RINGS)) if tools.get("cropping") else b""
    shading = _shading(rng, order) if tools.get("shading") else None
    if tools.get("lossless"):
        later = PictureHeader(False, references=(0,), dropped=(0,), is_stored=True)
        pictures = [(0, PictureHeader(is_stored=True)), *((number, later) for number in range(1, count))]
    elif intras:
        pictures = open_periods(rng, intras, count, qps)
    else:
        pictures = random_period(rng, count, qps, hoards)
    if tools.get("chroma_qp"):
        pictures = with_chroma_qps(rng, pictures, qps)
    return improvise(SequenceHeader(format, grid, Tools(**tools), shading, rims), pictures, odds, rng)


def _shading(rng: random.Random, order: int) -> Shading:
    """The highest order gets the greatest amplitudes too."""
    rates = tuple(rng.randrange(-1 << LATTICE_BITS, 1 << LATTICE_BITS) for _ in range(4))
    largest = 1024 if order == 8 else 40
    amplitudes = tuple(rng.randint(-largest, largest) for _ in range(2 * len(waves(order))))
    return Shading(rates, rng.randint(MAX_GAIN // 2, MAX_GAIN), order, amplitudes)


def random_recipe(name: str, purpose: str, size: tuple, *arguments, **keywords) -> Recipe:
    return Recipe(name, purpose, partial(improvised, name, VideoFormat(*size), *arguments, **keywords))


def recipes() -> Iterator[Recipe]:
    for group in (_decisions, _levels, _rare_contexts, _extremes, _other_modes):
        yield from group()


def _decisions() -> Iterator[Recipe]:
    whole = PIXEL | dict(self_whole_samples=1, self_weight=1, self_similarity=2, ray_motion=1)
    rays = PIXEL | dict(ray_only=1, ray_motion=3, self_weight=2, self_similarity=3, shading=0)
    lesser = dict(extra_hypotheses=1, transform_depth=1, binary_depth=1, asymmetric_splits=0)
    for name, size, grid, tools, odds in (
        ("no-tools", (70, 40), None, {}, BUSY),
        ("pixel-420", (88, 72), ROWS, PIXEL, BUSY),
        ("pixel-422", (75, 41, "422", 10), COLUMNS, whole, STILL),
        ("pixel-444", (41, 70, "444", 16), LensGrid(5), rays, STILL),
        ("pixel-odd-pitch", (56, 40, "420", 16), LensGrid(5, 3), PIXEL | dict(ray_motion=2), STILL),
        ("pixel-lesser-tools", (56, 48, "420", 16), ROWS, PIXEL | lesser, BUSY),
        ("pixel-many-ctus", (136, 132, "400", 16), LensGrid(6.5, 12.25), PIXEL, STILL | {"split": 0.6}),
        ("pixel-wavefront", (328, 200, "400", 16), ROWS, PIXEL, STILL | {"split": 0.4}),
        ("pixel-intra", (100, 76, "420", 16), None, GRIDLESS | dict(self_similarity=0), INTRA),
        ("lens-420", (70, 72), LensGrid(4), LENS, BUSY),
        ("lens-odd-pitch", (63, 57, "420", 16), LensGrid(3, origin=(1, 2)), LENS, STILL),
        ("lens-422", (50, 38, "422", 12), LensGrid(5, 2), LENS | dict(ray_only=1, ray_motion=2), STILL),
        ("lens-no-rays", (40, 40, "444", 16), LensGrid(2), LENS | dict(ray_motion=0), STILL),
        ("lens-intra", (60, 54, "420", 16), LensGrid(3, 2), LENS, INTRA),
    ):
        yield random_recipe(f"random-{name}", "random decisions", size, grid, tools, odds)
    for name, grid, tools in (("pixel", ROWS, PIXEL), ("lens", LensGrid(2), LENS)):
        purpose, odds = "16 stored pictures, 7 references, reordering by 32", STILL | {"reference": 0.7}
        yield random_recipe(
            f"random-{name}-order", purpose, (16, 12), grid, tools, odds, count=36, hoards=True
        )


def _levels() -> Iterator[Recipe]:
    for name, odds in (("dense", DENSE), ("sparse", SPARSE)):
        purpose, options = f"{name} levels in large blocks", dict(qps=range(16), count=5)
        yield random_recipe(
            f"random-pixel-{name}", purpose, (64, 64, "444", 16), None, COMMON, odds, **options
        )
        yield random_recipe(
            f"random-lens-{name}", purpose, (64, 64, "444", 16), LensGrid(4), LENS, odds, **options
        )


def _rare_contexts() -> Iterator[Recipe]:
    odds = STILL | {"split": 0.75, "split_is_quad": 0.3, "skip": 0.8}
    tools = dict(lens_tree=1, binary_depth=3)
    yield random_recipe(
        "random-splits", "splits among small blocks", (96, 96, "400"), LensGrid(2), tools, odds, 6
    )
    odds = SPARSE | {"split": 0.05, "nonzero": 0.05, "group_coded": 0.25, "transform_split": 0.05}
    yield random_recipe(
        "random-groups", "lone groups in high bands", (48, 48, "400"), LensGrid(3), LENS, odds, 6
    )


def _extremes() -> Iterator[Recipe]:
    for name, grid, tools in (("pixel", ROWS, PIXEL), ("lens", LensGrid(3, 4), LENS)):
        plain, size = tools | dict(dependent_quantisation=0), (36, 32, "420", 16)
        yield random_recipe(
            f"extreme-vectors-{name}", "the longest vectors and weights", size, grid, tools, FAR, 6
        )
        purpose = "the largest levels, at QP 0, 51 and 63"
        yield random_recipe(f"extreme-levels-{name}", purpose, size, grid, tools, LOUD, 6, (0, 51, 63))
        yield random_recipe(f"extreme-levels-{name}-plain", purpose, size, grid, plain, LOUD, 6, (0, 51, 63))
    yield random_recipe(
        "extreme-shading", "the most and largest waves", (40, 32), ROWS, PIXEL, STILL, order=8
    )
    yield random_recipe("extreme-shading-flat", "no waves", (24, 24), COLUMNS, PIXEL, STILL, order=0)
    grid = LensGrid(255, 2, "hex-rows", (65535, -65535))
    yield random_recipe(
        "extreme-grid", "the greatest and the least pitch, far away", (32, 24), grid, PIXEL, STILL
    )
    yield random_recipe("extreme-qps", "any QP", (16, 16, "420", 16), ROWS, PIXEL, BUSY, 24, range(64))


def _other_modes() -> Iterator[Recipe]:
    sizes = ((26, 20, "420", 16), (21, 19, "422", 9), (18, 20, "444", 8), (30, 26, "400", 16))
    for index, structure in enumerate(VIEW_STRUCTURES):
        grid, tools = LensGrid(2 + index % 3, 3 - index % 2), GRIDLESS | dict(views=index + 1)
        size, qps = sizes[index % 4], (0, 20, 30, 63)
        yield random_recipe(
            f"random-views-{structure}", "random decisions", size, grid, tools, STILL, qps=qps
        )
    for name, size, grid, tools in (
        ("pixel", (47, 41), LensGrid(9.5, 8.25, "hex-cols", (3, -2)), PIXEL | dict(cropping=2)),
        ("lens", (40, 40, "444", 16), LensGrid(8, origin=(3, 3)), LENS | dict(cropping=4)),
    ):
        yield random_recipe(
            f"random-crop-{name}", "random decisions and rim shading", size, grid, tools, STILL, 2
        )
    for name, size, grid in (
        ("420", (19, 17), ROWS),
        ("422", (18, 9, "422", 11), LensGrid(3)),
        ("400", (70, 12, "400", 16), None),
    ):
        yield random_recipe(
            f"random-lossless-{name}", "noise as the code", size, grid, dict(lossless=1), {}, 3
        )
