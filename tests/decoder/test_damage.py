"""Damaged streams, limits and seeking. `test_open_periods` has what differs if periods are open."""

import io
import os
import random
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest
from damage_rig import Pipe, flipped, only, salvage
from fuzz_streams import join_packets, picture_packet, split_packets

import lfcodec
from lfcodec import ConfigError, Decoder, InputError, LensGrid, LfcodecWarning, StreamError, VideoFormat
from lfcodec.bitstream import packets, tape
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import MAX_STORED, PictureHeader, SequenceHeader, code_sequence_header
from lfcodec.decoder import memory
from lfcodec.decoder.checked import CheckedDecoder
from lfcodec.decoder.order import PictureReader
from lfcodec.lightfield.simulator import synthesize

PERIOD, COUNT = 5, 13
when_closed, when_open = (
    pytest.mark.parametrize("stream", [kind], indirect=True) for kind in ("closed", "open")
)


@pytest.fixture(scope="module", params=["closed", "open"])
def stream(request):
    grid, overrides = LensGrid(4), {"open_periods": request.param == "open"}
    config = lfcodec.EncoderConfig(qp=22, grid=grid, intra_period=PERIOD, threads=1, overrides=overrides)
    return lfcodec.encode(synthesize(VideoFormat(24, 16), grid, COUNT, motion=4, noise=4), config)


@pytest.fixture(scope="module")
def frames(stream):
    return lfcodec.decode(stream)


@pytest.fixture(scope="module")
def pictures(stream):
    return list(iter(PictureReader(io.BytesIO(stream)).read, None))


def crafted(format, *headers, data=b""):
    fields = Fields()
    code_sequence_header(fields, SequenceHeader(format))
    start = packets.stream_start() + packets.make_packet(packets.SEQUENCE, fields.to_bytes())
    return start + b"".join(picture_packet(Fields(), header, data) for header in headers)


def test_every_cut_keeps_the_whole_frames_before_it(stream, frames, pictures):
    ends = [picture.offset + picture.size for picture in pictures]
    cuts = {
        *range(1, pictures[0].offset + 8),
        *(end + d for end in ends for d in (-1, 0, 1)),
        len(stream) - 1,
    }
    for cut in cuts:
        whole = {picture.frame for picture, end in zip(pictures, ends, strict=True) if end <= cut}
        found, errors = salvage(stream[:cut])
        assert found == only(frames, range(min(set(range(COUNT + 1)) - whole)))
        assert len(errors) == 1 and "cut off" in errors[0]
        assert salvage(stream[:cut], keep_going=True)[0] == only(frames, whole)


@when_closed
def test_a_flipped_bit_is_located_and_costs_only_the_rest_of_its_period(stream, frames, pictures):
    rng = random.Random(0)
    for picture in pictures:
        last = picture.offset + picture.size - 1
        for offset in (picture.offset, picture.offset + 4, rng.randint(picture.offset, last), last):
            found, errors = salvage(Pipe(flipped(stream, offset, rng.randrange(8))), keep_going=True)
            lost = pictures[picture.number : (picture.number // PERIOD + 1) * PERIOD]
            assert found == only(frames, set(range(COUNT)) - {other.frame for other in lost})
            assert len(errors) == 1 and f"picture {picture.number} at byte {picture.offset}:" in errors[0]


@when_closed
def test_the_error_lists_the_lost_frames(stream, pictures):
    assert [picture.frame for picture in pictures[:3]] == [0, 4, 2]
    assert salvage(flipped(stream, pictures[2].offset + 2), keep_going=True)[1][0].endswith("frames: 1-3")
    assert salvage(stream[: pictures[3].offset], keep_going=True)[1][0].endswith("1, 3, any from 5 on")


def test_no_bit_of_the_headers_or_the_end_goes_unchecked(stream, pictures):
    for offset in [*range(pictures[0].offset), *range(pictures[-1].offset + pictures[-1].size, len(stream))]:
        assert all(salvage(flipped(stream, offset, bit))[1] for bit in (0, 7))


@pytest.mark.parametrize("change", ["lose", "repeat", "swap"])
@when_closed
def test_whole_packets_out_of_place_are_announced(stream, frames, change):
    for index in range(1, COUNT + 1):
        parts = split_packets(stream)
        this, following = parts[index : index + 2]
        edits = {"lose": [following], "repeat": [this, this, following], "swap": [following, this]}
        parts[index : index + 2] = edits[change]
        for keep_going in (False, True):
            found, errors = salvage(join_packets(parts), keep_going=keep_going)
            assert errors and found == only(frames, found)
        touched = {(index - 1) // PERIOD, index // PERIOD}
        assert set(found) >= {number for number in range(COUNT) if number // PERIOD not in touched}


@when_closed
def test_a_lost_period_and_a_lost_ending(stream, frames, pictures):
    found, errors = salvage(stream[: pictures[5].offset] + stream[pictures[10].offset :], keep_going=True)
    assert found == only(frames, [*range(5), *range(10, 13)])
    assert len(errors) == 1 and "frame 5 is due" in errors[0] and errors[0].endswith("frames: 5-9")
    found, errors = salvage(stream[: pictures[10].offset] + packets.end_packet(COUNT), keep_going=True)
    assert len(found) == 10 and "should have 13 frames" in errors[0] and errors[0].endswith("frames: 10-12")


@when_closed
def test_the_hash_catches_what_the_checksum_cannot(stream, frames, pictures):
    parts = split_packets(stream)
    parts[6] = replace(parts[6], payload=flipped(parts[6].payload, 12))
    found, errors = salvage(join_packets(parts))
    assert found == only(frames, range(5))
    assert errors[0].startswith(f"picture 5 (frame 5) at byte {pictures[5].offset}:")


@pytest.mark.parametrize("keep_going", [False, True])
def test_trailing_bytes_are_announced_after_all_frames(stream, frames, keep_going):
    for tail, words in ((b"\0", "other data"), (stream, "a second stream")):
        found, errors = salvage(stream + tail, keep_going=keep_going)
        assert list(found.values()) == frames and len(errors) == 1
        assert f"at byte {len(stream)}: {words}" in errors[0]


@pytest.mark.parametrize(
    "data, words", [(b"", "empty"), (b"GIF89a", "not an lfcodec"), (b"LFV\xff", "format version 255")]
)
def test_foreign_files(data, words):
    with pytest.raises(StreamError, match=words):
        Decoder(data)


def test_misuse_is_explained(stream, frames):
    with pytest.raises(ConfigError, match='"rb"'):
        Decoder("clip.lfv")
    with Decoder(stream) as decoder:
        first = decoder.frames()
        assert next(first) == frames[0] and next(decoder.frames(7)) == frames[7]
        with pytest.raises(ConfigError, match="later call"):
            next(first)
        assert list(decoder.frames()) == frames
    with pytest.raises(ConfigError, match="closed"):
        next(decoder.frames())
    with Decoder(Pipe(stream)) as decoder, pytest.raises(InputError, match="only once"):
        next(decoder.frames()), next(decoder.frames())


@pytest.mark.parametrize("source", [bytes, Pipe])
def test_seeking_decodes_no_earlier_period(stream, frames, source, monkeypatch):
    decoded, decode = [], CheckedDecoder.start
    monkeypatch.setattr(CheckedDecoder, "start", lambda *a: decoded.append(a[1].frame) or decode(*a))
    for start in range(COUNT + 2):
        decoded.clear()
        assert salvage(source(stream), start) == (only(frames, range(start, COUNT)), [])
        assert sorted(decoded) == (list(range(start // PERIOD * PERIOD, COUNT)) if start < COUNT else [])


@pytest.mark.parametrize("source", [bytes, Pipe])
@when_closed
def test_seeking_and_damage(stream, frames, pictures, source):
    damaged = flipped(stream, pictures[6].offset + 2)
    with pytest.warns(LfcodecWarning, match="picture 6"):
        assert salvage(source(damaged), 11) == (only(frames, [11, 12]), [])
    found, errors = salvage(source(damaged), 8)
    assert not found and "picture 6" in errors[0]
    assert salvage(source(damaged), 8, keep_going=True)[0] == only(frames, [10, 11, 12])


def test_a_stream_may_start_within_a_file(stream, frames):
    file = io.BytesIO(b"wrapper" + stream)
    file.seek(7)
    assert salvage(file, 7) == (only(frames, range(7, COUNT)), [])


def test_seeking_in_a_pipe_holds_little_memory(monkeypatch):
    monkeypatch.setattr(tape, "_SPOOL_IN_MEMORY", 100_000)
    later = PictureHeader(is_intra=False, references=(0,))
    data = crafted(VideoFormat(64, 64), PictureHeader(is_stored=True), *[later] * 200, data=bytes(50_000))
    reader = PictureReader(Pipe(data, 1 << 20))
    tracemalloc.start()
    reader.seek(200)
    numbers = [reader.read().frame for _ in range(201)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    reader.close()
    assert numbers == list(range(201)) and peak < len(data) / 5


def test_a_pipe_is_read_no_further_than_needed(stream, pictures):
    with Decoder(pipe := Pipe(stream)) as decoder:
        next(decoder.frames())
        assert pipe.file.tell() == pictures[1].offset


def test_false_sync_words_take_bounded_work(monkeypatch):
    checked, checksum = [], packets._checksum
    decoy = packets.SYNC + packets.make_packet(packets.PICTURE, bytes(20_000))[:3]
    data = crafted(VideoFormat(64, 64)) + decoy * 10_000
    monkeypatch.setattr(packets, "_checksum", lambda body, size: checked.append(size) or checksum(body, size))
    assert len(salvage(data, keep_going=True)[1]) == 1 and sum(checked) < 10 * len(data)


def test_a_packet_above_the_limit_is_not_read():
    pipe = Pipe(crafted(VideoFormat(8, 8), PictureHeader(), data=bytes(packets.largest_payload(8, 8))))
    assert "above the limit" in salvage(pipe)[1][0] and pipe.file.tell() < 100


def test_a_stream_with_no_picture_is_refused():
    with pytest.raises(StreamError, match="no pictures"):
        lfcodec.decode(
            (Path(__file__).parents[2] / "conformance/streams/refuse-no-pictures.lfv").read_bytes()
        )


def test_too_many_stored_pictures(monkeypatch):
    monkeypatch.setattr("lfcodec.decoder.checked.frame_hash", lambda *_: 0)
    later = [PictureHeader(is_intra=False, references=(0,), is_stored=True)] * MAX_STORED
    noise = random.Random(0).randbytes(2000)
    found, errors = salvage(crafted(VideoFormat(8, 8), PictureHeader(is_stored=True), *later, data=noise))
    assert len(found) == MAX_STORED and f"more than {MAX_STORED}" in errors[0]


LARGEST = crafted(VideoFormat(16384, 16384, "444", 16), PictureHeader(), PictureHeader(position=1))


def test_a_picture_too_large_for_the_machine_is_refused_before_allocating(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 2 * 10**9)
    monkeypatch.setattr(CheckedDecoder, "new_decoder", lambda _: pytest.fail("it allocated"))
    errors = salvage(LARGEST, keep_going=True)[1]
    assert len(errors) == 1 and "not enough memory to decode 16384x16384" in errors[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_lfdec_under_a_memory_cap(tmp_path):
    (tmp_path / "large.lfv").write_bytes(LARGEST)
    script = "import resource as r, sys; r.setrlimit(r.RLIMIT_AS, (2 << 30,) * 2)\n"
    script += "from lfcodec.cli.lfdec import main; sys.exit(main())"
    command = [sys.executable, "-c", script, tmp_path / "large.lfv", "--md5"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "picture 0 (frame 0) at byte" in result.stderr and "not enough memory" in result.stderr


@when_open
def test_a_quick_fuzz_with_bounds_checking(stream, tmp_path):
    (tmp_path / "seed.lfv").write_bytes(stream)
    fuzzer = Path(__file__).parents[1] / "fuzz_streams.py"
    command = [sys.executable, fuzzer, "--cases", "150", tmp_path / "seed.lfv"]
    result = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"LFCODEC_BOUNDSCHECK": "1"}
    )
    assert result.returncode == 0, result.stdout + result.stderr[-2000:]
    assert "random, decoded" in result.stdout and "mutant, decoded" in result.stdout
