"""Choosing each plane's Wiener filter: none, a recent one, or newly trained."""

from math import isqrt

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import Coder
from lfcodec.bitstream.filter_syntax import code_filters
from lfcodec.core.state import Coding, Workspace
from lfcodec.core.team import Team
from lfcodec.decoder.filtering.loop_filter import LoopFilter
from lfcodec.encoder.filters.upkeep import Upkeep
from lfcodec.encoder.filters.wiener_sums import Goal, Rows, accumulate_rows, switch_squares
from lfcodec.encoder.filters.wiener_training import gain_of, only_taps, train_filters
from lfcodec.filters.wide_filter import NOISE_LEVELS, noise_of
from lfcodec.filters.wiener import TILE, Filters, Wiener

_ENOUGH_TILES = 8192  # larger pictures are sampled
_RECENT_BITS = 2.0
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
    loop_filter: LoopFilter, plane: int, goal: Goal, pricing: Coder, lam: float, upkeep: Upkeep
) -> Filters | None:
    """The filters that pay best, if any; the filtered plane is then in the Wiener filter's target."""
    wiener = loop_filter.wieners[plane]
    sums, counts = _correlate(wiener, goal, loop_filter.workspaces, loop_filter.team)
    options = [(old, _RECENT_BITS + place) for place, old in enumerate(loop_filter.memory.recent[plane])]
    for allowed in upkeep.tap_choices():
        trained = train_filters(only_taps(sums, allowed), upkeep.of_tap * counts, lam, wiener.max_weight)
        options.append((trained, _bits_of(trained, wiener, pricing)))
    worths = [_expected_gain(sums, each) - lam * bits - upkeep.of(each, counts) for each, bits in options]
    if max(worths) <= 0:
        return None
    filters, bits = options[worths.index(max(worths))]
    loop_filter.apply(plane, filters)
    per_square = upkeep.of(filters, counts) / wiener.is_on.size
    gain = _switch_squares(wiener, goal, lam * _SWITCHING_BITS - per_square, loop_filter.team)
    return filters if gain > lam * bits + per_square * int(wiener.is_on.sum()) else None


def _bits_of(filters: Filters, wiener: Wiener, pricing: Coder) -> float:
    pricing.bits = 0.0
    code_filters(pricing, wiener, filters)
    return pricing.bits


def _switch_squares(wiener: Wiener, goal: Goal, margin: float, team: Team) -> float:
    gains = [0.0] * len(wiener.is_on)

    def switch_rows(_: int, first: int, end: int) -> None:
        gains[first:end] = [switch_squares(wiener, goal, row, margin) for row in range(first, end)]

    team.share(len(gains), switch_rows)
    return sum(gains)


def _correlate(
    wiener: Wiener, goal: Goal, workspaces: list[Workspace], team: Team
) -> tuple[np.ndarray, np.ndarray]:
    """For each class, the sums of products and the number of tiles."""
    size, rows = wiener.tap_count + 1, wiener.geometry.height // TILE
    step = max(rows * (wiener.geometry.width // TILE) // _ENOUGH_TILES, 1)
    sums = np.zeros((team.size, wiener.class_count * size, size), np.int64)
    counts = np.zeros((team.size, wiener.class_count), np.int64)

    def accumulate(member: int, first: int, end: int) -> None:
        accumulate_rows(
            wiener, workspaces[member], goal, Rows(first, end, step), sums[member], counts[member]
        )

    team.share(rows, accumulate)
    return sums.sum(axis=0).reshape(-1, size, size), counts.sum(axis=0)


def _expected_gain(sums: np.ndarray, filters: Filters) -> float:
    taps = sums.shape[1] - 1
    return sum(
        gain_of(square, taps, filters.weights[index])
        for square, index in zip(sums, filters.classes, strict=True)
    )
