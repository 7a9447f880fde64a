"""Tables that stand side by side in one file, each with its own times."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from vppbench.tables.header import name_key
from vppbench.tables.numerals import is_number, matches
from vppbench.tables.table import Column, Table
from vppbench.tables.times.columns import dated_columns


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
