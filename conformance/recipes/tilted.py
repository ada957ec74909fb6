"""Cropped streams whose grid is tilted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from lfcodec import LensGrid, VideoFormat

from . import Recipe
from .encoded import COLUMNS, ROWS, coded

DISTANT = LensGrid(8, 9, origin=(-60000.5, 41000.25), tilt=10)


def recipes() -> Iterator[Recipe]:
    for name, purpose, format, grid in (
        ("hex-rows", "a tilt of a few degrees", VideoFormat(64, 56), replace(ROWS, tilt=3.7)),
        (
            "hex-cols",
            "the greatest tilt to the left",
            VideoFormat(57, 49, "422", 10),
            replace(COLUMNS, tilt=-10),
        ),
        ("rect", "a whole pitch, turned about a distant lens", VideoFormat(48, 40, "400"), DISTANT),
    ):
        yield Recipe(f"crop-tilted-{name}", purpose, partial(coded, format, grid, 2, {"mca": True}))
