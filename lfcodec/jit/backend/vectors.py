"""The primitives of `simd`, on LLVM's portable vector types."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from lfcodec.jit.backend.lanes import (
    Rows,
    as_vector,
    call_llvm,
    constant,
    joined,
    parted,
    shuffled,
    zero_like,
)
from lfcodec.jit.backend.memory import I32, I64, POINTER, VecType, cursor_at, numba_type
from lfcodec.jit.backend.operators import INT, as_vectors, lanewise_signature, primitive
from lfcodec.jit.backend.short_lanes import convolved, summed_distances
from lfcodec.jit.machine import has_feature
from lfcodec.jit.simd import LANES, WIDE
from lfcodec.jit.types import Samples, Tile, Tiles, Vec, Wide, kind_of

VEC, WIDE_VEC, TILE, TILES, SAMPLES = map(numba_type, (Vec, Wide, Tile, Tiles, kind_of(Samples)))
_LARGEST_RATIO = 1 << 20  # added before rounding, which cuts towards zero


@intrinsic
def load(typing: Any, cursor: Any, y: Any, x: Any) -> Any:
    return primitive(VEC(cursor, INT, INT), lambda b, *place: Rows(b, cursor, *place).load(0, LANES))


@intrinsic
def load_wide(typing: Any, cursor: Any, y: Any, x: Any) -> Any:
    return primitive(WIDE_VEC(cursor, INT, INT), lambda b, *place: Rows(b, cursor, *place).load(0, WIDE))


@intrinsic
def load_tile(typing: Any, cursor: Any, y: Any, x: Any) -> Any:
    return primitive(TILE(cursor, INT, INT), lambda b, *place: Rows(b, cursor, *place).load_tile())


@intrinsic
def load_tiles(typing: Any, cursor: Any, y: Any, x: Any) -> Any:
    def emit(builder: Any, *place: Any) -> Any:
        rows = Rows(builder, cursor, *place)
        return joined(builder, [rows.load(row, WIDE) for row in range(LANES)])

    return primitive(TILES(cursor, INT, INT), emit)


@intrinsic
def store(typing: Any, cursor: Any, y: Any, x: Any, values: Any) -> Any:
    def emit(builder: Any, start: Any, row: Any, column: Any, vector: Any) -> None:
        Rows(builder, cursor, start, row, column).store(
            vector, WIDE if values in (WIDE_VEC, TILES) else LANES
        )

    if isinstance(values, VecType):
        return primitive(types.none(cursor, INT, INT, values), emit)


def _splatting(kind: Any) -> Any:
    def splat(typing: Any, value: Any) -> Any:
        return primitive(kind(INT), lambda builder, number: as_vector(builder, number, kind.llvm_type.count))

    return intrinsic(splat)


splat, splat_wide, splat_tile = map(_splatting, (VEC, WIDE_VEC, TILE))


@intrinsic
def repeat_row(typing: Any, row: Any) -> Any:
    return primitive(TILES(WIDE_VEC), lambda builder, vector: joined(builder, [vector] * LANES))


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return primitive(VEC(), lambda builder: constant(range(LANES)))


@intrinsic
def wide_numbers(typing: Any) -> Any:
    return primitive(WIDE_VEC(), lambda builder: constant(range(WIDE)))


@intrinsic
def select(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(builder: Any, *args: Any) -> Any:
        mask, first, second = as_vectors(builder, signature, args)
        return builder.select(builder.icmp_signed("!=", mask, zero_like(mask)), first, second)

    signature = lanewise_signature(condition, if_true, if_false)
    return signature and primitive(signature, emit)


@intrinsic
def divide(typing: Any, values: Any, divisors: Any) -> Any:
    def emit(builder: Any, *args: Any) -> Any:
        """Rounding in single precision gives the result or one more; then the remainder is negative."""
        a, b = as_vectors(builder, signature, args)
        floats = ir.VectorType(ir.FloatType(), a.type.count)
        ratio = builder.fdiv(builder.sitofp(a, floats), builder.sitofp(b, floats))
        raised = builder.fadd(ratio, ir.Constant(floats, [_LARGEST_RATIO + 0.5] * a.type.count))
        guess = builder.sub(builder.fptosi(raised, a.type), constant([_LARGEST_RATIO] * a.type.count))
        remainder = builder.sub(a, builder.mul(guess, b))
        return builder.add(guess, builder.ashr(remainder, constant([31] * a.type.count)))

    signature = lanewise_signature(values, divisors)
    return signature and primitive(signature, emit)


@intrinsic
def total(typing: Any, values: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        longs = builder.sext(vector, ir.VectorType(I64, vector.type.count))
        return call_llvm(builder, f"vector.reduce.add.v{vector.type.count}i64", I64, longs)

    if values in (VEC, WIDE_VEC):
        return primitive(INT(values), emit)


@intrinsic
def column_sums(typing: Any, rows: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while vector.type.count > row.llvm_type.count:
            vector = builder.add(*parted(builder, vector, vector.type.count // 2))
        return vector

    row = WIDE_VEC if rows == TILES else VEC
    if rows in (TILE, TILES):
        return primitive(row(rows), emit)


@intrinsic
def pair_sums(typing: Any, first: Any, second: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.add(*(shuffled(builder, a, range(side, 2 * LANES, 2), b) for side in (0, 1)))

    return primitive(VEC(VEC, VEC), emit)


@intrinsic(prefer_literal=True)
def slide_rows(typing: Any, upper: Any, lower: Any, count: Any) -> Any:
    if isinstance(count, types.IntegerLiteral):
        order = range(count.literal_value * LANES, (count.literal_value + LANES) * LANES)
        return primitive(TILE(TILE, TILE, count), lambda builder, a, b, _: shuffled(builder, a, order, b))


@intrinsic(prefer_literal=True)
def nudge(typing: Any, tile: Any, down: Any, right: Any) -> Any:
    if isinstance(down, types.IntegerLiteral) and isinstance(right, types.IntegerLiteral):
        rows, columns = (
            [min(max(place + step.literal_value, 0), LANES - 1) for place in range(LANES)]
            for step in (down, right)
        )
        order = [row * LANES + column for row in rows for column in columns]
        return primitive(TILE(TILE, down, right), lambda builder, a, *_: shuffled(builder, a, order))


@intrinsic
def convolve(typing: Any, samples: Any, y: Any, x: Any, weights: Any) -> Any:
    def emit(builder: Any, start: Any, row: Any, column: Any, factors: Any) -> Any:
        line = Rows(builder, SAMPLES, start, row, column).read(0, 2 * WIDE)
        return convolved(builder, line, list(range(WIDE)), factors)

    return primitive(WIDE_VEC(SAMPLES, INT, INT, VEC), emit)


@intrinsic
def convolve_tile(typing: Any, samples: Any, y: Any, x: Any, weights: Any) -> Any:
    def emit(builder: Any, start: Any, row: Any, column: Any, factors: Any) -> Any:
        rows, at_once = Rows(builder, SAMPLES, start, row, column), WIDE // LANES
        lines = [rows.read(line, 2 * LANES) for line in range(LANES)]
        groups = [joined(builder, lines[line : line + at_once]) for line in range(0, LANES, at_once)]
        starts = [2 * LANES * line + lane for line in range(at_once) for lane in range(LANES)]
        return joined(builder, [convolved(builder, group, starts, factors) for group in groups])

    return primitive(TILE(SAMPLES, INT, INT, VEC), emit)


@intrinsic
def distances(typing: Any, first: Any, second: Any) -> Any:
    def emit(builder: Any, *cursors: Any) -> Any:
        blocks = ([Rows(builder, SAMPLES, cursor).read(y, LANES) for y in range(4)] for cursor in cursors)
        return summed_distances(builder, *(joined(builder, rows) for rows in blocks))

    return primitive(VEC(SAMPLES, SAMPLES), emit)


@intrinsic(prefer_literal=True)
def swap_lanes(typing: Any, values: Any, distance: Any) -> Any:
    if isinstance(values, VecType) and isinstance(distance, types.IntegerLiteral):
        order = [lane ^ distance.literal_value for lane in range(values.llvm_type.count)]
        return primitive(values(values, distance), lambda builder, row, _: shuffled(builder, row, order))


@intrinsic
def pick(typing: Any, values: Any, indices: Any) -> Any:
    def emit(builder: Any, vector: Any, order: Any) -> Any:
        result, order = vector, builder.and_(order, constant([LANES - 1] * LANES))
        for lane in map(I32, range(LANES)):
            value = builder.extract_element(vector, builder.extract_element(order, lane))
            result = builder.insert_element(result, value, lane)
        return result

    def emit_avx2(builder: Any, vector: Any, order: Any) -> Any:
        return call_llvm(builder, "x86.avx2.permd", vector.type, vector, order)

    # LLVM does not reliably see that the portable form is one instruction.
    return primitive(VEC(VEC, VEC), emit_avx2 if has_feature("avx2") else emit)


@intrinsic
def smallest(typing: Any, values: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return builder.sext(call_llvm(builder, f"vector.reduce.smin.v{LANES}i32", I32, vector), I64)

    return primitive(INT(VEC), emit)


@intrinsic
def lane_bits(typing: Any, condition: Any) -> Any:
    def emit(builder: Any, mask: Any) -> Any:
        holds = builder.icmp_signed("!=", mask, zero_like(mask))
        return builder.zext(builder.bitcast(holds, ir.IntType(mask.type.count)), I64)

    if condition in (VEC, WIDE_VEC):
        return primitive(INT(condition), emit)


@intrinsic
def transpose_tile(typing: Any, source: Any, target: Any) -> Any:
    def emit(builder: Any, source_cursor: Any, target_cursor: Any) -> None:
        rows = [Rows(builder, source, source_cursor).load(y, LANES) for y in range(LANES)]
        for size in (1, 2, 4):  # swap the off-diagonal quarters of ever larger squares
            upper = [LANES + lane - size if lane & size else lane for lane in range(LANES)]
            lower = [LANES + lane if lane & size else lane + size for lane in range(LANES)]
            rows = [
                shuffled(builder, rows[y & ~size], lower if y & size else upper, rows[y | size])
                for y in range(LANES)
            ]
        for y, row in enumerate(rows):
            Rows(builder, target, target_cursor, I64(y)).store(row, LANES)

    return primitive(types.none(source, target), emit)


@intrinsic
def bit_length(typing: Any, value: Any) -> Any:
    return primitive(INT(INT), lambda builder, n: builder.sub(I64(64), builder.ctlz(n, cgutils.false_bit)))


@intrinsic
def quotient(typing: Any, dividend: Any, divisor: Any) -> Any:
    return primitive(INT(INT, INT), lambda b, *pair: b.zext(b.udiv(*(b.trunc(n, I32) for n in pair)), I64))


@intrinsic
def prefetch(typing: Any, cursor: Any, y: Any, x: Any) -> Any:
    def emit(builder: Any, *place: Any) -> None:
        address = builder.extract_value(cursor_at(builder, cursor, *place), 0)
        to_read, into_second_cache, data = I32(0), I32(2), I32(1)
        call_llvm(builder, "prefetch.p0", ir.VoidType(), address, to_read, into_second_cache, data)

    return primitive(types.none(cursor, INT, INT), emit)


@intrinsic
def call_address(typing: Any, address: Any, argument: Any) -> Any:
    def emit(builder: Any, target: Any, struct: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [POINTER])
        builder.call(builder.inttoptr(target, function.as_pointer()), [struct])

    return primitive(types.none(INT, argument), emit)
