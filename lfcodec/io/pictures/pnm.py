"""PGM and PPM. Pillow would scale their samples, and cut deep colour to 8 bits."""

import re

import numpy as np

from lfcodec.errors import InputError
from lfcodec.frame import VideoFormat
from lfcodec.io.pictures.picture_file import PictureFile
from lfcodec.io.stored import white_remarks, whole_samples

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_PNM_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"([0-9]{1,9})") * 3 + rb"(?:#[^\r\n]*+)?\s")


def open_pnm(path: str) -> PictureFile:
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
        samples = whole_samples(np.array(re.sub(rb"#[^\r\n]*", b"", data[header.end() :]).split(), np.int64))
    else:
        samples = np.frombuffer(data, dtype, (len(data) - header.end()) // dtype.itemsize, header.end())
    if len(samples) < size:
        raise InputError(f"it is cut off after {len(samples)} of its {size} samples")
    if variant >= 5 and data[header.end() + size * dtype.itemsize :].strip():
        raise InputError("there is data after the picture; a PGM or PPM file must hold exactly one")
    picture = samples[:size].reshape(shape)
    return PictureFile(1, lambda _: picture, max(8, largest.bit_length()), remarks=white_remarks(largest))
