"""What a case's folder holds and the case does not use: other tables, and columns that meant nothing in format 1."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from vppbench.base.errors import InputError, closest, first_few
from vppbench.reading.case_file import TABLE_SUFFIXES, CaseFile, table_names
from vppbench.reading.unit_tables import UnitTable
from vppbench.tables import read_table
from vppbench.tables.header import name_key, words
from vppbench.tables.table import Dialect
from vppbench.units.kinds import KINDS
from vppbench.units.unit import Unit

_SUFFIXES = (*TABLE_SUFFIXES, ".xls", ".ods", ".tsv", ".txt")
_MOST_OPENED, _LARGEST_OPENED = 20, 100_000


def tables_passed_over(path: Path, file: CaseFile, read: Collection[Path]) -> tuple[list[str], list[str]]:
    """Warnings of those that look like a table of the case, and a note of any others."""
    used = {
        one.resolve() for file_read in read for one in (file_read, *file_read.parents[:2])
    }  # a file may be read from an archive
    others = sorted(one for one in path.parent.iterdir() if one.suffix.lower() in _SUFFIXES and one.is_file())
    others = [one for one in others if one.resolve() not in used and not one.name.startswith((".", "~$"))]
    warnings, named = [], []
    for number, other in enumerate(others):
        key = _by_name(other) or (_by_columns(other, file) if number < _MOST_OPENED else None)
        if key and not file.table_named(key):
            warnings.append(f'{other}: is not used; to read it as the {key}, set {key} = "{other.name}" in {path.name}')
        elif other.suffix.lower() != ".txt":
            named.append(other.name)
    return warnings, [f"{path.parent}: not read: {first_few(named, 8)}"] * bool(named)


def _by_name(path: Path) -> str | None:
    stem = "".join(words(path.name.partition(".")[0]))
    return next(iter(get_close_matches(stem, table_names(), 1, 0.85)), None)


def _by_columns(path: Path, file: CaseFile) -> str | None:
    with suppress(InputError, OSError):
        if path.stat().st_size <= _LARGEST_OPENED:
            table = read_table(path, ["name", *(name for kind in KINDS for name in kind.telling)], file.dialect())
            headers = [name_key(column.name) for column in table.columns]
            for kind in reversed(KINDS) if "name" in headers else ():  # a later kind may have an earlier one's too
                if any(header.startswith(tuple(map(name_key, kind.telling))) for header in headers):
                    return kind.table
    return None


def drop_fuel_labels(tables: dict[str, UnitTable], file: CaseFile, prices: list[str]) -> None:
    """A `fuel` column of words such as `coal`, in a case that has nothing else that format 1 lacks."""
    table = tables.get("generators")
    later = {key for one in tables.values() for unit in one.units for key in unit.later_values()}
    if not table or later != {"fuel"} or file.co2_price or file.discount_rate is not None:
        return
    fuels = {unit.fuel for unit in table.units} - {None}
    if all(isinstance(fuel, str) and closest(fuel, prices) is None for fuel in fuels):
        _drop(table, "fuel", ": it holds no price, and no name of a series of prices")


def drop_inflow_labels(tables: dict[str, UnitTable], names: list[str]) -> None:
    """An `inflow` column of words such as `none`, in a case that uses no other column or table as late as that."""
    table = tables.get("storage")
    units = [unit for one in tables.values() for unit in one.units]
    late = {key for unit in units for key in unit.later_values() if unit.columns()[key].is_late or unit.consumes}
    if not table or late != {"inflow"}:
        return
    inflows = {unit.inflow for unit in table.units} - {None}
    if all(isinstance(inflow, str) and closest(inflow, names) is None for inflow in inflows):
        _drop(table, "inflow", ": it holds no power, and no name of a series")


def drop_zone_labels(tables: dict[str, UnitTable]) -> None:
    """For a case with one demand and no lines."""
    for table in (table for table in tables.values() if any(unit.zones.get("zone") for unit in table.units)):
        _drop(table, "zone", ", as the case has one 'demand' and no lines")


def lacking_sign(path: Path, dialect: Dialect, kind: type[Unit]) -> list[str]:
    """The columns by whose lack a file that only has the name of this kind's table is another. Empty if it is not."""
    signs = [sign.split("|") for sign in kind.signs]
    try:
        expected = [*kind.zone_columns(), *(name for sign in signs for name in sign)]
        headers = [column.name for column in read_table(path, expected, dialect).columns] if signs else []
    except InputError:  # if it was meant as the table, reading it again will say what is wrong
        if path.suffix.lower() != ".csv" or not path.is_file():
            return []
        with path.open("rb") as damaged:
            headers = re.split(
                '[,;\t\r\n"]|\xef\xbb\xbf', damaged.read(_LARGEST_OPENED).replace(b"\0", b"").decode("latin-1")
            )
    keys = set(map(name_key, headers))

    def has(name: str) -> bool:
        """A unit or other words may go with it; but many a meter's file has a `site name`."""
        return name in keys if name == "name" else any(name_key(name) in key for key in keys)

    return next((sign for sign in signs if not any(map(has, sign))), [])


def _drop(table: UnitTable, key: str, reason: str) -> None:
    table.units[:] = [replace(unit, **{key: None}) for unit in table.units]
    table.table.warnings.append(f"{table.table.path}: the column {key!r} is not used{reason}")
