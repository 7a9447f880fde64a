"""Between a plan's vector and a Result's sizes by name, and back to its dispatch."""

import math
from typing import Any

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.pricing import Pricer
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.model.flows import Size
from vppbench.model.generator import CAPACITY
from vppbench.model.storage import new_sizes
from vppbench.search.bounds import ROUNDING


def named_sizes(fleet: Fleet, plan: Floats) -> dict[str, Any]:
    """The fields of a Result that hold its plan."""
    sizes = {(size.kind, size.unit): value for size, value in zip(fleet.sizes, plan.tolist(), strict=True)}
    peaks: dict[str, dict[str, float]] = {}
    for number in np.flatnonzero(fleet.is_monthly):
        peaks.setdefault(fleet.sizes[number].unit, {})[fleet.sizes[number].month] = float(plan[number])
    return {
        "peaks": peaks,
        "capacities": {unit.name: sizes[CAPACITY, unit.name] for unit in fleet.case.generators},
        "storage": {unit.name: new_sizes(unit, sizes) for unit in fleet.case.storage},
    }


def plan_of(fleet: Fleet, result: Result) -> Floats:
    def value(size: Size) -> float:
        if size.month:
            return result.peaks[size.unit][size.month]
        return result.capacities[size.unit] if size.kind == CAPACITY else result.storage[size.unit][size.kind]

    return np.array([value(size) for size in fleet.sizes], float)


def price_plan(fleet: Fleet, result: Result) -> Dispatch:
    """Dispatch a result's plan afresh. A run that was stopped may have priced it with its storage idle."""
    pricer, plan = Pricer(fleet), plan_of(fleet, result)
    if pricer.needs_solver:
        idle = pricer.price(plan, idle=True, trim=False)
        if math.isclose(idle.cost, result.upper_bound, abs_tol=ROUNDING * idle.turnover, rel_tol=0):
            return idle
    dispatch = pricer.price(plan, trim=False)
    return pricer.untangled(dispatch, ROUNDING * dispatch.turnover)


def dispatch_of(fleet: Fleet, result: Result) -> Dispatch:
    """The dispatch behind a result's upper bound; one that was loaded from a store is priced again."""
    return result._dispatch or price_plan(fleet, result)
