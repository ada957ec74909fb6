"""The exact views of a picture whose lenses are whole rectangles of samples."""

from dataclasses import replace

from lfcodec.errors import warn
from lfcodec.frame import Frame
from lfcodec.grid import LensGrid
from lfcodec.layouts import views as layout
from lfcodec.layouts.views import Views, join_views

__all__ = ["join_views", "split_views"]


def split_views(frame: Frame, grid: LensGrid) -> Views:
    """All pitch_y by pitch_x views. A lens cut by the picture's edge is completed from the next one."""
    if frame.format.mosaic:
        message = "exact views of a mosaic keep its raw samples, of mixed colours; render views to see colour"
        warn(message)
        frame = Frame(frame.planes, replace(frame.format, mosaic=None))
    return layout.split_views(frame, grid)
