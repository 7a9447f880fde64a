"""A file in blocks, each under a title or a header of its own, and rows whose date stands above them."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vppbench.base.arrays import Bools, Ints
from vppbench.base.errors import InputError
from vppbench.tables.day_rows import has_slots
from vppbench.tables.header import SEARCHED_ROWS
from vppbench.tables.numerals import MISSING_WORDS, matches
from vppbench.tables.table import WITHOUT_HEADER, Cells, Column, Table
from vppbench.tables.times.columns import date_source, dated_columns, is_clock, time_of_day_columns
from vppbench.tables.times.stated_zone import WHEN_MADE

_FIGURE = r"^[^\pL]{0,3}\d"
_DATE = re.compile(
    r"(?<![\d./-])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4}"
    r"|[A-Za-z]{3,9} \d\d?, \d{4})(?!\d)"
)
_MOST_PERIODS = 100


def own_blocks(table: Table, name: str) -> Table:
    """The rows under the table's own header, each with its date. `name` is that of the series' column."""
    if not table.has_margins or not table.columns or not table.lines.size:
        return table
    values = table.columns[-1]
    with suppress(InputError):  # a later stage names the fault
        values = table.find(name) or values
    has_figure = matches(values.cells().text, _FIGURE)
    if not has_figure.any():
        return table
    is_undated = _is_undated(table.take(np.flatnonzero(has_figure)[:SEARCHED_ROWS]))
    wordy = _wordy_rows(table, has_figure)
    lines = [(0, line) for line in table.remarks]
    lines += [(int(table.lines[row]), ", ".join(cells)) for row, cells in wordy.items()]
    dates = {number: date for number, line in lines if is_undated and (date := _date_in(line))}
    kept = _own_rows(table, wordy, has_figure, values)
    dated = _with_dates(table.take(np.flatnonzero(kept & ~np.isin(table.lines, list(dates)))), dates) if dates else None
    return dated or _filled_down(table if kept.all() else table.take(np.flatnonzero(kept)))


def _wordy_rows(table: Table, has_figure: Bools) -> dict[int, list[str]]:
    """The cells of each row above the last figure that has no number and no time of day, or is the header again."""
    rows = np.flatnonzero(~has_figure[: np.flatnonzero(has_figure)[-1]])
    part = table.take(rows)
    is_data = np.zeros(rows.size, bool)
    for column in part.columns[:SEARCHED_ROWS] if rows.size else ():
        is_data |= matches(column.cells().text, r"^(-?[\d,]+\.?\d*|([\d./-]{6,10}[ T])?\d\d?:\d\d.*)$")
    return {int(rows[row]): part.row(row) for row in np.flatnonzero(~is_data).tolist()}


def _own_rows(table: Table, wordy: dict[int, list[str]], has_figure: Bools, values: Column) -> Bools:
    """Without the blocks under other headers, and without each block's header and the titles right above it."""
    kept, names, place = (
        np.ones(table.lines.size, bool),
        [one.name for one in table.columns],
        table.columns.index(values),
    )
    first = int(has_figure.argmax())
    heads = [
        row for row, cells in wordy.items() if row > first and row + 1 not in wordy and _is_header(table, row, wordy)
    ]
    others: dict[str, list[Ints]] = {}
    for head, end in zip(heads, [*heads[1:], kept.size], strict=False):
        top = head
        while top - 1 in wordy and not re.fullmatch(_DATE, wordy[top - 1][0]):
            top -= 1
        kept[top : head + 1] = False
        if not any(wordy[row] == names for row in range(top, head + 1)):
            kept[head:end] = False
            rows = np.arange(head + 1, end)
            others.setdefault(wordy[head][place], []).append(rows[has_figure[rows]])
    if heads:
        table.notes.append(f"{table.path}: has {len(heads) + 1:,} blocks; their titles and headers were passed over")
    nameless = [one.cells().text for one in table.columns[1:] if not one.name]
    if others and all(matches(text, "^$")[kept].all() for text in nameless):  # they are a wider block's columns
        table.warnings[:] = [warning for warning in table.warnings if not warning.endswith(WITHOUT_HEADER)]
    for header, blocks in others.items():
        _pass_over(table, header, np.concatenate(blocks), kept, values)
    return kept


def _is_header(table: Table, row: int, wordy: dict[int, list[str]]) -> bool:
    """A row of data that is garbled is none: a header is set off, or has a word of the table's own."""
    words = {cell for cell in wordy[row] if cell and not re.fullmatch(MISSING_WORDS, cell)}
    is_set_off = row - 1 in wordy or table.lines[row] - table.lines[row - 1] > 1
    has_date = any(map(_DATE.match, words))
    return len(words) > 1 and not has_date and (is_set_off or any(column.name in words for column in table.columns))


def _pass_over(table: Table, header: str, rows: Ints, kept: Bools, values: Column) -> None:
    """Rows for times that the series lacks may have been meant as its own."""
    if not rows.size:
        return
    times = table.columns[0].cells().text
    is_covered = pc.any(pc.is_in(times.take(rows), times.filter(kept))).as_py()
    said = f"{table.place(rows[0])}: passed over {rows.size:,} rows under another header, {header!r}"
    (table.notes if is_covered else table.warnings).append(said)
    if matches(values.cells().text.take(rows), "[1-9]").any():
        table.other_series.append(re.sub(r"\s*\(.*\)$", "", header))


def _date_in(line: str) -> str | None:
    found = set(_DATE.findall(re.sub(WHEN_MADE, "", line)))
    return found.pop() if len(found) == 1 else None


def _is_undated(data: Table) -> bool:
    if dated_columns(data):
        return False
    source, _ = date_source(data)
    return is_clock(source) or not any(data.text(source)) if isinstance(source, Column) else source is None


def _with_dates(table: Table, dates: dict[int, str]) -> Table | None:
    """`dates` are by their lines. None unless each row has a time of day, which then needs one."""
    above = np.searchsorted(list(dates), table.lines) - 1
    if not table.lines.size or above.min() < 0:
        return None
    if not has_slots(table):
        clock = next(iter(time_of_day_columns(table, [], dates_repeat=True)), None)
        distinct = len(clock.cells().text.unique()) if clock else 0
        has_more_days = len(dates) == 1 and not table.dialect.where and table.lines.size > 1.1 * distinct + 1
        if not clock or has_more_days or (distinct > _MOST_PERIODS and not is_clock(clock)):
            return None
    table.columns = [Column("date above", partial(Cells, pa.array(list(dates.values())).take(above))), *table.columns]
    table.notes.append(f"{table.path}: each row's date is that in the line above it")
    return table


def _filled_down(table: Table) -> Table:
    """Where only the first row of each day gives the date, as a merged cell does."""
    date = next(iter(dated_columns(table)), None)
    if not date or matches(date.cells().text[:1], r"\d:\d\d").all():
        return table
    text = date.cells().text
    is_blank = matches(text, "^$")
    if 2 * is_blank.sum() < is_blank.size or not (clocks := time_of_day_columns(table, [date], dates_repeat=True)):
        return table
    above = np.maximum.accumulate(np.where(is_blank, 0, np.arange(is_blank.size)))
    rows = np.where(matches(clocks[0].cells().text, r"\d"), above, np.arange(is_blank.size))
    table.notes.append(f"{table.path}: a blank in {date.name!r} is the date above it")
    filled = replace(date, cells=partial(Cells, text.take(rows)))
    return replace(table, columns=[filled if column is date else column for column in table.columns])
