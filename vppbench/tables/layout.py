"""From the files of a series to tables with one row for each of its times, however they were laid out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Bools
from vppbench.base.errors import InputError, TooLargeError
from vppbench.tables import read_file
from vppbench.tables.blocks import own_blocks
from vppbench.tables.day_rows import has_day_rows
from vppbench.tables.files import File, unpack
from vppbench.tables.header import name_key
from vppbench.tables.margins import TOTAL, without_margins
from vppbench.tables.numerals import is_number, matches
from vppbench.tables.selection import select
from vppbench.tables.table import Column, Dialect, Table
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
            found = _data(file, expected, dialect)
            if found[0].has_header and not has_day_rows(found[0]):
                found[0].require(expected[0])
            tables += found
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


def tables_with(table: Table, expected: Sequence[str]) -> list[Table]:
    """Those that have these columns: one, or several that follow each other in time. Else the whole, as it is."""
    if not table.has_margins or not table.lines.size or len(starts := _starts(table)) < 2:
        return [table]
    parts = [replace(table, columns=table.columns[first:last]) for first, last in pairwise([*starts, None])]
    names = [name for name in expected if name != "time" and any(part.find(name) for part in parts)]
    if not names:
        return [table]
    if not (having := [part for part in parts if all(map(part.find, names))]) and len(set(map(_first_time, parts))) > 1:
        table.warnings.append(
            f"{table.path}: has tables side by side, and all were read by the times of the first; to read each by its "
            "own, give each series a [series] table"
        )
    parts = [part.take(np.flatnonzero(~part.blank(part.columns))) for part in having]
    parts = [part for part in parts if part.lines.size and dated_columns(part)]
    longest = max(parts, key=lambda part: part.lines.size, default=table)
    kept = [part for part in parts if not _totals(part, longest)]
    if not kept or len({_first_time(part) for part in kept}) < len(kept):
        return [table]
    places = ", ".join(f"{part.columns[0].position} to {part.columns[-1].position}" for part in kept)
    table.notes.append(f"{table.path}: of {len(starts)} tables side by side, {names[0]!r} is in columns {places}")
    return kept


def _starts(table: Table) -> list[int]:
    """Where each begins. A further column of times starts one if it has figures on both sides, and rows of its own."""
    columns, dated = table.columns, dated_columns(table)
    if not dated:
        return [0]
    first, starts = columns.index(dated[0]), [0]
    again = [one for one in columns[first + 1 :] if one in dated or (one.name and _stem(one) == _stem(dated[0]))]
    for place in map(columns.index, again):
        has_figures = [
            any(map(_has_figures, side)) for side in (columns[starts[-1] + first + 1 : place], columns[place + 1 :])
        ]
        if all(has_figures) and _is_apart(table, dated[0], place):
            labels = [one.name for one in columns[:first]]  # such as a meter's number, before the times
            starts.append(place - first if [one.name for one in columns[place - first : place]] == labels else place)
    return starts


def _is_apart(table: Table, time: Column, place: int) -> bool:
    column, before = table.columns[place], table.columns[place - 1]
    if (column.name and _stem(column) == _stem(time)) or column.position > before.position + 1:
        return True
    has_own_rows = table.blank([column, table.columns[place + 1]]) != table.blank([time])
    return bool(has_own_rows[-2:].all() and matches(column.cells().text[-1:], r"^$|\d").all() and has_own_rows.any())


def _stem(column: Column) -> str:
    """Without the number that tells it from its twin, as in `Time.1`."""
    return re.sub(r"\W*\d+\W*$", "", name_key(column.name))


def _has_figures(column: Column) -> bool:
    return (
        any(map(is_number, column.cells().text[:20].to_pylist()))
        and not matches(column.cells().text[:1], r"\d\.\d+\.\d").all()
    )


def _first_time(part: Table) -> tuple[str, ...]:
    return tuple(cell for cell in part.row(0) if not is_number(cell) or cell.count(".") > 1)


def _totals(part: Table, finest: Table) -> bool:
    """Whether it has far fewer rows, which start on a day that the finest table has."""
    day = dated_columns(part)[0].cells().text[0].as_py()[:10]
    is_within = any(cell.startswith(day) for cell in finest.text(dated_columns(finest)[0]))
    return 2 * part.lines.size <= finest.lines.size and is_within
