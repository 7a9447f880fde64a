"""Between a plan's vector and a Result's sizes by name."""

from typing import TYPE_CHECKING, Any

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.model.fleet import Fleet
from vppbench.model.generator import CAPACITY
from vppbench.model.line import LINE
from vppbench.model.storage import new_sizes
from vppbench.results.result import Result
from vppbench.units.flows import Size

if TYPE_CHECKING:
    from vppbench.case.plan import GivenPlan


def named_sizes(fleet: Fleet, plan: Floats) -> dict[str, Any]:
    """The fields of a Result that hold its plan."""
    sizes = {(size.kind, size.unit): value for size, value in zip(fleet.sizes, plan.tolist(), strict=True)}
    return {
        "peaks": monthly_peaks(fleet, plan, np.flatnonzero(fleet.is_monthly)),
        "capacities": {unit.name: sizes[CAPACITY, unit.name] for unit in fleet.case.generators},
        "storage": {unit.name: new_sizes(unit, sizes) for unit in fleet.case.storage},
        "lines": {unit.name: sizes[LINE, unit.name] for unit in fleet.case.lines},
    }


def monthly_peaks(fleet: Fleet, plan: Floats, sizes: Ints) -> dict[str, dict[str, float]]:
    """By market and month. Of a month that several scenarios have, the highest."""
    peaks: dict[str, dict[str, float]] = {}
    for number in sizes.tolist():
        own, month = peaks.setdefault(fleet.sizes[number].unit, {}), fleet.sizes[number].month
        own[month] = max(own.get(month, 0.0), float(plan[number]))
    return peaks


def built_sizes(fleet: Fleet, plan: "Result | GivenPlan") -> Floats:
    """With the monthly peaks at 0."""

    def built(size: Size) -> float:
        if size.kind in (CAPACITY, LINE):
            return (plan.lines if size.kind == LINE else plan.capacities)[size.unit]
        return plan.storage[size.unit][size.kind]

    return np.array([0.0 if size.month else built(size) for size in fleet.sizes], float)


def plan_of(fleet: Fleet, result: Result) -> Floats:
    plan = built_sizes(fleet, result)
    for system in (system for system in fleet.systems if system.peaks.size):
        peaks = result.scenarios[system.name]["peaks"] if fleet.case.scenarios else result.peaks
        plan[system.peaks] = [peaks[fleet.sizes[size].unit][fleet.sizes[size].month] for size in system.peaks]
    return plan
