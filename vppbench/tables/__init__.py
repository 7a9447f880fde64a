"""One reader for every table a user may bring: delimited text, spreadsheets and Parquet."""

from collections.abc import Sequence
from pathlib import Path

from vppbench.base.errors import InputError
from vppbench.tables.delimited import read_delimited
from vppbench.tables.encoding import read_bytes
from vppbench.tables.parquet import read_parquet
from vppbench.tables.table import Dialect, Table
from vppbench.tables.workbook import read_workbook


def read_table(path: Path, expected: Sequence[str], dialect: Dialect | None = None) -> Table:
    """The file's first bytes decide its format, not its name. The header is the row with `expected` names."""
    dialect = dialect or Dialect()
    magic = read_bytes(path, 8)
    if magic.startswith(b"PAR1"):
        return read_parquet(path, dialect)
    if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(path, expected, dialect)
    if magic.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        raise InputError(f"{path}: is compressed; unpack it first")
    return read_delimited(path, expected, dialect)
