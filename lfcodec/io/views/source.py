"""What all inputs of views have in common: they give lenslet frames, whose pitch is the number of views."""

from collections.abc import Iterator
from dataclasses import replace

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import MAX_PITCH, LensGrid, Position
from lfcodec.io.source import Source
from lfcodec.io.stacks import holding
from lfcodec.io.views.parallax_check import seems_transposed
from lfcodec.layouts.views import joined_format, view_counts


class ViewSource(Source):
    """The views, interleaved into lenslet frames on `grid`."""

    grid: LensGrid

    def settle(self, other: object) -> LensGrid:
        """The views' grid. `other` is whatever else the user gave for a grid, which must agree."""
        if other and other not in (self.grid, replace(self.grid, origin=(0, 0))):
            raise ConfigError(f"the views in {self.name} make their own grid ({self.grid}); give no other")
        return self.grid

    def frames(self, start: int = 0, count: int | None = None) -> Iterator[Frame]:
        for index, frame in enumerate(super().frames(start, count)):
            if not index and seems_transposed(frame, self.grid):
                warn(f"by their parallax, {self.name} has rows for columns; try the other --view-order")
            yield frame

    def _tell_order(self, how: str) -> None:
        rows, columns = view_counts(self.grid)
        self.notes.append(
            f"{self.name} is taken as {columns}x{rows} views, {how}; --view-order changes the order"
        )


def grid_of_views(name: str, columns: int, rows: int, origin: Position = (0, 0)) -> LensGrid:
    if min(rows, columns) < 2 or max(rows, columns) > MAX_PITCH:
        raise InputError(
            f"a light field needs 2x2 to {MAX_PITCH}x{MAX_PITCH} views, and {name} has {columns}x{rows}"
        )
    return LensGrid(columns, rows, origin=origin)


def lenslet_format(name: str, view: VideoFormat, grid: LensGrid) -> VideoFormat:
    """The format that holds all such views."""
    if view.mosaic:
        warn(f"the views in {name} are no mosaic once interleaved, so the pattern {view.mosaic} is dropped")
    stack = view.stack and holding(view.stack, 0)  # there may be a file for each frame
    return joined_format(replace(view, mosaic=None, stack=stack), *view_counts(grid))
