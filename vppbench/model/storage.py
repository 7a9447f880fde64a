"""A storage: a row of its own, which it charges, discharges and carries from step to step."""

from collections.abc import Mapping

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.case.units import Storage
from vppbench.model.flows import GRID, Flow, Limit, Rate, Size, Statement

CHARGE, DISCHARGE, LEVEL = "charge", "discharge", "level"
POWER, ENERGY = "power", "energy"


def state(case: Case, model: Statement) -> None:
    for unit in case.storage:
        name, factor = unit.name, case.investment_factor
        cost = (unit.power_cost + (unit.hours or 0.0) * unit.energy_cost) * factor
        power = energy = charge = model.add_size(Size(POWER, name, cost, unit.min_capacity, unit.max_capacity))
        if unit.hours is None:
            energy = model.add_size(Size(ENERGY, name, unit.energy_cost * factor))
        if unit.charge_cost is not None:
            charge = model.add_size(Size(CHARGE, name, unit.charge_cost * factor))

        row = model.add_row()
        drawn, given = (
            ((GRID, -1.0), (row, unit.charge_efficiency)),
            ((GRID, 1.0), (row, -1 / unit.discharge_efficiency)),
        )
        model.flows += [
            Flow(CHARGE, name, Rate(), Limit(0.0, charge), drawn),
            Flow(DISCHARGE, name, Rate(), Limit(0.0, power), given),
            Flow(LEVEL, name, Rate(), Limit(0.0, energy, unit.hours or 1.0), ((row, -1.0),), kept=1.0),
        ]


def new_sizes(unit: Storage, sizes: Mapping[tuple[str, str], float]) -> dict[str, float]:
    """All three of a unit's sizes, given a plan's by kind and name. Those that are tied follow its power."""
    power = sizes[POWER, unit.name]
    energy = sizes[ENERGY, unit.name] if unit.hours is None else unit.hours * power
    return {POWER: power, ENERGY: energy, CHARGE: sizes.get((CHARGE, unit.name), power)}


def simultaneous_mwh(case: Case, flows: Mapping[tuple[str, str], Floats]) -> float:
    """The energy that storage units give in the very steps in which they take it."""
    both = (np.minimum(flows[CHARGE, unit.name], flows[DISCHARGE, unit.name]) for unit in case.storage)
    return float(sum(power.sum() for power in both)) * case.step_hours
