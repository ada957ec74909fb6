"""The codec's prediction, transform and filter kernels on plain NumPy arrays, to try an idea without
running the encoder. docs/inspecting.md has examples.

These are the decoder's own kernels. They work with more bits than the samples have, so results are
floats, on the scale of the input.
"""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.tool_mask import tool_conflict
from lfcodec.core.blocks import BLOCKS_PER_CTU, CTU_UNITS, INTRA_MODES, MAX_HYPOTHESES, Block, Motion, Rect
from lfcodec.core.conversion import import_frame
from lfcodec.core.state import LUMA, MAX_CODED_QP, NO_BLOCK, RAY_FINE, Shape, Tools, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.reconstruct import predict
from lfcodec.encoder.analysis.shading_estimation import estimate_shading
from lfcodec.errors import ConfigError, InputError
from lfcodec.filters.wiener import MAX_WEIGHT, WEIGHT_BITS, Filters
from lfcodec.frame import Frame, VideoFormat
from lfcodec.grid import LensGrid
from lfcodec.predict.interpolate import PHASES, fetch, plane_vector
from lfcodec.predict.shading import MAX_GAIN, Shading
from lfcodec.predict.vectors import MAX_VECTOR
from lfcodec.residual import transform
from lfcodec.residual.dct import MAX_SIZE
from lfcodec.residual.shear import DISPARITY_BITS, MAX_DISPARITY

__all__ = ["Plane", "forward_transform", "inverse_transform"]

_INNER_BITS = 16
_TRANSFORM_BITS = _INNER_BITS - transform.RESIDUAL_SHIFT


class Plane:
    """A 2D array of samples, ready for the kernels. A block is (x, y, width, height) in samples.

    With `lens_tree`, the tools work across micro-images; the grid's origin must then be (0, 0).
    A *unit* is a micro-image in the lens tree and 4x4 samples otherwise; a block spans at most 16x16.
    With `shading`, the lens shading is measured in the samples, as the encoder does in a first frame.
    """

    def __init__(
        self,
        samples: np.ndarray,
        grid: LensGrid | None = None,
        *,
        lens_tree: bool = False,
        shading: bool = False,
        bit_depth: int = 8,
    ) -> None:
        if np.ndim(samples) != 2:
            raise InputError(f"the samples must be a 2D array, not one of shape {np.shape(samples)}")
        height, width = np.shape(samples)
        self._frame = Frame((np.array(samples),), VideoFormat(width, height, "400", bit_depth))
        self._scale = 1 << (_INNER_BITS - bit_depth)
        model = _measure_shading(self._frame, grid) if shading else None
        self._engine = _new_engine(self._frame.format, grid, lens_tree, model)
        self._engine.begin(PictureHeader(), 0)
        self._engine.coding.pictures = [self._engine.coding.pictures[0]] * 2  # type: ignore[assignment]
        self._unit = self._engine.sequence.unit_w, self._engine.sequence.unit_h
        self._load()

    @property
    def filter_taps(self) -> list[tuple[int, int]]:
        """The Wiener filter's taps as (x, y). Each has a twin at (-x, -y) with the same weight."""
        return [(x, y) for x, y in self._engine.loop_filter.wieners[LUMA].offsets.tolist()]

    @property
    def gain(self) -> np.ndarray:
        """The share of the light that reaches each sample, by the codec's model of the shading."""
        self._require("shading", "the gain needs a plane with shading=True")
        format = self._frame.format
        return self._engine.sequence.geometries[LUMA].gain[: format.height, : format.width] / MAX_GAIN

    def predict_intra(self, block: tuple[int, int, int, int], mode: int) -> np.ndarray:
        """From all that lies above and directly left of a block of whole units.

        Modes are numbered as in HEVC: 0 is planar, 1 DC, 10 horizontal and 26 vertical.
        """
        self._check_block(block)
        if mode not in range(INTRA_MODES):
            raise ConfigError(f"the intra mode must be 0 to {INTRA_MODES - 1}, not {mode}")
        rect, ws, owners = (
            Rect(*self._in_units(block)),
            self._engine.workspaces[0],
            self._engine.coding.owners,
        )
        owners.fill(NO_BLOCK)
        owners[: rect.y], owners[: rect.y + rect.h, : rect.x], ws.index = 0, 0, 1
        predict(ws, Block(rect=rect, is_intra=True, luma_mode=mode), LUMA, ws.prediction)
        return ws.prediction[: block[3], : block[2]] / self._scale

    def predict_motion(
        self, block: tuple[int, int, int, int], vector: tuple[float, float], ray: bool = False
    ) -> np.ndarray:
        """What lies at `vector` from the block: in samples or, with `ray`, in steps of the grid's basis.

        The vector is rounded to the codec's finest precision. The result is not clipped.
        """
        self._check_block(block)
        ws, geometry = self._engine.workspaces[0], self._engine.sequence.geometries[LUMA]
        fetch(ws, geometry, self._samples, Rect(*block), self._motion(vector, ray), ws.prediction)
        return ws.prediction[: block[3], : block[2]] / self._scale

    def blend(
        self, block: tuple[int, int, int, int], vectors: Sequence[tuple[float, float]], ray: bool = False
    ) -> np.ndarray:
        """The prediction of a block of whole units from one to four vectors: their mean, clipped.

        On a plane with `shading`, the picture moves while the shading stays, and bright sources count more.
        """
        self._check_block(block)
        if not 1 <= len(vectors) <= MAX_HYPOTHESES:
            raise ConfigError(f"a block takes 1 to {MAX_HYPOTHESES} vectors, not {len(vectors)}")
        ws, is_shaded = self._engine.workspaces[0], bool(self._engine.sequence.tools.shading)
        inter = Block(rect=Rect(*self._in_units(block)), count=len(vectors), is_shaded=is_shaded)
        for index, vector in enumerate(vectors):
            inter.motions[index] = astuple(self._motion(vector, ray))  # type: ignore[assignment]
        predict(ws, inter, LUMA, ws.prediction)
        return ws.prediction[: block[3], : block[2]] / self._scale

    def deblock(self, block_size: tuple[int, int], qp: int) -> np.ndarray:
        """The plane deblocked as if it were tiled with intra blocks of this (width, height)."""
        self._require("deblocking", "the lens tree has no deblocking")
        width, height = self._in_units(block_size)
        if min(width, height) < 1 or CTU_UNITS % width or CTU_UNITS % height:
            raise ConfigError(f"a block's sides must be 1, 2, 4, 8 or 16 units of {self._unit} samples")
        self._set_qp(qp)
        self._tile(width, height)
        self._engine.loop_filter.deblock()
        result = self._export(self._samples)
        self._load()
        return result

    def nonlocal_mean(self, qp: int) -> np.ndarray:
        """Each 8x8 tile averaged with its matches in nearby lenses, where they agree within the noise."""
        self._require("nonlocal_filter", "the non-local mean needs a lens grid and the pixel tree")
        self._set_qp(qp)
        self._engine.loop_filter.prepare([LUMA])
        return self._export(self._engine.loop_filter.wieners[LUMA].nonlocal_mean)

    def wiener_filter(self, weights: np.ndarray, qp: int) -> np.ndarray:
        """Add to each sample its differences from the `filter_taps`, each times its weight.

        Weights are rounded to 1/128. The differences are clipped to a few quantiser steps. Where there is a
        `nonlocal_mean`, two more weights may follow: for twice the way to it, and for smoothing it.
        """
        loop_filter, whole = self._engine.loop_filter, np.rint(np.multiply(weights, 1 << WEIGHT_BITS))
        wiener = loop_filter.wieners[LUMA]
        if (
            whole.shape not in ((wiener.pair_count,), (wiener.tap_count,))
            or not (abs(whole) <= MAX_WEIGHT).all()
        ):
            largest = MAX_WEIGHT / (1 << WEIGHT_BITS)
            raise ConfigError(f"the filter takes {wiener.pair_count} weights, each within +-{largest:.2f}")
        whole = np.pad(whole, (0, wiener.tap_count - len(whole)))
        self._set_qp(qp)
        wiener.is_on.fill(1)
        loop_filter.prepare([LUMA])
        loop_filter.apply(LUMA, Filters((0,) * wiener.class_count, whole[None].astype(np.int32)))
        return self._export(wiener.target)

    @property
    def _samples(self) -> np.ndarray:
        return self._engine.coding.pictures[0].planes[LUMA].samples

    def _require(self, tool: str, problem: str) -> None:
        if not getattr(self._engine.sequence.tools, tool):
            raise ConfigError(problem)

    def _motion(self, vector: tuple[float, float], ray: bool) -> Motion:
        if ray:
            self._require("ray_motion", "ray-space motion needs a lens grid")
        steps = PHASES / plane_vector(self._engine.sequence.geometries[LUMA], Motion(1, 0, 1, ray))[0]
        if not all(abs(value * steps) <= MAX_VECTOR for value in vector):
            raise ConfigError(f"a vector can reach {MAX_VECTOR / steps:g} at most, not {vector}")
        return Motion(round(vector[0] * steps), round(vector[1] * steps), 1, int(ray))

    def _load(self) -> None:
        engine = self._engine
        import_frame(self._frame, engine.sequence, engine.areas, engine.coding.pictures[0])
        engine.prepare_reference(engine.coding.pictures[0])

    def _export(self, samples: np.ndarray) -> np.ndarray:
        return samples[: self._frame.format.height, : self._frame.format.width] / self._scale

    def _set_qp(self, qp: int) -> None:
        if qp not in range(MAX_CODED_QP + 1):
            raise ConfigError(f"the QP must be a whole number from 0 to {MAX_CODED_QP}, not {qp}")
        self._engine.coding.qp = qp

    def _check_block(self, block: tuple[int, int, int, int]) -> None:
        format = self._frame.format
        for start, size, end, unit in zip(
            block[:2], block[2:], (format.width, format.height), self._unit, strict=True
        ):
            if not 0 <= start < start + size <= end or size > CTU_UNITS * unit:
                raise ConfigError(
                    f"the block {block} must lie in the plane and span at most {CTU_UNITS} units"
                )

    def _in_units(self, lengths: tuple[int, ...]) -> list[int]:
        units = self._unit * (len(lengths) // 2)
        if any(length % unit for length, unit in zip(lengths, units, strict=True)):
            raise ConfigError(f"{lengths} must be whole units of {self._unit} samples")
        return [length // unit for length, unit in zip(lengths, units, strict=True)]

    def _tile(self, width: int, height: int) -> None:
        coding, sequence = self._engine.coding, self._engine.sequence
        blocks = np.asarray(coding.blocks)
        coding.block_counts.fill(0)
        for y in range(0, sequence.units_y, height):
            for x in range(0, sequence.units_x, width):
                ctu = y // CTU_UNITS * sequence.ctus_x + x // CTU_UNITS
                index = ctu * BLOCKS_PER_CTU + coding.block_counts[ctu]
                rect = Rect(x, y, min(width, sequence.units_x - x), min(height, sequence.units_y - y))
                blocks["rect"][index], blocks["is_intra"][index] = rect.to_word(), True
                coding.owners[y : y + height, x : x + width] = index
                coding.block_counts[ctu] += 1


def forward_transform(
    residual: np.ndarray, lens: tuple[int, int] = (1, 1), bit_depth: int = 8, disparity: float = 0.0
) -> np.ndarray:
    """The orthonormal DCT of a block: 2D, or 4D if `lens` is the (width, height) of its micro-images.

    In 4D, view frequency (u, v) fills the rectangle at (u * lenses across, v * lenses down). `disparity`
    shears it, for a block in which each view shows the scene that many lenses beyond the view before.
    """
    ws, shape, scale = _load_block(residual, lens, bit_depth, 1)
    geometry, shear = ws.coding.sequence.geometries[LUMA], _coded_disparity(disparity, lens)
    transform.forward_transform(ws, geometry, ws.residual, ws.prediction, shape, shear)
    return ws.prediction[: len(residual), : len(residual[0])] / scale


def inverse_transform(
    coefficients: np.ndarray, lens: tuple[int, int] = (1, 1), bit_depth: int = 8, disparity: float = 0.0
) -> np.ndarray:
    """Undo `forward_transform`, up to rounding."""
    ws, shape, scale = _load_block(coefficients, lens, bit_depth, np.size(coefficients))
    geometry, shear = ws.coding.sequence.geometries[LUMA], _coded_disparity(disparity, lens)
    height, width = np.shape(coefficients)
    transform.inverse_transform(ws, geometry, ws.residual, shape, shear, width, height)
    return ws.residual[:height, :width] / scale


def _coded_disparity(disparity: float, lens: tuple[int, int]) -> int:
    steps = 1 << DISPARITY_BITS
    if not abs(disparity) * steps <= MAX_DISPARITY:
        raise ConfigError(f"the disparity must be within +-{MAX_DISPARITY / steps:g} lens, not {disparity}")
    if disparity and tuple(lens) == (1, 1):
        raise ConfigError("only the 4D transform has a disparity; give the size of a lens")
    return round(disparity * steps)


def _load_block(
    values: np.ndarray, lens: tuple[int, int], bit_depth: int, energy_gain: int
) -> tuple[Workspace, Shape, float]:
    """A workspace whose `residual` holds the values, their shape in cells, and how they were scaled."""
    is_4d = tuple(lens) != (1, 1)
    engine = _new_engine(VideoFormat(1, 1, "400", bit_depth), LensGrid(*lens) if is_4d else None, is_4d)
    most, size = CTU_UNITS if is_4d else MAX_SIZE, np.shape(values)[::-1]
    if len(size) != 2 or any(
        n % cell or not 0 < n // cell <= most for n, cell in zip(size, lens, strict=True)
    ):
        raise InputError(f"a block must be a 2D array of 1 to {most} whole cells of {lens} each way")
    if not (np.abs(values) <= (1 << bit_depth) * energy_gain**0.5).all():
        raise InputError(f"the values are too large for samples of {bit_depth} bits")
    ws, scale = engine.workspaces[0], 2.0 ** (_TRANSFORM_BITS - bit_depth)
    ws.residual[: size[1], : size[0]] = np.rint(np.multiply(values, scale))
    return ws, Shape(size[0] // lens[0], size[1] // lens[1], *lens), scale


def _measure_shading(frame: Frame, grid: LensGrid | None) -> Shading:
    if grid is None:
        raise ConfigError("shading needs a lens grid")
    if (shading := estimate_shading(frame, grid)) is None:
        raise InputError("the samples show too little shading, or too few lenses, to measure it")
    return shading


def _new_engine(
    format: VideoFormat, grid: LensGrid | None, lens_tree: bool, shading: Shading | None = None
) -> Engine:
    tools = Tools(lens_tree=lens_tree, shear=lens_tree, deblocking=not lens_tree, wiener_filter=1)
    tools.ray_motion, tools.shading = RAY_FINE if grid else 0, shading is not None
    tools.nonlocal_filter = grid is not None and not lens_tree
    if problem := tool_conflict(tools, grid):
        raise ConfigError(problem)
    if lens_tree and grid and any(grid.origin):
        raise ConfigError("for the lens tree, crop the samples so that the grid's origin is (0, 0)")
    return Engine(SequenceHeader(format, grid, tools, shading), Team(1))
