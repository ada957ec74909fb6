"""The planes that a frame is coded as, in their coding order.

Green comes first, since it has the most detail and so guides the others best. A Bayer mosaic is taken apart
into a plane for each of the four places in its pattern, where a sample's neighbours have its own colour.

Specification 20 and 20.6.
"""

from typing import NamedTuple

import numpy as np

from lfcodec.frame import CHROMA_SHIFTS, VideoFormat
from lfcodec.lossless.taps import Vector

_GREEN_FIRST = (1, 0, 2)  # of R, G and B; doing it twice restores the order


class CodedPlane(NamedTuple):
    shape: tuple[int, int]
    shifts: Vector  # 1 along an axis on which it has half as many samples as the frame
    site: Vector | None = None  # its place in a mosaic's pattern


def coded_planes(format: VideoFormat) -> list[CodedPlane]:
    if format.mosaic:
        shape = (format.height + 1) // 2, (format.width + 1) // 2
        return [CodedPlane(shape, (1, 1), site) for site in _sites(format.mosaic)]
    luma, *chroma = format.plane_shapes
    return [CodedPlane(luma, (0, 0)), *(CodedPlane(shape, CHROMA_SHIFTS[format.chroma]) for shape in chroma)]


def take_apart(planes: list[np.ndarray], format: VideoFormat) -> list[np.ndarray]:
    """A frame's planes as 16-bit arrays, one for each of `coded_planes`."""
    if format.mosaic:
        # An odd last row or column is completed with the samples of the same colour before it.
        whole = np.pad(planes[0], ((0, format.height % 2), (0, format.width % 2)), "reflect")
        planes = [whole[y::2, x::2] for x, y in _sites(format.mosaic)]
    elif format.matrix == "rgb":
        planes = [planes[index] for index in _GREEN_FIRST]
    return [np.ascontiguousarray(plane, np.uint16) for plane in planes]


def put_together(planes: list[np.ndarray], format: VideoFormat) -> list[np.ndarray]:
    if format.mosaic:
        whole = np.empty([2 * side for side in planes[0].shape], np.uint16)
        for (x, y), plane in zip(_sites(format.mosaic), planes, strict=True):
            whole[y::2, x::2] = plane
        return [whole[: format.height, : format.width]]
    return [planes[index] for index in _GREEN_FIRST] if format.matrix == "rgb" else planes


def _sites(mosaic: str) -> list[Vector]:
    """The upper green, the lower green, red and blue."""
    indices = mosaic.index("g"), mosaic.rindex("g"), mosaic.index("r"), mosaic.index("b")
    return [(index % 2, index // 2) for index in indices]
