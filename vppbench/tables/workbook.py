"""Spreadsheets: .xlsx, .xls and .ods."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from vppbench.base.errors import InputError, did_you_mean
from vppbench.base.limits import require_memory
from vppbench.tables.cell_errors import cells_without_value
from vppbench.tables.files import ZIP, File
from vppbench.tables.header import SEARCHED_ROWS, find_header, header_words, is_comment, name_key, names_for_data
from vppbench.tables.table import Dialect, Table, from_text

_MEMORY_PER_UNPACKED_BYTE = 6
_OTHER_DOCUMENTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint file"}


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
        rows = [own + [""] * (width - len(own)) for own in rows] if min(len(rows[0]), len(rows[-1])) < width else rows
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
