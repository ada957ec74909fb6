"""Choosing the reader for a picture file by its first bytes."""

from contextlib import closing

from lfcodec.errors import InputError
from lfcodec.io.pictures.arrays import open_array
from lfcodec.io.pictures.ordinary import open_ordinary
from lfcodec.io.pictures.picture_file import PictureFile, reading
from lfcodec.io.pictures.pnm import open_pnm
from lfcodec.io.signatures import identify
from lfcodec.io.streams import ByteInput


def open_picture_file(path: str) -> PictureFile:
    with closing(ByteInput(path)) as stream:
        signature = identify(stream.head)
    if not stream.head:
        raise InputError(f"{path} is empty")
    readers = {
        "png": open_ordinary,
        "picture": open_ordinary,
        "pnm": open_pnm,
        "npy": open_array,
        "tiff": _open_tiff,
    }
    if signature is None or signature.kind not in readers:
        raise InputError(f"{path} is not a PNG, TIFF, DNG, JPEG, PGM, PPM or .npy file")
    with reading(path):
        return readers[signature.kind](path)


def _open_tiff(path: str) -> PictureFile:
    from lfcodec.io.tiff.reader import open_tiff  # tifffile is slow to import

    return open_tiff(path)
