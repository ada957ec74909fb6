"""Compiles one kernel to object code: Numba types and lowers it, then LLVM optimises it once.

Calls to other kernels stay calls to named symbols, with C's convention. Inline helpers are lowered
once for each set of argument types and linked into their callers.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu_options import ParallelOptions
from numba.core.imputils import lower_constant
from numba.core.intrinsics import INTR_MATH
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import typeof_impl

from lfcodec.jit import fingerprint, machine, modes
from lfcodec.jit.backend import operators, vectors
from lfcodec.jit.backend.memory import I64, CursorType, PackedType, StructType, make_cursor, numba_type, pack
from lfcodec.jit.definitions import Definition
from lfcodec.jit.mistakes import KernelError
from lfcodec.jit.scope import Body
from lfcodec.jit.simd import Primitive
from lfcodec.jit.types import Packed, is_a

typeof_impl.register(Packed)(lambda value, context: PackedType(type(value)))
lower_constant(PackedType)(lambda context, builder, value_type, value: I64(value.to_word()))


class _UnlinkedLibrary(JITCodeLibrary):
    """Collects a function's IR, which Numba would otherwise optimise and link on the spot."""

    unassigned: KernelError | None = None  # why the function is not safe enough for a plug-in

    def add_linking_library(self, library: Any) -> None:
        self._linking_libraries.append(library)

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)


@global_compiler_lock
def compile_kernel(kernel: Definition, body: Body) -> bytes:
    signature = _signature(kernel)
    lowered = _lower(body, signature.args, signature.return_type)
    if kernel.is_plugin:
        for library in _with_linked(lowered.library, {}):
            if unassigned := getattr(library, "unassigned", None):
                raise unassigned
    module = machine.llvm().parse_assembly(str(_c_entry(kernel, lowered)))
    for library in _with_linked(lowered.library, {}):
        module.link_in(
            library._get_module_for_linking() if library._finalized else library._final_module, True
        )
    for value in [*module.functions, *module.global_variables]:
        if not value.is_declaration and value.name != kernel.symbol:
            value.linkage = "internal"
    module.verify()
    target = _target_machine()
    passes = machine.llvm().create_pass_builder(target, _tuning())
    passes.getModulePassManager().run(module, passes)
    routines = _routines(module)
    return machine.with_routines(target.emit_object(module), routines)


_target_machine = cache(machine.new_target_machine)


def _tuning() -> Any:
    options = machine.llvm().create_pipeline_tuning_options(speed_level=2)
    # Hot loops use vectors themselves and are short, so unrolling them only adds set-up.
    options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = False
    return options


def _unassigned_pointer(lowered: Any) -> KernelError | None:
    """On a path that skips its assignment, Numba makes a variable zero. A Struct at address zero crashes."""
    typed = lowered.type_annotation
    for statement in (statement for block in typed.blocks.values() for statement in block.body):
        is_zeroed = getattr(getattr(statement, "value", None), "op", None) in ("null", "undef")
        if is_zeroed and _holds_pointer(typed.typemap[statement.target.name]):
            name = statement.target.name.partition(".")[0]
            place = statement.target.loc.filename, statement.target.loc.line
            return KernelError(f"the variable {name} may be used before it is assigned", place)
    return None


def _holds_pointer(value_type: Any) -> bool:
    if isinstance(value_type, types.BaseTuple):
        return any(map(_holds_pointer, value_type))
    return isinstance(value_type, StructType | CursorType)


def _routines(module: Any) -> list[str]:
    """The C routines that the code may call. An unknown one would abort the process at link time."""
    if any(variable.name.startswith("numba.dynamic.globals") for variable in module.global_variables):
        raise KernelError("it uses a Python object, whose address the next run would lack")
    declared = [function.name for function in module.functions if function.is_declaration]
    routines = [name for name in declared if "." not in name]
    for name in routines:
        if name.startswith(("Py", "_Py", "NRT_")) or not machine.llvm().address_of_symbol(name):
            raise KernelError(f"it needs the routine {name}, which kernels cannot call")
    intrinsics = [name.split(".")[1] for name in declared if name.startswith("llvm.")]
    return routines + [name for name in intrinsics if name in INTR_MATH]


def _with_linked(library: Any, found: dict) -> dict:
    found[library] = None
    for other in library._linking_libraries:
        if other not in found and not other._finalized:
            _with_linked(other, found)
        found[other] = None
    return found


@cache
def _lower(body: Body, arguments: tuple, result: Any = None) -> Any:
    """Numba's LLVM IR for a function, with no machine code and no Python wrapper."""
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline = flags.no_rewrites = True
    flags.error_model = "numpy"
    flags.auto_parallel = ParallelOptions(False)
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _UnlinkedLibrary(target.codegen(), "kernel")
    function = body.rebuilt(_translate, operators.BUILTINS)
    lowered = compiler.compile_extra(typing, target, function, arguments, result, flags, {}, library)
    library.unassigned = _unassigned_pointer(lowered)
    return lowered


_helpers: dict[tuple, Body] = {}


def _translate(value: Any) -> Any:
    """What a name stands for in compiled code."""
    if isinstance(value, Body):  # kernels that see the same helper share its lowered code
        return _helper_call(_helpers.setdefault((value.function, fingerprint.of_body(value)), value))
    if isinstance(value, Definition):
        return _kernel_call(value)
    if isinstance(value, Primitive):
        return getattr(vectors, value.name)
    return _packed_constructor(value) if is_a(value, Packed) else value


def _callable(name: str, resolve: Callable, generate: Callable) -> Callable:
    """Something Numba can call: `resolve` finds the signature and `generate` emits the call."""

    def token() -> None: ...

    class Template(AbstractTemplate):
        key = token

        def generic(self, args: Any, keywords: Any) -> Any:
            return None if keywords else resolve(tuple(map(types.unliteral, args)))

    token.__name__ = token.__qualname__ = name
    cpu_target.typing_context.insert_global(token, types.Function(Template))
    cpu_target.target_context.insert_func_defn([(generate, token, (types.VarArg(types.Any),))])
    return token


@cache
def _packed_constructor(cls: Any) -> Callable:
    signature = numba_type(cls)(*[types.int64] * len(cls.names))
    return _callable(cls.__name__, _fixed(signature), lambda c, builder, s, parts: pack(builder, parts))


@cache
def _helper_call(body: Body) -> Callable:
    def resolve(args: tuple) -> Any:
        return _lower(body, args).signature if len(args) == body.function.__code__.co_argcount else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lowered = _lower(body, signature.args)
        context.add_linking_libs([lowered.library])
        return context.call_internal_no_propagate(builder, lowered.fndesc, signature, args)[1]

    return _callable(body.function.__name__, resolve, generate)


@cache
def _kernel_call(kernel: Definition) -> Callable:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = [word for pair in zip(signature.args, args, strict=True) for word in _split(builder, *pair)]
        result = builder.call(_declare(kernel, builder.module), words)
        if signature.return_type == types.none:
            return context.get_dummy_value()
        return _join(builder, signature.return_type, iter([result]))

    return _callable(kernel.function.__name__, _fixed(_signature(kernel)), generate)


def _fixed(signature: Any) -> Callable:
    def resolve(args: tuple) -> Any:
        typing = cpu_target.typing_context
        fits = len(args) == len(signature.args) and all(map(typing.can_convert, args, signature.args))
        return signature if fits else None

    return resolve


def _signature(kernel: Definition) -> Any:
    return numba_type(kernel.result)(*map(numba_type, kernel.parameters))


def _word_types(value_type: Any) -> list:
    if isinstance(value_type, CursorType):
        return list(CursorType.llvm_type.elements)
    return [I64 if value_type == types.boolean else cpu_target.target_context.get_value_type(value_type)]


def _split(builder: Any, value_type: Any, value: Any) -> list:
    if isinstance(value_type, CursorType):
        return [builder.extract_value(value, index) for index in range(modes.CURSOR_WORDS)]
    return [builder.zext(value, I64) if value_type == types.boolean else value]


def _join(builder: Any, value_type: Any, words: Any) -> Any:
    if isinstance(value_type, CursorType):
        return make_cursor(builder, [next(words) for _ in range(modes.CURSOR_WORDS)])
    return builder.icmp_signed("!=", next(words), I64(0)) if value_type == types.boolean else next(words)


def _declare(kernel: Definition, module: Any) -> Any:
    signature = _signature(kernel)
    words = [word for value_type in signature.args for word in _word_types(value_type)]
    result = ir.VoidType() if kernel.result is None else _word_types(signature.return_type)[0]
    return cgutils.get_or_insert_function(module, ir.FunctionType(result, words), kernel.symbol)


def _c_entry(kernel: Definition, lowered: Any) -> Any:
    """A module with the kernel's public symbol: a C function around Numba's own convention."""
    context, signature = cpu_target.target_context, _signature(kernel)
    module = lowered.library.create_ir_module("entry")
    number = ir.GlobalVariable(module, I64, machine.NUMBER_SYMBOL)
    number.initializer, number.global_constant = I64(machine.kernel_number(kernel.symbol)), True
    entry = _declare(kernel, module)
    entry.attributes.add("nounwind")
    builder, words = ir.IRBuilder(entry.append_basic_block()), iter(entry.args)
    args = [_join(builder, value_type, words) for value_type in signature.args]
    result = context.call_internal_no_propagate(builder, lowered.fndesc, signature, args)[1]
    if kernel.result is None:
        builder.ret_void()
    else:
        builder.ret(_split(builder, signature.return_type, result)[0])
    return module
