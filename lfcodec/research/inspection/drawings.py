"""Pictures of what the encoder decided, drawn over the decoded frame, and heat maps of its vectors."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.research.inspection.decisions import motion_kinds
from lfcodec.research.inspection.inspector import InspectedPicture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Crop = tuple[int, int, int, int]  # x, y, width, height

# Okabe and Ito's colours, which colour-blind readers can tell apart.
MODE_COLORS = {
    "intra": "#d55e00",
    "self-similarity": "#f0e442",
    "skip": "#0072b2",
    "merge": "#009e73",
    "sent": "#cc79a7",
}
VECTOR_COLORS = {"self-similarity": "#f0e442", "pixel motion": "#56b4e9", "ray-space motion": "#ff7f2a"}
_DPI, _LEAST_SIDE, _MOST_SIDE = 100, 1000, 8192
_LEFT, _BOTTOM, _RIGHT, _TOP = 60, 40, 180, 40  # margins in pixels
_HEAT_BINS = 128  # on each side of zero, at most


def draw_picture(
    picture: InspectedPicture, what: str, original: Frame | None = None, crop: Crop | None = None
) -> "Figure":
    """`what` is "partitions", "modes", "vectors", "bits", or "error", which needs the `original`."""
    painters = {"partitions": _partitions, "modes": _modes, "vectors": _vectors, "bits": _bits}
    if what not in (*painters, "error"):
        raise ConfigError(f"a picture can show {', '.join(painters)} or error, not {what!r}")
    if picture.decoded is None or (picture.blocks is None and what != "error"):
        raise InputError(f"frame {picture.frame} is not coded in blocks, so it has no {what} to show")
    axes = _frame_axes(picture.decoded, crop)
    if what == "error":
        detail = _error(axes, picture.decoded, original)
    else:
        detail = painters[what](axes, picture, picture.blocks)
    title = f"frame {picture.frame} ({picture.kind}, QP {picture.qp}, {picture.size} bytes): {detail}"
    axes.set_title(title, loc="left", fontsize=11)
    return axes.figure


def draw_heat_map(pictures: Iterable[InspectedPicture], grid: LensGrid | None) -> "Figure":
    """How many samples are predicted with each vector: a panel for each kind, with the lattice marked."""
    from matplotlib.figure import Figure

    found = _vectors_by_kind(pictures)
    figure = Figure(figsize=(6.4 * max(len(found), 1), 5.6), dpi=_DPI, layout="constrained")
    if not found:
        figure.text(0.5, 0.5, "no block of these frames has a vector", ha="center")
    for index, (kind, rows) in enumerate(found.items()):
        _heat_panel(figure.add_subplot(1, len(found), index + 1), kind, rows, grid)
    return figure


def clipped_crop(crop: Crop | None, format: VideoFormat) -> Crop:
    """The part of a crop that lies in the frame. None stands for the whole frame."""
    x, y, width, height = crop or (0, 0, format.width, format.height)
    if not (0 <= x < format.width and 0 <= y < format.height and width > 0 and height > 0):
        raise ConfigError(
            f"the crop {width}x{height} at ({x}, {y}) is not in the {format.width}x{format.height} frame"
        )
    return x, y, min(width, format.width - x), min(height, format.height - y)


def _frame_axes(frame: Frame, crop: Crop | None) -> Any:
    """Axes in luma samples, each a whole number of the figure's pixels, so that lenses show no moiré."""
    from matplotlib.figure import Figure

    x, y, width, height = clipped_crop(crop, frame.format)
    side = max(width, height)
    zoom = min(-(-_LEAST_SIDE // side), _MOST_SIDE / side)
    wide, high = _LEFT + zoom * width + _RIGHT, _BOTTOM + max(zoom * height, 120) + _TOP
    figure = Figure(figsize=(wide / _DPI, high / _DPI), dpi=_DPI)
    box = _LEFT / wide, 1 - (_TOP + zoom * height) / high, zoom * width / wide, zoom * height / high
    return figure.add_axes(box, xlim=(x, x + width), ylim=(y + height, y), autoscale_on=False)


def _show(axes: Any, values: np.ndarray, **style: Any) -> Any:
    (left, right), (bottom, top) = (map(int, limits) for limits in (axes.get_xlim(), axes.get_ylim()))
    window, extent = values[top:bottom, left:right], (left, right, bottom, top)
    return axes.imshow(window, extent=extent, interpolation="nearest", aspect="auto", **style)


def _backdrop(axes: Any, picture: InspectedPicture, brightness: float) -> None:
    assert picture.decoded is not None
    luma = brightness_plane(picture.decoded)
    _show(axes, luma, cmap="gray", vmin=0, vmax=max(int(luma.max()), 1) / brightness)


def brightness_plane(frame: Frame) -> np.ndarray:
    return frame.planes[frame.format.matrix == "rgb"]


def _outline(axes: Any, blocks: np.ndarray, color: str, alpha: float) -> None:
    """Each block's left and top edge, as one path; a gap (NaN) separates the blocks."""
    x, y, gap = blocks["x"], blocks["y"], np.full(len(blocks), np.nan)
    xs, ys = np.stack([x, x, x + blocks["width"], gap], 1), np.stack([y + blocks["height"], y, y, gap], 1)
    axes.plot(xs.ravel(), ys.ravel(), color=color, alpha=alpha, linewidth=72 / _DPI, antialiased=False)


def _legend(axes: Any, colors: dict[str, str]) -> None:
    from matplotlib.patches import Patch

    patches = [Patch(color=color, label=name) for name, color in colors.items()]
    axes.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)


def _color_bar(axes: Any, image: Any, label: str) -> None:
    width = axes.bbox.width
    axes.figure.colorbar(image, cax=axes.inset_axes((1 + 15 / width, 0, 20 / width, 1)), label=label)


def _partitions(axes: Any, picture: InspectedPicture, blocks: Any) -> str:
    _backdrop(axes, picture, 0.85)
    _outline(axes, blocks, "#f0e442", 1)
    return f"{len(blocks)} blocks"


def _modes(axes: Any, picture: InspectedPicture, blocks: Any) -> str:
    from matplotlib.colors import ListedColormap

    is_self = motion_kinds(blocks, picture.frame)["self-similarity"].any(axis=1)
    modes = np.where(is_self, "self-similarity", blocks["mode"])
    numbers = np.argmax(modes[:, None] == np.array(list(MODE_COLORS)), axis=1).astype(np.uint8)
    _backdrop(axes, picture, 1.2)
    colors = ListedColormap(list(MODE_COLORS.values()))
    _show(axes, picture.block_map(numbers), cmap=colors, vmin=-0.5, vmax=colors.N - 0.5, alpha=0.55)
    _outline(axes, blocks, "black", 0.5)
    _legend(axes, MODE_COLORS)
    return "prediction modes"


def _vectors(axes: Any, picture: InspectedPicture, blocks: Any) -> str:
    _backdrop(axes, picture, 0.55)
    _outline(axes, blocks, "white", 0.2)
    centres = np.stack([blocks["x"] + blocks["width"] / 2, blocks["y"] + blocks["height"] / 2], 1)
    for kind, is_chosen in motion_kinds(blocks, picture.frame).items():
        if is_chosen.any():
            starts, vectors = centres[np.nonzero(is_chosen)[0]], blocks["vector"][is_chosen]
            scale = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "dots", "width": 1.2}
            axes.quiver(*starts.T, *vectors.T, color=VECTOR_COLORS[kind], headwidth=4, minlength=2, **scale)
    _legend(axes, VECTOR_COLORS)
    return "vectors, from each block to its predictors"


def _bits(axes: Any, picture: InspectedPicture, blocks: Any) -> str:
    from matplotlib.colors import LogNorm

    density = blocks["bits"] / np.maximum(blocks["width"] * blocks["height"], 1)
    most = max(float(density.max()), 1e-6)
    least = float(np.clip(density.min(), most / 1000, most / 10))
    image = _show(axes, picture.block_map(density), cmap="magma", norm=LogNorm(least, most, clip=True))
    _outline(axes, blocks, "white", 0.15)
    _color_bar(axes, image, "bits per luma sample")
    return "bits"


def _error(axes: Any, decoded: Frame, original: Frame | None) -> str:
    if original is None:
        raise ConfigError("a picture of the error needs the original")
    ours, theirs = (f"{f.width}x{f.height} at {f.bit_depth} bits" for f in (decoded.format, original.format))
    if ours != theirs or (decoded.format.matrix == "rgb") != (original.format.matrix == "rgb"):
        raise InputError(
            f"the original ({theirs}) differs from the stream ({ours}) in size, depth or colours"
        )
    error = brightness_plane(decoded).astype(np.float32) - brightness_plane(original)
    reach, rms = max(float(np.percentile(np.abs(error), 99.9)), 1), float(np.sqrt(np.mean(error**2)))
    _color_bar(axes, _show(axes, error, cmap="RdBu_r", vmin=-reach, vmax=reach), "decoded - original")
    return f"{'green' if decoded.format.matrix == 'rgb' else 'luma'} error, RMS {rms:.2f}"


def _vectors_by_kind(pictures: Iterable[InspectedPicture]) -> dict[str, np.ndarray]:
    """Rows of (x, y, samples). A block's samples are shared among its hypotheses."""
    parts: dict[str, list[np.ndarray]] = {kind: [] for kind in VECTOR_COLORS}
    for picture in pictures:
        if (blocks := picture.blocks) is None:
            raise InputError(f"frame {picture.frame} is not coded in blocks, so it has no vectors to show")
        share = blocks["width"] * blocks["height"] / np.maximum(blocks["hypotheses"], 1)
        for kind, is_chosen in motion_kinds(blocks, picture.frame).items():
            parts[kind].append(
                np.column_stack([blocks["vector"][is_chosen], share[np.nonzero(is_chosen)[0]]])
            )
    joined = {kind: np.concatenate(rows) for kind, rows in parts.items() if rows}
    return {kind: rows for kind, rows in joined.items() if rows[:, 2].any()}


def _heat_panel(axes: Any, kind: str, rows: np.ndarray, grid: LensGrid | None) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm

    x, y, samples = rows.T
    length = np.maximum(abs(x), abs(y))
    usual = np.quantile(length, 0.99, weights=samples, method="inverted_cdf")  # strays would shrink the rest
    reach = 1.1 * max(usual, 1.5 * max(grid.pitch_x, grid.pitch_y) if grid else 8)
    step = int(np.ceil(reach / _HEAT_BINS))
    edges = step * (np.arange(-(reach // step) - 1, reach // step + 1) + 0.5)
    heat = np.histogram2d(y, x, (edges, edges), weights=samples)[0]
    extent, colors = (
        (edges[0], edges[-1], edges[-1], edges[0]),
        colormaps["inferno"].with_extremes(bad="black"),
    )
    norm = LogNorm(heat[heat > 0].min() / 10, heat.max())
    image = axes.imshow(heat, extent=extent, cmap=colors, norm=norm, interpolation="nearest")
    if grid is not None:
        _mark_lattice(axes, grid, reach)
    title = f"{kind}: {len(rows)} vectors" + ("; rings mark the lattice" if grid else "")
    axes.set(title=title, xlim=extent[:2], ylim=extent[2:], xlabel="x in samples", ylabel="y in samples")
    axes.figure.colorbar(image, label="samples predicted", shrink=0.85)


def _mark_lattice(axes: Any, grid: LensGrid, reach: float) -> None:
    pitch = min(grid.pitch_x, grid.pitch_y)
    count = min(int(2 * reach / pitch) + 1, 100)
    steps = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1).T
    size = min(max(60 * pitch / reach, 1.5), 11)
    points = steps @ np.array(grid.basis)
    axes.plot(
        *points.T, "o", markersize=size, fillstyle="none", color="#56b4e9", markeredgewidth=0.6, alpha=0.8
    )
