"""Takes off the rows around a series' data: further headers, units, totals and notes."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Bools
from vppbench.base.errors import InputError, first_few
from vppbench.tables.header import SEARCHED_ROWS, name_key
from vppbench.tables.numerals import MISSING_WORDS, is_number
from vppbench.tables.table import Table
from vppbench.tables.times.columns import leading_time_column, looks_like_time

TOTAL = r"totals?|totale|totaal|totalt|totaux|sums?|summe|summa|suma|som|somme|gesamt\w*|" + "\u5408\u8a08"
_STATISTIC = r"average|avg|mean|mittel\w*|moyenne|gemiddeld\w*|min(imum)?|max(imum)?|peak|count"
_MOST_TOTALS, _MOST_COLUMNS, _ROUNDED = 20_000, 40, 0.01
_UNIT = re.compile(r"(?i)[\[(].*[\])]|(in )?[kMG]?Wh?|\S+/\S+|%|p\.?u\.?|units?:?")


def without_margins(table: Table) -> Table:
    """A row that may be data with a bad cell stays, so that it is refused rather than lost."""
    count = table.lines.size
    if not table.has_margins or count < 2:
        return table
    time = leading_time_column(table)
    is_data = looks_like_time(time) if time else np.zeros(count, bool)
    if is_data.any():
        first, last = np.flatnonzero(is_data)[[0, -1]].tolist()
        first = _past_doubtful(table, range(first - 1, -1, -1), first)
        last = _past_doubtful(table, range(last + 1, count), last)
    else:
        first, last = int(_is_row_of_units(table.row(0))), _last_undated(table)
    rows = np.arange(first, last + 1)
    if time and is_data.any():  # among the data there may be totals, or the header again
        header, odd = [column.name for column in table.columns], rows[~is_data[rows]][:_MOST_TOTALS]
        cells = {row: table.row(row) for row in odd.tolist()}
        totals = [row for row, in_row in cells.items() if _is_summary(in_row, TOTAL)]
        passed = [row for row, in_row in cells.items() if in_row == header] + _true_totals(table, totals, is_data)
        rows = np.setdiff1d(rows, passed) if passed else rows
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


def _true_totals(table: Table, labelled: list[int], is_data: Bools) -> list[int]:
    """Those that add up the data since the one before, or up to the next, in some column. For power, that is a mean."""
    edges, is_true = np.array([0, *labelled]), np.zeros(len(labelled), bool)
    for column in table.columns[:_MOST_COLUMNS] if labelled else ():
        with suppress(InputError):
            values = np.nan_to_num(table.numbers(column)[0])
            sums, counts = (np.add.reduceat(weights, edges) for weights in (values * is_data, is_data.astype(float)))
            for whole in (sums, sums / np.maximum(counts, 1)) if values.any() else ():
                is_true |= np.isclose(values[labelled], [whole[:-1], whole[1:]], _ROUNDED, 0).any(axis=0)
    return [row for row, holds in zip(labelled, is_true, strict=True) if holds]


def _past_doubtful(table: Table, outwards: Iterable[int], edge: int) -> int:
    """The outermost row that is not surely margin."""
    for row in outwards:
        cells = table.row(row)
        is_labelled = _is_summary(cells, f"{TOTAL}|{_STATISTIC}") or any(cell.endswith(":") for cell in cells)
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
        if _is_summary(cells, TOTAL) or (_is_summary(cells, _STATISTIC) and not has_labels):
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
    before = "grand|sub|annual|yearly|monthly|daily|day|tages|period"
    pattern = rf"({before})?({kinds})(\W.*|\d.*|for.*|usage|energy|consumption)?"
    return bool(re.fullmatch(pattern, name_key(_label(cells))))


def _is_row_of_units(cells: list[str]) -> bool:
    said = [cell for cell in cells if cell and not re.fullmatch(MISSING_WORDS, cell)]
    return bool(said) and all(_UNIT.fullmatch(cell) and not is_number(cell) for cell in said)
