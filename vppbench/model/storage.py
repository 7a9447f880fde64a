"""A storage: a row of its own, which it charges, discharges and carries from step to step."""

import math
from collections.abc import Mapping

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.case.units import Storage
from vppbench.model.costs import size_to_build
from vppbench.units.flows import FREE, Flow, Limit, Rate, Statement

CHARGE, DISCHARGE, LEVEL = "charge", "discharge", "level"
POWER, ENERGY = "power", "energy"


def state(case: Case, model: Statement) -> None:
    """The level that flows from step to step is what is held above the minimum."""
    for unit in case.storage:
        power, energy, charge = _add_sizes(case, unit, model)
        zone, row, usable = model.row_of(unit.zone), model.add_row(), 1 - unit.min_level
        drawn = (zone, -1.0), (row, unit.charge_efficiency)
        given = (zone, 1.0), (row, -1 / unit.discharge_efficiency)
        room = Limit(usable * existing_energy(unit), energy, usable * (unit.hours or 1.0))
        model.flows += [
            Flow(CHARGE, unit.name, FREE, Limit(unit.existing_capacity, charge), drawn),
            Flow(DISCHARGE, unit.name, Rate(unit.operating_cost), Limit(unit.existing_capacity, power), given),
            Flow(LEVEL, unit.name, FREE, room, ((row, -1.0),), kept=(1 - unit.standing_loss) ** case.step_hours),
        ]


def _add_sizes(case: Case, unit: Storage, model: Statement) -> tuple[int, int, int]:
    """Power, energy and charging power. One that is tied to the power is that size again."""
    most = most_power(unit)
    built = size_to_build(case, unit, POWER, unit.power_cost + (unit.hours or 0.0) * unit.energy_cost, unit.fixed_cost)
    power = energy = charge = model.add_size(built._replace(minimum=min(unit.min_capacity, most), maximum=most))
    if unit.hours is None:
        built = size_to_build(case, unit, ENERGY, unit.energy_cost)
        energy = model.add_size(built._replace(maximum=unit.max_energy, column="max_energy"))
    if unit.charge_cost is not None:
        charge = model.add_size(size_to_build(case, unit, CHARGE, unit.charge_cost))
    return power, energy, charge


def most_power(unit: Storage) -> float:
    """Of new MW. With `hours`, the limit on energy is one on power too, and may leave no size that is allowed."""
    most = min(unit.max_capacity, unit.max_energy / unit.hours if unit.hours else math.inf)
    return max(most, unit.min_capacity) if most >= unit.min_capacity * (1 - 1e-12) else 0.0


def existing_energy(unit: Storage) -> float:
    return unit.existing_energy if unit.hours is None else unit.hours * unit.existing_capacity


def unused_energy(unit: Storage, new_energy: float) -> float:
    """The MWh that are held beneath the level."""
    return unit.min_level * (existing_energy(unit) + new_energy)


def new_sizes(unit: Storage, sizes: Mapping[tuple[str, str], float]) -> dict[str, float]:
    """All three of a unit's sizes, given a plan's by kind and name. Those that are tied follow its power."""
    power = sizes[POWER, unit.name]
    energy = sizes[ENERGY, unit.name] if unit.hours is None else unit.hours * power
    return {POWER: power, ENERGY: energy, CHARGE: sizes.get((CHARGE, unit.name), power)}


def simultaneous_mwh(case: Case, flows: Mapping[tuple[str, str], Floats]) -> float:
    """The energy that storage units give in the very steps in which they take it."""
    both = (np.minimum(flows[CHARGE, unit.name], flows[DISCHARGE, unit.name]) for unit in case.storage)
    return float(sum(power.sum() for power in both)) * case.step_hours
