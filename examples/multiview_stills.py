"""A still in each layout, against its views coded as a video by x265 veryslow.

    python examples/multiview_stills.py still.y4m --pitch 8
    python examples/multiview_stills.py still.y4m --pitch 10 --step 3    # every third view: more disparity

The input is 8-bit 4:2:0. x265, which must be on the PATH, gets 4:2:0 views in serpentine order. The
figures are BD-rates on the luma PSNR of the lenslet picture.
"""

import argparse
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfcodec import EncoderConfig, Frame, LensGrid, decode, encode
from lfcodec.io import open_input, open_output
from lfcodec.lightfield.views import join_views, split_views
from lfcodec.research.bd import bd_rate
from lfcodec.research.metrics import psnr

QPS = (22, 27, 32, 37)
X265 = "--preset veryslow --tune psnr --keyint -1 --no-scenecut --no-info --log-level error --no-progress"


def every_nth_view(frame, grid, step):
    views = [row[::step] for row in split_views(frame, grid)[::step]]
    view, count = views[0][0].format, len(views)
    format = replace(frame.format, width=view.width * count, height=view.height * count)
    return join_views(views, format), LensGrid(count)


def subsampled(view):
    """4:2:0, padded to an even size."""
    luma, *chroma = (np.pad(p, [(0, side % 2) for side in p.shape], mode="edge") for p in view.planes)
    height, width = luma.shape
    halves = [p.reshape(height // 2, 2, width // 2, 2).sum(axis=(1, 3)) + 2 >> 2 for p in chroma]
    return Frame((luma, *halves), replace(view.format, width=width, height=height, chroma="420"))


def x265_point(frame, grid, qp):
    views = split_views(frame, grid)
    order = [(r, c) for r, row in enumerate(views) for c in range(len(row))[:: -1 if r % 2 else 1]]
    video, size = [subsampled(views[r][c]) for r, c in order], views[0][0].format
    with tempfile.TemporaryDirectory() as folder:
        source, stream, recon = (Path(folder, name) for name in ("in.y4m", "out.265", "recon.y4m"))
        with open_output(source, video[0].format) as sink:
            for view in video:
                sink.write(view)
        settings = f"{X265} --qp {qp} --ctu {64 if min(size.width, size.height) >= 64 else 32}"
        subprocess.run(
            ["x265", "--input", source, "-o", stream, "--recon", recon, *settings.split()], check=True
        )
        with open_input(recon) as decoded:
            for (r, c), view in zip(order, decoded.frames(), strict=True):
                luma = view.planes[0][: size.height, : size.width]
                views[r][c] = Frame((luma, *views[r][c].planes[1:]), size)
        return stream.stat().st_size, luma_psnr(frame, join_views(views, frame.format, grid))


def lfcodec_point(frame, grid, qp, layout):
    stream = encode([frame], EncoderConfig(qp=qp, grid=grid, overrides={"layout": layout}))
    return len(stream), luma_psnr(frame, decode(stream)[0])


def luma_psnr(original, decoded):
    return psnr(original.planes[0], decoded.planes[0], original.format.bit_depth)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("still")
    parser.add_argument("--pitch", type=int, required=True)
    parser.add_argument("--step", type=int, default=1)
    options = parser.parse_args()
    with open_input(options.still) as source:
        frame, grid = next(source.frames()), LensGrid(options.pitch)
    if options.step > 1:
        frame, grid = every_nth_view(frame, grid, options.step)
    anchor = [x265_point(frame, grid, qp) for qp in QPS]
    for layout in ("lenslet", "views", "auto"):
        curve = [lfcodec_point(frame, grid, qp, layout) for qp in QPS]
        print(f"{layout:8}{bd_rate(anchor, curve):+7.1f}%  bytes:", *(size for size, _ in curve))


if __name__ == "__main__":
    main()
