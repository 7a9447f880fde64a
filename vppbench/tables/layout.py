"""From the files of a series to tables with one row for each of its times, however they were laid out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Bools
from vppbench.base.errors import InputError, TooLargeError
from vppbench.tables import read_file
from vppbench.tables.blocks import own_blocks
from vppbench.tables.day_rows import has_day_rows
from vppbench.tables.files import File, unpack
from vppbench.tables.margins import TOTAL, without_margins
from vppbench.tables.numerals import matches
from vppbench.tables.selection import select
from vppbench.tables.side_by_side import tables_with
from vppbench.tables.table import Dialect, Table
from vppbench.tables.times.columns import dated_columns

_CLOCK, _MIDNIGHT = r"\d:\d\d", r"(?i)[ T](0?0|24):00|12:00(:00)? ?AM"


def read_series_tables(path: Path, expected: Sequence[str], dialect: Dialect) -> list[Table]:
    """Mostly one table; of an archive, or of tables side by side, each that has the `expected` columns."""
    files = unpack(path)
    if len(files) == 1:
        return _data(files[0], expected, dialect)
    tables, unfit = [], {}
    for file in files:
        try:
            own = _data(file, expected, dialect)
            if own[0].has_header and not has_day_rows(own[0]):
                own[0].require(expected[0])
            tables += own
        except TooLargeError:
            raise
        except InputError as error:
            unfit[file.path] = error.problems[0]
    if not tables:
        raise InputError(*list(unfit.values())[:5])
    for member, reason in unfit.items():
        is_alike = member.suffix == tables[0].path.suffix
        (tables[0].warnings if is_alike else tables[0].notes).append(f"left out {reason if is_alike else member}")
    return tables


def _data(file: File, expected: Sequence[str], dialect: Dialect) -> list[Table]:
    whole = read_file(file, [*expected, *dialect.time, *(name for name, _ in dialect.where)], dialect)
    name, tables = next(iter(expected), ""), []
    for part in tables_with(whole, expected):
        table = without_margins(own_blocks(part, name))
        table.require_whole_rows()
        if not table.lines.size:
            raise InputError(f"{file.path}: has no rows of data")
        tables.append(without_totals(select(table)))
    return tables


def without_totals(table: Table) -> Table:
    """Those that have a date and no time of day. One that gives its own start and end goes in `times/spans.py`."""
    if not table.has_margins or not (dated := dated_columns(table)):
        return table
    is_total = _among_times(table, dated[0].cells().text)
    if not 0 < 2 * is_total.sum() < is_total.size:
        return table
    table.notes.append(f"{table.path}: passed over {is_total.sum():,} rows that total finer ones")
    return table.take(np.flatnonzero(~is_total))


def _among_times(table: Table, dates: pa.Array) -> Bools:
    if matches(dates[:20], _CLOCK).any():
        is_date = ~matches(dates, _CLOCK) & matches(dates, r"\d")
        # A spreadsheet writes midnight as the date alone, but then it does so every time.
        return is_date if is_date.any() and matches(dates, _MIDNIGHT).any() else matches(dates, f"(?i) ({TOTAL})$")
    for column in table.columns[:8]:
        text = column.cells().text
        if matches(text[:20], f"^\\d?{_CLOCK}").mean() > 0.5:
            return matches(text, f"(?i)^([\\pL ]*({TOTAL})\\PL*|)$") & matches(dates, r"\d")
    return np.zeros(table.lines.size, bool)
