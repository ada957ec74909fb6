"""The pictures in one file, as arrays with every bit that the file holds.

Pillow, under imageio, cuts 16-bit colour to 8 bits without a word, so deep PNG, TIFF and PPM each
take another way.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfcodec.errors import InputError, LfcodecError
from lfcodec.frame import MAX_SIDE, VideoFormat
from lfcodec.io.signatures import identify
from lfcodec.io.streams import ByteInput

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_PNM_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"([0-9]{1,9})") * 3 + rb"(?:#[^\r\n]*+)?\s")


@dataclass(frozen=True)
class PictureFile:
    """`read(index)` gives (rows, columns) or (rows, columns, channels): grey or RGB, then maybe alpha.

    `bit_depth` is None where the array's type says it.
    """

    count: int
    read: Callable[[int], np.ndarray]
    bit_depth: int | None = None
    close: Callable[[], object] = lambda: None


def open_picture_file(path: str) -> PictureFile:
    with closing(ByteInput(path)) as stream:
        signature = identify(stream.head)
    if not stream.head:
        raise InputError(f"{path} is empty")
    kind = signature.kind if signature else None
    with reading(path):
        if kind == "tiff":
            from lfcodec.io.pictures.tiff import open_tiff

            return open_tiff(path)
        if kind in ("png", "picture"):
            return _open_ordinary(path)
        if kind in ("pnm", "npy"):
            return _open_pnm(path) if kind == "pnm" else _open_array(path)
    raise InputError(f"{path} is not a PNG, TIFF, JPEG, PGM, PPM or .npy file")


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Image libraries answer a damaged file with errors of every type; make them all InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except (LfcodecError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(f"{where} cannot be read; it may be damaged or cut off ({error})") from error


def read_ordinary(path: str, index: int) -> np.ndarray:
    """One picture through imageio, with palettes and other colour models resolved."""
    import imageio.v3 as imageio

    with _pillow_open(path) as image:
        image.seek(index)
        mode = _plain_mode(image)
        return imageio.imread(path, plugin="pillow", index=index, mode=None if mode == image.mode else mode)


def _plain_mode(image: Any) -> str:
    if image.mode.startswith(("I", "F")):
        return image.mode
    is_grey = image.mode in ("1", "L", "LA")
    if image.mode == "P":
        palette = image.getpalette()
        is_grey = palette[0::3] == palette[1::3] == palette[2::3]
    return ("L" if is_grey else "RGB") + ("A" if image.has_transparency_data else "")


def _open_ordinary(path: str) -> PictureFile:
    with _pillow_open(path) as image:
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)  # MPO: a JPEG with previews
        layout = image.tile[0].args if image.format == "PNG" else None
    if layout not in ("RGB;16B", "RGBA;16B", "LA;16B"):
        return PictureFile(count, lambda index: read_ordinary(path, index))
    if count > 1:
        raise InputError("animated 16-bit colour PNG is not supported; split it into numbered pictures")
    return PictureFile(1, lambda _: _read_deep_png(path, layout))


def _read_deep_png(path: str, layout: str) -> np.ndarray:
    """Pillow keeps each sample's high byte; told that the file is little-endian, it keeps the low one."""
    if layout == "LA;16B":
        return _decode_png_as(path, "RGBA").view(">u2")
    samples = _decode_png_as(path, layout).astype(np.uint16) << 8
    samples |= _decode_png_as(path, layout.replace("16B", "16L"))
    return samples


def _decode_png_as(path: str, layout: str) -> np.ndarray:
    with _pillow_open(path) as image:
        image.tile = [image.tile[0]._replace(args=layout)]
        return np.asarray(image)


@contextmanager
def _pillow_open(path: str) -> Iterator[Any]:
    """Open a picture under our size limit, since plenoptic sensors pass Pillow's."""
    from PIL import Image

    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, MAX_SIDE**2
    try:
        with Image.open(path) as image:
            VideoFormat(*image.size)
            yield image
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _open_pnm(path: str) -> PictureFile:
    """Samples keep their values, and the header's largest value gives the depth."""
    with open(path, "rb") as file:
        data = file.read()
    header = _PNM_HEADER.match(data)
    if not header or not 0 < int(header[4]) < 65536:
        raise InputError("the PGM or PPM header is damaged")
    variant, width, height, largest = map(int, header.groups())
    VideoFormat(width, height)
    shape = (height, width, 3 if variant in (3, 6) else 1)
    dtype, size = np.dtype("u1" if largest < 256 else ">u2"), height * width * shape[2]
    if variant < 5:
        samples = np.array(re.sub(rb"#[^\r\n]*", b"", data[header.end() :]).split(), np.int64)
    else:
        samples = np.frombuffer(data, dtype, (len(data) - header.end()) // dtype.itemsize, header.end())
    if len(samples) < size:
        raise InputError(f"it is cut off after {len(samples)} of its {size} samples")
    if variant >= 5 and data[header.end() + size * dtype.itemsize :].strip():
        raise InputError("there is data after the picture; a PGM or PPM file must hold exactly one")
    return PictureFile(1, lambda _: samples[:size].reshape(shape), max(8, largest.bit_length()))


def _open_array(path: str) -> PictureFile:
    """A last axis of up to four is taken as channels. The file is mapped, so a long stack costs no memory."""
    with warnings.catch_warnings(action="ignore"):  # about headers that old versions of NumPy wrote
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    check_integers(array.dtype)
    is_single = array.ndim == 2 or array.ndim == 3 and array.shape[2] <= 4
    stack = array[np.newaxis] if is_single else array
    if stack.ndim not in (3, 4) or stack.ndim == 4 and stack.shape[3] > 4 or not stack.size:
        raise InputError(f"the array's shape {array.shape} is not ([frames,] rows, columns[, channels])")
    VideoFormat(stack.shape[2], stack.shape[1])
    # NumPy's default integer type says nothing about the depth, so there the values do.
    depth = None if array.itemsize <= 2 else 8 if array.max() < 256 else 16
    return PictureFile(len(stack), lambda index: np.array(stack[index]), depth)


def check_integers(dtype: np.dtype) -> None:
    if dtype.kind not in "ui":
        raise InputError(f"the samples are {dtype}; scale them to unsigned integers of 8 to 16 bits")
