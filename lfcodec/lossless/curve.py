"""A logarithmic scale on which a plane's samples are predicted.

Light multiplies: a sample is the scene's brightness times its lens's shading times its colour's gain. On a
logarithmic scale these add up, as a weighted sum of taps assumes, and errors depend less on brightness.

Specification 23.6.
"""

from typing import NamedTuple

import numpy as np

from lfcodec.jit import Ints, inline, kernel
from lfcodec.lossless.residuals import FINE_BITS

FRACTION_BITS = 2  # of everything on a canvas
TO_FINE = FINE_BITS - FRACTION_BITS  # the shift from a canvas's scale to a prediction's
OCTAVE_BITS = 17  # a prediction grows by 2 ** 17 for each doubling of the light
_OCTAVE = 1 << OCTAVE_BITS
MAX_KNEE = 1 << 16
SHADES = 32  # classes of brightness, half an octave each
SHADE_SHIFT = OCTAVE_BITS - TO_FINE + 1  # from a sum of four samples on a canvas to their shade


class Curve(NamedTuple):
    """The scale starts at the value `black`, and is nearly straight for `knee` values from there.

    With a knee of 0 it is straight throughout. Shades from `bright` on have their own trained weights.
    """

    knee: int = 0
    black: int = 0
    bright: int = SHADES


STRAIGHT = Curve()


@inline
def light_at(knee: int, position: int) -> int:
    """About `knee * 2 ** octaves`, with FINE_BITS. Each octave is a parabola, and they join smoothly."""
    part = position & (_OCTAVE - 1)
    growth = _OCTAVE + part * (2 * _OCTAVE + part) // (3 * _OCTAVE)
    return ((knee << (position >> OCTAVE_BITS)) * growth) >> (OCTAVE_BITS - FINE_BITS)


@kernel
def _find_positions(knee: int, count: int, positions: Ints) -> None:
    position = 0
    for value in range(count):
        while light_at(knee, position << TO_FINE) < (knee + value) << FINE_BITS:
            position += 1
        positions[value] = position


def canvas_values(curve: Curve, largest: int) -> np.ndarray:
    """What stands on a canvas for each value. One more follows, for a previous sample above all levels."""
    if curve == STRAIGHT:
        return np.arange(largest + 2, dtype=np.int32) << FRACTION_BITS
    positions = np.zeros(largest + 2, np.int32)
    _find_positions(curve.knee, len(positions) - curve.black, positions[curve.black :])
    return positions
