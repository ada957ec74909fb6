"""Compressed video (MP4, MKV, raw H.266 and the like) through PyAV, an optional extra."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np

from lfcodec.errors import ConfigError, InputError, warn
from lfcodec.frame import Frame, VideoFormat
from lfcodec.io.source import Source, describe, differing_frames
from lfcodec.io.stored import ORIENTATION_DROPPED, is_display_table, palette_colours, table_remarks
from lfcodec.io.video.pixel_formats import PixelFormat, parse_pixel_format
from lfcodec.io.video.timing import declared_seconds, nominal_rate, true_rate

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
        with self._track() as track:
            fps = (
                self._stored.fps if first.interlaced_frame else true_rate(track, path)
            )  # packets may be fields
            super().__init__(path, replace(self._stored, fps=fps), _frame_count(track, fps))
        for remark in _remarks(first):
            warn(f"{path}: {remark}")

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
        if is_cut or end_time + 2 / self._stored.fps < declared_seconds(track.container):
            warn(f"{self.name} is cut off; keeping the whole frames before that")

    @contextmanager
    def _track(self) -> Iterator[Any]:
        try:
            # Before version 19, PyAV refuses metadata that is not UTF-8 unless told otherwise.
            lenient = {"metadata_errors": "replace"} if int(self._av.__version__.split(".")[0]) < 19 else {}
            options = {"protocol_whitelist": "file"}  # a playlist in disguise must not reach for the network
            with self._av.open(os.path.abspath(self.name), options=options, **lenient) as container:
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


def _remarks(picture: Any) -> list[str]:
    format, remarks = picture.format, list[str]()
    if format.has_palette:
        remarks += table_remarks(table) if is_display_table(table := _table(picture)) else ()
    elif any(component.is_alpha for component in format.components):
        remarks.append("the alpha channel is dropped")
    if picture.rotation:
        remarks.append(ORIENTATION_DROPPED)
    if picture.interlaced_frame:
        remarks.append("it is interlaced; its frames are coded, and come back, as progressive")
    if (
        format.chroma_width(4) < 2
        or format.chroma_height(4) < 4 == format.chroma_width(4)
        or "f32" in format.name
    ):
        remarks.append(f"its {format.name} samples are converted to {_planar_layout(format)[0]}")
    return remarks


def _table(picture: Any) -> np.ndarray:
    """A palette as rows of (R, G, B). FFmpeg holds it as 32-bit ARGB."""
    entries = np.frombuffer(picture.planes[1], np.uint32, 256)
    return np.stack([entries >> shift for shift in (16, 8, 0)], axis=1).astype(np.uint8)


def _palette_planes(picture: Any) -> list[np.ndarray]:
    indices = np.frombuffer(picture.planes[0], np.uint8).reshape(picture.height, -1)[:, : picture.width]
    samples = indices if is_display_table(table := _table(picture)) else palette_colours(indices, table)
    return list(np.moveaxis(np.atleast_3d(samples), -1, 0).copy())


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
    if format.is_rgb:
        name = f"gbrp{depth}"
    elif len(colors) == 1:
        name = f"gray{depth}"
    else:
        halved = (format.chroma_width(4) < 4, format.chroma_height(4) < 4)
        name = f"yuv{'420' if all(halved) else '422' if halved[0] else '444'}p{depth}"
    return name, parse_pixel_format(name)


def _video_format(picture: Any, track: Any) -> VideoFormat:
    layout = _planar_layout(picture.format)[1]
    if picture.format.has_palette:
        layout = parse_pixel_format("gbrp" if len(_palette_planes(picture)) == 3 else "Mono8")
    codec = track.codec_context.codec.canonical_name
    is_left_sited = (
        codec in _LEFT_SITED_CODECS if layout.chroma == "420" else layout.chroma == "422" and codec != "mjpeg"
    )
    return layout.video_format(
        picture.width,
        picture.height,
        fps=nominal_rate(track),
        aspect=track.sample_aspect_ratio or None,
        matrix=_MATRICES.get(picture.colorspace, "unspecified"),
        color_range=_RANGES.get(picture.color_range, "unspecified"),
        siting="left" if is_left_sited else "center",
    )


def _frame_count(track: Any, fps: Fraction) -> int | None:
    """The header's count, if the duration bears it out: a trimmed MP4 counts frames that it never shows."""
    return track.frames if track.frames == round(declared_seconds(track.container) * fps) > 0 else None


def _planes(picture: Any, format: VideoFormat) -> list[np.ndarray]:
    if picture.format.has_palette:
        return _palette_planes(picture)
    name, layout = _planar_layout(picture.format)
    if name != picture.format.name:
        picture = picture.reformat(format=name, dst_color_range=picture.color_range)
    planes = []
    for plane, (rows, columns) in zip(picture.planes, format.plane_shapes, strict=False):
        padded = np.frombuffer(plane, layout.dtype).reshape(rows, -1)
        planes.append(padded[:, :columns].astype(format.dtype))
    return planes[2:] + planes[:2] if layout.is_rgb else planes
