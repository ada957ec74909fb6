"""The encoder's error measures, from 16-bit samples to the transform's 12-bit scale."""

import numpy as np
from scipy.linalg import hadamard

from lfcodec.predict.shading import MIN_GAIN
from lfcodec.residual.transform import RESIDUAL_SHIFT

SCALE = 1 << RESIDUAL_SHIFT
_ACROSS, _DOWN = hadamard(8).astype(float), hadamard(4).astype(float)


def residual(source, prediction):
    return (source - prediction + SCALE // 2) // SCALE


def energy(values):
    return int(np.square(values, dtype=np.int64).sum())


def sad(target, reference):
    step = 4 if len(target) >= 32 else 2 if len(target) >= 16 else 1
    return int(abs(target[::step] - reference[::step]).sum()) * step // SCALE


def shaded_sad(target, flat, gains):
    return sad(target, flat * gains // MIN_GAIN)


def satd(target, prediction):
    errors = np.pad(target - prediction, ((0, -len(target) % 4), (0, -target.shape[1] % 8)))
    tiles = errors.reshape(len(errors) // 4, 4, -1, 8).swapaxes(1, 2)
    return int(abs(_DOWN @ tiles @ _ACROSS).sum()) * 5 // (16 * SCALE)
