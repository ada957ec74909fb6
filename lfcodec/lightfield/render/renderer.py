"""N x N views of a lenslet picture, from any grid and either kind of camera.

A view's sample at the point X blends what the lenses around X show at

    centre + view shift + disparity * (X - centre)

with weights that fade away from each centre. For a focused camera this is patch rendering: a lens
gives a patch as large as its disparity, turned over when that is negative. For an unfocused camera
the disparity is zero, and it is interpolation between one sample from each lens.

The blend is one sparse matrix, and a view's shift only moves the picture under it.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.layouts.lenses import UNIT, Lenses
from lfcodec.layouts.views import Views, black_level, full_plane, pick_views, plane_shifts, view_format
from lfcodec.lightfield.mosaics import demosaiced, warn_of_undeclared_mosaic
from lfcodec.lightfield.render.disparity import estimate_disparities
from lfcodec.lightfield.render.shading import LensCells, brightness

__all__ = ["ViewRenderer", "render_video"]

CAMERAS = ("auto", "unfocused", "focused")
MAX_VIEWS = 31
SPAN = {"unfocused": 0.55, "focused": 0.3}  # pitches from the first view to the last; patches need room
FOCUSED_AGREEMENT = 0.45
FOCUSED_PATCH = 3  # samples; with smaller patches, one sample a lens loses little
OUTSIDE_TRUST = 1e-4


class ViewRenderer:
    """Renders `views` x `views` views of frames that have the format of `frame`.

    Disparities and shading are estimated from `frame` alone, so an original and its decoded copy go
    through the very same blend. `camera` is what "auto" chose, `format` that of each view, and
    `disparities` has each lens's, in samples and negative for inverted micro-images (None if unfocused).
    A mosaic is demosaiced first, so its views are RGB. `span` replaces the camera's usual distance from
    the first view to the last, in pitches.
    """

    def __init__(
        self, frame: Frame, grid: LensGrid, views: int = 5, camera: str = "auto", span: float | None = None
    ) -> None:
        _check_request(frame.format, grid, views, camera)
        if span is not None and not 0 < span <= 1:
            raise ConfigError(f"the views' span must be above 0 and at most 1 pitch, not {span:g}")
        warn_of_undeclared_mosaic(frame, "its views will mix the colours unless you give --mosaic")
        self._input, frame = frame.format, demosaiced(frame)
        source = frame.format
        self.grid, self.views, self.camera = grid, views, camera
        self._source, self._span = source, span
        self._lenses = Lenses(grid, source.width, source.height, reach=int(grid.pitch_x / 2))
        self._magnification = np.zeros(len(self._lenses))
        self._trust = self._shading = np.ones((source.height, source.width), np.float32)
        self._sign = 0
        if camera != "unfocused":
            self._choose_camera(frame)
        whole = span is None and grid.is_integer_rect and views <= min(grid.pitch_x, grid.pitch_y)
        self._exact = whole and self.camera == "unfocused"
        self.format = self._view_format()
        if not self._exact:
            self._prepare()

    @property
    def disparities(self) -> np.ndarray | None:
        if self.camera == "unfocused":
            return None
        return self._magnification.reshape(self._lenses.rows, -1) * self.grid.pitch_x

    @property
    def shifts(self) -> list[np.ndarray]:
        """How far from a lens's centre the views are taken, in samples: across, and down."""
        pitches = self.grid.pitch_x, self.grid.pitch_y
        if self._exact:
            return [np.arange(self.views) + (pitch - self.views) // 2 - (pitch - 1) / 2 for pitch in pitches]
        return [_view_shifts(self.views, (self._span or SPAN[self.camera]) * pitch) for pitch in pitches]

    def __str__(self) -> str:
        size = f"{self.format.width}x{self.format.height}"
        text = f"{self.views}x{self.views} views of {size}, {self.camera} camera"
        if self.disparities is None:
            return text
        low, high = np.percentile(self.disparities, [5, 95])
        return f"{text}, disparity {low:.1f} to {high:.1f} samples"

    def update(self, frame: Frame) -> None:
        """Estimate the disparities anew, for a scene that has moved. The views keep their size."""
        frame = self._accepted(frame)
        if self.camera == "focused":
            light = brightness(frame)
            self._shading = self._cells.shading(light)
            self._magnification = estimate_disparities(light / self._shading, self._lenses, self._sign).values
            self._prepare()

    def render(self, frame: Frame) -> Views:
        """The views as [row][column]."""
        frame = self._accepted(frame)
        if self._exact:
            top, left = (int(pitch - self.views) // 2 for pitch in (self.grid.pitch_y, self.grid.pitch_x))
            return pick_views(frame, self.grid, range(top, top + self.views), range(left, left + self.views))
        planes = [self._render_plane(frame, index) for index in range(len(frame.planes))]
        views = [Frame(view, self.format) for view in zip(*planes, strict=True)]
        return [views[start : start + self.views] for start in range(0, len(views), self.views)]

    def _accepted(self, frame: Frame) -> Frame:
        """The frame as it is rendered. It has the first frame's mosaic, even if its file did not say so."""

        def layout(format: VideoFormat) -> str:
            return f"{format.width}x{format.height}, chroma {format.chroma}, {format.bit_depth} bits"

        if layout(frame.format) != layout(self._input):
            raise InputError(f"the renderer was made for {layout(self._input)}, not {layout(frame.format)}")
        return demosaiced(Frame(frame.planes, self._input)) if self._input.mosaic else frame

    def _choose_camera(self, frame: Frame) -> None:
        cells, light = LensCells.of(self._lenses, frame.format.width, frame.format.height), brightness(frame)
        shading = cells.shading(light)
        found = estimate_disparities(light / shading, self._lenses)
        if self.camera == "auto":
            patch = abs(found.typical) * self.grid.pitch_x
            focused = found.agreement > FOCUSED_AGREEMENT and patch > FOCUSED_PATCH
            self.camera = "focused" if focused else "unfocused"
        if self.camera == "focused":
            self._cells, self._trust, self._shading = cells, cells.trust, shading
            self._magnification, self._sign = found.values, 1 if found.typical > 0 else -1

    def _view_format(self) -> VideoFormat:
        source, grid = self._source, self.grid
        if self._exact:
            return view_format(source, grid)
        if self.camera == "focused":  # as fine as most patches, and even for the sake of video players
            scale = np.percentile(abs(self._magnification), 75)
            width, height = (2 * max(1, round(side * scale / 2)) for side in (source.width, source.height))
            return replace(source, width=width, height=height)
        if self._has_a_sample_on_each_lens:
            width, height = (int(count) for count in self._lenses_inside()[0])
        elif grid.kind == "rect":  # views keep the picture's axes, not the tilted grid's
            width, height = round(source.width / grid.pitch_x), round(source.height / grid.pitch_y)
        else:  # square samples, as close as the lines of lenses
            gap = min(grid.upright_basis[0][0], grid.upright_basis[1][1])
            width, height = round(source.width / gap), round(source.height / gap)
        return replace(source, width=width, height=height, chroma="400" if source.chroma == "400" else "444")

    @property
    def _has_a_sample_on_each_lens(self) -> bool:
        return self.camera == "unfocused" and self.grid.kind == "rect" and not self.grid.tilt

    def _lenses_inside(self) -> tuple[tuple[int, int], tuple[np.ndarray, np.ndarray]]:
        inside = Lenses(self.grid, self._source.width, self._source.height)
        return (inside.columns, inside.rows), inside.centres

    def _points(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Where on the lenslet picture the samples of a view's plane lie, in 1/UNIT."""
        if self._has_a_sample_on_each_lens:
            return self._lenses_inside()[1]
        rows, columns = self.format.plane_shapes[index]
        x = (np.arange(columns) + 0.5) * self._source.width / columns - 0.5
        y = (np.arange(rows) + 0.5) * self._source.height / rows - 0.5
        x, y = np.meshgrid(np.rint(x * UNIT).astype(np.int64), np.rint(y * UNIT).astype(np.int64))
        return x.ravel(), y.ravel()

    def _prepare(self) -> None:
        """Build the blend for luma and for chroma, and what each view's sums are divided by."""
        pitches = self.grid.pitch_x, self.grid.pitch_y
        across, down = self.shifts
        self._shifts = [(x, y) for y in down for x in across]
        self._margin = int(max(across[-1], down[-1]) + max(pitches) / 2) + 3
        self._blends: dict[tuple[int, int], tuple[Any, list[np.ndarray]]] = {}
        for index in range(len(self.format.plane_shapes)):
            key = plane_shifts(self.format, index)
            if key not in self._blends:
                blend = self._blend(*self._points(index))
                self._blends[key] = blend, [1 / total for total in self._sums(blend, self._shading)]

    def _blend(self, x: np.ndarray, y: np.ndarray) -> Any:
        """The sparse matrix from the padded picture, less a margin for shifts, to the points."""
        from scipy.sparse import csr_array

        lenses, (centre_x, centre_y) = self._lenses, self._lenses.centres
        point, lens, weight = _lenses_around(lenses, x, y, smooth=self.camera == "focused")
        stride, slack = self._source.width + 2 * self._margin, self._slack
        sides = self._source.width, self._source.height
        (left, part_x), (top, part_y) = (
            np.divmod(((c + self._magnification[lens] * (p - c)) / UNIT).clip(-slack, side - 1 + slack), 1)
            for p, c, side in zip((x[point], y[point]), (centre_x[lens], centre_y[lens]), sides, strict=True)
        )
        corner = ((top + slack) * stride + left + slack).astype(np.int32)
        taps = corner[:, None] + np.array([0, 1, stride, stride + 1], np.int32)
        upper, lower = weight * (1 - part_y), weight * part_y
        shares = [upper * (1 - part_x), upper * part_x, lower * (1 - part_x), lower * part_x]
        starts = 4 * np.searchsorted(point, np.arange(len(x) + 1)).astype(np.int32)
        values = np.stack(shares, axis=1, dtype=np.float32).ravel()
        return csr_array((values, taps.ravel(), starts), shape=(len(x), int(taps.max()) + 1))

    @property
    def _slack(self) -> int:
        """How far outside the picture an unshifted sample may lie."""
        return int(max(self.grid.pitch_x, self.grid.pitch_y) / 2)

    def _sums(self, blend: Any, plane: np.ndarray) -> Iterator[np.ndarray]:
        """For each view, the blend of the trusted samples of a plane."""
        margin = self._margin
        padded = np.pad(plane * self._trust, margin, mode="edge")
        for border in (padded[:margin], padded[-margin:], padded[:, :margin], padded[:, -margin:]):
            border *= OUTSIDE_TRUST
        stride, samples = padded.shape[1], padded.ravel()
        for shift_x, shift_y in self._shifts:
            total = np.zeros(blend.shape[0], np.float32)
            for y, share_y in _linear_taps(margin - self._slack + shift_y):
                for x, share_x in _linear_taps(margin - self._slack + shift_x):
                    total += share_x * share_y * (blend @ samples[y * stride + x :][: blend.shape[1]])
            yield total

    def _render_plane(self, frame: Frame, index: int) -> list[np.ndarray]:
        format, black = self.format, black_level(self.format, index)
        blend, gains = self._blends[plane_shifts(format, index)]
        sums = self._sums(blend, full_plane(frame, index).astype(np.float32) - black)
        planes = (np.rint(total * gain + black) for total, gain in zip(sums, gains, strict=True))
        peak, shape = (1 << format.bit_depth) - 1, format.plane_shapes[index]
        return [plane.clip(0, peak).astype(format.dtype).reshape(shape) for plane in planes]


def render_video(
    frames: Iterable[Frame],
    grid: LensGrid,
    views: int = 5,
    camera: str = "auto",
    on_note: Callable[[str], object] | None = None,
) -> Iterator[Views]:
    """The views of each frame, all of one size, with disparities that follow the scene."""
    renderer = None
    for frame in frames:
        if renderer is None:
            renderer = ViewRenderer(frame, grid, views, camera)
            if on_note:
                on_note(f"rendering {renderer}")
        else:
            renderer.update(frame)
        yield renderer.render(frame)


def _check_request(format: VideoFormat, grid: LensGrid, views: int, camera: str) -> None:
    if camera not in CAMERAS:
        raise ConfigError(f"the camera must be one of {', '.join(CAMERAS)}, not {camera!r}")
    if views not in range(1, MAX_VIEWS + 1):
        raise ConfigError(f"there can be 1 to {MAX_VIEWS} views a side, not {views}")
    if format.width < grid.pitch_x or format.height < grid.pitch_y:
        raise InputError(f"a {format.width}x{format.height} picture is smaller than one lens ({grid})")


def _view_shifts(views: int, span: float) -> np.ndarray:
    """Even steps about zero: whole samples, which need no filter, if that keeps near to the span."""
    step = span / max(views - 1, 1)
    if abs(round(step) - step) <= step / 4:
        step = round(step)
    return (np.arange(views) - (views - 1) / 2) * step


def _linear_taps(position: float) -> list[tuple[int, float]]:
    whole, part = divmod(float(position), 1)
    return [(int(whole), 1 - part), (int(whole) + 1, part)] if part else [(int(whole), 1.0)]


def _lenses_around(
    lenses: Lenses, x: np.ndarray, y: np.ndarray, smooth: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(point, lens, weight) for each lens within a pitch of each point, in the order of the points."""
    pitch_x, pitch_y = lenses.pitch
    table = [np.arange(len(lenses)), *lenses.surroundings[1]]
    around = np.stack(table, axis=1)[lenses.nearest(x, y)]
    offset_x = (x[:, None] - lenses.centres[0][around]).astype(np.float32) / pitch_x
    offset_y = (y[:, None] - lenses.centres[1][around]).astype(np.float32) / pitch_y
    weight = 1 - np.hypot(offset_x, offset_y)
    weight[:, 1:][around[:, 1:] == around[:, :1]] = 0  # no such neighbour
    weight[:, 0] = np.maximum(weight[:, 0], 0.02)
    point, slot = np.nonzero(weight > 0.01)
    weight = weight[point, slot]
    return point, around[point, slot], np.sin(weight * (np.pi / 2)) ** 2 if smooth else weight
