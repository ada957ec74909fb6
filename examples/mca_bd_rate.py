"""What micro-image cropping gains, as BD-rate on the luma PSNR of 5x5 rendered views.

    python examples/mca_bd_rate.py clip.y4m --pitch 23.4 --grid hex-cols --codec x265
    python examples/mca_bd_rate.py clip.y4m --pitch 23.4 --grid hex-cols --codec lfenc -- --gop ld

Each QP is coded twice, as it is and cropped, and both are rendered with the original's disparities.
Words after -- go to the encoder. x265 must be on the PATH to be used.
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import replace
from itertools import chain
from pathlib import Path
from statistics import fmean

from lfcodec import LensGrid
from lfcodec.io import open_input, open_output
from lfcodec.lightfield.detect import locate_origin
from lfcodec.lightfield.mca import Cropping
from lfcodec.lightfield.render import ViewRenderer
from lfcodec.research.metrics.bd import bd_rate
from lfcodec.research.metrics.quality import psnr


def x265(source, stream, recon, grid, qp):
    settings = f"--preset medium --tune psnr --qp {qp} --no-info --log-level error --no-progress"
    return ["x265", "--input", source, "-o", stream, "--recon", recon, *settings.split()]


def lfenc(source, stream, recon, grid, qp):
    x, y = grid.origin
    lattice = f"--pitch {grid.pitch_x}x{grid.pitch_y} --grid {grid.kind} --origin={x},{y}"
    command = [sys.executable, "-m", "lfcodec.cli.lfenc", source, "-o", stream, "--recon", recon]
    return [*command, "--qp", str(qp), "--quiet", *lattice.split()]


CODECS = {"x265": x265, "lfenc": lfenc}


def code(frames, grid, qp, codec, extra):
    """The size of the stream in bytes, and its decoded frames."""
    with tempfile.TemporaryDirectory() as folder:
        source, stream, recon = (Path(folder, name) for name in ("in.y4m", "stream.bin", "recon.y4m"))
        with open_output(source, frames[0].format) as sink:
            for frame in frames:
                sink.write(frame)
        subprocess.run([*CODECS[codec](source, stream, recon, grid, qp), *extra], check=True)
        with open_input(recon) as decoded:
            return stream.stat().st_size, [replace(f, format=frames[0].format) for f in decoded.frames()]


def view_psnr(originals, versions, grid):
    """For each version of the video, the mean over frames and views."""
    scores = [[] for _ in versions]
    for original, *copies in zip(originals, *versions, strict=True):
        renderer = ViewRenderer(original, grid, views=5, camera="focused")
        wanted = list(chain(*renderer.render(original)))
        for found, copy in zip(scores, copies, strict=True):
            for a, b in zip(wanted, chain(*renderer.render(copy)), strict=True):
                found.append(psnr(a.planes[0], b.planes[0], original.format.bit_depth))
    return [fmean(found) for found in scores]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clip")
    parser.add_argument("--pitch", type=float, required=True)
    parser.add_argument("--grid", default="rect")
    parser.add_argument("--codec", choices=CODECS, default="lfenc")
    parser.add_argument("--ratio", type=float, default=0.7)
    parser.add_argument("--qps", type=int, nargs="+", default=[22, 27, 32, 37, 41, 45, 49])
    parser.add_argument("--frames", type=int)
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    options, extra = parser.parse_args(sys.argv[1:end]), sys.argv[end + 1 :]

    with open_input(options.clip) as source:
        frames = list(source.frames(count=options.frames))
    grid = locate_origin(frames[0], LensGrid(options.pitch, kind=options.grid))
    cropping = Cropping.plan(frames[0].format, grid, options.ratio, sample=frames[0])
    packed = [cropping.crop(frame) for frame in frames]

    runs = [code(frames, grid, qp, options.codec, extra) for qp in options.qps]
    for qp in options.qps:
        size, decoded = code(packed, cropping.packed_grid, qp, options.codec, extra)
        runs.append((size + len(cropping.to_bytes()), [cropping.restore(frame) for frame in decoded]))
    sizes, versions = zip(*runs, strict=True)
    *scores, ceiling = view_psnr(frames, [*versions, [cropping.restore(frame) for frame in packed]], grid)
    points = list(zip(sizes, scores, strict=True))
    whole, cropped = points[: len(options.qps)], points[len(options.qps) :]

    print(f"{grid}; squares of {cropping.side}; cropping alone gives {ceiling:.2f} dB")
    print("QP   whole: bytes     dB   cropped: bytes     dB")
    for qp, (size, score), (cropped_size, cropped_score) in zip(options.qps, whole, cropped, strict=True):
        print(f"{qp:2} {size:14} {score:6.2f} {cropped_size:16} {cropped_score:6.2f}")
    for first in sorted({0, max(0, len(whole) - 4)}):
        span = f"QP {options.qps[first]} to {options.qps[-1]}"
        print(f"BD-rate, {span}: {bd_rate(whole[first:], cropped[first:]):+.1f}%")


if __name__ == "__main__":
    main()
