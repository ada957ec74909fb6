"""Small frames and files for the tests of input, output and the commands."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from lfcodec import Frame, VideoFormat
from lfcodec.io import open_input, open_output

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="FFmpeg is the reference here")


def noise(format, count=3, seed=0):
    random = np.random.default_rng(seed)
    return [
        Frame(tuple(random.integers(1 << format.bit_depth, size=s) for s in format.plane_shapes), format)
        for _ in range(count)
    ]


def array(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(np.iinfo(dtype).max, size=shape, dtype=dtype, endpoint=True)


def scene(height, width, peak=255, seed=0):
    """A grey picture whose neighbouring samples are alike, as in a photograph."""
    smooth = gaussian_filter(np.random.default_rng(seed).normal(size=(height, width)), 2)
    return np.rint((smooth - smooth.min()) / np.ptp(smooth) * peak).astype(
        np.uint8 if peak < 256 else np.uint16
    )


def picture_format(kind, bit_depth=8, width=13, height=7):
    chroma, matrix = ("444", "rgb") if kind == "rgb" else ("400", "unspecified")
    return VideoFormat(width, height, chroma, bit_depth, matrix=matrix, color_range="full")


def write(path, frames):
    with open_output(path, frames[0].format) as sink:
        for frame in frames:
            sink.write(frame)
    return path


def read(path, start=0, count=None, **options):
    with open_input(path, **options) as source:
        return list(source.frames(start, count))


def samples(frames):
    """Frames as one array: ([frames,] rows, columns[, channels])."""
    return np.squeeze([np.dstack(frame.planes) for frame in frames])


def raw_bytes(frame):
    return b"".join(plane.astype(plane.dtype.newbyteorder("<")).tobytes() for plane in frame.planes)


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


def ffmpeg(*words):
    command = ["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True).stdout
