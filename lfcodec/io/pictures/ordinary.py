"""PNG, JPEG, BMP, WebP and PBM, through Pillow, with every bit that the file holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from lfcodec.errors import InputError
from lfcodec.frame import MAX_SIDE, VideoFormat
from lfcodec.io.pictures.picture_file import PictureFile
from lfcodec.io.stored import ORIENTATION_DROPPED, is_display_table, table_remarks, white_remarks

ORIENTATION_TAG = 274

_DEEP_COLOUR = ("RGB;16B", "RGBA;16B", "LA;16B")  # Pillow cuts these to 8 bits without a word
_SHALLOW_WHITES = {"L;2": 3, "L;4": 15}  # and it stretches these to 255


def open_ordinary(path: str) -> PictureFile:
    with pillow_open(path) as image:
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)  # MPO: a JPEG with previews
        layout = image.tile[0].args if image.format == "PNG" else ""
        table, remarks = _display_table(image), _remarks(image)
    if layout in _DEEP_COLOUR:
        if count > 1:
            raise InputError("animated 16-bit colour PNG is not supported; split it into numbered pictures")
        return PictureFile(1, lambda _: _read_deep_png(path, layout), remarks=remarks)
    white = _SHALLOW_WHITES.get(layout, 255)
    remarks += white_remarks(white) + (() if table is None else table_remarks(table))

    def read(index: int) -> np.ndarray:
        samples = read_ordinary(path, index, keep_indices=table is not None)
        return samples if white == 255 else samples // (255 // white)

    return PictureFile(count, read, remarks=remarks)


def read_ordinary(path: str, index: int, keep_indices: bool = False) -> np.ndarray:
    """One picture as grey or RGB, with its palette or other colour model resolved."""
    with pillow_open(path) as image:
        image.seek(index)
        mode = image.mode if keep_indices else _plain_mode(image)
        return np.asarray(image if mode == image.mode else image.convert(mode))


@contextmanager
def pillow_open(file: str | BinaryIO) -> Iterator[Any]:
    """Open a picture under our size limit, since plenoptic sensors pass Pillow's."""
    from PIL import Image

    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, MAX_SIDE**2
    try:
        with Image.open(file) as image:
            VideoFormat(*image.size)
            yield image
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _display_table(image: Any) -> np.ndarray | None:
    if image.mode != "P":
        return None
    table = np.array(image.getpalette(), np.uint8).reshape(-1, 3)
    return table if is_display_table(table) else None


def _remarks(image: Any) -> tuple[str, ...]:
    is_turned = "exif" in image.info and image.getexif().get(ORIENTATION_TAG, 1) > 1
    return (ORIENTATION_DROPPED,) * is_turned + ("CMYK is converted to RGB",) * (image.mode == "CMYK")


def _plain_mode(image: Any) -> str:
    if image.mode.startswith(("I", "F")):
        return image.mode
    is_grey = image.mode in ("1", "L", "LA")
    if image.mode == "P":
        palette = image.getpalette()
        is_grey = palette[0::3] == palette[1::3] == palette[2::3]
    return ("L" if is_grey else "RGB") + ("A" if image.has_transparency_data else "")


def _read_deep_png(path: str, layout: str) -> np.ndarray:
    """Pillow keeps each sample's high byte; told that the file is little-endian, it keeps the low one."""
    if layout == "LA;16B":
        return _decode_png_as(path, "RGBA").view(">u2")
    samples = _decode_png_as(path, layout).astype(np.uint16) << 8
    samples |= _decode_png_as(path, layout.replace("16B", "16L"))
    return samples


def _decode_png_as(path: str, layout: str) -> np.ndarray:
    with pillow_open(path) as image:
        image.tile = [image.tile[0]._replace(args=layout)]
        return np.asarray(image)
