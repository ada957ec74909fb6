"""Raw YUV and RGB: frames back to back, with nothing in the file to say what they are."""

import os
import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

import numpy as np

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import MOSAICS, Frame, VideoFormat
from lfcodec.io.color import to_rgb
from lfcodec.io.sink import Sink
from lfcodec.io.source import Source, describe, describe_with_mosaic
from lfcodec.io.staging import Staging
from lfcodec.io.streams import ByteInput
from lfcodec.io.video.pixel_formats import PixelFormat, parse_pixel_format, planar, usual_siting
from lfcodec.io.video.suspicion import suspect_format

RAW_SUFFIXES = (".yuv", ".raw", ".bin", ".rgb", ".gray", ".y")

_LYTRO_SENSORS = {(3280, 3280): "lytro12", (7728, 5368): "lytro10"}  # the first camera, and the Illum


class RawSource(Source):
    """Also the base of the Y4M reader, whose frames are the same but for a line before each."""

    def __init__(self, stream: ByteInput, format: VideoFormat, layout: PixelFormat, offset: int = 0) -> None:
        super().__init__(stream.name, format)
        self._stream, self._layout, self._offset = stream, layout, offset
        self._frame_bytes = layout.frame_bytes(format)
        self._started = False
        if stream.size is not None:
            self.count = self._count_frames(stream.size)
        if "a" in layout.order:
            warn(f"{self.name}: the alpha channel is dropped")

    def close(self) -> None:
        self._stream.close()

    def _count_frames(self, file_bytes: int) -> int | None:
        frames, rest = divmod(file_bytes, self._frame_bytes)
        if rest:
            raise InputError(
                f"the frame size does not divide the file: {self.name} has {file_bytes} bytes, which is "
                f"{frames} frames of {describe(self.format)} and {rest} bytes over. Check --size and "
                "--pix-fmt; if the file is only cut off, give it on standard input to keep its whole frames"
            )
        return frames

    def _begin_frame(self, index: int) -> bool:
        """Move to the samples of the next frame. False at the end of the input."""
        return bool(self._stream.file.peek(1))

    def _read(self, start: int) -> Iterator[Frame]:
        self._rewind()
        for index in count():
            if not self._begin_frame(index):
                return
            data = self._stream.read_block(self._frame_bytes) if index >= start else None
            got = self._stream.skip(self._frame_bytes) if data is None else len(data)
            if got < self._frame_bytes:
                self._report_cut(index, got)
                return
            if data is not None:
                if index == start:
                    self._check_bytes(data)
                yield self._frame(self._layout.unpack(data, self.format), f"{self.name}, frame {index}")

    def _check_bytes(self, data: np.ndarray) -> None:
        if likeness := suspect_format(data, self.format, self._layout, self._stream.size):
            warn(f"{self.name} is read as {describe(self.format)}, but it looks like {likeness}")

    def _rewind(self) -> None:
        if self._stream.size is not None:
            self._stream.file.seek(self._offset)
        elif self._started:
            raise InputError(f"{self.name} is a pipe and can be read only once")
        self._started = True

    def _report_cut(self, index: int, got: int) -> None:
        cut = f"{self.name} is cut off in frame {index}, after {got} of its {self._frame_bytes} bytes"
        if not index:
            raise InputError(f"{cut}, so it holds no whole frame of {describe(self.format)}")
        warn(f"{cut}; keeping the {index} whole frame{'s' * (index > 1)} before it")


def open_raw(stream: ByteInput, path: str, size: tuple[int, int] | None, pix_fmt: str | None) -> RawSource:
    """A raw file or pipe, with a note of the format that it is taken to have."""
    for sensor, name in _LYTRO_SENSORS.items():
        is_one_frame = stream.size == parse_pixel_format(name).plane_bytes(sensor[0] * sensor[1])
        if (
            is_one_frame
            and path.lower().endswith(".raw")
            and size in (None, sensor)
            and pix_fmt in (None, name)
        ):
            if size_in_name(os.path.basename(path)) is None:
                size, pix_fmt = sensor, name
    format, layout = raw_format(path, size, pix_fmt)
    source = RawSource(stream, format, layout)
    how = f" ({pix_fmt})" if pix_fmt else "; if it is not, give --pix-fmt"
    frames = "" if source.count is None else f"{source.count} frame{'s' * (source.count != 1)} of "
    source.notes.append(f"{source.name} is taken as {frames}raw {describe_with_mosaic(format)}{how}")
    return source


def raw_format(
    path: str, size: tuple[int, int] | None, pix_fmt: str | None
) -> tuple[VideoFormat, PixelFormat]:
    """The format of a raw file: what the caller says, else what its name says, else 8-bit 4:2:0."""
    name = os.path.basename(path).lower()
    size = size or size_in_name(name)
    if size is None:
        raise ConfigError(
            "raw video does not say its size: give --size WxH (and --pix-fmt unless it is yuv420p), "
            "or put it in the name, as in clip_2048x2048_30fps_8bit.yuv"
        )
    layout = parse_pixel_format(pix_fmt) if pix_fmt else _layout_in_name(name)
    return layout.video_format(*size, fps=_rate_in_name(name), siting=usual_siting(layout.chroma)), layout


def size_in_name(name: str) -> tuple[int, int] | None:
    """The WxH of largest area, since light-field names also count views, as in "toys_5x5_1920x1080"."""
    found = re.findall(r"(?<![0-9])([1-9][0-9]{0,4})[x×]([1-9][0-9]{0,4})(?![0-9])", name.lower())
    return max(((int(w), int(h)) for w, h in found), key=lambda size: size[0] * size[1], default=None)


def _rate_in_name(name: str) -> Fraction:
    match = re.search(r"([0-9]+(?:\.[0-9]+)?)[_-]?(?:fps|hz)", name)
    match = match or re.search(r"[0-9]{3}x[0-9]{3,}[_p](24|25|30|50|60|100|120)(?![0-9a-z])", name)  # JVET
    return parse_rate(match[1]) if match else Fraction(30)


def parse_rate(text: str) -> Fraction:
    """A frame rate written as 30, 29.97, 30000/1001 or 30000:1001."""
    broadcast = {"23.976": 24, "29.97": 30, "59.94": 60}
    if text in broadcast:
        return Fraction(broadcast[text] * 1000, 1001)
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,20})?)(?:[/:]([1-9][0-9]{0,11}))?", text.strip())
    if not match or not 1e-6 <= (rate := Fraction(match[1]) / int(match[2] or 1)) <= 1e6:
        raise ConfigError(f"the frame rate must be a positive number such as 30 or 30000/1001, not {text!r}")
    return rate


def _layout_in_name(name: str) -> PixelFormat:
    words = re.split(r"[^0-9a-z]+", name)
    match = re.search(r"(?<![0-9])(8|9|1[0-6])[_-]?(?:bits?|b)(?![a-z])", name)
    depth = int(match[1]) if match else 8
    if match := re.search(r"bayer_(?:rggb|bggr|grbg|gbrg)(?:8|9|1[0-6])(?:le|be)?(?![0-9a-z])", name):
        return parse_pixel_format(match[0])
    if patterns := [word for word in words if word in MOSAICS]:
        return parse_pixel_format(f"bayer_{patterns[-1]}{depth}")
    for word in reversed(words):
        if match := re.fullmatch(r"(?:yuv|p|i|cf)?(400|420|422|444)p?", word):
            return planar(match[1], depth)
        if word not in ("gray", "grey", "gbrp") and (layout := _known_layout(word)):
            return layout
    if "gbrp" in words:
        return PixelFormat("444", depth, "gbr")
    if words[-1] == "rgb":
        return PixelFormat("444", depth, "rgb", "packed")
    return planar("400" if words[-1] == "y" or {"gray", "grey", "mono"} & set(words) else "420", depth)


def _known_layout(word: str) -> PixelFormat | None:
    try:
        return parse_pixel_format(word)
    except ConfigError:
        return None


class RawSink(Sink):
    """Planar and little-endian, or interleaved RGB when `packed`."""

    def __init__(self, path: str, format: VideoFormat, staging: Staging, packed: bool = False) -> None:
        super().__init__(path, format, staging)
        self._file, self._packed = staging.open(path), packed
        self.holds = set() if packed else {"ycbcr"}

    def _write(self, frame: Frame) -> None:
        blocks = [little_endian(np.dstack(to_rgb(frame).planes))] if self._packed else raw_planes(frame)
        for block in blocks:
            self._file.write(block.data)
        self._file.flush()  # whoever reads the pipe should not wait for the next frame


def raw_planes(frame: Frame) -> list[np.ndarray]:
    """The planes as a raw file holds them. RGB is in the order G, B, R of FFmpeg's gbrp."""
    planes = frame.planes[1:] + frame.planes[:1] if frame.format.matrix == "rgb" else frame.planes
    return [little_endian(plane) for plane in planes]


def little_endian(samples: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(samples, samples.dtype.newbyteorder("<"))
