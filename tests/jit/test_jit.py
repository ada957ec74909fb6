"""The kernel compiler: types, vector primitives, the cache and bounds checking."""

import os
import subprocess
import sys
from typing import Annotated

import numpy as np
import pytest

from lfcodec.jit import Cursor, Int8, Ints, Packed, Samples, Struct, inline, kernel
from lfcodec.jit.simd import bit_length, lane_numbers, load, select, store, swap_lanes, total, transpose_tile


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


def test_an_array_of_the_wrong_type_is_refused():
    with pytest.raises(TypeError, match="uint16"):
        vector_tour(np.zeros((8, 8), np.uint8), np.zeros((12, 8), np.int32))


PROGRAM = """
import sys, numpy as np
from lfcodec.jit import Ints, kernel
from helper import offset
@kernel
def read(values: Ints, index: int) -> int:
    return values[index] + offset()
print(read(np.arange(4, dtype=np.int32), int(sys.argv[1])), "numba" in sys.modules)
"""


def run_program(folder, offset=1, index=2, **variables):
    (folder / "main.py").write_text(PROGRAM)
    (folder / "helper.py").write_text(
        f"from lfcodec.jit import inline\n@inline\ndef offset(): return {offset}"
    )
    environment = os.environ | {"LFCODEC_CACHE_DIR": str(folder / "cache")} | variables
    command = [sys.executable, "-B", folder / "main.py", str(index)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_the_cache_is_reused_but_never_stale_or_trusted_when_damaged(tmp_path):
    assert run_program(tmp_path).stdout.split() == ["3", "True"]
    assert run_program(tmp_path).stdout.split() == ["3", str(sys.platform != "linux")]
    assert run_program(tmp_path, offset=10).stdout.split() == ["12", "True"]
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-20])
    assert run_program(tmp_path).stdout.split() == ["3", "True"]


def test_bounds_checking_catches_a_bad_index(tmp_path):
    assert run_program(tmp_path, index=3, LFCODEC_BOUNDSCHECK="1").stdout.split()[0] == "4"
    assert "IndexError" in run_program(tmp_path, index=4, LFCODEC_BOUNDSCHECK="1").stderr
