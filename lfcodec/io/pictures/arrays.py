"""NumPy's .npy files, which have a shape and a type but do not say what the axes mean."""

import math
import warnings

import numpy as np

from lfcodec.errors import InputError
from lfcodec.frame import VideoFormat
from lfcodec.io.pictures.picture_file import PictureFile, StackClaim
from lfcodec.io.stacks import guess_stack

MAX_CHANNELS = 4


def open_array(path: str) -> PictureFile:
    """Up to three axes may count the frames."""
    array = with_channels(load_array(path))
    leading = array.shape[:-3]
    if array.ndim < 3 or len(leading) > 3 or not array.size:
        raise InputError(
            f"the array's shape {load_array(path).shape} is not ([frames,] rows, columns[, channels])"
        )
    VideoFormat(array.shape[-2], array.shape[-3])
    return PictureFile(
        math.prod(leading),
        lambda index: np.array(array[np.unravel_index(index, leading)]),
        array_depth(array),
        claim=lambda: StackClaim(guess_stack(leading), is_guess=True),
    )


def load_array(path: str) -> np.ndarray:
    """The file is mapped, so a long stack costs no memory."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* additional header parsing")  # NumPy on Python 2 wrote the file
        return np.load(path, mmap_mode="r", allow_pickle=False)


def with_channels(array: np.ndarray) -> np.ndarray:
    """A short last axis is taken as channels; any other array gets one of length 1."""
    return array if array.ndim >= 3 and array.shape[-1] <= MAX_CHANNELS else array[..., np.newaxis]


def array_depth(array: np.ndarray) -> int | None:
    """NumPy's default types say nothing about the depth, so there the values do."""
    if array.dtype.kind not in "uif" or array.dtype.kind != "f" and array.itemsize <= 2:
        return None
    return 8 if array.max() < 256 else 16
