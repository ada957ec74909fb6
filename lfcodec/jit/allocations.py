"""The arrays that kernels have been given.

Compiled code passes a Cursor without its bounds. An interpreted kernel that receives one looks them up here.
"""

import weakref

import numpy as np

from lfcodec.jit import modes

ARE_TRACKED = modes.INTERPRETING and modes.CURSOR_WORDS == 2

_bounds: dict[int, tuple[int, int]] = {}


def note(array: np.ndarray) -> None:
    if ARE_TRACKED and id(array) not in _bounds:
        _bounds[id(array)] = np.lib.array_utils.byte_bounds(array)
        weakref.finalize(array, _bounds.pop, id(array), None)


def bounds_around(address: int) -> tuple[int, int]:
    """Those of the largest array that holds the address, or else of the nearest one."""
    known = list(_bounds.values())
    if holding := [(low, high) for low, high in known if low <= address < high]:
        return max(holding, key=lambda bounds: bounds[1] - bounds[0])
    return min(known, key=lambda bounds: max(bounds[0] - address, address - bounds[1]), default=(0, 0))
