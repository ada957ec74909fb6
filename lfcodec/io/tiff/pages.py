"""The samples of a TIFF page, as they are stored."""

import math
import re
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from lfcodec.errors import InputError
from lfcodec.frame import VideoFormat
from lfcodec.io import stored
from lfcodec.io.pictures.ordinary import ORIENTATION_TAG, read_ordinary
from lfcodec.io.tiff.segments import can_unpack, unpack_page

DEPTH_NOTE = "lfcodec bit_depth="  # samples of 9 to 15 bits are stored in 16, unscaled

_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.CFA)
_AS_STORED = (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.LINEAR_RAW)


class PageReader:
    """Reads the pages of one file. The first of them shows what kind of pictures they hold."""

    def __init__(self, path: str, tiff: tifffile.TiffFile, first: Any) -> None:
        self._path, self._tiff, self._first = path, tiff, first
        self.frames_a_page = first.samplesperpixel if _holds_grey_planes(tiff, first) else 1
        self._held: tuple[Any, np.ndarray] | None = None  # a page of several frames is decoded once

    @property
    def bit_depth(self) -> int | None:
        page = self._first
        for text in (page.software, page.description):
            if match := re.fullmatch(DEPTH_NOTE + "(9|1[0-5])", text):
                return int(match[1])
        return page.bitspersample if page.bitspersample in range(9, 16) else None

    @property
    def remarks(self) -> tuple[str, ...]:
        page, remarks = self._first, []
        if self._tiff.pages.first.tags.valueof(ORIENTATION_TAG, 1) > 1:
            remarks.append(stored.ORIENTATION_DROPPED)
        if page.photometric == PHOTOMETRIC.PALETTE:
            remarks += stored.table_remarks(_table(page)) if self._keeps_indices(page) else ()
        elif page.photometric not in _AS_STORED and page.photometric != PHOTOMETRIC.YCBCR:
            remarks.append("its colours are converted to RGB")
        elif page.bitspersample > 1:
            remarks += [stored.INVERSION_DROPPED] * (page.photometric == PHOTOMETRIC.MINISWHITE)
            remarks += stored.white_remarks((1 << min(page.bitspersample, 16)) - 1)
        return tuple(remarks)

    def read(self, page: Any, frame: int) -> np.ndarray:
        samples = self._held[1] if self._held and self._held[0] is page else self._decode(page)
        self._held = (page, samples) if frame + 1 < self.frames_a_page else None
        return self._picture(page, samples, frame)

    def read_unlisted(self, index: int, frame: int) -> np.ndarray:
        """A picture that has no header of its own, and lies `index` pictures after the first."""
        page, file = self._first, self._tiff.filehandle
        file.seek(page.dataoffsets[0] + index * page.nbytes)
        samples = file.read_array(self._tiff.byteorder + page.dtype.char, page.size)
        return self._picture(page, _channels_last(samples.reshape(page.shaped)), frame)

    def _picture(self, page: Any, samples: np.ndarray, frame: int) -> np.ndarray:
        if self.frames_a_page > 1:
            return samples[..., frame]
        if page.photometric == PHOTOMETRIC.PALETTE and not self._keeps_indices(page):
            return stored.palette_colours(samples[..., 0], _table(page))
        if samples.dtype == bool:  # it has no levels to keep, only black and white
            return (samples ^ (page.photometric == PHOTOMETRIC.MINISWHITE)) * np.uint8(255)
        return samples

    def _keeps_indices(self, page: Any) -> bool:
        is_measured = self._tiff.is_imagej or self._tiff.is_ome or page.bitspersample > 8
        return is_measured or stored.is_display_table(_table(page))

    def _decode(self, page: Any) -> np.ndarray:
        """(rows, columns, samples)."""
        VideoFormat(page.imagewidth, page.imagelength)
        if len(page.dataoffsets) < math.prod(page.chunked):  # tifffile would fill the rest with zeros
            raise InputError("it is damaged: some of a page's strips or tiles are missing")
        is_jpeg_colour = page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
        if page.imagedepth > 1 or page.photometric not in _AS_STORED and page.bitspersample != 8:
            raise InputError("only grey, palette and RGB pages are supported")
        if page.photometric not in _AS_STORED and not is_jpeg_colour:
            return self._through_pillow(page)
        try:
            return _channels_last(page.asarray().reshape(page.shaped))
        except (ValueError, ImportError, NotImplementedError) as error:
            if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
                raise
        if can_unpack(page):
            return _channels_last(unpack_page(page))
        if page.bitspersample <= 8 and page.photometric != PHOTOMETRIC.PALETTE and not page.is_subifd:
            return self._through_pillow(page)
        raise InputError('its compression needs: pip install imagecodecs (the extra "lfcodec[tiff]")')

    def _through_pillow(self, page: Any) -> np.ndarray:
        """Pillow prepares a picture for showing, which has to be undone."""
        samples = np.atleast_3d(read_ordinary(self._path, page.index))
        if page.photometric == PHOTOMETRIC.MINISWHITE and page.bitspersample == 8:
            samples = ~samples
        return _unturned(samples, page.tags.valueof(ORIENTATION_TAG, 1))


def _holds_grey_planes(tiff: tifffile.TiffFile, page: Any) -> bool:
    """Whether a page's samples are several measurements, and not a colour or grey with its alpha."""
    extras = page.extrasamples
    if page.samplesperpixel == 1 or page.photometric not in (*_GREY, PHOTOMETRIC.RGB):
        return False
    if len(extras) == 1 and extras[0] != EXTRASAMPLE.UNSPECIFIED:
        # tifffile, given an array of four grey frames, calls them RGB and alpha.
        return tiff.is_shaped and page.axes.startswith("S")
    return page.photometric != PHOTOMETRIC.RGB or page.samplesperpixel > 3


def _table(page: Any) -> np.ndarray:
    """Rows of 8-bit (R, G, B). Some writers forget that TIFF wants 16 bits."""
    table = page.colormap.T[: 1 << page.bitspersample]
    return (table >> (8 if table.max() > 255 else 0)).astype(np.uint8)


def _channels_last(shaped: np.ndarray) -> np.ndarray:
    """From tifffile's (planes, 1, rows, columns, samples), where either planes or samples is 1."""
    return shaped[0, 0] if len(shaped) == 1 else np.moveaxis(shaped[:, 0, :, :, 0], 0, -1)


def _unturned(shown: np.ndarray, orientation: int) -> np.ndarray:
    """The stored picture, given how it is shown. Orientations 5 to 8 are 1 to 4 with rows for columns."""
    picture = shown.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else shown
    return picture[:: -1 if orientation in (3, 4, 6, 7) else 1, :: -1 if orientation in (2, 3, 7, 8) else 1]
