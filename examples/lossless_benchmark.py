"""Lossless size and speed on one core, beside FFV1 and JPEG XL. Needs an ffmpeg with both on the PATH.

    python examples/lossless_benchmark.py clip.y4m --pitch 23.4 --grid hex-cols [--frames 4] [--jpeg-xl]

FFV1 gets the best of four settings. JPEG XL has no subsampled lossless mode, so it codes each plane of a YUV
picture as a grey picture, at effort 9. Sizes leave out containers. Speeds are the best of three CPU times.
"""

import argparse
import subprocess
import time
from itertools import product

import numpy as np

from lfcodec import Decoder, EncoderConfig, LensGrid, encode
from lfcodec.io import open_input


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


def jpeg_xl_size(frame):
    is_deep, options = frame.format.bit_depth > 8, "-c:v libjxl -distance 0 -effort 9"
    if frame.format.matrix == "rgb":
        pictures, name = [np.dstack(frame.planes)], "rgb48le" if is_deep else "rgb24"
    else:
        pictures, name = frame.planes, "gray16le" if is_deep else "gray"
    return sum(ffmpeg_size(raw([picture]), name, picture.shape, options) for picture in pictures)


def timed(work):
    """The result, and the least CPU time; the first run also loads the kernels."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, max(min(seconds), 1e-6)


def decode_on_one_core(stream):
    with Decoder(stream, threads=1) as decoder:
        return list(decoder.frames())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("input")
    parser.add_argument("--pitch", type=float, help="leave out to code without a lens grid")
    parser.add_argument("--grid", default="rect")
    parser.add_argument("--gop", default="ra")
    parser.add_argument("--frames", type=int)
    parser.add_argument("--jpeg-xl", action="store_true", help="slow: seconds for each picture")
    options = parser.parse_args()
    with open_input(options.input) as source:
        frames = list(source.frames(0, options.frames))
    grid = LensGrid(options.pitch, kind=options.grid) if options.pitch else None
    config = EncoderConfig(lossless=True, grid=grid, gop=options.gop, threads=1)
    stream, encoding = timed(lambda: encode(frames, config))
    decoded, decoding = timed(lambda: decode_on_one_core(stream))
    if decoded != frames:
        raise SystemExit("the decoded frames differ from the input")
    pixels = len(frames) * frames[0].planes[0].size
    print(f"lfcodec {len(stream):10} bytes  {8 * len(stream) / pixels:.3f} bit/pixel", end="  ")
    print(f"encodes {pixels / encoding / 1e6:.1f}, decodes {pixels / decoding / 1e6:.1f} Mpixel/s")
    rivals = {"FFV1": ffv1_size(frames)}
    if options.jpeg_xl:
        rivals["JPEG XL"] = sum(map(jpeg_xl_size, frames))
    for name, size in rivals.items():
        print(f"{name:7} {size:10} bytes  lfcodec {len(stream) / size - 1:+.1%}")


if __name__ == "__main__":
    main()
