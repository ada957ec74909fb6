"""All the views in one file: along the axes of an array, as its pages, or as the tiles of each picture."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lfcodec.errors import InputError
from lfcodec.frame import CHROMA_SHIFTS, Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.io.inputs import Size, apply_declared
from lfcodec.io.pictures.arrays import MAX_CHANNELS, array_depth, load_array
from lfcodec.io.pictures.picture_file import PictureFile, reading
from lfcodec.io.pictures.source import PictureSource
from lfcodec.io.source import Source, describe
from lfcodec.io.views.names import COLUMN_FIRST, in_rows, sequence_words, transposed
from lfcodec.io.views.source import ViewSource, grid_of_views, lenslet_format
from lfcodec.layouts.views import full_plane, join_views


class _WrappingSource(ViewSource):
    def __init__(self, inner: Source, format: VideoFormat, count: int | None, grid: LensGrid) -> None:
        super().__init__(inner.name, format, count)
        self._inner, self.grid, self.paths, self.notes = inner, grid, inner.paths, inner.notes

    def close(self) -> None:
        self._inner.close()


class ArrayViews(_WrappingSource):
    """The views in a .npy file. `array` is what `light_field_array` made of it."""

    def __init__(self, path: str, array: np.ndarray, order: str | None, described: dict[str, Any]) -> None:
        array = array.swapaxes(1, 2) if order == COLUMN_FIRST else array
        frames, rows, columns, height, width, channels = array.shape
        grid = grid_of_views(path, columns, rows)

        def interleaved(index: int) -> np.ndarray:
            return np.array(array[index].transpose(2, 0, 3, 1, 4)).reshape(
                height * rows, width * columns, channels
            )

        file = PictureFile(frames, interleaved, array_depth(array))
        inner = PictureSource(path, [path], lambda _: file)
        apply_declared(inner, **described)
        super().__init__(inner, inner.format, frames, grid)
        first = "columns" if order == COLUMN_FIRST else "rows"
        self._tell_order(f"each {width}x{height}, with the {first} of views along the earlier axis")

    def _read(self, start: int) -> Iterator[Frame]:
        return (Frame(frame.planes, self.format) for frame in self._inner._read(start))


def light_field_array(path: str, counts: Size | None) -> np.ndarray | None:
    """The array as (frames, rows, columns, height, width, channels), or None if it seems to hold no views.

    Without colour, it could as well be a stack. Then it needs as many rows of views as columns, or `counts`.
    """
    with reading(path):
        array = load_array(path)
    has_colour = array.ndim > 4 and (
        array.shape[-1] <= MAX_CHANNELS or array.shape[-3] == 3 and _is_square(array.shape[-5:-3])
    )
    if not has_colour:
        array = array[..., np.newaxis]
    elif array.shape[-1] > MAX_CHANNELS:  # channels before the rows, as in PyTorch
        array = np.moveaxis(array, -3, -1)
    if array.ndim not in (5, 6) or not array.size:
        return None
    array = array if array.ndim == 6 else array[np.newaxis]
    if max(array.shape[3:5]) < min(array.shape[1:3]) and (has_colour or array.shape[4] > MAX_CHANNELS):
        array = array.transpose(0, 3, 4, 1, 2, 5)  # a view has more samples a side than there are views
    if not has_colour and array.shape[4] <= MAX_CHANNELS or min(array.shape[1:3]) < 2:
        return None
    is_named = counts is not None and sorted(counts) == sorted(array.shape[1:3])
    return array if has_colour or is_named or _is_square(array.shape[1:3]) else None


def _is_square(sides: tuple[int, ...]) -> bool:
    return sides[0] == sides[1]


class PagedViews(_WrappingSource):
    """A stack that has one picture for each view."""

    def __init__(self, inner: Source, counts: Size, order: str | None) -> None:
        grid, self._order = grid_of_views(inner.name, *counts), order
        super().__init__(inner, lenslet_format(inner.name, replace(inner.format, stack=None), grid), 1, grid)
        self._tell_order(f"a picture each, {sequence_words(order)}")

    def _read(self, start: int) -> Iterator[Frame]:
        if not start:
            views = in_rows(list(self._inner.frames()), int(self.grid.pitch_x), self._order)
            yield join_views(views, self.format, self.grid)


class TiledViews(_WrappingSource):
    """Pictures that show the views side by side. `counts` is the tiles across and down."""

    def __init__(self, inner: Source, counts: Size, order: str | None) -> None:
        format, (across, down) = inner.format, counts
        if format.width % across or format.height % down:
            raise InputError(
                f"{inner.name} is not a folder of views, and as a picture of {describe(format)} "
                f"it does not divide into {across}x{down} tiles"
            )
        self._counts, self._is_transposed = counts, order == COLUMN_FIRST
        grid = grid_of_views(inner.name, *(counts[::-1] if self._is_transposed else counts))
        chroma = "444" if any(CHROMA_SHIFTS[format.chroma]) else format.chroma
        self._view = replace(
            format, width=format.width // across, height=format.height // down, chroma=chroma
        )
        super().__init__(inner, lenslet_format(inner.name, self._view, grid), inner.count, grid)
        self._tell_order(f"tiled {sequence_words(order)} (for a lenslet picture, give --pitch instead)")

    def _read(self, start: int) -> Iterator[Frame]:
        across, down = self._counts
        for frame in self._inner._read(start):
            planes = (full_plane(frame, index) for index in range(len(frame.planes)))
            tiles = [plane.reshape(down, self._view.height, across, -1) for plane in planes]
            views = [
                [
                    Frame(tuple(plane[row, :, column] for plane in tiles), self._view)
                    for column in range(across)
                ]
                for row in range(down)
            ]
            yield join_views(transposed(views) if self._is_transposed else views, self.format, self.grid)
