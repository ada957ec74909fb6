"""Turns the user's error bound into bins, and rounds frames to them."""

import math
from fractions import Fraction

import numpy as np

from lfcodec.config import MAX_SAMPLE, EncoderConfig
from lfcodec.encoder.lossless.noise import Noise, estimate_noise
from lfcodec.encoder.lossless.scales import histogram
from lfcodec.errors import warn
from lfcodec.frame import Frame
from lfcodec.jit import Samples, kernel
from lfcodec.lossless.bounds import MAX_SQUARE, SQUARE_BITS, Bins, Bound

_ROW_STEP = 7  # some of the rows are enough to find a plane's commonest value


class Rounder:
    def __init__(self, config: EncoderConfig, first_frame: Frame | None) -> None:
        self._config, self._largest_error = config, 0
        self._noise = Noise(*config.noise) if config.noise else None
        if first_frame is not None:
            self._find_noise(first_frame)

    def choose_bounds(self, frame: Frame) -> list[Bound]:
        """One for each plane."""
        self._find_noise(frame)
        most = MAX_SAMPLE if self._config.max_error is None else int(self._config.max_error)
        bounds = [Bound(most)] * len(frame.planes)
        if self._noise and self._config.max_error_sigma:
            bounds = [_within_noise(most, self._config.max_error_sigma, self._noise)] * len(frame.planes)
            if frame.format.matrix != "rgb":  # a chroma value says nothing about the light
                bounds[1:] = [bound._replace(slope=0) for bound in bounds[1:]]
        return [_centred(bound, plane) for bound, plane in zip(bounds, frame.planes, strict=True)]

    def round(self, frame: Frame, all_bins: list[Bins]) -> tuple[list[np.ndarray], Frame]:
        """The bin of each sample, and the frame that the bins' middles make."""
        numbers, middles = ([np.empty(plane.shape, np.uint16) for plane in frame.planes] for _ in range(2))
        for plane, bins, number, middle in zip(frame.planes, all_bins, numbers, middles, strict=True):
            samples = np.ascontiguousarray(plane, np.uint16).ravel()
            error = _round(bins.numbers, bins.middles, samples, plane.size, number.ravel(), middle.ravel())
            self._largest_error = max(self._largest_error, error)
        return numbers, Frame(tuple(middles), frame.format)

    def statistics(self) -> dict:
        """`max_error` is the largest error that any sample has got so far."""
        result: dict = {"max_error": self._largest_error}
        if self._noise:
            result["noise"] = self._noise._asdict() | {"estimated": self._config.noise is None}
        return result

    def _find_noise(self, frame: Frame) -> None:
        if self._noise or self._config.max_error_sigma is None or not self._config.is_bounded:
            return
        self._noise = estimate_noise(frame)
        if not (self._noise.gain or self._noise.read):
            problem = "the first frame is too small or too clean to show any noise, so no sample will change"
            warn(f"{problem}; give the sensor's noise to allow errors")


def _within_noise(most: int, sigmas: float, noise: Noise) -> Bound:
    """The stream's whole numbers are all rounded towards a smaller tolerance."""
    scale = Fraction(float(sigmas)) ** 2 * (1 << SQUARE_BITS)
    slope, floor = (
        min(int(scale * x), MAX_SQUARE) for x in (Fraction(noise.gain), Fraction(noise.read) ** 2)
    )
    return Bound(most, 0, True, slope, floor, math.ceil(noise.black))


def _centred(bound: Bound, plane: np.ndarray) -> Bound:
    """Centre a bin on the commonest value, so that a calm background does not flicker between two bins."""
    tolerance = min(bound.most, math.isqrt(bound.floor >> SQUARE_BITS)) if bound.follows_noise else bound.most
    commonest = int(histogram(plane[::_ROW_STEP]).argmax())
    return bound._replace(offset=(tolerance - commonest) % (2 * tolerance + 1))


@kernel
def _round(
    number_of: Samples, middle_of: Samples, samples: Samples, size: int, numbers: Samples, middles: Samples
) -> int:
    """Returns the largest error."""
    largest = 0
    for i in range(size):
        sample = samples[i]
        number = number_of[sample]
        numbers[i], middles[i] = number, middle_of[number]
        largest = max(largest, abs(middle_of[number] - sample))
    return largest
