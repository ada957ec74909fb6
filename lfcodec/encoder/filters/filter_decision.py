"""Choosing each plane's Wiener filter: none, a recent one, or newly trained."""

from math import isqrt

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.bitstream.filter_syntax import code_filters
from lfcodec.core.state import Coding, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.loop_filter import LoopFilter
from lfcodec.encoder.filters.wiener_training import (
    Goal,
    Rows,
    accumulate_rows,
    gain_of,
    switch_squares,
    train_filters,
)
from lfcodec.filters.wide_filter import NOISE_LEVELS, noise_of
from lfcodec.filters.wiener import TILE, Filters, Wiener

_ENOUGH_TILES = 8192  # larger pictures are sampled
_ROWS_PER_CALL = 16  # of tiles; shorter calls would queue for the GIL
_SWITCHING_BITS = 4
_NOISE_ROW_STEP = 7


def choose_noise_levels(coding: Coding, goals: list[Goal], previous: list[int]) -> list[int]:
    """The level nearest to each plane's error. A small change is not worth losing the recent filters."""
    levels = []
    for plane, old in enumerate(previous):
        noise = _noise(goals[plane], coding.pictures[0].planes[plane].samples)
        nearest = min(range(NOISE_LEVELS), key=lambda level: abs(noise_of(level) - noise))
        levels.append(old if noise_of(max(old - 1, 0)) < noise < noise_of(old + 1) else nearest)
    return levels


def _noise(goal: Goal, decoded: np.ndarray) -> int:
    """The root of the mean squared error."""
    rows = slice(None, None, _NOISE_ROW_STEP)
    squares = np.square(goal.original[rows].astype(np.int64) - decoded[rows])
    if not goal.is_weighted:
        return isqrt(int(squares.sum()) // squares.size)
    shares = np.square(goal.weights[rows].astype(np.int64))
    return isqrt(sum((squares * shares).sum(axis=1).tolist()) // int(shares.sum()))


def choose_filters(
    loop_filter: LoopFilter, plane: int, goal: Goal, pricing: Coder, lam: float, team: Team
) -> Filters | None:
    """The filters that pay best, if any; the filtered plane is then in the Wiener filter's target."""
    wiener = loop_filter.wieners[plane]
    sums = _correlate(wiener, goal, loop_filter.workspaces, team)

    trained, pricing.bits = train_filters(sums, lam, wiener.max_weight), 0.0
    code_filters(pricing, wiener, trained)
    options = [(trained, pricing.bits)] + [
        (old, 2.0 + place) for place, old in enumerate(loop_filter.memory.recent[plane])
    ]
    filters, bits = max(options, key=lambda option: _expected_gain(sums, option[0]) - lam * option[1])
    if _expected_gain(sums, filters) <= lam * bits:
        return None
    wiener.is_on.fill(1)
    loop_filter.apply(plane, filters)
    gains = [0.0] * len(wiener.is_on)

    def switch_row(_: int, row: int) -> None:
        gains[row] = switch_squares(wiener, goal, row, lam * _SWITCHING_BITS)

    team.run(len(gains), switch_row)
    return filters if sum(gains) > lam * bits else None


def _correlate(wiener: Wiener, goal: Goal, workspaces: list[Workspace], team: Team) -> np.ndarray:
    size, rows = wiener.tap_count + 1, wiener.geometry.height // TILE
    step = max(rows * (wiener.geometry.width // TILE) // _ENOUGH_TILES, 1)
    sums = np.zeros((team.size, wiener.class_count * size, size), np.int64)

    def accumulate(member: int, part: int) -> None:
        first, end = part * _ROWS_PER_CALL, min((part + 1) * _ROWS_PER_CALL, rows)
        accumulate_rows(wiener, workspaces[member], goal, Rows(first, end, step), sums[member])

    team.run(-(-rows // _ROWS_PER_CALL), accumulate)
    return sums.sum(axis=0).reshape(-1, size, size)


def _expected_gain(sums: np.ndarray, filters: Filters) -> float:
    taps = sums.shape[1] - 1
    return sum(
        gain_of(square, taps, filters.weights[index])
        for square, index in zip(sums, filters.classes, strict=True)
    )
