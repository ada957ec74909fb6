"""Reading views as lenslet video, and writing a folder of them. `lfcodec.io.views` has the parts."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, zip_longest
from typing import Any

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.io.color import rgb_format, ycbcr_format
from lfcodec.io.inputs import Size, apply_declared, open_input
from lfcodec.io.outputs import open_staged
from lfcodec.io.pictures.numbering import is_sequence
from lfcodec.io.pictures.source import PictureSource
from lfcodec.io.sink import Sink
from lfcodec.io.source import PathLike, Source, describe, telling_once
from lfcodec.io.staging import Staging
from lfcodec.io.views.names import VIEW_ORDERS, FoundViews, Table, find_views, holds_views
from lfcodec.io.views.note import NOTE_NAME, PLENO_SUFFIXES, SUFFIXES, ViewNote, frame_folder, read_note
from lfcodec.io.views.single_file import ArrayViews, PagedViews, TiledViews, light_field_array
from lfcodec.io.views.sinks import ViewFileSink, ViewSink
from lfcodec.io.views.source import ViewSource, grid_of_views, lenslet_format
from lfcodec.layouts.views import Views, join_views, view_counts, view_format

__all__ = ["ViewFolderSink", "ViewFolderSource", "ViewSource", "open_lenslet"]


def open_lenslet(
    path: PathLike, *, view_grid: Size | None = None, view_order: str | None = None, **described: Any
) -> Source:
    """`open_input` that also takes views, for which it returns a ViewSource.

    They may be a folder or glob of files, an array, or with `view_grid` the pages or tiles of one file.
    """
    name = os.fspath(path)
    if view_order not in (None, *VIEW_ORDERS):
        raise ConfigError(f"the order of views must be {' or '.join(VIEW_ORDERS)}, not {view_order!r}")
    may_be_views = view_grid is not None or not described.get("axes")
    if is_sequence(name):
        if view_grid or may_be_views and (os.path.isfile(os.path.join(name, NOTE_NAME)) or holds_views(name)):
            return ViewFolderSource(name, view_grid=view_grid, view_order=view_order, **described)
    elif may_be_views and name.lower().endswith(".npy") and os.path.isfile(name):
        if (array := light_field_array(name, view_grid)) is not None:
            return _checked(ArrayViews(name, array, view_order, described), view_grid)
    if view_grid:
        return _views_in_frames(open_input(name, **described), view_grid, view_order)
    if view_order:
        raise ConfigError(f"--view-order needs views, and {name} shows none; give --view-grid too")
    return open_input(name, **described)


def open_views_output(
    path: PathLike, format: VideoFormat, staging: Staging, grid: LensGrid | None, kind: str | None
) -> ViewSink:
    """`kind` is the suffix of the files in a folder, or "tiles" for one file. A .npy file takes an array."""
    if kind == "tiles" or kind is None and os.fspath(path).lower().endswith(".npy"):
        return ViewFileSink(path, format, staging, grid)
    return ViewFolderSink(path, format, staging, grid, kind)


def _checked(source: ViewSource, view_grid: Size | None) -> ViewSource:
    rows, columns = view_counts(source.grid)
    if view_grid not in (None, (columns, rows)):
        raise ConfigError(f"--view-grid disagrees with the {columns}x{rows} views in {source.name}")
    return source


def _views_in_frames(inner: Source, counts: Size, order: str | None) -> ViewSource:
    with ExitStack() as on_error:
        on_error.enter_context(inner)
        is_paged = isinstance(inner, PictureSource) and inner.count == counts[0] * counts[1]
        source = (PagedViews if is_paged else TiledViews)(inner, counts, order)
        on_error.pop_all()
    return source


class ViewFolderSource(ViewSource):
    """The views in a folder or glob, interleaved into lenslet frames on `grid`.

    `view_grid` (columns, rows) is needed for views that are merely numbered, and `view_order` overrides the
    order that their names suggest. The other keywords are those of `open_input`.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        view_grid: Size | None = None,
        view_order: str | None = None,
        size: Size | None = None,
        pix_fmt: str | None = None,
        fps: Fraction | float | str | None = None,
        mosaic: str | None = None,
        axes: str | None = None,
    ) -> None:
        name = os.fspath(path)
        if not is_sequence(name):
            raise InputError(f"{name} is not a folder of views")
        note = None if view_order else read_note(name)
        found = FoundViews(note.tables(name), "", []) if note else find_views(name, view_grid, view_order)
        self._tables, self._told = found.tables, set[str]()
        self._described: dict[str, Any] = {"size": size, "pix_fmt": pix_fmt}
        first_table = self._tables[0]
        self.grid = grid_of_views(name, len(first_table[0]), len(first_table), note and note.origin or (0, 0))
        with telling_once(self._told), open_input(first_table[0][0], **self._described) as first:
            self._view, count = first.format, first.count
        format = _lenslet_format(name, note, self.grid, self._view)
        super().__init__(name, format, len(self._tables) if len(self._tables) > 1 else count)
        self.paths = [path for table in self._tables for row in table for path in row]
        self.notes += first.notes
        apply_declared(_checked(self, view_grid), fps=fps, mosaic=mosaic, axes=axes)
        if not note:
            self._tell_order(found.how)
        if skipped := found.skipped:
            more = f" and {len(skipped) - 1} more" if skipped[1:] else ""
            warn(f"skipped, as not among the views: {skipped[0]}{more}")

    def _read(self, start: int) -> Iterator[Frame]:
        if len(self._tables) > 1:
            video = chain.from_iterable(self._read_table(table, 0) for table in self._tables[start:])
        elif self.count is None or start < self.count:
            video = chain(self._read_table(self._tables[0], start))
        else:
            return
        for views in video:
            yield join_views(views, self.format, self.grid)

    def _read_table(self, table: Table, start: int) -> Iterator[Views]:
        paths, columns = list(chain.from_iterable(table)), len(table[0])
        _allow_open_files(len(paths))
        with ExitStack() as stack:
            with telling_once(self._told):
                sources = [stack.enter_context(open_input(path, **self._described)) for path in paths]
            for path, source in zip(paths, sources, strict=True):
                if describe(source.format) != describe(self._view):
                    kinds = describe(source.format), describe(self._view)
                    raise InputError(f"{path} is {kinds[0]}, but {self.paths[0]} is {kinds[1]}")
            for frames in zip_longest(*(source.frames(start) for source in sources)):
                if None in frames:
                    raise InputError(f"{paths[frames.index(None)]} has fewer frames than other views")
                frames = tuple(_at_depth(frame, self.format.bit_depth) for frame in frames)
                yield [list(frames[at : at + columns]) for at in range(0, len(frames), columns)]


class ViewFolderSink(ViewSink):
    """Writes lenslet frames as all their exact views; or, with `write_views`, any views.

    `suffix` is "png", "tif", "y4m" or "ppm", which names the files as JPEG Pleno does. By default it is what
    keeps the samples: Y4M for YCbCr, else PNG.
    """

    def __init__(
        self,
        path: PathLike,
        format: VideoFormat,
        staging: Staging,
        grid: LensGrid | None = None,
        suffix: str | None = None,
    ) -> None:
        self._folder = os.fspath(path)
        if suffix not in (None, *SUFFIXES):
            raise ConfigError(f"views can be written as {', '.join(SUFFIXES)}, not as {suffix!r}")
        if self._folder in ("", "-") or os.path.isfile(self._folder) or _has_video_suffix(self._folder):
            raise ConfigError(
                f"views are written to a folder, which {self._folder!r} is not; or choose the format tiles"
            )
        if suffix in PLENO_SUFFIXES:
            suffix = "pgm" if format.chroma == "400" else "ppm"
        is_ycbcr = format.chroma != "400" and format.matrix != "rgb"
        self._suffix = suffix or ("y4m" if is_ycbcr else "png")
        stem = "COLUMN_ROW" if suffix in PLENO_SUFFIXES else "ROW_COL"
        super().__init__(os.path.join(self._folder, f"{stem}.{self._suffix}"), format, staging, grid)
        self.holds = {"fps", *["ycbcr"] * (self._suffix == "y4m")}
        if grid:  # by way of the note
            self.holds |= {"mosaic", "axes", "pixel_size", "z_step"}
        self._note: ViewNote | None = None
        self._held: Views | None = None
        self._videos: list[Sink] = []
        staging.make_folder(self._folder)

    def _store(self, views: Views) -> None:
        note = self._note = self._note or self._first_note(views)
        if self._suffix == "y4m":
            self._videos = self._videos or list(self._open(note.table(self._folder), views))
            for sink, view in zip(self._videos, chain.from_iterable(views), strict=True):
                sink.write(view)
        elif not self.count:
            self._held = views  # a still needs no folder of its own, and only the next frame tells
        else:
            if self._held:
                self._write_pictures(note, frame_folder(self._folder, 0), self._held)
            self._write_pictures(note, frame_folder(self._folder, self.count), views)
            self._held, self._note = None, replace(note, folders=self.count + 1)

    def _finish(self) -> None:
        note, self._note = self._note, None
        if note is None:
            return
        if self._held:
            self._write_pictures(note, self._folder, self._held)
        for sink in self._videos:
            sink.close()
        self._staging.open(os.path.join(self._folder, NOTE_NAME)).write(note.to_json())

    def _first_note(self, views: Views) -> ViewNote:
        rows, columns, format = len(views), len(views[0]), self.format
        if self._grid is None:  # rendered views make no lenslet picture but their own
            return ViewNote(rows, columns, self._suffix, 0, views[0][0].format, None)
        if self._suffix == "y4m":
            format = ycbcr_format(format)
        elif format.chroma != "400":
            format = rgb_format(format)
        return ViewNote(rows, columns, self._suffix, 0, format, self._grid.origin)

    def _open(self, table: Table, views: Views) -> Iterator[Sink]:
        _allow_open_files(len(table) * len(table[0]))
        for path in chain.from_iterable(table):
            yield open_staged(path, views[0][0].format, self._staging)

    def _write_pictures(self, note: ViewNote, folder: str, views: Views) -> None:
        self._staging.make_folder(folder)
        for sink, view in zip(self._open(note.table(folder), views), chain.from_iterable(views), strict=True):
            with sink:
                sink.write(view)


def _has_video_suffix(name: str) -> bool:
    return not os.path.isdir(name) and name.lower().endswith((".png", ".tif", ".y4m", ".yuv"))


def _lenslet_format(name: str, note: ViewNote | None, grid: LensGrid, view: VideoFormat) -> VideoFormat:
    """The format of the video that the views were split from, or else the one that holds them all."""
    if note is None or note.origin is None:
        return lenslet_format(name, replace(view, fps=note.format.fps) if note else view, grid)
    expected = view_format(note.format, grid)
    if describe(expected) != describe(replace(view, bit_depth=expected.bit_depth)):
        raise InputError(
            f"the views in {name} are {describe(view)}, but {NOTE_NAME} expects {describe(expected)}; "
            "delete it to take them as they are"
        )
    return note.format


def _at_depth(frame: Frame, bit_depth: int) -> Frame:
    """Undo the stretching to 16 bits that PNG needed."""
    extra = frame.format.bit_depth - bit_depth
    if extra <= 0:
        return frame
    return Frame(tuple(plane >> extra for plane in frame.planes), replace(frame.format, bit_depth=bit_depth))


def _allow_open_files(count: int) -> None:
    """Every view is open at once, which may be more than the soft limit (256 on macOS)."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < 2 * count + 128:
            with suppress(ValueError, OSError):  # opening will then fail, and say why
                resource.setrlimit(resource.RLIMIT_NOFILE, (2 * count + 128, hard))
