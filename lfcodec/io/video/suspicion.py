"""Noticing that raw bytes are probably not what they are taken for.

Read in the right format, neighbouring samples are alike. So a few other formats are tried on the start of
the first frame, and one that makes the samples much more alike is suggested. This only ever warns.
"""

import numpy as np

from lfcodec.frame import VideoFormat
from lfcodec.io.video.pixel_formats import PixelFormat, parse_pixel_format

_BYTES_TRIED = 1 << 18
_FEWEST_BYTES = 512
_GROUP_BYTES = 420  # whole samples in every packing
_RIVALS = (
    "gray16le",
    "gray16be",
    "gray",
    "lytro12",
    "Mono12p",
    "Mono12Packed",
    "mipi12",
    "Mono10p",
    "lytro10",
)
_CLEAR_GAIN = 0.7  # bits a byte
_TIE = 0.05
_ALIKE, _UNLIKE = 0.7, 0.25  # correlations


def suspect_format(
    data: np.ndarray, format: VideoFormat, layout: PixelFormat, total: int | None
) -> str | None:
    """What a frame's bytes look like, if that is not `layout`. `total` is the file's size, if known."""
    luma = data[: min(layout.plane_bytes(format.width * format.height), _BYTES_TRIED)]
    if layout.packing == "packed" or len(luma) < _FEWEST_BYTES:
        return None
    if rival := _better_layout(luma, layout):
        return _describe(rival, luma, format, layout, total)
    samples = _samples(luma, layout)
    if width := _better_width(samples, format):
        return f"rows of {width} samples, not {format.width}; check --size"
    if layout.packing == "planar" and layout.chroma in ("420", "422"):
        rest = data[layout.plane_bytes(format.width * format.height) :][:_BYTES_TRIED]
        chroma, half = _samples(rest, layout), format.plane_shapes[1][1]
        if len(chroma) >= _FEWEST_BYTES and 2 * _difference(chroma, format.width) < _difference(chroma, half):
            return "planes of full width, as in gray, gbrp or yuv444p; check --pix-fmt"
    return None


def suspect_mosaic(plane: np.ndarray, mosaic: str | None) -> str | None:
    """What a grey picture's samples say against its Bayer pattern, or against its having none."""
    top, left = (max(side // 2 - 256, 0) & -2 for side in plane.shape)
    part = plane[top : top + 512, left : left + 512].astype(np.int32)
    if part.size < _FEWEST_BYTES or min(part.shape) < 4:
        return None
    if mosaic is None:
        is_chequered = all(2 * _difference(side, 2) < _difference(side, 1) for side in (part, part.T))
        return (
            "it looks like a Bayer mosaic; if it is, --mosaic makes the stream smaller"
            if is_chequered
            else None
        )
    part = part[: len(part) & -2, : part.shape[1] & -2]
    falling, rising = (
        abs(part[::2, ::2] - part[1::2, 1::2]).mean(),
        abs(part[::2, 1::2] - part[1::2, ::2]).mean(),
    )
    greens, others = (falling, rising) if mosaic[0] == "g" else (rising, falling)
    if greens > 2 * others + 1:
        likelier = "rggb or bggr" if mosaic[0] == "g" else "grbg or gbrg"
        return f"it looks like {likelier}, not {mosaic}; check --mosaic"
    return None


def _better_layout(data: np.ndarray, layout: PixelFormat) -> str | None:
    data = data[: len(data) - len(data) % _GROUP_BYTES]
    if layout.dtype.itemsize == 1:
        for name, low, high in (("gray16le", data[::2], data[1::2]), ("gray16be", data[1::2], data[::2])):
            if high.max() < 16 and np.mean(low >= 64) > 0.25:  # every other byte is nearly unused
                return name
    costs = {name: _cost(data, parse_pixel_format(name)) for name in _RIVALS}
    best = next(name for name, cost in costs.items() if cost <= min(costs.values()) + _TIE)
    return best if costs[best] < _cost(data, layout) - _CLEAR_GAIN else None


def _cost(data: np.ndarray, layout: PixelFormat) -> float:
    """About how many bits a byte it takes to code each sample from one shortly before it."""
    samples = _samples(data, layout)
    samples //= max(np.gcd.reduce(samples), 1)  # samples may have been scaled up to fill their bytes
    costs = []
    for distance in (1, 2):  # in a mosaic, the sample of the same colour is two away
        lengths = np.frexp(samples[distance:] - samples[:-distance])[1]
        shares = np.bincount(lengths) / len(lengths)
        costs.append(lengths.mean() - np.sum(shares * np.log2(shares + 1e-12)))
    return float(min(costs)) * len(samples) / len(data)


def _samples(data: np.ndarray, layout: PixelFormat) -> np.ndarray:
    count = len(data) * _GROUP_BYTES // layout.plane_bytes(_GROUP_BYTES)
    return layout.samples(data[: layout.plane_bytes(count)], count).astype(np.int32)


def _describe(
    rival: str, data: np.ndarray, format: VideoFormat, layout: PixelFormat, total: int | None
) -> str:
    other = parse_pixel_format(rival)
    if other.bit_packing:
        return f"packed {other.bit_depth}-bit samples; if so, give --pix-fmt {rival}"
    used = int(_samples(data, other).max()).bit_length()
    depth = 8 if rival == "gray" else max(10, used + used % 2)
    stem = (
        f"bayer_{layout.mosaic}"
        if layout.mosaic
        else "gray"
        if layout.chroma == "400"
        else f"yuv{layout.chroma}p"
    )
    name = ("gbrp" if layout.is_rgb else stem) + (
        f"{depth}{rival[-2:]}" if depth > 8 else "8" * bool(layout.mosaic)
    )
    frames = total and total / parse_pixel_format(name).frame_bytes(format)
    return f"{depth} bits{f' ({frames:g} frames)' if frames else ''}; if so, give --pix-fmt {name}"


def _better_width(samples: np.ndarray, format: VideoFormat) -> int | None:
    """The distance at which samples are alike, if those that should be above one another are not."""
    width = format.width
    if width < 32 or len(samples) < 16 * width:
        return None
    changes = (samples[2:] - samples[:-2]).astype(
        np.float32
    )  # detail, since shading is alike at any distance
    spectrum = np.fft.rfft(changes, 1 << (len(changes) + 4 * width).bit_length())
    alike = np.fft.irfft(abs(spectrum) ** 2)[: 4 * width + 1]
    alike /= alike[0] or 1
    best = width // 4 + int(alike[width // 4 :].argmax())
    return best if alike[best] > _ALIKE and max(alike[width], alike[2 * width]) < _UNLIKE else None


def _difference(samples: np.ndarray, distance: int) -> float:
    """The mean difference along the first axis."""
    return float(abs(samples[distance:] - samples[:-distance]).mean()) if len(samples) > distance else 0.0
