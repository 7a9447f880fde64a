"""The table of a kind of unit."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from vppbench.base.errors import InputError, Problems, TooLargeError, closest, did_you_mean
from vppbench.base.limits import MAX_UNITS
from vppbench.case.rules import Context, unit_faults
from vppbench.reading.sessions import read_sessions
from vppbench.tables import read_table
from vppbench.tables.header import name_key
from vppbench.tables.numerals import matches
from vppbench.tables.quantities import Measure, converted, unit_named
from vppbench.tables.table import Column, Dialect, Table
from vppbench.tables.write import unguard
from vppbench.tariffs.tariff import EnergyRate, Tariff
from vppbench.units.columns import ColumnType, measure_as_paid
from vppbench.units.kinds import measure_named
from vppbench.units.sessions import Sessions
from vppbench.units.unit import Unit

_FREE_TEXT = ("note", "notes", "comment", "comments", "description")
_TOTALS = ("total", "sum", "grandtotal", "summe", "gesamt")
_ANY_TARIFF = Tariff.model_construct(energy=(EnergyRate.model_construct(price=1.0),))
_ANY_SESSIONS = Sessions(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))
_IN_BRACKETS = re.compile(r"(.*?)\s*[\[(](.*)[\])]", re.DOTALL)


@dataclass(frozen=True)
class UnitTable:
    """The units in MW and MWh. Where a cell could not be read, a harmless figure stands in for it.

    `header_units` has the unit that a column's header gives. `misfits` says, by row and column, what is wrong with
    a figure's unit, where the cell may as well be the name of a series.
    """

    table: Table
    kind: type[Unit]
    columns: dict[str, Column] = field(default_factory=dict)
    units: list[Any] = field(default_factory=list)
    header_units: dict[str, str] = field(default_factory=dict)
    misfits: dict[tuple[int, str], str] = field(default_factory=dict)
    tariffs: dict[Path, Tariff] = field(default_factory=dict)
    """Those that it names, by their files; and the next likewise."""
    sessions: dict[Path, Sessions] = field(default_factory=dict)

    def faults(self, context: Context) -> list[str]:
        broken = ((row, key, rule) for row, key, rule in unit_faults(self.units, context) if key in self.columns)
        return [self.fault(row, key, self.misfits.get((row, key), rule)) for row, key, rule in broken]

    def fault(self, row: int, key: str, rule: str) -> str:
        if key not in self.columns:
            return f"{self.table.path}: the column {key!r} {rule}"
        return self.table.fault(self.columns[key], row, rule)


def read_units(
    path: Path, kind: type[Unit], dialect: Dialect, problems: Problems, cost_per: str, folder: Path
) -> UnitTable:
    return units_of(read_table(path, list(kind.columns()), dialect), kind, problems, cost_per, folder)


def units_of(table: Table, kind: type[Unit], problems: Problems, cost_per: str, folder: Path = Path()) -> UnitTable:
    """`cost_per` is the case's `investment_cost_per`. A file that a cell names is looked for in the `folder`."""
    if table.lines.size > MAX_UNITS:
        raise TooLargeError(f"{table.path}: {table.lines.size:,} units; the limit is {MAX_UNITS:,}")
    found = UnitTable(table := _without_row_of_units(table), kind)
    _match_columns(found, kind, problems)
    rows: list[dict[str, Any]] = [{} for _ in table.lines]
    lifetimes = table.text(found.columns["lifetime"]) if "lifetime" in found.columns else [""] * len(rows)
    for key, column in kind.columns().items():
        required = column.default is MISSING
        for position, row in enumerate(rows if required else ()):
            row[key] = 1.0 if column.measure else f"unit {position + 1}"
        if key not in found.columns:
            problems += [f"{table.path}: the column {key!r} is required"] * required
        elif column.is_tariff:
            for position, tariff in _tariffs(found, key, folder, problems):
                rows[position][key] = tariff
        elif column.is_sessions:
            for position, sessions in _sessions(found, key, folder, problems):
                rows[position][key] = sessions
        elif not column.measure:
            for row, cell in zip(rows, table.text(found.columns[key]), strict=True):
                cell = cell.lower() if cell.lower() in column.choices else cell
                row[key] = unguard(cell) if cell or required else column.default
        else:
            with problems.gather():
                measures = [measure_as_paid(column.measure, bool(lifetime), cost_per) for lifetime in lifetimes]
                for position, figure in _figures(found, kind, key, measures, problems):
                    rows[position][key] = figure
    for position, row in enumerate(rows):
        if row["name"].startswith("#"):
            table.warnings.append(f"{table.place(position)}: {row['name']!r} was read as a unit, not as a comment")
    if len(rows) > 1 and name_key(rows[-1]["name"]) in _TOTALS:
        problems.append(found.fault(len(rows) - 1, "name", "looks like a row of totals: delete or rename it"))
    found.units.extend(kind(**row) for row in rows)
    return found


def _tariffs(found: UnitTable, key: str, folder: Path, problems: Problems) -> Iterator[tuple[int, Tariff]]:
    """Each row that names one. A file that cannot be read is refused once, and a harmless tariff stands in for it."""
    for row, cell in enumerate(found.table.text(found.columns[key])):
        path = folder / unguard(cell).replace("\\", "/")
        if cell and not (_names_a_tariff(cell) and os.path.isfile(path)):  # noqa: PTH113 (it takes any name)
            hint = did_you_mean(cell, (file.name for file in folder.glob("*.toml") if file.name != "case.toml"))
            problems.append(found.fault(row, key, f"must be the name of a .toml file in {folder}{hint}"))
        elif cell and path not in found.tariffs:
            found.tariffs[path] = _ANY_TARIFF
            with problems.gather():
                found.tariffs[path] = Tariff.of(path)
        if cell:
            yield row, found.tariffs.get(path, _ANY_TARIFF)


def _sessions(found: UnitTable, key: str, folder: Path, problems: Problems) -> Iterator[tuple[int, Sessions]]:
    """Likewise. They are read as the table was."""
    for row, cell in enumerate(found.table.text(found.columns[key])):
        path = folder / unguard(cell).replace("\\", "/")
        if cell and path not in found.sessions:
            found.sessions[path] = _ANY_SESSIONS
            with problems.gather():
                found.sessions[path] = read_sessions(path, found.table.dialect)
        if cell:
            yield row, found.sessions[path]


def _names_a_tariff(cell: str) -> bool:
    return cell.lower().endswith(".toml")


def _figures(
    found: UnitTable, kind: type[Unit], key: str, measures: list[Measure], problems: Problems
) -> Iterator[tuple[int, float | str]]:
    """Each row that has a figure or the name of a series in this column. A cell's own unit beats its header's."""
    table, column = found.table, found.columns[key]
    may_name, is_required = kind.columns()[key].series, kind.columns()[key].default is MISSING
    values, _, units = table.figures(column)
    in_cells = {row: unit for unit, rows in units.items() for row in np.flatnonzero(rows).tolist()}
    for row, (value, cell) in enumerate(zip(values.tolist(), table.text(column), strict=True)):
        if re.match(r"0\d\d(\.\d*)?$" if row not in in_cells else r"0\d\d\b", cell):
            rule = "looks like the end of a number that a thousands comma has split; put that in quotes"
            problems.append(table.fault(column, row, rule))
        elif not math.isnan(value):
            try:
                yield row, _bare(found, key, row, value, in_cells.get(row), measures[row])
            except ValueError as error:
                if row not in in_cells:
                    raise InputError(f"{table.path}, column {column.name!r}: {error}") from None
                if may_name:
                    found.misfits[row, key] = str(error)
                    yield row, unguard(cell)
                else:
                    problems.append(table.fault(column, row, str(error)))
        elif cell and may_name:
            yield row, unguard(cell)
        elif cell or is_required:
            rule = "must be a number" + ("" if is_required else ", or blank")
            hint = f"; a unit may follow it, as in {measures[row].example!r}" * any(map(str.isdigit, cell))
            problems.append(table.fault(column, row, rule + hint))


def _bare(found: UnitTable, key: str, row: int, value: float, own_unit: str | None, measure: Measure) -> float:
    """In MW and MWh. Raises ValueError for a unit of another kind."""
    table, column, unit = found.table, found.columns[key], own_unit or found.header_units.get(key)
    if not own_unit and "%" in column.cells().text[row].as_py():  # `value` is a share already
        if measure.dimension == "share":
            _, stroke, period = (unit or "").partition("/")
            return converted(value, f"share{stroke}{period}", measure)
        if unit:
            raise ValueError(f"a share stands where {measure.noun} belongs")
        table.warnings.append(table.fault(column, row, f"is no share, and was read as {value:g}"))
    return converted(value, unit, measure) if unit else value


def _without_row_of_units(table: Table) -> Table:
    """One that stands below the headers becomes a part of them."""
    cells, name = table.row(0) if table.lines.size else [], table.find("name")
    if not name or not any(cells):
        return table
    units = {column: cell.strip("[]()") for column, cell in zip(table.columns, cells, strict=True)}
    if name_key(units.pop(name)) not in ("", "unit", "units") or not all(map(unit_named, filter(None, units.values()))):
        return table
    named = {column: f"{column.name} ({unit})" for column, unit in units.items() if unit not in ("", "-")}
    columns = [replace(column, name=named.get(column, column.name)) for column in table.columns]
    return replace(table, columns=columns).take(np.arange(1, table.lines.size))


def _match_columns(found: UnitTable, kind: type[Unit], problems: Problems) -> None:
    """A column of words is refused only if it is close to a name of format 1, so that those cases stay valid."""
    table, keys = found.table, list(kind.columns())
    released = keys[: kind.first_columns] or [key for key in keys if not kind.columns()[key].is_late]
    for column in table.columns:
        has_numbers = bool(matches(column.cells().text, r"^[-+.,\d ]*\d$").any())
        key, unit = _key_and_unit(column.name, keys, has_numbers)
        is_row_number = not column.name and column is table.columns[0]
        if key in found.columns:
            problems.append(f"{table.path}: the column {key!r} is there twice")
        elif key and kind.columns()[key].is_late and (lack := _only_words(table, column, kind.columns()[key])):
            table.warnings.append(f"{table.path}: the column {column.name!r} is not used, as it has {lack}")
        elif key:
            found.columns[key] = column
            found.header_units.update({key: unit} if unit else {})
        elif name_key(column.name) not in _FREE_TEXT and not is_row_number:
            # Numbers, or a name close to a known one, were surely meant to count.
            hint = _hint(column.name, keys)
            if closest(column.name, released) or has_numbers:
                problems.append(f"{table.path}: unknown column {column.name!r}{hint}")
            else:
                is_close = bool(closest(column.name, keys))
                table.warnings.append(f"{table.path}: the column {column.name!r} is not used{hint * is_close}")


def _only_words(table: Table, column: Column, column_type: ColumnType) -> str:
    """What it lacks, if it has words and nothing else."""
    if column_type.series or not any(cells := table.text(column)):
        return ""
    if column_type.is_tariff:
        return "" if any(map(_names_a_tariff, cells)) else "no name of a .toml file"
    return "no figure" if np.isnan(table.figures(column).values).all() else ""


def _key_and_unit(header: str, keys: list[str], has_numbers: bool) -> tuple[str | None, str]:
    """Of `power_cost`, `Power cost (EUR/kW)`, `power_cost, EUR/kW` or `power_cost_eur_per_kw`."""
    known = {name_key(key): key for key in keys}
    if name_key(header) in known:
        return known[name_key(header)], ""
    if (parts := _IN_BRACKETS.fullmatch(header)) and measure_named(key := known.get(name_key(parts[1]), "")):
        return (key, parts[2].strip()) if has_numbers or unit_named(parts[2]) else (None, "")
    for gap in re.finditer(r"[\s_,:]+|(?=%)", header[:100]):
        if measure_named(key := known.get(name_key(header[: gap.start()]), "")) and unit_named(header[gap.end() :]):
            return key, header[gap.end() :]
    return None, ""


def _hint(header: str, keys: list[str]) -> str:
    """It keeps the header's unit, since the name alone would mean MW."""
    for gap in re.finditer(r"\s*[\[(]|[\s_,:]+", header[:100]):
        name, unit = header[: gap.start()], header[gap.end() :].rstrip("])")
        if name and unit_named(unit):
            if measure_named(key := closest(name, keys) or ""):
                return f"; did you mean {f'{key} ({unit})'!r}?"
            return f"{did_you_mean(name, keys)}. Keep its unit after the name"
    return did_you_mean(header, keys)
