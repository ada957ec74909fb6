"""The coding tools follow a tilted grid, and stay within their margins at any tilt."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from codec_rig import film, round_trip

from lfcodec import LensGrid, VideoFormat
from lfcodec.core.geometry import build_sequence, is_hexagonal, lattice_steps
from lfcodec.core.state import RAY_FINE, Tools
from lfcodec.filters.nonlocal_mean import TILE, new_nonlocal
from lfcodec.filters.wiener import tap_offsets
from lfcodec.grid import GRID_KINDS, SUBPIXELS

PITCHES = ((2, 2), (4, 2), (2, 4), (15.4, 15.4), (255, 127.5), (127.5, 255), (255, 255))
TILTS = (-10, -0.001, 0, 3.3, 10)
GRIDS = [LensGrid(*pitch, kind, tilt=tilt) for pitch, kind, tilt in product(PITCHES, GRID_KINDS, TILTS)]


def test_the_integer_steps_are_the_grids_basis():
    for grid in GRIDS:
        assert np.abs(np.array(lattice_steps(grid)) - np.array(grid.basis) * SUBPIXELS).max() < 1.5


@pytest.mark.parametrize("rays", [0, RAY_FINE])
def test_every_reach_lies_within_the_margin(rays):
    for grid in GRIDS:
        sequence = build_sequence(VideoFormat(8, 8), grid, Tools(ray_motion=rays, wiener_filter=1))
        luma, state = sequence.geometries[0], new_nonlocal(sequence)
        assert is_hexagonal(luma) == (grid.kind != "rect") == (state.lines.direction_count == 6)
        assert np.abs([state.lines.xs, state.lines.ys]).max() + TILE + 2 <= luma.margin
        for plane, geometry in enumerate(sequence.geometries):
            assert geometry.across.x > 0 and geometry.down.y > 0  # the codec divides by these
            assert np.abs(tap_offsets(sequence, plane)).max() + TILE <= geometry.margin
            steps = np.abs([[step.x, step.y] for step in (geometry.across, geometry.down)])
            assert not rays or geometry.overhang + 4 * steps.sum(0).max() / SUBPIXELS + 2 <= geometry.margin


def test_knowing_the_tilt_gives_a_better_picture_for_the_bits():
    grid = LensGrid(15.4, tilt=-4)
    frames = film("unfocused", 1, (192, 160), "400", grid)
    known, ignored = (round_trip(frames, grid=each) for each in (grid, replace(grid, tilt=0)))
    assert len(known.data) < 1.02 * len(ignored.data) and known.squared_error < 0.97 * ignored.squared_error
