"""Finding the lens grid in a picture."""

from lfcodec.lightfield.detect.detection import detect_grid, locate_origin

__all__ = ["detect_grid", "locate_origin"]
