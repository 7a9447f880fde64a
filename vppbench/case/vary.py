"""A case with some of its figures changed, each named by a key such as `co2_price` or `battery.energy_cost`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, asdict, fields, replace
from pathlib import Path
from typing import Any

from vppbench.base.errors import InputError, did_you_mean
from vppbench.case.case import Case
from vppbench.case.data import unit_fields
from vppbench.case.futures import named_series, scaled_by
from vppbench.case.targets import Risk, Targets
from vppbench.case.zones import DEMAND, demand_name, is_demand
from vppbench.tables.quantities import SHARE, Measure, converted, figure_in
from vppbench.units.columns import measure_as_paid
from vppbench.units.finance import Finance
from vppbench.units.kinds import SETTING_MEASURES
from vppbench.units.unit import Unit

Value = float | str | None
"""A number, the name of a series or of a file, or None for what a blank cell means."""

_SETTINGS = {"co2_price": 0.0, "discount_rate": None, "value_of_lost_load": 0.0, "budget": None}
_SECTIONS: dict[str, Any] = {"targets": Targets, "risk": Risk, "finance": Finance}
_SCALE = "scale"


def vary(case: Case, values: Mapping[str, Value]) -> Case:
    """Raises InputError for a key that the case lacks, and for a value that breaks a rule."""
    changes: dict[str, Any] = {}
    units = list(case.all_units)
    sections: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        if key in _SETTINGS:
            changes[key] = _SETTINGS[key] if value is None else value
        elif zone := _zone_keys(case).get(key):
            by_zone = changes.get("zone_value_of_lost_load", case.zone_value_of_lost_load) | {zone: value}
            changes["zone_value_of_lost_load"] = {name: price for name, price in by_zone.items() if price is not None}
        elif key in _section_keys(case):
            section, _, name = key.partition(".")
            sections.setdefault(section, {})[name] = value
        else:
            row, column = _place(case, key)
            default = units[row].columns()[column].default
            if units[row].columns()[column].is_file and value is not None:
                value = str(case.origin.parent / str(value) if isinstance(case.origin, Path) else value)
            cell: dict = {column: default if value is None and default is not MISSING else value}
            units[row] = replace(units[row], **cell)
    changes |= _scaled(case, sections.pop(_SCALE)) if _SCALE in sections else {}
    for section, given in sections.items():
        figures = (asdict(before) if (before := getattr(case, section)) else {}) | given
        if len(figures) < len(fields(_SECTIONS[section])):
            raise InputError(f"{section}: the case has none, so vary both risk.alpha and risk.weight")
        changes[section] = _SECTIONS[section](**figures)
    return replace(case, **unit_fields(units), **changes)


def bare_values(case: Case, key: str, values: Iterable[Value]) -> tuple[str, list[Value]]:
    """The key and its values without units, in MW and MWh. Each may have its own, or the key one for all."""
    unit = ""
    if key not in _section_keys(case) and (parts := re.fullmatch(r"(.*?) *[\[(]([^.]*)[\])]", key)):
        key, unit = parts[1], parts[2]
    measure = _measure(case, key)

    def bare(value: Value) -> Value:
        try:
            if isinstance(value, str) and measure and value not in case.prices:
                figure = figure_in(value, measure)
                return value if figure is None else figure
            return converted(value, unit, measure) if isinstance(value, float) and unit and measure else value
        except ValueError as error:
            raise InputError(f"{key}: {value!r}: {error}") from None

    return key, list(dict.fromkeys(map(bare, values)))


def _measure(case: Case, key: str) -> Measure | None:
    """Raises InputError for a key that the case lacks."""
    if key in _SETTINGS or key in _section_keys(case):
        return SHARE if key.startswith(f"{_SCALE}.") else SETTING_MEASURES[key.rpartition(".")[2]]
    row, column = _place(case, key)
    unit = case.all_units[row]
    measure, has_lifetime = unit.columns()[column].measure, getattr(unit, "lifetime", None) is not None
    return measure and measure_as_paid(measure, has_lifetime, case.investment_cost_per)


def _section_keys(case: Case) -> list[str]:
    scales = [f"{_SCALE}.{series}" for series in (DEMAND, *named_series(case))]
    return (
        [f"{section}.{field.name}" for section, kind in _SECTIONS.items() for field in fields(kind)]
        + scales
        + [*_zone_keys(case)]
    )


def _zone_keys(case: Case) -> dict[str, str]:
    return {f"zones.{zone}.value_of_lost_load": zone for zone in case.zones if zone}


def _columns(unit: Unit) -> list[str]:
    return [key for key, column in unit.columns().items() if column.measure or column.series or column.is_file]


def _place(case: Case, key: str) -> tuple[int, str]:
    """Which of all units `NAME.COLUMN` or `TABLE.NAME.COLUMN` means, and its column."""
    (name, _, column), units = key.rpartition("."), case.all_units
    named = [row for row, unit in enumerate(units) if name in (unit.name, f"{unit.table}.{unit.name}")]
    found = [row for row in named if column in _columns(units[row])]
    if len(found) == 1:
        return found[0], column
    if found:
        raise InputError(
            f"{key}: could be {' or '.join(repr(f'{units[row].table}.{key}') for row in found)}; say which"
        )
    if named:
        raise InputError(f"{key}: {name!r} has no column {column!r}{did_you_mean(column, _columns(units[named[0]]))}")
    known = [*_SETTINGS, *_section_keys(case)]
    known += [
        f"{unit.name}.{other}" for unit in units for other in _columns(unit) if other == column or len(units) < 50
    ]
    raise InputError(f"{key}: is no setting of the case, and no unit's NAME.COLUMN{did_you_mean(key, known)}")


def _scaled(case: Case, given: Mapping[str, Value]) -> dict[str, Any]:
    """Each series times its factor, in the scenarios too."""
    factors: dict[str, float] = {}
    for scaled, factor in given.items():
        if factor is None or isinstance(factor, str):
            raise InputError(f"{_SCALE}.{scaled}: {factor!r}: must be a number")
        if factor < 0 and is_demand(scaled):
            raise InputError(f"{_SCALE}.{scaled}: {factor!r}: must not be negative")
        for name in scaled_by(case, scaled):
            factors[name] = factors.get(name, 1.0) * factor

    def times(series: Mapping[str, Any]) -> Mapping[str, Any]:
        is_changed = factors.keys() & series
        return {name: one * factors.get(name, 1.0) for name, one in series.items()} if is_changed else series

    zonal = {zone: one * factors.get(demand_name(zone), 1.0) for zone, one in case.zone_demand.items()}
    changes = {"profiles": times(case.profiles), "prices": times(case.prices)}
    listed = () if isinstance(case.scenarios, str) else case.scenarios
    return changes | {
        "demand": zonal or case.demand * factors.get(DEMAND, 1.0),
        "scenarios": [replace(one, timeseries=times(one.timeseries)) for one in listed] or case.scenarios,
    }
