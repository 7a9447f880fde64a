"""What turns a column's figures into the model's units, and what is said of that."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError
from vppbench.reading.series.rates import EXAMPLE_UNITS, RateUnit, rate_unit
from vppbench.reading.series.source import Across, Source
from vppbench.reading.series.stated_unit import Stated, stated_units
from vppbench.tables.header import words
from vppbench.tables.power import Power, looks_like_unit, power_unit, power_unit_in, zone_in
from vppbench.tables.table import Column, Table
from vppbench.units.columns import MEGAWATT_ROLES, Role

Scale = Floats | float
"""A factor for each row, or one for all."""
InCells = Mapping[str, Bools]
"""The units that stand in a column's cells, with their rows."""
_PLACES = {"zone", "region", "area", "block", "wing", "building", "site", "plant", "feeder", "phase", "bus", "node"}
_SAY_IT = "set `unit` in a [series] table"


@dataclass(frozen=True)
class PowerUnits:
    """`unit` is that of the first rows, or None if nothing states one; `others` gives each row's in terms of it."""

    unit: Power | None
    others: Scale = 1.0
    is_doubted: bool = False
    """Whether a warning has said that it was taken as MW."""


def power_scale(
    source: Source, columns: Across, in_cells: Sequence[InCells], key: str | None, role: Role, step: float
) -> tuple[Power | None, Scale]:
    """The unit of a source's first rows, and what brings every row to it and to one step."""
    table, about = source.table, f"{source.table.path}: {columns[0].name!r}"
    units = [_power_units(*place, key, role, step) for place in zip(source.tables, columns, in_cells, strict=True)]
    unit = units[0].unit
    if any((table_units.unit is None) != (unit is None) for table_units in units):
        raise InputError(f"{about}: only some files of the series state its unit; {_SAY_IT}")
    if source.use.is_cumulative and unit and not unit.is_energy:
        raise InputError(f"{about}: meter readings count energy, not {unit.name}; {_SAY_IT}, such as kWh")
    if source.use.is_cumulative and not unit and role in MEGAWATT_ROLES:
        table.warnings.append(f"{about}: its readings were taken as MWh; {_SAY_IT}")
    elif (
        source.is_download
        and not unit
        and role in MEGAWATT_ROLES
        and not any(table_units.is_doubted for table_units in units)
    ):
        table.warnings.append(f'{about} states no unit, and was read as MW; {_SAY_IT}, such as unit = "kWh"')
    shares = source.timeline.shares if source.timeline else None
    if unit is None or (len(units) == 1 and shares is None):
        return unit, units[0].others
    scales = []
    for table_units, first, last in zip(units, source.firsts, source.firsts[1:], strict=False):
        assert table_units.unit
        share = shares[first:last] if shares is not None and table_units.unit.is_energy else np.ones(last - first)
        scales.append(share * table_units.others * _ratio(table_units.unit, unit, step))
    return unit, np.concatenate(scales)


def rate_scale(
    source: Source, columns: Across, in_cells: Sequence[InCells], key: str | None, role: Role
) -> tuple[float, Scale]:
    """What converts a source's first rows, and what brings every row to their unit."""
    factors = [_rate_factor(*place, key, role) for place in zip(source.tables, columns, in_cells, strict=True)]
    return factors[0], np.repeat(np.divide(factors, factors[0]), np.diff(source.firsts))


def _power_units(
    table: Table, column: Column, in_cells: InCells, key: str | None, role: Role, step: float
) -> PowerUnits:
    """By the `unit` key, else by the file. Demand whose unit is not understood is taken as MW, but never silently."""
    about = f"{table.path}: {column.name!r}"
    stated = stated_units(table, column, partial(_read_power, table, column, role), in_cells)
    known = [one for one in stated if one.unit]
    if key and not in_cells:
        unit = power_unit(key)
        assert unit
        for one in known:
            assert one.unit
            if _ratio(one.unit, unit, step) != 1:
                table.warnings.append(f"{about} was read in {key}, but {one.place} says {one.unit.name}")
        return PowerUnits(unit)
    if not known:
        if role in MEGAWATT_ROLES and (doubt := _unread_unit(table, column, stated)):
            table.warnings.append(f"{about} was read as MW, but {doubt}; {_SAY_IT}")
            return PowerUnits(None, is_doubted=True)
        return PowerUnits(None)
    if len(known) < len(stated):
        raise _mixed(about, stated)
    units = [one.unit for one in known if one.unit]
    reading = f"{about} is in {' and '.join(unit.name for unit in units)}, going by {known[0].place}"
    is_guess = known[0].text == column.name and _is_bare(column.name, units[0])
    is_scaled = bool(re.search(r"[\[(]\D{0,4}\d+ ?[kMG]?W[^\[(]*[\])]$", known[0].text)) and role in MEGAWATT_ROLES
    if is_guess or is_scaled:
        table.warnings.append(f"{reading}; if it is not, {_SAY_IT}")
    else:
        table.notes.append(reading)
    others = np.ones(table.lines.size) if len(known) > 1 else 1.0
    for one, unit in list(zip(known, units, strict=True))[1:]:
        others = np.where(one.rows is not None and one.rows, _ratio(unit, units[0], step), others)
    return PowerUnits(units[0], others)


def _ratio(unit: Power, to: Power, step: float) -> float:
    """How many of `to` one `unit` is, in steps of this many seconds."""
    return unit.megawatts / to.megawatts * (3600 / step) ** (unit.is_energy - to.is_energy)


def is_in_percent(table: Table, column: Column) -> bool:
    return any(one.unit for one in stated_units(table, column, lambda text: re.search(r"(?i)%|\bpercent", text)))


def states_a_rate(table: Table, column: Column, role: Role) -> bool:
    return any(one.unit for one in _stated_rates(table, column, table.figures(column).units, role))


def _stated_rates(table: Table, column: Column, in_cells: InCells, role: Role) -> list[Stated[RateUnit]]:
    """A bare `kWh` anywhere but in the header is more likely the unit of another column's energy."""
    return stated_units(
        table, column, lambda t: None if t != column.name and power_unit(t) else rate_unit(t, role), in_cells
    )


def _rate_factor(table: Table, column: Column, in_cells: InCells, key: str | None, role: Role) -> float:
    """A price becomes money per MWh, emissions tonnes per MWh, and a CO2 price money per tonne."""
    about = f"{table.path}: {column.name!r}"
    stated = _stated_rates(table, column, in_cells, role)
    if len({one.unit and one.unit.factor for one in stated}) > 1:
        raise _mixed(about, stated)
    in_file = stated[0].unit if stated else None
    unit = rate_unit(key, role) if key else in_file
    if role == "efficiency" and any("%" in cell for cell in table.text(column)):
        return 1.0  # such cells are read as shares already
    if unit is None:
        per = re.search(r"[\[(][^\[(]*/[^\[(]*[\])]", column.name)
        if said := per[0] if per else stated and repr(stated[0].text):
            table.warnings.append(
                f"{table.path}: {said} is not a unit that is known here, so {column.name!r} was read as it stands"
            )
        return 1.0
    if unit.factor is None:
        raise InputError(
            f"{table.path}: {stated[0].place} says {unit.name!r} of {column.name!r}, which is only half of a unit; "
            f"{_SAY_IT}, such as {EXAMPLE_UNITS[role]}"
        )
    if not key:
        table.notes.append(f"{about} is in {unit.name}, going by {stated[0].place}")
    elif in_file and in_file.factor and in_file.factor != unit.factor:
        table.warnings.append(f"{about} was read in {key}, but {stated[0].place} says {in_file.name}")
    return unit.factor


def _mixed(about: str, stated: Sequence[Stated]) -> InputError:
    listed = ", ".join(repr(one.text) for one in stated)
    return InputError(f"{about} is in {listed}, by {stated[0].place}; choose the rows of one with `where`")


def _read_power(table: Table, column: Column, role: Role, text: str) -> Power | None:
    if role == "demand" and text == column.name and (zonal := zone_in(text)):
        text = zonal[1]
    unit = power_unit_in(text)
    if unit and unit.per and role in MEGAWATT_ROLES:
        return None
    if unit and text == column.name and _is_bare(text, unit):
        # W may be west. It is if the header has nothing else, names a place, or stands beside one with E or N.
        *rest, _ = [word for word in words(text) if word != "w"] + [""]
        compass = (
            [word for word in words(other.name) if word not in "nesw"]
            for other in table.columns[:200]
            if other is not column
        )
        return None if not rest or _PLACES & set(rest) or (unit.name == "W" and rest in compass) else unit
    return unit


def _is_bare(header: str, unit: Power) -> bool:
    """Whether the letters that were taken for a unit may as well be a name."""
    is_spelt = re.search(r"(?i:[\[(] ?(in )?wh?\b|watt|\bin wh?\b)|[Ww]h", header)
    return unit.name in ("W", "Wh") and not is_spelt


def _unread_unit(table: Table, column: Column, stated: list[Stated[Power]]) -> str | None:
    if stated:
        return f"{stated[0].place} says {stated[0].text!r}, which is no unit that is known"
    for text in (column.name, *column.below):
        if part := looks_like_unit(text):
            return f"{part!r} looks like a unit, and is none that is known"
    for line in table.remarks:
        if (unit := power_unit_in(line)) and unit.name != "MW" and not _is_bare(line, unit):
            return f"a note in the file speaks of {unit.name}"
    return None
