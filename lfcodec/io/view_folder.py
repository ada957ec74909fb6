"""Reading a folder of views as lenslet video, and writing one. `view_files` has the layouts."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, zip_longest
from typing import Any

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.io.color import rgb_format, ycbcr_format
from lfcodec.io.inputs import Size, open_input
from lfcodec.io.outputs import open_staged
from lfcodec.io.sink import Sink
from lfcodec.io.source import PathLike, Source, describe
from lfcodec.io.staging import Staging
from lfcodec.io.video.raw import parse_rate
from lfcodec.io.view_files import (
    NOTE_NAME,
    SUFFIXES,
    Table,
    ViewNote,
    find_tables,
    frame_folder,
    holds_views,
    read_note,
)
from lfcodec.layouts.views import Views, join_views, joined_format, split_views, view_counts, view_format

__all__ = ["ViewFolderSink", "ViewFolderSource", "open_lenslet"]


def open_lenslet(path: PathLike, *, view_grid: Size | None = None, **described: Any) -> Source:
    """`open_input` that also takes a folder of views, for which it returns a ViewFolderSource."""
    if view_grid or holds_views(os.fspath(path)):
        return ViewFolderSource(path, view_grid=view_grid, **described)
    return open_input(path, **described)


class ViewFolderSource(Source):
    """The views, interleaved into lenslet frames on `grid`.

    `view_grid` (columns, rows) is needed for views that are merely numbered. The other keywords are
    those of `open_input`, and describe each view.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        view_grid: Size | None = None,
        size: Size | None = None,
        pix_fmt: str | None = None,
        fps: Fraction | float | str | None = None,
    ) -> None:
        name = os.fspath(path)
        if not os.path.isdir(name):
            raise InputError(f"{name} is not a folder of views")
        note = read_note(name)
        self._tables = note.tables(name) if note else find_tables(name, view_grid)
        self._described: dict[str, Any] = {"size": size, "pix_fmt": pix_fmt}
        rows, columns = len(self._tables[0]), len(self._tables[0][0])
        if view_grid not in (None, (columns, rows)):
            raise ConfigError(f"--view-grid disagrees with the {columns}x{rows} views in {name}")
        if min(rows, columns) < 2:
            raise InputError(f"a light field needs at least 2x2 views, and {name} has {columns}x{rows}")
        self.grid = LensGrid(columns, rows, origin=note and note.origin or (0, 0))
        with open_input(self._tables[0][0][0], **self._described) as first:
            self._view, count = first.format, first.count
        format = _lenslet_format(name, note, self.grid, self._view)
        if fps is not None:
            format = replace(format, fps=parse_rate(fps) if isinstance(fps, str) else Fraction(fps))
        super().__init__(name, format, len(self._tables) if len(self._tables) > 1 else count)
        self.paths = [path for table in self._tables for row in table for path in row]

    def settle(self, other: object) -> LensGrid:
        """The folder's grid. `other` is whatever else the user gave for a grid, which must agree."""
        if other and other not in (self.grid, replace(self.grid, origin=(0, 0))):
            raise ConfigError(f"the views in {self.name} make their own grid ({self.grid}); give no other")
        return self.grid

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


class ViewFolderSink(Sink):
    """Writes lenslet frames as all their exact views; or, with `write_views`, any views.

    `suffix` is "png", "tif" or "y4m". By default it is what keeps the samples: Y4M for YCbCr, else PNG.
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
            raise ConfigError(f"views are written to a folder, which {self._folder!r} is not")
        if grid:
            view_counts(grid)
        is_ycbcr = format.chroma != "400" and format.matrix != "rgb"
        self._grid, self._suffix = grid, suffix or ("y4m" if is_ycbcr else "png")
        super().__init__(os.path.join(self._folder, f"ROW_COL.{self._suffix}"), format, staging)
        self._note: ViewNote | None = None
        self._held: Views | None = None
        self._videos: list[Sink] = []
        staging.make_folder(self._folder)

    def write_views(self, views: Views) -> None:
        self._store(views)
        self.count += 1

    def _write(self, frame: Frame) -> None:
        if self._grid is None:
            raise ConfigError("without a lens grid there are no views to write")
        self._store(split_views(frame, self._grid))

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
        return joined_format(replace(view, fps=note.format.fps) if note else view, *view_counts(grid))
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
