"""How far decoded pictures are from the originals: PSNR, SSIM and MS-SSIM.

People look at rendered views, not at the lenslet picture, and the two can rank codecs differently:
an error in a lens rim never reaches a view. So each metric also exists as a mean over 5x5 views.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.research.metrics.pooling import PictureScores, PlaneError, Scores, check_pooling, pool

PICTURE_METRICS = ("psnr", "ssim", "ms_ssim")
VIEW_METRICS = tuple(f"view_{name}" for name in PICTURE_METRICS)
METRICS = PICTURE_METRICS + VIEW_METRICS
VIEWS = 5

# The constants of Wang, Bovik, Sheikh and Simoncelli (2004), and of Wang, Simoncelli and Bovik (2003).
_WINDOW, _SIGMA, _K1, _K2 = 11, 1.5, 0.01, 0.03
_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_STRIP = 256  # rows at a time: a 50 Mpixel picture would need gigabytes as whole float maps
_BT709 = ((0.2126, 0.7152, 0.0722), (-0.114572, -0.385428, 0.5), (0.5, -0.454153, -0.045847))


@dataclass(frozen=True)
class Quality:
    """Scores by name, such as "psnr_y" or "view_ssim": of the whole video, and of each frame."""

    mean: Scores
    frames: list[Scores]
    pooling: str = "psnr"


def psnr(original: np.ndarray, decoded: np.ndarray, bit_depth: int = 8) -> float:
    """The PSNR of two planes in dB, with a peak of 2**bit_depth - 1; infinite if they are equal."""
    return _plane_error(original, decoded, bit_depth).psnr


def ssim(original: np.ndarray, decoded: np.ndarray, bit_depth: int = 8) -> float:
    """The mean SSIM of two planes over each 11x11 Gaussian window that lies inside them."""
    _check_planes(original, decoded, _WINDOW)
    return _similarity(original, decoded, bit_depth)[0]


def ms_ssim(original: np.ndarray, decoded: np.ndarray, bit_depth: int = 8) -> float:
    """Multi-scale SSIM. Planes under 176 samples a side use the scales that fit, weights rescaled."""
    _check_planes(original, decoded, _WINDOW)
    weights = [w for scale, w in enumerate(_SCALE_WEIGHTS) if (min(original.shape) >> scale) >= _WINDOW]
    stretch = sum(_SCALE_WEIGHTS) / sum(weights)
    product = 1.0
    for scale, weight in enumerate(weights, 1):
        whole, structure = _similarity(original, decoded, bit_depth)
        product *= max(whole if scale == len(weights) else structure, 0.0) ** (weight * stretch)
        original, decoded = _halved(original), _halved(decoded)
    return product


def measure_quality(
    originals: Iterable[Frame],
    decoded: Iterable[Frame],
    metrics: Sequence[str] = PICTURE_METRICS,
    grid: LensGrid | None = None,
    *,
    pooling: str = "psnr",
) -> Quality:
    """Score two sequences frame by frame. `metrics` are from METRICS; the view metrics need `grid`.

    `pooling` says what is averaged over the frames: their "psnr", or their "mse" as in MPEG's lenslet tests.
    """
    check_metrics(metrics, grid)
    check_pooling(pooling)
    view_metrics = on_views(metrics)
    renderer = _Views(grid) if grid and view_metrics else None
    pictures, views = [], []  # as [frame] and [frame][view]
    for pair in _pairs(originals, decoded):
        pictures.append(_score_picture(*pair, metrics))
        if renderer:
            views.append([_score_picture(*view, view_metrics) for view in renderer.pairs(*pair)])
    if not pictures:
        raise InputError("there are no frames to compare")

    def scores_of(frames: slice) -> Scores:
        by_view = list(zip(*views[frames], strict=True))
        return pool([pictures[frames]], pooling) | (view_scores(pool(by_view, pooling)) if views else {})

    return Quality(
        scores_of(slice(None)), [scores_of(slice(n, n + 1)) for n in range(len(pictures))], pooling
    )


def score_pictures(
    originals: Iterable[Frame], decoded: Iterable[Frame], metrics: Sequence[str]
) -> list[PictureScores]:
    """Each frame's scores, ready for pooling."""
    return [_score_picture(*pair, metrics) for pair in _pairs(originals, decoded)]


def on_views(metrics: Sequence[str]) -> list[str]:
    """The picture metrics that `metrics` asks to have applied to views."""
    return [name.removeprefix("view_") for name in metrics if name in VIEW_METRICS]


def view_scores(scores: Scores) -> Scores:
    return {f"view_{name}": value for name, value in scores.items()}


def with_located_lenses(grid: LensGrid, frame: Frame) -> LensGrid:
    """A pitch is enough to code, but to render or crop, the origin must lie on a lens too."""
    from lfcodec.lightfield.detect.detection import locate_origin

    return locate_origin(frame, grid) if grid.origin == (0, 0) and not grid.is_integer_rect else grid


def check_metrics(metrics: Sequence[str], grid: LensGrid | None) -> None:
    for name in metrics:
        if name not in METRICS:
            raise ConfigError(f"there is no metric {name!r}; choose from {', '.join(METRICS)}")
        if name in VIEW_METRICS and grid is None:
            raise ConfigError(f"{name} renders views, so it needs the lens grid")


def _pairs(originals: Iterable[Frame], decoded: Iterable[Frame]) -> Iterator[tuple[Frame, Frame]]:
    for count, (original, other) in enumerate(zip_longest(originals, decoded)):
        if original is None or other is None:
            short, long = ("original", "decoded") if original is None else ("decoded", "original")
            raise InputError(f"the {short} video ends after {count} frames, but the {long} one goes on")
        first, second = _layout(original.format), _layout(other.format)
        if first != second:
            raise InputError(f"the original is {first}, but the decoded video is {second}")
        yield original, other


def _layout(format: VideoFormat) -> str:
    sampling = "RGB" if format.matrix == "rgb" else ":".join(format.chroma)
    return f"{format.width}x{format.height} {sampling} {format.bit_depth}-bit"


class _Views:
    """Renders pairs of views. The first original settles the lens positions and the kind of camera."""

    def __init__(self, grid: LensGrid) -> None:
        self._grid, self._camera = grid, "auto"

    def pairs(self, original: Frame, decoded: Frame) -> Iterator[tuple[Frame, Frame]]:
        from lfcodec.lightfield.render.renderer import ViewRenderer

        if self._camera == "auto":
            self._grid = with_located_lenses(self._grid, original)
        # One renderer for both: disparities estimated afresh would measure the estimator, not the codec.
        renderer = ViewRenderer(original, self._grid, views=VIEWS, camera=self._camera)
        self._camera = renderer.camera
        for rows in zip(renderer.render(original), renderer.render(decoded), strict=True):
            yield from zip(*rows, strict=True)


def _score_picture(original: Frame, decoded: Frame, metrics: Sequence[str]) -> PictureScores:
    depth = original.format.bit_depth
    planes = list(zip(_yuv(original), _yuv(decoded), strict=True))
    errors = [_plane_error(*pair, depth) for pair in planes] if "psnr" in metrics else []
    measures = {"ssim": ssim, "ms_ssim": ms_ssim}
    return PictureScores(
        errors, {name: measures[name](*planes[0], depth) for name in measures if name in metrics}
    )


def _yuv(frame: Frame) -> Sequence[np.ndarray]:
    if frame.format.matrix != "rgb":
        return frame.planes
    red, green, blue = (plane.astype(np.float32) for plane in frame.planes)
    return [r * red + g * green + b * blue for r, g, b in _BT709]


def _check_planes(original: np.ndarray, decoded: np.ndarray, least: int) -> None:
    if original.ndim != 2 or original.shape != decoded.shape:
        raise InputError(f"two 2D planes of one shape are needed, not {original.shape} and {decoded.shape}")
    if min(original.shape) < least:
        rows, columns = original.shape
        raise InputError(f"this metric needs pictures of {least}x{least} or more, not {columns}x{rows}")


def _plane_error(original: np.ndarray, decoded: np.ndarray, bit_depth: int) -> PlaneError:
    _check_planes(original, decoded, 1)
    strips = (slice(top, top + _STRIP) for top in range(0, len(original), _STRIP))
    error = sum(float(np.square(original[s].astype(np.float64) - decoded[s]).sum()) for s in strips)
    peak = 2**bit_depth - 1
    return PlaneError(error / (original.size * peak**2), original.size, peak)


def _similarity(original: np.ndarray, decoded: np.ndarray, bit_depth: int) -> tuple[float, float]:
    """The means of the SSIM map and of its contrast and structure factor."""
    c1, c2 = ((k * (2**bit_depth - 1)) ** 2 for k in (_K1, _K2))
    rows, columns = (side - _WINDOW + 1 for side in original.shape)
    whole = structure = 0.0
    for top in range(0, rows, _STRIP):
        a, b = (plane[top : top + _STRIP + _WINDOW - 1].astype(np.float64) for plane in (original, decoded))
        mean_a, mean_b = _blurred(a), _blurred(b)
        product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
        factor = (2 * (_blurred(a * b) - product) + c2) / (_blurred(a * a + b * b) - squares + c2)
        structure += float(factor.sum())
        whole += float((factor * (2 * product + c1) / (squares + c1)).sum())
    return whole / (rows * columns), structure / (rows * columns)


def _blurred(plane: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    rim = _WINDOW // 2
    return gaussian_filter(plane, _SIGMA, radius=rim)[rim:-rim, rim:-rim]


def _halved(plane: np.ndarray) -> np.ndarray:
    rows, columns = (side // 2 for side in plane.shape)
    return plane[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean(axis=(1, 3))
