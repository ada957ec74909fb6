"""Allocates pictures, the state of the one being coded, and each thread's scratch memory."""

import numpy as np

from lfcodec.core.blocks import BLOCKS_PER_CTU, CTU_UNITS, Block, Motion
from lfcodec.core.geometry import aligned_zeros, ctu_side, new_plane
from lfcodec.core.state import (
    Coding,
    LevelPlane,
    Picture,
    PlaneBuffers,
    Sequence,
    Taps,
    Workspace,
)
from lfcodec.jit.simd import LANES, ROOM

CANDIDATE_ROOM = 32
_BLOCK_BUFFERS = (
    "prediction",
    "residual",
    "hypothesis",
    "weight_sums",
    "transposed",
    "first_pass",
    "between_cells",
)


def new_picture(sequence: Sequence) -> Picture:
    planes = [PlaneBuffers(samples=new_plane(geometry)) for geometry in sequence.geometries]
    for plane, geometry in zip(planes, sequence.geometries, strict=True):
        plane.flat = new_plane(geometry) if sequence.tools.shading else plane.samples
    field = np.zeros((sequence.units_y // 2 + 1, sequence.units_x // 2 + 1), Motion.dtype)
    return Picture(planes=planes, motion_field=field)


def new_level_planes(shapes: list[tuple[int, int]]) -> list[LevelPlane]:
    return [LevelPlane(levels=aligned_zeros(rows, columns + ROOM, np.int16)) for rows, columns in shapes]


def new_coding(sequence: Sequence) -> Coding:
    ctus, units = (sequence.ctus_y, sequence.ctus_x), (sequence.units_y, sequence.units_x)
    return Coding(
        sequence=sequence,
        blocks=np.zeros(ctus[0] * ctus[1] * BLOCKS_PER_CTU, Block.dtype),
        block_counts=np.zeros(ctus[0] * ctus[1], np.int32),
        owners=aligned_zeros(units[0], units[1] + ROOM, np.int32)[:, : units[1]],
        edges=aligned_zeros(units[0], units[1] + ROOM, np.uint8)[:, : units[1]],
        level_planes=new_level_planes(
            [(geometry.height, geometry.width) for geometry in sequence.geometries]
        ),
    )


def new_scratch(sequence: Sequence, ctus_high: int = 1) -> np.ndarray:
    side = ctu_side(sequence)
    return aligned_zeros(ctus_high * side + LANES, side + ROOM, np.int32)


def new_workspace(coding: Coding) -> Workspace:
    sequence = coding.sequence
    ws = Workspace(coding=coding, taps=Taps(), filtered_rows=new_scratch(sequence, 8))
    for name in _BLOCK_BUFFERS:
        setattr(ws, name, new_scratch(sequence))
    ws.guide, ws.fit_sums = new_scratch(sequence).astype(np.uint16), np.zeros((4, 4), np.int64)
    ws.flow_sums, ws.flow_shifts = new_scratch(sequence), np.zeros((CTU_UNITS, CTU_UNITS), Motion.dtype)
    cell = max(sequence.unit_w, sequence.unit_h)
    reach = 2 * ctu_side(sequence) + 8 * cell + ROOM
    ws.border, ws.border_transposed = np.zeros((2, cell + LANES, 2 * reach), np.int32)[:, :, reach:]
    ws.lines = aligned_zeros(8, 2 * reach, np.int32)
    ws.candidates = np.zeros(CANDIDATE_ROOM, Block.dtype)
    ws.candidate_errors, ws.variant = np.zeros(CANDIDATE_ROOM, np.int32), np.zeros(1, Block.dtype)
    ws.predictors = np.zeros(2, Motion.dtype)
    return ws
