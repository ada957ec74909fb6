"""Recognising a file by its first bytes, since names lie and pipes have none."""

import re
from typing import NamedTuple


class Signature(NamedTuple):
    """`certain` is False where dark or bright raw samples could spell the same bytes."""

    pattern: bytes
    kind: str
    description: str
    certain: bool = True


_SIGNATURES = (
    Signature(rb"YUV4MPEG2", "y4m", "a Y4M file"),
    Signature(rb"(\xff\xfeY\0U\0V\0|\xef\xbb\xbfYUV)4", "text", "a Y4M file that was saved as text"),
    Signature(rb"\x89PNG\r\n", "png", "a PNG picture"),
    Signature(rb"\x93NUMPY", "npy", "a NumPy array"),
    Signature(
        rb"II\*\0....CR\x02|....ftypcrx |FUJIFILMCCD|IIR[OS]\x08\0|IIU\0", "raw", "a camera maker's raw file"
    ),
    Signature(rb"II[*+]\0|MM\0[*+]", "tiff", "a TIFF picture"),
    Signature(rb"\xff\xd8\xff[\xc0-\xfe]", "picture", "a JPEG picture", certain=False),
    Signature(rb"BM....\0\0\0\0", "picture", "a BMP picture", certain=False),
    Signature(rb"RIFF....WEBP", "picture", "a WebP picture"),
    Signature(rb"P[14]\s+[#0-9]", "picture", "a PBM picture", certain=False),
    Signature(rb"P[2356]\s+[#0-9]", "pnm", "a PGM or PPM picture", certain=False),
    Signature(rb"....(ftyp|moov|mdat|wide)", "container", "an MP4 or QuickTime container"),
    Signature(rb"\x1a\x45\xdf\xa3", "container", "a Matroska (MKV or WebM) container"),
    Signature(rb"RIFF....AVI ", "container", "an AVI container"),
    Signature(rb"nut/multimedia", "container", "a NUT container"),
    Signature(rb"DKIF\0\0", "container", "an IVF container"),
    Signature(rb"\0\0\0?\x01", "container", "a compressed H.264, H.265 or H.266 stream", certain=False),
    Signature(rb"LFV", "stream", "an lfcodec stream", certain=False),
    Signature(rb"\x89LFP\r\n", "camera", "a Lytro camera file"),
    Signature(rb"\x89HDF\r\n|MATLAB [57]\.", "data", "an HDF5 or MATLAB file"),
    Signature(rb"\xfd7zXZ\0", "archive", "an xz archive"),
    Signature(rb"\x1f\x8b\x08", "archive", "a gzip archive", certain=False),
    Signature(rb"\x28\xb5\x2f\xfd", "archive", "a Zstandard archive"),
    Signature(rb"PK\x03\x04", "archive", "a zip archive"),
    Signature(rb"7z\xbc\xaf\x27\x1c", "archive", "a 7z archive"),
)


def identify(head: bytes) -> Signature | None:
    return next((s for s in _SIGNATURES if re.match(s.pattern, head, re.DOTALL)), None)
