"""A plan as a table: `name`, `capacity` and, for storage, `energy` and `charge`."""

import math
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from vppbench.base.errors import InputError, Problems
from vppbench.case.case import Case
from vppbench.case.plan import PlanRow
from vppbench.reading.case_file import CaseFile
from vppbench.reading.series.stated_unit import stated_units
from vppbench.tables import read_table
from vppbench.tables.header import name_key, words
from vppbench.tables.power import Power, looks_like_unit, power_unit_in
from vppbench.tables.quantities import ENERGY, POWER, converted
from vppbench.tables.table import Column, Dialect, Table
from vppbench.tables.tomlfile import read_toml
from vppbench.tables.write import unguard
from vppbench.units.flows import PARTS

_SIZES = ("capacity", "energy", "charge")
_ALIASES = {"power": "capacity"}
_HARMLESS = ("", "unit", "units", "zone", "note", "notes", "comment", "comments", "description")


def read_plan_table(path: Path, case: Case) -> Table:
    """With the decimal mark that the case sets, if it does."""
    decimal = None
    with suppress(InputError):
        decimal = read_toml(case.origin, CaseFile).dialect().decimal if isinstance(case.origin, Path) else None
    return read_table(path, ["name", "kind", *_SIZES], Dialect(decimal=decimal))


def plan_rows_in(table: Table) -> list[PlanRow]:
    """In MW and MWh, unless the table states another unit."""
    problems, columns = Problems(), dict[str, Column]()
    for column in table.columns:
        if (key := _key(column.name)) in columns:
            problems.append(f"{table.path}: both {columns[key].name!r} and {column.name!r} could be the {key}")
        elif key:
            columns[key] = column
        elif name_key(column.name) not in _HARMLESS:
            table.warnings.append(f"{table.path}: the column {column.name!r} is not used")
    found = ", ".join(repr(column.name) for column in table.columns)
    problems += [
        f"{table.path}: a plan needs the column {key!r}, and this has {found}"
        for key in ("name", "capacity")
        if key not in columns
    ]
    problems.raise_any()
    blank = [""] * table.lines.size
    names, kinds = (table.text(columns[key]) if key in columns else blank for key in ("name", "kind"))
    sizes = [
        _sizes(table, columns[key], key == "energy", problems) if key in columns else [None] * len(blank)
        for key in _SIZES
    ]
    problems.raise_any()
    figures = [
        {part: size for part, size in zip(PARTS, row, strict=True) if size is not None}
        for row in zip(*sizes, strict=True)
    ]
    return [PlanRow(table.place(row), unguard(name), figures[row], kinds[row]) for row, name in enumerate(names)]


def _key(header: str) -> str:
    """What a header is, before any unit: `Capacity (kW)` and `new_power_kw` are both the capacity."""
    first, *rest = [word for word in words(re.sub(r"[\[(].*", "", header)) if word != "new"] or [""]
    key = _ALIASES.get(first, first)
    return key if key in ("name", "kind", *_SIZES) and (not rest or _unit("".join(rest).removeprefix("in"))) else ""


def _unit(text: str) -> Power | None:
    return power_unit_in(re.sub(r"(?i)Wp\b", "W", text))


def _sizes(table: Table, column: Column, is_energy: bool, problems: Problems) -> list[float | None]:
    """A column of units serves power and energy alike; a unit in a cell or in the header must be of its kind."""
    values, unread, in_cells = table.figures(column)
    values, stated, measure = values.copy(), stated_units(table, column, _unit), ENERGY if is_energy else POWER
    is_bare = ~np.any([np.zeros(values.size, bool), *in_cells.values()], axis=0)
    for unit, rows in in_cells.items():
        try:
            values[rows] = [converted(value, unit, measure) for value in values[rows].tolist()]
        except ValueError as error:
            problems += table.faults(column, rows, str(error))
    problems += unread
    problems += table.faults(column, np.array(["%" in cell for cell in table.text(column)], bool), "must be a size")
    if not stated and (seeming := looks_like_unit(column.name)):
        problems.append(f"{table.path}, column {column.name!r}: {seeming!r} is no unit of power or energy")
    for found in stated:
        if found.unit is None or found.unit.per:
            problems.append(f"{table.path}: {found.text!r}, in {found.place}, is no unit of power or energy")
        elif found.text == column.name and found.unit.is_energy != is_energy:
            problems.append(
                f"{table.path}, column {column.name!r}: this is {measure.noun}, such as {measure.example!r}"
            )
        else:
            values[is_bare if found.rows is None else is_bare & found.rows] /= 1 / found.unit.megawatts
    return [None if math.isnan(value) else value for value in values.tolist()]
