"""The reference decoder and lfcodec were written apart; they must give the same frames and refusals."""

import json
import random
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from codec_rig import HEX, RECT, drifting, film
from fuzz_streams import MOST_PIXELS, decode_unchecked, mutate, random_stream, with_true_hashes

from lfcodec import Decoder, EncoderConfig, LensGrid, StreamError, VideoFormat, decode, encode
from lfcodec.bitstream.entropy.contexts import ELEMENTS
from lfcodec.bitstream.entropy.priors import PRIORS
from lfcodec.bitstream.tool_mask import TOOL_LIMITS
from lfcodec.decoder.job import decode_file
from lfcodec.residual.dct import dct_matrix
from lfcodec.residual.shear import first_entry, sheared_matrices

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "conformance"))

from reference import headers, residual  # noqa: E402
from reference.common import Refused  # noqa: E402
from reference.stream import decode_stream  # noqa: E402

SPECIFICATION = (ROOT / "docs" / "specification.md").read_text(encoding="utf-8")
MODES = ("lossless", "views", "cropping")


def agreed_frames(stream):
    """How many frames both decoders give, alike; 0 if both refuse the stream."""
    try:
        expected = [[plane.tolist() for plane in frame.planes] for frame in decode(stream)]
    except StreamError:
        expected = []
    try:
        found = [[plane.tolist() for plane in frame] for frame in decode_stream(stream)[1]]
    except Refused:
        found = []
    assert found == expected
    return len(found)


def pixels(stream):
    try:
        with Decoder(stream) as decoder:
            return decoder.format.width * decoder.format.height
    except StreamError:
        return 0


def small_random_stream(rng, most_pixels):
    while pixels(stream := random_stream(rng, MODES)) > most_pixels:
        pass
    return stream


def rehashed(stream):
    try:
        return with_true_hashes(stream, decode_unchecked(stream))
    except StreamError:
        return stream


def run_reference(stream, output):
    command = [sys.executable, ROOT / "conformance" / "reference_decoder.py", stream, "-o", output]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_priors_file_holds_the_codecs_priors():
    tables = json.loads((ROOT / "conformance" / "priors.json").read_text(encoding="utf-8"))
    assert list(tables) == [
        f"{tree} tree, {kind}" for tree in ("pixel", "lens") for kind in ("intra", "inter")
    ]
    for table, priors in zip(tables.values(), PRIORS, strict=True):
        assert list(table) == list(ELEMENTS)
        for name, places in ELEMENTS.items():
            assert np.ravel(table[name]).tolist() == list(bytes.fromhex(priors.get(name, "00" * len(places))))
            assert f"| `{name}` | {'x'.join(map(str, np.shape(table[name])))} |" in SPECIFICATION


def test_the_tool_bits_are_the_same_everywhere():
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| (\d+) \|", SPECIFICATION, re.MULTILINE)
    expected = list(enumerate(TOOL_LIMITS.items()))
    assert [(int(bit), (name, int(largest))) for bit, name, largest in rows] == expected
    assert (
        list(enumerate((tool.name, tool.metadata["largest"]) for tool in fields(headers.Tools))) == expected
    )


def test_every_cited_section_exists():
    pages = "\n".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("specification*.md"))
    sections, cited = set(re.findall(r"^#+ (\d+(?:\.\d+)?)", pages, re.MULTILINE)), set()
    for path in [*(ROOT / "lfcodec").rglob("*.py"), *(ROOT / "conformance").rglob("*.py")]:
        for citation in re.findall(
            r"Specification (\d(?:[\d., ]|and|to)*)", path.read_text(encoding="utf-8")
        ):
            cited.update(re.findall(r"\d+(?:\.\d+)?", citation))
    assert cited and cited <= sections


def test_the_reference_imports_nothing_from_lfcodec():
    for path in [
        *(ROOT / "conformance" / "reference").glob("*.py"),
        ROOT / "conformance/reference_decoder.py",
    ]:
        assert not re.search(r"(from|import) (lfcodec|numba)", path.read_text(encoding="utf-8")), path


def test_the_specified_matrices_are_the_codecs():
    for size in range(1, 65):
        assert np.array_equal(residual.dct(size, 10), dct_matrix(size))
    centre = sheared_matrices()
    table = centre.base  # the rows of negative shifts lie before those of `centre`
    for size in range(1, 17):
        for shift in (-256, -17, -1, 0, 1, 100, 256):
            entries = table[256 + shift, first_entry(size) : first_entry(size + 1)]
            assert np.array_equal(residual.sheared(size, shift).ravel(), entries)


@pytest.mark.parametrize(
    ("camera", "grid", "chroma", "settings"),
    [
        ("unfocused", RECT, "420", {"qp": 22, "overrides": {"tree": "lens"}}),
        ("unfocused", LensGrid(5, origin=(2, 1)), "420", {"gop": "ld", "overrides": {"tree": "lens"}}),
        ("unfocused", RECT, "422", {"tools": "papers"}),
        ("focused", HEX, "420", {"qp": 26}),
        ("focused", HEX, "400", {"tools": "plain", "qp": 40}),
    ],
)
def test_encoded_streams_decode_alike(camera, grid, chroma, settings):
    overrides = {"layout": "lenslet"} | settings.get("overrides", {})
    config = EncoderConfig(**settings | {"grid": grid, "threads": 1, "overrides": overrides})
    assert agreed_frames(encode(film(camera, 4, (75, 70), chroma, grid), config)) == 4


def test_random_decisions_decode_alike():
    streams = [rehashed(small_random_stream(random.Random(seed), 2000)) for seed in range(30)]
    assert sum(agreed_frames(stream) > 0 for stream in streams) >= 15


def test_damaged_streams_are_refused_alike():
    outcomes = []
    for seed in range(150):
        rng = random.Random(seed)
        stream = mutate(rng, small_random_stream(rng, 64))
        if pixels(stream) <= MOST_PIXELS // 256:
            outcomes.append(agreed_frames(rehashed(stream)) > 0)
    assert outcomes.count(True) >= 10 and outcomes.count(False) >= 50


@pytest.mark.parametrize("format", [VideoFormat(9, 7), VideoFormat(9, 7, "444", 10, matrix="rgb")])
def test_the_command_writes_what_lfdec_writes(tmp_path, format):
    (stream := tmp_path / "in.lfv").write_bytes(
        encode(drifting("smooth", format, 2), EncoderConfig(threads=1))
    )
    decode_file(stream, tmp_path / "lfdec.yuv")
    assert run_reference(stream, tmp_path / "reference.yuv").returncode == 0
    assert (tmp_path / "reference.yuv").read_bytes() == (tmp_path / "lfdec.yuv").read_bytes()


def test_the_command_says_why_it_refuses(tmp_path):
    (stream := tmp_path / "in.lfv").write_bytes(b"LFV\x02")
    result = run_reference(stream, tmp_path / "out.yuv")
    assert result.returncode == 1 and "version is 2" in result.stderr
    assert not (tmp_path / "out.yuv").exists()
