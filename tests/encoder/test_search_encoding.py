"""Motion searches inside the encoder."""

from pathlib import Path

import pytest

from lfcodec import Encoder, EncoderConfig, LensGrid, VideoFormat, decode
from lfcodec.encoder.search import BUILT_IN
from lfcodec.lightfield.simulator import synthesize

GRID = LensGrid(13.3, kind="hex-cols")
EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'my_search.py'}:nearby_lenses"
WILD = """
from lfcodec.search import probe
def wild(search):
    for shift in range(64):
        for x, y in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
            probe(search, x << shift, y << shift)
            probe(search, search.predictor_x + x * search.range, search.predictor_y + y * search.range)
"""


@pytest.fixture(scope="module")
def frames():
    return list(synthesize(VideoFormat(80, 64), GRID, 3, camera="focused"))


def round_trip(frames, me, grid=GRID, threads=1, **overrides):
    """The stream and the statistics, once the decoder has agreed with the encoder."""
    config = EncoderConfig(grid=grid, gop="ld", tools="plain", me=me, threads=threads, overrides=overrides)
    coded = []
    with Encoder(config, coded.append) as encoder:
        data = b"".join(map(encoder.push, frames)) + encoder.finish()
    for ours, theirs in zip(coded, decode(data), strict=True):
        assert all((a == b).all() for a, b in zip(ours.reconstruction.planes, theirs.planes, strict=True))
    return data, encoder.statistics()


@pytest.mark.parametrize("grid", [None, GRID])
@pytest.mark.parametrize("me", [*BUILT_IN, EXAMPLE], ids=[*BUILT_IN, "example"])
def test_every_search_makes_a_valid_stream(frames, me, grid):
    _, statistics = round_trip(frames, me, grid, search_range=16 if me == "full" else 384)
    assert statistics["asp"] > 4


def test_wild_vectors_make_a_valid_stream(frames, tmp_path):
    (tmp_path / "wild.py").write_text(WILD)
    _, statistics = round_trip(frames, f"{tmp_path / 'wild.py'}:wild", search_range=2048)
    assert statistics["asp"] > 200


def test_mcpns_in_bi_prediction(frames):
    uni, both = (round_trip(frames, "mcpns", me_in_bi=switch)[1] for switch in (False, True))
    assert both["searches"] > uni["searches"]


def test_full_search_is_at_no_distance_from_itself(frames):
    full, tz = (round_trip(frames, me, search_range=24, measure_ape=True)[1] for me in ("full", "tz"))
    assert full["ape"] == 0 < tz["ape"]
