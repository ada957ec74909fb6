"""Calls a stream's plug-ins: hands them pictures as plain arrays, and checks what they give back."""

import traceback
from collections.abc import Sequence as Listed
from typing import Any

import numpy as np

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, frame_hash
from lfcodec.core.blocks import Rect
from lfcodec.core.margins import repeat_edges
from lfcodec.core.state import SAMPLE_MAX, Picture, Sequence
from lfcodec.errors import ConfigError
from lfcodec.frame import Frame
from lfcodec.plugins import (
    EXTRA_REFERENCE,
    LOOP_FILTER,
    PictureInfo,
    Plugin,
    PluginMismatch,
    Reference,
    plugin_for_stream,
)
from lfcodec.user_code import one_line


def extra_reference_number(frame: int) -> int:
    """What the Inspector calls a frame's extra reference. No frame has it, and -1 means no reference."""
    return -2 - frame


class PluginCalls:
    """A plug-in sees only the frame's part of a picture, as floats on the scale of the frame's samples."""

    def __init__(self, header: SequenceHeader, sequence: Sequence, areas: list[Rect]) -> None:
        plugins = {kind: plugin_for_stream(kind, name) for kind, name in header.plugins.items()}
        self.loop_filter, self.extra_reference = plugins.get(LOOP_FILTER), plugins.get(EXTRA_REFERENCE)
        self._plugins, self._header, self._sequence, self._areas = plugins, header, sequence, areas
        self._scale = 1 << (16 - header.format.bit_depth)

    def begin(self, header: PictureHeader, frame: int) -> None:
        self._info = PictureInfo(frame, header.qp, header.is_intra, self._header.format, self._header.grid)

    def filter(self, picture: Picture) -> None:
        assert self.loop_filter is not None
        self._store(self._call(self.loop_filter, self._planes(picture)), picture)

    def make_reference(self, references: list[Picture], target: Picture) -> None:
        assert self.extra_reference is not None
        given = [Reference(picture.order, self._planes(picture)) for picture in references]
        self._store(self._call(self.extra_reference, given), target)
        for plane, geometry, area in zip(target.planes, self._sequence.geometries, self._areas, strict=True):
            whole = Rect(0, 0, geometry.width, geometry.height)
            repeat_edges(plane.samples, area, whole, geometry.cell_w, geometry.cell_h)

    def check(self, frame: Frame, header: PictureHeader) -> None:
        """The packet has passed its checksum, so a wrong hash points to a plug-in and not to damage."""
        ran = [plugin for plugin in self._plugins.values() if plugin is self.loop_filter or header.references]
        if ran and frame_hash(frame, self._info.frame) != header.hash:
            raise PluginMismatch(
                f"{' or '.join(map(str, ran))} gave other samples than in the encoder, as the picture's hash "
                "shows; it is not deterministic, or not the version that the encoder ran"
            )

    def _windows(self, picture: Picture) -> list[np.ndarray]:
        pairs = zip(picture.planes, self._areas, strict=True)
        return [plane.samples[area.y : area.y + area.h, area.x : area.x + area.w] for plane, area in pairs]

    def _planes(self, picture: Picture) -> tuple[np.ndarray, ...]:
        return tuple(window.astype(np.float32) / self._scale for window in self._windows(picture))

    def _store(self, planes: list[np.ndarray], picture: Picture) -> None:
        for plane, window in zip(planes, self._windows(picture), strict=True):
            window[:] = np.rint(plane.astype(np.float64).clip(0, SAMPLE_MAX / self._scale) * self._scale)

    def _call(self, plugin: Plugin, argument: object) -> list[np.ndarray]:
        where = f"{plugin}, on frame {self._info.frame},"
        try:
            result = plugin.function(argument, self._info)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise ConfigError(f"{where} failed: {_place_of(error)}{one_line(error)}") from error
        try:
            return _as_planes(result, self._header.format.plane_shapes)
        except ConfigError as problem:
            raise ConfigError(f"{where} returned {problem}") from None


def _place_of(error: BaseException) -> str:
    """The last line that ran in the plug-in's own file. Below it lie the libraries that it called."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"{own[-1].filename}, line {own[-1].lineno}: " if own else ""


def _as_planes(result: Any, shapes: Listed[tuple[int, int]]) -> list[np.ndarray]:
    wanted = f"it must return a tuple of {len(shapes)}, with a 2D array for each plane"
    if not isinstance(result, tuple | list) and getattr(result, "ndim", 0) != 3:
        raise ConfigError(f"{'nothing' if result is None else f'one {type(result).__name__}'}; {wanted}")
    if len(result) != len(shapes):
        raise ConfigError(f"{len(result)} item{'s' * (len(result) != 1)}; {wanted}")
    return [_as_plane(result[index], shape, f"plane {index}") for index, shape in enumerate(shapes)]


def _as_plane(value: Any, shape: tuple[int, int], name: str) -> np.ndarray:
    try:
        plane = np.asarray(value)
    except Exception as error:  # a tensor on a GPU, say, explains itself
        raise ConfigError(f"a {name} that NumPy cannot read: {one_line(error)}") from None
    if plane.dtype.kind not in "iuf":
        what = plane.dtype if plane.ndim else type(value).__name__
        raise ConfigError(f"a {name} of {what}; it must hold integers or floats")
    if plane.shape != shape:
        raise ConfigError(f"a {name} of shape {plane.shape}; it must have the shape {shape}")
    if not np.isfinite(plane).all():
        row, column = np.argwhere(~np.isfinite(plane))[0]
        raise ConfigError(f"{plane[row, column]} in {name}, at row {row}, column {column}")
    return plane
