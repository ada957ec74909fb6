"""Writing TIFF: plain pages, or a stack that ImageJ and OME readers open with its axes and scales."""

import os
from fractions import Fraction
from typing import Any, BinaryIO

import tifffile

from lfcodec.errors import ConfigError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.color import picture_array
from lfcodec.io.sink import Sink
from lfcodec.io.stacks import frames_declared, whole_shape
from lfcodec.io.staging import Staging
from lfcodec.io.tiff import dng, imagej, ome
from lfcodec.io.tiff.pages import DEPTH_NOTE

_MAX_BYTES = (1 << 32) - (1 << 25)
_HEADER_BYTES = 256  # more than a page's header takes
_MICROMETRES_A_CM = 10_000


def write_tiff(file: BinaryIO, frame: Frame) -> None:
    with tifffile.TiffWriter(file) as writer:
        _write_page(writer, frame, **_resolution(frame.format, "CENTIMETER", _MICROMETRES_A_CM))


class TiffSink(Sink):
    """All frames as the pages of one file. A stack is described in ImageJ's way, or else in OME-XML."""

    def __init__(self, path: str, format: VideoFormat, staging: Staging) -> None:
        super().__init__(path, format, staging)
        self._page_bytes = format.width * format.height * len(format.plane_shapes) * format.dtype.itemsize
        self._page_bytes += _HEADER_BYTES
        expected = frames_declared(format.stack) if format.stack else 0
        is_large = expected * self._page_bytes > _MAX_BYTES
        self._is_ome = (
            path.lower().endswith((".ome.tif", ".ome.tiff")) or is_large or not _suits_imagej(format)
        )
        self._is_big = is_large or self._is_ome and not expected
        self._is_described = self._is_ome or format.stack is not None
        file = tifffile.FileHandle(staging.open_seekable(path), "wb", name=path)
        self._writer = tifffile.TiffWriter(file, bigtiff=self._is_big, ome=False)
        self.holds = {"mosaic", "axes", "pixel_size", "z_step"} | ({"fps"} if self._is_described else set())

    def _write(self, frame: Frame) -> None:
        if (self.count + 1) * self._page_bytes > _MAX_BYTES and not self._is_big:
            raise ConfigError(
                f"{self.name} would pass TIFF's limit of 4 GB; write .ome.tif, .npy or frame_%05d.tif"
            )
        if not self._is_described:
            _write_page(self._writer, frame)
            return
        unit = ("CENTIMETER", _MICROMETRES_A_CM) if self._is_ome else ("NONE", 1)
        # ImageJ expects the pages back to back. The description can be written only once they are counted.
        _write_page(
            self._writer, frame, contiguous=True, description="unfinished", **_resolution(self.format, *unit)
        )

    def _finish(self) -> None:
        if self._is_described and self.count:
            stack = self.format.stack
            shape = whole_shape(stack, self.count, self.name)
            lengths = dict(zip(stack.axes, shape, strict=True)) if stack and shape else {}
            describe = ome.describe if self._is_ome else imagej.describe
            self._writer.overwrite_description(describe(self.format, self.count, lengths))
        self._writer.close()


def _suits_imagej(format: VideoFormat) -> bool:
    if format.stack is None:
        return True
    in_order = [axis for axis in imagej.AXES if axis in format.stack.axes] == list(format.stack.axes)
    return in_order and (format.chroma == "400" or format.bit_depth == 8 and "C" not in format.stack.axes)


def _resolution(format: VideoFormat, unit: str, micrometres: int) -> dict[str, Any]:
    if not (format.stack and format.stack.pixel_size):
        return {}
    sides = (_as_rational(micrometres / side) for side in format.stack.pixel_size)
    return {"resolution": tuple(sides), "resolutionunit": unit}


def _as_rational(value: Fraction) -> tuple[int, int]:
    """The nearest ratio of two 32-bit numbers."""
    largest = (1 << 32) - 1
    value = min(value, Fraction(largest))
    return value.limit_denominator(max(int(largest / (value + 1)), 1)).as_integer_ratio()


def _write_page(writer: tifffile.TiffWriter, frame: Frame, **options: Any) -> None:
    """tifffile only leaves room for the samples. Given them, it would not say why a write failed."""
    samples, depth = picture_array(frame), frame.format.bit_depth
    room = writer.write(
        returnoffset=True,
        shape=samples.shape,
        dtype=samples.dtype,
        rowsperstrip=len(samples),
        photometric="rgb" if samples.ndim == 3 else "minisblack",
        software="lfcodec" if depth in (8, 16) else f"{DEPTH_NOTE}{depth}",
        extratags=dng.mosaic_tags(frame.format.mosaic),
        metadata=None,
        **options,
    )
    assert room is not None
    writer.filehandle.seek(room[0])
    writer.filehandle.write(samples.data.cast("B"))
    writer.filehandle.seek(0, os.SEEK_END)
