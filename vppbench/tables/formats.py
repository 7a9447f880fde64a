"""Tells formats apart by their first bytes. One that is not read is refused by its name."""

import re
from pathlib import Path

from vppbench.base.errors import InputError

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
