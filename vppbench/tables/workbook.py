"""Spreadsheets: .xlsx, .xls and .ods."""

import functools
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from vppbench.base.errors import InputError, did_you_mean
from vppbench.base.limits import require_memory
from vppbench.tables.files import ZIP, File
from vppbench.tables.header import SEARCHED_ROWS, find_header, header_words, is_comment, name_key, names_for_data
from vppbench.tables.table import Dialect, Table, from_text

_MEMORY_PER_UNPACKED_BYTE = 6
_OTHER_DOCUMENTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint file"}
Found = Iterator[tuple[int, int, str]]

_XLSX_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ />]""")
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_KIND = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def read_workbook(source: File, expected: Sequence[str], dialect: Dialect) -> Table:
    """Reads the sheet named in the dialect, or else the one sheet that has the expected columns."""
    path, data = source.path, source.read()
    try:
        if data.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
                for kind in filter(None, map(_OTHER_DOCUMENTS.get, archive.namelist())):
                    raise InputError(f"{path}: is {kind}, which is not read; save its table as CSV or a spreadsheet")
            require_memory(f"reading {path}", unpacked * _MEMORY_PER_UNPACKED_BYTE)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = _choose_sheet(path, book, expected, dialect.sheet)
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        unreadable = list(cells_without_value(path, data, book.sheet_names, sheet))
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a damaged file fails in many ways, and a panic in calamine is no Exception
        raise InputError(
            f"{path}: cannot be read as a spreadsheet ({error!r}); save it again if it is damaged"
        ) from None
    for row, column, shown in unreadable:
        rows += [[] for _ in range(row + 1 - len(rows))]
        width = max(column + 1, len(rows[0]))
        rows = (
            [sheet_row + [""] * (width - len(sheet_row)) for sheet_row in rows]
            if min(len(rows[0]), len(rows[-1])) < width
            else rows
        )
        rows[row][column] = shown
    if not rows:
        raise InputError(f"{path}: sheet {sheet!r} is empty")
    text = [[_text(cell) for cell in row] for row in rows]
    header, score = find_header(text[:SEARCHED_ROWS], expected)
    if not score[0] and len(text) > SEARCHED_ROWS:  # it may head a later block
        wanted = re.compile("|".join(re.escape(name) for name in expected[:1]), re.IGNORECASE)
        later = next((row for row in range(SEARCHED_ROWS, len(text)) if any(map(wanted.match, text[row]))), header)
        header = later if find_header([[], text[later]], expected)[1][0] else header
    names = names_for_data(text[header], score)
    body = [row for row in range(header + (not names), len(rows)) if not is_comment(text[row])]
    columns = [pa.array([text[row][i] for row in body], pa.string()) for i in range(len(text[header]))]
    typed = [np.array([_number(rows[row][i]) for row in body]) for i in range(len(columns))]
    table = from_text(
        path, names or text[header], columns, np.array(body, int) + 1, dialect, typed, text[:header][:SEARCHED_ROWS]
    )
    table.has_header = not names
    table.around += [text[row] for row in range(header + 1, len(rows)) if is_comment(text[row])][:SEARCHED_ROWS]
    table.notes.append(f"{path}: {len(table.lines):,} rows, sheet {sheet!r}, {header_words(not names, header + 1)}")
    return table


def _choose_sheet(path: Path, book: CalamineWorkbook, expected: Sequence[str], wanted: str | None) -> str:
    names = book.sheet_names
    if wanted is not None:
        for name in names:
            if name_key(name) == name_key(wanted):
                return name
        raise InputError(f"{path}: has no sheet {wanted!r}{did_you_mean(wanted, names)}")
    if len(names) == 1:
        return names[0]
    scores = {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        top = sheet.to_python(nrows=SEARCHED_ROWS) if sheet.height else []
        scores[name] = find_header([[_text(cell) for cell in row] for row in top], expected)[1][0]
    best = [name for name in names if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(f"{path}: the sheets {', '.join(map(repr, best))} all fit; set `sheet` to one of them")
    return best[0]


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return cell.isoformat() if isinstance(cell, date | time) else str(cell).strip()


def _number(cell: object) -> float:
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else np.nan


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
    target = {relation.attrib["Id"]: relation.attrib["Target"] for relation in links}[link]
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
