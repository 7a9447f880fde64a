"""Writing files so that a reader, or a crash, never meets half of one."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from vppbench.base.errors import InputError, WriteError


def prepare_folder(folder: Path) -> None:
    """Create an output folder, or say at once why nothing can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: cannot be used as an output folder: {reason}") from error
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be used as an output folder: it is read-only")


def prepare_file(path: Path, *suffixes: str) -> None:
    """Check an output file's name and folder before any long work starts."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    prepare_folder(path.parent)


def is_stored_run(path: Path) -> bool:
    """A run's file, or a folder that may hold some."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with suppress(OSError, pa.ArrowException):
        return path.is_dir() or "format_version" in pq.read_schema(path).names
    return False


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden name to write to; it replaces `path` once the block has finished."""
    prepare_folder(path.parent)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise WriteError(error.errno, os.strerror(error.errno) if error.errno else str(error), str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def code_version(*patterns: str) -> str:
    """Changes with any edit to vppbench, or to these of its files, and with any upgrade of its numerical libraries."""
    from importlib import metadata

    files = (path for pattern in patterns or ["**/*.py"] for path in sorted(Path(__file__).parent.parent.glob(pattern)))
    libraries = ("numpy", "scipy", "numba", "scikit-learn", "kmedoids", "highspy", "gurobipy")
    return short_hash([path.read_text(encoding="utf-8") for path in files], list(map(metadata.version, libraries)))
