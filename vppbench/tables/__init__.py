"""One reader for every table a user may bring: delimited text, spreadsheets and Parquet."""

from collections.abc import Sequence
from pathlib import Path

from vppbench.base.errors import InputError
from vppbench.tables.delimited import read_delimited
from vppbench.tables.encoding import read_utf8
from vppbench.tables.files import ZIP, File, unpack
from vppbench.tables.formats import is_green_button, require_delimited, require_not_binary
from vppbench.tables.parquet import read_parquet
from vppbench.tables.records import read_records
from vppbench.tables.table import Dialect, Table
from vppbench.tables.workbook import read_workbook


def read_table(path: Path, expected: Sequence[str], dialect: Dialect | None = None) -> Table:
    """One table, with every row below its header. For a table of series, see `layout.py`."""
    file, *others = unpack(path)
    if others:
        raise InputError(f"{path}: holds {len(others) + 1} files; name one of them, such as {str(file.path)!r}")
    table = read_file(file, expected, dialect or Dialect())
    table.require_whole_rows()
    return table


def read_file(file: File, expected: Sequence[str], dialect: Dialect) -> Table:
    """The file's first bytes decide its format, not its name. The header is the row with `expected` names."""
    magic = file.read(32)
    require_not_binary(file.path, magic)
    if magic.startswith(b"PAR1"):
        return read_parquet(file, dialect)
    if magic.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        return read_workbook(file, expected, dialect)
    data, warning = read_utf8(file, dialect.encoding)
    if is_green_button(data):
        from vppbench.tables.green_button import read_green_button

        return read_green_button(file.path, data, expected, dialect)
    require_delimited(file.path, data)
    table = read_records(file.path, data, expected, dialect) or read_delimited(file.path, data, expected, dialect)
    table.warnings += [warning] if warning else []
    return table
