"""The Wiener filter keeps only the taps that are worth their bits and the decoder's time."""

import numpy as np
import pytest
from codec_rig import HEX, examples, film, seeds
from hypothesis import given

from lfcodec import EncoderConfig, decode, encode
from lfcodec.decoder.filtering import wiener_inputs
from lfcodec.encoder.filters import upkeep
from lfcodec.encoder.filters.wiener_training import _keep_worthwhile_taps, gain_of, train_filters

TAPS = 9


def sums_of(inputs, error):
    rows = np.rint(np.vstack([inputs, error])).astype(np.int64)
    return np.tril(rows @ rows.T)


@examples(20)
@given(seeds)
def test_dropping_taps_matches_solving_again_without_each(seed):
    rng = np.random.default_rng(seed)
    inputs = np.rint((np.eye(TAPS) + rng.normal(0, 0.2, (TAPS, TAPS))) @ rng.normal(0, 300, (TAPS, 500)))
    error, price = np.rint(rng.normal(0, 0.1, TAPS) @ inputs + rng.normal(0, 50, 500)), 300_000

    def left_by(taps):
        return np.linalg.lstsq(inputs[taps].T, error)[1][0] if taps else error @ error

    kept = list(range(TAPS))
    while kept:
        fewer = min(([tap for tap in kept if tap != dropped] for dropped in kept), key=left_by)
        if left_by(fewer) - left_by(kept) >= price:
            break
        kept = fewer
    is_kept = np.ones(TAPS, np.uint8)
    _keep_worthwhile_taps(sums_of(inputs, error), TAPS, price, np.zeros((TAPS + 1, TAPS + 1)), is_kept)
    assert np.flatnonzero(is_kept).tolist() == kept


@pytest.mark.parametrize("price, wanted", [(0, [64, 16, 0]), (3e6, [64, 0, 0]), (1e9, [0, 0, 0])])
def test_a_tap_that_removes_less_than_its_price_gets_no_weight(price, wanted):
    inputs = np.random.default_rng(0).normal(0, 300, (3, 1000))
    sums = sums_of(inputs, inputs[0] / 2 + inputs[1] / 8)[None]
    weights = train_filters(sums, np.array([price]), 100.0, 255).weights[0]
    assert np.allclose(weights, wanted, atol=1) and np.array_equal(weights == 0, np.equal(wanted, 0))


def test_a_filter_whose_best_weights_are_too_large_still_gains():
    rng = np.random.default_rng(0)
    common, apart = rng.normal(0, 300, 1000), rng.normal(0, 5, 1000)
    sums = sums_of([common + apart, 2 * common], common / 4 + 12 * apart)
    weights = train_filters(sums[None], np.zeros(1), 100.0, 255).weights[0]
    assert gain_of(sums, 2, weights) > sums[2, 2] / 2


def test_lens_matches_that_cost_too_much_are_not_used_and_then_not_made(monkeypatch):
    frames, config = film("focused", 1, (192, 128), grid=HEX), EncoderConfig(grid=HEX, qp=30, threads=1)
    match_rows, calls = wiener_inputs.match_rows, []
    monkeypatch.setattr(wiener_inputs, "match_rows", lambda *a: calls.append(1) or match_rows(*a))
    for price, is_used in (0, True), (1e9, False):
        monkeypatch.setattr(upkeep, "_FOR_MATCHES", price)
        stream = encode(frames, config)
        calls.clear()
        decode(stream)
        assert bool(calls) == is_used
