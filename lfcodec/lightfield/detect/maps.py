"""The pictures in which a lattice is looked for."""

import numpy as np

SHADOW_SHARE = 0.4


def lattice_maps(picture: np.ndarray) -> list[np.ndarray]:
    """Three maps that carry the lattice. Logarithms make a lens count alike in dark and bright parts."""
    brightness = np.log(picture - picture.min() + 0.1 * np.ptp(picture) + 1e-3)
    edges = np.zeros_like(brightness)
    for source, target in ((brightness, edges), (brightness.T, edges.T)):
        steps = abs(np.diff(source))
        strength = np.log(steps + 0.3 * steps.mean() + 1e-6)
        strength -= strength.mean()
        target[:, 1:] += strength  # a step lies between two samples; giving it to both keeps it centred
        target[:, :-1] += strength
    # Correcting a picture by its white image flattens the rims, but leaves them noisier.
    noise = abs(np.diff(np.diff(np.pad(picture, 1, "reflect"), 2, axis=0), 2, axis=1))
    return [brightness, edges, np.log(noise + noise.mean() + 1e-3)]


def shrunk(picture: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares of `factor` samples. The picture's sides are multiples of it."""
    total = np.zeros((picture.shape[0] // factor, picture.shape[1] // factor), np.float32)
    for y, x in np.ndindex(factor, factor):
        total += picture[y::factor, x::factor]
    return total / factor**2


def shadow_map(picture: np.ndarray, side: int) -> np.ndarray:
    """The darker samples of each square of `side`, the rest cut off. It keeps dim rims and drops spots."""
    from scipy.ndimage import uniform_filter

    squares = uniform_filter(picture, 3).reshape(picture.shape[0] // side, side, -1, side)
    ceilings = np.quantile(squares, SHADOW_SHARE, axis=(1, 3), keepdims=True).astype(np.float32)
    return np.minimum(squares, ceilings).reshape(picture.shape)
