"""A capture's mosaic pattern, stack and tilt come back from the stream, in both decoders."""

import sys
from dataclasses import astuple
from fractions import Fraction
from pathlib import Path

import pytest
from codec_rig import drifting

from lfcodec import ConfigError, Decoder, EncoderConfig, LensGrid, VideoFormat, encode
from lfcodec.frame import MOSAICS, Stack

sys.path.insert(0, str(Path(__file__).parents[2] / "conformance"))

from reference.stream import decode_stream

STACK = Stack("TZC", (0, 3, 2), Fraction(1, 100), (Fraction(13, 80), Fraction(1, 6)), Fraction(5, 2))
TILTED = LensGrid(7.5, kind="hex-rows", tilt=-1.25)


@pytest.mark.parametrize(
    ("mosaic", "stack", "grid", "settings"),
    [
        (MOSAICS[1], STACK, TILTED, {"lossless": True}),
        (MOSAICS[2], Stack("C", (3,)), TILTED, {}),
        (MOSAICS[3], Stack(), LensGrid(4), {"overrides": {"layout": "views"}}),
        (None, STACK, LensGrid(8, origin=(1, 1), tilt=10), {"overrides": {"mca": True}}),
    ],
)
def test_every_kind_of_encode_keeps_the_description(mosaic, stack, grid, settings):
    format = VideoFormat(32, 24, "400", mosaic=mosaic, stack=stack)
    data = encode(drifting("smooth", format, 1), EncoderConfig(grid=grid, threads=1, **settings))
    with Decoder(data, threads=1) as decoder:
        assert (decoder.format, decoder.grid, next(decoder.frames()).format) == (format, grid, format)
    header, _ = decode_stream(data)
    assert (header.format.mosaic, astuple(header.format.stack)) == (mosaic, astuple(stack))
    assert (header.format.channel_stride, header.grid.tilt) == (stack.channel_stride, grid.tilt * 4096)


def test_a_lopsided_grid_cannot_be_tilted():
    with pytest.raises(ConfigError, match="twice the other"):
        encode([], EncoderConfig(grid=LensGrid(20, 9, tilt=1)))
