"""Writing all the views into one file: as the tiles of a picture, or along the axes of an array."""

import os
from abc import abstractmethod
from dataclasses import replace
from itertools import chain

import numpy as np

from lfcodec.errors import ConfigError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.io.outputs import open_staged
from lfcodec.io.pictures.sinks import ArraySink
from lfcodec.io.sink import Sink
from lfcodec.io.source import PathLike
from lfcodec.io.staging import Staging
from lfcodec.layouts.views import Views, split_views, view_counts


class ViewSink(Sink):
    """Takes lenslet frames, and writes all their exact views; or, with `write_views`, any views."""

    def __init__(self, name: str, format: VideoFormat, staging: Staging, grid: LensGrid | None) -> None:
        if grid:
            view_counts(grid)
        super().__init__(name, format, staging)
        self._grid = grid

    def write_views(self, views: Views) -> None:
        self._store([[_plain(view) for view in row] for row in views])
        self.count += 1

    def _write(self, frame: Frame) -> None:
        if self._grid is None:
            raise ConfigError("without a lens grid there are no views to write")
        if self.format.mosaic and not self.count:
            warn(
                "the exact views of a Bayer mosaic hold its raw samples, so they mix the colours; "
                "lftool views renders colour views from the lenslet frames"
            )
        self._store(split_views(_plain(frame), self._grid))

    @abstractmethod
    def _store(self, views: Views) -> None:
        """Store the views of frame number `self.count`."""


class ViewFileSink(ViewSink):
    """An array if the name ends in .npy; else any output, with the views as tiles."""

    def __init__(self, path: PathLike, format: VideoFormat, staging: Staging, grid: LensGrid | None) -> None:
        super().__init__(os.fspath(path), format, staging, grid)
        self._inner: Sink | None = None

    def _store(self, views: Views) -> None:
        if self.name.lower().endswith(".npy"):
            counts = len(views), len(views[0])
            self._inner = self._inner or ArraySink(self.name, views[0][0].format, self._staging, counts)
            for view in chain.from_iterable(views):
                self._inner.write(view)
        else:
            picture = _tiled(views)
            self._inner = self._inner or open_staged(self.name, picture.format, self._staging)
            self._inner.write(picture)

    def _finish(self) -> None:
        if self._inner:
            self._inner.close()
            self.holds = self._inner.holds & {"fps", "ycbcr"}


def _plain(frame: Frame) -> Frame:
    """A view has neither the sensor's pattern nor its pixel size."""
    format = frame.format
    return (
        Frame(frame.planes, replace(format, mosaic=None, stack=None))
        if format.mosaic or format.stack
        else frame
    )


def _tiled(views: Views) -> Frame:
    """The views side by side in one picture."""
    first = views[0][0]
    planes = (
        np.block([[view.planes[at] for view in row] for row in views]) for at in range(len(first.planes))
    )
    width, height = first.format.width * len(views[0]), first.format.height * len(views)
    return Frame(tuple(planes), replace(first.format, width=width, height=height))
