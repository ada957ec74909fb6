"""YUV4MPEG2: a line of tags, then raw planar frames, each after a line that starts with FRAME.

The format has no tag for the colour matrix or a Bayer pattern, and none for chroma siting beyond 8-bit
4:2:0. These travel in the extension tags XMATRIX, XMOSAIC and XSITING, which other readers skip.
"""

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from lfcodec.errors import InputError, warn
from lfcodec.frame import MATRICES, MOSAICS, RANGES, SITINGS, Frame, VideoFormat
from lfcodec.io.color import to_ycbcr, ycbcr_format
from lfcodec.io.source import differing_frames
from lfcodec.io.staging import Staging
from lfcodec.io.streams import ByteInput
from lfcodec.io.video.pixel_formats import PixelFormat, planar, usual_siting
from lfcodec.io.video.raw import RawSink, RawSource

MAGIC = b"YUV4MPEG2"
MAX_LINE = 1 << 20

_SITING_OF = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}
_COLOUR_SPACE = re.compile(r"(420)(jpeg|mpeg2|paldv)|(444)alpha|(mono|420|422|444)(?:p?(8|9|1[0-6]))?")
_EXTENSIONS = {
    "XCOLORRANGE": ("color_range", RANGES),
    "XMATRIX": ("matrix", tuple(matrix for matrix in MATRICES if matrix != "rgb")),
    "XSITING": ("siting", SITINGS),
    "XMOSAIC": ("mosaic", MOSAICS),
}


class Y4mSource(RawSource):
    def __init__(self, stream: ByteInput) -> None:
        line = stream.file.readline(MAX_LINE)
        super().__init__(stream, *parse_header(line, stream.name), offset=len(line))

    def _check_bytes(self, data: np.ndarray) -> None:
        """The header leaves nothing to doubt."""

    def _count_frames(self, file_bytes: int) -> int | None:
        frames = 0
        while (line := self._stream.file.readline(MAX_LINE)).startswith(b"FRAME"):
            if self._stream.skip(self._frame_bytes) < self._frame_bytes:
                return frames
            frames += 1
        return None if line.strip() else frames

    def _begin_frame(self, index: int) -> bool:
        line = self._stream.file.readline(MAX_LINE)
        if line.startswith(MAGIC) and index:  # files joined with cat
            format, layout = parse_header(line, self.name)
            if layout != self._layout or format.plane_shapes != self.format.plane_shapes:
                raise differing_frames(f"{self.name}, frame {index}", format, self.format)
            line = self._stream.file.readline(MAX_LINE)
        if re.match(rb"FRAME\s", line) and len(line) < MAX_LINE:
            return True
        if not line.strip() and not self._stream.file.read(MAX_LINE).strip():
            return False
        if b"FRAME".startswith(line):
            return True  # cut off here, which reading the samples reports
        raise InputError(
            f"{self.name}: frame {index} does not start with FRAME; the file is damaged, "
            "or its header gives the wrong size or colour space"
        )


def parse_header(line: bytes, name: str) -> tuple[VideoFormat, PixelFormat]:
    try:
        tags = _split_tags(line)
        layout, siting = _colour_space(tags.get("C", tags.get("XYSCSS", "420")))
        format = replace(
            layout.video_format(_side(tags, "W"), _side(tags, "H"), siting=siting), **_details(tags)
        )
    except InputError as error:
        raise InputError(f"{name}: bad Y4M header: {error}") from None
    if tags.get("I") in ("t", "b", "m"):
        warn(f"{name} is interlaced; its frames are coded, and come back, as progressive")
    return format, layout


def _split_tags(line: bytes) -> dict[str, str]:
    if not line.endswith(b"\n"):
        raise InputError("it is cut off" if len(line) < MAX_LINE else f"it is over {MAX_LINE} bytes long")
    tags = {}
    for word in (word.decode("ascii", "replace") for word in line[len(MAGIC) :].split()):
        key, value = word.upper().partition("=")[::2] if word[0] == "X" else (word[0], word[1:])
        tags[key] = value.lower()
    return tags


def _side(tags: dict[str, str], key: str) -> int:
    meaning = "width" if key == "W" else "height"
    if key not in tags:
        raise InputError(f"it has no {key} tag for the {meaning}")
    if not re.fullmatch(r"[0-9]{1,12}", tags[key]):
        raise InputError(f"the {meaning} {tags[key][:20]!r} is not a positive whole number")
    return int(tags[key])


def _colour_space(text: str) -> tuple[PixelFormat, str]:
    match = _COLOUR_SPACE.fullmatch(text)
    if not match:
        raise InputError(f"the colour space {text[:20]!r} is not mono, 420, 422 or 444 at 8 to 16 bits")
    sited, siting, with_alpha, chroma, depth = match.groups()
    layout = planar(sited or with_alpha or chroma.replace("mono", "400"), int(depth or 8))
    return replace(layout, order="yuva") if with_alpha else layout, _SITING_OF.get(
        siting, usual_siting(layout.chroma)
    )


def _details(tags: dict[str, str]) -> dict[str, Any]:
    details: dict[str, Any] = {
        "fps": _ratio(tags.get("F", "0"), "frame rate") or Fraction(30),
        "aspect": _ratio(tags.get("A", "0"), "sample aspect"),
    }
    for key, (field, allowed) in _EXTENSIONS.items():
        if tags.get(key) in allowed:
            details[field] = tags[key]
    return details


def _ratio(text: str, meaning: str) -> Fraction | None:
    """None for 0:0, which means unknown."""
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,12})?)(?:[:/]([0-9]{1,12}))?", text)
    if match and not Fraction(match[1]):
        return None
    if not match or not int(match[2] or 1):
        raise InputError(f"the {meaning} {text[:20]!r} is not a ratio such as 30:1")
    return Fraction(match[1]) / int(match[2] or 1)


class Y4mSink(RawSink):
    def __init__(self, path: str, format: VideoFormat, staging: Staging) -> None:
        super().__init__(path, format, staging)
        self.holds = {"ycbcr", "fps", "mosaic"}
        if format.matrix == "rgb":
            warn("Y4M cannot hold RGB, so it gets YCbCr 4:4:4; for exact RGB write .png, .tif, .npy or .rgb")
        self._file.write(format_header(ycbcr_format(format)))

    def _write(self, frame: Frame) -> None:
        self._file.write(b"FRAME\n")
        super()._write(to_ycbcr(frame))


def format_header(format: VideoFormat) -> bytes:
    space, siting_said = "mono" if format.chroma == "400" else format.chroma, usual_siting(format.chroma)
    if format.bit_depth > 8:
        space += f"{'' if format.chroma == '400' else 'p'}{format.bit_depth}"
    elif format.chroma == "420":
        space += next(suffix for suffix, siting in _SITING_OF.items() if siting == format.siting)
        siting_said = format.siting
    aspect = "{}:{}".format(*format.aspect.as_integer_ratio()) if format.aspect else "0:0"
    rate = "{}:{}".format(*format.fps.as_integer_ratio())
    tags = [f"W{format.width}", f"H{format.height}", f"F{rate}", "Ip", f"A{aspect}", f"C{space}"]
    for key, (field, _) in _EXTENSIONS.items():
        if (value := getattr(format, field)) not in (None, "unspecified", siting_said):
            tags.append(f"{key}={value.upper()}")
    return MAGIC + f" {' '.join(tags)}\n".encode()
