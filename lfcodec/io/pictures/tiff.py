"""TIFF pictures and stacks, through tifffile."""

import logging
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import tifffile

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.pictures.files import PictureFile, read_ordinary
from lfcodec.io.pictures.sinks import picture_array
from lfcodec.io.sink import Sink
from lfcodec.io.source import warn
from lfcodec.io.staging import Staging

_MAX_BYTES = (1 << 32) - (1 << 25)
_DEPTH_NOTE = "lfcodec bit_depth="  # samples of 9 to 15 bits are stored in 16, unscaled


def open_tiff(path: str) -> PictureFile:
    with ExitStack() as stack, _collecting_complaints() as complaints:
        tiff = stack.enter_context(tifffile.TiffFile(path))
        pages = _list_pages(tiff, complaints)
        if not pages:
            raise InputError("it is damaged or cut off, and holds no picture")
        if len(pages) == 1 and tiff.series[0].is_truncated:  # ImageJ lists one page of a large stack
            mapped = tifffile.memmap(path, mode="r").reshape(-1, *pages[0].shape)
            return PictureFile(len(mapped), lambda index: np.array(mapped[index]))
        if len(pages) > 1 and _is_cut_off(pages[-1], tiff.filehandle.size):
            complaints.append(f"page {pages.pop().index} ends early")
        if complaints:
            warn(f"{path} is damaged or cut off ({complaints[0]}); keeping its {len(pages)} whole pictures")
        depth, close = _bit_depth(pages[0]), stack.pop_all().close
        return PictureFile(len(pages), lambda index: _read_page(path, pages[index]), depth, close)


def _list_pages(tiff: tifffile.TiffFile, complaints: list[str]) -> list[Any]:
    """The pages up to any damage, without previews."""
    pages = []
    try:
        for page in tiff.pages:
            pages.append(page.aspage())
    except (tifffile.TiffFileError, struct.error) as error:
        complaints.append(str(error))
    return [page for page in pages if not page.is_reduced] or pages


def _is_cut_off(page: Any, file_bytes: int) -> bool:
    return any(
        at + size > file_bytes for at, size in zip(page.dataoffsets, page.databytecounts, strict=False)
    )


def _bit_depth(page: Any) -> int | None:
    if match := re.fullmatch(_DEPTH_NOTE + "(9|1[0-5])", page.description):
        return int(match[1])
    return page.bitspersample if page.bitspersample in range(9, 16) else None


def _read_page(path: str, page: Any) -> np.ndarray:
    VideoFormat(page.imagewidth, page.imagelength)
    is_deep_color = page.samplesperpixel > 1 and page.bitspersample != 8
    kinds = tifffile.PHOTOMETRIC
    is_plain = page.photometric in (kinds.MINISBLACK, kinds.RGB, kinds.CFA, kinds.LINEAR_RAW)
    if page.imagedepth > 1 or is_deep_color and not is_plain:
        raise InputError("only grey, palette and RGB pages are supported")
    if not is_plain or page.bitspersample == 1:
        return read_ordinary(path, page.index)
    try:
        samples = page.asarray()
    except (ValueError, ImportError, NotImplementedError) as error:
        if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
            raise
        if is_deep_color:
            raise InputError("this kind of TIFF compression needs: pip install imagecodecs") from error
        return read_ordinary(path, page.index)
    return np.moveaxis(samples, 0, -1) if page.axes.startswith("S") else samples


@contextmanager
def _collecting_complaints() -> Iterator[list[str]]:
    """tifffile only logs that a stack breaks off, and goes on with the pages that it found."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            complaints.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield complaints
    finally:
        logger.removeFilter(collect)


def write_tiff_page(writer: tifffile.TiffWriter, frame: Frame) -> None:
    samples, depth = picture_array(frame), frame.format.bit_depth
    writer.write(
        iter([samples.tobytes()]),  # NumPy would write an array itself, and not say why that failed
        shape=samples.shape,
        dtype=samples.dtype,
        rowsperstrip=len(samples),
        photometric="rgb" if samples.ndim == 3 else "minisblack",
        description=None if depth in (8, 16) else f"{_DEPTH_NOTE}{depth}",
        metadata=None,
    )


class TiffSink(Sink):
    """All frames as the pages of one file."""

    def __init__(self, path: str, format: VideoFormat, staging: Staging) -> None:
        super().__init__(path, format, staging)
        self._file = staging.open_seekable(path)
        self._writer = tifffile.TiffWriter(tifffile.FileHandle(self._file, "wb", name=path))

    def _write(self, frame: Frame) -> None:
        if self._file.tell() + frame.planes[0].nbytes * len(frame.planes) > _MAX_BYTES:
            raise ConfigError(f"{self.name} would pass TIFF's limit of 4 GB; write .npy or frame_%05d.tif")
        write_tiff_page(self._writer, frame)

    def _finish(self) -> None:
        self._writer.close()
