"""Intra prediction against its twin, and against what each mode is for."""

import numpy as np
import pytest
from codec_rig import examples, seeds, texture, textures
from hypothesis import given
from hypothesis import strategies as st
from twins import intra as twin

from lfcodec import LensGrid
from lfcodec.core.blocks import CTU_UNITS, DIAGONAL, HORIZONTAL, INTRA_MODES, VERTICAL
from lfcodec.predict.intra import SHARP, SLOPES, SMOOTH
from lfcodec.research.kernels import Plane

starts, sides, pitches = st.integers(0, 2), st.integers(1, CTU_UNITS), st.integers(2, 9)


def check_against_twin(units, beyond, cell, modes, kind, seed):
    is_4d = cell != (1, 1)
    unit = cell if is_4d else (4, 4)
    x, y, width, height = block = tuple(int(n) for n in np.multiply(units, unit * 2))
    samples = texture(kind, (y + height, x + width + beyond * unit[0]), seed)
    plane = Plane(samples, LensGrid(*cell) if is_4d else None, lens_tree=is_4d, bit_depth=16)
    for mode in modes:
        assert np.array_equal(
            plane.predict_intra(block, mode), twin.predict_views(samples, block, mode, cell)
        )


@examples(25)
@given(st.tuples(starts, starts, sides, sides), st.integers(0, 20), textures, seeds)
def test_every_mode_matches_the_twin(units, beyond, kind, seed):
    check_against_twin(units, beyond, (1, 1), range(INTRA_MODES), kind, seed)


@examples(40)
@given(
    st.tuples(starts, starts, sides, sides), st.integers(0, 20), st.tuples(pitches, pitches), textures, seeds
)
def test_the_lens_tree_predicts_each_view_from_itself(units, beyond, cell, kind, seed):
    modes = np.random.default_rng(seed).choice(INTRA_MODES, 3).tolist()
    check_against_twin(units, beyond, cell, modes, kind, seed)


def test_all_modes_in_the_lens_tree():
    check_against_twin((2, 1, 5, 3), 2, (3, 2), range(INTRA_MODES), "noise", 0)


@pytest.mark.parametrize("mode", range(5, INTRA_MODES))  # lower modes look below the block
def test_an_angle_continues_stripes_that_run_along_it(mode):
    turn = mode - VERTICAL if mode >= DIAGONAL else HORIZONTAL - mode
    y, x = np.indices((48, 48))
    along, across = (y, x) if mode >= DIAGONAL else (x, y)
    stripes = np.rint(128 + 100 * np.sin((across + along * np.sign(turn) * SLOPES[abs(turn)] / 32) / 5))
    error = Plane(stripes.astype(int)).predict_intra((16, 16, 8, 16), mode) - stripes[16:32, 16:24]
    assert abs(error[:10]).max() < 10


def test_the_filters_keep_the_level_and_the_sharp_one_is_cubic():
    assert (SHARP.sum(axis=1) == 64).all() and (SMOOTH.sum(axis=1) == 64).all()
    t = np.arange(32)[:, None] / 32
    catmull_rom = (
        t ** np.arange(4) @ np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
    )
    assert abs(SHARP - 64 * catmull_rom).max() < 1.5
