"""Codes a colour mosaic as a 4:2:0 picture, in which neighbouring samples can predict each other.

In a mosaic each sample differs in colour from its neighbours, and a vector of an odd length would
predict red from green. So the colour is moved into two chroma planes, one for the red samples and one for
the blue, and luma becomes what each sample would be under a green filter. Every sample stays in its
place, so the lens grid is the same as the mosaic's.

Specification 42.
"""

from dataclasses import replace

import numpy as np

from lfcodec.core.state import MID_GREY, SAMPLE_MAX
from lfcodec.frame import Frame, VideoFormat

GAIN_BITS = 8
MIN_GAIN, MAX_GAIN = 128, 639  # below a half, a strong colour would not fit into chroma
_CHROMA_COLOURS = "br"  # as in Cb and Cr

Sites = tuple[slice, slice]


def split_format(format: VideoFormat) -> VideoFormat:
    return replace(format, chroma="420", mosaic=None)


def join_colours(picture: Frame, gains: tuple[int, ...], format: VideoFormat) -> Frame:
    """The 16-bit mosaic of this format that a picture stands for."""
    samples = picture.planes[0].copy()
    for sites, gain, chroma in zip(_chroma_sites(format), gains, picture.planes[1:], strict=True):
        luma = samples[sites].astype(np.int32)
        colour = chroma[: luma.shape[0], : luma.shape[1]].astype(np.int32) - MID_GREY
        samples[sites] = np.clip(_scaled(luma, gain) + colour, 0, SAMPLE_MAX)
    return Frame((samples,), format)


def split_colours(mosaic: Frame, gains: tuple[int, ...]) -> Frame:
    """A picture from which `join_colours` makes this 16-bit mosaic again.

    Chroma is smooth, so that the sensor's noise is coded only once, in luma.
    """
    format, samples = split_format(mosaic.format), mosaic.planes[0].astype(np.int32)
    planes, (rows, columns) = [mosaic.planes[0].copy()], format.plane_shapes[1]
    for sites, gain in zip(_chroma_sites(mosaic.format), gains, strict=True):
        own, colour = samples[sites], np.zeros((rows, columns), np.int32)
        if own.size:
            smooth = _within_chroma(_blurred(own - _scaled(_green_around(samples, sites), gain)))
            luma = np.clip((((own - smooth) << GAIN_BITS) + gain // 2) // gain, 0, SAMPLE_MAX)
            planes[0][sites], colour = luma, _within_chroma(own - _scaled(luma, gain))
        missing = (0, rows - colour.shape[0]), (0, columns - colour.shape[1])
        planes.append(np.pad(colour + MID_GREY, missing, "edge"))
    return Frame(tuple(planes), format)


def measure_gains(mosaic: Frame) -> tuple[int, ...]:
    """How bright blue and red are beside green, in 1/256."""
    samples, gains = mosaic.planes[0].astype(np.int32), []
    for sites in _chroma_sites(mosaic.format):
        own, green = (
            int(part.sum(dtype=np.int64)) for part in (samples[sites], _green_around(samples, sites))
        )
        gains.append(min(max(((own + 1) << GAIN_BITS) // (green + 1), MIN_GAIN), MAX_GAIN))
    return tuple(gains)


def _chroma_sites(format: VideoFormat) -> list[Sites]:
    assert format.mosaic is not None
    corners = (divmod(format.mosaic.index(colour), 2) for colour in _CHROMA_COLOURS)
    return [(slice(y, None, 2), slice(x, None, 2)) for y, x in corners]


def _scaled(luma: np.ndarray, gain: int) -> np.ndarray:
    return (luma * gain + (1 << (GAIN_BITS - 1))) >> GAIN_BITS


def _within_chroma(colour: np.ndarray) -> np.ndarray:
    return np.clip(colour, -MID_GREY, SAMPLE_MAX - MID_GREY)


def _green_around(samples: np.ndarray, sites: Sites) -> np.ndarray:
    """The mean of the four neighbours, which at red and blue samples are all green."""
    padded = np.pad(samples, 1, "reflect")
    neighbours = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    return (sum((plane[sites] for plane in neighbours), np.array(2, np.int32))) >> 2


def _blurred(plane: np.ndarray) -> np.ndarray:
    """By the weights 1, 2, 1 each way."""
    padded = np.pad(plane, 1, "edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:] + 8) >> 4
