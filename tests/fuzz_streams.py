"""Fuzzes the decoder behind its checksums, with bounds checking on.

    python tests/fuzz_streams.py --cases 10000 [--first N] [--out FOLDER] [STREAM.lfv ...]

Any bytes are a legal arithmetic code, so valid headers with random payloads drive every tool with random
decisions. Such a stream must decode alike with any number of threads and whatever the buffers held
before. Mutants of it, and of the given streams, must decode or raise StreamError, and nothing else.
A case depends only on its number. The last number printed before a crash or a hang is the culprit.
"""

import argparse
import faulthandler
import io
import os
import random
import sys
import traceback
import warnings
from collections import Counter
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("LFCODEC_BOUNDSCHECK", "1")  # read when lfcodec.jit is imported
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from lfcodec import Decoder, LensGrid, LfcodecWarning, StreamError, VideoFormat
from lfcodec.bitstream.entropy import contexts
from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import (
    MAX_REFERENCES,
    MAX_STORED,
    PictureHeader,
    SequenceHeader,
    code_picture_header,
    code_sequence_header,
    frame_hash,
)
from lfcodec.bitstream.packets import (
    MAX_PAYLOAD,
    PICTURE,
    SEQUENCE,
    SYNC,
    PacketReader,
    end_packet,
    make_packet,
    stream_start,
)
from lfcodec.bitstream.tape import Tape
from lfcodec.bitstream.tone_syntax import write_trailer
from lfcodec.bitstream.tool_mask import TOOL_LIMITS, tool_conflict
from lfcodec.core.state import MAX_CODED_QP, Tools
from lfcodec.core.team import Team
from lfcodec.decoder import order
from lfcodec.decoder.checked import new_picture_decoder
from lfcodec.decoder.order import PictureReader
from lfcodec.decoder.wrapping import Wrapping
from lfcodec.frame import CHROMA_SHIFTS
from lfcodec.grid import GRID_KINDS
from lfcodec.layouts.tone import Outliers, ToneCurve
from lfcodec.predict.shading import Shading

MOST_PIXELS = 1 << 18  # a mutant that claims more is only parsed
# The share of streams with each tool, where it is not 0.7.
SHARES = {"lossless": 0.1, "lens_tree": 0.6, "shading": 0.35, "views": 0.12, "cropping": 0.12}
SHARES |= {"mosaic": 0.4, "stack": 0.2, "tilt": 0.25, "tone_curve": 0.2, "plugins": 0}
COSTLY_SHARE = 0.03  # of draws that may give many views or waves, which only repeat the same code
HANG_SECONDS = 600  # for a hundred cases, which may have to compile the kernels

# Header fields that must agree with others. The rest are drawn at random, so a new field is fuzzed at once.
PLANNED = {*TOOL_LIMITS, "tool mask", "tool mask's length", "width", "height", "chroma format"}
PLANNED |= {"colour matrix", "frame rate", "aspect", "grid", "grid type", "P_x", "P_y", "picture position"}
PLANNED |= {"reference count", "reference", "drop count", "dropped picture", "stored", "grid origin"}
PLANNED |= {"axis count", "has frame interval", "pixel size", "has z step", "leading count"}


class Improviser(Fields):
    """A header writer that makes up a legal value for each field that is not planned."""

    def __init__(self, rng):
        super().__init__()
        self._rng = rng

    def bits(self, name, value, count):
        value = super().bits(name, self._pick(name, value, 0, (1 << count) - 1), count)
        if name == "QP":
            self._qp = value
        return value

    def number(self, name, value, lowest, highest):
        return super().number(name, self._pick(name, value, lowest, highest), lowest, highest)

    def signed(self, name, value, largest):
        return super().signed(name, self._pick(name, value, -largest, largest), largest)

    def _pick(self, name, value, lowest, highest):
        if name in PLANNED:
            return value
        if name == "chroma QP offset":
            lowest, highest = -self._qp, MAX_CODED_QP - self._qp
        if name == "shading order" and self._rng.random() > COSTLY_SHARE:
            highest = 1
        small = min(max(self._rng.randint(-24, 24), lowest), highest)
        return self._rng.choice([lowest, highest, small, *(self._rng.randint(lowest, highest),) * 3])


def random_grid(rng):
    kind, reach = rng.random(), rng.choice([0, 20, 65535])
    origin = rng.uniform(-reach, reach), rng.uniform(-reach, reach)
    if kind < 0.1:
        return None
    if kind < 0.6:
        pitch = rng.choice([rng.randint(2, 9), rng.randint(2, 9), rng.randint(2, 32)])
        return LensGrid(pitch, rng.choice([pitch, rng.randint(2, 32)]), origin=origin)
    highest = 255 if kind > 0.995 else 40
    pitch = rng.uniform(2, highest)
    return LensGrid(pitch, rng.choice([pitch, rng.uniform(2, highest)]), rng.choice(GRID_KINDS), origin)


def random_tools(rng, grid, without):
    tools = Tools()
    for name, largest in TOOL_LIMITS.items():
        if name not in without and rng.random() < SHARES.get(name, 0.7):
            setattr(tools, name, rng.randint(1, largest))
    tools.cropping = tools.cropping and rng.randint(2, 6)
    if grid and grid.pitch_x * grid.pitch_y > 100:
        tools.views = 0  # each view takes a millisecond
    if tool_conflict(Tools(lens_tree=tools.lens_tree), grid):
        tools.lens_tree = 0
    while problem := tool_conflict(tools, grid):
        setattr(tools, next(word for word in problem.split() if word in TOOL_LIMITS), 0)
    return tools


def random_sequence(rng, without):
    side = rng.choices([8, 24, 40, 80, 200], [5, 5, 5, 4, 1])[0]  # the last two give several rows of CTUs
    chroma = rng.choice(list(CHROMA_SHIFTS))
    matrix = "rgb" if chroma == "444" and rng.random() < 0.3 else "unspecified"
    format = VideoFormat(rng.randint(1, side), rng.randint(1, side), chroma, matrix=matrix)
    grid = random_grid(rng)
    tools = random_tools(rng, grid, without if chroma == "400" else (*without, "mosaic"))
    tools.tilt = tools.tilt and not (tools.lens_tree or tools.views)  # these need an upright grid
    if tools.views and not tools.cropping and rng.random() > COSTLY_SHARE:
        grid = replace(grid, pitch_x=rng.randint(2, 3), pitch_y=rng.randint(2, 3))
    if tools.cropping and grid.pitch_x + grid.pitch_y < 80:  # a picture without a whole lens is refused
        width, height = format.width + int(2 * grid.pitch_x), format.height + int(2 * grid.pitch_y)
        format = replace(format, width=width, height=height)
    return SequenceHeader(format, grid, tools)


def random_payload(rng, size):
    """Runs of 0x00 and 0xFF push every flag one way, which gives the largest vectors and levels."""
    data = bytearray(rng.randbytes(rng.choice([size, size, size, rng.randint(0, size)])))
    for _ in range(rng.choice([0, 0, 1, 8])):
        at, length = rng.randint(0, len(data)), rng.randint(1, 64)
        data[at : at + length] = rng.choice([b"\x00", b"\xff"]) * length
    return bytes(data)


def random_trailer(rng, sequence):
    """Its outliers lie among the first four samples, which even a cropped picture has."""
    format, outliers = sequence.format, []
    whole = 1 << format.bit_depth
    span = rng.choice([1, whole, rng.randint(1, whole)])
    for rows, columns in format.plane_shapes:
        places = np.array([place for place in range(min(rows * columns, 4)) if rng.random() < 0.3], np.int64)
        outliers.append(Outliers(places, (places + rng.randrange(whole)) % whole))
    lows = tuple(rng.randint(0, whole - span) for _ in outliers)
    return write_trailer(ToneCurve(span, lows), outliers, format)


def inter_pictures(rng, frames, stored, keeps=None):
    """Headers in any order and with any references. `stored` lists frames, and is kept up to date."""
    left = list(frames)
    while left:
        due = left[0]
        frame = left.pop(rng.randrange(len(left)))
        references = rng.sample(range(len(stored)), rng.randint(1, min(len(stored), MAX_REFERENCES)))
        spare = [place for place, old in enumerate(stored) if old != keeps]
        dropped = rng.sample(spare, rng.choice([0, 0, rng.randint(0, len(spare))]))
        stored[:] = [old for place, old in enumerate(stored) if place not in dropped]
        is_stored = not stored or (len(stored) < MAX_STORED and rng.random() < 0.7)
        stored[:0] = [frame] * is_stored
        places = {"references": tuple(sorted(references)), "dropped": tuple(sorted(dropped))}
        yield PictureHeader(is_intra=False, position=frame - due, is_stored=is_stored, **places)


def random_pictures(rng, is_open):
    """The picture headers of one to three intra periods."""
    earlier = rng.choice([1, 1, 2]) if rng.random() < (0.4 if is_open else 0.15) else 0
    lengths = [rng.randint(1, 3) for _ in range(earlier)] + [rng.choice([1, *[2] * 6, *[3] * 6, 4, 9])]
    stored, first = [], 0
    for length in lengths:
        intra = first + (rng.randrange(length) if is_open and first else 0)
        yield PictureHeader(position=intra, is_stored=True, leading=intra - first)
        yield from inter_pictures(rng, range(first, intra), [intra, *stored], keeps=intra)
        stored, first = [intra], first + length
        yield from inter_pictures(rng, range(intra + 1, first), stored)


def picture_packet(fields, header, data, tools=None):
    code_picture_header(fields, header, header.is_intra, tools)
    return SYNC * header.is_intra + make_packet(PICTURE, fields.to_bytes() + data)


def random_stream(rng, without=()):
    """Valid in all but its hashes."""
    sequence, fields = random_sequence(rng, without), Improviser(rng)
    sequence = code_sequence_header(fields, sequence)
    parts, tools = [stream_start(), make_packet(SEQUENCE, fields.to_bytes())], sequence.tools
    size = (sequence.format.width + 32) * (sequence.format.height + 32)
    headers = list(random_pictures(rng, tools.open_periods))
    for header in headers:
        trailer = random_trailer(rng, sequence) if tools.tone_curve else b""
        parts.append(picture_packet(Improviser(rng), header, random_payload(rng, size) + trailer, tools))
    return b"".join(parts) + end_packet(len(headers))


def split_packets(stream):
    reader, packets = PacketReader(tape := Tape(io.BytesIO(stream)), MAX_PAYLOAD), []
    reader.read_start()
    while tape.fill(1):
        packets.append(reader.read())
    return packets


def join_packets(packets):
    return stream_start() + b"".join(SYNC * u.follows_sync + make_packet(u.kind, u.payload) for u in packets)


def mutate_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at, kind = rng.randint(0, rng.choice([min(len(data), 6), len(data)])), rng.random()  # headers lead
        if kind < 0.6 and at < len(data):
            data[at] ^= 1 << rng.randrange(8)
        elif kind < 0.9:
            data[at : at + rng.randint(0, 3)] = rng.randbytes(rng.randint(0, 3))
        else:
            del data[at:]
    return bytes(data)


def mutate(rng, stream):
    """Change packets and recompute their checksums; now and then, damage the bytes as they lie."""
    if rng.random() < 0.08:
        return mutate_bytes(rng, stream)
    packets = split_packets(stream)
    for _ in range(rng.choice([1, 1, 2, 4])):
        index, kind = 0 if rng.random() < 0.3 else rng.randrange(len(packets)), rng.random()
        packet = packets[index]
        if kind < 0.8 or index == 0:
            packets[index] = replace(packet, payload=mutate_bytes(rng, packet.payload))
        elif kind < 0.85:
            packets[index] = replace(packet, kind=rng.randrange(4), follows_sync=rng.random() < 0.5)
        elif kind < 0.9:
            del packets[index]
        else:
            packets.insert(rng.randint(1, len(packets)), packet if kind < 0.95 else packets.pop(index))
    return join_packets(packets)


def decode_unchecked(stream, threads=1, is_fresh=False):
    """(picture, frame) for all that decodes, whatever its hash. `is_fresh` reuses no picture buffer."""
    reader, decoder, decoded = PictureReader(io.BytesIO(stream)), None, []
    has_intra = False
    with closing(Team(threads)) as team:
        while True:
            try:
                if (picture := reader.read()) is None:
                    return decoded
                has_intra &= not picture.header.is_intra
                if decoder is None or (is_fresh and picture.header.is_intra and not picture.header.leading):
                    wrapping = Wrapping(reader.header)
                    decoder = new_picture_decoder(wrapping.inner, team)
                if is_fresh and hasattr(decoder, "engine"):
                    decoder.engine.history._allocated.clear()
                data, _ = wrapping.split_data(picture.data)
                decoded.append((picture, decoder.decode(picture.header, picture.frame, data)))
                has_intra |= picture.header.is_intra
            except StreamError:
                reader.resume(has_intra)


def with_true_hashes(stream, decoded):
    """The stream with the hashes that let the public decoder accept these pictures."""
    tools = PictureReader(io.BytesIO(stream)).header.tools
    for picture, frame in reversed(decoded):
        # After damage, the reader hands on an intra picture as if it had no leading pictures.
        leading = {name: value for name, value, _ in picture.fields}.get("leading count", 0)
        header = replace(picture.header, hash=frame_hash(frame, picture.frame), leading=leading)
        packet = picture_packet(Fields(), header, picture.data, tools)
        stream = stream[: picture.offset] + packet + stream[picture.offset + picture.size :]
    return stream


def check_determinism(rng, stream):
    decoded = decode_unchecked(stream, is_fresh=True)
    expected, start = {}, rng.choice([0, 0, 0, 1, 2, 5])
    is_whole = len(decoded) == sum(packet.kind == PICTURE for packet in split_packets(stream))
    if not is_whole and any(picture.header.leading for picture, _ in decoded):
        start = 0  # a seek could pass over a damaged leading picture, and so give more frames
    has_rows = decoded and decoded[0][1].format.height > 32  # else there is little for threads to share
    threads = 3 if has_rows or rng.random() < 0.1 else 1
    with Decoder(with_true_hashes(stream, decoded), threads=threads, keep_going=True) as decoder:
        for picture, frame in decoded:
            wrapping = Wrapping(decoder._reader.header)
            _, tone = wrapping.split_data(picture.data)
            expected[picture.frame] = wrapping.restore_rims(wrapping.restore_values(frame, tone))
        found = [(decoder.frame_number, frame) for frame in decoder.frames(start)]
    if found != [(number, expected[number]) for number in sorted(expected) if number >= start]:
        is_stale = [frame for _, frame in decode_unchecked(stream)] != [frame for _, frame in decoded]
        raise AssertionError(f"the samples depend on {'stale memory' if is_stale else 'the threads'}")
    return "random, decoded" if decoded else "random, refused"


def check_mutant(rng, stream):
    try:
        format = PictureReader(io.BytesIO(stream)).header.format
    except StreamError:
        return "mutant, header refused"
    if format.width * format.height > MOST_PIXELS:
        return "mutant, too large to try"
    decoded = decode_unchecked(stream)
    stream = with_true_hashes(stream, decoded) if rng.random() < 0.5 else stream
    with Decoder(stream, threads=1, keep_going=rng.random() < 0.7) as decoder, suppress(StreamError):
        numbers = [decoder.frame_number for _ in decoder.frames(rng.choice([0, 0, 1, 3]))]
        assert numbers == sorted(set(numbers)), f"frames came in the order {numbers}"
    return "mutant, decoded" if decoded else "mutant, pictures refused"


def make_case(rng, seeds, without):
    """A stream, and the check that it must pass."""
    if rng.random() < 0.5:
        return random_stream(rng, without), check_determinism
    original = rng.choice(seeds) if seeds and rng.random() < 0.5 else random_stream(rng, without)
    return mutate(rng, original), check_mutant


def fuzz(numbers, seeds=(), without=(), out=None):
    """How often each outcome came; "FAILED" counts the bugs."""
    outcomes = Counter()
    for done, number in enumerate(numbers):
        print(f"\rcase {number}", end=" ", file=sys.stderr, flush=True)
        if done % 100 == 0:  # each call starts a thread
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        rng = random.Random(number)
        stream, check = make_case(rng, seeds, without)
        try:
            outcomes[check(rng, stream)] += 1
        except Exception:
            outcomes["FAILED"] += 1
            print(f"case {number} failed:\n{traceback.format_exc()}", flush=True)
            if out:
                out.mkdir(parents=True, exist_ok=True)
                (out / f"{number}.lfv").write_bytes(stream)
    faulthandler.cancel_dump_traceback_later()
    return outcomes


def reuse_tables():
    """Spare each tiny stream the making of tables that depend only on their arguments."""
    priors = cache(contexts.initial_contexts)
    contexts.initial_contexts = lambda lens_tree, is_intra: priors(lens_tree, is_intra).copy()
    Shading.tile = lru_cache(4)(Shading.tile)
    parse = lru_cache(1)(lambda payload: code_sequence_header(Fields(payload), SequenceHeader()))
    order.code_sequence_header = lambda fields, _: parse(fields.rest())  # a case reads it up to three times


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("streams", nargs="*", type=Path, help="small real streams to mutate as well")
    parser.add_argument("--cases", type=int, default=1000, help="how many (1000)")
    parser.add_argument("--first", type=int, default=0, help="the number of the first (0)")
    parser.add_argument("--without", action="append", default=[], metavar="TOOL", help="leave a tool off")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="save the streams that fail")
    options = parser.parse_args()
    faulthandler.enable()
    reuse_tables()
    warnings.simplefilter("error")  # NumPy warns of an overflow
    warnings.simplefilter("ignore", LfcodecWarning)
    numbers = range(options.first, options.first + options.cases)
    outcomes = fuzz(numbers, [path.read_bytes() for path in options.streams], options.without, options.out)
    print("", *(f"{count:7} {outcome}" for outcome, count in sorted(outcomes.items())), sep="\n")
    return 1 if outcomes["FAILED"] else 0


if __name__ == "__main__":
    sys.exit(main())
