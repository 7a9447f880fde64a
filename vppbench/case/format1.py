"""Columns and files that meant nothing in case format 1. A case of that format keeps its meaning, with a warning."""

from dataclasses import replace
from pathlib import Path

from vppbench.base.errors import InputError, closest
from vppbench.case.schema import CaseFile
from vppbench.case.unit_tables import UnitTable
from vppbench.case.units import later_values
from vppbench.tables import read_table
from vppbench.tables.header import name_key


def drop_fuel_labels(tables: dict[str, UnitTable], file: CaseFile, prices: list[str]) -> None:
    """A `fuel` column of words such as `coal`, in a case that has nothing else that format 1 lacks."""
    table = tables.get("generators")
    later = {key for one in tables.values() for unit in one.units for key in later_values(unit)}
    if not table or later != {"fuel"} or file.co2_price or file.discount_rate is not None:
        return
    fuels = {unit.fuel for unit in table.units} - {None}
    if all(isinstance(fuel, str) and closest(fuel, prices) is None for fuel in fuels):
        _drop(table, "fuel", ": it holds no price, and no name of a series of prices")


def drop_zone_labels(tables: dict[str, UnitTable]) -> None:
    """For a case with one demand and no lines."""
    for table in (table for table in tables.values() if any(unit.zone for unit in table.units)):
        _drop(table, "zone", ", as the case has one 'demand' and no lines")


def is_other_lines(path: Path, file: CaseFile) -> bool:
    """Whether a table that is named `lines` says nothing of zones."""
    try:
        table = read_table(path, ["from_zone", "to_zone"], file.dialect())
    except InputError:
        return False
    return not any("zone" in name_key(column.name) for column in table.columns)


def _drop(table: UnitTable, key: str, reason: str) -> None:
    table.units[:] = [replace(unit, **{key: None}) for unit in table.units]
    table.table.warnings.append(f"{table.table.path}: the column {key!r} is not used{reason}")
