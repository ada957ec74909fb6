"""Pictures for the tests of lossless and bounded coding."""

import numpy as np
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from lfcodec import EncoderConfig, Frame, LensGrid, Stack, VideoFormat, encode
from lfcodec.frame import MOSAICS
from lfcodec.lightfield.simulator import synthesize

KINDS = ["noise", "extremes", "spikes", "flat", "ramp"]
GRIDS = [
    None,
    LensGrid(2),
    LensGrid(8),
    LensGrid(5, 7, origin=(2, -3)),
    LensGrid(11.3, kind="hex-rows"),
    LensGrid(2, 255, kind="hex-rows"),
    LensGrid(23.4, kind="hex-cols", origin=(-900.5, 7)),
    LensGrid(255),
    LensGrid(9.5, tilt=-7),
    LensGrid(2.2, kind="hex-rows", tilt=10),
]


def made_up(format, kind, seed):
    random, largest = np.random.default_rng(seed), (1 << format.bit_depth) - 1
    makers = {
        "noise": lambda shape: random.integers(0, largest + 1, shape),
        "extremes": lambda shape: random.integers(0, 2, shape) * largest,
        "spikes": lambda shape: np.where(random.random(shape) < 0.02, largest, random.integers(0, 3, shape)),
        "flat": lambda shape: np.full(shape, random.choice([0, 77, largest])),
        "ramp": lambda shape: (np.indices(shape).sum(axis=0) * 3 + random.integers(0, 3, shape)) & largest,
    }
    return Frame(tuple(makers[kind](shape) for shape in format.plane_shapes), format)


def film(format, grid, count, camera="unfocused"):
    return list(synthesize(format, grid, count, camera=camera, seed=3))


@st.composite
def clips(draw):
    """A few made-up frames of any format."""
    colours = [{"chroma": chroma} for chroma in ("400", "420", "422", "444")]
    colours += [{"chroma": "444", "matrix": "rgb"}, {"chroma": "400", "stack": Stack("TC", (0, 2))}]
    colours += [{"chroma": "400", "mosaic": pattern} for pattern in MOSAICS]
    size, depth = draw(st.tuples(st.integers(1, 70), st.integers(1, 70))), draw(st.integers(8, 16))
    format = VideoFormat(*size, bit_depth=depth, **draw(st.sampled_from(colours)))
    kinds = draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4))
    return [made_up(format, kind, seed) for seed, kind in enumerate(kinds)]


def grey(samples, depth=16, **format):
    height, width = samples.shape
    return Frame((np.rint(samples).astype(int),), VideoFormat(width, height, "400", depth, **format))


def scene(side, seed=0, blur=3):
    """Smooth light from 0 to 1."""
    light = gaussian_filter(np.random.default_rng(seed).random((side, side)), blur)
    return (light - light.min()) / np.ptp(light)


def exposed(electrons, gain=2.0, read=3.0, black=100, seed=0):
    """What a sensor makes of some light."""
    random = np.random.default_rng(seed)
    return random.poisson(electrons) * gain + random.normal(black, read, electrons.shape)


def size_of(frames, **settings):
    return len(encode(frames, EncoderConfig(threads=1, **settings)))
