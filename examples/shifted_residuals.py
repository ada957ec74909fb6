"""Tries residual views whose base is shifted onto them first, against S-MVC. Luma BD-rates, on a still.

    python examples/shifted_residuals.py illum-13x13.png --pitch 13

The format has no such structure, so the encoder's own is patched and its reconstruction is scored. The shifts
are not sent, which flatters them.
"""

import argparse
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
from scipy import ndimage

from lfcodec import Encoder, EncoderConfig, Frame, LensGrid
from lfcodec.decoder import multiview
from lfcodec.encoder.multiview import sequence
from lfcodec.io import open_input
from lfcodec.research.metrics.bd import compare_curves

REACH = 2  # samples
STEPS = 4  # in a sample
WHOLE_VIEW = 1 << 14


def shifted_copies(plane):
    """[shift, y, x], for every shift within the reach."""
    padded, (height, width) = np.pad(plane.astype(np.float32), REACH + 1, "edge"), plane.shape
    fractions = product(np.arange(STEPS) / STEPS, repeat=2)
    between = [ndimage.shift(padded, fraction, mode="nearest") for fraction in fractions]
    corners = list(product(range(1, 2 * REACH + 2), repeat=2))
    return np.array([copy[y : y + height, x : x + width] for copy in between for y, x in corners])


def shifted_onto(view, base, side):
    """Each block of the base takes the shift that best matches the view's luma."""
    copies, (height, width) = [shifted_copies(plane) for plane in base.planes], view.planes[0].shape
    errors, planes = np.square(copies[0] - view.planes[0]), [plane.copy() for plane in base.planes]
    for y, x in product(range(0, height, side), range(0, width, side)):
        block = np.s_[y : y + side, x : x + side]
        best = errors[:, *block].sum(axis=(1, 2)).argmin()
        for plane, choices in zip(planes, copies, strict=True):
            plane[block] = np.rint(choices[best][block]).clip(0, 65535)
    return Frame(tuple(planes), base.format)


def point(frame, config):
    coded = []
    with Encoder(config, coded.append) as encoder:
        size = len(encoder.push(frame) + encoder.finish())
    errors = np.subtract(frame.planes, coded[0].reconstruction.planes, dtype=float)[0]
    return size, -10 * np.log10(np.mean(errors**2))


def point_with_shifts(frame, config, side):
    latest, subtract, add = [], multiview.difference, multiview._add_difference

    def subtract_shifted(view, base):
        latest[:] = [shifted_onto(view, base, side)]
        return subtract(view, latest[0])

    with (
        patch.object(sequence, "difference", subtract_shifted),
        patch.object(multiview, "_add_difference", lambda residual, _: add(residual, latest[0])),
    ):
        return point(frame, config)


def luma_alone(frame):
    luma = frame.planes[0]
    if frame.format.matrix == "rgb":
        luma = np.rint(np.tensordot([0.2126, 0.7152, 0.0722], frame.planes, 1)).astype(luma.dtype)
    return Frame((luma,), replace(frame.format, chroma="400", matrix="unspecified"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("picture")
    parser.add_argument("--pitch", type=int, required=True)
    parser.add_argument("--qps", type=int, nargs="+", default=[22, 27, 32, 37])
    options = parser.parse_args()
    with open_input(options.picture) as source:
        frame = luma_alone(next(iter(source.frames())))

    def configs(structure):
        overrides, grid = {"layout": "views", "view_structure": structure}, LensGrid(options.pitch)
        return [EncoderConfig(qp=qp, grid=grid, tools="plain", overrides=overrides) for qp in options.qps]

    anchor = [point(frame, config) for config in configs("smvc")]
    for name, side in ("in place", 0), ("one shift a view", WHOLE_VIEW), ("one shift a 16x16 block", 16):
        curve = [point_with_shifts(frame, c, side) if side else point(frame, c) for c in configs("residual")]
        rate, _, note = compare_curves(anchor, curve)
        print(f"{name:24} {note if rate is None else f'{rate:+.1f}%'}")


if __name__ == "__main__":
    main()
