"""Loads object code into this process and links kernels to each other by name."""

import ctypes
import os
import zlib
from functools import cache
from typing import Any

FAULT_SYMBOL = "lfcodec_out_of_bounds"  # the number of the first kernel that indexed outside an array, or 0
NUMBER_SYMBOL = "lfcodec_kernel_number"  # each kernel's object code has its own

_fault = ctypes.c_int64(0)
_kernels_by_number: dict[int, tuple[str, str]] = {}


@cache
def llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.add_symbol(FAULT_SYMBOL, ctypes.addressof(_fault))
    return binding


@cache
def processor() -> tuple[str, str]:
    """Name and features of the processor to compile for. Numba's own variables override them."""
    name = os.environ.get("NUMBA_CPU_NAME")
    if name:
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    return llvm().get_host_cpu_name(), llvm().get_host_cpu_features().flatten()


def has_feature(name: str) -> bool:
    return f"+{name}" in processor()[1].split(",")


def new_target_machine() -> Any:
    name, features = processor()
    target = llvm().Target.from_triple(llvm().get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, jit=True)


@cache
def _engine() -> Any:
    return llvm().create_mcjit_compiler(llvm().parse_assembly(""), new_target_machine())


def with_routines(code: bytes, routines: list[str]) -> bytes:
    """What `link` takes: object code, after a line that names the C routines that it calls."""
    return " ".join(routines).encode() + b"\n" + code


def link(objects: list[bytes]) -> None:
    engine = _engine()
    for routines, _, code in (item.partition(b"\n") for item in objects):
        if not all(llvm().address_of_symbol(name) for name in routines.decode().split()):
            _load_numba_routines()
        engine.add_object_file(llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()


def _load_numba_routines() -> None:
    """Numba brings some routines of its own, such as the one behind `math.gamma`."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def address_of(symbol: str) -> int:
    return _engine().get_function_address(symbol)


def kernel_number(symbol: str) -> int:
    return zlib.crc32(symbol.encode()) + 1


def note_kernel(symbol: str, name: str) -> None:
    _kernels_by_number[kernel_number(symbol)] = symbol.rpartition(".")[0], name


def raise_if_out_of_bounds() -> None:
    if number := _fault.value:
        _fault.value = 0
        full_name, name = _kernels_by_number[number]
        raise IndexError(f"{full_name} indexed outside an array; LFCODEC_INTERPRET={name} shows the line")
