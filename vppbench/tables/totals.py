"""Rows that total finer rows, and stand among them."""

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Bools
from vppbench.tables.margins import TOTAL
from vppbench.tables.numerals import matches
from vppbench.tables.table import Table
from vppbench.tables.times.columns import dated_columns

_CLOCK, _MIDNIGHT = r"\d:\d\d", r"(?i)[ T](0?0|24):00|12:00(:00)? ?AM"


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
