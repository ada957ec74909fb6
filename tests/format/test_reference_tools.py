"""The tools of Specification 29 to 34: their tables, and decoding from any frame of an open period."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from lfcodec import Decoder
from lfcodec.bitstream.entropy import mixing
from lfcodec.bitstream.entropy.contexts import context_families

ROOT = Path(__file__).parents[2]
SUITE = ROOT / "conformance"
sys.path.insert(0, str(SUITE))

from reference import contexts, wide_taps  # noqa: E402
from reference import mixing as reference_mixing  # noqa: E402

ENTRIES = json.loads((SUITE / "manifest.json").read_bytes())["streams"]
WITH_PERIODS = [entry for entry in ENTRIES if "periods" in entry["name"] and "md5" in entry]


def test_the_specified_tap_tables_are_the_reference_decoders():
    page = (ROOT / "docs" / "specification-tools.md").read_text(encoding="utf-8")
    limits = {"tight": wide_taps.TIGHT, "loose": wide_taps.LOOSE, "": wide_taps.FREE}
    rows = re.findall(r"\| `(\w+)` \| `(\w+)` \| (\d), (\d) \| (\w*) ?\| (\d) \|", page)
    found = [
        (kind, input, int(x), int(y), limits[limit], int(shift)) for kind, input, x, y, limit, shift in rows
    ]
    luma = wide_taps.LUMA_TAPS + wide_taps.PIXEL_TREE_TAPS + wide_taps.LUMA_MATCH_TAPS
    assert found == luma + wide_taps.CHROMA_TAPS + wide_taps.CHROMA_MATCH_TAPS


def test_the_mixers_tables_are_the_codecs():
    """No stream reaches every entry."""
    assert mixing._PROBABILITY.tolist() == reference_mixing.PROBABILITIES
    assert mixing._LOG_ODDS.tolist() == [reference_mixing.log_odds(p) for p in range(0, mixing.CERTAIN, 8)]
    elements = contexts.initial_contexts(0, True).values()
    families = [context.family for element in elements for context in element.flat]
    assert np.array_equal(families, context_families())


@pytest.mark.parametrize("entry", WITH_PERIODS, ids=lambda entry: entry["name"])
def test_a_seek_gives_the_frames_of_a_whole_decode(entry):
    with Decoder((SUITE / entry["file"]).read_bytes(), threads=1) as decoder:
        frames = list(decoder.frames())
        for start in range(1, len(frames)):
            assert list(decoder.frames(start)) == frames[start:]
