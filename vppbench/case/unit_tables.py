"""The tables of generators, storage, markets and lines."""

import math
import re
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any

from vppbench.base.errors import Problems, TooLargeError, closest, did_you_mean
from vppbench.base.limits import MAX_UNITS
from vppbench.case.rules import Context, unit_faults
from vppbench.case.units import SERIES_FIELDS, TEXT_FIELDS, Unit, first_fields
from vppbench.tables import read_table
from vppbench.tables.header import name_key
from vppbench.tables.numerals import matches
from vppbench.tables.table import Column, Dialect, Table
from vppbench.tables.write import unguard

_FREE_TEXT = ("note", "notes", "comment", "comments", "description")
_SHARES = ("efficiency", "min_level", "standing_loss")
_TOTALS = ("total", "sum", "grandtotal", "summe", "gesamt")


@dataclass(frozen=True)
class UnitTable:
    """The units as typed. Where a cell could not be read, a harmless figure stands in for it."""

    table: Table
    columns: dict[str, Column]
    units: list[Any]

    def faults(self, context: Context) -> list[str]:
        return [self.fault(*fault) for fault in unit_faults(self.units, context) if fault[1] in self.columns]

    def fault(self, row: int, key: str, rule: str) -> str:
        if key not in self.columns:
            return f"{self.table.path}: the column {key!r} {rule}"
        return self.table.fault(self.columns[key], row, rule)


def read_units(path: Path, kind: type[Unit], dialect: Dialect, problems: Problems) -> UnitTable:
    return units_of(read_table(path, [field.name for field in fields(kind)], dialect), kind, problems)


def units_of(table: Table, kind: type[Unit], problems: Problems) -> UnitTable:
    path, keys = table.path, [field.name for field in fields(kind)]
    if table.lines.size > MAX_UNITS:
        raise TooLargeError(f"{path}: {table.lines.size:,} units; the limit is {MAX_UNITS:,}")
    columns = _match_columns(table, keys, first_fields(kind) or keys, problems)
    rows: list[dict[str, Any]] = [{} for _ in table.lines]
    for field in fields(kind):
        key, required = field.name, field.default is MISSING
        if required:
            for position, row in enumerate(rows):
                row[key] = f"unit {position + 1}" if key in TEXT_FIELDS else 1.0
        if key not in columns:
            problems += [f"{path}: the column {key!r} is required"] * required
            continue
        column = columns[key]
        text = table.text(column)
        if key in TEXT_FIELDS:
            for row, cell in zip(rows, text, strict=True):
                row[key] = unguard(cell) if cell or required else None
            continue
        with problems.gather():
            values, _ = table.numbers(column)
            for position, (value, cell) in enumerate(zip(values.tolist(), text, strict=True)):
                if re.fullmatch(r"0\d\d(\.\d*)?", cell):
                    rule = "looks like the end of a number that a thousands comma has split; put that in quotes"
                    problems.append(table.fault(column, position, rule))
                elif not math.isnan(value):
                    if "%" in cell and not key.endswith(_SHARES):
                        table.warnings.append(table.fault(column, position, f"is no share, and was read as {value:g}"))
                    rows[position][key] = value
                elif cell and key in SERIES_FIELDS[kind]:
                    rows[position][key] = unguard(cell)
                elif cell or required:
                    rule = "must be a number" + ("" if required else ", or blank")
                    problems.append(table.fault(column, position, rule))
    for position, row in enumerate(rows):
        if row["name"].startswith("#"):
            table.warnings.append(f"{table.place(position)}: {row['name']!r} was read as a unit, not as a comment")
    if len(rows) > 1 and name_key(rows[-1]["name"]) in _TOTALS:
        problems.append(table.fault(columns["name"], len(rows) - 1, "looks like a row of totals: delete or rename it"))
    return UnitTable(table, columns, [kind(**row) for row in rows])


def _match_columns(table: Table, keys: list[str], guarded: list[str], problems: Problems) -> dict[str, Column]:
    """A column of words is refused only if it is close to a `guarded` name, so that format 1 cases stay valid."""
    known = {name_key(key): key for key in keys}
    columns: dict[str, Column] = {}
    for column in table.columns:
        key = known.get(name_key(column.name))
        is_row_number = not column.name and column is table.columns[0]
        if key in columns:
            problems.append(f"{table.path}: the column {key!r} is there twice")
        elif key:
            columns[key] = column
        elif name_key(column.name) not in _FREE_TEXT and not is_row_number:
            # Numbers, or a name close to a known one, were surely meant to count.
            hint = did_you_mean(column.name, keys)
            if closest(column.name, guarded) or matches(column.cells().text, r"^[-+.,\d ]*\d$").any():
                problems.append(f"{table.path}: unknown column {column.name!r}{hint}")
            else:
                table.warnings.append(
                    f"{table.path}: the column {column.name!r} is not used{hint * bool(closest(column.name, keys))}"
                )
    return columns
