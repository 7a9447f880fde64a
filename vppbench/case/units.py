"""The units that can be built, and the rules their figures obey."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields
from numbers import Real

from vppbench.base.errors import InputError, did_you_mean
from vppbench.base.limits import MAX_NUMBER


@dataclass(frozen=True)
class Generator:
    """New capacity is 0 or within [min_capacity, max_capacity] MW; existing capacity costs no investment.

    `investment_cost` is per new MW and `operating_cost` per MWh. With no `profile` the unit is always
    available.
    """

    name: str
    investment_cost: float
    operating_cost: float
    min_capacity: float = 0.0
    max_capacity: float = math.inf
    existing_capacity: float = 0.0
    profile: str | None = None

    def __post_init__(self) -> None:
        _to_floats(self)


@dataclass(frozen=True)
class Storage:
    """Discharging power is 0 or within [min_capacity, max_capacity] MW, measured at the grid.

    `power_cost` is per MW of discharge, `energy_cost` per MWh held and `charge_cost` per MW of charging.
    With no `charge_cost`, charging power equals discharging power; with no `hours`, energy is sized freely.
    """

    name: str
    power_cost: float
    energy_cost: float
    charge_cost: float | None = None
    hours: float | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    min_capacity: float = 0.0
    max_capacity: float = math.inf

    def __post_init__(self) -> None:
        _to_floats(self)


def _to_floats(unit: Generator | Storage) -> None:
    """Plain floats, whatever kind of number was given, so that they compare, hash and are written alike."""
    for key, value in vars(unit).items():
        if key not in ("name", "profile") and not (value is None and key in ("charge_cost", "hours")):
            if not isinstance(value, Real):
                raise InputError(f"unit {unit.name!r}, {key}: {value!r}: must be a number")
            object.__setattr__(unit, key, float(value))


def unit_faults(
    units: Sequence[Generator | Storage], profiles: Collection[str] | None
) -> Iterator[tuple[int, str, str]]:
    """Yield (position, field, rule) for each broken rule. `profiles` is None where they are unknown."""
    seen: set[str] = set()
    for position, unit in enumerate(units):
        if not isinstance(unit.name, str) or not unit.name.strip():
            yield position, "name", "every unit needs a name"
        elif unit.name in seen:
            yield position, "name", "duplicate name: each unit needs its own"
        seen.add(unit.name)
        for field, rule in _faults(unit, profiles):
            yield position, field, rule


def _faults(unit: Generator | Storage, profiles: Collection[str] | None) -> Iterator[tuple[str, str]]:
    for field in fields(unit):
        value = getattr(unit, field.name)
        if field.name in ("name", "profile") or value == field.default:
            continue
        if not abs(value) <= MAX_NUMBER:
            yield field.name, f"must be a finite number, at most {MAX_NUMBER:g} in size"
        elif field.name.endswith("efficiency") and not 0 < value <= 1:
            yield field.name, "must be above 0 and at most 1 (write 90% as 0.9)"
        elif field.name == "hours" and value <= 0:
            yield field.name, "must be above 0, or blank to size the energy freely"
        elif value < 0 and field.name not in ("investment_cost", "operating_cost"):
            yield field.name, "must not be negative"
    if unit.min_capacity > unit.max_capacity >= 0:
        yield "min_capacity", f"is above max_capacity ({unit.max_capacity:g})"
    if isinstance(unit, Generator):
        if unit.investment_cost < 0 and unit.max_capacity == math.inf:
            yield "investment_cost", "is negative with no max_capacity, so the case is unbounded"
        if unit.profile is not None and profiles is not None and unit.profile not in profiles:
            yield "profile", f"no series has this name{did_you_mean(unit.profile, profiles)}"
