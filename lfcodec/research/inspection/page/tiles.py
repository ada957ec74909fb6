"""The page's samples, cut into compressed tiles. `data.js` reads them.

A page holds only the tiles that it shows: those under the chosen crop and its blocks, and those that the
predictors come from, in whichever frame and however far away. So a crop of a large stream makes a small page.
"""

import base64
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from lfcodec.frame import CHROMA_SHIFTS, VideoFormat
from lfcodec.research.inspection.drawings import Crop

TILE = 128  # luma samples

Layers = dict[str, dict[int, np.ndarray]]  # by name, then by plane; all with the same depth


@dataclass(frozen=True)
class Tile:
    name: str
    planes: list[dict]  # the size of each, and the names of its layers
    data: str


class TileCutter:
    """Cuts each tile of each frame once. `depth` is the layers'; they are rounded to the format's."""

    def __init__(self, format: VideoFormat, depth: int) -> None:
        self._format, self._shift = format, depth - format.bit_depth
        self._done: set[str] = set()

    def cut(self, frame: int, layers: Layers, rects: Iterable[Crop]) -> Iterator[Tile]:
        places = {place for rect in rects for place in self._places(*rect)}
        for column, row in sorted(places):
            if (name := f"tile-{frame}-{column}-{row}") not in self._done:
                self._done.add(name)
                yield self._tile(name, layers, column, row)

    def _places(self, x: int, y: int, width: int, height: int) -> Iterable[tuple[int, int]]:
        return product(_span(x, width, self._format.width), _span(y, height, self._format.height))

    def _tile(self, name: str, layers: Layers, column: int, row: int) -> Tile:
        planes, parts = [], []
        for plane, (shift_x, shift_y) in enumerate(plane_shifts(self._format)):
            width, height = TILE >> shift_x, TILE >> shift_y
            window = np.s_[row * height : (row + 1) * height, column * width : (column + 1) * width]
            names = [key for key, layer in layers.items() if plane in layer]
            stack = self._rounded(np.stack([layers[key][plane][window] for key in names]))
            planes.append({"layers": names, "width": stack.shape[2], "height": stack.shape[1]})
            parts.append(_as_differences(stack))
        return Tile(name, planes, packed(b"".join(parts)))

    def _rounded(self, samples: np.ndarray) -> np.ndarray:
        rounded = (samples.astype(np.int32) + ((1 << self._shift) >> 1)) >> self._shift
        return np.minimum(rounded, (1 << self._format.bit_depth) - 1)


def plane_shifts(format: VideoFormat) -> list[tuple[int, int]]:
    return [CHROMA_SHIFTS[format.chroma] if plane else (0, 0) for plane in range(len(format.plane_shapes))]


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()


def _span(start: int, length: int, size: int) -> range:
    return range(max(start, 0) // TILE, -(-min(start + length, size) // TILE))


def _as_differences(stack: np.ndarray) -> bytes:
    """A form that compresses well: each layer less the one before, and the first less its previous sample.

    The differences wrap at 16 bits, and go in the order 0, -1, 1, -2... All low bytes precede all high bytes.
    """
    first = np.diff(stack[0].ravel(), prepend=0)
    differences = np.concatenate([first, np.diff(stack, axis=0).ravel()]).astype(np.int16)
    folded = ((differences << 1) ^ (differences >> 15)).astype("<u2")
    return folded.view(np.uint8).reshape(-1, 2).T.tobytes()
