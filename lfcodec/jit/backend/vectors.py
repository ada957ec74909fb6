"""The primitives of `simd` and the operators of `Vec`, on LLVM's portable vector types."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic

from lfcodec.jit.backend.memory import I32, I64, POINTER, VECTOR, VecType, element_address, numba_type
from lfcodec.jit.machine import processor
from lfcodec.jit.simd import LANES
from lfcodec.jit.types import Vec

VEC, INT = numba_type(Vec), types.int64


def _constant(values: Any) -> Any:
    return ir.Constant(VECTOR, list(values))


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == VECTOR:
        return value
    first = builder.insert_element(_constant([0] * LANES), builder.trunc(value, I32), I32(0))
    return builder.shuffle_vector(first, first, _constant([0] * LANES))


def _row_pointer(builder: Any, cursor_type: Any, cursor: Any, y: Any, x: Any) -> Any:
    row = ir.VectorType(ir.IntType(8 * cursor_type.kind.element.itemsize), LANES)
    return builder.bitcast(element_address(builder, cursor_type, cursor, y, x, LANES), row.as_pointer())


def _load(builder: Any, cursor_type: Any, cursor: Any, y: Any, x: Any) -> Any:
    row = builder.load(_row_pointer(builder, cursor_type, cursor, y, x), align=1)
    return (builder.zext if cursor_type.kind.element.kind == "u" else builder.sext)(row, VECTOR)


def _store(builder: Any, cursor_type: Any, cursor: Any, y: Any, x: Any, values: Any) -> None:
    pointer = _row_pointer(builder, cursor_type, cursor, y, x)
    builder.store(builder.trunc(values, pointer.type.pointee), pointer, align=1)


def _primitive(signature: Any, emit: Callable) -> tuple:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        result = emit(builder, *args)
        return context.get_dummy_value() if signature.return_type == types.none else result

    return signature, generate


@intrinsic
def load(typing: Any, cursor: Any, y: Any, x: Any) -> Any:
    return _primitive(VEC(cursor, INT, INT), lambda builder, *args: _load(builder, cursor, *args))


@intrinsic
def store(typing: Any, cursor: Any, y: Any, x: Any, values: Any) -> Any:
    return _primitive(
        types.none(cursor, INT, INT, VEC), lambda builder, *args: _store(builder, cursor, *args)
    )


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    return _primitive(VEC(INT), _as_vector)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return _primitive(VEC(), lambda builder: _constant(range(LANES)))


@intrinsic
def select(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(builder: Any, mask: Any, first: Any, second: Any) -> Any:
        holds = builder.icmp_signed("!=", mask, _constant([0] * LANES))
        return builder.select(holds, _as_vector(builder, first), _as_vector(builder, second))

    return _primitive(VEC(VEC, _operand(if_true), _operand(if_false)), emit)


def _call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    function_type = ir.FunctionType(result, [value.type for value in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}"), args)


@intrinsic
def total(typing: Any, values: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        wide = builder.sext(vector, ir.VectorType(I64, LANES))
        return _call_llvm(builder, f"vector.reduce.add.v{LANES}i64", I64, wide)

    return _primitive(INT(VEC), emit)


@intrinsic(prefer_literal=True)
def swap_lanes(typing: Any, values: Any, distance: Any) -> Any:
    if isinstance(distance, types.IntegerLiteral):
        order = _constant(lane ^ distance.literal_value for lane in range(LANES))
        return _primitive(VEC(VEC, distance), lambda builder, row, _: builder.shuffle_vector(row, row, order))


@intrinsic
def pick(typing: Any, values: Any, indices: Any) -> Any:
    def emit(builder: Any, vector: Any, order: Any) -> Any:
        result, order = vector, builder.and_(order, _constant([LANES - 1] * LANES))
        for lane in map(I32, range(LANES)):
            value = builder.extract_element(vector, builder.extract_element(order, lane))
            result = builder.insert_element(result, value, lane)
        return result

    def emit_avx2(builder: Any, vector: Any, order: Any) -> Any:
        return _call_llvm(builder, "x86.avx2.permd", VECTOR, vector, order)

    # LLVM does not reliably see that the portable form is one instruction.
    return _primitive(VEC(VEC, VEC), emit_avx2 if "+avx2" in processor()[1] else emit)


@intrinsic
def smallest(typing: Any, values: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return builder.sext(_call_llvm(builder, f"vector.reduce.smin.v{LANES}i32", I32, vector), I64)

    return _primitive(INT(VEC), emit)


@intrinsic
def lane_bits(typing: Any, condition: Any) -> Any:
    def emit(builder: Any, mask: Any) -> Any:
        holds = builder.icmp_signed("!=", mask, _constant([0] * LANES))
        return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), I64)

    return _primitive(INT(VEC), emit)


@intrinsic
def transpose_tile(typing: Any, source: Any, target: Any) -> Any:
    def emit(builder: Any, source_cursor: Any, target_cursor: Any) -> None:
        rows = [_load(builder, source, source_cursor, I64(y), I64(0)) for y in range(LANES)]
        for size in (1, 2, 4):  # swap the off-diagonal quarters of ever larger squares
            upper = _constant(LANES + lane - size if lane & size else lane for lane in range(LANES))
            lower = _constant(LANES + lane if lane & size else lane + size for lane in range(LANES))
            rows = [
                builder.shuffle_vector(rows[y & ~size], rows[y | size], lower if y & size else upper)
                for y in range(LANES)
            ]
        for y, row in enumerate(rows):
            _store(builder, target, target_cursor, I64(y), I64(0), row)

    return _primitive(types.none(source, target), emit)


@intrinsic
def bit_length(typing: Any, value: Any) -> Any:
    return _primitive(INT(INT), lambda builder, n: builder.sub(I64(64), builder.ctlz(n, cgutils.false_bit)))


@intrinsic
def call_address(typing: Any, address: Any, argument: Any) -> Any:
    def emit(builder: Any, target: Any, struct: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [POINTER])
        builder.call(builder.inttoptr(target, function.as_pointer()), [struct])

    return _primitive(types.none(INT, argument), emit)


def _operand(value_type: Any) -> Any:
    return VEC if value_type == VEC else INT


def _extreme(comparison: str) -> Any:
    """`min` or `max` of two ints, floats or Vecs."""

    def define(typing: Any, first: Any, second: Any) -> Any:
        def emit(builder: Any, a: Any, b: Any) -> Any:
            if VEC in (first, second):
                a, b = _as_vector(builder, a), _as_vector(builder, b)
            compare = builder.fcmp_ordered if a.type == ir.DoubleType() else builder.icmp_signed
            return builder.select(compare(comparison, a, b), a, b)

        if types.float64 in (first, second):
            return _primitive(types.float64(types.float64, types.float64), emit)
        return _primitive((VEC if VEC in (first, second) else INT)(_operand(first), _operand(second)), emit)

    return intrinsic(define)


BUILTINS = {"min": _extreme("<"), "max": _extreme(">")}


def _divide(builder: Any, a: Any, b: Any) -> Any:
    # Processors have no vector integer division; on 32-bit operands, double precision is exact.
    doubles = ir.VectorType(ir.DoubleType(), LANES)
    return builder.fptosi(builder.fdiv(builder.sitofp(a, doubles), builder.sitofp(b, doubles)), VECTOR)


def _absolute(builder: Any, a: Any) -> Any:
    zero = _constant([0] * LANES)
    return builder.select(builder.icmp_signed("<", a, zero), builder.sub(zero, a), a)


def _define_operator(function: Callable, emit: Callable, arity: int = 2) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if VEC in args:
                return VEC(*map(_operand, args))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_as_vector(builder, value) for value in args))

    for operands in [(VecType,)] if arity == 1 else [(VecType, VecType), (VecType, INT), (INT, VecType)]:
        lower_builtin(function, *operands)(lower)


def _comparison(symbol: str) -> Callable:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(symbol, a, b), VECTOR)


_INSTRUCTIONS = {"add": "add", "sub": "sub", "mul": "mul", "lshift": "shl", "rshift": "ashr"}
for _name, _instruction in (_INSTRUCTIONS | {"and": "and_", "or": "or_", "xor": "xor"}).items():
    for _form in (f"__{_name}__", f"__i{_name}__"):
        _define_operator(getattr(operator, _form), getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol))
_define_operator(operator.floordiv, _divide)
_define_operator(operator.neg, lambda builder, a: builder.sub(_constant([0] * LANES), a), arity=1)
_define_operator(abs, _absolute, arity=1)
