"""Loads object code into this process and links kernels to each other by name."""

import ctypes
import os
import sys
from functools import cache
from typing import Any

BOUNDS_CHECKED = os.environ.get("LFCODEC_BOUNDSCHECK", "0") != "0"
CURSOR_WORDS = 4 if BOUNDS_CHECKED else 2
FAULT_SYMBOL = "lfcodec_out_of_bounds"

_fault = ctypes.c_int64(0)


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


def new_target_machine() -> Any:
    name, features = processor()
    target = llvm().Target.from_triple(llvm().get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, jit=True)


@cache
def _engine() -> Any:
    if sys.platform != "linux":
        # Elsewhere, machine code may call C runtime routines that Numba makes visible to LLVM.
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    return llvm().create_mcjit_compiler(llvm().parse_assembly(""), new_target_machine())


def link(objects: list[bytes]) -> None:
    for code in objects:
        _engine().add_object_file(llvm().ObjectFileRef.from_data(code))
    _engine().finalize_object()


def address_of(symbol: str) -> int:
    return _engine().get_function_address(symbol)


def raise_if_out_of_bounds(symbol: str) -> None:
    if _fault.value:
        _fault.value = 0
        raise IndexError(f"{symbol}, or a kernel that it calls, indexed outside an array")
