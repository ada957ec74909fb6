"""Cursors, Structs and Packed values in compiled code: bare addresses, with no reference counts."""

import operator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    bound_function,
    infer_getattr,
    infer_global,
)
from numba.extending import models, register_model
from numba.np.numpy_support import from_dtype

from lfcodec.jit import machine, modes
from lfcodec.jit.simd import LANE_COUNTS
from lfcodec.jit.types import VECTORS, CursorOf, Struct, element_dtype, is_a

I8, I32, I64 = (ir.IntType(bits) for bits in (8, 32, 64))
POINTER = I8.as_pointer()


class KindType(types.Type):
    """The Numba type of one of our kinds."""

    llvm_type: ir.Type

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(
            getattr(kind, "__name__", None) or f"Cursor[{getattr(kind.element, '__name__', kind.element)}]"
        )

    @property
    def key(self) -> Any:
        return self.kind


class CursorType(KindType):
    llvm_type = ir.LiteralStructType([POINTER] + [I64] * (modes.CURSOR_WORDS - 1))


class StructType(KindType):
    llvm_type = POINTER


class PackedType(KindType):
    llvm_type = I64


class VecType(KindType):
    def __init__(self, kind: Any) -> None:
        super().__init__(kind)
        self.llvm_type = ir.VectorType(I32, LANE_COUNTS[kind])


class KindModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: KindType) -> None:
        super().__init__(manager, numba_type, numba_type.llvm_type)


for _type in (CursorType, StructType, PackedType, VecType):
    register_model(_type)(KindModel)


@cache
def numba_type(kind: Any) -> Any:
    """The type of a value of this kind. Narrow integers widen to 64 bits as they are read."""
    if kind is None:
        return types.none
    if isinstance(kind, np.dtype):
        return {"f": types.float64, "b": types.boolean}.get(kind.kind, types.int64)
    if isinstance(kind, CursorOf):
        return CursorType(CursorOf(kind.element))
    if kind in VECTORS:
        return VecType(kind)
    return StructType(kind) if is_a(kind, Struct) else PackedType(kind)


def offset_by(builder: Any, pointer: Any, size: Any) -> Any:
    return builder.gep(pointer, [I64(size) if isinstance(size, int) else size])


def make_cursor(builder: Any, words: list) -> Any:
    return cgutils.make_anonymous_struct(builder, words[: modes.CURSOR_WORDS], CursorType.llvm_type)


def _moved(builder: Any, cursor_type: CursorType, cursor: Any, y: Any, x: Any) -> Any:
    index = builder.add(builder.mul(y, builder.extract_value(cursor, 1)), x)
    size = element_dtype(cursor_type.kind.element).itemsize
    return offset_by(builder, builder.extract_value(cursor, 0), builder.mul(index, I64(size)))


def cursor_at(builder: Any, cursor_type: CursorType, cursor: Any, y: Any, x: Any) -> Any:
    return builder.insert_value(cursor, _moved(builder, cursor_type, cursor, y, x), 0)


def element_address(
    builder: Any, cursor_type: CursorType, cursor: Any, y: Any, x: Any, count: int = 1
) -> Any:
    pointer = _moved(builder, cursor_type, cursor, y, x)
    if not modes.BOUNDS_CHECKED:
        return pointer
    # A bad access is recorded, for Python to raise, and sent to a harmless place.
    start = builder.ptrtoint(pointer, I64)
    end = builder.add(start, I64(count * element_dtype(cursor_type.kind.element).itemsize))
    below = builder.icmp_signed("<", start, builder.extract_value(cursor, 2))
    outside = builder.or_(below, builder.icmp_signed(">", end, builder.extract_value(cursor, 3)))
    with builder.if_then(outside, likely=False):
        fault, own_number = (
            _variable(builder, name) for name in (machine.FAULT_SYMBOL, machine.NUMBER_SYMBOL)
        )
        earlier = builder.load(fault)
        builder.store(
            builder.select(builder.icmp_signed("==", earlier, I64(0)), builder.load(own_number), earlier),
            fault,
        )
    return builder.select(outside, builder.inttoptr(builder.extract_value(cursor, 2), POINTER), pointer)


def _variable(builder: Any, name: str) -> Any:
    return builder.module.globals.get(name) or ir.GlobalVariable(builder.module, I64, name)


def _read(context: Any, builder: Any, kind: Any, pointer: Any) -> Any:
    if isinstance(kind, np.dtype):
        stored = from_dtype(kind)
        typed = builder.bitcast(pointer, context.get_data_type(stored).as_pointer())
        return context.cast(builder, context.unpack_value(builder, stored, typed), stored, numba_type(kind))
    return builder.load(builder.bitcast(pointer, numba_type(kind).llvm_type.as_pointer()), align=1)


def _write(context: Any, builder: Any, kind: Any, pointer: Any, value: Any, value_type: Any) -> None:
    if isinstance(kind, np.dtype):
        stored = from_dtype(kind)
        typed = builder.bitcast(pointer, context.get_data_type(stored).as_pointer())
        context.pack_value(builder, stored, context.cast(builder, value, value_type, stored), typed)
    else:
        builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=1)


def _index_type(index: Any) -> Any:
    return types.UniTuple(types.int64, 2) if isinstance(index, types.BaseTuple) else types.int64


def _indexed(builder: Any, signature: Any, cursor: Any, index: Any) -> Any:
    is_pair = isinstance(signature.args[1], types.BaseTuple)
    y, x = cgutils.unpack_tuple(builder, index) if is_pair else (I64(0), index)
    return element_address(builder, signature.args[0], cursor, y, x)


@infer_global(operator.getitem)
class GetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], CursorType):
            return numba_type(args[0].kind.element)(args[0], _index_type(args[1]))


@infer_global(operator.setitem)
class SetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], CursorType):
            return types.none(args[0], _index_type(args[1]), numba_type(args[0].kind.element))


@lower_builtin(operator.getitem, CursorType, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element, pointer = signature.args[0].kind.element, _indexed(builder, signature, *args)
    return pointer if is_a(element, Struct) else _read(context, builder, element, pointer)


@lower_builtin(operator.setitem, CursorType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element, pointer = signature.args[0].kind.element, _indexed(builder, signature, *args[:2])
    if is_a(element, Struct):
        cgutils.raw_memmove(builder, pointer, args[2], I64(element.dtype.itemsize), 1)
    else:
        _write(context, builder, element, pointer, args[2], signature.args[2])
    return context.get_dummy_value()


@infer_getattr
class CursorAttributes(AttributeTemplate):
    key = CursorType

    def resolve_stride(self, cursor: CursorType) -> Any:
        return types.int64

    @bound_function("cursor.at")
    def resolve_at(self, cursor: CursorType, args: Any, keywords: Any) -> Any:
        return cursor(types.int64, types.int64)

    @bound_function("cursor.with_stride")
    def resolve_with_stride(self, cursor: CursorType, args: Any, keywords: Any) -> Any:
        return cursor(types.int64)


@lower_getattr_generic(CursorType)
def _cursor_stride(context: Any, builder: Any, cursor_type: CursorType, cursor: Any, name: str) -> Any:
    return builder.extract_value(cursor, 1)


@lower_builtin("cursor.at", CursorType, types.int64, types.int64)
def _cursor_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cursor_at(builder, signature.args[0], *args)


@lower_builtin("cursor.with_stride", CursorType, types.int64)
def _cursor_with_stride(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.insert_value(args[0], args[1], 1)


@infer_getattr
class StructAttributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if name in struct.kind.kinds:
            return numba_type(struct.kind.kinds[name])


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, address: Any, name: str) -> Any:
    kind, (dtype, offset) = struct.kind.kinds[name], struct.kind.dtype.fields[name]
    pointer = offset_by(builder, address, offset)
    if isinstance(kind, CursorOf) and kind.length:
        low = builder.ptrtoint(pointer, I64)
        return make_cursor(builder, [pointer, I64(0), low, builder.add(low, I64(dtype.itemsize))])
    return _read(context, builder, kind, pointer)


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    cls = signature.args[0].kind
    pointer = offset_by(builder, args[0], cls.dtype.fields[name][1])
    _write(context, builder, cls.kinds[name], pointer, args[1], signature.args[1])


@infer_getattr
class PackedAttributes(AttributeTemplate):
    key = PackedType

    def generic_resolve(self, packed: PackedType, name: str) -> Any:
        if name in packed.kind.names:
            return types.int64


@lower_getattr_generic(PackedType)
def _get_part(context: Any, builder: Any, packed: PackedType, word: Any, name: str) -> Any:
    return builder.ashr(builder.shl(word, I64(48 - 16 * packed.kind.names.index(name))), I64(48))


def pack(builder: Any, parts: list) -> Any:
    word = I64(0)
    for index, part in enumerate(parts):
        word = builder.or_(word, builder.shl(builder.and_(part, I64(0xFFFF)), I64(16 * index)))
    return word


@infer_global(operator.eq)
@infer_global(operator.ne)
class ComparePacked(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], PackedType) and args[0] == args[1]:
            return types.boolean(*args)


lower_builtin(operator.eq, PackedType, PackedType)(lambda c, builder, s, a: builder.icmp_signed("==", *a))
lower_builtin(operator.ne, PackedType, PackedType)(lambda c, builder, s, a: builder.icmp_signed("!=", *a))
