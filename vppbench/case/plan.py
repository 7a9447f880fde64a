"""A plan that a user brings: new sizes by name, matched to a case's units."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isclose
from typing import NamedTuple

from vppbench.base.errors import Problems, did_you_mean
from vppbench.base.limits import MAX_NUMBER
from vppbench.case.case import Case
from vppbench.case.units import GENERATOR, LINE, STORAGE, Built, Generator, Line, Storage, kind_of
from vppbench.tables.header import name_key

_KINDS: dict[type, str] = {Generator: GENERATOR, Storage: STORAGE, Line: LINE}
# A size that is tied to the power may be off by this share, as it is when both were copied with a few digits.
_ROUNDED = 2e-3


class Entry(NamedTuple):
    """A unit's new MW and MWh, None where they are not given. `place` is where that was read."""

    place: str
    name: str
    capacity: float | None
    energy: float | None = None
    charge: float | None = None
    kind: str = ""


@dataclass(frozen=True)
class GivenPlan:
    """Sizes as in a Result. They need not keep the case's size rules."""

    capacities: dict[str, float]
    storage: dict[str, dict[str, float]]
    lines: dict[str, float]
    warnings: list[str] = field(default_factory=list)


def match_plan(case: Case, entries: Iterable[Entry]) -> GivenPlan:
    """A unit that has no entry is not built. Raises InputError with every problem."""
    plan = GivenPlan(
        {unit.name: 0.0 for unit in case.generators},
        {unit.name: {"power": 0.0, "energy": 0.0, "charge": 0.0} for unit in case.storage},
        {unit.name: 0.0 for unit in case.lines},
    )
    by_key, problems, seen = dict[str, list[Built]](), Problems(), set[Built]()
    for unit in case.units:
        by_key.setdefault(name_key(unit.name), []).append(unit)
    for entry in entries:
        found, sizes = _meant(entry, by_key.get(name_key(entry.name), [])), (entry.capacity, entry.energy, entry.charge)
        about = f"{entry.place}: {entry.name!r}"
        if not found:
            hint = did_you_mean(entry.name, (unit.name for unit in case.units)) * (name_key(entry.name) not in by_key)
            problems += [f"{about}: the case has no {entry.kind or 'unit'} of this name{hint}"] * any(sizes)
        elif len(found) > 1:
            problems.append(
                f"{about}: could be any of {len(found)} units; spell it as the case does, and give its `kind`"
            )
        elif found[0] in seen:
            problems.append(f"{about}: is in the plan twice")
        elif not all(size is None or 0 <= size <= MAX_NUMBER for size in sizes):
            problems.append(f"{about}: a size must be a finite number, at least 0")
        elif isinstance(found[0], Storage):
            plan.storage[found[0].name] = _storage_sizes(found[0], entry, problems, plan.warnings)
        elif entry.energy or entry.charge:
            problems.append(f"{about}: is no storage, so it has no energy and no charge")
        else:
            (plan.lines if isinstance(found[0], Line) else plan.capacities)[found[0].name] = entry.capacity or 0.0
        if found and sizes == (None, None, None):
            plan.warnings.append(f"{about}: has no size, so it is not built")
        seen.update(found)
    problems.raise_any()
    return plan


def _meant(entry: Entry, alike: list[Built]) -> list[Built]:
    """Of the units whose names differ from the entry's only in their spelling."""
    found = [unit for unit in alike if name_key(entry.kind).removesuffix("s") in ("", _KINDS[kind_of(unit)])]
    found = [unit for unit in found if unit.name == entry.name] or found
    return [unit for unit in found if isinstance(unit, Storage) and entry.energy] or found


def _storage_sizes(unit: Storage, entry: Entry, problems: Problems, warnings: list[str]) -> dict[str, float]:
    about, power, energy, charge = f"{entry.place}: {entry.name!r}", entry.capacity or 0.0, entry.energy, entry.charge
    if unit.hours and entry.capacity is None:
        power = (energy or 0.0) / unit.hours
    elif energy and entry.capacity is None:
        problems.append(f"{about}: needs its capacity, the MW that it can discharge")
    if unit.hours and (energy is None or isclose(energy, unit.hours * power, rel_tol=_ROUNDED)):
        energy = unit.hours * power
    elif energy is None and power:
        problems.append(f"{about}: needs its energy, as the case sizes that freely")
    if charge is None and unit.charge_cost is not None and power:
        warnings.append(f"{about}: has no charge, so it charges as fast as it discharges")
    if charge is None or (unit.charge_cost is None and isclose(charge, power, rel_tol=_ROUNDED)):
        charge = power
    return {"power": power, "energy": energy or 0.0, "charge": charge}
