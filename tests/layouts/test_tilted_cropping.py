"""Cropping on tilted grids, against the reference decoder."""

import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfcodec import LensGrid, VideoFormat, decode
from lfcodec.grid import GRID_KINDS, SUBPIXELS, TILT_STEPS
from lfcodec.layouts.lenses import UNIT, Lenses

sys.path.insert(0, str(Path(__file__).parents[2] / "conformance"))

from recipes import tilted  # noqa: E402
from reference import cropping, headers  # noqa: E402
from reference.stream import decode_stream  # noqa: E402

far = st.floats(-65535, 65535)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.builds(
        LensGrid,
        st.floats(8, 16),
        st.floats(8, 16),
        st.sampled_from(GRID_KINDS),
        st.tuples(far, far),
        st.floats(-10, 10),
    )
)
def test_the_lenses_are_those_of_the_reference(grid):
    numbers = (round(value * SUBPIXELS) for value in (grid.pitch_x, grid.pitch_y, *grid.origin))
    format = VideoFormat(50, 40)
    theirs = cropping.Lenses(headers.Grid(grid.kind, *numbers, round(grid.tilt * TILT_STEPS)), format, 6)
    ours = Lenses(grid, format.width, format.height, reach=2)
    assert list(zip(*ours.centres, strict=True)) == [theirs.centre(lens) for lens in theirs.all()]
    assert ours.surroundings[0].tolist() == [list(step) for step in theirs.surrounding]
    points = np.random.default_rng(0).integers(0, 40 * UNIT, (30, 2))
    found = [(divmod(lens, ours.columns), x, y) for lens, x, y in zip(*ours.locate(*points.T), strict=True)]
    assert found == [theirs.nearest(x, y) for x, y in points.tolist()]


@pytest.mark.parametrize("recipe", list(tilted.recipes()), ids=lambda recipe: recipe.name)
def test_both_decoders_restore_alike(recipe):
    stream = recipe.make()
    for ours, theirs in zip(decode(stream), decode_stream(stream)[1], strict=True):
        assert all(map(np.array_equal, ours.planes, theirs))
