"""The quantiser's search against the real syntax: its costs are true, and it beats plain rounding."""

from functools import cache

import numpy as np
import pytest
from codec_rig import drifting, engine_with, examples, seeds
from hypothesis import given
from hypothesis import strategies as st

from lfcodec import LensGrid, VideoFormat
from lfcodec.bitstream.coefficients import code_levels
from lfcodec.bitstream.entropy.arithmetic import READING, WRITING, finish_writing, new_coder, refresh_prices
from lfcodec.bitstream.entropy.contexts import CONTEXT_COUNT, initial_contexts
from lfcodec.core.blocks import Rect
from lfcodec.core.state import LUMA, Shape
from lfcodec.encoder.blocks.block_cost import quantise
from lfcodec.encoder.blocks.setup import new_decider, new_effort
from lfcodec.encoder.blocks.trellis import NEVER, choose_levels
from lfcodec.encoder.blocks.trellis_group import Quality, tabulate_level_prices
from lfcodec.encoder.quality import set_quality, step_of
from lfcodec.residual.quantise import MAX_MAGNITUDE
from lfcodec.switches import Switches

QP = 30
sides, cells, pitches = st.integers(1, 32), st.integers(1, 9), st.integers(2, 5)
shapes = st.builds(Shape, sides, sides, st.just(1), st.just(1)) | st.builds(
    Shape, cells, cells, pitches, pitches
)
SOME_SHAPES = [
    Shape(4, 4, 1, 1),
    Shape(16, 12, 1, 1),
    Shape(4, 4, 4, 4),
    Shape(8, 6, 3, 5),
    Shape(1, 1, 8, 8),
]


def size_of(shape):
    return shape.cells_y * shape.cell_h, shape.cells_x * shape.cell_w


def spectrum(shape, seed, strength):
    """Coefficients that fade along all four frequency axes; `strength` is in quantiser steps."""
    (v, y), (u, x) = map(np.divmod, np.indices(size_of(shape)), (shape.cells_y, shape.cells_x))
    scale = strength * step_of(QP) / (1 + (x + y) / 3) / (1 + u + v)
    return np.rint(np.random.default_rng(seed).laplace(0, scale))


class Quantiser:
    """A trellis whose contexts have learnt from a few blocks, so that a wrong context has a wrong price."""

    def __init__(self, is_dependent, tries_every_group=False):
        frame = drifting("noise", VideoFormat(8, 8, "400"), 1)[0]
        self.engine = engine_with(frame, LensGrid(8), lens_tree=1, dependent_quantisation=is_dependent)
        self.decider = new_decider(self.engine.workspaces[0], new_effort(Switches(), "tz"), Switches())
        self.trellis, self.pricing = self.decider.trellis, self.decider.coder
        set_quality(self.decider, QP)
        self.lam, self.step = self.decider.lam, step_of(QP, is_dependent)
        if tries_every_group:
            self.trellis.qualities = [Quality(lam=self.lam, step=self.step, threshold=0)] * 2
        for seed, shape in enumerate(SOME_SHAPES * 8 + SOME_SHAPES[:1]):
            refresh_prices(self.pricing, CONTEXT_COUNT)
            tabulate_level_prices(self.trellis)
            levels, cost = self.choose(spectrum(shape, seed, 1 + seed % 7), shape, seed % 2)
            if cost < NEVER and seed < 40:
                self.code(new_coder(WRITING, self.pricing.contexts), levels, shape, seed % 2)

    def choose(self, coefficients, shape, is_chroma=False):
        height, width = size_of(shape)
        self.trellis.coefficients[:], levels = 9999, np.full((height, width + 8), 77, np.int16)
        self.trellis.coefficients[:height, :width] = coefficients
        cost = choose_levels(self.trellis, levels, shape, is_chroma)
        assert (levels[:, width:] == 77).all()
        return levels[:, :width], cost

    def code(self, coder, levels, shape, is_chroma=False):
        roomy = np.pad(levels, ((0, 0), (0, 8)), constant_values=55).astype(np.int16)
        code_levels(self.engine.new_syntax(coder, self.decider.ws), roomy, shape, is_chroma)
        return roomy[:, :-8]

    def true_cost(self, coefficients, levels, shape, is_chroma=False):
        """In bits, with squared error converted at lambda; and the part of it that is really bits."""
        self.pricing.bits = 0.0
        assert np.array_equal(self.code(self.pricing, levels, shape, is_chroma), levels)
        error = np.square(coefficients - levels * self.step).sum()
        return error / self.lam + self.pricing.bits, self.pricing.bits

    def predicted_cost(self, coefficients, change):
        return (change + np.square(coefficients).sum()) / self.lam


quantiser = cache(Quantiser)


def check_levels_come_back(q, levels, shape, is_chroma):
    writer = new_coder(WRITING, initial_contexts(1, True), np.zeros(1 << 16, np.uint8))
    q.code(writer, levels, shape, is_chroma)
    reader = new_coder(READING, initial_contexts(1, True), np.frombuffer(finish_writing(writer), np.uint8))
    assert np.array_equal(q.code(reader, np.ones_like(levels), shape, is_chroma), levels)


@examples(100)
@given(shapes, seeds, st.sampled_from([1, 3, 10]), st.booleans(), st.booleans())
def test_the_levels_can_be_sent_and_cost_about_what_was_predicted(
    shape, seed, strength, dependent, is_chroma
):
    q, coefficients = quantiser(dependent), spectrum(shape, seed, strength)
    coefficients[0, 0] = 3 * step_of(QP)
    levels, change = q.choose(coefficients, shape, is_chroma)
    assert change < NEVER and (levels * coefficients >= 0).all()
    check_levels_come_back(q, levels, shape, is_chroma)
    cost, bits = q.true_cost(coefficients, levels, shape, is_chroma)
    assert q.predicted_cost(coefficients, change) == pytest.approx(cost, abs=6 + 0.08 * bits)


@pytest.mark.parametrize("dependent", [False, True])
def test_within_one_group_the_predicted_cost_is_exact(dependent):
    q, shape = quantiser(dependent), Shape(4, 4, 1, 1)
    for seed in range(30):
        coefficients = np.clip(spectrum(shape, seed, 3), -5 * step_of(QP), 5 * step_of(QP)).round()
        levels, change = q.choose(coefficients, shape)
        cost = q.true_cost(coefficients, levels, shape)[0]
        assert q.predicted_cost(coefficients, change) == pytest.approx(cost, abs=0.5)


@examples(100)
@given(shapes, seeds, st.sampled_from([1, 3, 10]))
def test_it_is_no_worse_than_plain_rounding(shape, seed, strength):
    """The search is greedy about contexts, and so may lose a little on a single block.

    Leaving faint groups untried is a shortcut, which the next test judges over many blocks.
    """
    q, coefficients = quantiser(False, tries_every_group=True), spectrum(shape, seed, strength)
    coefficients[0, 0] = 3 * step_of(QP)
    chosen = q.true_cost(coefficients, q.choose(coefficients, shape)[0], shape)[0]
    rounded = q.true_cost(coefficients, np.rint(coefficients / q.step), shape)[0]
    assert chosen <= 1.01 * rounded + 2


@pytest.mark.parametrize("shape", SOME_SHAPES[1:4])
def test_on_the_whole_it_beats_rounding_and_dependent_quantisation_beats_it(shape):
    plain, dependent, totals = quantiser(False), quantiser(True), np.zeros(3)
    for seed in range(20):
        values = spectrum(shape, seed, 6)
        options = [(plain, np.rint(values / plain.step))]
        options += [(q, q.choose(values, shape)[0]) for q in (plain, dependent)]
        totals += [q.true_cost(values, levels, shape)[0] for q, levels in options]
    assert totals[0] > totals[1] > totals[2]


@pytest.mark.parametrize("dependent", [False, True])
def test_small_coefficients_are_not_worth_sending(dependent):
    assert quantiser(dependent).choose(np.full((8, 8), step_of(QP) // 4), Shape(8, 8, 1, 1))[1] == NEVER


@examples(30)
@given(shapes, seeds, st.sampled_from([0.02, 0.3, 1]), st.booleans())
def test_any_levels_come_back(shape, seed, density, is_chroma):
    rng, size = np.random.default_rng(seed), size_of(shape)
    levels = (rng.integers(-MAX_MAGNITUDE, MAX_MAGNITUDE, size) >> rng.integers(0, 15, size)) * (
        rng.random(size) < density
    )
    levels[-1, -1] = MAX_MAGNITUDE
    check_levels_come_back(quantiser(False), levels, shape, is_chroma)


@pytest.mark.parametrize("lenses", [3, 4, 9, 11, 12, 16])
def test_the_rounding_of_the_matrices_does_not_show_in_the_cost(lenses):
    """A flat residual has a vast energy and one coefficient, so 0.1% of gain would swamp the cost."""
    q, side = quantiser(False), 8 * lenses
    residual, levels = q.decider.residual, q.decider.trial.level_planes[LUMA].levels
    residual[:] = 1000
    change = quantise(q.decider, residual, levels, Rect(0, 0, side, side), LUMA, 0)
    assert 0 < (change + (1000 * side) ** 2) / q.lam < 100


def test_chroma_is_quantised_at_its_own_qp():
    q, shape, coefficients = Quantiser(False), Shape(4, 4, 1, 1), np.zeros((4, 4))
    coefficients[0, 0] = round(10 * q.step)
    set_quality(q.decider, QP, -6)
    assert [q.choose(coefficients, shape, is_chroma)[0][0, 0] for is_chroma in (False, True)] == [10, 20]
