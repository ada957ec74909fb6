"""Another codec, such as x265 or VTM, run as an anchor from two argument lists.

Pictures go in and come back as planar raw YUV, which every reference encoder reads and writes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.layouts.cropping import Cropping
from lfcodec.research.bench import commands
from lfcodec.research.metrics.quality import with_located_lenses

FILES = {"input": "input.yuv", "stream": "stream.bin", "recon": "recon.yuv", "decoded": "decoded.yuv"}
FORMAT_PLACEHOLDERS = ("width", "height", "frames", "fps", "bit_depth", "chroma", "pix_fmt")
PLACEHOLDERS = (*FILES, "qp", *FORMAT_PLACEHOLDERS, "folder")


@dataclass(frozen=True)
class OutsideCodec:
    """Commands with placeholders such as `{input}` and `{qp}`. `folder` is the value of `{folder}`.

    If `encode` writes `{recon}`, the decoded pictures must equal it. An `optional` codec that is not
    installed is left out with a warning. With `crop`, the codec is given only a square of that many pitches
    from each micro-image, and the rims are restored after decoding.
    """

    encode: tuple[str, ...]
    decode: tuple[str, ...]
    optional: bool = False
    folder: Path = Path()
    crop: float | None = None

    def __post_init__(self) -> None:
        commands.check_placeholders("encode", self.encode, PLACEHOLDERS, "input", "stream")
        commands.check_placeholders("decode", self.decode, PLACEHOLDERS, "stream", "decoded")
        object.__setattr__(self, "folder", Path(self.folder).absolute())

    @property
    def writes_recon(self) -> bool:
        return "recon" in commands.placeholders_in(self.encode)

    def located(self) -> "OutsideCodec":
        encode, decode = (commands.located(command, self.folder) for command in (self.encode, self.decode))
        return replace(self, encode=encode, decode=decode)

    def identity(self) -> list[object]:
        """The arguments, and the contents of the programs and of the files they name. Call when located."""
        files = commands.named_file_digests([*self.encode, *self.decode], {"folder": self.folder})
        return [self.encode[1:], self.decode[1:], files, self.crop]

    def plan_cropping(self, first: Frame, grid: LensGrid | None) -> Cropping | None:
        """How a clip that starts with this frame is cropped, if it is."""
        if self.crop is None:
            return None
        if grid is None:
            raise ConfigError("crop needs the lens grid")
        return Cropping.plan(first.format, with_located_lenses(grid, first), self.crop, sample=first)


def describe_format(format: VideoFormat, frames: int) -> dict[str, object]:
    """The values of the placeholders that describe the pictures."""
    if format.matrix == "rgb":
        raise InputError("outside programs are given YUV, and this clip is RGB; convert it first")
    return {
        "width": format.width,
        "height": format.height,
        "frames": frames,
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


def write_planar(frames: Iterable[Frame], path: Path) -> None:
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
