"""Eight-tap filters and absolute differences, in 16-bit lanes.

x86 processors multiply signed 16-bit lanes and add each pair of products in one instruction. Other
processors get the same sums from portable operations.
"""

from typing import Any

from llvmlite import ir

from lfcodec.jit.backend.lanes import call_llvm, constant, parted, shuffled
from lfcodec.jit.backend.memory import I32
from lfcodec.jit.machine import has_feature
from lfcodec.jit.simd import LANES, WIDE

_I16 = ir.IntType(16)
_MIDDLE = 1 << 15  # taken from each sample to make it signed


def convolved(builder: Any, samples: Any, starts: list[int], weights: Any) -> Any:
    """`samples` has 2 * WIDE lanes. Lane i of the result weighs the eight from starts[i] on."""
    signed = builder.xor(samples, constant([-_MIDDLE] * (2 * WIDE), _I16))
    narrow = builder.trunc(weights, ir.VectorType(_I16, LANES))
    result = _lost_by_sign(builder, weights)
    for tap in range(0, LANES, 2):
        pairs = shuffled(builder, signed, [start + tap + side for start in starts for side in (0, 1)])
        factors = shuffled(builder, narrow, [tap, tap + 1] * WIDE)
        result = builder.add(result, _paired_products(builder, pairs, factors))
    return result


def summed_distances(builder: Any, first: Any, second: Any) -> Any:
    """From two vectors of 32 samples to eight sums."""
    is_below = builder.icmp_unsigned("<", first, second)
    gaps = builder.sub(builder.select(is_below, second, first), builder.select(is_below, first, second))
    pairs, count = builder.bitcast(gaps, ir.VectorType(I32, 2 * LANES)), 2 * LANES
    sums = builder.add(
        builder.lshr(pairs, constant([16] * count)), builder.and_(pairs, constant([0xFFFF] * count))
    )
    return builder.add(*parted(builder, sums, LANES))


def _lost_by_sign(builder: Any, weights: Any) -> Any:
    for distance in (1, 2, 4):
        weights = builder.add(weights, shuffled(builder, weights, [lane ^ distance for lane in range(LANES)]))
    return builder.mul(shuffled(builder, weights, [0] * WIDE), constant([_MIDDLE] * WIDE))


def _paired_products(builder: Any, first: Any, second: Any) -> Any:
    # LLVM does not reliably see that the portable form is one instruction.
    for feature, instruction in ("avx512bw", "x86.avx512.pmaddw.d.512"), ("avx2", "x86.avx2.pmadd.wd"):
        if has_feature(feature):
            return call_llvm(builder, instruction, ir.VectorType(I32, WIDE), first, second)
    products = builder.mul(*(builder.sext(side, ir.VectorType(I32, 2 * WIDE)) for side in (first, second)))
    return builder.add(*(shuffled(builder, products, range(side, 2 * WIDE, 2)) for side in (0, 1)))
