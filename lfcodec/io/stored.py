"""The rules that tell a file's samples from its advice on how to show them. Only the samples are read."""

import numpy as np

from lfcodec.errors import InputError

TABLE_DROPPED = "its display table (LUT) is dropped, and the samples are kept as stored"
INVERSION_DROPPED = (
    "it is meant to be shown with 0 as white; the samples are kept as stored, so it looks negative"
)
ORIENTATION_DROPPED = "it is meant to be shown turned or mirrored; the samples are kept as stored"

_LEVELS = 256
_JUMP = 32  # between neighbouring entries of a table, of 255
_MOST_JUMPS = 4  # a display table may mark its ends in other colours
_FEWEST_SHADES = 64


def white_remarks(white: int) -> tuple[str, ...]:
    """What to say of a picture whose white is `white`, if that is not the top of a depth of 8 to 16 bits."""
    bits = max(8, white.bit_length())
    if white == (1 << bits) - 1:
        return ()
    return (f"its white is {white}; the samples are kept as stored, in {bits} bits, so it looks darker",)


def is_display_table(table: np.ndarray) -> bool:
    """Whether rows of 8-bit (R, G, B) shade measured values, as opposed to listing a picture's colours.

    A display table has an entry for every value, and runs one way or smoothly. A palette jumps about.
    """
    if len(table) < _LEVELS:
        return False
    steps = np.diff(table.astype(int), axis=0)
    if np.all((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)):
        return True
    is_padded = not table[-2:].any()
    jumps = int(np.count_nonzero(abs(steps).max(axis=1) > _JUMP))
    return not is_padded and jumps <= _MOST_JUMPS and len(np.unique(table, axis=0)) >= _FEWEST_SHADES


def table_remarks(table: np.ndarray) -> tuple[str, ...]:
    """Dropping a table that shows each value as itself loses nothing."""
    return () if np.all(table == np.arange(len(table))[:, np.newaxis]) else (TABLE_DROPPED,)


def palette_colours(indices: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The picture that a palette makes, which is grey if the palette is."""
    is_grey = np.all(table == table[:, :1])
    return (table[:, 0] if is_grey else table).take(indices, axis=0, mode="clip")


def whole_samples(samples: np.ndarray) -> np.ndarray:
    """Samples of any numeric type as integers, provided that this changes no value."""
    if samples.dtype.kind == "u" and samples.itemsize <= 2:
        return samples
    if samples.dtype.kind not in "buif":
        raise InputError(f"the samples are {samples.dtype}; only real numbers can be coded")
    if not np.isfinite(samples).all():
        raise InputError("some samples are NaN or infinite; replace them, as with numpy.nan_to_num")
    low, high = samples.min().item(), samples.max().item()
    if low >= 0 and high <= 0xFFFF and np.array_equal(whole := samples.astype(np.uint16), samples):
        return whole
    fault = " and some are negative" * (low < 0)
    raise InputError(
        f"the samples are {samples.dtype.name}; scale them to whole numbers from 0 to 65535. They run from "
        f"{low:g} to {high:g} here{fault}, so in NumPy: "
        f"np.rint((a - {float(low)!r}) * {0xFFFF / (high - low or 1):.7g}).clip(0, 65535).astype(np.uint16), "
        "with the same two numbers for every frame; in ImageJ: Image > Type > 16-bit"
    )
