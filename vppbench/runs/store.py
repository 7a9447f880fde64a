"""A store is a folder with one Parquet file for each run, so writers never share a file."""

import hashlib
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from vppbench.base.errors import InputError, as_path
from vppbench.base.files import atomic
from vppbench.runs.run import Run
from vppbench.runs.schema import FORMAT_VERSION, SCHEMA, from_row, to_row

# A checksum has a mark at each end, so that damage to one does not hide it.
_OPEN, _CLOSE = b"vppbench sha256(", b") end of sha256"
_LENGTH = len(_OPEN) + hashlib.sha256().digest_size + len(_CLOSE)


def write_run(run: Run, store: Path) -> Path:
    path = store / f"{run.run_id}.parquet"
    with atomic(path) as draft:
        table = pa.Table.from_pylist([to_row(run)], SCHEMA)
        pq.write_table(
            table, draft, compression="zstd", use_dictionary=False, write_statistics=False, store_schema=False
        )
        draft.write_bytes(with_checksum(draft.read_bytes()))
    return path


def load_run(path: str | os.PathLike[str], on_unreadable: Callable[[str], None] | None = None) -> Run:
    """Read one stored run; of a store, the latest. A store's unreadable files go to `on_unreadable`, or warn."""
    path = as_path(path, "path")
    if path.is_dir():
        return load_store(path, on_unreadable or warn_of_unreadable)[-1]
    if not path.exists():
        raise InputError(f"{path}: no such run")
    try:
        if fails_checksum(stored := path.read_bytes()):
            raise ValueError("its checksum does not match")
        (row,) = pq.ParquetFile(pa.BufferReader(stored)).read(use_threads=False).to_pylist()
        version = row["format_version"]
        if version <= FORMAT_VERSION:
            return replace(from_row(row), path=path)
    except (pa.ArrowException, OSError, LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise InputError(f"{path}: is not a stored run, or is damaged ({type(error).__name__}: {error})") from None
    raise InputError(f"{path}: has format {version}, and this vppbench reads up to {FORMAT_VERSION}; upgrade it")


def warn_of_unreadable(problem: str) -> None:
    warnings.warn(f"left out {problem}", stacklevel=4)


def load_store(store: str | os.PathLike[str], on_unreadable: Callable[[str], None] | None = None) -> list[Run]:
    """Every run in a store, oldest first. An unreadable file is an error, unless `on_unreadable` takes it."""
    runs = []
    for path in sorted(Path(store).glob("[!._]*.parquet")):
        try:
            runs.append(load_run(path))
        except InputError as error:
            if on_unreadable is None:
                raise
            on_unreadable(str(error))
    if not runs:
        raise InputError(f"{store}: holds no stored runs")
    return sorted(runs, key=lambda run: run.created)


def with_checksum(parquet: bytes) -> bytes:
    """Of all its bytes. It stands before the footer, where no reader looks, so writing the table again drops it."""
    footer = _footer(parquet)
    return parquet[:footer] + _OPEN + hashlib.sha256(parquet).digest() + _CLOSE + parquet[footer:]


def fails_checksum(stored: bytes) -> bool:
    """False for a file that has none."""
    end = _footer(stored)
    start = max(end - _LENGTH, 0)
    has_checksum = stored[start:end].startswith(_OPEN) or stored[start:end].endswith(_CLOSE)
    return has_checksum and with_checksum(stored[:start] + stored[end:]) != stored


def _footer(parquet: bytes) -> int:
    """Where it starts. The file ends with its length, and then with four letters."""
    return max(len(parquet) - 8 - int.from_bytes(parquet[-8:-4], "little"), 0)
