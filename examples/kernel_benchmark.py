"""Times each vector kernel beside its NumPy twin, on one block, in one run.

    python examples/kernel_benchmark.py

A call from Python takes longer than most kernels do, so each is repeated inside a compiled loop. The twins
are the tests' (tests/twins), so this needs a checkout with the `test` extra. They are written to be
read, not to be fast: the non-local mean's, for one, loops over tiles in Python.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from lfcodec import LensGrid
from lfcodec.core.blocks import PLANAR, Motion, Rect
from lfcodec.core.state import LUMA, Shape, Workspace
from lfcodec.encoder.blocks.distortion import energy, sad, satd
from lfcodec.filters.nonlocal_mean import Nonlocal, average_row
from lfcodec.filters.wiener import Wiener, filter_squares
from lfcodec.jit import Samples, kernel
from lfcodec.predict.interpolate import fetch
from lfcodec.predict.intra import gather_border, predict_intra
from lfcodec.research.kernels import Plane
from lfcodec.residual.transform import forward_transform, inverse_transform

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from twins import distortion, filters, inter, intra, transform  # noqa: E402

SIDE, PITCH, QP = 64, 8, 32
BLOCK = (SIDE, SIDE, SIDE, SIDE)
REPEATS = 200
SAD, SATD, ENERGY = range(3)

Case = tuple[str, Callable, Callable]  # a name, REPEATS runs of the kernel, and one run of its twin


@kernel
def measure(ws: Workspace, samples: Samples, which: int) -> None:
    for _ in range(REPEATS):
        if which == SAD:
            sad(ws.residual, samples, SIDE, SIDE)
        elif which == SATD:
            satd(ws.residual, ws.prediction, SIDE, SIDE)
        else:
            energy(ws.residual, SIDE, SIDE)


@kernel
def move(ws: Workspace, samples: Samples, motion: Motion) -> None:
    for _ in range(REPEATS):
        fetch(
            ws,
            ws.coding.sequence.geometries[LUMA],
            samples,
            Rect(SIDE, SIDE, SIDE, SIDE),
            motion,
            ws.prediction,
        )


@kernel
def extrapolate(ws: Workspace, mode: int) -> None:
    for _ in range(REPEATS):
        gather_border(ws, Rect(SIDE // 4, SIDE // 4, SIDE // 4, SIDE // 4), LUMA)
        predict_intra(ws, Shape(SIDE, SIDE, 1, 1), mode, ws.prediction)


@kernel
def there_and_back(ws: Workspace, shape: Shape, disparity: int) -> None:
    geometry = ws.coding.sequence.geometries[LUMA]
    for _ in range(REPEATS):
        forward_transform(ws, geometry, ws.residual, ws.prediction, shape, disparity)
        inverse_transform(ws, geometry, ws.prediction, shape, disparity, SIDE, SIDE)


@kernel
def run_wiener(wiener: Wiener) -> None:
    for _ in range(REPEATS):
        filter_squares(wiener, 0, 1)


@kernel
def run_nonlocal(state: Nonlocal, ws: Workspace) -> None:
    for _ in range(REPEATS):
        average_row(state, ws, 0)


def prediction_cases(samples: np.ndarray) -> Iterator[Case]:
    plane = Plane(samples, LensGrid(PITCH), bit_depth=16)
    ws, reference, block = plane._engine.workspaces[0], plane._samples, inter.cut(samples, BLOCK)
    other, lenses = block.T.copy(), PITCH * np.eye(2)
    yield "SAD", partial(measure, ws, reference, SAD), partial(distortion.sad, block, other)
    yield "SATD", partial(measure, ws, reference, SATD), partial(distortion.satd, block, other)
    yield "energy", partial(measure, ws, reference, ENERGY), partial(distortion.energy, block)
    twin = partial(inter.interpolate, samples, BLOCK, (0.5, 0.5))
    yield "pixel motion", partial(move, ws, reference, Motion(2, 2, 1, 0)), twin
    yield "ray-space motion", partial(move, ws, reference, Motion(8, 8, 1, 1)), partial(twin, lenses)
    plane.predict_intra(BLOCK, PLANAR)  # marks the block's neighbours as decoded
    for name, mode in ("planar", PLANAR), ("angular", 13):
        yield name, partial(extrapolate, ws, mode), partial(intra.predict_views, samples, BLOCK, mode, (1, 1))


def transform_cases(samples: np.ndarray) -> Iterator[Case]:
    ws = Plane(samples, LensGrid(PITCH), lens_tree=True, bit_depth=16)._engine.workspaces[0]
    ws.residual[:SIDE, :SIDE] = block = inter.cut(samples, BLOCK) >> 4

    def twin(lens: tuple[int, int], disparity: float) -> np.ndarray:
        return transform.inverse(transform.forward(block, lens, disparity), lens, disparity)

    for name, cell, steps in ("2D DCT and back", 1, 0), ("sheared 4D DCT and back", PITCH, 8):
        shape = Shape(SIDE // cell, SIDE // cell, cell, cell)
        yield name, partial(there_and_back, ws, shape, steps), partial(twin, (cell, cell), steps / 32)


def filter_cases(samples: np.ndarray) -> Iterator[Case]:
    plane = Plane(inter.cut(samples, BLOCK), LensGrid(PITCH), bit_depth=16)
    loop_filter, ws = plane._engine.loop_filter, plane._engine.workspaces[0]
    wiener, state = loop_filter.wieners[LUMA], loop_filter.inputs.averaging
    weights, lines = (
        np.ones(wiener.tap_count, int),
        np.dstack([state.lines.xs.T, state.lines.ys.T])[: state.lines.direction_count],
    )
    plane.wiener_filter(weights / 128, QP)
    twin = partial(filters.wiener, samples, SIDE, plane.filter_taps, weights, wiener.limit, samples)
    yield "Wiener filter", partial(run_wiener, wiener), twin

    def average_tiles() -> None:
        for corner in SIDE + 8 * np.array(list(np.ndindex(SIDE // 8, SIDE // 8))):
            filters.nonlocal_tile(samples, samples, None, corner, lines, state.noise)

    yield "non-local mean", partial(run_nonlocal, state, ws), average_tiles


def best_time(call: Callable) -> float:
    """In nanoseconds. The shortest of several runs leaves out compiling and other programs."""
    times = []
    for _ in range(7):
        start = time.perf_counter_ns()
        call()
        times.append(time.perf_counter_ns() - start)
    return min(times)


def main() -> None:
    samples = np.random.default_rng(0).integers(0, 1 << 16, (3 * SIDE, 3 * SIDE))
    print(f"{f'{SIDE}x{SIDE} samples':24} {'samples/ns':>10} {'times NumPy':>12}")
    for cases in prediction_cases, transform_cases, filter_cases:
        for name, compiled, twin in cases(samples):
            fast, plain = best_time(compiled) / REPEATS, best_time(twin)
            print(f"{name:24} {SIDE * SIDE / fast:10.2f} {plain / fast:12.1f}")


if __name__ == "__main__":
    main()
