"""Between a plan's vector and a Result's sizes by name, and back to its dispatch."""

import math
from typing import Any

import numpy as np

from vppbench.base.arguments import require_type
from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.pricing import Pricer
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.model.flows import Size
from vppbench.model.generator import CAPACITY
from vppbench.model.storage import new_sizes
from vppbench.search.bounds import ROUNDING
from vppbench.search.iteration import CROSSING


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
    """The dispatch behind a result's upper bound. Raises InputError if the result is not this case's own."""
    require_type(result, Result, "result")
    if proof := vars(result).get("_proof"):
        proof.require(fleet.case, result)
        return result._dispatch or price_plan(fleet, result)
    # One that a program put together has only its price to show.
    try:
        plan = plan_of(fleet, result)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"the result does not give a size for each unit of {fleet.case.name!r}") from None
    if fleet.too_small(plan).any() or not ((plan >= 0) & (plan <= fleet.maximum) & np.isfinite(plan)).all():
        raise InputError(f"the result's sizes are not allowed in {fleet.case.name!r}")
    dispatch = price_plan(fleet, result)
    tolerance = CROSSING * dispatch.turnover
    if not result.lower_bound - tolerance <= dispatch.cost or not abs(dispatch.cost - result.upper_bound) <= tolerance:
        raise InputError(f"the result's plan costs {dispatch.cost:,.2f}, so its bounds are not its own")
    return dispatch
