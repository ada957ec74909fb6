"""Chooses the scale on which a plane's samples are coded: its list of levels, and its curve."""

import numpy as np

from lfcodec.encoder.lossless.training import scattered_places
from lfcodec.jit import Ints, Samples, kernel
from lfcodec.lossless.curve import MAX_KNEE, SHADE_SHIFT, SHADES, Curve, canvas_values

_COMMON = 16  # a level with this many samples is not there by chance
_LEAST_SHARE = 16  # levels pay if one sample in this many lies beside a gap
_SAMPLES_PER_LEVEL = 4  # and this many more for each level that must be sent
_PLACES = 8192  # at which the curve is judged
_DARK_PERCENT = 75  # of the samples should lie outside the bright zone
_SMALLEST_KNEE = 4  # as a part of the darker half's mean
_LARGEST_KNEE = 8  # in multiples of the brighter half's mean


@kernel
def _count_values(samples: Samples, size: int, counts: Ints) -> None:
    for i in range(size):
        counts[samples[i]] += 1


def histogram(samples: np.ndarray) -> np.ndarray:
    """`np.bincount`, several times as fast."""
    counts = np.zeros(int(samples.max()) + 1, np.int32)
    _count_values(np.ascontiguousarray(samples, np.uint16).ravel(), samples.size, counts)
    return counts


def choose_levels(samples: np.ndarray) -> np.ndarray | None:
    """The values in use, if there are gaps between common ones, as in 12 bits stretched to 16."""
    counts = histogram(samples)
    levels = np.flatnonzero(counts)
    smaller = np.minimum(counts[levels[:-1]], counts[levels[1:]])
    beside_gaps = smaller[(np.diff(levels) > 1) & (smaller >= _COMMON)].sum()
    return levels if beside_gaps > samples.size // _LEAST_SHARE + _SAMPLES_PER_LEVEL * len(levels) else None


def choose_curve(values: np.ndarray) -> Curve:
    black, (height, width) = int(values.min()), values.shape
    ys, xs = scattered_places(1, height, 1, width, _PLACES)
    squares = np.array([values[ys - up, xs - left] for up, left in np.ndindex(2, 2)], np.int64)
    curve = Curve(_knee(squares - black), black)
    shades = canvas_values(curve, int(values.max()))[squares].sum(axis=0) >> SHADE_SHIFT
    darker = np.cumsum(np.bincount(shades, minlength=SHADES)[:SHADES])
    return curve._replace(bright=1 + int(abs(100 * darker - _DARK_PERCENT * len(shades)).argmin()))


def _knee(squares: np.ndarray) -> int:
    """Half the knee at which the darker and the brighter half of some 2x2 squares are equally rough.

    The whole of it would suit the spread best, and less suits the prediction.
    """
    (a, b, c, d), sums = squares, squares.sum(axis=0)
    halves = np.array_split(np.argsort(sums, kind="stable"), 2)
    dark, bright = (int(sums[half].sum()) // max(len(squares) * len(half), 1) for half in halves)
    smooth, rough = (int(abs(a - b - c + d)[half].sum()) for half in halves)
    # Solve rough / smooth = (bright + knee) / (dark + knee).
    knee = (smooth * bright - rough * dark) // (rough - smooth) // 2 if rough > smooth else MAX_KNEE
    return max(min(knee, _LARGEST_KNEE * bright, MAX_KNEE), dark // _SMALLEST_KNEE, 1)
