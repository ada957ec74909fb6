"""A still in each layout, against its views coded as a video by x265 veryslow.

    python examples/multiview_stills.py still.y4m --pitch 8
    python examples/multiview_stills.py still.y4m --pitch 10 --step 3    # every third view: more disparity

The input is 8-bit 4:2:0. x265, which must be on the PATH, gets the views in serpentine order: the very
4:4:4 views that lfcodec codes, and the same subsampled to 4:2:0. The figures are BD-rates on the PSNR of
the lenslet picture, of luma and of Y, U and V weighted 6:1:1.
"""

import argparse
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfcodec import EncoderConfig, Frame, LensGrid, decode, encode
from lfcodec.io import open_input, open_output
from lfcodec.layouts.views import full_plane, join_views, split_views
from lfcodec.research.metrics.bd import compare_curves
from lfcodec.research.metrics.quality import psnr

LAYOUTS = ("lenslet", "views", "auto")
QPS = (22, 27, 32, 37)
X265 = "--preset veryslow --tune psnr --keyint -1 --no-scenecut --no-info --log-level error --no-progress"


def every_nth_view(frame, grid, step):
    views = [row[::step] for row in split_views(frame, grid)[::step]]
    view, count = views[0][0].format, len(views)
    format = replace(frame.format, width=view.width * count, height=view.height * count)
    return join_views(views, format), LensGrid(count)


def for_x265(view, chroma):
    """Padded to an even size that x265 takes, and subsampled if `chroma` is "420"."""
    padding = [(0, max(side + side % 2, 64) - side) for side in view.planes[0].shape]
    luma, *colours = (np.pad(plane, padding, mode="edge") for plane in view.planes)
    height, width = luma.shape
    if chroma == "420":
        colours = [(p.reshape(height // 2, 2, width // 2, 2).sum(axis=(1, 3)) + 2) >> 2 for p in colours]
    return Frame((luma, *colours), replace(view.format, width=width, height=height, chroma=chroma))


def x265_point(frame, grid, qp, chroma):
    views = split_views(frame, grid)
    order = [(r, c) for r, row in enumerate(views) for c in range(len(row))[:: -1 if r % 2 else 1]]
    video, size = [for_x265(views[r][c], chroma) for r, c in order], views[0][0].format
    with tempfile.TemporaryDirectory() as folder:
        source, stream, recon = (Path(folder, name) for name in ("in.y4m", "out.265", "recon.y4m"))
        with open_output(source, video[0].format) as sink:
            for view in video:
                sink.write(view)
        command = ["x265", "--input", source, "-o", stream, "--recon", recon, "--qp", str(qp)]
        subprocess.run(command + X265.split(), check=True)
        with open_input(recon) as decoded:
            for (r, c), view in zip(order, decoded.frames(), strict=True):
                planes = (full_plane(view, index)[: size.height, : size.width] for index in range(3))
                views[r][c] = Frame(tuple(planes), size)
        return stream.stat().st_size, qualities(frame, join_views(views, frame.format, grid))


def lfcodec_point(frame, grid, qp, layout):
    stream = encode([frame], EncoderConfig(qp=qp, grid=grid, overrides={"layout": layout}))
    return len(stream), qualities(frame, decode(stream)[0])


def qualities(original, decoded):
    y, u, v = (psnr(a, b, 8) for a, b in zip(original.planes, decoded.planes, strict=True))
    return {"Y": y, "YUV": (6 * y + u + v) / 8}


def compare(anchor, test, metric):
    curves = ([(size, quality[metric]) for size, quality in curve] for curve in (anchor, test))
    rate, _, problem = compare_curves(*curves)
    return f"{metric} {problem}" if rate is None else f"{metric} {rate:+6.1f}%"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("still")
    parser.add_argument("--pitch", type=int, required=True)
    parser.add_argument("--step", type=int, default=1)
    parser.add_argument("--x265", nargs="*", choices=("444", "420"), default=("444", "420"))
    options = parser.parse_args()
    with open_input(options.still) as source:
        frame, grid = next(source.frames()), LensGrid(options.pitch)
    if options.step > 1:
        frame, grid = every_nth_view(frame, grid, options.step)
    curves = {layout: [lfcodec_point(frame, grid, qp, layout) for qp in QPS] for layout in LAYOUTS}
    for chroma in options.x265:
        curves[f"x265 {chroma}"] = [x265_point(frame, grid, qp, chroma) for qp in QPS]
    pairs = [("views", "lenslet"), *(("auto", name) for name in curves if name != "auto")]
    for test, anchor in pairs:
        figures = (compare(curves[anchor], curves[test], metric) for metric in ("Y", "YUV"))
        print(f"{test:5} against {anchor:9}", *figures, sep="  ")


if __name__ == "__main__":
    main()
