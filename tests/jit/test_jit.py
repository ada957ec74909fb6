"""What kernels compute. test_interpreter.py runs this file again with kernels interpreted."""

import math
from typing import Annotated

import numpy as np
import pytest

from lfcodec.jit import Cursor, Int8, Ints, Packed, Samples, Struct, inline, kernel, simd
from lfcodec.jit.simd import (
    WIDE,
    bit_length,
    call_address,
    column_sums,
    convolve,
    convolve_tile,
    distances,
    divide,
    lane_bits,
    lane_numbers,
    load,
    load_tile,
    load_tiles,
    load_wide,
    nudge,
    pair_sums,
    pick,
    prefetch,
    quotient,
    repeat_row,
    select,
    slide_rows,
    smallest,
    splat,
    splat_tile,
    splat_wide,
    store,
    swap_lanes,
    total,
    transpose_tile,
    wide_numbers,
)


class Pair(Packed):
    x: int
    y: int


class Item(Struct):
    small: Int8
    flag: bool
    pairs: Annotated[Cursor[Pair], 2]


class Holder(Struct):
    count: int
    scale: float
    pair: Pair
    plane: Samples
    items: Cursor[Item]


ORIGIN = Pair(0, 0)
TABLE = np.array([5, 7, 11])
BYTES = np.array([[9, 200], [1, 9]], np.uint8)


@inline
def doubled(value):
    return value * 2


@kernel
def factorial(n: int) -> int:
    return 1 if n == 0 else n * factorial(n - 1)


@kernel
def touch_everything(holder: Holder, pair: Pair, flag: bool) -> Pair:
    holder.count += doubled(holder.plane[-1, -1]) + TABLE[2] + bit_length(5)
    holder.scale = min(holder.scale, 0.5)
    item = holder.items[0]
    item.small, item.flag, item.pairs[1] = -3, flag and pair != ORIGIN, pair
    holder.items[1] = item
    holder.plane.at(1, 0)[1] = factorial(5)
    return Pair(pair.y, holder.pair.x)


@kernel
def vector_tour(source: Samples, target: Ints) -> int:
    a, b = load(source, 0, 0), load(source, 1, 0)
    store(target, 8, 0, doubled(a) - 3 * b + 1)
    store(target, 9, 0, select(a > b, abs(b - a) >> 1, -lane_numbers()))
    store(target, 10, 0, max(min(a, 30000), b) // (b + 1))
    store(target, 11, 0, swap_lanes(a, 2))
    transpose_tile(source, target)
    return total(a << 14)


def test_structs_views_and_packed_values_are_shared_with_python():
    padded, items = np.arange(16, dtype=np.uint16).reshape(4, 4) + 1, np.zeros(2, Item.dtype)
    holder = Holder(count=1, scale=2.0, pair=Pair(-9, 0), plane=padded[1:, 1:], items=items)
    assert touch_everything(holder, Pair(4, -5), True) == Pair(-5, -9)
    assert (holder.count, holder.scale, padded[2, 2]) == (1 + 2 + 11 + 3, 0.5, 120)
    assert (items["small"][1], items["flag"][1], items["pairs"]["y"][1, 1]) == (-3, True, -5)


def test_vector_primitives_match_numpy():
    source = np.random.default_rng(0).integers(0, 65536, (8, 8)).astype(np.uint16)
    target = np.zeros((12, 8), np.int32)
    a, b = source[:2].astype(np.int64)
    assert vector_tour(source, target) == (a << 14).sum()
    expected = [
        *source.T,
        2 * a - 3 * b + 1,
        np.where(a > b, abs(b - a) >> 1, -np.arange(8)),
        np.maximum(np.minimum(a, 30000), b) // (b + 1),
        a[np.arange(8) ^ 2],
    ]
    assert np.array_equal(target, expected)


@kernel
def wide_tour(source: Samples, weights: Ints, target: Ints) -> int:
    a, b = load_wide(source, 0, 0), load_wide(source, 1, 1)
    store(target, 0, 0, select(a > b, a * 3 - splat_wide(5), wide_numbers()))
    store(target, 1, 0, swap_lanes(a, 4))
    store(target, 2, 0, convolve(source, 2, 1, load(weights, 0, 0)))
    prefetch(source, 1000, -1000)
    return total(a << 14) + lane_bits(a > b)


@kernel
def tile_tour(source: Samples, weights: Ints, target: Ints) -> None:
    a, b = load_tile(source, 0, 0), load_tile(source, 8, 1)
    store(target, 0, 0, max(a - b, splat_tile(-9)))
    store(target, 8, 0, slide_rows(a, b, 3))
    store(target, 16, 0, nudge(a, -1, 1))
    store(target, 24, 0, convolve_tile(source, 1, 2, load(weights, 0, 0)))
    store(target, 32, 0, pair_sums(column_sums(a), load(source, 0, 0)))
    store(target, 33, 0, distances(source, source.at(4, 1)))


@kernel
def tiles_tour(source: Samples, target: Ints) -> None:
    tiles = load_tiles(source, 1, 2)
    store(target, 0, 0, tiles * repeat_row(wide_numbers()) - 1)
    store(target, 8, 0, column_sums(tiles))


def test_tiles_side_by_side_match_numpy():
    source, target = (
        np.random.default_rng(0).integers(0, 65536, (9, 20), np.uint16),
        np.zeros((9, WIDE), np.int32),
    )
    tiles_tour(source, target)
    tiles = source[1:, 2 : 2 + WIDE].astype(int)
    assert np.array_equal(target, np.vstack([tiles * np.arange(WIDE) - 1, tiles.sum(axis=0)]))


@kernel
def divide_rows(numbers: Ints, count: int) -> int:
    for x in range(0, count, WIDE):
        store(numbers, 2, x, divide(load_wide(numbers, 0, x), load_wide(numbers, 1, x)))
    return quotient(2**32 - 1, count)


@pytest.mark.parametrize("is_extreme", [False, True])
def test_wide_vectors_and_tiles_match_numpy(is_extreme):
    rng, weights = np.random.default_rng(0), np.array([-1, 4, -11, 45, 34, -10, 4, 300], np.int32)
    numbers = rng.integers(0, 2, (16, 40)) * 65535 if is_extreme else rng.integers(0, 65536, (16, 40))
    source, target = numbers.astype(np.uint16), np.zeros((34, WIDE), np.int32)
    convolved = np.lib.stride_tricks.sliding_window_view(numbers, 8, axis=1) @ weights
    a, b, lanes = numbers[0, :WIDE], numbers[1, 1 : WIDE + 1], np.arange(WIDE)
    assert wide_tour(source, weights, target) == (a << 14).sum() + ((a > b) << lanes).sum()
    assert np.array_equal(
        target[:3], [np.where(a > b, a * 3 - 5, lanes), a[lanes ^ 4], convolved[2, 1:][lanes]]
    )
    tile_tour(source, weights, target)
    a, b = numbers[:8, :8], numbers[8:, 1:9]
    expected = [
        np.maximum(a - b, -9),
        np.vstack([a, b])[3:11],
        np.pad(a, 1, "edge")[:8, 2:],
        convolved[1:9, 2:10],
        np.concatenate([a.sum(axis=0), a[0]]).reshape(8, 2).sum(axis=1),
        abs(a[:4] - numbers[4:8, 1:9]).reshape(2, 8, 2).sum(axis=(0, 2)),
    ]
    assert np.array_equal(target[:, :8], np.vstack(expected))


def test_divide_is_exact_on_either_side_of_a_whole_result():
    rng, count = np.random.default_rng(0), 4096
    divisors = rng.integers(1, 2 ** rng.integers(1, 18, count), endpoint=True)
    largest = np.minimum(2**20 - 1, (2**31 - 2) // divisors)
    values = rng.integers(-largest, largest, endpoint=True) * divisors + rng.integers(-1, 2, count)
    numbers = np.array([values, divisors, divisors], np.int32)
    assert divide_rows(numbers, count) == (2**32 - 1) // count
    assert np.array_equal(numbers[2], values // divisors)


def test_an_array_of_the_wrong_type_is_refused():
    with pytest.raises(TypeError, match="uint16"):
        vector_tour(np.zeros((8, 8), np.uint8), np.zeros((12, 8), np.int32))


def test_a_bad_call_from_python_names_the_parameter():
    with pytest.raises(TypeError, match="argument pair of touch_everything: expected a Pair, not tuple"):
        touch_everything(Holder(), (4, -5), True)
    with pytest.raises(TypeError, match=r"factorial\(n\) takes 1, not 2 arguments"):
        factorial(1, 2)


@kernel
def lane_tour(source: Ints, target: Ints) -> int:
    a, b = load(source, 0, 0), load(source, 1, 0)
    store(target, 0, 0, a * b + (1 << 32) - splat(2**31))
    store(target, 1, 0, pick(a, b))
    store(target, 2, 0, ((a ^ b) | 5) & (7 - a))
    store(target, 3, 0, (a <= b) + 2 * (a == a) + 4 * (0 >= b) + 8 * (a != b))
    store(target, 4, 0, (1 << (b & 15)) + (a >> (b & 15)))
    store(target, 5, 0, select(a & 1, 3, min(0, b)))
    return (smallest(a) << 8) | lane_bits(a < b)


def test_lanes_wrap_at_32_bits():
    source = np.random.default_rng(1).integers(-(2**31), 2**31, (2, 8)).astype(np.int32)
    target, (a, b) = np.zeros((6, 8), np.int32), source.astype(np.int64)
    assert lane_tour(source, target) == (a.min() << 8) | ((a < b) << np.arange(8)).sum()
    expected = [
        a * b - 2**31,
        a[b & 7],
        ((a ^ b) | 5) & (7 - a),
        -((a <= b) + 2 + 4 * (0 >= b) + 8 * (a != b)),
        (1 << (b & 15)) + (a >> (b & 15)),
        np.where(a & 1, 3, np.minimum(0, b)),
    ]
    assert np.array_equal(target, np.array(expected).astype(np.int32))


@kernel
def truncated(value: int) -> int:
    return value


@kernel
def convert_everything(holder: Holder) -> float:
    item = holder.items[0]
    item.small, item.flag = 200, 256
    holder.pair = Pair(40000, 1 < 2)
    holder.plane[0], holder.plane[1], holder.plane[2] = -1, 2.9, BYTES[0, 1] * BYTES[0][1] - BYTES[-1, 0]
    holder.count = truncated(-2.9) + 10 * max(False, True) + 100 * (-7 // 2) + (1 << 62) * truncated(4)
    return max(1, 0.5) / 4


def test_values_take_the_type_of_where_they_go():
    holder = Holder(plane=np.zeros(3, np.uint16), items=np.zeros(1, Item.dtype))
    assert convert_everything(holder) == 0.25
    assert (holder.items["small"][0], holder.items["flag"][0], holder.pair) == (-56, True, Pair(-25536, 1))
    assert (holder.plane.tolist(), holder.count) == ([65535, 2, 39999], -392)


@kernel
def count_up(holder: Holder) -> None:
    holder.count += holder.plane[1]


@kernel
def call_twice(address: int, holder: Holder, plane: Samples) -> None:
    holder.plane = plane.at(0, 1)
    call_address(address, holder)
    call_address(address, holder)


def test_a_kernel_is_called_by_its_address_and_sees_a_cursor_that_its_caller_set():
    holder = Holder(plane=np.zeros(1, np.uint16))
    call_twice(count_up.address, holder, np.array([1, 2, 3], np.uint16))
    assert holder.count == 6


@kernel
def größe(n: int) -> int:
    return simd.bit_length(n) + int(math.sqrt(n))


def test_names_may_come_through_a_module_and_need_not_be_ascii():
    assert größe(16) == 5 + 4
