"""Compressed video (MP4, MKV, raw H.266 and the like) through PyAV, an optional extra."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np

from lfcodec.errors import ConfigError, InputError
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.source import Source, describe, differing_frames, warn
from lfcodec.io.video.pixel_formats import PixelFormat, parse_pixel_format

# The code points of ITU-T H.273, and FFmpeg's AVColorRange.
_MATRICES = {1: "bt709", 5: "bt601", 6: "bt601", 9: "bt2020", 10: "bt2020"}
_RANGES = {1: "limited", 2: "full"}
# PyAV does not tell the chroma siting, so it is the default of the codec's standard.
_LEFT_SITED_CODECS = ("mpeg2video", "mpeg4", "h264", "hevc", "vvc")


class ContainerSource(Source):
    """The first video track, in its own sampling and depth."""

    def __init__(self, path: str) -> None:
        self.name, self._av = path, _import_av(path)
        with self._track() as track:
            first = next(track.container.decode(track), None)
            if first is None:
                raise InputError(f"{path} holds no frame that can be decoded")
            self._stored = _video_format(first, track)
            super().__init__(path, self._stored, _frame_count(track, self._stored.fps))
        if any(component.is_alpha for component in first.format.components):
            warn(f"{path}: the alpha channel is dropped")

    def _read(self, start: int) -> Iterator[Frame]:
        with self._track() as track:
            for index, picture in enumerate(self._pictures(track)):
                where = f"{self.name}, frame {index}"
                if describe(format := _video_format(picture, track)) != describe(self._stored):
                    raise differing_frames(where, format, self._stored)
                if picture.is_corrupt:
                    warn(f"{where} is damaged")
                if index >= start:
                    yield self._frame(_planes(picture, self._stored), where)

    def _pictures(self, track: Any) -> Iterator[Any]:
        """FFmpeg ends a cut-off file in silence; it shows as a short packet, or as time that is missing."""
        end_time, is_cut = 0.0, False
        for packet in track.container.demux():
            if packet.pts is not None:
                end_time = max(end_time, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream.index != track.index or not packet.size:
                continue
            if is_cut:
                raise InputError(f"{self.name} is damaged near byte {packet.pos}")
            is_cut = packet.is_corrupt
            if not is_cut:
                yield from track.decode(packet)
        yield from track.decode(None)
        if is_cut or end_time + 2 / self._stored.fps < _declared_seconds(track.container):
            warn(f"{self.name} is cut off; keeping the whole frames before that")

    @contextmanager
    def _track(self) -> Iterator[Any]:
        try:
            # A playlist in disguise must not make FFmpeg reach for the network.
            with self._av.open(
                os.path.abspath(self.name), options={"protocol_whitelist": "file"}
            ) as container:
                if not container.streams.video:
                    raise InputError(f"{self.name} has no video track")
                track = container.streams.video[0]
                if track.codec_context is None:
                    raise InputError(f"{self.name}: PyAV has no decoder for its video track")
                yield track
        except self._av.FFmpegError as error:
            raise InputError(
                f"{self.name} cannot be decoded; it may be damaged ({error.strerror})"
            ) from error


def _import_av(path: str) -> ModuleType:
    try:
        import av
    except ImportError:
        raise InputError(
            f'{path} is compressed video, which needs PyAV: pip install av (the extra "lfcodec[video]")'
        ) from None
    return av


def _planar_layout(format: Any) -> tuple[str, PixelFormat]:
    """The decoder's own pixel format if it is planar, else the planar one that loses nothing of it."""
    try:
        if (layout := parse_pixel_format(format.name)).packing == "planar":
            return format.name, layout
    except ConfigError:
        pass
    colors = [component for component in format.components if not component.is_alpha]
    bits = max(component.bits for component in colors)
    depth = next((f"{depth}le" for depth in (10, 12) if depth >= bits), "16le") if bits > 8 else ""
    if format.is_rgb or format.has_palette:
        name = f"gbrp{depth}"
    elif len(colors) == 1:
        name = f"gray{depth}"
    else:
        halved = (format.chroma_width(4) < 4, format.chroma_height(4) < 4)
        name = f"yuv{'420' if all(halved) else '422' if halved[0] else '444'}p{depth}"
    return name, parse_pixel_format(name)


def _video_format(picture: Any, track: Any) -> VideoFormat:
    layout = _planar_layout(picture.format)[1]
    is_left_sited = layout.chroma == "420" and track.codec_context.codec.canonical_name in _LEFT_SITED_CODECS
    return layout.video_format(
        picture.width,
        picture.height,
        fps=_frame_rate(track),
        aspect=track.sample_aspect_ratio or None,
        matrix=_MATRICES.get(picture.colorspace, "unspecified"),
        color_range=_RANGES.get(picture.color_range, "unspecified"),
        siting="left" if is_left_sited else "center",
    )


def _declared_seconds(container: Any) -> float:
    """Zero where FFmpeg would only estimate it."""
    is_declared = container.format.name.startswith(("matroska", "mov"))
    return (container.duration or 0) / 1e6 if is_declared else 0


def _frame_count(track: Any, fps: Fraction) -> int | None:
    """The header's count, if the duration bears it out: a trimmed MP4 counts frames that it never shows."""
    return track.frames if track.frames == round(_declared_seconds(track.container) * fps) > 0 else None


def _frame_rate(track: Any) -> Fraction:
    """A bare stream without timing gets our default rate and not FFmpeg's."""
    is_bare = track.container.format.name in _LEFT_SITED_CODECS
    rate = track.codec_context.framerate if is_bare else track.guessed_rate or track.average_rate
    return Fraction(rate.numerator, rate.denominator) if rate else Fraction(30)


def _planes(picture: Any, format: VideoFormat) -> list[np.ndarray]:
    name, layout = _planar_layout(picture.format)
    if name != picture.format.name:
        picture = picture.reformat(format=name, dst_color_range=picture.color_range)
    planes = []
    for plane, (rows, columns) in zip(picture.planes, format.plane_shapes, strict=False):
        padded = np.frombuffer(plane, layout.dtype).reshape(rows, -1)
        planes.append(padded[:, :columns].astype(format.dtype))
    return planes[2:] + planes[:2] if layout.is_rgb else planes
