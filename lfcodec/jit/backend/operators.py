"""The operators of vectors, with `min`, `max` and `abs`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic

from lfcodec.jit.backend.lanes import as_vector, zero_like
from lfcodec.jit.backend.memory import VecType

INT = types.int64


def primitive(signature: Any, emit: Callable) -> tuple:
    """What an intrinsic returns. `emit(builder, *arguments)` makes the instructions."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        result = emit(builder, *args)
        return context.get_dummy_value() if signature.return_type == types.none else result

    return signature, generate


def lanewise_signature(*operands: Any) -> Any:
    """For vectors of one kind, and integers. It is None if they hold no vector or mix kinds."""
    kinds = {operand for operand in operands if isinstance(operand, VecType)}
    if len(kinds) == 1:
        return kinds.pop()(*(operand if isinstance(operand, VecType) else INT for operand in operands))
    return None


def as_vectors(builder: Any, signature: Any, values: Any) -> list:
    return [as_vector(builder, value, signature.return_type.llvm_type.count) for value in values]


def _extreme(comparison: str) -> Any:
    """`min` or `max` of two ints, floats or vectors."""

    def choose(builder: Any, a: Any, b: Any) -> Any:
        compare = builder.fcmp_ordered if a.type == ir.DoubleType() else builder.icmp_signed
        return builder.select(compare(comparison, a, b), a, b)

    def define(typing: Any, first: Any, second: Any) -> Any:
        if signature := lanewise_signature(first, second):
            return primitive(signature, lambda b, *args: choose(b, *as_vectors(b, signature, args)))
        number = types.float64 if types.float64 in (first, second) else INT
        return primitive(number(number, number), choose)

    return intrinsic(define)


BUILTINS = {"min": _extreme("<"), "max": _extreme(">")}


def _divide(builder: Any, a: Any, b: Any) -> Any:
    # Processors have no vector integer division; on 32-bit operands, double precision is exact.
    doubles = ir.VectorType(ir.DoubleType(), a.type.count)
    return builder.fptosi(builder.fdiv(builder.sitofp(a, doubles), builder.sitofp(b, doubles)), a.type)


def _negative(builder: Any, a: Any) -> Any:
    return builder.sub(zero_like(a), a)


def _absolute(builder: Any, a: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, zero_like(a)), _negative(builder, a), a)


def _define_operator(function: Callable, emit: Callable, arity: int = 2) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            return lanewise_signature(*args)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *as_vectors(builder, signature, args))

    for operands in [(VecType,)] if arity == 1 else [(VecType, VecType), (VecType, INT), (INT, VecType)]:
        lower_builtin(function, *operands)(lower)


def _comparison(symbol: str) -> Callable:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(symbol, a, b), a.type)


_INSTRUCTIONS = {"add": "add", "sub": "sub", "mul": "mul", "lshift": "shl", "rshift": "ashr"}
for _name, _instruction in (_INSTRUCTIONS | {"and": "and_", "or": "or_", "xor": "xor"}).items():
    for _form in (f"__{_name}__", f"__i{_name}__"):
        _define_operator(getattr(operator, _form), getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol))
_define_operator(operator.floordiv, _divide)
_define_operator(operator.neg, _negative, arity=1)
_define_operator(abs, _absolute, arity=1)
