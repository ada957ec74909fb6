"""The mixer against its twin, and against what it is for."""

import numpy as np
import pytest
from codec_rig import examples, seeds
from hypothesis import given
from hypothesis import strategies as st
from twins import mixing as twin

from lfcodec.bitstream.entropy import arithmetic as ac
from lfcodec.bitstream.entropy.mixing import (
    CERTAIN,
    CORRECTION,
    HINT_BITS,
    HINTS,
    learn,
    mix,
    new_mixer,
    new_table,
)

FAMILIES = np.array([0, 0, 2], np.int32)


def check_against_twin(steps):
    table = new_table()
    ours, theirs = new_mixer(table, FAMILIES), twin.Mixer()
    for context, hints, probability, flag in steps:
        ours.hints[:] = hints
        mixed = mix(ours, context, probability)
        assert 0 < mixed < CERTAIN and mixed == theirs.code(int(FAMILIES[context]), hints, probability, flag)
        learn(ours, mixed, flag)
    assert table[list(theirs.corrections), CORRECTION].tolist() == list(theirs.corrections.values())


@examples(15)
@given(seeds, st.sampled_from([1, 3, 1 << HINT_BITS]), st.sampled_from([0, 0.1, 0.5, 1]))
def test_the_mixer_matches_the_twin(seed, choices, share_of_ones):
    rng, count = np.random.default_rng(seed), 200
    columns = (
        rng.integers(0, 3, count),
        rng.integers(0, choices, (count, HINTS)),
        rng.integers(1, CERTAIN, count),
    )
    flags = (rng.random(count) < share_of_ones).astype(int)
    check_against_twin(zip(*(column.tolist() for column in (*columns, flags)), strict=True))


@pytest.mark.parametrize(
    "probability, flags", [(1, [1]), (CERTAIN - 1, [0]), (1, [0]), (CERTAIN // 2, [0, 1])]
)
def test_it_does_so_at_the_limits_of_odds_and_evidence(probability, flags):
    check_against_twin((0, [0] * HINTS, probability, flag) for flag in flags * 1800)


def coded(mode, data, flags, hints):
    """In one context. With `hints` None, there is no mixer."""
    coder = ac.new_coder(mode, np.array([[CERTAIN // 2, CERTAIN // 2, 2]], np.int32), data)
    mixer, found = new_mixer(new_table(), FAMILIES), []
    if hints is not None:
        coder.mixer, coder.is_mixing = mixer, True
    for index, flag in enumerate(flags):
        if hints is not None:
            coder.mixer.hints[0] = hints[index]
        found.append(ac.code_flag(coder, 0, flag))
    return ac.finish_writing(coder) if mode == ac.WRITING else found


def test_a_telling_hint_saves_what_it_knows_and_an_idle_one_costs_little():
    rng, count = np.random.default_rng(0), 6000
    telling, idle = rng.integers(0, 2, (2, count))
    flags = (telling ^ (rng.random(count) < 0.1)).tolist()
    plain, told, misled = (
        coded(ac.WRITING, np.zeros(2000, np.uint8), flags, h) for h in (None, telling, idle)
    )
    entropy = -(0.1 * np.log2(0.1) + 0.9 * np.log2(0.9))
    assert 8 * len(told) == pytest.approx(entropy * count, rel=0.08) and len(misled) < 1.01 * len(plain)
    assert coded(ac.READING, np.frombuffer(told, np.uint8), [0] * count, telling) == flags
