"""Takes off the rows around a series' data: further headers, units, totals and notes."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vppbench.base.errors import first_few
from vppbench.tables.header import SEARCHED_ROWS, name_key
from vppbench.tables.numerals import MISSING_WORDS, is_number, matches
from vppbench.tables.table import Table
from vppbench.tables.times.columns import LOOKS_LIKE_TIME, leading_time_column

_TOTAL = r"totals?|totale|totaal|totalt|totaux|sums?|summe|summa|suma|som|somme|gesamt\w*|\u5408\u8a08"
_STATISTIC = r"average|avg|mean|mittel\w*|moyenne|gemiddeld\w*|min(imum)?|max(imum)?|peak|count"
_UNIT = re.compile(r"(?i)[\[(].*[\])]|(in )?[kMG]?Wh?|\S+/\S+|%|p\.?u\.?|units?:?")


def without_margins(table: Table) -> Table:
    """A row that may be data with a bad cell stays, so that it is refused rather than lost."""
    count = table.lines.size
    if not table.has_margins or count < 2:
        return table
    time = leading_time_column(table)
    is_data = matches(time.cells().text, LOOKS_LIKE_TIME) if time else np.zeros(count, bool)
    if is_data.any():
        first, last = np.flatnonzero(is_data)[[0, -1]].tolist()
        first = _past_doubtful(table, range(first - 1, -1, -1), first)
        last = _past_doubtful(table, range(last + 1, count), last)
    else:
        first, last = int(_is_row_of_units(table.row(0))), _last_undated(table)
    rows = np.arange(first, last + 1)
    if time and is_data.any():  # files that were pasted together repeat the header
        header = [column.name for column in table.columns]
        again = [row for row in rows[~is_data[rows]][:SEARCHED_ROWS] if table.row(row) == header]
        rows = np.setdiff1d(rows, again) if again else rows
    if rows.size == count:
        return table
    listed = first_few(np.delete(table.lines, rows).tolist(), 6)
    table.notes.append(f"{table.path}: passed over as headers, totals or notes: line {listed}")
    under_header = [table.row(row) for row in range(min(first, SEARCHED_ROWS))]
    footer = [table.row(row) for row in range(last + 1, min(count, last + 1 + SEARCHED_ROWS))]
    data = table.take(rows)
    data.columns = [
        replace(column, below=tuple(row[i] for row in under_header if row[i])) for i, column in enumerate(data.columns)
    ]
    data.around = [*table.around, *footer]
    return data


def _past_doubtful(table: Table, outwards: Iterable[int], edge: int) -> int:
    """The outermost row that is not surely margin."""
    for row in outwards:
        cells = table.row(row)
        is_labelled = _is_summary(cells, f"{_TOTAL}|{_STATISTIC}") or any(cell.endswith(":") for cell in cells)
        if is_labelled or not any(map(is_number, cells)) or _is_set_off(table, min(row, edge)):
            break
        edge = row
    return edge


def _last_undated(table: Table) -> int:
    """Without times to go by, a footer must start with totals or after an empty row."""
    last = table.lines.size - 1
    # Where the rows of data have labels too, `peak` or `average` may well be one of those.
    has_labels = not is_number(_label(table.row(last // 2)))
    for row in range(last, max(0, last - SEARCHED_ROWS), -1):
        cells = table.row(row)
        if _is_summary(cells, _TOTAL) or (_is_summary(cells, _STATISTIC) and not has_labels):
            last = row - 1
        elif any(is_number(cell) or re.fullmatch(MISSING_WORDS, cell) for cell in cells if cell):
            break
        elif _is_set_off(table, row - 1):
            last = row - 1
    return last


def _is_set_off(table: Table, row: int) -> bool:
    """Whether an empty row follows this one, in a table that is not spaced throughout."""
    return table.lines[row] + 1 in table.empty_lines and 2 * table.empty_lines.size < table.lines.size


def _label(cells: list[str]) -> str:
    return next(filter(None, cells), "")


def _is_summary(cells: list[str], kinds: str) -> bool:
    pattern = rf"(grand|sub|annual|yearly|monthly|period)?({kinds})(\W.*|for.*|usage|energy|consumption)?"
    return bool(re.fullmatch(pattern, name_key(_label(cells))))


def _is_row_of_units(cells: list[str]) -> bool:
    said = [cell for cell in cells if cell and not re.fullmatch(MISSING_WORDS, cell)]
    return bool(said) and all(_UNIT.fullmatch(cell) and not is_number(cell) for cell in said)
