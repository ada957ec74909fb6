"""Pictures as output: one file, numbered files, or a stack. YCbCr becomes RGB, and grey stays grey."""

import math
import os
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from lfcodec.errors import ConfigError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.color import picture_array
from lfcodec.io.pictures.numbering import has_counter, numbered
from lfcodec.io.sink import Sink
from lfcodec.io.stacks import whole_shape
from lfcodec.io.staging import Staging

_ARRAY_HEADER_BYTES = 128  # enough for six axes of any array that a disk can hold


def open_picture_sink(path: str, format: VideoFormat, staging: Staging) -> Sink:
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in _WRITERS:
        raise ConfigError(f"cannot write {path}; pictures can be .png, .tif, .pgm, .ppm or .npy")
    if suffix == ".pgm" and format.chroma != "400":
        raise ConfigError(f"{path}: PGM holds only grey, and these frames have colour; write .ppm")
    if has_counter(path):
        return _NumberedSink(path, format, staging, _WRITERS[suffix])
    if _WRITERS[suffix] is _write_tiff:
        from lfcodec.io.tiff.writer import TiffSink

        return TiffSink(path, format, staging)
    if suffix == ".npy":
        return ArraySink(path, format, staging)
    return _SingleSink(path, format, staging, _WRITERS[suffix])


def _write_png(file: BinaryIO, frame: Frame) -> None:
    samples, depth = picture_array(frame), frame.format.bit_depth
    if 8 < depth < 16:  # PNG has no such depths: fill the range by repeating the top bits
        samples = (samples << (16 - depth)) | (samples >> (2 * depth - 16))
    if depth == 8 or samples.ndim == 2:
        import imageio.v3 as imageio

        file.write(imageio.imwrite("<bytes>", samples, plugin="pillow", extension=".png", compress_level=3))
        return
    import png

    writer = png.Writer(frame.format.width, frame.format.height, greyscale=False, bitdepth=16, compression=3)
    writer.write_packed(file, (row.astype(">u2").tobytes() for row in samples))


def _write_pnm(file: BinaryIO, frame: Frame) -> None:
    samples, format = picture_array(frame), frame.format
    magic = "P6" if samples.ndim == 3 else "P5"
    file.write(f"{magic}\n{format.width} {format.height}\n{(1 << format.bit_depth) - 1}\n".encode())
    file.write(samples.astype(samples.dtype.newbyteorder(">")).tobytes())


def _write_tiff(file: BinaryIO, frame: Frame) -> None:
    from lfcodec.io.tiff.writer import write_tiff  # tifffile is slow to import

    write_tiff(file, frame)


def _write_array(file: BinaryIO, frame: Frame) -> None:
    samples = picture_array(frame)
    _write_array_header(file, samples.shape, samples.dtype)
    file.write(samples.data)


def _write_array_header(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Always of one length, so that it can be written again when the frames have been counted."""
    magic = np.lib.format.magic(1, 0)
    room = _ARRAY_HEADER_BYTES - len(magic) - 2
    fields = repr({"descr": dtype.str, "fortran_order": False, "shape": shape}).replace("}", ", }")
    file.write(magic + room.to_bytes(2, "little") + f"{fields:{room - 1}}\n".encode())


_Writer = Callable[[BinaryIO, Frame], None]
_WRITERS: dict[str, _Writer] = {
    ".png": _write_png,
    ".npy": _write_array,
    **dict.fromkeys((".tif", ".tiff"), _write_tiff),
    **dict.fromkeys((".pgm", ".ppm", ".pnm"), _write_pnm),
}


class _SingleSink(Sink):
    def __init__(self, path: str, format: VideoFormat, staging: Staging, writer: _Writer) -> None:
        super().__init__(path, format, staging)
        self._file, self._writer = staging.open(path), writer

    def _write(self, frame: Frame) -> None:
        if self.count:
            stem, suffix = os.path.splitext(self.name)
            raise ConfigError(
                f"{self.name} can hold one picture, but there are more; write {stem}_%03d{suffix}, "
                "or give --frames 1"
            )
        self._writer(self._file, frame)


class _NumberedSink(Sink):
    def __init__(self, pattern: str, format: VideoFormat, staging: Staging, writer: _Writer) -> None:
        super().__init__(pattern, format, staging)
        self._writer = writer
        self.holds = {"mosaic", "pixel_size"} if writer is _write_tiff else set()
        staging.make_folder(os.path.dirname(pattern))

    def _write(self, frame: Frame) -> None:
        with self._staging.open(numbered(self.name, self.count)) as file:
            self._writer(file, frame)

    def _finish(self) -> None:
        if os.path.exists(stale := numbered(self.name, self.count)):
            warn(f"{stale} and any pictures after it were there before, and are not from this run")


class ArraySink(Sink):
    """One .npy file, with a stack's axes, or else with an axis for frames if there are several.

    `views` is the shape of the pictures that make one frame, if that is several.
    """

    def __init__(self, path: str, format: VideoFormat, staging: Staging, views: tuple[int, ...] = ()) -> None:
        super().__init__(path, format, staging)
        self._shape = (*views, format.height, format.width) + (() if format.chroma == "400" else (3,))
        self._pictures_a_frame = math.prod(views)
        self._file, self.holds = staging.open_seekable(path), {"axes"}
        _write_array_header(self._file, self._shape, format.dtype)

    def _write(self, frame: Frame) -> None:
        self._file.write(picture_array(frame).data)

    def _finish(self) -> None:
        if (frames := self.count // self._pictures_a_frame) != 1:
            leading = whole_shape(self.format.stack, frames, self.name) or (frames,)
            self._file.seek(0)
            _write_array_header(self._file, (*leading, *self._shape), self.format.dtype)
