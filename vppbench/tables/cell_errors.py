"""Finds a sheet's errors and uncalculated formulas. Calamine reads them as blank, and a blank has a meaning."""

import functools
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from vppbench.base.errors import InputError
from vppbench.tables.files import ZIP

Found = Iterator[tuple[int, int, str]]

_XLSX_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ />]""")
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_KIND = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def cells_without_value(path: Path, data: bytes, sheets: list[str], sheet: str) -> Found:
    """The row, column and text of each. Rows and columns count from 0."""
    if not data.startswith(ZIP):
        yield from _in_xls(data, sheet)
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{path}: is a binary workbook; save it as .xlsx")
        yield from (_in_ods if "content.xml" in archive.namelist() else _in_xlsx)(archive, sheets.index(sheet))


def _in_xls(data: bytes, sheet: str) -> Found:
    import xlrd

    with xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True) as book:
        cells = book.sheet_by_name(sheet)  # xlrd does not count chart sheets
        for row in range(cells.nrows):
            for column, kind in enumerate(cells.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    yield row, column, xlrd.error_text_from_code.get(cells.cell_value(row, column), "an error")


def _in_xlsx(archive: zipfile.ZipFile, sheet: int) -> Found:
    entry = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[sheet]
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {own.attrib["Id"]: own.attrib["Target"] for own in links}[link]
    xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if not _XLSX_SUSPECT.search(xml):
        return
    row = 0
    for line in _closed(xml, "}row"):
        row, column = int(line.get("r", row + 1)), 0
        for cell in line.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789").encode()
            column = functools.reduce(lambda number, letter: 26 * number + letter - 64, letters, 0) or column + 1
            if cell.get("t") == "e":
                yield row - 1, column - 1, cell.findtext("{*}v") or "an error"
            elif cell.get("t") != "str" and cell.find("{*}f") is not None and not cell.findtext("{*}v"):
                yield row - 1, column - 1, "an uncalculated formula"


def _in_ods(archive: zipfile.ZipFile, sheet: int) -> Found:
    xml = archive.read("content.xml")
    if b"formula=" not in xml:
        return
    table = row = 0
    for element in _closed(xml, f"{_ODS_TABLE}table-row", f"{_ODS_TABLE}table"):
        if element.tag == f"{_ODS_TABLE}table":
            table += 1
        elif table == sheet:
            rows, column = int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1)), 0
            for cell in element:
                columns = int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
                if shown := _ods_error(cell):
                    yield from ((row + down, column + right, shown) for down in range(rows) for right in range(columns))
                column += columns
            row += rows


def _ods_error(cell: Element) -> str | None:
    if cell.get(_ODS_KIND) == "error":
        return cell.findtext("{*}p") or "an error"
    has_value = len(cell) or any(key.endswith("}value-type") for key in cell.attrib)
    return "an uncalculated formula" if f"{_ODS_TABLE}formula" in cell.attrib and not has_value else None


def _closed(xml: bytes, *tag_endings: str) -> Iterator[Element]:
    """These elements in order, each let go after use, so that a large sheet is never held as a tree."""
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith(tag_endings):
            yield element
            element.clear()
