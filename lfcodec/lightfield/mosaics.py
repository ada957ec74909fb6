"""Raw pictures in which each sample has one of three colours, in a 2x2 (Bayer) pattern."""

from dataclasses import replace

import numpy as np

from lfcodec.errors import warn
from lfcodec.frame import Frame, luma_of

BLOCK = 32  # the side of the blocks whose spectra are averaged
MOST_BLOCKS = 12  # each way
MIN_PROMINENCE = 3  # the power of the pattern over that of any other fine detail
COLOUR_REACH = 1.5  # in 2x2 cells: how far colour is taken to be constant


def shows_mosaic(frame: Frame) -> bool:
    """Whether the frame is a mosaic by its format, or by the look of its samples."""
    return frame.format.mosaic is not None or _prominence(luma_of(frame)) > MIN_PROMINENCE


def warn_of_undeclared_mosaic(frame: Frame, consequence: str) -> None:
    if frame.format.mosaic is None and shows_mosaic(frame):
        message = f"the picture looks like a Bayer mosaic, but is not declared as one; {consequence}"
        warn(message, stacklevel=3)


def _prominence(plane: np.ndarray) -> float:
    """How far a period of two samples stands out. Lenses have that period too, but only as a harmonic."""
    if min(plane.shape) < BLOCK:
        return 0.0
    tops, lefts = (
        np.linspace(0, side - BLOCK, min(side // BLOCK, MOST_BLOCKS)).astype(int) for side in plane.shape
    )
    blocks = np.array([plane[top:, left:][:BLOCK, :BLOCK] for top in tops for left in lefts], np.float32)
    blocks -= blocks.mean(axis=(1, 2), keepdims=True)
    power = (abs(np.fft.fft2(blocks * np.outer(np.hanning(BLOCK), np.hanning(BLOCK)))) ** 2).mean(axis=0)
    half = BLOCK // 2
    # Green alternates with the other colours diagonally, and red with blue both across and down.
    pattern = max(power[half, half], min(power[0, half], power[half, 0]))
    cycles = abs(np.fft.fftfreq(BLOCK, 1 / BLOCK))
    is_fine, is_between = cycles >= BLOCK // 4, (cycles > 2) & (cycles < half - 2)
    others = power[(is_fine | is_fine[:, None]) & (is_between | is_between[:, None])]
    return float(pattern / (others.max() + 1e-9))


def without_colour(picture: np.ndarray) -> np.ndarray:
    """A mosaic's brightness at full sharpness: each sample is scaled by how dark its colour is nearby."""
    from scipy.ndimage import gaussian_filter

    light = picture - picture.min() + 0.02 * np.ptp(picture) + 1e-3
    grey, even = colour_blind(light), np.empty_like(light)
    for place in (np.s_[y::2, x::2] for y in (0, 1) for x in (0, 1)):
        wanted, found = (gaussian_filter(each[place], COLOUR_REACH) for each in (grey, light))
        even[place] = light[place] * wanted / found
    return even


def colour_blind(picture: np.ndarray) -> np.ndarray:
    """The filter 1, 2, 1 both ways. At every place of a mosaic it mixes the colours in the same shares."""
    padded = np.pad(picture, 1, "reflect")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16


def demosaiced(frame: Frame) -> Frame:
    """A declared mosaic as RGB, by bilinear interpolation and without white balance. Other frames stay."""
    pattern, plane = frame.format.mosaic, frame.planes[0]
    if pattern is None:
        return frame
    planes = []
    for colour in "rgb":
        is_known = np.zeros(plane.shape, np.float32)
        for index in (index for index, letter in enumerate(pattern) if letter == colour):
            is_known[index // 2 :: 2, index % 2 :: 2] = 1
        between = colour_blind(plane * is_known) / np.maximum(colour_blind(is_known), 1e-6)
        planes.append(np.where(is_known, plane, np.rint(between).astype(plane.dtype)))
    format = replace(frame.format, chroma="444", matrix="rgb", color_range="full", mosaic=None)
    return Frame(tuple(planes), format)
