"""A kernel's machine code: where it is kept between runs, and how it is made ready to call."""

import ctypes
import hashlib
import json
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from vppbench.base.errors import InputError
from vppbench.base.files import atomic
from vppbench.base.hashing import short_hash
from vppbench.base.kernels import Kernel

# As Numba calls its functions: with room for a result and for an exception, and returning a code.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_char_p] * 3)
_DIGEST = hashlib.sha256().digest_size
# Code is freed with its engine.
_engines: list[Any] = []


def load(kernel: Kernel) -> Callable[[bytes], int]:
    """From the cache if it is there and whole, else compiled."""
    name, source = _file_name(kernel), Path(kernel.function.__code__.co_filename)
    content = next(filter(None, (_read(folder / name) for folder in _folders(source))), None)
    if content is None:
        from vppbench.base.kernels.compiler import compile_kernel

        entry, module = compile_kernel(kernel)
        declared = (one for one in (*module.functions, *module.global_variables) if one.is_declaration)
        needs = [one.name for one in declared if not one.name.startswith("llvm.")]
        content = json.dumps([entry, needs]).encode() + b"\n" + _machine().emit_object(module)
        any(_write(folder / name, content) for folder in _folders(source))
    header, _, code = content.partition(b"\n")
    entry, needs = json.loads(header)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    if not all(map(llvm.address_of_symbol, needs)):
        from vppbench.base.kernels.compiler import start_runtime

        start_runtime()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    function = _ENTRY(engine.get_function_address(entry))
    return partial(function, *(ctypes.create_string_buffer(16) for _ in range(2)))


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


def _file_name(kernel: Kernel) -> str:
    """It changes with the kernel's file and the numbers that this imports, with the compiler and with the processor."""
    function = kernel.function
    numbers = {name: value for name, value in function.__globals__.items() if isinstance(value, int | float)}
    files = function.__code__.co_filename, *sorted(Path(__file__).parent.glob("*.py"))
    facts = [_hash_of(file) for file in files], numbers, kernel.kinds, llvmlite.__version__, _processor()
    module = function.__module__.rpartition(".")[2]
    return f"{module}.{function.__name__}.{short_hash(*facts)}.kernel"


@cache
def _hash_of(file: str | Path) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _folders(source: Path) -> Iterator[Path]:
    """Where the user has Numba keep code; else beside the source, in the user's cache, or among temporary files."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "vppbench")
        return
    yield source.parent / "__pycache__"
    with suppress(RuntimeError):  # there may be no home
        home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        yield Path(home or Path.home() / ".cache", "vppbench")
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"vppbench-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        # What is kept there is executed, so nobody else may be able to write it.
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            yield folder


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST]:
            return stored[_DIGEST:]
    return None


def _write(path: Path, content: bytes) -> bool:
    with suppress(OSError, InputError), atomic(path) as draft:
        draft.write_bytes(hashlib.sha256(content).digest() + content)
    return _read(path) is not None
