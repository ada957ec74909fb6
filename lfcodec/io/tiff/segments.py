"""LZW and packed bits, which tifffile leaves to the large package imagecodecs, for those who lack it."""

import io
import struct
from itertools import product
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PREDICTOR, TIFF

from lfcodec.errors import InputError
from lfcodec.io.bit_packing import packed_bytes, unpack_bits

_BUILT_IN = (COMPRESSION.NONE, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE, COMPRESSION.PACKBITS)


def can_unpack(page: Any) -> bool:
    is_known = page.compression in (*_BUILT_IN, COMPRESSION.LZW) and page.predictor <= PREDICTOR.HORIZONTAL
    return is_known and page.bitspersample in (*range(2, 17), 32, 64) and page.fillorder == 1


def unpack_page(page: Any) -> np.ndarray:
    """The page's strips or tiles put together, in the shape `page.shaped`."""
    planes, _, height, width, _ = page.shaped
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    result, file = np.empty(page.shaped, page.dtype), page.parent.filehandle
    corners = product(range(planes), range(0, height, rows), range(0, width, columns))
    for (plane, top, left), offset, size in zip(corners, page.dataoffsets, page.databytecounts, strict=True):
        file.seek(offset)
        if len(data := file.read(size)) < size:
            raise InputError("it is cut off")
        target = result[plane, 0, top : top + rows, left : left + columns]
        target[:] = _unpack_segment(page, data, len(target), columns)[:, : target.shape[1]]
    return result


def _unpack_segment(page: Any, data: bytes, rows: int, columns: int) -> np.ndarray:
    bits, row_samples = page.bitspersample, columns * page.shaped[-1]
    row_bytes = packed_bytes(row_samples, bits, "msb")
    if page.compression == COMPRESSION.LZW:
        data = _expand_lzw(data, rows, row_bytes)
    elif page.compression != COMPRESSION.NONE:
        data = TIFF.DECOMPRESSORS[page.compression](data)
    block = np.frombuffer(data, np.uint8, rows * row_bytes).reshape(rows, row_bytes)
    if bits % 8:
        samples = unpack_bits(block, row_samples, bits, "msb")
    else:
        samples = block.view(page.parent.byteorder + page.dtype.char)
    samples = samples.reshape(rows, columns, -1).astype(page.dtype)
    if page.predictor != PREDICTOR.HORIZONTAL:
        return samples
    unsigned = np.dtype(f"u{samples.itemsize}")
    return np.cumsum(samples.view(unsigned), axis=1, dtype=unsigned).view(page.dtype)


def _expand_lzw(data: bytes, rows: int, row_bytes: int) -> bytes:
    """Pillow has the decompressor. Offered the data as a plain 8-bit grey TIFF, it changes nothing else."""
    from PIL.TiffImagePlugin import TiffImageFile

    header_bytes, long_type = 8, 4
    fields = {
        "ImageWidth": row_bytes,
        "ImageLength": rows,
        "BitsPerSample": 8,
        "Compression": COMPRESSION.LZW,
        "PhotometricInterpretation": 1,
        "StripOffsets": header_bytes,
        "RowsPerStrip": rows,
        "StripByteCounts": len(data),
    }
    tags = b"".join(
        struct.pack("<HHII", TIFF.TAGS[name], long_type, 1, value) for name, value in fields.items()
    )
    header = b"II*\0" + struct.pack("<I", header_bytes + len(data))
    with TiffImageFile(io.BytesIO(header + data + struct.pack("<H", len(fields)) + tags + bytes(4))) as image:
        return image.tobytes()
