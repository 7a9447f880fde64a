"""Unfolds a table that has a row for each day, and a column for each time of day."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vppbench.tables.numerals import MISSING, matches
from vppbench.tables.table import Cells, Column, Table
from vppbench.tables.times.columns import leading_time_column

_CLOCK = r"\d\d?(?:[:.]\d\d){0,2}(?: ?[AP]M)?"
_HEADER = re.compile(
    rf"(?i)(?P<before>\D*)(?P<time>{_CLOCK} ?(?:-|\u2013|to) ?{_CLOCK}|{_CLOCK}|\d{{3,4}})(?P<after>\D*)"
)
_SHORTEST_DAY = 23
_USUAL_COUNTS = (24, 48, 96, 144, 288)


class _Slot(NamedTuple):
    column: Column
    time: str
    words: str


def has_day_rows(table: Table) -> bool:
    return has_slots(table) and leading_time_column(table) is not None


def has_slots(table: Table) -> bool:
    return bool(_slots(table))


def unfold(table: Table, name: str) -> Table:
    """A row for each cell, with its value in the column `name`."""
    slots = _slots(table)
    is_numbered = slots[0].time.isdigit()
    if is_numbered and int(slots[-1].time) <= 2 * len(slots):
        slots.sort(key=lambda slot: int(slot.time))
    times = [slot.time for slot in slots]
    ends = not is_numbered and _is_midnight(times[-1]) and not _is_midnight(times[0])
    times[-1] = "24:00" if ends else times[-1]

    days, slot = np.divmod(np.arange(table.lines.size * len(slots)), len(slots))
    cells = _stacked([one.column.cells() for one in slots]).take(slot * table.lines.size + days)
    # The columns for a day on which an hour comes twice are blank on the others.
    distinct = list(dict.fromkeys(times))
    usual = distinct[: min(_USUAL_COUNTS, key=lambda count: abs(count - len(distinct)))]
    is_spare = np.array([time not in usual or time in times[:i] for i, time in enumerate(times)])
    kept = np.flatnonzero(~(is_spare[slot] & matches(cells.text, MISSING)))

    taken = {one.column for one in slots}
    long = replace(table, columns=[column for column in table.columns if column not in taken]).take(days[kept])
    first = slots[0]
    long.columns = [
        Column("period" if is_numbered else "time of day", partial(Cells, pa.array(times).take(slot[kept]))),
        *long.columns,
        replace(first.column, name=name, cells=partial(cells.take, kept), below=(first.words, *first.column.below)),
    ]
    if ends and not table.dialect.stamps:
        long.around = [*long.around, ["interval ending"]]
    span = f"{first.column.name!r} to {slots[-1].column.name!r}"
    table.notes.append(f"{table.path}: a row for each day, with its steps in the columns {span}")
    return long


def _slots(table: Table) -> list[_Slot]:
    """The columns that are named alike but for a time of day or a number, if they are enough for a day."""
    groups: dict[tuple[str, bool], list[_Slot]] = defaultdict(list)
    for column in table.columns:
        if found := _HEADER.fullmatch(column.name):
            slot = _Slot(column, found["time"], f"{found['before']} {found['after']}".strip())
            groups[found["before"].casefold(), found["time"].isdigit()].append(slot)
    slots = max(groups.values(), key=len, default=[])
    return slots if len(slots) >= _SHORTEST_DAY else []


def _is_midnight(time: str) -> bool:
    return bool(re.fullmatch(r"(?i)(0?0|24)([:.]00)+|12([:.]00)* ?AM", time))


def _stacked(parts: list[Cells]) -> Cells:
    text = pa.concat_arrays([pa.chunked_array([part.text]).combine_chunks() for part in parts])
    typed = [np.full(len(part.data), np.nan) if part.typed is None else part.typed for part in parts]
    return Cells(text, None if all(part.typed is None for part in parts) else np.concatenate(typed))
