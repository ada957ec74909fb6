"""Reading the lens grid from a camera's calibration file."""

from lfcodec.lightfield.calibration.reader import read_calibration

__all__ = ["read_calibration"]
