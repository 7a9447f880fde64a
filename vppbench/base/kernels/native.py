"""Makes a kernel's machine code ready to call, with llvmlite alone."""

import ctypes
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import llvmlite.binding as llvm

from vppbench.base.kernels.keeping import fetch, file_name, keep
from vppbench.base.kernels.source import KernelSource

# As Numba calls its functions: with room for a result and for an exception, and returning a code.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_char_p] * 3)
# Code is freed with its engine.
_engines: list[Any] = []


def load(kernel: KernelSource) -> Callable[[bytes], int]:
    """From the cache if it is there and whole, else compiled."""
    name = file_name(kernel, _processor())
    if (content := fetch(kernel, name)) is None:
        from vppbench.base.kernels.compiler import compile_kernel

        entry, module = compile_kernel(kernel)
        declared = (one for one in (*module.functions, *module.global_variables) if one.is_declaration)
        needs = [one.name for one in declared if not one.name.startswith("llvm.")]
        content = json.dumps([entry, needs]).encode() + b"\n" + _machine().emit_object(module)
        keep(kernel, name, content)
    header, _, code = content.partition(b"\n")
    entry, needs = json.loads(header)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    if not all(map(llvm.address_of_symbol, needs)):
        from vppbench.base.kernels.compiler import start_runtime

        start_runtime()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    if not (address := engine.get_function_address(entry)):
        raise LookupError(f"{entry} is not in its machine code")
    return partial(_ENTRY(address), *(ctypes.create_string_buffer(16) for _ in range(2)))


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # not every system tells
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    """A new one, as an engine takes its own over. The options are those that Numba runs its code with."""
    triple, name, features = _processor()
    relocation = "static" if triple.startswith("x86") else "pic" if triple.startswith("p") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)
