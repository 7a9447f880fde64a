"""Where a kernel's machine code is kept between runs, and under what name."""

import csv
import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType

from vppbench.base.errors import InputError
from vppbench.base.files import atomic, short_hash
from vppbench.base.kernels.source import KernelSource

_DIGEST = hashlib.sha256().digest_size
# Numba's settings that have no bearing on the code.
_HARMLESS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER", "NUMBA_DISABLE_JIT")


def file_name(kernel: KernelSource, processor: object) -> str:
    """It follows from the code as it was imported, not from its file, which may have changed since."""
    function = kernel.function
    code = [_facts(function.__code__), *(_facts(part.__code__) for part in kernel.parts.values())]
    numbers = {name: value for name, value in function.__globals__.items() if isinstance(value, int | float | tuple)}
    facts = code, numbers, kernel.kinds, kernel.is_exact, _compiler(), processor
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{short_hash(*facts)}.kernel"


def _facts(code: CodeType) -> tuple[object, ...]:
    constants = [_facts(one) if isinstance(one, CodeType) else one for one in code.co_consts]
    return code.co_name, code.co_argcount, code.co_code, code.co_names, constants


def _compiler() -> tuple[object, ...]:
    """Its versions and its settings, which Numba takes from the environment and from a file in the working folder."""
    settings = {key: value for key, value in os.environ.items() if key.startswith("NUMBA_") and key not in _HARMLESS}
    file = Path(".numba_config.yaml")
    return _versions(), sorted(settings.items()), file.is_file() and file.read_bytes()


@cache
def _versions() -> tuple[object, ...]:
    return sys.implementation.cache_tag, metadata.version("numba"), metadata.version("llvmlite"), _own_source()


def _own_source() -> list[bytes]:
    return [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]


def fetch(kernel: KernelSource, name: str) -> bytes | None:
    """None unless it is there, and whole."""
    return next(filter(None, (_read(folder / name) for folder in _folders(kernel))), None)


def keep(kernel: KernelSource, name: str, content: bytes) -> None:
    """In the first folder that takes it; in none, if what compiled it may be newer than its name says."""
    if _versions() != _versions.__wrapped__():
        return
    for path in (folder / name for folder in _folders(kernel)):
        with suppress(OSError, InputError):
            _list_as_installed(path)
            with atomic(path) as draft:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
            return


def _list_as_installed(path: Path) -> None:
    """An uninstall removes the files in the package's record, and leaves any other behind with its folders."""
    package = Path(__file__).parents[2]
    for record in package.parent.glob("vppbench-*.dist-info/RECORD") if path.is_relative_to(package) else ():
        with record.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file).writerow([path.relative_to(package.parent).as_posix(), "", ""])


def _folders(kernel: KernelSource) -> Iterator[Path]:
    """Where the user has Numba keep code; else beside the source, in the user's cache, or among temporary files."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "vppbench")
        return
    yield Path(kernel.function.__code__.co_filename).with_name("__pycache__")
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
