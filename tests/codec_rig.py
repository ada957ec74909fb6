"""What the core codec's tests share: content, a checked round trip, and kernels' state."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from lfcodec import Encoder, EncoderConfig, Frame, LensGrid, VideoFormat
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.packets import end_packet
from lfcodec.core.blocks import Block, Rect
from lfcodec.core.conversion import import_frame
from lfcodec.core.pictures import new_picture
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.stream import Decoder
from lfcodec.encoder.stream import encode_period
from lfcodec.lightfield.simulator import synthesize
from lfcodec.research import Inspector

RECT = LensGrid(8)
HEX = LensGrid(14.3, kind="hex-rows", origin=(2.5, 1.25))

seeds = st.integers(0, 2**32 - 1)
textures = st.sampled_from(["noise", "extremes", "smooth"])


def examples(count):
    """So many examples by default, and proportionally more under a larger profile."""
    return settings(max_examples=count * settings.default.max_examples // 100)


def texture(kind, shape, seed, bit_depth=16):
    rng, top = np.random.default_rng(seed), (1 << bit_depth) - 1
    if kind == "noise":
        return rng.integers(0, top + 1, shape)
    if kind == "extremes":
        return top * rng.integers(0, 2, shape)
    y, x = np.indices(shape)
    waves = sum(np.sin(a * x + b * y + 40 * c) for a, b, c in rng.uniform(-0.3, 0.3, (3, 3)))
    return np.rint(top * (0.5 + waves / 7) + rng.normal(0, top / 300, shape)).astype(np.int64)


def drifting(kind, format, count, seed=0):
    """Frames of a texture that moves by two samples each way from one to the next."""
    planes = [texture(kind, shape, seed + n, format.bit_depth) for n, shape in enumerate(format.plane_shapes)]
    return [Frame(tuple(np.roll(p, 2 * n, (0, 1)) for p in planes), format) for n in range(count)]


@cache
def film(camera, count, size=(128, 96), chroma="420", grid=None, **options):
    grid = grid or (RECT if camera == "unfocused" else HEX)
    return tuple(synthesize(VideoFormat(*size, chroma), grid, count, camera=camera, **options))


@dataclass
class Result:
    data: bytes
    coded: list  # of CodedFrame

    @cached_property
    def pictures(self):
        with Inspector(self.data) as inspector:
            return list(inspector.pictures())

    @cached_property
    def tools(self):
        with Inspector(self.data) as inspector:
            return inspector.tools

    @cached_property
    def blocks(self):
        return np.concatenate([picture.blocks for picture in self.pictures])

    @cached_property
    def is_self(self):
        """[block, hypothesis]: whether it points into its own picture."""
        return np.concatenate([picture.blocks["reference"] == picture.frame for picture in self.pictures])

    def bits(self, element):
        return sum(picture.bits_by_element().get(element, 0) for picture in self.pictures)

    def errors(self):
        """Each plane of each frame less its source, in 8-bit steps."""
        return [
            (after.astype(float) - before) / 2 ** (coded.source.format.bit_depth - 8)
            for coded in self.coded
            for before, after in zip(coded.source.planes, coded.reconstruction.planes, strict=True)
        ]

    @property
    def squared_error(self):
        return sum(np.square(error).sum() for error in self.errors())

    @property
    def rms_error(self):
        """Of the worst plane."""
        return max(np.sqrt(np.square(error).mean()) for error in self.errors())


def round_trip(frames, *, threads=1, decoder_threads=1, overrides=None, **options):
    """Encode, and check that the decoder gives exactly the encoder's reconstruction."""
    coded, overrides = [], {"layout": "lenslet"} | (overrides or {})
    config = EncoderConfig(threads=threads, overrides=overrides, **options)
    with Encoder(config, coded.append, warn_if_idle=False) as encoder:
        data = b"".join([encoder.push(frame) for frame in frames]) + encoder.finish()
    assert [picture.index for picture in coded] == list(range(len(frames)))
    assert [picture.source for picture in coded] == list(frames)
    with Decoder(data, threads=decoder_threads) as decoder:
        assert list(decoder.frames()) == [picture.reconstruction for picture in coded]
        assert decoder.format == frames[0].format and decoder.grid == options.get("grid")
    return Result(data, coded)


def encode_in_parts(frames, config):
    """Each intra period on its own, as the workers of a split encode do. Returns the parts and the end."""

    def read(numbers):
        return frames[numbers.start : numbers.stop]

    starts = range(0, len(frames), config.intra_period)
    return [*(encode_period(read, len(frames), config, start) for start in starts), end_packet(len(frames))]


def engine_with(frame, grid=None, threads=1, shading=None, **tools):
    """An engine whose current picture and first reference are both this frame."""
    tools = Tools(shading=shading is not None, **tools)
    engine = Engine(SequenceHeader(frame.format, grid, tools, shading), Team(threads))
    engine.begin(PictureHeader(), 0)
    picture = engine.coding.pictures[0]
    import_frame(frame, engine.sequence, engine.areas, picture)
    engine.prepare_reference(picture)
    engine.coding.pictures = [picture, picture]
    return engine


def engine_between(frame, references, grid=None, **tools):
    """The current picture is frame 0. `references` maps other frames' numbers to them."""
    engine = engine_with(frame, grid, **tools)
    pictures = [engine.coding.pictures[0]]
    for number, reference in references.items():
        pictures.append(picture := new_picture(engine.sequence))
        import_frame(reference, engine.sequence, engine.areas, picture)
        engine.prepare_reference(picture)
        picture.order = number
    coding = engine.coding
    coding.pictures, coding.reference_count, coding.max_hypotheses = pictures, len(references), 2
    return engine


def inter_block(rect, *motions, **fields):
    """`rect` is in units, and a motion is (x, y, reference)."""
    block = Block(rect=Rect(*rect), count=len(motions), **fields)
    for index, motion in enumerate(motions):
        block.motions[index] = (*motion, 0)
    return block


def padded(geometry, plane):
    """A plane of the codec's with the margin that lies around it in memory."""
    memory, margin, stride = plane.base, geometry.margin, plane.strides[0] // plane.itemsize
    first = (plane.ctypes.data - memory.ctypes.data) // plane.itemsize - margin * (stride + 1)
    rows = memory[first : first + (geometry.height + 2 * margin) * stride].reshape(-1, stride)
    return rows[:, : geometry.width + 2 * margin]


def places_on(lines):
    """[direction, distance, xy]"""
    return np.stack([lines.xs.T, lines.ys.T], axis=2)[: lines.direction_count]
