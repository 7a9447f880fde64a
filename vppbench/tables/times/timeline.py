"""Puts the rows of one table, or of several that follow each other, on an even grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from vppbench.base.arrays import Bools, Ints
from vppbench.base.errors import InputError, Problems
from vppbench.base.limits import MAX_STEPS
from vppbench.tables.table import Column, Table
from vppbench.tables.times.columns import DateParts, date_source
from vppbench.tables.times.spans import Spans, Use, read_spans
from vppbench.tables.times.stamps import read_stamps
from vppbench.tables.times.steps import usual_interval
from vppbench.tables.times.zones import standard_offset


@dataclass(frozen=True)
class Timeline:
    """`start` and `step` are in seconds; `step` is None for a single row. Rows count on from table to table.

    `rows` holds the row for each step, and -1 where there is none. `shares` is the part of each row that a step
    takes, if any row fills several. `skipped` are rows whose local time never was, as the clocks went forward, and
    `twins` pairs of rows in which two tables overlap. A typical year's `start` is on its own clock, not in UTC.
    """

    columns: list[Column]
    start: int
    step: int | None
    rows: Ints
    shares: np.ndarray | None
    skipped: Ints
    twins: Ints
    zone: tzinfo | None
    is_typical: bool
    readings: tuple[Ints, Ints] | None = None
    """The rows and the times of a meter that was read unevenly. `rows` then has the last before each step."""


def moment(seconds: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(seconds))


def show(seconds: float) -> str:
    return f"{moment(seconds):%Y-%m-%d %H:%M} UTC"


def first_rows(tables: Sequence[Table]) -> Ints:
    """Each table's first row as rows count on through them, and then the number of rows."""
    return np.cumsum([0, *(table.lines.size for table in tables)])


def locate(firsts: Ints, row: int) -> tuple[int, int]:
    """Which table has this row, and as which of its own."""
    table_number = int(np.searchsorted(firsts, row, side="right")) - 1
    return table_number, int(row - firsts[table_number])


def read_timeline(tables: Sequence[Table], blanks: Sequence[Bools], use: Use) -> Timeline | None:
    """None for a table without dates. `blanks` mark each table's rows in which the series has no value."""
    parts, problems = [], Problems()
    for table, blank in zip(tables, blanks, strict=True):
        with problems.gather():
            parts.append(part := _spans(table, blank, use))
            if len(tables) > 1 and (part is None or part.is_typical):
                problems.append(f"{table.path}: has no dates with a year, so it cannot be joined to the other files")
    problems.raise_any()
    spans = [part for part in parts if part]
    if any(part.is_uneven for part in spans):
        return _around_readings(tables, spans, use.readings_step)
    return join(tables, spans) if spans else None


def _around_readings(tables: Sequence[Table], parts: Sequence[Spans], step: int) -> Timeline:
    """The whole steps of the local clock that lie between the first reading and the last."""
    rows = np.concatenate([part.rows + first for part, first in zip(parts, first_rows(tables), strict=False)])
    times, first = np.unique(np.concatenate([part.starts for part in parts]), return_index=True)
    start = int(times[0] + -(times[0] + standard_offset(parts[0].zone or UTC)) % step)
    if not 1 <= (steps := (int(times[-1]) - start) // step) <= MAX_STEPS:
        raise InputError(f"{tables[0].path}: its readings span {max(steps, 0):,} whole steps of {step / 3600:g} h")
    grid = rows[first][np.searchsorted(times, start + step * np.arange(steps + 1), side="right") - 1]
    columns, none = [column for part in parts for column in part.columns], np.empty(0, int)
    return Timeline(columns, start, step, grid, None, none, none, parts[0].zone, False, (rows[first], times))


def _spans(table: Table, blank: Bools, use: Use) -> Spans | None:
    try:
        stamps = read_stamps(table)
        return read_spans(table, stamps, blank, use) if stamps else None
    except InputError as error:
        source, _ = date_source(table)
        if table.dialect.time or not isinstance(source, DateParts) or source.year:
            raise
        # Months and days may be mere labels, as those of representative days are.
        table.warnings.append(f"{error.problems[0]}; so the months and days are not used")
        return None


def join(tables: Sequence[Table], parts: Sequence[Spans]) -> Timeline:
    firsts = first_rows(tables)
    rows, skipped = (
        np.concatenate([getattr(part, key) + first for part, first in zip(parts, firsts, strict=False)])
        for key in ("rows", "skipped")
    )
    starts, lengths = (np.concatenate([getattr(part, key) for part in parts]) for key in ("starts", "lengths"))
    order = np.argsort(starts, kind="stable")
    rows, starts, lengths = rows[order], starts[order], lengths[order]
    lengths = np.where(lengths > 0, lengths, usual_interval(starts))

    def refuse(position: int, rule: str) -> InputError:
        number, row = locate(firsts, rows[position])
        return InputError(tables[number].fault(parts[number].columns[0], row, rule))

    again = np.append(False, (np.diff(starts) == 0) & (np.diff(lengths) == 0))
    twins = np.column_stack([rows[np.flatnonzero(again) - 1], rows[again]])
    rows, starts, lengths = rows[~again], starts[~again], lengths[~again]
    step = int(np.gcd.reduce(lengths)) or None
    unit = step or 1
    if (misfit := (np.diff(starts) < lengths[:-1]) | (np.diff(starts) % unit != 0)).any():
        raise refuse(int(misfit.argmax()) + 1, "its steps do not fit those of another of the series' files")
    places, counts = (starts - starts[0]) // unit, np.maximum(lengths // unit, 1)
    if places[-1] + counts[-1] > MAX_STEPS:
        raise refuse(int(np.diff(starts).argmax()) + 1, f"this gap makes the series over {MAX_STEPS:,} steps")
    grid = np.full(places[-1] + counts[-1], -1)
    grid[np.repeat(places - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())] = np.repeat(rows, counts)
    shares = None
    if counts.max() > 1:
        shares = np.ones(firsts[-1])
        shares[rows] = 1 / counts
    if len(tables) > 1:
        tables[0].notes.append(f"{tables[0].path}: joined in time with {len(tables) - 1} more")
    columns = [column for part in parts for column in part.columns]
    return Timeline(columns, int(starts[0]), step, grid, shares, skipped, twins, parts[0].zone, parts[0].is_typical)
