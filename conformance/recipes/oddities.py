"""Valid streams whose headers and packets are spelt as lfenc would not."""

from collections.abc import Iterator

from bitstring import Bits

from lfcodec.bitstream.packets import END, make_packet
from lfcodec.grid import SUBPIXELS

from . import Recipe
from .refused import Sound


def recipes() -> Iterator[Recipe]:
    yield Recipe("odd-long-tool-mask", "a mask of 1024 bits, all zero", _long_tool_mask)
    yield Recipe("odd-pitch-y-zero", "a vertical pitch of 0, which means the horizontal one", _pitch_y_zero)
    yield Recipe("odd-padded-data", "unread bytes after a picture's code", _padded_data)
    yield Recipe("odd-long-frame-count", "a frame count of eight bytes", _long_frame_count)


def _long_tool_mask() -> bytes:
    """A stream without tools has an empty mask, whose length can be replaced with a whole other mask."""
    bare = {"binary_splits": 0, "asymmetric_splits": False, "transform_splits": 0, "deblock": False}
    mask = Bits.from_dtype("ue", 1024) + Bits.from_dtype("u1024", 0)
    return Sound(switches=bare).with_header({"tool mask's length": mask})


def _pitch_y_zero() -> bytes:
    stream = Sound(tools="papers")
    return stream.with_header({"P_y": -int(stream.header.grid.pitch_x * SUBPIXELS)})


def _padded_data() -> bytes:
    stream = Sound()
    return stream.changed(1, stream.pictures[1].data + bytes(8) + b"\xff" * 300)


def _long_frame_count() -> bytes:
    stream = Sound()
    return stream.joined(*stream.packets, end=make_packet(END, len(stream.packets).to_bytes(8)))
