"""What `--tune views` gains, as BD-rate against the default, on the YUV PSNR of rendered views.

    python examples/view_tuning.py clip.y4m --pitch 23.202 --grid hex-cols

The usual score is that of `lftool metrics`: 5x5 views, rendered with the original's disparities. The other
scores show what the tuning costs elsewhere. They are slow, so they take only every fifth frame.
"""

import argparse
from copy import copy
from itertools import chain

import numpy as np

from lfcodec import Encoder, EncoderConfig, LensGrid
from lfcodec.io import open_input
from lfcodec.lightfield.detect.detection import on_lenses
from lfcodec.lightfield.render import ViewRenderer
from lfcodec.research.metrics.bd import compare_curves
from lfcodec.research.metrics.pooling import pool
from lfcodec.research.metrics.quality import score_pictures

SCORES = ("5x5 views", "further out", "decoded disparity", "lenslet")
WIDER_SPANS = {"focused": 0.5, "unfocused": 0.8}  # pitches from the first view to the last
FRAME_STEP = 5  # odd, so that the frames come from every layer of the hierarchy


def code(frames, config):
    """The size of the stream in bytes, and its decoded frames."""
    coded = []
    with Encoder(config, coded.append, frame_count=len(frames)) as encoder:
        size = sum(len(encoder.push(frame)) for frame in frames) + len(encoder.finish())
    return size, [frame.reconstruction for frame in coded]


def yuv_psnr(originals, decoded):
    return pool([score_pictures(originals, decoded, ["psnr"])], "psnr")["psnr_yuv"]


def all_views(renderer, frame):
    return list(chain(*renderer.render(frame)))


def outer_views(renderer, frame):
    first, *middle, last = renderer.render(frame)
    return [*first, *last, *(row[end] for row in middle for end in (0, -1))]


def views_by_own_disparity(renderer, frame):
    renderer = copy(renderer)
    renderer.update(frame)
    return all_views(renderer, frame)


def score(frames, versions, grid):
    """For each name in SCORES, each version's mean over the frames."""
    rows, camera = {name: [] for name in SCORES}, ViewRenderer(frames[0], grid).camera
    for number, (original, *copies) in enumerate(zip(frames, *versions, strict=True)):
        renderer = ViewRenderer(original, grid, camera=camera)
        ways = {"5x5 views": (renderer, all_views)}
        if number % FRAME_STEP == 0:
            wide = ViewRenderer(original, grid, camera=camera, span=WIDER_SPANS[camera])
            ways["further out"] = wide, outer_views
            ways["decoded disparity"] = renderer, views_by_own_disparity
            ways["lenslet"] = None, lambda _, frame: [frame]
        for name, (chosen, render) in ways.items():
            wanted = render(chosen, original)
            rows[name].append([yuv_psnr(wanted, render(chosen, frame)) for frame in copies])
    return {name: np.mean(values, axis=0) for name, values in rows.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clip")
    parser.add_argument("--pitch", type=float, required=True)
    parser.add_argument("--grid", default="rect")
    parser.add_argument("--qps", type=int, nargs="+", default=[32, 37, 42, 47])
    parser.add_argument("--frames", type=int)
    parser.add_argument("--threads", type=int, default=0)
    options = parser.parse_args()

    with open_input(options.clip) as source:
        frames = list(source.frames(count=options.frames))
    grid, count = LensGrid(options.pitch, kind=options.grid), len(options.qps)
    configs = [
        EncoderConfig(qp=qp, grid=grid, tune=tune, threads=options.threads)
        for tune in ("samples", "views")
        for qp in options.qps
    ]
    sizes, versions = zip(*(code(frames, config) for config in configs), strict=True)
    scores = score(frames, versions, on_lenses(frames[0], grid))

    print("tune     QP     bytes" + "".join(f"{name:>19}" for name in SCORES))
    for index, (config, size) in enumerate(zip(configs, sizes, strict=True)):
        print(
            f"{config.tune:8} {config.qp:2} {size:9}" + "".join(f"{scores[n][index]:19.2f}" for n in SCORES)
        )
    for name, values in scores.items():
        points = list(zip(sizes, values, strict=True))
        rate, _, reason = compare_curves(points[:count], points[count:])
        print(f"BD-rate, {name}: " + (f"none; {reason}" if rate is None else f"{rate:+.1f}%"))


if __name__ == "__main__":
    main()
