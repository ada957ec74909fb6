"""Size and speed of lossless and bounded coding on one core, beside JPEG-LS, FFV1 and JPEG XL.

    python examples/lossless_benchmark.py clip.y4m --pitch 23.4 --grid hex-cols [--frames 4] [--jpeg-xl]
    python examples/lossless_benchmark.py capture.tif --pitch 15 --max-error 2 --preset fast
    python examples/lossless_benchmark.py photo.png --pitch 13 --mosaic rggb --jpeg-xl

JPEG-LS and JPEG XL need the imagecodecs package, and FFV1 an ffmpeg on the PATH. JPEG-LS codes each plane
alone, with the same --max-error. FFV1 gets the best of four settings. JPEG XL runs at effort 9, and codes
each plane of a YUV picture as a grey picture. Both JPEG codecs get a mosaic as its four colour planes.
The rivals' sizes leave out containers. Speeds are the best of several CPU times.
"""

import argparse
import shutil
import subprocess
import time
from dataclasses import replace
from itertools import product

import numpy as np

from lfcodec import Decoder, EncoderConfig, Frame, LensGrid, encode
from lfcodec.frame import MOSAICS
from lfcodec.io import open_input
from lfcodec.switches import PRESETS

try:
    import imagecodecs
except ImportError:
    imagecodecs = None


def ffmpeg_size(data, pixel_format, shape, options):
    source = f"-f rawvideo -pix_fmt {pixel_format} -s {shape[1]}x{shape[0]} -i -"
    command = f"ffmpeg -v error {source} -threads 1 {options} -f rawvideo -"
    return len(subprocess.run(command.split(), input=data, stdout=subprocess.PIPE, check=True).stdout)


def raw(planes):
    return b"".join(plane.astype(plane.dtype.newbyteorder("<")).tobytes() for plane in planes)


def ffv1_size(frames):
    format = frames[0].format
    is_rgb = format.matrix == "rgb"
    name = "gbrp" if is_rgb else "gray" if format.chroma == "400" else f"yuv{format.chroma}p"
    name += f"{format.bit_depth}le" if format.bit_depth > 8 else ""
    data = b"".join(raw(np.roll(frame.planes, -1, axis=0) if is_rgb else frame.planes) for frame in frames)
    # With a long key-frame interval its contexts carry over from picture to picture.
    settings = [
        f"-level 1 -coder {coder} -context {size} -g 300" for coder, size in product((0, 1), repeat=2)
    ]
    return min(ffmpeg_size(data, name, format.plane_shapes[0], f"-c:v ffv1 {text}") for text in settings)


def grey_pictures(frame):
    if frame.format.mosaic:
        return [np.ascontiguousarray(frame.planes[0][y::2, x::2]) for y, x in np.ndindex(2, 2)]
    return list(map(np.ascontiguousarray, frame.planes))


def jpeg_xl_size(frame):
    pictures = [np.dstack(frame.planes)] if frame.format.matrix == "rgb" else grey_pictures(frame)
    return sum(len(imagecodecs.jpegxl_encode(p, lossless=True, effort=9, numthreads=1)) for p in pictures)


def as_mosaic(frame, pattern):
    """An RGB frame keeps one colour at each place. The luma of any other is taken to be a mosaic already."""
    samples = frame.planes[0].copy()
    if frame.format.matrix == "rgb":
        for (y, x), colour in zip(np.ndindex(2, 2), pattern, strict=True):
            samples[y::2, x::2] = frame.planes["rgb".index(colour)][y::2, x::2]
    return Frame((samples,), replace(frame.format, chroma="400", matrix="unspecified", mosaic=pattern))


def timed(work, repeats):
    """The result, and the least CPU time; the first run also loads the kernels."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, max(min(seconds), 1e-6)


def decode_on_one_core(stream):
    with Decoder(stream, threads=1) as decoder:
        return list(decoder.frames())


def largest_error(frames, decoded):
    pairs = (
        pair for a, b in zip(frames, decoded, strict=True) for pair in zip(a.planes, b.planes, strict=True)
    )
    return max(int(abs(a.astype(int) - b).max()) for a, b in pairs)


def speeds(pixels, encoding, decoding):
    return f"encodes {pixels / encoding / 1e6:.1f}, decodes {pixels / decoding / 1e6:.1f} Mpixel/s"


def rivals(frames, config, pixels, options):
    """The name, size and remarks of each rival that can keep the same promise."""
    if imagecodecs and config.max_error_sigma is None:
        pictures = [picture for frame in frames for picture in grey_pictures(frame)]
        streams, encoding = timed(
            lambda: [imagecodecs.jpegls_encode(p, level=config.max_error) for p in pictures], options.repeats
        )
        _, decoding = timed(lambda: list(map(imagecodecs.jpegls_decode, streams)), options.repeats)
        yield "JPEG-LS", sum(map(len, streams)), speeds(pixels, encoding, decoding)
    if not config.is_bounded and shutil.which("ffmpeg"):
        yield "FFV1", ffv1_size(frames), ""
    if not config.is_bounded and options.jpeg_xl:
        yield "JPEG XL", sum(map(jpeg_xl_size, frames)), ""


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("input")
    parser.add_argument("--pitch", type=float, help="leave out to code without a lens grid")
    parser.add_argument("--grid", default="rect")
    parser.add_argument("--gop", default="ra")
    parser.add_argument("--frames", type=int)
    parser.add_argument("--preset", choices=PRESETS, default="medium")
    bound = parser.add_mutually_exclusive_group()
    bound.add_argument("--max-error", type=int, default=0)
    bound.add_argument("--max-error-sigma", type=float)
    parser.add_argument("--mosaic", choices=MOSAICS, help="make a mosaic of RGB, or take luma for one")
    parser.add_argument("--repeats", type=int, default=3, help="of each timed run (3)")
    parser.add_argument("--jpeg-xl", action="store_true", help="slow: seconds for each picture")
    options = parser.parse_args()
    if options.jpeg_xl and not imagecodecs:
        parser.error("--jpeg-xl needs the imagecodecs package")
    return options


def main():
    options = parse_options()
    with open_input(options.input) as source:
        frames = list(source.frames(0, options.frames))
    if options.mosaic:
        frames = [as_mosaic(frame, options.mosaic) for frame in frames]
    config = EncoderConfig(
        max_error=None if options.max_error_sigma else options.max_error,
        max_error_sigma=options.max_error_sigma,
        grid=LensGrid(options.pitch, kind=options.grid) if options.pitch else None,
        gop=options.gop,
        preset=options.preset,
        threads=1,
    )
    stream, encoding = timed(lambda: encode(frames, config), options.repeats)
    decoded, decoding = timed(lambda: decode_on_one_core(stream), options.repeats)
    error, pixels = largest_error(frames, decoded), len(frames) * frames[0].planes[0].size
    if config.max_error is not None and error > config.max_error:
        raise SystemExit(f"a decoded sample differs from the input by {error}")
    print(f"lfcodec {len(stream):10} bytes  {8 * len(stream) / pixels:.3f} bit/pixel", end="  ")
    print(f"{speeds(pixels, encoding, decoding)}  largest error {error}")
    for name, size, remarks in rivals(frames, config, pixels, options):
        print(f"{name:7} {size:10} bytes  lfcodec {len(stream) / size - 1:+.1%}  {remarks}".rstrip())


if __name__ == "__main__":
    main()
