"""Another codec, such as x265 or VTM, run as an anchor from two argument lists.

No shell is involved: each item is one argument, whatever it holds. Pictures go in and come back as
planar raw YUV, which every reference encoder reads and writes.
"""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lfcodec.errors import ConfigError, InputError, LfcodecError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.research.bench.fingerprint import input_digest

FILES = {"input": "input.yuv", "stream": "stream.bin", "recon": "recon.yuv", "decoded": "decoded.yuv"}
PLACEHOLDERS = (*FILES, "qp", "width", "height", "frames", "fps", "bit_depth", "chroma", "pix_fmt", "folder")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class OutsideCodec:
    """Commands with placeholders such as `{input}` and `{qp}`. `folder` is the value of `{folder}`.

    If `encode` writes `{recon}`, the decoded pictures must equal it. An `optional` codec that is not
    installed is left out with a warning.
    """

    encode: tuple[str, ...]
    decode: tuple[str, ...]
    optional: bool = False
    folder: Path = Path()

    def __post_init__(self) -> None:
        for name, needed in (("encode", ("input", "stream")), ("decode", ("stream", "decoded"))):
            used = _PLACEHOLDER.findall(" ".join(getattr(self, name)))
            for word in used:
                if word not in PLACEHOLDERS:
                    raise ConfigError(
                        f"{name} has {{{word}}}; the placeholders are {', '.join(PLACEHOLDERS)}"
                    )
            for word in needed:
                if word not in used:
                    raise ConfigError(f"{name} must use {{{word}}}")
        object.__setattr__(self, "folder", Path(self.folder).absolute())

    @property
    def writes_recon(self) -> bool:
        return any("{recon}" in word for word in self.encode)

    def located(self) -> "OutsideCodec":
        """With the full path of each program, so that workers run the ones that were fingerprinted."""
        encode, decode = ((self._locate(words[0]), *words[1:]) for words in (self.encode, self.decode))
        return replace(self, encode=encode, decode=decode)

    def identity(self) -> list[object]:
        """The arguments, and the contents of the programs and of the files they name. Call when located."""
        words = [*self.encode, *self.decode]
        paths = (Path(fill(word, {"folder": self.folder}).rpartition("=")[2]) for word in words)
        files = [input_digest(path) for path in paths if path.is_absolute() and os.path.isfile(path)]
        return [self.encode[1:], self.decode[1:], files]

    def _locate(self, program: str) -> str:
        program = fill(program, {"folder": self.folder})
        found = shutil.which(program if Path(program).name == program else self.folder / program)
        if found is None:
            raise LfcodecError(f"the program {program} is not installed, or not on the PATH")
        return str(Path(found).absolute())


def fill(word: str, values: Mapping[str, object]) -> str:
    return _PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word)


def describe_format(format: VideoFormat) -> dict[str, object]:
    """The values of the placeholders that describe the pictures."""
    if format.matrix == "rgb":
        raise InputError("outside codecs are given YUV, and this clip is RGB; convert it first")
    return {
        "width": format.width,
        "height": format.height,
        "fps": f"{float(format.fps):g}",
        "bit_depth": format.bit_depth,
        "chroma": format.chroma,
        "pix_fmt": pixel_format(format),
    }


def pixel_format(format: VideoFormat) -> str:
    """FFmpeg's name for the planar layout of `format`."""
    layout = (
        "gbrp" if format.matrix == "rgb" else "gray" if format.chroma == "400" else f"yuv{format.chroma}p"
    )
    return layout if format.bit_depth == 8 else f"{layout}{format.bit_depth}le"


def write_planar(frames: Iterator[Frame], path: Path) -> None:
    with open(path, "wb") as file:
        for frame in frames:
            for plane in frame.planes:
                plane.astype(plane.dtype.newbyteorder("<"), copy=False).tofile(file)


def read_planar(path: Path, format: VideoFormat, count: int) -> Iterator[Frame]:
    """Read what another codec wrote, which must be exactly `count` frames."""
    dtype = format.dtype.newbyteorder("<")
    expected = count * dtype.itemsize * sum(rows * columns for rows, columns in format.plane_shapes)
    size = path.stat().st_size if path.exists() else 0
    if size != expected:
        raise InputError(
            f"{{{path.stem}}} has {size} bytes, but {count} frames of"
            f" {format.width}x{format.height} {pixel_format(format)} have {expected}"
        )
    with open(path, "rb") as file:
        for _ in range(count):
            planes = (np.fromfile(file, dtype, h * w).reshape(h, w) for h, w in format.plane_shapes)
            yield Frame(tuple(planes), format)
