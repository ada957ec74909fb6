"""FFmpeg's and the cameras' names for the ways in which a raw frame's samples lie in memory."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfcodec.errors import ConfigError
from lfcodec.frame import VideoFormat
from lfcodec.io.bit_packing import packed_bytes, unpack_bits


@dataclass(frozen=True)
class PixelFormat:
    """`order` names the components as they are stored: "a" is alpha and "0" is padding.

    "planar" stores one plane after another, "packed" interleaves all of them, and "semi" interleaves
    only the chroma. `shift` is the number of unused low bits. `bit_packing` is one of
    those of `lfcodec.io.bit_packing`, for samples that do not have whole bytes to themselves.
    """

    chroma: str
    bit_depth: int
    order: str
    packing: str = "planar"
    big_endian: bool = False
    full_range: bool = False
    shift: int = 0
    mosaic: str | None = None
    bit_packing: str | None = None

    @property
    def is_rgb(self) -> bool:
        return "r" in self.order

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("u1" if self.bit_depth == 8 else ">u2" if self.big_endian else "<u2")

    def video_format(self, width: int, height: int, **more: Any) -> VideoFormat:
        if self.is_rgb:
            more["matrix"] = "rgb"
        if self.is_rgb or self.full_range:
            more["color_range"] = "full"
        return VideoFormat(width, height, self.chroma, self.bit_depth, mosaic=self.mosaic, **more)

    def plane_bytes(self, samples: int) -> int:
        if self.bit_packing:
            return packed_bytes(samples, self.bit_depth, self.bit_packing)
        return samples * self.dtype.itemsize

    def samples(self, data: np.ndarray, count: int) -> np.ndarray:
        """Bytes as a flat array of samples. Only packed bits need the `count`."""
        if self.bit_packing:
            return unpack_bits(data, count, self.bit_depth, self.bit_packing)
        return data.view(self.dtype) >> self.shift if self.shift else data.view(self.dtype)

    def frame_bytes(self, format: VideoFormat) -> int:
        sizes = [rows * columns for rows, columns in format.plane_shapes]
        if self._pairs_luma:
            return 4 * sizes[1] * self.dtype.itemsize
        return self.plane_bytes(sum(sizes) + sizes[0] * (len(self.order) - len(sizes)))

    def unpack(self, data: np.ndarray, format: VideoFormat) -> list[np.ndarray]:
        """The planes in a frame's bytes, in `Frame` order and without alpha."""
        samples = self.samples(data, format.width * format.height)
        split = self._split_packed if self.packing == "packed" else self._split_planes
        planes = split(samples, format)
        names = "rgb" if self.is_rgb else "yuv"[: len(format.plane_shapes)]
        return [np.ascontiguousarray(planes[name], format.dtype) for name in names]

    @property
    def _pairs_luma(self) -> bool:
        return self.order.count("y") == 2

    def _split_packed(self, samples: np.ndarray, format: VideoFormat) -> dict[str, np.ndarray]:
        groups = samples.reshape(format.height, -1, len(self.order))
        planes = {name: groups[..., at] for at, name in enumerate(self.order)}
        if self._pairs_luma:
            planes["y"] = groups[..., self.order.index("y") :: 2].reshape(format.height, -1)[
                :, : format.width
            ]
        return planes

    def _split_planes(self, samples: np.ndarray, format: VideoFormat) -> dict[str, np.ndarray]:
        luma, chroma = format.plane_shapes[0], format.plane_shapes[-1]
        if self.packing == "semi":
            first, pairs = np.split(samples, [luma[0] * luma[1]])
            parts = [first.reshape(luma), pairs[0::2].reshape(chroma), pairs[1::2].reshape(chroma)]
            return dict(zip(self.order, parts, strict=True))
        planes, at = {}, 0
        for name in self.order:
            rows, columns = chroma if name in "uv" else luma
            planes[name] = samples[at : at + rows * columns].reshape(rows, columns)
            at += rows * columns
        return planes


_PLANAR = re.compile(r"(?:yuv([ja]?)(4(?:00|20|22|44))p|(gbra?)p|gr[ae]y)(?:(8|9|1[0-6])(le|be)?)?", re.ASCII)
_DEEP_PACKED = re.compile(r"(?:(rgb|bgr)48|(rgba|bgra)64)(le|be)?")
_DEEP_SEMI = re.compile(r"p([024])(10|12|16)(le|be)?")
_BAYER = re.compile(r"bayer_?(rggb|bggr|grbg|gbrg)(8|9|1[0-6])(le|be)?")
_GENICAM = re.compile(r"(?:mono|bayer(rg|bg|gr|gb))(?:(8|16)|(10|12|14)(p)?|(10|12)packed)")
_GENICAM_COLOUR = re.compile(
    r"(?:(rgb|bgr)8packed|(?-i:(RGB|BGR)8))", re.IGNORECASE
)  # FFmpeg's rgb8 is 3:3:2
_MIPI = re.compile(r"(?:mipi|s(rggb|bggr|grbg|gbrg))(10|12)(?:p|_csi2p|(?<=mipi..))")
_FIRST_ROWS = {"rg": "rggb", "bg": "bggr", "gr": "grbg", "gb": "gbrg"}
_BY_NAME = {
    "lytro12": PixelFormat("400", 12, "y", full_range=True, mosaic="bggr", bit_packing="msb"),
    "lytro10": PixelFormat("400", 10, "y", full_range=True, mosaic="grbg", bit_packing="mipi"),
    "nv12": PixelFormat("420", 8, "yuv", "semi"),
    "nv21": PixelFormat("420", 8, "yvu", "semi"),
    "nv16": PixelFormat("422", 8, "yuv", "semi"),
    "nv24": PixelFormat("444", 8, "yuv", "semi"),
    **{f"{order}422": PixelFormat("422", 8, order, "packed") for order in ("yuyv", "uyvy", "yvyu")},
    **{f"{order}24": PixelFormat("444", 8, order, "packed") for order in ("rgb", "bgr")},
    **{o: PixelFormat("444", 8, o, "packed") for o in ("rgba", "bgra", "argb", "abgr", "rgb0", "bgr0")},
}


def parse_pixel_format(name: str) -> PixelFormat:
    text = name.strip().lower()
    if match := _GENICAM_COLOUR.fullmatch(name.strip()):
        text = (match[1] or match[2]).lower() + "24"
    if known := _BY_NAME.get(text) or _sensor_format(text):
        return known
    if match := _PLANAR.fullmatch(text):
        variant, chroma, rgb_order, depth, endian = match.groups()
        layout = planar("444" if rgb_order else chroma or "400", int(depth or 8))
        order = rgb_order or layout.order + ("a" if variant == "a" else "")
        return replace(layout, order=order, big_endian=endian == "be", full_range=variant == "j")
    if match := _DEEP_PACKED.fullmatch(text):
        return PixelFormat("444", 16, match[1] or match[2], "packed", match[3] == "be")
    if match := _DEEP_SEMI.fullmatch(text):
        chroma, depth = {"0": "420", "2": "422", "4": "444"}[match[1]], int(match[2])
        return PixelFormat(chroma, depth, "yuv", "semi", match[3] == "be", shift=16 - depth)
    raise ConfigError(
        f"the pixel format {name!r} is not supported; use a name such as yuv420p, yuv422p10le, yuv444p16le, "
        "gray, gray12le, gbrp, rgb24, nv12, yuyv422, bayer_rggb8, Mono12p, BayerRG12, lytro10 or lytro12"
    )


def _sensor_format(text: str) -> PixelFormat | None:
    sensor = PixelFormat("400", 8, "y", full_range=True)
    if match := _BAYER.fullmatch(text):
        return replace(sensor, bit_depth=int(match[2]), big_endian=match[3] == "be", mosaic=match[1])
    if match := _GENICAM.fullmatch(text):
        depth, packing = match[2] or match[3] or match[5], "lsb" if match[4] else "gige" if match[5] else None
        return replace(sensor, bit_depth=int(depth), mosaic=_FIRST_ROWS.get(match[1]), bit_packing=packing)
    if match := _MIPI.fullmatch(text):
        return replace(sensor, bit_depth=int(match[2]), mosaic=match[1], bit_packing="mipi")
    return None


def usual_siting(chroma: str) -> str:
    """Where a file does not say: 4:2:2 has its chroma on the even luma samples, as ITU-R BT.601 has it."""
    return "left" if chroma == "422" else "center"


def planar(chroma: str, bit_depth: int) -> PixelFormat:
    return PixelFormat(chroma, bit_depth, "y" if chroma == "400" else "yuv")
