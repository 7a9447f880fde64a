"""One reader for every table a user may bring: delimited text, spreadsheets and Parquet."""

import re
from collections.abc import Sequence
from pathlib import Path

from vppbench.base.errors import InputError
from vppbench.tables.delimited import read_delimited
from vppbench.tables.encoding import read_utf8
from vppbench.tables.files import ZIP, File, unpack
from vppbench.tables.parquet import read_parquet
from vppbench.tables.records import read_records
from vppbench.tables.table import Dialect, Table
from vppbench.tables.workbook import read_workbook

_BINARY = {
    "a PDF": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*",
    "netCDF or HDF5": rb"CDF[\x01\x02\x05]|\x89HDF",
    "GRIB": rb"GRIB.{3}[\x01\x02]",
    "an SQLite database": rb"SQLite format 3",
    "an Access database": rb"\x00\x01\x00\x00Standard ",
    "Feather or Arrow": rb"ARROW1\x00|FEA1",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
}
_TEXT = {
    "JSON": rb'\s*(\[\s*)*\{\s*("[^"\n]*"\s*:|\})|\s*\[\s*(\[|-?[\d.]+\s*,|"[^"\n]*"\s*,)',
    "HTML": rb"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|meta|table|body)[ >\n]",
    "XML": rb"\s*<(\?xml|!--|!DOCTYPE|[\w:]+\s+xmlns|[\w:]+>\s*<)",
    "EDIFACT, such as MSCONS": rb"UNA:\+|UNB\+UNO",
    "RTF": rb"\{\\rtf",
}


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


def is_green_button(text: bytes) -> bool:
    return bool(re.match(rb"\s*<", text[:200])) and b"IntervalReading" in text


def require_not_binary(path: Path, start: bytes) -> None:
    _refuse_any(path, start, _BINARY)


def require_delimited(path: Path, text: bytes) -> None:
    _refuse_any(path, text[:2000], _TEXT)


def _refuse_any(path: Path, start: bytes, formats: dict[str, bytes]) -> None:
    for name, pattern in formats.items():
        if re.match(pattern, start):
            raise InputError(
                f"{path}: is {name}, which is not read; save its table as CSV, a spreadsheet or Parquet"
                + ". Of XML, only Green Button is read" * (name == "XML")
            )
